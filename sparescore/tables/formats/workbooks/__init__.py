"""Workbooks: `.xlsx`, `.xls` and `.ods` are read, and `.xlsx` is written."""

from sparescore.tables.formats.workbooks.reading import WORKBOOK_SUFFIXES, Workbook
from sparescore.tables.formats.workbooks.writing import check_sheet_length, write_xlsx

__all__ = ["WORKBOOK_SUFFIXES", "Workbook", "check_sheet_length", "write_xlsx"]
