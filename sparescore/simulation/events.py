"""What the event loops share: random numbers, the calendar of events, and first-come queues.

Every random number is a hash of a failure's key and of a small integer, its purpose. So a failure draws the
same numbers in every candidate, whatever happened before it, and candidates are compared with little noise.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped, UInt

from sparescore.common.extras import require
from sparescore.common.limits import MAX_DEPTH
from sparescore.simulation.settings import SHAPES

numba = require("numba", "simulate", "simulation")

NONE = -1
AMPLE = 2**30
RESERVE = 3 * MAX_DEPTH + 4  # free jobs needed before an event, as none makes more than this
_EXPONENTIAL, _FIXED = SHAPES.index("exponential"), SHAPES.index("fixed")
# The purposes of the numbers drawn in this file. They are negative, so as not to clash with a loop's own.
_GAP, _SOURCE, _ANGLE = np.array([-1, -2, -3])

CLOCK = np.dtype(
    [
        ("now", "f8"),
        ("failure_time", "f8"),  # when the next failure comes
        ("key", "u8"),  # the next failure's key
        ("scheduled", "i8"),
        ("free", "i8"),  # the first unused job
        ("unused", "i8"),
        ("events", "i8"),
        ("scripted", "i8"),  # how many failures of the script have come
    ]
)
JOB = np.dtype(
    [("key", "u8"), ("deadline", "f8")]
    + [(x, "i4") for x in ("next", "stage", "point", "place", "cause", "task", "owner")]
)
# Spares at a point, or servers at a station. Below 0, `level` counts the jobs that wait.
QUEUE = np.dtype([("level", "i8"), ("head", "i4"), ("tail", "i4")])

Key = np.uint64


class Script(NamedTuple):
    """Failures that are known beforehand, in their order. The parts of a burst have the same time and key."""

    time: Float[np.ndarray, " failures"]
    source: Int[np.ndarray, " failures"]
    key: UInt[np.ndarray, " failures"]
    filled: Bool[np.ndarray, " failures"]  # written by the run: whether each had its spare in time


NO_SCRIPT = Script(np.zeros(0), np.zeros(0, np.int64), np.zeros(0, Key), np.zeros(0, bool))


class State(NamedTuple):
    clock: Shaped[np.ndarray, " 1"]
    jobs: Shaped[np.ndarray, " jobs"]
    queues: Shaped[np.ndarray, " queues"]
    due: Float[np.ndarray, " jobs"]  # the calendar: a binary heap of times
    due_job: Int[np.ndarray, " jobs"]
    script: Script = NO_SCRIPT  # empty where failures are random


class TimeShape(NamedTuple):
    """The distribution of a time, up to its mean."""

    kind: int  # its position in SHAPES
    sigma: float  # the standard deviation of a lognormal time's logarithm


def purposes(count: int) -> Int[np.ndarray, " count"]:
    """A loop's purposes. They are NumPy's integers, as Numba compiles a step anew for each Python constant."""
    return np.arange(count)


def time_shape(name: str, cv: float | None) -> TimeShape:
    return TimeShape(SHAPES.index(name), math.sqrt(math.log1p((cv or 0) ** 2)))


# The loops allocate nothing, and without reference counts (_nrt) a call that passes arrays costs nothing.
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy"}
# Python never calls a step, and leaving out its wrappers shortens the compilation.
_STEP_OPTIONS: dict[str, Any] = {
    **_OPTIONS,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a part of an event loop."""
    return numba.njit(**_STEP_OPTIONS)(function)


def loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile an event loop, and keep it beside the module's bytecode for the next process."""
    # Numba's cache notices changes only to the loop's own file. The loop also has steps from these files, so
    # their checksum goes into its name.
    files = "events.py", "echelon/lending.py", "echelon/holes.py"
    steps = ((Path(__file__).parent / x).read_bytes() for x in files)
    function.__qualname__ += f"_{zlib.crc32(b''.join(steps)):x}"
    from sparescore.simulation.compiling import (
        say_when_compiling,
    )  # it needs Numba, which is known to be here now

    say_when_compiling()
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # there is nowhere to write
        return numba.njit(**_OPTIONS)(function)


@step
def derive(key: Key, purpose: int) -> Key:
    """Another key, by the output function of SplitMix64."""
    x = key + np.uint64(purpose) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(0x2545F4914F6CDD1D)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@step
def uniform(key: Key, purpose: int) -> float:
    """A number strictly between 0 and 1."""
    return (np.int64(derive(key, purpose) >> np.uint64(12)) + 0.5) * 2.0**-52


@step
def duration(mean: float, shape: TimeShape, key: Key, purpose: int) -> float:
    if shape.kind == _FIXED:
        return mean
    exponential = -math.log(uniform(key, purpose))
    if shape.kind == _EXPONENTIAL:
        return mean * exponential
    normal = math.sqrt(2 * exponential) * math.cos(2 * math.pi * uniform(derive(key, purpose), _ANGLE))
    return mean * math.exp(shape.sigma * (normal - shape.sigma / 2))


@step
def pick(cumulative: Float[np.ndarray, " entries"], start: int, stop: int, number: float) -> int:
    """The first entry from `start` that is above `number`, or `stop` if there is none before it."""
    while start < stop:
        middle = (start + stop) >> 1
        above = cumulative[middle] > number
        start, stop = (start, middle) if above else (middle + 1, stop)
    return start


@step
def is_scripted(state: State) -> bool:
    return len(state.script.time) > 0


@step
def latest_failure(state: State) -> int:
    """Its position in the script, if there is one."""
    return state.clock[0].scripted - 1


