"""`sparescore serve` in a process of its own, as benchmarks and tests of the service need it."""

import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families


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
        if "--metrics-port" in flags:
            self.metrics_address = self.process.stdout.readline().split("/")[2]
        if "--http-port" in flags:
            self.http_address = self.process.stdout.readline().strip().split("/")[2]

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


def metric(server, name, **labels):
    """The sum of the samples of `sparescore_NAME` that have these labels."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{server.metrics_address}/metrics", timeout=300) as page:
        families = text_string_to_metric_families(page.read().decode())
    samples = [sample for family in families for sample in family.samples]
    return sum(
        x.value for x in samples if x.name == f"sparescore_{name}" and labels.items() <= x.labels.items()
    )
