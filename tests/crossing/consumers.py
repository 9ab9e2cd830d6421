"""What each consumer makes of a case, and what it should have made of it by the plain solvers.

A consumer returns its figures by name, and a function that gives the right ones for a `Plain` scenario.
"""

import re
import tempfile
from collections.abc import Callable
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import jax
import numpy as np
import openpyxl

import sparescore
from jaxcore import scoring
from jaxcore.echelon import route
from jaxcore.echelon.report import Sites
from jaxcore.methods import Feature
from sparescore import Changes, InputError, Variants
from sparescore.planning import write_report, write_workbook
from sparescore.scores import HEADLINE, MONEY, NAMED_DETAIL, Axes, output_shape
from sparescore_client import connect
from sparescore_server import Server
from tests.crossing.cases import Plain
from tests.crossing.table import METHODS, ROUTE_METHODS
from tests.planning.scorers import Counting
from tests.reference.support import OUTSOURCED
from tests.routes import forced
from tests.tables.fleet import as_saved
from tests.walking.fresh import fresh_changes

FIGURES = HEADLINE[1:]
SCORED = ("status", *FIGURES, *NAMED_DETAIL)
TARGET = 0.92


def within(rtol, atol):
    return lambda figure: {"rtol": rtol, "atol": atol}


def simulated(figure):
    """For chance, and what the formulas leave out: in a pool, up to 4 points of fill rate (`docs/accuracy.md`)."""
    points = {"availability": 0.015, "fill_rate": 0.045}
    return {"rtol": 0, "atol": points[figure]} if figure in points else {"rtol": 0.07, "atol": 0}


def single(figure):
    return {"rtol": 1e-3 * figure.endswith(("backorders", *MONEY)), "atol": 1e-4}


EXACT, DIFFERENCES, PRINTED = within(1e-7, 1e-11), within(1e-5, 1e-7), within(0, 6e-4)


class Consumer(NamedTuple):
    run: Callable
    tolerance: Callable  # of a figure, as the arguments of `allclose`
    # Compiling takes seconds, so such a consumer meets in one scenario all the features that it takes.
    compiles: bool


CONSUMERS = {}


def consumer(name, tolerance=EXACT, *, compiles=True):
    def register(run):
        CONSUMERS[name] = Consumer(cache(run), tolerance, compiles)
        return run

    return register


def outputs(scores, detail):
    assert not np.any(scores.status)
    return {name: np.asarray(getattr(scores, name)) for name in (*HEADLINE, *detail)}


def joined(parts):
    """Several sets of figures as one, with a new first axis."""
    parts = list(parts)
    return {name: np.array([part[name] for part in parts]) for name in parts[0]}


@contextmanager
def one_program():
    """An echelon's calls go "singly" with all outputs. A plan would otherwise compile several programs."""

    def pick(call):
        if call.method.name == "exact" or call.variants is not None:
            return route.pick(call)
        return route.SINGLY._replace(score=with_all_outputs)

    def with_all_outputs(call):
        topology = call.network.topology
        axes = Axes(topology.items, topology.locations, topology.types, len(topology.operating))
        room = {name: np.empty((call.candidates, *output_shape(name, axes))) for name in SCORED}
        route.SINGLY.score(call._replace(out=room | call.out))

    with mock.patch.dict(scoring.PICKERS, echelon=pick):
        yield


def scored(case, method=None):
    scores = sparescore.score(case.scenario, case.stock, method=method, detail=case.detail)
    # These chains are small enough for `scaled` to solve whole.
    return outputs(scores, case.detail), lambda plain: plain.score(
        case.stock, "exact" if method == "scaled" else method
    )


for name in METHODS:
    consumer(name)(partial(scored, method=name))


@consumer("cost rate alone")
@one_program()
def cost_rate_alone(case):
    """Without the outputs that it follows from."""
    scores = sparescore.score(case.scenario, case.stock, detail="cost_rate")
    found = {"cost_rate": scores.cost_rate, "availability": scores.availability}
    return found, lambda plain: plain.score(case.stock)


