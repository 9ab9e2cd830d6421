"""The simulator of the echelon model."""
