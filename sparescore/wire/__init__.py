"""Between arrays and the bytes of the service's messages. The client and the server share it; internal."""

SERVICE = "sparescore.v1.EvaluatorService"
RPCS = ("Score", "Simulate", "GetServerInfo")  # the ones that the Python client calls
