"""A connection's `optimize` is the library's."""

import asyncio
import dataclasses
import inspect
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest
from google.protobuf.message import DecodeError

import sparescore
from sparescore import InputError, Status, Variants
from sparescore.planning import PROCEDURES, Confirmed, Move, Plan, PlanWarning
from sparescore.planning.options import check_plan_options
from sparescore.planning.plan import Rescored
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.planning_pb2 import Decisions
from sparescore.wire import plans
from sparescore_client import DeadlineExceeded, connect_async, planning
from tests.cases import example
from tests.planning.decided_plans import garage, garage_plan
from tests.planning.small_contracts import clinic
from tests.server.calls import POOL, wait_until
from tests.server.serving import metric

BASES = example("five-bases")
HELD = [[0, 3, 0, 0, 0, 0]]
ENDLESS = {"availability": 0.98, "procedure": "greedy"}
OPTIONS = [
    {"availability": 0.8, "rescore": "metric", "effort": 0},
    {"availability": 0.999, "maximum": 1, "method": "metric", "procedure": "greedy"},
    {"fill_rate": {"base-2": 0.9, "base-1": 0.5}, "per_location": True},
    {"availability": {"U1": 0.8}, "per_item": True},
    {"budget": 0},
    {"availability": 0.8, "guess": HELD, "effort": 0},
    {"spend": 3, "start": HELD, "objective": "backorders"},
    {"availability": 0.6, "start": HELD, "rebalance": True},
    {"fill_rate": 0.7, "confirm": "simulation", "seed": 2**64 - 1},
    {"availability": 0.6, "variants": Variants(scale={"demand": np.array([0.5, 1.5])}), "effort": 0},
]
GARAGE = garage()
MINIMIZING = [
    {"minimize": "life_cycle_cost"},
    {"minimize": "cost_rate", "fill_rate": 0.9, "budget": 9000},
    {"minimize": "cost_rate", "availability": {"west": 0.99}, "per_location": True, "maximum": 1},
    {"minimize": "life_cycle_cost", "spend": 2000, "start": np.ones((4, 3), int)},
]
CALLS = [(BASES, x) for x in OPTIONS] + [(GARAGE, x) for x in MINIMIZING]
CALLS += [
    (BASES, {"availability": 0.8, "fill_rate": 0.7, "effort": 0}),
    (clinic(swap_time=0.05), {"availability": {"new": 0.95}, "fill_rate": 0.8, "per_type": True}),
    (clinic(swap_time=0.05), {"availability": 0.985, "per_type": True, "minimize": "cost_rate"}),
]


def assert_same_plan(got, want):
    for field in dataclasses.fields(Plan):
        mine, theirs = getattr(got, field.name), getattr(want, field.name)
        if isinstance(theirs, np.ndarray):
            np.testing.assert_array_equal(mine, theirs, field.name, strict=True)
        elif isinstance(theirs, Variants):
            np.testing.assert_equal(vars(mine), vars(theirs))
        else:
            assert mine == theirs, field.name


def with_warnings(optimize, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return optimize(*arguments, **options), [(x.category, str(x.message)) for x in caught]


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "options"), CALLS)
def test_it_gives_the_librarys_plan_and_warnings(dial, server, scenario, options):
    got, said = with_warnings(dial(server.address).optimize, scenario, **options)
    want, expected = with_warnings(sparescore.optimize, scenario, **options)
    assert_same_plan(got, want)
    assert said == expected


def test_every_option_crosses_the_wire():
    assert {"scenario"}.union(*(options for _, options in CALLS)) == set(
        inspect.signature(check_plan_options).parameters
    )
    assert set(plans._ENUMS["procedure"].numbers) == set(PROCEDURES)
    for scenario, options in CALLS:
        checked = check_plan_options(scenario, **options)
        sent = pb.OptimizeRequest.FromString(plans.encode_request(checked).SerializeToString())
        assert bool(sent.minimize) == ("minimize" in options) != bool(sent.objective)
        got, want = (x._asdict() for x in (plans.decode_request(scenario, sent), checked))
        np.testing.assert_equal(
            *(x | {"variants": x["variants"] and vars(x["variants"])} for x in (got, want))
        )


def test_every_field_of_a_plan_crosses_the_wire():
    options = {"budget": 3, "start": HELD}
    plain = sparescore.optimize(BASES, **options)
    rare = {
        "rescored": Rescored("exact", Status.TOO_LARGE, 0, 0, np.inf, False),
        "warnings": ("one", "twö"),
        "bound": 0.0,
        "beyond": plain.curve,
        "rebalance": True,
        "moves": (Move("U1", "base-1", "depot", 2),),
        "surplus": np.array([1]),
        "confirmed": Confirmed("simulation", 0.5, 0.25, 0.75, True),
        "shadow_price": 2.5,
    }
    optional = {x.name for x in dataclasses.fields(Plan) if x.default is not x.default_factory}
    decided = {x.name for x in Decisions.DESCRIPTOR.fields}
    assert set(rare) | decided == optional - {"variants"}  # those are the caller's own, and are not sent back
    plan = dataclasses.replace(plain, **rare)
    sent = pb.Plan.FromString(plans.encode_plan(plan).SerializeToString())
    assert not sent.HasField("decisions") and not sent.curve.minimized
    assert_same_plan(
        plans.decode_plan(sent, BASES, check_plan_options(BASES, **options, rebalance=True)), plan
    )


