"""Forks and Ctrl-C, each in a process of its own."""

import signal
import sys

import pytest

from tests.jaxcore.checks import python

IN_A_FORK = """
import os, signal

def fork():
    if not os.fork():
        signal.alarm(100)
        try:
            print(round(score(), 6), flush=True)
        except RuntimeError as error:
            print("refused" if 'get_context("spawn")' in str(error) and "server" in str(error) else error, flush=True)
        os._exit(0)
    os.wait()

def score():
    import jax
    jax.devices()
    import sparescore
    from tests.cases import example
    return sparescore.score(example("five-bases"), [[2, 1, 1, 1, 1, 1]], method="metric").backorders[0]

import jax
fork()
jax.numpy.ones(1).block_until_ready()
fork()
jax.jit(lambda: print(round(score(), 6), flush=True))()
fork()
print(round(score(), 6))
"""

INTERRUPTED = """
import os, signal, sys, threading, time
import jax, numpy as np
from jaxcore.running import devices, runtime

def interrupt():
    for _ in range(int(sys.argv[1])):
        time.sleep(0.05)
        if sys.argv[2] == "process":
            os.kill(os.getpid(), signal.SIGINT)
        else:  # the system may hand a process's signal to any of its threads
            signal.raise_signal(signal.SIGINT)

def compile_slowly(lowered, *options, compile=jax.stages.Lowered.compile):
    threading.Thread(target=interrupt, daemon=True).start()
    compiled = compile(lowered, *options)
    time.sleep(0.5)
    print("compiled", flush=True)
    return compiled

def kernel(x):
    for k in range(30):
        x = jax.lax.fori_loop(0, 3, lambda _, x: jax.numpy.sin(x) * k + 1, x)
    return x

runtime._state.trust.tricks = True  # or an untested JAX would compile its check too
jax.stages.Lowered.compile = compile_slowly
try:
    runtime.run(kernel, devices.largest()[0], np.ones(8))
except KeyboardInterrupt:
    print("interrupted", flush=True)
    sys.exit(130)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows a fork that came before our import")
def test_a_fork_is_refused_once_jax_has_started_and_only_then():
    done = python(IN_A_FORK)
    assert done.stdout.split() == ["0.326939", "refused", "0.326939", "refused", "0.326939"], done.stderr


@pytest.mark.parametrize(("presses", "struck"), [(1, "process"), (4, "process"), (1, "thread")])
def test_ctrl_c_while_compiling_returns_at_once_and_the_process_outlives_the_compiler(presses, struck):
    done = python(INTERRUPTED, str(presses), struck)
    assert done.stdout.split() == ["interrupted", "compiled"], done.stderr
    assert done.returncode in (130, -signal.SIGINT)
