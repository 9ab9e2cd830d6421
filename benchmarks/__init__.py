"""Benchmarks: `make bench-NAME` runs NAME.py."""
