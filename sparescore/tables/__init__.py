"""Scenarios and stock as tables: workbooks and CSV files."""

from sparescore.tables.formats.writing import write_table
from sparescore.tables.stock.files import Candidates, read_candidates, read_stock, write_stock
from sparescore.tables.targets import Targets, read_targets

__all__ = [
    "Candidates",
    "Targets",
    "read_candidates",
    "read_stock",
    "read_targets",
    "write_stock",
    "write_table",
]
