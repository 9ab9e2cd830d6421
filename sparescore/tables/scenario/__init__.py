"""A scenario as tables."""
