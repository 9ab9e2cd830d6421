"""An echelon network, failure by failure.

Each request for a spare starts a job that will replace it. The job may first need a spare itself: a child
item for its repair, or the same item from the parent location. Then it takes its time, or visits a shop.
The parts of a burst fail one after the other with the same key, so they take the same route and times.
A failure that has its spare may still keep its place empty for the swap.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from sparescore.simulation import events
from sparescore.simulation.echelon import holes, lending
from sparescore.simulation.echelon.holes import Downtime, Systems
from sparescore.simulation.echelon.lending import Lending
from sparescore.simulation.events import NONE, Key, State, TimeShape, loop, step

# A job's stage decides what its `place` holds: the source for FAILURE and SWAP, the station for SHOP, the number
# of parts for PURCHASE, and the waiting job for TRANSFER and EMERGENCY. A failure's `task` is the system with its
# hole, and its `cause` is its position in a script.
FAILURE, REPAIR, SHOP, ORDER, PURCHASE, TRANSFER, EMERGENCY, SWAP = range(8)
_EXPRESS = -2  # in place of the point that gave a spare: the request gets the part that it orders
# The columns of a tally's `counts`: failures, those filled at once, those filled later but within a response time,
# and the growth in the number that wait under one.
FAILURES, AT_ONCE, IN_TIME, PENDING = COUNTS = np.arange(4)
REPAIRS, ORDERS, LOANS, EMERGENCIES = KINDS = np.arange(4)  # the rows of its `flows`
# The purposes of random numbers.
_PURPOSES = events.purposes(12)
_FATE, _CHILD, _TIME, _ROUTE, _ONWARD, _SIZE, _SPREAD, _TRANSFER, _RECEIVER, _HOLE, _SPARE, _SWAP = _PURPOSES
_ROUNDING = (
    1 + 2.0**-50
)  # waits of 0.1 and then 0.2 meet a response time of 0.3, whatever the clock's last digit
# The parts that have yet to fail at this moment. Each is an event, so a run can pause within a burst.
BURST = np.dtype([("key", "u8"), ("source", "i8"), ("left", "i8")])


class Branches(NamedTuple):
    """For each origin, the chances of going on to some targets. They may sum to less than 1."""

    start: Int[np.ndarray, " origins+1"]
    cumulative: Float[np.ndarray, " branches"]
    target: Int[np.ndarray, " branches"]


class Purchases(NamedTuple):
    quantity: Int[np.ndarray, " points"]
    # Each replication has its own copy of these:
    used: Int[np.ndarray, " points"]  # parts that have been used and not yet ordered
    until_order: Int[np.ndarray, " points"]


class Contracts(NamedTuple):
    """Each array is empty unless some entry would be above 0, which spares other scenarios the look-up."""

    swap_time: Float[np.ndarray, " sources"]
    response_time: Float[np.ndarray, " sources"]
    expedited: Bool[np.ndarray, " points"]
    emergency_time: Float[np.ndarray, " points"]  # empty with `expedited`


class EchelonInputs(NamedTuple):
    cumulative_rate: Float[np.ndarray, " sources"]  # the running sum of the sources' rates of bursts
    variance_ratio: Float[np.ndarray, " sources"]
    source_point: Int[np.ndarray, " sources"]
    source_fleet: Int[np.ndarray, " sources"]
    parent: Int[np.ndarray, " locations"]
    repair_probability: Float[np.ndarray, " points"]
    repair_time: Float[np.ndarray, " points"]
    order_time: Float[np.ndarray, " points"]
    first_station: Int[np.ndarray, " points"]  # NONE where no shop repairs
    service_time: Float[np.ndarray, " stations"]
    children: Branches
    routes: Branches
    repair_shape: TimeShape
    order_shape: TimeShape
    lending: Lending
    purchases: Purchases
    systems: Systems
    contracts: Contracts
    # Each replication has its own copy of these:
    burst: Shaped[np.ndarray, " 1"]
    waiting: Int[np.ndarray, " sources"]  # failures that wait for a spare
    since: Float[np.ndarray, " sources"]  # when that number last changed


class EchelonTally(NamedTuple):
    counts: Int[np.ndarray, "fleets counts"]
    waited: Float[np.ndarray, " sources"]
    short: Float[np.ndarray, " sources"]  # the time during which any failure waited
    downtime: Downtime
    flows: Int[
        np.ndarray, "kinds points"
    ]  # no rows if no cost or flow is asked for, and none for absent emergencies


@step
def _branch(branches: Branches, origin: int, number: float) -> int:
    stop = branches.start[origin + 1]
    branch = events.pick(branches.cumulative, branches.start[origin], stop, number)
    return branches.target[branch] if branch < stop else NONE


@step
def _count_flow(tally: EchelonTally, kind: int, point: int) -> None:
    if len(tally.flows):
        tally.flows[kind, point] += 1


@step
def _count_waiting(inputs: EchelonInputs, tally: EchelonTally, now: float, source: int, change: int) -> None:
    if inputs.waiting[source]:
        tally.waited[source] += inputs.waiting[source] * (now - inputs.since[source])
        tally.short[source] += now - inputs.since[source]
    inputs.since[source] = now
    inputs.waiting[source] += change


@step
def _stated(times: Float[np.ndarray, " sources"], source: int) -> float:
    return times[source] if len(times) else 0.0


@step
def _start_swap(inputs: EchelonInputs, state: State, number: int) -> bool:
    """Returns False instead if the failure's swap takes no time."""
    job = state.jobs[number]
    mean = _stated(inputs.contracts.swap_time, job.place)
    if mean:
        job.stage = SWAP
        events.schedule(state, number, events.duration(mean, inputs.repair_shape, job.key, _SWAP))
    return mean > 0