@pytest.mark.parametrize(
    "fields", [{}, {"costs_as_given": None, "life_cycle_cost": None, "servers": np.array([np.inf])}]
)
def test_the_decisions_and_costs_cross_the_wire(fields):
    plan = garage_plan(minimize="cost_rate")
    plan = dataclasses.replace(plan, beyond=plan.curve, **fields)
    sent = pb.Plan.FromString(plans.encode_plan(plan).SerializeToString())
    got = plans.decode_plan(sent, GARAGE, check_plan_options(GARAGE, minimize="cost_rate"))
    assert_same_plan(got, plan)
    assert list(got.costs) == list(plan.costs)
    sent.ClearField("decisions")
    with pytest.raises(DecodeError, match="does not fit its scenario"):
        plans.decode_plan(sent, GARAGE, check_plan_options(GARAGE, minimize="cost_rate"))


def test_the_room_for_a_reply_holds_the_longest_curves_and_the_decisions():
    plan = garage_plan()
    plan = dataclasses.replace(plan, curve=plan.curve.repeat(1000), beyond=plan.curve.repeat(1000))
    room = plans.reply_bytes(GARAGE, check_plan_options(GARAGE, minimize="life_cycle_cost"))
    assert 0.99 * room < plans.encode_plan(plan).ByteSize() < room


def test_a_shadow_price_for_each_name_crosses_the_wire():
    options = {"availability": 0.8, "per_item": True}  # with one item, it is an array all the same
    plan = sparescore.optimize(BASES, **options, procedure="greedy")
    sent = pb.Plan.FromString(plans.encode_plan(plan).SerializeToString())
    got = plans.decode_plan(sent, BASES, check_plan_options(BASES, **options))
    np.testing.assert_array_equal(got.shadow_price, [plan.shadow_price.item()], strict=True)


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (BASES, {}),
        (BASES, {"availability": 95}),
        (BASES, {"availability": {"base-9": 0.9}, "per_location": True}),
        (BASES, {"budget": 1, "start": HELD}),
        (BASES, {"budget": 9, "procedure": "pooling"}),
        (BASES, {"minimize": "life_cycle_cost"}),
        (GARAGE, {"minimize": "cost_rate", "procedure": "greedy"}),
        (example("support-small"), {"availability": 0.9}),
    ],
)
def test_it_refuses_what_the_library_does_in_the_same_words(dial, server, scenario, options):
    with pytest.raises(InputError) as local:
        sparescore.optimize(scenario, **options)
    with pytest.raises(InputError) as remote:
        dial(server.address).optimize(scenario, **options)
    assert str(remote.value) == str(local.value)


def test_a_timeout_stops_the_work_and_leaves_the_best_so_far_in_the_error(dial, server, holding):
    sparescore.optimize(POOL, budget=1, procedure="greedy")  # so that no time goes into compiling
    with pytest.raises(DeadlineExceeded) as caught:
        dial(server.address).optimize(POOL, **ENDLESS, timeout=1.5)
    assert caught.value.plan.interrupted and caught.value.plan.cost == caught.value.plan.stock.sum()
    wait_until(lambda: not holding)


def test_ctrl_c_stops_the_work_and_gives_the_best_so_far(client, holding, monkeypatch):
    def interrupt(line, progress):
        if progress.best is not None and holding:
            raise KeyboardInterrupt

    monkeypatch.setattr(planning.ProgressLine, "__call__", interrupt)
    with pytest.warns(PlanWarning, match="interrupted: this is the best plan so far, short of 98%"):
        assert client.optimize(POOL, **ENDLESS).interrupted
    wait_until(lambda: not holding)


def test_cancelling_a_task_stops_the_work(server, holding):
    async def plan_and_cancel():
        async with connect_async(server.address) as connection:
            task = asyncio.create_task(connection.optimize(POOL, **ENDLESS))
            await asyncio.to_thread(wait_until, lambda: holding)
            task.cancel()
            await asyncio.to_thread(wait_until, lambda: not holding)
            return task.cancelled()

    assert asyncio.run(plan_and_cancel())


def test_a_plan_that_a_restart_breaks_off_is_made_again(dial, start, holding, monkeypatch):
    servers = [start()[0]]
    connection = dial(servers[0].address)
    connection.score(POOL, [[1, 1, 1]])  # so that the request has an id, which the next server lacks

    def restart():
        wait_until(lambda: holding)
        servers[0].stop()
        monkeypatch.undo()
        servers.append(start(port=int(servers[0].address.rpartition(":")[2]))[0])

    restarting = threading.Thread(target=restart)
    restarting.start()
    plan = connection.optimize(POOL, **ENDLESS)
    restarting.join()
    assert_same_plan(plan, sparescore.optimize(POOL, **ENDLESS))
    assert metric(servers[1], "requests_total", code="NOT_FOUND") == 1


def test_planning_on_a_server_imports_no_jax(server):
    code = (
        "import sys, sparescore, sparescore.examples as x, sparescore_client as c;"
        f"plan = c.connect('{server.address}').optimize(sparescore.load(x.paths()['three-sites']), budget=4);"
        "sys.exit('jax' in sys.modules or plan.cost != 4)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
