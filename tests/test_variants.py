"""A variant scores as the scenario that `vary` makes of it."""

import warnings
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparescore
from jaxcore.methods import METHODS
from jaxcore.running import wide_pieces
from sparescore import Changes, InputError, ScenarioWarning, Status, Variants
from sparescore.scores import NAMED_DETAIL
from tests import networks
from tests.cases import example
from tests.jaxcore.checks import OUTPUTS
from tests.jaxcore.neighbours import as_dense


def with_merged_rows(content, **fields):
    """Every other demand row gets a second, by its mtbf. Some of those have no failures."""
    (rows,) = (content[model]["demands"] for model in METHODS if model in content)
    rows += [
        {key: x for key, x in row.items() if key != "rate"} | {"installed": k % 2, "mtbf": 9} | fields
        for k, row in enumerate(rows[::2])
    ]
    return content


def sparse(*, bursts=False):
    """Much is left out: the time of every flow that is off, and all demand at the hub.

    Nothing is bought, so the order quantity counts only in a variant. Only a row with no failures has bursts.
    """
    content = networks.depot_with_bases(0.4, systems=2)
    model = content["echelon"]
    model["locations"].append({"name": "hub", "parent": "depot", "systems": 3})
    model["supply"].append(model["supply"][1] | {"location": "hub"})
    model["supply"][0]["order_quantity"] = 3
    model["demands"].append(model["demands"][0] | {"rate": 0, "variance_ratio": 5 if bursts else 1})
    return content


def outside_pool():
    content = with_merged_rows(networks.pool([[1, 0, 2], [0.5, 0.2, 0]]))
    content["pooling"]["items"][0]["emergency_time"] = 0.7
    del content["pooling"]["demands"][1]
    content["pooling"]["when_empty"] = "outside"
    return content


CONTENT = {"pooling": networks.random_pool(3), "echelon": networks.random_echelon(5)}
FEATURED = {
    "outside": outside_pool(),
    "sparse": sparse(),
    "sparse with bursts": sparse(bursts=True),
    "fleet with shops": with_merged_rows(networks.random_fleet(1, bursts=False, shops=True)),
}
EVERY_METHOD = [(model, method) for model in METHODS for method in METHODS[model]]
COUNT = 3


@cache
def scenario_of(model):
    with warnings.catch_warnings(action="ignore"):  # of `installed`
        return sparescore.load((CONTENT | FEATURED)[model])


def draw_values(rng, key, shape, scaling):
    """Zeros among them, and some that break the model."""
    own = [n if rng.random() < 0.6 else 1 for n in shape] if rng.random() < 0.75 else []
    if key == "servers":
        return rng.choice([1, 1, 2, 3, 1.4] if scaling else [1, 3, 45, 2.5, np.inf], (COUNT, *own))
    if key == "repair_probability" and not scaling and rng.random() < 0.5:
        return rng.choice([0, 0.5, 1], (COUNT, *own))
    values = rng.uniform(0, 1.3 if scaling else 1.02, (COUNT, *own))
    return values * (rng.random(values.shape) < 0.85)


def assert_as_varied(scorer, scenario, stock, variants, method=None):
    """Returns the statuses."""
    scores = scorer.score(scenario, stock, method=method, detail=NAMED_DETAIL, variants=variants)
    dense = as_dense(stock) if isinstance(stock, Changes) else stock
    for k in range(len(scores)):
        one = {x: {key: v[k] for key, v in (getattr(variants, x) or {}).items()} for x in ("scale", "set")}
        one["scale"] = {key: x for key, x in one["scale"].items() if np.any(np.not_equal(x, 1))}
        if np.isinf(one["set"].get("servers", 0)).all():  # `vary` would refuse to scale nothing
            one["scale"].pop("servers", None)
        try:
            with warnings.catch_warnings(action="ignore"):
                varied = scenario.vary(**one)
            want = sparescore.score(
                varied, dense[k] if variants.paired else dense, method=method, detail=NAMED_DETAIL
            )
        except InputError:
            assert (scores.status[k] == Status.INVALID).all()
            assert np.isfinite(scores.cost[k]).all()
            assert (scores.availability[k] == 0).all()
            continue
        for name in ("status", *OUTPUTS):
            known = getattr(want, name)[0] if variants.paired else getattr(want, name)
            np.testing.assert_allclose(getattr(scores, name)[k], known, rtol=1e-9, atol=1e-11, err_msg=name)
    return scores.status


