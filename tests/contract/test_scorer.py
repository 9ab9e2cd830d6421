"""What every scorer promises: in process, through the Python client, over Score and over ScoreStream."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparescore
from jaxcore.methods import METHODS
from sparescore import Changes, InputError, Status, Variants
from sparescore.scores import ALL_DETAIL, COST_DETAIL, DETAIL, ECHELON_DETAIL, HEADLINE
from sparescore_server import Server
from tests import networks
from tests.cases import CASES, assert_matches, example, expected
from tests.contract.scorers import OverScore, OverScoreStream
from tests.jaxcore.checks import assert_alike, assert_within_single
from tests.server.calls import FIRE, POOL, assert_same, draw
from tests.server.over_http import HttpStub
from tests.test_variants import COUNT, EVERY_METHOD, assert_as_varied, draw_variants, scenario_of

EACH_MODEL = pytest.mark.parametrize("scenario", [POOL, FIRE], ids=["pooling", "echelon"])
PRICED_CASES = [case for case in expected("repairs.json.gz") if "expect" in case]
PRICED = sparescore.load(networks.with_costs(networks.random_echelon(5)))


@pytest.fixture(scope="module", params=["process", "client", "Score", "ScoreStream"])
def scorer(request, client, stub):
    if request.param == "HTTP":
        with Server(http_port=0) as server:
            yield OverScore(HttpStub(server))
    elif request.param == "ScoreStream":
        with closing(OverScoreStream(stub)) as stream:
            yield stream
    else:
        yield {"process": sparescore, "client": client, "Score": OverScore(stub)}[request.param]


@pytest.mark.parametrize("case", expected(), ids=lambda case: case["name"])
def test_known_values_are_matched(scorer, case):
    detail = [name for name in DETAIL if name in case["expect"]]
    assert_matches(scorer.score(case["scenario"], case["stock"], method=case["method"], detail=detail), case)


@pytest.mark.parametrize("scorer", ["process", "client", "Score", "ScoreStream", "HTTP"], indirect=True)
class TestCosts:
    @pytest.mark.parametrize("case", PRICED_CASES, ids=lambda case: case["name"])
    @pytest.mark.parametrize("others", [False, True], ids=["alone", "with what they follow from"])
    def test_known_costs_are_matched(self, scorer, case, others):
        known = {name: x for name, x in case["expect"].items() if others or name in ("cost", *COST_DETAIL)}
        detail = [name for name in ALL_DETAIL if name in known]
        scores = scorer.score(case["scenario"], case["stock"], method=case["method"], detail=detail)
        assert_matches(scores, {"expect": known})
        assert [name for name in ALL_DETAIL if getattr(scores, name) is not None] == detail

    @pytest.mark.parametrize("paired", [False, True])
    def test_variants_have_their_costs_and_an_invalid_one_infinite_costs(self, scorer, paired):
        stock, chances = draw(PRICED, 3), [0.9, 9, 0]
        variants = Variants(scale={"repair_probability": chances, "repair_cost": [2, 1, 1]}, paired=paired)
        scores = scorer.score(PRICED, stock, variants=variants, detail=COST_DETAIL)
        first = PRICED.vary(scale={"repair_probability": 0.9, "repair_cost": 2})
        right = sparescore.score(first, stock[:1] if paired else stock, detail=COST_DETAIL)
        assert_alike(right, scores, slice(1) if paired else 0, COST_DETAIL)
        assert (scores.status[1] == Status.INVALID).all() and np.isposinf(scores.life_cycle_cost[1]).all()
        assert not scores.site_repairs[1:].any() and np.isfinite(scores.cost_rate[2]).all()

    def test_an_empty_batch_has_empty_costs(self, scorer):
        for stock in (draw(PRICED, 0), Changes(draw(PRICED, 1)[0], [], [], [], [], count=0)):
            scores = scorer.score(PRICED, stock, detail=COST_DETAIL)
            assert [getattr(scores, name).shape for name in COST_DETAIL] == [(0,)] * 2 + [(0, 4, 4)] * 3

    @pytest.mark.parametrize("count", [0, 3])
    def test_a_contracts_outputs_have_their_axes(self, scorer, count):
        scanners = example("scanners")
        stock, (items, locations, types, fleets) = draw(scanners, count), scanners.axes
        scores = scorer.score(scanners, stock, detail=ECHELON_DETAIL)
        assert_alike(scores, sparescore.score(scanners, stock, detail=ECHELON_DETAIL), names=ECHELON_DETAIL)
        assert (scores.type_fill_rate.shape, scores.demand_fill_rate.shape) == (
            (count, types),
            (count, items, fleets),
        )
        assert types < locations < fleets

    def test_true_gives_no_costs(self, scorer):
        scores = scorer.score(PRICED, draw(PRICED, 1), detail=True)
        assert tuple(name for name in ALL_DETAIL if getattr(scores, name) is not None) == DETAIL

    def test_a_costs_sensitivity_to_the_cost_of_an_order_is_the_flow_of_orders(self, scorer):
        store = sparescore.load(networks.with_costs(networks.one_store(2.5, 1)))
        slopes = scorer.sensitivities(store, [[1]], figure="cost_rate", method="metric")
        assert (slopes["order_cost"].tolist(), slopes["repair_cost"].tolist()) == ([[2.5]], [[0]])


@pytest.mark.parametrize("method", METHODS["pooling"])
def test_the_reply_names_the_method_asked_for(scorer, method):
    scores = scorer.score(POOL, [[2, 1, 1]], method=method)
    assert (scores.method, scores.status.tolist()) == (method, [Status.OK])


@pytest.mark.parametrize(("scenario", "default"), [(POOL, "av"), (FIRE, "vari-metric")])
def test_no_method_means_the_default_of_the_model(scorer, scenario, default):
    stock = draw(scenario, 3)
    assert_same(scorer.score(scenario, stock), sparescore.score(scenario, stock, method=default))


@EACH_MODEL
def test_single_precision_is_near_double_and_has_its_cost(scorer, scenario):
    single, double = (scorer.score(scenario, draw(scenario, 3), arithmetic=x) for x in ("single", "double"))
    assert_same(double, sparescore.score(scenario, draw(scenario, 3)))
    assert_within_single(single, double)
    assert single.cost.tolist() == double.cost.tolist()
    assert single.backorders.dtype == np.float64 and (single.backorders != double.backorders).any()


def test_the_short_form_scores_as_the_long_one_that_it_stands_for(scorer):
    short, long = example("airline"), sparescore.load(CASES / "airline-full.json.gz")
    assert not short.to_message().echelon.supply
    stock = np.ceil(long.mean_pipeline).astype(np.uint8)
    assert_same(scorer.score(short, stock), sparescore.score(long, stock))


def test_only_the_outputs_asked_for_come_back(scorer):
    scores = scorer.score(POOL, draw(POOL, 2), detail=["site_stockout", "item_fill_rate"])
    shapes = {name: getattr(scores, name).shape for name in DETAIL if getattr(scores, name) is not None}
    assert shapes == {"item_fill_rate": (2, 1), "site_stockout": (2, 1, 3)}


def test_each_points_availability_comes_back_if_it_is_named(scorer):
    scores = scorer.score(POOL, draw(POOL, 2), detail=["site_availability", "site_backorders"])
    np.testing.assert_allclose(scores.site_availability, 1 / (1 + scores.site_backorders), strict=True)


@EACH_MODEL
def test_an_empty_batch_gives_empty_results(scorer, scenario):
    for stock in (draw(scenario, 0), Changes(draw(scenario, 1)[0], [], [], [], [], count=0)):
        scores = scorer.score(scenario, stock, detail=True)
        assert [getattr(scores, name).shape for name in ("status", *HEADLINE)] == [(0,)] * 5
        assert scores.site_backorders.shape == (0, *scenario.shape)


def test_a_batch_far_above_4_mib_is_scored_in_order(scorer):
    kinds = draw(FIRE, 97)
    which = np.random.default_rng(0).integers(0, len(kinds), 250_000)
    assert kinds[which].nbytes > 16 * 2**20
    got, want = scorer.score(FIRE, kinds[which]), sparescore.score(FIRE, kinds)
    for name in HEADLINE:
        np.testing.assert_allclose(getattr(got, name), getattr(want, name)[which], rtol=1e-9, atol=1e-11)


@EACH_MODEL
def test_the_same_call_gives_the_same_bits(scorer, scenario):
    first, second = (scorer.score(scenario, draw(scenario, 300)) for _ in range(2))
    assert all(getattr(first, name).tobytes() == getattr(second, name).tobytes() for name in HEADLINE)


@EACH_MODEL
@settings(max_examples=10)
@given(data=st.data())
def test_changes_score_as_the_stock_that_they_stand_for(scorer, scenario, data):
    items, locations = scenario.shape
    entry = st.tuples(
        st.integers(0, 4), st.integers(0, items - 1), st.integers(0, locations - 1), st.integers(-1, 1)
    )
    entries = np.array(data.draw(st.lists(entry, max_size=4)), int).reshape(-1, 4)
    base = np.full(scenario.shape, 4)
    stock = np.repeat(base[None], 5, axis=0)
    np.add.at(stock, tuple(entries.T[:3]), entries[:, 3])
    changes = Changes(base, *entries.T.tolist(), count=5)
    assert_same(scorer.score(scenario, changes), sparescore.score(scenario, stock))


@pytest.mark.parametrize("scorer", ["client", "Score", "ScoreStream"], indirect=True)
@pytest.mark.parametrize(("model", "method"), EVERY_METHOD)
@settings(max_examples=4)
@given(seed=st.integers(0, 2**32), paired=st.booleans(), sparse=st.booleans())
def test_a_variant_scores_as_its_varied_scenario(scorer, model, method, seed, paired, sparse):
    scenario, rng = scenario_of(model), np.random.default_rng(seed)
    stock = rng.integers(0, 3, (COUNT, *scenario.shape))
    if sparse:
        entries = rng.integers((COUNT, *scenario.shape, 2), size=(4, 4))
        stock = Changes(stock[0], *entries.T.tolist(), count=COUNT)
    assert_as_varied(scorer, scenario, stock, draw_variants(scenario, seed, paired), method)


@pytest.mark.parametrize(("variants", "candidates"), [(0, 2), (2, 0)])
def test_no_variants_or_no_candidates_give_empty_results(scorer, variants, candidates):
    scores = scorer.score(
        POOL, draw(POOL, candidates), variants=Variants(scale={"demand": np.ones(variants)})
    )
    assert scores.status.shape == scores.cost.shape == (variants, candidates)


def test_a_variant_that_breaks_the_model_does_not_fail_its_batch(scorer):
    scores = scorer.score(POOL, draw(POOL, 1), variants=Variants(scale={"demand": [1e300, 1]}))
    assert scores.status.tolist() == [[Status.INVALID], [Status.OK]]


@pytest.mark.parametrize(
    ("scenario", "options"), [(POOL, {"figure": "backorders"}), (example("shop-one-base"), {})]
)
def test_sensitivities_have_the_bits_of_those_in_process(scorer, scenario, options):
    stock = draw(scenario, 1)[0]
    got, want = (x.sensitivities(scenario, stock, **options) for x in (scorer, sparescore))
    assert list(got) == list(want) and got["demand"].any()
    for key, values in want.items():
        np.testing.assert_array_equal(got[key], values, strict=True)


def test_a_candidate_that_is_too_large_does_not_fail_its_batch(scorer):
    scores = scorer.score(POOL, [[[1, 1, 1]], [[9, 9, 9]]], method="exact", max_states=100, detail=True)
    assert scores.status.tolist() == [Status.OK, Status.TOO_LARGE]
    assert scores.availability[0] > 0
    assert [getattr(scores, name)[1] for name in HEADLINE] == [27, 0, 0, np.inf]
    assert scores.site_stockout[1].tolist() == [[1, 1, 1]]


BASE = [[1, 1, 1]]
BAD_CALLS = {
    "negative stock": (POOL, [BASE, [[1, -1, 1]]], {}, {"candidate": 1, "item": "unit", "location": "w1"}),
    "stock past the limit": (POOL, [[1, 1, 65_536]], {}, {"candidate": 0, "location": "w2"}),
    "wrong shape": (POOL, [[1, 1]], {}, {"field": "stock"}),
    "negative base": (POOL, Changes([[-1, 0, 0]], [], [], [], [], 1), {}, {"field": "base"}),
    "negative sum": (POOL, Changes(BASE, [2, 2], [0, 0], [1, 1], [-1, -1], 3), {}, {"candidate": 2}),
    "no such item": (POOL, Changes(BASE, [0, 0], [0, 1], [0, 0], [1, 1], 1), {}, {"row": 1, "field": "item"}),
    "no such candidate": (POOL, Changes(BASE, [1], [0], [0], [1], 1), {}, {"field": "candidate"}),
    "uneven changes": (POOL, Changes(BASE, [0], [0], [0], [], 1), {}, {"table": "changes"}),
    "another model's method": (POOL, BASE, {"method": "metric"}, {"field": "method"}),
    "another method's option": (POOL, BASE, {"max_states": 10}, {"field": "max_states"}),
    "too few states": (POOL, BASE, {"method": "exact", "max_states": 1}, {"field": "max_states"}),
    "unknown number": (POOL, BASE, {"variants": Variants(scale={"demnad": [1]})}, {"field": "scale"}),
    "negative factor": (POOL, BASE, {"variants": Variants(scale={"demand": [1, -0.5]})}, {"field": "demand"}),
    "no number": (POOL, BASE, {"variants": Variants(set={"price": [np.nan]})}, {"field": "price"}),
    "wrong axes": (POOL, BASE, {"variants": Variants(set={"demand": [[1, 2]]})}, {"field": "demand"}),
    "nothing varied": (POOL, BASE, {"variants": Variants()}, {"field": "variants"}),
    "odd pairs": (
        POOL,
        BASE,
        {"variants": Variants(set={"price": [1, 2]}, paired=True)},
        {"field": "variants"},
    ),
    **{f"{name} of a pool": (POOL, BASE, {"detail": [name]}, {"field": "detail"}) for name in ECHELON_DETAIL},
    "no types": (FIRE, draw(FIRE, 1), {"detail": ["type_availability"]}, {"field": "detail"}),
    "no horizon": (FIRE, draw(FIRE, 1), {"detail": ["life_cycle_cost"]}, {"field": "horizon"}),
    "a cost that is not stated": (
        FIRE,
        draw(FIRE, 1),
        {"variants": Variants(scale={"repair_cost": [1]})},
        {"field": "scale"},
    ),
    "a model with no formula": (example("support-small"), BASE, {}, {"field": "scenario"}),
}


@pytest.mark.parametrize(("scenario", "stock", "options", "place"), BAD_CALLS.values(), ids=BAD_CALLS)
def test_bad_input_is_refused_in_the_same_words_and_the_scorer_goes_on(
    scorer, scenario, stock, options, place
):
    with pytest.raises(InputError) as local:
        sparescore.score(scenario, stock, **options)
    with pytest.raises(InputError) as caught:
        scorer.score(scenario, stock, **options)
    assert place.items() <= vars(caught.value).items()
    assert (str(caught.value), vars(caught.value)) == (str(local.value), vars(local.value))
    assert scorer.score(POOL, BASE).cost.tolist() == [3]


@pytest.mark.parametrize(
    ("scenario", "stock", "options", "field"),
    [
        (POOL, [[1, -1, 1]], {}, "stock"),
        (POOL, [BASE, BASE], {}, "stock"),
        (POOL, BASE, {"method": "exact"}, "method"),
        (POOL, BASE, {"figure": "cost_rate"}, "figure"),
        (FIRE, draw(FIRE, 1)[0], {"figure": "life_cycle_cost"}, "horizon"),
        (example("support-small"), BASE, {}, "scenario"),
    ],
)
def test_a_bad_question_for_sensitivities_is_refused_in_the_same_words(
    scorer, scenario, stock, options, field
):
    with pytest.raises(InputError) as local:
        sparescore.sensitivities(scenario, stock, **options)
    with pytest.raises(InputError) as caught:
        scorer.sensitivities(scenario, stock, **options)
    assert (caught.value.field, vars(caught.value)) == (field, vars(local.value))
