"""Moves of stock and what they do, for the planner and for a user's own search alike."""
