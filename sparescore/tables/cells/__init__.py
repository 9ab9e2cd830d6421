"""A sheet, whatever file it came from: its header, and the text, numbers and dates in its cells."""
