"""Threads that make a process's first calls together. Each race is forced, so that none is left to chance."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from jaxcore.running import devices, first_use, pieces, runtime, threads
from jaxcore.running.tricks import options
from tests.jaxcore.checks import python

# Every thread that wants the client arrives while the first is still making it.
TWO_CLIENTS = """
import threading, time
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from jaxlib import xla_client
from jaxcore.running import devices, runtime

device, made, gate = devices.largest()[0], [], threading.Barrier(8)

def make_slowly(make=xla_client.make_cpu_client, **options):
    made.append(options)
    time.sleep(0.3)
    return make(**options)

def kernel(x, *, number):
    return x * number

def call(number):
    gate.wait()
    return int(runtime.run(kernel, device, np.ones(1), number=number)[0])

xla_client.make_cpu_client = make_slowly
with ThreadPoolExecutor(8) as threads:
    print(list(threads.map(call, range(8))) == list(range(8)), len(made))
"""

# The first thread lingers at the start of JAX's import, while the others come in by other ways.
MANY_WAYS_IN = """
import sys, threading, time
from concurrent.futures import ThreadPoolExecutor
from sparescore import configure
from sparescore import derivatives, scoring
from tests.cases import example

pool, begun = example("three-sites"), threading.Event()

def linger(event, details):
    if event == "import" and details[0].startswith("jax.") and not begun.is_set():
        begun.set()
        time.sleep(0.5)

sys.addaudithook(linger)
ways = [lambda: scoring.core.score, lambda: scoring.wide_pieces.driver, lambda: derivatives.function.outputs]
ways += [lambda: pool.arrays.network, lambda: example("shop-symmetric")]
with ThreadPoolExecutor(len(ways) + 1) as threads:
    calls = [threads.submit(configure, cores=1)]
    begun.wait()
    calls += map(threads.submit, ways)
print({repr(x.exception()) for x in calls})
"""

FORKED_MEANWHILE = """
import os, signal, threading
from jaxcore.running.first_use import imported, once

def fork():
    if not os.fork():
        signal.alarm(100)
        try:
            print(imported("colorsys").__name__, flush=True)
        except RuntimeError as error:
            print("refused" if 'get_context("spawn")' in str(error) else error, flush=True)
        os._exit(0)
    os.wait()

begun, end = threading.Event(), threading.Event()
maker = threading.Thread(target=once(lambda: (begun.set(), end.wait())))
maker.start()
begun.wait()
fork()
end.set()
maker.join()
fork()
"""

FIRST_SCORES = """
import threading
from concurrent.futures import ThreadPoolExecutor
import sparescore
from tests.cases import assert_matches, expected

cases = list({(x["scenario"].model, x["method"]): x for x in expected() if x["scenario"].shape[1] < 7}.values())
gate = threading.Barrier(len(cases))

def call(case):
    detail = [x for x in case["expect"] if x.startswith(("item", "location", "site"))]
    gate.wait()
    assert_matches(sparescore.score(case["scenario"], case["stock"], method=case["method"], detail=detail), case)

with ThreadPoolExecutor(len(cases)) as threads:
    print(len(list(threads.map(call, cases))))
"""


def together(function, count=8):
    gate = threading.Barrier(count)
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda _: (gate.wait(), function())[1], range(count)))


def slowly(make):
    return lambda *arguments, **options: (threading.Event().wait(0.05), make(*arguments, **options))[1]


def test_threads_that_come_together_share_one_value():
    made = []
    make = first_use.once(slowly(lambda: made.append(object()) or made[-1]))
    assert together(make) == 8 * made


def test_a_maker_that_failed_is_tried_again():
    divisors = [2, 0]
    make = first_use.once(lambda: 1 / divisors.pop())
    with pytest.raises(ZeroDivisionError):
        make()
    assert [make(), make()] == [0.5, 0.5]


def test_a_value_that_is_made_waits_for_no_other_maker():
    ready = first_use.once(object)
    value = ready()
    with ThreadPoolExecutor(1) as other:
        assert first_use.once(lambda: other.submit(ready).result(timeout=60))() is value


def test_a_process_has_one_pool_of_threads_and_a_device_one_limit_on_pieces(monkeypatch):
    monkeypatch.setattr(threads, "ThreadPoolExecutor", slowly(ThreadPoolExecutor))
    monkeypatch.setattr(threading, "Semaphore", slowly(threading.Semaphore))
    assert len(set(together(lambda: threads._pool(2, -1)))) == 1
    assert len(set(together(lambda: pieces._places("a new device")))) == 1


def test_a_program_is_called_as_it_was_compiled_though_the_settings_change_meanwhile(own_programs):
    def kernel(x):
        runtime.use_plain_kernels(options.enabled.value)
        return x + 1

    for _ in range(2):
        assert runtime.run(kernel, devices.largest()[0], runtime.Resident(np.ones(1))) == 2


def test_first_programs_share_one_client():
    done = python(TWO_CLIENTS)
    assert done.stdout.split() == ["True", "1"], done.stderr


def test_first_calls_that_import_jax_by_different_ways_all_get_it_whole():
    done = python(MANY_WAYS_IN)
    assert done.stdout.strip() == "{'None'}", done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no fork")
def test_a_fork_in_the_middle_of_a_first_use_is_refused_and_does_not_hang():
    done = python(FORKED_MEANWHILE)
    assert done.stdout.split() == ["refused", "colorsys"], done.stderr


@pytest.mark.slow
def test_a_fresh_process_scores_rightly_by_many_methods_at_once():
    done = python(FIRST_SCORES)
    assert done.returncode == 0 and int(done.stdout) >= 8, done.stderr
