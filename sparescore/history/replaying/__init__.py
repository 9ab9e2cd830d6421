"""A demand history, played against a plan in the simulator."""
