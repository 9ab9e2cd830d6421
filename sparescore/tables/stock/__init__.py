"""Stock in files."""
