"""Between arrays and the bytes of the service's messages. The client and the server share it; internal."""

SERVICE = "sparescore.v1.EvaluatorService"
# The RPCs that the Python client calls. `RPCS` have one reply, and `STREAMED_RPCS` a stream of them.
RPCS = ("Score", "Sensitivities", "Simulate", "GetServerInfo")
STREAMED_RPCS = ("Optimize",)
