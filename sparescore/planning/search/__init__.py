"""The default procedure of `optimize`."""
