"""The calls that are open: who is let in, whose turn it is, and how long each may stay."""
