def lower_bound(problem, here, prices):
    return None
