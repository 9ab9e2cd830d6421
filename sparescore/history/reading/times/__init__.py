"""The times of a history: its dates and periods, however they are written."""