def draw_variants(scenario, seed, paired, changed=2):
    """Every key at once, so that one program serves all draws. Those not chosen are scaled by 1."""
    rng, changes = (
        np.random.default_rng(seed),
        {"scale": dict.fromkeys(scenario.numbers, np.ones(COUNT)), "set": {}},
    )
    for key in rng.choice(list(scenario.numbers), changed):
        how = rng.choice(list(changes))
        changes[how][key] = draw_values(rng, key, scenario.numbers[key].shape, how == "scale")
    return Variants(**changes, paired=paired)


@pytest.mark.parametrize(("model", "method"), EVERY_METHOD)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32), paired=st.booleans())
def test_a_variant_scores_as_its_varied_scenario(model, method, seed, paired):
    scenario = scenario_of(model)
    stock = np.random.default_rng(seed).integers(0, 3, (COUNT, *scenario.shape))
    assert_as_varied(sparescore, scenario, stock, draw_variants(scenario, seed, paired), method)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning")
@pytest.mark.parametrize(
    ("name", "method"),
    [
        *(("outside", method) for method in ("av", "exact")),
        *(("sparse", method) for method in ("vari-metric", "exact")),
        ("sparse with bursts", "vari-metric"),
        ("fleet with shops", "exact"),
    ],
)
@settings(max_examples=40)
@given(seed=st.integers(0, 2**32), paired=st.booleans())
def test_a_variant_scores_as_its_varied_scenario_with_every_feature(name, method, seed, paired):
    scenario = scenario_of(name)
    stock = np.random.default_rng(seed).integers(0, 3, (COUNT, *scenario.shape))
    assert_as_varied(sparescore, scenario, stock, draw_variants(scenario, seed, paired, changed=6), method)


@pytest.mark.parametrize("method", ["exact", pytest.param("vari-metric", marks=pytest.mark.slow)])
def test_45_servers_times_1_4_are_63(method):
    def with_servers(servers):
        bench = {"name": "bench", "service_time": 1, "servers": servers}
        return sparescore.load(networks.depot_with_bases(20, stations=[bench]))

    variants, stock = Variants(scale={"servers": [1.4], "service_time": [1.4]}), [[55, 2, 2]]
    scores = sparescore.score(with_servers(45), stock, method=method, variants=variants)
    right = sparescore.score(with_servers(63).vary(scale={"service_time": 1.4}), stock, method=method)
    np.testing.assert_allclose(scores.backorders[0], right.backorders, rtol=1e-9)


def test_servers_that_cannot_be_set_are_invalid_though_a_factor_makes_them_whole():
    variants = Variants(set={"servers": [2, 2.5]}, scale={"servers": [2, 2]})
    scenario = sparescore.load(networks.busy_shop(0.5))
    found = assert_as_varied(sparescore, scenario, [[[1, 1, 1]]], variants, "exact")
    assert found.tolist() == [[Status.OK], [Status.INVALID]]


@pytest.mark.slow
@pytest.mark.parametrize("remote", [False, True])
def test_one_rate_for_merged_rows_weighs_their_variance_ratios_alike(request, remote):
    scorer = request.getfixturevalue("client") if remote else sparescore
    content = networks.one_store(0.9, 2)
    content["echelon"]["demands"].append(
        content["echelon"]["demands"][0] | {"rate": 0.1, "variance_ratio": 5}
    )
    scenario = sparescore.load(content)
    # A single number is each row's rate. An array is the point's, of which the rows keep their shares.
    for demand, ratio in (([0.6], 3), ([[[1.2]]], 1.4)):
        scores = scorer.score(scenario, [[3]], variants=Variants(set={"demand": demand}))
        right = sparescore.score(sparescore.load(networks.one_store(1.2, 2, variance_ratio=ratio)), [[3]])
        np.testing.assert_allclose(scores.backorders[0], right.backorders, rtol=1e-9)


@pytest.mark.slow
def test_a_method_is_refused_for_a_feature_only_if_a_variant_brings_it():
    def score(name, **changes):
        return assert_as_varied(
            sparescore, scenario_of(name), [[[1, 1, 1, 1]]], Variants(**changes), "metric"
        )

    assert not score("sparse", scale={"demand": [2]}).any()
    assert not score("sparse", set={"demand": [2], "repair_probability": [1], "repair_time": [1]}).any()
    with pytest.raises(InputError, match="'metric' has no formulas for this scenario's `order_quantity`"):
        score("sparse", set={"repair_probability": [0], "order_time": [1]})
    with pytest.raises(InputError, match="'metric' has no formulas for this scenario's `variance_ratio`"):
        score("sparse with bursts", set={"demand": [2]})


