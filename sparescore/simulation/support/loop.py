"""The event loop of a support system.

A failed item is discarded, sent along a link in exchange for a good one, outsourced, or repaired. A repair
first swaps the child that is to blame, which is then a failed item in its turn, and then does its tasks.
The shares to discard and to outsource hold at every location that an item reaches, under every policy.
The queues are the points, then each resource at each location, then the trucks.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from sparescore.scenarios.support import POLICIES
from sparescore.simulation import events
from sparescore.simulation.events import NONE, Key, State, TimeShape, loop, step

# A job's stage. Its `point` is the shelf that it will end on, or for a system the one that it draws from.
(
    DOWN,  # a system waits for a spare
    SWAP,  # a system is being fitted with it
    OUTBOUND,  # a failed item waits for a truck on the link `place`, or rides it
    ORDER,  # its replacement is awaited at the link's other end
    INBOUND,  # the replacement waits for a truck, or rides it
    OPEN,  # a failed item waits for a child
    TASK,  # it waits for the resource of `task`, or occupies it
    AWAY,  # its replacement is being bought, or comes from an outside shop
) = range(8)
FAILURES, FILLED, SPENT, DOWNTIME, WAITED = range(5)  # the entries of a tally's `sums`
HANDLED, DISCARDED, OUTSOURCED, REPAIRED = range(4)  # the columns of its `flows`
LEVEL, WAITING, LOWEST_LEVEL = range(3)  # the columns of its `queues`
_ALL_DOWN, _WITHOUT_SPARE = range(2)  # the entries of `fleet`
_FIXED_SHARE, _LEAD_TIME = POLICIES.index("fixed-share"), POLICIES.index("lead-time")
# The purposes of random numbers.
_SYSTEM, _DISCARD, _SHARE, _OUTSOURCE, _CHILD, _ONWARD, _SWAP, _AWAY, _TRIP = events.purposes(9)
_TASK = _TRIP + 8  # a trip draws with _TRIP + its stage, and a task with _TASK + its number

ITEM = np.dtype([("price", "f8"), ("purchase_time", "f8"), ("depth", "i8"), ("first", "i8"), ("stop", "i8")])
LOCATION = np.dtype(
    [(x, "f8") for x in ("repair_share", "outsource_time", "outsource_price_share")]
    + [(x, "i8") for x in ("systems", "parent_link", "first", "stop")]
)
TASK_ROW = np.dtype([("time", "f8"), ("cost", "f8"), ("queue", "i8")])  # the resource's queue at location 0
LINK = np.dtype([("time", "f8"), ("cost", "f8"), ("queue", "i8"), ("destination", "i8")])
# `work` is the mean time of the tasks that a resource has been promised and has not finished.
METER = np.dtype([("since", "f8"), ("work", "f8"), ("units", "i8")])


class SupportInputs(NamedTuple):
    cumulative_rate: Float[np.ndarray, " items"]  # the running sum of the failure rates in the whole fleet
    cumulative_systems: Float[np.ndarray, " locations"]
    holder: Int[np.ndarray, "items depths"]  # the assemblies around an item, outermost first, and itself
    items: Shaped[np.ndarray, " items"]  # `first` and `stop` span its tasks
    locations: Shaped[np.ndarray, " locations"]  # `first` and `stop` span its links
    tasks: Shaped[np.ndarray, " tasks"]
    links: Shaped[np.ndarray, " links"]
    swap_time: float
    policy: int
    repair_shape: TimeShape
    order_shape: TimeShape
    # Each replication has its own copy of these:
    discard: Float[np.ndarray, " points"]
    outsource: Float[np.ndarray, " points"]
    meters: Shaped[np.ndarray, " queues"]
    down: Int[np.ndarray, " locations"]
    fleet: Int[np.ndarray, " 2"]  # the systems that are down, and those of them that wait for a spare


class SupportTally(NamedTuple):
    sums: Float[np.ndarray, " 5"]
    # For each queue, integrals over time: of its level, of its waiting jobs, and of the time spent at each
    # level from -reach to reach. The two ends also count the levels beyond them.
    queues: Float[np.ndarray, "queues 2+levels"]
    flows: Float[np.ndarray, "points 4"]
    sent: Float[np.ndarray, "items links"]


@step
def _meter(inputs: SupportInputs, tally: SupportTally, state: State, queue: int) -> None:
    """Add the time since this queue last changed to its integrals. Called before each change."""
    meter, level, now = inputs.meters[queue], state.queues[queue].level, state.clock[0].now
    time, reach = now - meter.since, (tally.queues.shape[1] - 3) >> 1
    meter.since = now
    tally.queues[queue, LEVEL] += level * time
    tally.queues[queue, WAITING] += max(-level, 0) * time
    tally.queues[queue, LOWEST_LEVEL + reach + min(max(level, -reach), reach)] += time


@step
def _start(inputs: SupportInputs, tally: SupportTally, state: State, number: int) -> None:
    """Put a job on the calendar, now that it has its spare, its truck or its resource."""
    job = state.jobs[number]
    if job.stage == TASK:
        task = inputs.tasks[job.task]
        tally.sums[SPENT] += task.cost
        time = events.duration(task.time, inputs.repair_shape, job.key, _TASK + job.task)
    elif job.stage == SWAP:
        time = events.duration(inputs.swap_time, inputs.repair_shape, job.key, _SWAP)
    else:
        link = inputs.links[job.place]
        tally.sums[SPENT] += link.cost
        time = events.duration(link.time, inputs.order_shape, job.key, _TRIP + job.stage)
    events.schedule(state, number, time)


@step
def _carrier(inputs: SupportInputs, state: State, number: int) -> int:
    """The queue of the resource or the truck that a job needs."""
    job = state.jobs[number]
    return inputs.tasks[job.task].queue + job.place if job.stage == TASK else inputs.links[job.place].queue


@step
def _take(inputs: SupportInputs, tally: SupportTally, state: State, queue: int, number: int) -> bool:
    _meter(inputs, tally, state, queue)
    return events.take(state, queue, number)


@step
def _give(inputs: SupportInputs, tally: SupportTally, state: State, queue: int) -> int:
    _meter(inputs, tally, state, queue)
    return events.give(state, queue)


@step
def _proceed(inputs: SupportInputs, tally: SupportTally, state: State, number: int) -> None:
    """Move a job on from waiting for a spare, if it was, and ask for what its stage needs."""
    job = state.jobs[number]
    if job.stage in (DOWN, ORDER, OPEN):
        inputs.fleet[_WITHOUT_SPARE] -= job.stage == DOWN
        job.stage += 1
    if job.stage == SWAP or _take(inputs, tally, state, _carrier(inputs, state, number), number):
        _start(inputs, tally, state, number)


@step
def _turnaround(inputs: SupportInputs, state: State, item: int, location: int, link: int) -> float:
    """The mean time until `location` would give a good item back, or infinity if it can't."""
    trip, away, repaired = 0.0, 0.0, 1.0
    if link != NONE:
        queue = inputs.links[link].queue
        if inputs.meters[queue].units == 0:
            return math.inf
        ahead = max(1 - state.queues[queue].level, 0) / inputs.meters[queue].units
        trip = inputs.links[link].time * (1 + ahead)
        # Only the shares are known here. A policy that saw this item's own fate could dodge them.
        point = item * len(inputs.locations) + location
        discarded, outsourced = inputs.discard[point], (1 - inputs.discard[point]) * inputs.outsource[point]
        repaired = 1 - discarded - outsourced
        buying = 2 * trip + inputs.items[item].purchase_time
        away = discarded * buying + outsourced * (2 * trip + inputs.locations[location].outsource_time)
        if repaired == 0:
            return away
    wait, work = 0.0, 0.0
    for task in range(inputs.items[item].first, inputs.items[item].stop):
        meter = inputs.meters[inputs.tasks[task].queue + location]
        if meter.units == 0:
            return math.inf
        wait += meter.work / meter.units
        work += inputs.tasks[task].time
    return away + repaired * (max(trip, wait) + work + trip)  # the queue shrinks while the item travels


