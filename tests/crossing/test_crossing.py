"""Every feature meets every consumer: each pair of `table.py` works, or is refused by name before any work."""

import numpy as np
import pytest

import sparescore
from jaxcore import methods
from jaxcore.echelon.routes.mixing import find_mixes
from jaxcore.running import runtime
from sparescore import InputError
from sparescore.history import HistoryWarning
from sparescore.scenarios.model import ScoredModel
from sparescore.simulation.simulator import Simulator
from sparescore.v1 import scenario_pb2
from tests.crossing.cases import Case, with_needs
from tests.crossing.consumers import CONSUMERS, simulated
from tests.crossing.table import FEATURES, NO_BEARING, NOT_PICKED, ROUTE_METHODS, WORKS, Refused, Warned
from tests.routes import ROUTES

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.history.HistoryWarning")
# Both models have the same message for a demand.
ECHELON_ONLY = {"per_system": 2, "variance_ratio": 2, "required": 1, "type": "big"}


def pairs(is_wanted):
    return [
        pytest.param(feature, name, id=f"{name} × {feature.name}")
        for name in CONSUMERS
        for feature in FEATURES
        if is_wanted(feature.decided.get(name))
    ]


def test_every_pair_is_decided():
    for feature in FEATURES:
        assert feature.decided.keys() == CONSUMERS.keys(), feature.name
        assert all(
            x in (WORKS, NO_BEARING, NOT_PICKED) or isinstance(x, Refused | Warned)
            for x in feature.decided.values()
        )


def test_every_route_is_a_consumer():
    assert set(ROUTE_METHODS) == {(model, name) for model, routes in ROUTES.items() for name in routes}


@pytest.mark.parametrize("feature", [x for x in FEATURES if x.model == "echelon"], ids=lambda x: x.name)
def test_demand_variants_are_picked_where_the_table_says(feature):
    decision = feature.decided["echelon route demand variants"]
    if not isinstance(decision, Refused):
        mixes = find_mixes(ScoredModel.of(Case(with_needs(feature)).scenario).network)
        assert (mixes is None) == (decision == NOT_PICKED)


def fields_of(message, content=None):
    """The paths of a message's fields, such as "echelon.supply.shop": all, or those that `content` gives."""
    for field in message.fields:
        if content is not None and field.name not in content:
            continue
        yield field.name
        if field.message_type:
            value = None if content is None else content[field.name]
            for row in value if isinstance(value, list) else [value]:
                yield from (f"{field.name}.{path}" for path in fields_of(field.message_type, row))


def test_every_field_of_a_scenario_is_in_some_feature():
    message = scenario_pb2.Scenario.DESCRIPTOR
    covered = {path for x in FEATURES for path in fields_of(message, Case(with_needs(x)).written)}
    assert set(fields_of(message)) - covered == {f"pooling.demands.{x}" for x in ECHELON_ONLY}


@pytest.mark.parametrize(("field", "value"), ECHELON_ONLY.items())
def test_pooling_refuses_the_fields_of_a_demand_that_only_an_echelon_has(field, value):
    content = Case(frozenset(x for x in FEATURES if x.name == "pooling")).written
    rows = [row | {field: value} for row in content["pooling"]["demands"]]
    with pytest.raises(InputError, match=f"{field}.*no meaning in a pooling scenario"):
        sparescore.load(content | {"pooling": content["pooling"] | {"demands": rows}})


def test_every_method_and_all_that_its_formulas_take_is_in_the_table():
    for model, table in methods.METHODS.items():
        cases = {x: Case(with_needs(x)) for x in FEATURES if x.model == model}
        for name, method in table.items():
            taken = [
                case.scenario.arrays.features for x, case in cases.items() if x.decided.get(name) == WORKS
            ]
            assert taken and set().union(*taken) == set(method.features), name
    present = [Case(with_needs(x)).scenario.arrays.features for x in FEATURES if x.model in methods.METHODS]
    assert set().union(*present) == set(methods.Feature)


@pytest.mark.parametrize(("feature", "name"), pairs(lambda decision: isinstance(decision, Refused)))
def test_a_refusal_comes_before_any_work_and_names_the_cause_and_the_way_out(feature, name, monkeypatch):
    for owner, work in ((runtime, "run"), (Simulator, "replicate")):
        monkeypatch.setattr(owner, work, lambda *_, **__: pytest.fail("the work began"))
    case = Case(with_needs(feature))
    assert case.scenario.model == feature.model  # it loads, so the refusal is the consumer's
    with pytest.raises(InputError) as refusal:
        CONSUMERS[name].run(case)
    assert all(words in str(refusal.value) for words in feature.decided[name]), refusal.value


@pytest.mark.slow
@pytest.mark.parametrize(("feature", "name"), pairs(lambda decision: isinstance(decision, Warned)))
def test_a_consumer_that_goes_on_without_a_feature_says_so(feature, name):
    with pytest.warns(HistoryWarning, match=feature.decided[name].words):
        CONSUMERS[name].run(Case(with_needs(feature)))


def company(feature, name):
    """The features of the scenario in which this one meets the consumer."""
    if not CONSUMERS[name].compiles or feature.model == "support":
        return with_needs(feature)
    taken = [x for x in FEATURES if x.model == feature.model and x.decided[name] in (WORKS, NO_BEARING)]
    if not feature.displaces:
        taken = [x for x in taken if not x.displaces]
    return frozenset(taken)


@pytest.mark.slow
@pytest.mark.parametrize(("feature", "name"), pairs(lambda decision: decision in (WORKS, NO_BEARING)))
def test_a_pair_works_and_would_not_if_a_feature_that_bears_on_it_were_ignored(feature, name):
    consumer, features = CONSUMERS[name], company(feature, name)
    tolerance = simulated if (feature.model, name) == ("support", "sweep") else consumer.tolerance
    found, right_for = consumer.run(Case(features))
    right = right_for(Case(features).plain)
    for figure, values in found.items():
        np.testing.assert_allclose(values, right[figure], **tolerance(figure), err_msg=figure)

    # A model's basics can't be left out, and a feature that adds no rows stands for those that it needs.
    for ignored in [] if feature.name == feature.model else [feature] if feature.adds else feature.needs:
        wrong = right_for(Case(frozenset(x for x in features if ignored not in with_needs(x))).plain)
        same = all(x in wrong and np.allclose(found[x], wrong[x], **tolerance(x)) for x in found)
        assert same == (feature.decided[name] == NO_BEARING), (
            f"{ignored.name} has {'no' if same else 'an'} effect"
        )
