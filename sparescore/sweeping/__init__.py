"""Scores or plans over a grid of changes to a scenario, over any variants of it, or over many scenarios."""

from sparescore.sweeping.running import SweepWarning, sweep
from sparescore.sweeping.table import SweepTable

__all__ = ["SweepTable", "SweepWarning", "sweep"]