@step
def _meet_failure(
    inputs: EchelonInputs, tally: EchelonTally, state: State, number: int, source: int, has_spare: bool
) -> None:
    """Count a new failure. Unless it has a spare that takes no time to swap in, it leaves a hole."""
    job, now, fleet = state.jobs[number], state.clock[0].now, inputs.source_fleet[source]
    job.place = source
    tally.counts[fleet, FAILURES] += 1
    if has_spare:
        tally.counts[fleet, AT_ONCE] += 1
        events.mark_filled(state, events.latest_failure(state))
        if not _start_swap(inputs, state, number):
            events.end_job(state, number)
            return
    else:
        _count_waiting(inputs, tally, now, source, 1)
        response_time = _stated(inputs.contracts.response_time, source)
        if response_time:
            job.deadline, job.cause = (now + response_time) * _ROUNDING, events.latest_failure(state)
            tally.counts[fleet, PENDING] += 1
    if len(inputs.systems.number):
        job.task = holes.make_hole(inputs.systems, tally.downtime, now, source, events.derive(job.key, _HOLE))


@step
def _end_failure(inputs: EchelonInputs, tally: EchelonTally, state: State, number: int) -> None:
    """Its spare is in its place."""
    job, now = state.jobs[number], state.clock[0].now
    if len(inputs.systems.number):
        key = events.derive(job.key, _SPARE)
        holes.fill_hole(inputs.systems, tally.downtime, now, job.place, job.task, key)
    events.end_job(state, number)


@step
def _end_wait(inputs: EchelonInputs, tally: EchelonTally, state: State, number: int) -> None:
    """A failure that has waited has its spare at hand."""
    job, now = state.jobs[number], state.clock[0].now
    _count_waiting(inputs, tally, now, job.place, -1)
    if _stated(inputs.contracts.response_time, job.place):
        fleet = inputs.source_fleet[job.place]
        tally.counts[fleet, PENDING] -= 1
        if now <= job.deadline:
            tally.counts[fleet, IN_TIME] += 1
            events.mark_filled(state, job.cause)
    if not _start_swap(inputs, state, number):
        _end_failure(inputs, tally, state, number)


@step
def _burst_size(variance_ratio: float, key: Key) -> int:
    """The parts in a burst are logarithmic with the parameter 1 − 1/V: geometric, with a random parameter."""
    if variance_ratio == 1:
        return 1
    last = variance_ratio ** -events.uniform(key, _SPREAD)
    return 1 + int(math.log(events.uniform(key, _SIZE)) / math.log1p(-last))


@step
def _serve(inputs: EchelonInputs, state: State, number: int) -> None:
    job = state.jobs[number]
    time = events.duration(inputs.service_time[job.place], inputs.repair_shape, job.key, _TIME)
    events.schedule(state, number, time)


@step
def _join(inputs: EchelonInputs, state: State, number: int, station: int) -> None:
    state.jobs[number].place = station
    if events.take(state, len(inputs.order_time) + station, number):
        _serve(inputs, state, number)


@step
def _begin(inputs: EchelonInputs, state: State, number: int) -> None:
    """Go on with a job that has all it needs."""
    job = state.jobs[number]
    if job.stage == SHOP:
        _join(inputs, state, number, inputs.first_station[job.point])
        return
    if job.stage == EMERGENCY:
        mean = inputs.contracts.emergency_time[job.point]
        events.schedule(state, number, events.duration(mean, inputs.order_shape, job.key, _TIME))
        return
    if job.stage == ORDER and inputs.purchases.quantity[job.point] > 1:
        purchases = inputs.purchases
        purchases.used[job.point] += 1
        purchases.until_order[job.point] -= 1
        if purchases.until_order[job.point]:
            events.end_job(state, number)
            return
        job.stage, job.place = PURCHASE, purchases.used[job.point]
        purchases.used[job.point], purchases.until_order[job.point] = 0, purchases.quantity[job.point]
    ordered = job.stage != REPAIR
    mean = inputs.order_time[job.point] if ordered else inputs.repair_time[job.point]
    shape = inputs.order_shape if ordered else inputs.repair_shape
    events.schedule(state, number, events.duration(mean, shape, job.key, _TIME))


