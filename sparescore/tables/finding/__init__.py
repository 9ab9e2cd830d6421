"""Finding a table's sheet, header, columns and rows."""
