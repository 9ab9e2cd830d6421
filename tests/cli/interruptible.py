"""The command line for a `sparescore` that heeds Ctrl-C. A test run in the background inherits it as ignored."""

import sys

_SCRIPT = """
import signal, sys, sparescore_cli
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(sparescore_cli.main())
"""
SPARESCORE = (sys.executable, "-c", _SCRIPT)