def factors(case):
    """For each of the scenario's numbers, and different in each entry. None raises a chance above 1."""
    random = np.random.default_rng(0)
    found = {key: random.uniform(0.7, 1, np.shape(x)) for key, x in sorted(case.scenario.numbers.items())}
    if "servers" in found:  # which are whole, or ample
        servers = case.scenario.numbers["servers"]
        del found["servers"]
        found |= {"servers": np.full(len(servers), 2)} if np.isfinite(servers).any() else {}
    return found


def on_route(case, name, method):
    """A route takes `Changes` or variants if its name says so."""
    base, steps, options = (
        case.stock[0],
        case.stock - case.stock[0],
        {"method": method, "detail": case.detail},
    )
    batch = Changes(base, *np.nonzero(steps), steps[steps != 0]) if "changes" in name else case.stock
    if name == "look-up tables":  # which hold nothing by point
        options["detail"] = [x for x in case.detail if x not in Sites._fields]
    scale = {"demand": factors(case)["demand"]} if name == "demand variants" else factors(case)
    if "variant" in name:
        both = {key: np.stack([np.ones_like(x), x]) for key, x in scale.items()}
        options["variants"] = Variants(scale=both)
    with forced(case.model, name):
        scores = sparescore.score(case.scenario, batch, **options)

    def right(plain):
        if "variant" not in name:
            return plain.score(case.stock, method)
        return joined(x.score(case.stock, method) for x in (plain, plain.scaled(scale)))

    return outputs(scores, options["detail"]), right


for (model, name), method in ROUTE_METHODS.items():
    consumer(f"{model} route {name}")(partial(on_route, name=name, method=method))


@cache
def slopes_by_differences(case, figure, plain):
    """Of the first candidate's figure, in how far each number has gone toward its `factors`."""

    def value(key, way):
        return plain.scaled({key: 1 + way * (factors(case)[key] - 1)}).score(case.stock[:1])[figure][0]

    if figure not in (scores := plain.score(case.stock[:1])):
        return {}
    keys = case.scenario.numbers.keys() - {"servers"}
    step, here = 1e-4, scores[figure][0]
    return {x: (4 * value(x, step) - value(x, 2 * step) - 3 * here) / (2 * step) for x in keys}


@consumer("sensitivities", DIFFERENCES)
def sensitivities(case, scorer=sparescore, figure="availability"):
    slopes, numbers = scorer.sensitivities(case.scenario, case.stock[0], figure=figure), case.scenario.numbers
    found = {key: np.sum(slope * numbers[key] * (factors(case)[key] - 1)) for key, slope in slopes.items()}
    assert found.keys() == numbers.keys() - {"servers"}
    return found, partial(slopes_by_differences, case, figure)


@consumer("sensitivities of a cost", DIFFERENCES)
def sensitivities_of_a_cost(case):
    return sensitivities(case, figure=case.whole_cost)


@consumer("single precision", single)
def single_precision(case):
    scores = sparescore.score(case.scenario, case.stock, detail=case.detail, arithmetic="single")
    assert case.scenario.arrays.network.suits_single
    return outputs(scores, case.detail), lambda plain: plain.score(case.stock)


@consumer("as_jax")
def as_jax(case, *, with_64_bits=True):
    function = sparescore.as_jax(case.scenario, detail=case.detail)
    scale = factors(case)
    with jax.enable_x64(with_64_bits):
        figures = jax.jit(function)(
            case.stock, {key: case.scenario.numbers[key] * x for key, x in scale.items()}
        )
    return outputs(figures, case.detail), lambda plain: plain.scaled(scale).score(case.stock)


consumer("as_jax in 32 bits", single)(partial(as_jax, with_64_bits=False))


@cache
@one_program()
def planned(case, *, rebalance=False):
    """From a start that has all its spares at the last location."""
    start = np.zeros(case.scenario.shape, int)
    start[:, -1] = 2 if case.model == "echelon" else 6
    plan = sparescore.optimize(
        case.scenario, availability=TARGET, start=start, rebalance=rebalance, effort=0.1
    )
    assert plan.reached and (plan.purchase >= 0).all() and not plan.moved.sum(axis=1).any()
    paid = plan.purchase_cost if rebalance else plan.cost
    assert plan.bound is None or plan.bound <= paid * (1 + 1e-9)
    return plan


