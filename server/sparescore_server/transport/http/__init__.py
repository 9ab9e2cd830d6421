"""The unary RPCs over HTTP with JSON, in the Connect protocol's form. It needs the extra `http`."""
