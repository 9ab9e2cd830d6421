"""`design`, against an exhaustive search where a formula allows one."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy.stats import poisson

import sparescore
from sparescore import InputError
from sparescore.scenarios.support import POLICIES
from sparescore.simulation.candidates import Candidate
from sparescore.support import DesignWarning, baseline, confirmation, multistart
from sparescore.support.trials import TrialRunner
from tests.cases import example
from tests.support.fleets import base_and_depot, random_fleet, workshop, workshop_availability

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.simulation.SimulationWarning")
WORKSHOP = workshop(horizon=1000)


@cache
def designed(target, start):
    return sparescore.design(WORKSHOP, availability=target, start=start)


@pytest.mark.parametrize(("target", "start"), [(0.8, "zero"), (0.92, "vari-metric"), (0.985, "vari-metric")])
def test_a_workshop_gets_the_cheapest_system_there_is(target, start):
    systems = itertools.product(range(20), range(1, 8))
    least = min(spares + 3 * n for spares, n in systems if workshop_availability(spares, n) >= target)
    found = designed(target, start)
    assert found.costs["spares"] + found.costs["resources"] == least
    assert workshop_availability(found.stock.item(), found.resources.item()) >= target
    assert found.reached and found.converged and not found.warnings


def test_the_baseline_has_no_resource_to_spare():
    system = designed(0.92, "vari-metric").baseline
    spares, benches = system.stock.item(), system.resources.item()
    assert workshop_availability(spares, benches - 1) < 0.92 <= workshop_availability(spares, benches)


@pytest.mark.parametrize(("target", "start"), [(0.92, "vari-metric"), (0.985, "vari-metric")])
def test_the_papers_baseline_has_the_spares_for_ample_repair_and_the_fewest_benches(target, start):
    found = designed(target, start)
    paper = found.paper_baseline
    # With ample repair the pipeline of the six systems is Poisson, and backorders take systems down.
    pipeline = poisson(6 * target * 0.1 * 2)
    counts = np.arange(50)
    spares = next(s for s in counts if pipeline.pmf(counts) @ np.maximum(counts - s, 0) / 6 <= 1 - target)
    benches = next(n for n in range(1, 20) if workshop_availability(spares, n) >= target)
    assert (paper.stock.item(), paper.resources.item(), paper.reached) == (spares, benches, True)
    assert found.paper_saving == pytest.approx(1 - found.cost / paper.cost)
    assert found.paper_saving > found.saving + 0.05


@pytest.mark.slow
def test_a_fit_that_overshoots_does_not_inflate_the_papers_baseline(monkeypatch):
    def overshooting(runner, candidate, spares, *, trim):
        return fit(runner, candidate._replace(resources=candidate.resources + 5), spares, trim=False)

    fit, fewest = confirmation._fit, designed(0.92, "vari-metric").paper_baseline.resources.item()
    monkeypatch.setattr(confirmation, "_fit", overshooting)
    assert sparescore.design(WORKSHOP, availability=0.92).paper_baseline.resources.item() == fewest


@pytest.mark.slow
def test_a_papers_baseline_that_no_resources_bring_to_the_target_is_topped_up_if_there_is_time(monkeypatch):
    plan, bare = baseline.vari_metric, designed(0.92, "vari-metric")
    monkeypatch.setattr(baseline, "vari_metric", lambda *x: plan(*x) * (x[-1] < 1))
    found = sparescore.design(WORKSHOP, availability=0.92)
    assert found.paper_topped_up and not bare.paper_topped_up and not found.warnings
    assert (found.paper_baseline.stock, found.paper_saving) == (bare.paper_baseline.stock, bare.paper_saving)
    with pytest.warns(DesignWarning, match="time ran out"):
        hurried = sparescore.design(WORKSHOP, availability=0.92, seconds=0)
    assert (hurried.paper_baseline.reached, hurried.paper_saving) == (False, None)


@pytest.mark.slow
def test_the_confirmation_uses_seeds_that_the_search_never_saw_and_can_be_repeated(monkeypatch):
    searched, run = set(), TrialRunner.run
    monkeypatch.setattr(TrialRunner, "run", lambda self, x: searched.add(self.settings.seed) or run(self, x))
    found = sparescore.design(WORKSHOP, availability=0.92)
    assert len(searched) > 2 and not searched & {found.seed, found.baseline.seed}
    again = sparescore.simulate(WORKSHOP, **found.decisions, seed=found.seed, replications=found.replications)
    assert (again.cost[0], again.availability.low[0]) == (found.cost, found.availability.low)
    assert sum(found.costs.values()) == pytest.approx(found.cost)
    assert designed(0.92, "vari-metric").cost == found.cost


@pytest.mark.slow
def test_a_winner_that_fails_its_confirmation_is_not_called_reached(monkeypatch):
    def weakened(runner, candidate, *_, **__):
        return runner.run(candidate._replace(stock=0 * candidate.stock))

    monkeypatch.setattr(confirmation, "_fit", weakened)
    with pytest.warns(DesignWarning) as caught:
        found = sparescore.design(WORKSHOP, seconds=0)
    assert "the design misses the target of 90.0000%" in str(caught[0].message)
    assert not found.reached and found.availability.low < 0.9


@pytest.mark.parametrize(
    ("option", "decision", "fields"),
    [
        ("discarding", "discard", {"item": {"purchase_time": 1, "price": 0.01}}),
        ("outsourcing", "outsource", {"location": {"outsource_time": 3, "outsource_price_share": 0.01}}),
    ],
)
@pytest.mark.slow
def test_a_dear_bench_is_done_without_only_where_that_is_allowed(option, decision, fields):
    fleet = workshop(horizon=300, bench_price=100, **fields)
    free, bound = (sparescore.design(fleet, **{option: x}) for x in (True, False))
    assert (getattr(free, decision).item(), free.resources.item()) == (1, 0)
    assert (getattr(bound, decision).item(), bound.resources.item()) == (0, 2)
    assert free.reached and free.saving > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["lead-time", "spares"])
def test_a_policy_with_a_choice_gives_up_needless_transport(policy):
    found = sparescore.design(base_and_depot(horizon=500), policy=policy, discarding=False, outsourcing=False)
    assert (found.trucks.item(), found.resources[0, 1]) == (0, 0)
    assert found.baseline.trucks.item() > 0 and found.baseline.policy == "fixed-share"
    assert found.availability.low >= 0.9 and found.baseline.availability.low >= 0.9
    assert found.saving > 0.2


def assert_every_decision_is_costed(fleet, found):
    def simulated(**changed):
        decisions = found.decisions | changed
        return sparescore.simulate(fleet, **decisions, seed=found.seed, replications=found.replications)

    again = simulated()
    assert (again.cost[0], again.availability.low[0]) == (found.cost, found.availability.low)
    for name in ("discard", "outsource"):
        for point in np.argwhere(shares := getattr(found, name)):
            without = shares.copy()
            without[*point] = 0
            assert simulated(**{name: without}).cost[0] != found.cost, (name, point)


def searching_only(monkeypatch, candidate):
    """Have the design's search find nothing but this candidate."""
    monkeypatch.setattr(multistart.MultiStart, "trials", lambda self: iter([self.runner.run(candidate)]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sparescore.support.DesignWarning")
@pytest.mark.parametrize("policy", POLICIES)
def test_a_design_lists_no_decision_that_no_item_meets(monkeypatch, policy):
    fleet = base_and_depot(horizon=100, base={"outsource_time": 5, "outsource_price_share": 0.5})
    fleet = fleet.vary(set={"items.price": 0.1})
    everywhere = np.ones((1, 2))
    nothing = np.zeros((1, 2), int), np.zeros(1, int)
    searching_only(monkeypatch, Candidate(np.array([[6, 0]]), *nothing, everywhere, everywhere))
    found = sparescore.design(fleet, policy=policy, seconds=0)
    assert (found.discard.tolist(), found.outsource.tolist()) == ([[1, 0]], [[0, 0]])
    assert_every_decision_is_costed(fleet, found)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sparescore.support.DesignWarning")
@pytest.mark.parametrize("policy", POLICIES)
def test_applying_a_designs_decisions_gives_its_figures_and_each_of_them_counts(policy):
    fleet = random_fleet(3, 3, seed=1)[0].vary(scale={"resources.price": 20, "items.price": 0.1})
    goal = 0.85 / (1 + fleet.arrays.failure_rate.sum() * fleet.arrays.swap_time)
    found = sparescore.design(fleet, availability=goal, policy=policy)
    assert found.discard.any() or found.outsource.any()
    assert found.reached and found.saving >= 0
    assert_every_decision_is_costed(fleet, found)


@pytest.mark.parametrize("policy", ["lead-time", "spares"])
def test_a_design_that_is_dearer_than_its_baseline_gives_way_to_it(monkeypatch, policy):
    fleet, none = base_and_depot(horizon=100), np.zeros((1, 2))
    searching_only(
        monkeypatch, Candidate(np.full((1, 2), 9), np.full((1, 2), 900), np.array([900]), none, none)
    )
    monkeypatch.setattr(confirmation, "best_step", lambda *_: None)
    with pytest.warns(DesignWarning) as caught:
        found = sparescore.design(fleet, policy=policy, seconds=0)
    assert f"nothing found under {policy} beats the baseline" in str(caught[-1].message)
    assert (found.policy, found.cost, found.saving) == ("fixed-share", found.baseline_cost, 0)
    assert_every_decision_is_costed(fleet, found)


@pytest.mark.slow
def test_a_target_that_leaves_few_stockouts_is_fitted_to_the_widened_interval():
    found = sparescore.design(base_and_depot(horizon=300), availability=0.9999)
    assert found.reached and found.baseline.reached


def test_with_no_time_it_still_gives_a_confirmed_system_and_says_so():
    with pytest.warns(DesignWarning, match="time ran out"):
        found = sparescore.design(WORKSHOP, seconds=0)
    assert found.reached and not found.converged


@pytest.mark.slow
@pytest.mark.parametrize(("module", "step"), [(multistart, "probe"), (confirmation, "shed_stations")])
def test_an_interrupt_gives_the_best_so_far_confirmed(monkeypatch, module, step):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(module, step, interrupt)
    with pytest.warns(DesignWarning, match="interrupted"):
        found = sparescore.design(WORKSHOP)
    assert found.interrupted and found.availability.low >= 0.9
    assert (found.paper_baseline, found.paper_saving) == (None, None)


@pytest.mark.parametrize(
    ("fleet", "options", "message"),
    [
        (example("five-bases"), {}, "design needs a support scenario"),
        (WORKSHOP, {"availability": 90}, "availability: must be a number from 0 to 1"),
        (WORKSHOP, {"availability": 1}, "availability: must be above 0 and below 1"),
        (workshop(swap_time=2), {}, "below 0.833333, which is all that the swap_time leaves"),
        (workshop(horizon=1e12), {}, "support.horizon: .* too long"),
        (WORKSHOP, {"seconds": np.nan}, "seconds: must be a number"),
        (WORKSHOP, {"start": "metric"}, "start: .* did you mean 'vari-metric'"),
        (WORKSHOP, {"policy": "best"}, "policy: unknown"),
        (WORKSHOP, {"discarding": "no"}, "discarding: must be True or False"),
    ],
)
def test_a_bad_argument_is_refused_by_name(fleet, options, message):
    with pytest.raises(InputError, match=message):
        sparescore.design(fleet, **options)