def checked_plan(case, plan):
    """By the plain solver, the plan meets its target, and would miss it with any one purchase less."""
    fewer = plan.stock - np.eye(plan.stock.size, dtype=int)[plan.purchase.ravel() > 0].reshape(
        -1, *plan.stock.shape
    )
    availability = case.plain.score([plan.stock, *fewer])["availability"]
    assert availability[0] >= TARGET > availability[1:].max(initial=0)
    return {name: [getattr(plan, name)] for name in HEADLINE}, lambda plain: plain.score([plan.stock])


@consumer("plan")
def plan(case):
    found = planned(case)
    assert not found.moves
    return checked_plan(case, found)


@consumer("rebalancing")
def rebalancing(case):
    found = planned(case, rebalance=True)
    assert found.moves and found.purchase_cost < planned(case).purchase_cost
    return checked_plan(case, found)


@consumer("guess")
@one_program()
def guess(case):
    cold = planned(case)
    found = sparescore.optimize(
        case.scenario, availability=TARGET, start=cold.start, guess=cold.stock, effort=0
    )
    assert found.cost <= cold.cost and found.shadow_price > 0
    return checked_plan(case, found)


@one_program()
def with_two_targets(case, **scope):
    """By the plain solver, the plan meets each target, and would miss one with any one spare less."""
    targets = {"availability": 0.85, "fill_rate": 0.8}
    plan = sparescore.optimize(case.scenario, **targets, **scope, effort=0.1)
    steps = np.eye(plan.stock.size, dtype=int)[plan.stock.ravel() > 0].reshape(-1, *plan.stock.shape)
    scores, prefix = case.plain.score([plan.stock, *(plan.stock - steps)]), "type_" * bool(scope)
    meets = np.column_stack([scores[prefix + name] >= x for name, x in targets.items()]).all(axis=1)
    assert plan.reached and meets[0] and not meets[1:].any()
    assert plan.bound is None or plan.bound <= plan.cost * (1 + 1e-9)
    return {name: [getattr(plan, name)] for name in HEADLINE}, lambda plain: plain.score([plan.stock])


consumer("two targets")(with_two_targets)
consumer("plan by type")(partial(with_two_targets, per_type=True))


def least_cost(case):
    """From one spare of the first item at the last location, which a pool can lend even if no more is bought."""
    start = np.zeros(case.scenario.shape, int)
    start[0, -1] = 1
    return {"minimize": case.whole_cost, "start": start, "effort": 0.1}


@cache
@one_program()
def minimized(case):
    return sparescore.optimize(case.scenario, availability=TARGET, **least_cost(case))


def as_decided(plain, plan):
    return plain.decided(plan.repairs, plan.servers).score([plan.stock])


@consumer("minimize")
def minimize(case):
    """By the plain solver, the plan meets its target, and no spare more or less would do so at a lower cost."""
    plan = minimized(case)
    steps = np.eye(plan.stock.size, dtype=int).reshape(-1, *plan.stock.shape)
    others = [x for x in (*(plan.stock + steps), *(plan.stock - steps)) if (x >= plan.start).all()]
    scores = case.plain.decided(plan.repairs, plan.servers).score([plan.stock, *others])
    meets, whole = scores["availability"] >= TARGET, scores[case.whole_cost]
    assert plan.reached and meets[0] and whole[0] <= whole[meets].min() * (1 + 1e-9)
    assert plan.bound is None or plan.bound <= plan.paid * (1 + 1e-9)
    return {x: [getattr(plan, x)] for x in (*HEADLINE, *case.totals)}, partial(as_decided, plan=plan)


@consumer("minimize on a server")
@one_program()
def minimize_on_a_server(case):
    with connection() as client:
        plan = client.optimize(case.scenario, availability=TARGET, **least_cost(case))
    assert all(np.array_equal(getattr(plan, x), getattr(minimized(case), x)) for x in ("stock", "resources"))
    return {x: [getattr(plan, x)] for x in (*HEADLINE, *case.totals)}, partial(as_decided, plan=plan)


