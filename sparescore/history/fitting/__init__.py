"""From a demand history to a scenario's rates and variance ratios."""

from sparescore.history.fitting.running import Fit, ItemFit, explain_fit, fit

__all__ = ["Fit", "ItemFit", "explain_fit", "fit"]
