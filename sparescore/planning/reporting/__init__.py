"""A plan for its readers: as text, as a page and as a workbook."""
