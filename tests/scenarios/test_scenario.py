import pickle

import numpy as np
import pytest
from google.protobuf import json_format

import sparescore
from sparescore import InputError
from tests import networks
from tests.cases import example

FIRE = example("fire-extinguisher")


def test_a_scenario_is_immutable():
    with pytest.raises(AttributeError, match="immutable"):
        FIRE.name = "other"
    with pytest.raises(ValueError, match="read-only"):
        FIRE.prices[0] = 0


def test_both_spellings_a_dict_and_a_pickle_give_the_same_scenario():
    camel = json_format.MessageToDict(FIRE.to_message())
    assert "timeUnit" in camel
    assert (
        sparescore.load(camel) == sparescore.load(FIRE.to_dict()) == pickle.loads(pickle.dumps(FIRE)) == FIRE
    )


def test_rows_for_one_point_add_up():
    content = networks.pool([1, 2], resupply_time=2)
    content["pooling"]["demands"].append({"item": "i0", "location": "l0", "installed": 6, "mtbf": 12})
    assert sparescore.load(content).mean_pipeline.tolist() == [[3, 4]]


def test_the_mean_pipeline_counts_what_is_sent_up_and_the_wait_in_a_shop():
    bench = {"name": "bench", "service_time": 0.2, "servers": 1}
    scenario = sparescore.load(networks.depot_with_bases(2, stations=[bench]))
    np.testing.assert_allclose(scenario.mean_pipeline, [[0.8 / (1 - 0.8), 0.2, 0.2]])


def test_vary_scales_and_sets_a_copy():
    busier = FIRE.vary(scale={"demand": 1.2, "price": 2}, name="busier")
    np.testing.assert_allclose(busier.mean_pipeline, 1.2 * FIRE.mean_pipeline)
    assert (busier.name, busier.prices.tolist()) == ("busier", (2 * FIRE.prices).tolist())
    assert FIRE.vary(set={"price": 3}, scale={"price": 2}).prices.tolist() == [6] * 12
    assert example("fire-extinguisher").name != "busier"


def test_vary_keeps_to_the_chosen_items_and_locations():
    scenario = sparescore.load(networks.pool(np.ones((2, 2))))
    assert scenario.vary(set={"demand": 5}, items="i1", locations=["l0"]).mean_pipeline.tolist() == [
        [1, 1],
        [5, 1],
    ]


def test_vary_scales_a_demand_that_is_given_by_mtbf():
    airports = example("airports")
    np.testing.assert_allclose(airports.vary(scale={"demand": 2}).mean_pipeline, 2 * airports.mean_pipeline)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scale": {"demnad": 2}}, "did you mean 'demand'"),
        ({"scale": {"failures": 2}}, "choose from .*'demand'"),
        ({"scale": {"price": -1}}, "at least 0, got -1"),
        ({"scale": {"price": 2}, "items": ["nothing"]}, "unknown item 'nothing'"),
        ({"scale": {"price": 2}, "locations": FIRE.locations[:1]}, "nothing would change"),
        ({"scale": {"repair_probability": 3}}, "must be at most 1"),
        ({"set": {"systems": 1.5}}, "whole number"),
    ],
)
def test_a_bad_variation_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        FIRE.vary(**changes)
