"""Stocking plans: the cheapest that meets a target, or the best that a budget buys."""

from sparescore.planning.optimizing import PROCEDURES, optimize
from sparescore.planning.plan import Plan, PlanWarning
from sparescore.planning.report import write_report

__all__ = ["PROCEDURES", "Plan", "PlanWarning", "optimize", "write_report"]