def test_demand_that_is_set_and_then_scaled_to_0_makes_no_systems_count():
    scenario, stock = scenario_of("sparse"), np.zeros((1, 1, 4), int)
    variants = Variants(set={"demand": [[[0, 0.4, 0.4, 1]]]}, scale={"demand": [[[1, 1, 1, 0]]]})
    assert not assert_as_varied(sparescore, scenario, stock, variants, "exact").any()
    varied = scenario.vary(set={"demand": variants.set["demand"][0]}, scale={"demand": [[1, 1, 1, 0]]})
    assert varied.to_dict() == scenario.to_dict()


def repairing_at_a_base(chances, **more):
    """With the repair times of `Scenario.numbers`, where that of a base reads 0."""
    chance = np.array([[[1, x, 0, 0]] for x in chances])
    time = np.tile(scenario_of("sparse").numbers["repair_time"], (len(chance), 1, 1))
    return {"repair_probability": chance, "repair_time": time} | more


@pytest.mark.parametrize("remote", [False, True])
def test_a_variant_that_starts_a_flow_with_a_left_out_time_of_0_is_warned_of(request, remote):
    scorer = request.getfixturevalue("client") if remote else sparescore
    variants = Variants(set=repairing_at_a_base([0, 0.5, 1]))
    with pytest.warns(ScenarioWarning) as caught:
        scores = scorer.score(scenario_of("sparse"), [[1, 1, 1, 1]], method="exact", variants=variants)
    (warning,) = caught
    assert str(warning.message).startswith(
        "repair_time, item 'unit', location 'base0': variant 1 turns on repairs here and gives their time as 0"
    )
    assert warning.filename == __file__
    assert not scores.status.any()


def test_vary_warns_of_such_a_flow_too():
    with pytest.warns(
        ScenarioWarning, match="order_time, item 'unit', location 'depot': this change turns on"
    ):
        scenario_of("sparse").vary(scale={"repair_probability": 0.5}, set={"order_time": 0})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "changes",
    [
        repairing_at_a_base([0]),
        repairing_at_a_base([1.5]),
        repairing_at_a_base([0.5], repair_time=[0.1]),
        repairing_at_a_base([0.5], demand=[[[0, 0, 1, 0]]]),
        {"repair_time": [0], "demand": [1]},
    ],
    ids=["no flow", "invalid", "a time", "no demand", "a stated time"],
)
def test_other_times_of_0_are_not_warned_of(changes):
    sparescore.score(scenario_of("sparse"), [[1, 1, 1, 1]], method="exact", variants=Variants(set=changes))


