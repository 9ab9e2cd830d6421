"""How calls arrive: addresses, security, the handlers, and HTTP."""
