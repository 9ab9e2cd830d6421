"""A search's own steps: the exact worth of one more and one fewer at every point, kept from move to move."""

from sparescore.walking.local import neighbours
from sparescore.walking.walk import Ranked, Walk

__all__ = ["Ranked", "Walk", "neighbours"]
