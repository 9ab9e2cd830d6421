"""`optimize(minimize=...)`: the repairs, the servers and the stock that together cost the least."""
