"""The kinds of file that hold tables."""
