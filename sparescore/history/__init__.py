"""Demand histories: fitting a scenario to one, and replaying one against a plan."""

from sparescore.history.fitting import Fit, ItemFit, explain_fit, fit
from sparescore.history.reading import Count, HistoryWarning
from sparescore.history.replaying import Replayed, Service, replay

__all__ = ["Count", "Fit", "HistoryWarning", "ItemFit", "Replayed", "Service", "explain_fit", "fit", "replay"]
