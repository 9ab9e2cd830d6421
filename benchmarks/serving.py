"""`sparescore serve` in a process of its own, as benchmarks and tests of the service need it."""

import subprocess
import sys
import tempfile
from pathlib import Path

import psutil


class ServerProcess:
    """Listens on a free loopback port, unless `flags` name one. Leaving the block kills it."""

    def __init__(self, *flags, env=None):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name) / "log"
        command = [sys.executable, "-m", "sparescore_cli", "serve", "--port", "0", *map(str, flags)]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, env=env)
        line = self.process.stdout.readline()
        if not line.startswith("listening on "):
            raise RuntimeError(f"the server did not start: {self.log()}")
        self.address = line.split()[-1]
        self.port = int(self.address.rpartition(":")[2])

    def log(self):
        return self._log.read_text()

    def memory(self):
        """The bytes that it holds now."""
        return psutil.Process(self.process.pid).memory_info().rss

    def peak_memory(self):
        """The most bytes that it has held. Linux only."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        self.process.stdout.close()
        self._folder.cleanup()