@step
def _request(
    inputs: EchelonInputs, tally: EchelonTally, state: State, point: int, number: int, key: Key
) -> tuple[bool, int]:
    """Whether the job has its spare at once, and the point that gave one, which is NONE in an empty pool."""
    queue, expedited = inputs.lending.queue[point], inputs.contracts.expedited
    if len(expedited) and expedited[point] and not state.queues[queue].level:
        _count_flow(tally, EMERGENCIES, point)
        return False, _EXPRESS
    found = events.take(state, queue, number)
    if queue == point:
        return found, point
    if not found:
        return False, NONE
    ask = lending.lend(inputs.lending, state, point, point % len(inputs.parent))
    lender = point + inputs.lending.offset[ask]
    if lender != point:
        _count_flow(tally, LOANS, point)
        transfer = events.new_job(state, TRANSFER, point, key)
        state.jobs[transfer].place = number
        events.schedule(
            state, transfer, events.duration(inputs.lending.time[ask], inputs.order_shape, key, _TRANSFER)
        )
    return lender == point, lender


@step
def _fail(inputs: EchelonInputs, tally: EchelonTally, state: State, source: int, key: Key) -> None:
    point, locations = inputs.source_point[source], len(inputs.parent)
    job = events.new_job(state, FAILURE, point, key)
    ready, owner = _request(inputs, tally, state, point, job, key)
    _meet_failure(inputs, tally, state, job, source, ready)
    while point != NONE:
        item, location = divmod(point, locations)
        if events.uniform(key, _FATE) < inputs.repair_probability[point]:
            stage = REPAIR if inputs.first_station[point] == NONE else SHOP
            item = _branch(inputs.children, item, events.uniform(key, _CHILD))
        else:
            stage, location = ORDER, inputs.parent[location]
        # A part counts now, and not when its order of several is full, so a short run has no bias.
        _count_flow(tally, ORDERS if stage == ORDER else REPAIRS, point)
        waiting, job = job, events.new_job(state, stage, point, key)
        state.jobs[job].owner = owner
        if owner == _EXPRESS:
            state.jobs[job].stage, state.jobs[job].place = EMERGENCY, waiting
        point = NONE if item == NONE or location == NONE else item * locations + location
        ready, key = True, events.derive(key, _ONWARD)
        if point != NONE:
            ready, owner = _request(inputs, tally, state, point, job, key)
        if ready:
            _begin(inputs, state, job)


@step
def _deliver(inputs: EchelonInputs, state: State, number: int) -> int:
    """Hand over one good part of a job that is done. Returns the job that gets it, or NONE for a shelf."""
    job = state.jobs[number]
    if job.stage == TRANSFER or job.stage == EMERGENCY:
        return job.place
    queue = inputs.lending.queue[job.point]
    served = events.give(state, queue)
    if queue != job.point:
        key = events.derive(job.key, _RECEIVER)
        lending.receive(inputs.lending, state, number, job.point % len(inputs.parent), key, served)
    return served


@step
def _finish(inputs: EchelonInputs, tally: EchelonTally, state: State, number: int) -> None:
    job = state.jobs[number]
    if job.stage == SWAP:
        _end_failure(inputs, tally, state, number)
        return
    if job.stage == SHOP:
        following = events.give(state, len(inputs.order_time) + job.place)
        if following != NONE:
            _serve(inputs, state, following)
        job.key = events.derive(job.key, _ROUTE)
        station = _branch(inputs.routes, job.place, events.uniform(job.key, _FATE))
        if station != NONE:
            _join(inputs, state, number, station)
            return
    for _ in range(job.place if job.stage == PURCHASE else 1):
        served = _deliver(inputs, state, number)
        if served == NONE:
            continue
        if state.jobs[served].stage == FAILURE:
            _end_wait(inputs, tally, state, served)
        else:
            _begin(inputs, state, served)
    events.end_job(state, number)


@loop
def advance(inputs: EchelonInputs, tally: EchelonTally, state: State, until: float, last_event: int) -> bool:
    burst = inputs.burst[0]
    while burst.left or events.next_time(state) < until:
        if not events.admit(state, last_event):
            return False
        if not burst.left and events.failure_is_next(state):
            burst.source, burst.key = events.next_failure(state, inputs.cumulative_rate)
            ratio = 1.0 if events.is_scripted(state) else inputs.variance_ratio[burst.source]
            burst.left = _burst_size(ratio, burst.key)
        if burst.left:
            burst.left -= 1
            _fail(inputs, tally, state, burst.source, burst.key)
        else:
            _finish(inputs, tally, state, events.next_job(state))
    state.clock[0].now = until
    for source in range(len(inputs.waiting)):
        _count_waiting(inputs, tally, until, source, 0)
    for fleet in range(len(tally.downtime)):
        holes.count_down(inputs.systems, tally.downtime, until, fleet, 0)
    return True