@consumer("minimizing sweep")
@one_program()
def minimizing_sweep(case):
    table = sparescore.sweep(
        case.scenario,
        availability=TARGET,
        plan=least_cost(case),
        detail=case.detail if case.totals else False,
    )
    found = {name: in_columns(case, table, name) for name in (*HEADLINE, *case.detail)}
    return found, partial(as_decided, plan=minimized(case))


@consumer("neighbours", within(1e-7, 1e-9))
def neighbours(case, scorer=sparescore):
    found, stock = {}, case.stock[1 % len(case.stock)]
    for figure in FIGURES:
        with scorer.neighbours(case.scenario, case.stock[0], figure=figure) as walk:
            walk.best()
            for point in np.argwhere(stock != walk.stock):
                walk.apply(*point, stock[*point] - walk.stock[*point])
                walk.best()
            found[figure] = np.nan_to_num([walk.more, walk.fewer], nan=9)

    def right(plain):
        scores = cache(lambda data: plain.score(np.frombuffer(data, int).reshape(-1, *stock.shape)))
        changes = {x: fresh_changes(lambda batch, x=x: scores(batch.tobytes())[x], stock) for x in FIGURES}
        return {figure: np.nan_to_num(values, nan=9) for figure, values in changes.items()}

    return found, right


def explained(plain, plan):
    """The availability of the existing stock, and the shares of the plan's downtime. Maintenance is no point's."""
    scores = plain.score([plan.stock, plan.start])
    lost, maintenance = scores["site_backorders"][0], 0
    if plain.model == "echelon":
        fleets, both = plain.fleets, plain.score([plan.stock, np.full(plan.stock.shape, 70)])
        (logs, swap_logs), (working, ceiling) = (
            np.log(both["demand_availability"]),
            both["fleet_availability"],
        )
        uptime = working / both["demand_availability"][0].prod(axis=0)
        systems_at = np.eye(plan.stock.shape[1])[[x["place"] for x in fleets]]
        systems_at *= [[x.get("systems", 1)] for x in fleets]
        lost = shared(uptime - ceiling, swap_logs) + shared(ceiling - working, logs - swap_logs)
        lost, maintenance = lost @ systems_at, (1 - uptime) @ systems_at
    whole = lost.sum() + np.sum(maintenance)
    return {
        "today": scores["availability"][1],
        "points": lost / whole,
        "items": lost.sum(1) / whole,
        "locations": (lost.sum(0) + maintenance) / whole,
    }


def shared(down, logs):
    """Each fleet's downtime among its items."""
    logs = logs.round(13)
    return np.divide(down * logs, logs.sum(axis=0), out=np.zeros(logs.shape), where=logs < 0)


@contextmanager
def scratch(name):
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, name)


@consumer("report", PRINTED)
@one_program()
def report(case):
    plan = planned(case)
    with scratch("plan.html") as path:
        write_report(path, plan)
        page = path.read_text(encoding="utf-8")
    assert 'id="influences"' in page
    found = {"today": float(re.search(r'id="today">.*?<b>([\d.]+)%', page, re.S)[1]) / 100}
    for table in ("items", "locations"):
        body = re.search(f'<table id="{table}">(.*?)</table>', page, re.S)[1]
        shown = dict(re.findall(r'<td class="name">(\w+).*?</span>([\d.]+)%', body, re.S))
        found[table] = [float(shown.get(name, 0)) / 100 for name in getattr(case.scenario, table)]
    return found, partial(explained, plan=plan)


@consumer("workbook")
@one_program()
def workbook(case):
    plan, scenario = planned(case), case.scenario
    with scratch("plan.xlsx") as path:
        write_workbook(path, plan)
        book = openpyxl.load_workbook(path)
    header, *rows = book["why"].values
    shares, backorders = np.zeros((2, *scenario.shape))
    for row in (dict(zip(header, row, strict=True)) for row in rows):
        point = scenario.items.index(row["item"]), scenario.locations.index(row["location"])
        shares[point], backorders[point] = row["share of downtime"], row["backorders"]
    today = next(value for name, value, _ in book["summary"].values if name == "availability today")
    return (
        {"today": today, "points": shares, "site_backorders": [backorders]},
        lambda plain: explained(plain, plan) | plain.score([plan.stock]),
    )


