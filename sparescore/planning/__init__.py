"""Stocking plans: the cheapest that meets a target, or the best that a budget buys."""

from sparescore.planning.optimizing import optimize
from sparescore.planning.options import PROCEDURES
from sparescore.planning.plan import Confirmed, Move, Plan, PlanWarning, ReorderPoint
from sparescore.planning.reporting.report import write_report
from sparescore.planning.reporting.workbook import write_workbook

__all__ = [
    "PROCEDURES",
    "Confirmed",
    "Move",
    "Plan",
    "PlanWarning",
    "ReorderPoint",
    "optimize",
    "write_report",
    "write_workbook",
]
