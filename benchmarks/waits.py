"""What users wait for, against an earlier commit. Each is a new process with nothing on disk, and the two take turns.

With `--h100`, it is the compiling of `as_jax` for that GPU instead, as `make bench-gpu` runs it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import processor, seconds, table
from benchmarks.yardstick import CASES
from jaxcore.running import machine

ROOT = Path(__file__).parents[1]
PACKAGES, PATHS = (
    ("jaxcore", "sparescore", "cli", "server", "client/python"),
    (".", "cli", "server", "client/python"),
)
# A script that prints a number has timed itself. Any other counts from the start of Python.
LOAD = "import sys, time, numpy, sparescore\nscenario = sparescore.load(sys.argv[1])\n"
PLAN = """
import contextlib, sys, sparescore_cli
with contextlib.redirect_stdout(sys.stderr):
    sys.exit(sparescore_cli.main(["plan", sys.argv[1], "--availability", "95%", "--report", "plan.html"]))
"""
WARM_PLAN = """
sparescore.optimize(scenario, availability=0.95)
start = time.perf_counter()
sparescore.optimize(scenario, availability=0.95)
print(time.perf_counter() - start)
"""
H100 = f"""
import runpy
h100 = runpy.run_path({str(ROOT / "benchmarks" / "h100.py")!r})
print(h100["Program"](sparescore.as_jax(scenario), numpy.ones((int(sys.argv[2]), *scenario.shape), "i4")).seconds)
"""
WAITS = {
    "the README's plan with its report, from cold": (PLAN, "fire-extinguisher.json"),
    "a first score of `helicopters`": (
        LOAD + "sparescore.score(scenario, numpy.ones(scenario.shape))",
        "helicopters.json",
    ),
    "a warm plan of the airline for 95%": (LOAD + WARM_PLAN, "airline"),
}
COMPILES = {
    "`as_jax` on fire": (LOAD + H100, "fire-extinguisher.json", "32768"),
    "`as_jax` on pool-30": (LOAD + H100, "airports.json", "2048"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="4dca4e1", help="a commit (default: %(default)s)")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--h100", action="store_true")
    args = parser.parse_args()
    print(processor())
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.run(
            ["git", "archive", args.against, *PACKAGES], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=files.stdout, check=True)
        trees = Path(folder), ROOT
        for tree in trees:  # as after an installation, every module has its bytecode
            run(tree, folder, PLAN, "fire-extinguisher.json")
        rows = (
            measure(name, trees, args.rounds, *x) for name, x in (COMPILES if args.h100 else WAITS).items()
        )
        table(("wait", args.against, "now", "ratio"), rows, right=(1, 2, 3))
    print(f"\nMedians of {args.rounds} rounds.")


def measure(name, trees, rounds, *command):
    times = np.array([[run(tree, trees[0], *command) for tree in trees] for _ in range(rounds)])
    return (
        name,
        *(f"{x:.1f} s" for x in np.median(times, axis=0)),
        f"{np.median(times[:, 1] / times[:, 0]):.2f}",
    )


def run(tree, folder, script, case, *more):
    paths = [
        *(str(tree / x) for x in PATHS),
        *map(os.path.abspath, os.environ.get("PYTHONPATH", "").split(os.pathsep)),
    ]
    environment = {name: x for name, x in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= {
        "PYTHONPATH": os.pathsep.join(paths),
        "PYTHONPYCACHEPREFIX": f"{folder}/bytecode",
        machine.DISK_VARIABLE: "0",
    }
    command, printed = [sys.executable, "-P", "-c", script, CASES / case, *more], []
    options = {"env": environment, "cwd": folder, "capture_output": True, "check": True}
    whole = seconds(lambda: printed.append(subprocess.run(command, **options).stdout))
    return float(printed[0] or whole)


if __name__ == "__main__":
    main()
