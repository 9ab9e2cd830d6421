import pytest

from tests.jaxcore.checks import python


@pytest.mark.slow
def test_what_needs_no_jax_works_while_another_thread_is_halfway_through_importing_it():
    """Some of SciPy's functions look for `jax.Array` as soon as the module has an entry."""
    script = """
import sys, types
sys.modules["jax"] = types.ModuleType("jax")

import numpy as np
import sparescore
from tests.cases import example

for name in ("three-sites", "helicopters"):
    scenario, rng = example(name), np.random.default_rng(0)
    times = rng.uniform(0, 200 / scenario.numbers["demand"].sum(), 200)
    history = {"item": [scenario.items[0]] * 200, "time": times, "quantity": rng.geometric(0.4, 200)}
    sparescore.fit(scenario, history)
    sparescore.simulate(scenario, np.ones(scenario.shape), replications=2)
    sparescore.draw_variants(scenario, {"demand": 0.3}, stratified=True)
"""
    done = python(script)
    assert done.returncode == 0, done.stderr
