"""Scenarios: read, checked in full, and turned into arrays."""
