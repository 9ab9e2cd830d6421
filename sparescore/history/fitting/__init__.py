"""From a demand history to a scenario's rates and variance ratios."""
