"""Simulation: a check of the formulas, and the only way to score a support scenario.

Numba is imported by the first run, not by this package, so a client can check arguments without it.
"""

from sparescore.simulation.results import Estimate, Simulated, SimulationWarning
from sparescore.simulation.risk import PeriodRisk, period_risk
from sparescore.simulation.running import simulate

__all__ = ["Estimate", "PeriodRisk", "Simulated", "SimulationWarning", "period_risk", "simulate"]
