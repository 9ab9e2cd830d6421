"""What every procedure works on: the allocations to choose from, their scores, and the best so far."""