@step
def mark_filled(state: State, failure: int) -> None:
    """The failure at this position of the script had its spare in time."""
    if is_scripted(state):
        state.script.filled[failure] = True


@step
def next_failure(state: State, cumulative_rate: Float[np.ndarray, " sources"]) -> tuple[int, Key]:
    """Move the clock to the next failure, and give its source and its key."""
    clock, last = state.clock[0], len(cumulative_rate) - 1
    clock.now = clock.failure_time
    if is_scripted(state):
        script, number = state.script, clock.scripted
        clock.scripted += 1
        clock.failure_time = script.time[number + 1] if number + 1 < len(script.time) else math.inf
        return script.source[number], script.key[number]
    key = derive(clock.key, _SOURCE)
    clock.failure_time -= math.log(uniform(key, _GAP)) / cumulative_rate[last]
    clock.key += np.uint64(0xD1B54A32D192ED03)  # a counter, so the keys can't fall into a short cycle
    return pick(cumulative_rate, 0, last, uniform(key, _SOURCE) * cumulative_rate[last]), key


@step
def next_time(state: State) -> float:
    clock = state.clock[0]
    return min(clock.failure_time, state.due[0]) if clock.scheduled else clock.failure_time


@step
def failure_is_next(state: State) -> bool:
    return next_time(state) == state.clock[0].failure_time


@step
def admit(state: State, last_event: int) -> bool:
    """Count one more event. Returns False instead if `last_event` is reached or `state.jobs` must grow."""
    clock = state.clock[0]
    if clock.events == last_event or clock.unused < RESERVE:
        return False
    clock.events += 1
    return True


@step
def new_job(state: State, stage: int, point: int, key: Key) -> int:
    clock = state.clock[0]
    number = clock.free
    job = state.jobs[number]
    clock.free = job.next
    clock.unused -= 1
    job.stage, job.point, job.key = stage, point, key
    return number


@step
def end_job(state: State, number: int) -> None:
    clock, job = state.clock[0], state.jobs[number]
    job.next, job.stage = clock.free, NONE
    clock.free = number
    clock.unused += 1


@step
def schedule(state: State, job: int, delay: float) -> None:
    clock = state.clock[0]
    _rise(state, clock.scheduled, job, clock.now + delay)
    clock.scheduled += 1


@step
def _rise(state: State, hole: int, job: int, time: float) -> None:
    """Put the job in the heap's empty slot `hole`, and move it up past all that are due later."""
    due, due_job = state.due, state.due_job
    while hole > 0:
        above = (hole - 1) >> 1
        if due[above] <= time:
            break
        due[hole], due_job[hole] = due[above], due_job[above]
        hole = above
    due[hole], due_job[hole] = time, job


@step
def next_job(state: State) -> int:
    """Move the clock to the first job on the calendar, and take it off."""
    clock, due, due_job = state.clock[0], state.due, state.due_job
    clock.now, first = due[0], due_job[0]
    clock.scheduled -= 1
    last = clock.scheduled
    # Move the gap at the heap's top down to a leaf, and let the last entry rise from there. That is faster
    # than sinking the last entry from the top, whose test for where to stop the processor can't predict.
    hole, below = 0, 1
    while below < last:
        below += due[below + 1] < due[below]
        due[hole], due_job[hole] = due[below], due_job[below]
        hole, below = below, 2 * below + 1
    _rise(state, hole, due_job[last], due[last])
    return first


@step
def take(state: State, number: int, job: int) -> bool:
    """Give the job a unit of this queue if there is one, and else make it wait."""
    queue = state.queues[number]
    queue.level -= 1
    if queue.level >= 0:
        return True
    if queue.level == -1:
        queue.head = job
    else:
        state.jobs[queue.tail].next = job
    queue.tail = job
    return False


@step
def give(state: State, number: int) -> int:
    """Add a unit to this queue. It goes to the job that has waited longest, which is returned, or NONE."""
    queue = state.queues[number]
    queue.level += 1
    if queue.level > 0:
        return NONE
    job = queue.head
    queue.head = state.jobs[job].next
    return job


def new_state(levels: Int[np.ndarray, " queues"], failure_rate: float, seed: int, replication: int) -> State:
    """Full shelves and idle servers at time 0."""
    random = np.random.default_rng([replication, seed])
    clock, queues = np.zeros(1, CLOCK), np.zeros(len(levels), QUEUE)
    clock["key"] = random.integers(2**64, dtype=np.uint64)
    clock["failure_time"] = random.exponential() / failure_rate if failure_rate else math.inf
    queues["level"] = levels
    return grown(State(clock, np.zeros(0, JOB), queues, np.zeros(0), np.zeros(0, np.int32)))


def following(state: State, script: Script) -> State:
    """A new state, with the script's failures in place of random ones."""
    state.clock["failure_time"] = script.time[0] if len(script.time) else math.inf
    return state._replace(script=script)


def grown(state: State) -> State:
    """The same state with room for more jobs."""
    old = len(state.jobs)
    more = max(old, 1024)
    jobs = np.zeros(old + more, JOB)
    jobs[:old] = state.jobs
    jobs["stage"][old:] = NONE
    jobs["next"][old:] = np.append(np.arange(old + 1, old + more), state.clock["free"])
    state.clock["free"] = old
    state.clock["unused"] += more
    due, due_job = (np.concatenate([x, np.zeros(more, x.dtype)]) for x in (state.due, state.due_job))
    return state._replace(jobs=jobs, due=due, due_job=due_job)
