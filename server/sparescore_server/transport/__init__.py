"""How calls arrive: addresses, security, and gRPC's handlers."""
