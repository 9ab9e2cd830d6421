"""Plain SciPy solvers, one candidate at a time. They read a scenario's dict, and share no code with the product."""
