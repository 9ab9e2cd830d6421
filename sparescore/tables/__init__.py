"""Scenarios and stock as tables: workbooks and CSV files."""

from sparescore.tables.stock import Candidates, read_candidates, read_stock, write_stock
from sparescore.tables.writing import write_table

__all__ = ["Candidates", "read_candidates", "read_stock", "write_stock", "write_table"]