@pytest.mark.slow
@pytest.mark.parametrize("model", CONTENT)
@pytest.mark.parametrize(("variants", "candidates"), [(1, 700), (7, 300), (129, 3), (9000, 1)])
def test_pieces_of_any_size_meet(model, variants, candidates):
    scenario, rng = scenario_of(model), np.random.default_rng(0)
    stock = rng.integers(0, 3, (candidates, *scenario.shape))
    factors = rng.uniform(0.5, 1, (variants, len(scenario.items), 1))
    scores = sparescore.score(scenario, stock, variants=Variants(scale={"demand": factors}))
    assert scores.backorders.shape == (variants, candidates)
    for k in {0, variants // 2, variants - 1}:
        alone = sparescore.score(scenario.vary(scale={"demand": factors[k]}), stock)
        np.testing.assert_allclose(scores.backorders[k], alone.backorders, rtol=1e-9)


@pytest.mark.slow
def test_variants_with_many_candidates_score_as_their_varied_scenarios():
    scenario, rng = example("fire-extinguisher"), np.random.default_rng(0)
    stock, factors = rng.integers(0, 3, (300, *scenario.shape)), rng.uniform(0.5, 2, (14, 12, 1))
    scores = sparescore.score(scenario, stock, variants=Variants(scale={"demand": factors}))
    for k, factor in enumerate(factors):
        alone = sparescore.score(scenario.vary(scale={"demand": factor}), stock[::-7])
        np.testing.assert_allclose(scores.backorders[k, ::-7], alone.backorders, rtol=1e-9)


@pytest.mark.parametrize(("name", "count"), [("navy", 3), ("navy", 300), ("airports", 3), ("airports", 300)])
@pytest.mark.slow
def test_changes_take_variants(name, count):
    scenario, rng = example(name), np.random.default_rng(0)
    base, factors = rng.poisson(scenario.mean_pipeline), np.array([0.8, 1.1])
    changes = Changes(base, np.arange(count), *rng.integers(scenario.shape, size=(count, 2)).T, 1)
    scores = sparescore.score(scenario, changes, variants=Variants(scale={"demand": factors}))
    for k, factor in enumerate(factors):
        alone = sparescore.score(scenario.vary(scale={"demand": factor}), changes)
        np.testing.assert_allclose(scores.backorders[k], alone.backorders, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning")
@pytest.mark.parametrize("route", ["changes", "wide", "server"])
@pytest.mark.parametrize("name", ["outside", "sparse with bursts"])
def test_a_variant_scores_as_its_varied_scenario_on_every_route(request, monkeypatch, name, route):
    scenario, rng = scenario_of(name), np.random.default_rng(0)
    scorer = request.getfixturevalue("client") if route == "server" else sparescore
    stock = rng.integers(0, 3, (COUNT, *scenario.shape))
    if route == "changes":  # so many that each variant is a call of its own
        stock = Changes(stock[0], [0, 1], 0, [1, 2], 1, count=40_000)
    if route == "wide":
        score = scorer.score

        def score_wide(*arguments, **options):
            with monkeypatch.context() as patch:
                patch.setattr(wide_pieces, "_driver", "wide")
                return score(*arguments, **options)

        scorer = SimpleNamespace(score=score_wide)
    # The wide driver compiles for each set of keys and of points with demand, so those stay the same.
    shape = COUNT, *scenario.shape
    for demand in (
        rng.uniform(0, 1, COUNT),
        rng.uniform(0, 1, shape) * (np.arange(COUNT) > 0)[:, None, None],
    ):
        changes = {key: rng.uniform(0, 1, (COUNT, *x.shape)) for key, x in scenario.numbers.items()}
        variants = Variants(set=changes | {"demand": demand}, scale={"demand": [1, 1.5, 0]})
        assert not assert_as_varied(scorer, scenario, stock, variants).any()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["vari-metric", "exact"])
@pytest.mark.parametrize(
    "changes",
    [
        {"scale": {"service_time": [1, 2.5]}},
        {"scale": {"repair_probability": [1, 1.01]}},
        {"set": {"repair_probability": [[[1, 0, 0]], [[1, 0.5, 0]]]}},
        {"scale": {"servers": [2, 1.5]}},
        {"scale": {"order_time": [1, 1e6]}},
        {"scale": {"price": [1, 1e300]}},
        {"scale": {"demand": [1, 1e308]}},
    ],
)
def test_a_variant_that_breaks_the_model_is_invalid_and_the_rest_are_scored(method, changes):
    scenario = sparescore.load(networks.busy_shop(0.5))
    found = assert_as_varied(sparescore, scenario, np.ones((1, 1, 3), int), Variants(**changes), method)
    assert found.tolist() == [[Status.OK], [Status.INVALID]]


@pytest.mark.parametrize(
    ("variants", "words"),
    [
        (Variants(scale={"demnad": [1]}), "unknown number 'demnad'"),
        (Variants(scale={"demand": [1, -1]}), "demand.*got -1.* in variant 1"),
        (Variants(set={"price": [[1], [np.inf]]}), "price.*got inf in variant 1"),
        (Variants(set={"demand": np.ones((2, 3))}), r"demand.*expected the shape"),
        (Variants(set={"demand": 2}), r"demand.*expected the shape"),
        (Variants(scale={"demand": [1, 2], "price": [1]}), "price.*has 1 variants.*demand has 2"),
        (Variants(scale={"demand": [1, 2]}, paired=True), "2 variants and 1 candidates"),
        (Variants(scale={"emergency_time": [2]}), "emergency_time.*nothing would change"),
        (Variants(), "nothing to"),
        ({"scale": {"demand": [1]}}, "expected sparescore.Variants"),
    ],
)
def test_bad_variants_are_refused_by_key_and_variant(variants, words):
    with pytest.raises(InputError, match=words):
        sparescore.score(sparescore.load(networks.pool([1, 2])), [[1, 1]], variants=variants)


def test_more_scores_than_the_limit_are_refused_at_once():
    scenario = sparescore.load(networks.pool([1, 2]))
    with pytest.raises(InputError, match="limit of 100,000,000"):
        sparescore.score(scenario, Changes([[1, 1]], 2 * 10**9, 0, 0, 1))
    with pytest.raises(InputError, match="one call has a limit"):
        many = Variants(scale={"demand": np.ones(10**5)})
        sparescore.score(scenario, np.ones((10**5, 1, 2), int), variants=many)
