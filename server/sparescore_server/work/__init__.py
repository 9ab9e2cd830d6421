"""The work that a request asks for, from its bytes to those of its reply."""
