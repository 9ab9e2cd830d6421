"""The simulator of the support model."""