def simulation_options(case):
    if case.model != "support":
        return {"replications": 8, "length": 4000}
    shares = [OUTSOURCED * ("outsource_time" in row) for row in case.plain.tables["locations"]]
    return {"replications": 8, "outsource": np.outer([1, 0], shares)}


@consumer("simulate", simulated, compiles=False)
def simulate(case, scorer=sparescore):
    found = scorer.simulate(case.scenario, case.stock, detail=case.totals, **simulation_options(case))
    means = {name: getattr(found, name).mean for name in (*FIGURES, *case.totals)}
    return {"cost": found.cost} | means, lambda plain: plain.truth(case.stock)


@consumer("periods", simulated, compiles=False)
def periods(case):
    found = sparescore.simulate(case.scenario, case.stock, period=50, **simulation_options(case))
    assert found.period_availability.shape == (len(case.stock), 8 * 4000 // 50)
    means = {"availability": found.period_availability.mean(axis=1)}
    np.testing.assert_allclose(means["availability"], found.availability.mean, rtol=1e-9)
    model = case.scenario.arrays
    if not (model.has_contract_fields or Feature.REDUNDANCY in model.features):
        # A period makes it the measured share of working systems. The formulas' product is then another figure,
        # which takes no account of bursts that fall on one system.
        means.clear()
    means |= {name: getattr(found, name).mean for name in ("fill_rate", "backorders")}
    return means, lambda plain: plain.truth(case.stock)


def swept(case, solve, **options):
    steps = [1, 0.8]
    table = sparescore.sweep(
        case.scenario, case.stock, scale={"demand": steps}, detail=case.totals, **options
    )
    assert set(table["status"]) == {"OK"}
    found = {name: np.reshape(table[name], (len(steps), -1)) for name in (*HEADLINE, *case.totals)}
    return found, lambda plain: joined(solve(plain.scaled({"demand": x}), case.stock) for x in steps)


@consumer("sweep")
def sweep(case):
    if case.model == "support":  # which is always simulated
        return simulated_sweep(case)
    together, right = swept(case, Plain.score)
    # A scorer that takes no variants is given a scenario for each.
    with one_program():
        one_by_one, _ = swept(case, Plain.score, scorer=Counting())
    return joined([together, one_by_one]), lambda plain: joined([right(plain)] * 2)


@consumer("simulated sweep", simulated, compiles=False)
def simulated_sweep(case):
    return swept(case, Plain.truth, simulate=simulation_options(case))


def in_columns(case, table, name):
    """An output of a sweep, with its rows first and then its own axes."""
    columns = [values for heading, values in table.columns.items() if heading.partition("[")[0] == name]
    return np.transpose(columns).reshape(-1, *output_shape(name, case.scenario.axes))


def studied(case, scale, stock=None, **options):
    """A sweep of two variants, the scenario itself and a scaled one. Returns its table, and its figures by variant."""
    variants = Variants(scale={key: np.stack([np.ones_like(x), x]) for key, x in scale.items()})
    table = sparescore.sweep(case.scenario, stock, variants=variants, **options)
    assert set(table["status"]) == {"OK"}
    names = *HEADLINE, *options["detail"]
    return table, {name: np.stack(np.split(in_columns(case, table, name), 2)) for name in names}


@consumer("sweep of variants")
@one_program()
def sweep_of_variants(case):
    scale = factors(case)
    found = [studied(case, scale, case.stock, detail=case.detail, scorer=x)[1] for x in (None, Counting())]
    return joined(found), lambda plain: joined(
        [joined(x.score(case.stock) for x in (plain, plain.scaled(scale)))] * 2
    )


@consumer("plans of variants")
@one_program()
def plans_of_variants(case):
    scale = factors(case)
    table, found = studied(case, scale, availability=TARGET, plan={"effort": 0}, detail=case.detail)
    assert found["availability"].min() >= TARGET
    return found, lambda plain: joined(
        x.score([table.plans[k]]) for k, x in enumerate((plain, plain.scaled(scale)))
    )


@consumer("simulated variants", simulated, compiles=False)
def simulated_variants(case):
    scale = {key: x for key, x in factors(case).items() if key in ("demand", "price")}
    _, found = studied(case, scale, case.stock, simulate=simulation_options(case), detail=case.totals)
    return found, lambda plain: joined(x.truth(case.stock) for x in (plain, plain.scaled(scale)))


@contextmanager
def connection():
    with Server() as server, connect(server.address, timeout=300) as client:
        yield client


@consumer("service", DIFFERENCES)
@one_program()
def service(case):
    with connection() as client:
        scores = outputs(client.score(case.scenario, case.stock, detail=case.detail), case.detail)
        slopes, right_slopes = sensitivities(case, client)
        options = {"availability": TARGET, "start": planned(case).start, "effort": 0.1}
        assert client.optimize(case.scenario, **options).stock.tolist() == planned(case).stock.tolist()
    return scores | slopes, lambda plain: plain.score(case.stock) | right_slopes(plain)


@consumer("simulating service", simulated, compiles=False)
def simulating_service(case):
    with connection() as client:
        return simulate(case, client)


@consumer("neighbours on a server", within(1e-7, 1e-9))
def neighbours_on_a_server(case):
    with connection() as client:
        return neighbours(case, client)


def history_of(plain, length=8000):
    """Drawn here, with bursts of logarithmic size."""
    random, columns = np.random.default_rng(0), {"item": [], "location": [], "time": [], "quantity": []}
    for row in plain.tables.get("demands", []):
        ratio = row.get("variance_ratio", 1)
        count = round(length * row["rate"] * (np.log(ratio) / (ratio - 1) if ratio > 1 else 1))
        columns["time"] += random.uniform(0, length, count).tolist()
        columns["quantity"] += random.logseries(1 - 1 / ratio, count).tolist()
        for name in ("item", "location"):
            columns[name] += [row[name]] * count
    return {"history": columns, "start": 0, "end": length}


def read_back(scenario):
    return Plain(scenario.expand().to_dict())


def all_of(plain, stock):
    """What a scenario that is edited must keep: its figures, and what it leaves to a plan."""
    return plain.score(stock) | {"optional": plain.optional}


def picked(figures, names=FIGURES):
    return {name: figures[name] for name in names}


@consumer("fit", simulated, compiles=False)
def fit(case):
    """The history is of a quieter fleet than the scenario states. All else must stay as it is."""
    fitted = sparescore.fit(case.scenario, **history_of(case.plain.scaled({"demand": 0.8})))
    found = picked(all_of(read_back(fitted), case.stock), (*FIGURES, *case.totals, "optional"))
    return found, lambda plain: all_of(plain.scaled({"demand": 0.8}), case.stock)


@consumer("replay", simulated, compiles=False)
def replay(case):
    # Its promise is a call of `score`, which has columns of its own, and would compile for each feature.
    with mock.patch.object(sparescore, "score", side_effect=InputError("left out")):
        found = sparescore.replay(case.scenario, case.stock, **history_of(case.plain), replications=2)
    return picked(vars(found)), lambda plain: plain.truth(case.stock)


@consumer("vary", compiles=False)
def vary(case):
    scale = factors(case) | {"demand": 0.8} if case.model == "support" else factors(case)
    if case.model == "pooling" and not any("emergency_time" in row for row in case.plain.tables["items"]):
        scale.pop("emergency_time", None)
    # A scenario with any cost shows all kinds among its numbers, but one that no row has can't be scaled.
    scale = {
        key: x for key, x in scale.items() if not key.endswith("_cost") or case.scenario.numbers[key].any()
    }
    varied = case.scenario.vary(scale=scale)
    return all_of(read_back(varied), case.stock), lambda plain: all_of(plain.scaled(scale), case.stock)


@consumer("tables", compiles=False)
def tables(case):
    scenario = case.scenario
    for name in ("scenario.xlsx", "folder", "scenario.json"):
        with scratch(name) as path:
            sparescore.save(path, scenario)
            saved, scenario = as_saved(scenario, path), sparescore.load(path)
        assert scenario.to_dict() == saved.to_dict(), name
    return all_of(read_back(scenario), case.stock), lambda plain: all_of(plain, case.stock)
