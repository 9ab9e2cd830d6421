"""From a history's table, as users export it, to its demands in a window."""

from sparescore.history.reading.demands import ANYWHERE, Count, History, HistoryWarning, Source, read_history
from sparescore.history.reading.selecting import Where
from sparescore.history.reading.times.timeline import Moment

__all__ = ["ANYWHERE", "Count", "History", "HistoryWarning", "Moment", "Source", "Where", "read_history"]