@step
def _route(inputs: SupportInputs, state: State, item: int, location: int, key: Key) -> int:
    """The link by which the policy sends a failed item away, or NONE. A tie goes to the nearest."""
    site = inputs.locations[location]
    if inputs.policy == _FIXED_SHARE:
        return NONE if events.uniform(key, _SHARE) < site.repair_share else site.parent_link
    first_point, best, least = item * len(inputs.locations), NONE, math.inf
    for option in range(site.first - 1, site.stop):
        link = NONE if option < site.first else option
        where = location if link == NONE else inputs.links[link].destination
        if inputs.policy == _LEAD_TIME and link != NONE and least <= 2 * inputs.links[link].time:
            break
        score = _turnaround(inputs, state, item, where, link)
        if inputs.policy != _LEAD_TIME and score < math.inf:
            score = -max(state.queues[first_point + where].level, 0)
        if score < least:
            best, least = link, score
    return best


@step
def _fate(inputs: SupportInputs, point: int, key: Key) -> int:
    """What the shares at this point make of a failed item: DISCARDED, OUTSOURCED or REPAIRED."""
    if events.uniform(key, _DISCARD) < inputs.discard[point]:
        return DISCARDED
    if events.uniform(key, _OUTSOURCE) < inputs.outsource[point]:
        return OUTSOURCED
    item = inputs.items[point // len(inputs.locations)]
    return REPAIRED if item.first < item.stop else DISCARDED


@step
def _promise(inputs: SupportInputs, item: int, location: int, link: int, key: Key) -> None:
    """Book the item's tasks where they will be done, so that `lead-time` sees work that is still on its way."""
    if link != NONE:
        location = inputs.links[link].destination
        if _fate(inputs, item * len(inputs.locations) + location, events.derive(key, _ONWARD)) != REPAIRED:
            return
    for task in range(inputs.items[item].first, inputs.items[item].stop):
        inputs.meters[inputs.tasks[task].queue + location].work += inputs.tasks[task].time


@step
def _decide(inputs: SupportInputs, state: State, point: int, key: Key, by_truck: bool) -> tuple[int, int]:
    """The fate of a failed item here, and the link by which it is sent away instead, or NONE."""
    item, location = divmod(point, len(inputs.locations))
    if by_truck and inputs.policy != _FIXED_SHARE:
        # The policy chose this place, so the item stays. Its old key decided its fate where it failed, so a new
        # one decides it here.
        return _fate(inputs, point, events.derive(key, _ONWARD)), NONE
    fate, link = _fate(inputs, point, key), NONE
    # Under `fixed-share` a location outsources only from the share of repairs that it keeps.
    has_tasks = inputs.items[item].first < inputs.items[item].stop
    if fate == REPAIRED or (fate == OUTSOURCED and inputs.policy == _FIXED_SHARE and has_tasks):
        link = _route(inputs, state, item, location, key)
        if inputs.policy == _LEAD_TIME:
            _promise(inputs, item, location, link, key)
    return fate, link


@step
def _handle(inputs: SupportInputs, tally: SupportTally, state: State, number: int, asker: int) -> None:
    """Deal with a failed item. `asker` is the job that it was taken from, or NONE if it came by truck."""
    locations = len(inputs.locations)
    while True:
        job = state.jobs[number]
        point, key, cause = job.point, job.key, job.cause
        item, location = divmod(point, locations)
        part = inputs.items[item]
        tally.flows[point, HANDLED] += 1
        fate, link = _decide(inputs, state, point, key, asker == NONE)
        if asker != NONE and _take(inputs, tally, state, point, asker):
            tally.sums[FILLED] += state.jobs[asker].stage == DOWN
            _proceed(inputs, tally, state, asker)

        if link != NONE:
            tally.sent[item, link] += 1
            order = events.new_job(state, ORDER, point, key)
            job.stage, job.point = OUTBOUND, item * locations + inputs.links[link].destination
            job.place = state.jobs[order].place = link
            if _take(inputs, tally, state, job.point, order):
                _proceed(inputs, tally, state, order)
            break
        tally.flows[point, fate] += 1
        if fate != REPAIRED:
            site, is_scrap = inputs.locations[location], fate == DISCARDED
            tally.sums[SPENT] += part.price * (1.0 if is_scrap else site.outsource_price_share)
            mean = part.purchase_time if is_scrap else site.outsource_time
            job.stage = AWAY
            events.schedule(state, number, events.duration(mean, inputs.order_shape, key, _AWAY))
            return
        job.stage, job.place, job.task = OPEN, location, part.first
        if item == cause:
            break
        child = inputs.holder[cause, part.depth + 1] * locations + location
        asker, number = number, events.new_job(state, OPEN, child, events.derive(key, _CHILD))
        state.jobs[number].cause = cause
    _proceed(inputs, tally, state, number)


@step
def _fail(inputs: SupportInputs, tally: SupportTally, state: State) -> tuple[int, int]:
    """The jobs of the failed item and of its system, or NONE if that system was down and couldn't fail."""
    cause, key = events.next_failure(state, inputs.cumulative_rate)
    last = len(inputs.locations) - 1
    system = events.uniform(key, _SYSTEM) * inputs.cumulative_systems[last]
    location = events.pick(inputs.cumulative_systems, 0, last, system)
    if inputs.cumulative_systems[location] - system <= inputs.down[location]:
        return NONE, NONE
    inputs.down[location] += 1
    inputs.fleet[_ALL_DOWN] += 1
    inputs.fleet[_WITHOUT_SPARE] += 1
    tally.sums[FAILURES] += 1
    point = inputs.holder[cause, 0] * len(inputs.locations) + location
    number = events.new_job(state, OPEN, point, key)
    state.jobs[number].cause = cause
    return number, events.new_job(state, DOWN, point, key)


@step
def _finish(inputs: SupportInputs, tally: SupportTally, state: State) -> int:
    """End the first activity on the calendar. Give the failed item that it brought somewhere, or NONE."""
    number = events.next_job(state)
    job = state.jobs[number]
    if job.stage == SWAP:
        inputs.down[job.point % len(inputs.locations)] -= 1
        inputs.fleet[_ALL_DOWN] -= 1
        events.end_job(state, number)
        return NONE
    if job.stage != AWAY:
        queue = _carrier(inputs, state, number)
        following = _give(inputs, tally, state, queue)
        if following != NONE:
            _start(inputs, tally, state, following)
        if job.stage == OUTBOUND:
            if inputs.policy == _FIXED_SHARE:
                job.key = events.derive(job.key, _ONWARD)
            return number
        if job.stage == TASK:
            inputs.meters[queue].work -= inputs.tasks[job.task].time
            job.task += 1
    if job.stage != TASK or job.task == inputs.items[job.point // len(inputs.locations)].stop:
        served = _give(inputs, tally, state, job.point)
        events.end_job(state, number)
        number = served
    if number != NONE:
        _proceed(inputs, tally, state, number)
    return NONE


@loop
def advance(inputs: SupportInputs, tally: SupportTally, state: State, until: float, last_event: int) -> bool:
    clock = state.clock[0]
    while clock.events < last_event and clock.unused >= events.RESERVE:
        time = min(events.next_time(state), until)
        tally.sums[DOWNTIME] += inputs.fleet[_ALL_DOWN] * (time - clock.now)
        tally.sums[WAITED] += inputs.fleet[_WITHOUT_SPARE] * (time - clock.now)
        if time == until:
            clock.now = until
            for queue in range(len(inputs.meters)):
                _meter(inputs, tally, state, queue)
            return True
        clock.events += 1
        if time == clock.failure_time:
            failed, asker = _fail(inputs, tally, state)
        else:
            failed, asker = _finish(inputs, tally, state), NONE
        if failed != NONE:
            _handle(inputs, tally, state, failed, asker)
    return False
