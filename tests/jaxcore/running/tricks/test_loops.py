"""No kernel has the kind of loop that XLA can miscompile, which `for_each` describes."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.extend import core

import sparescore
from jaxcore.echelon import route
from jaxcore.running import runtime
from jaxcore.running.programs import compiling
from jaxcore.running.tricks import known_answer
from jaxcore.running.tricks.loops import for_each
from sparescore import Changes, Variants
from tests.cases import example


def among(variable, variables):
    return any(variable is x for x in variables)


def inner_loops_read(equation, variable):
    """Whether the equation is or holds a loop that is given this very variable, and no value made from it."""
    if equation.primitive.name in ("while", "scan"):
        return among(variable, equation.invars)
    return any(
        inner_loops_read(inner, own)
        for body in core.jaxprs_in_params(equation.params)
        for given, own in zip(equation.invars[::-1], body.invars[::-1], strict=False)
        if given is variable
        for inner in body.eqns
    )


def following(equation, body):
    """The variables that can't be worked out before the equation."""
    later = set(equation.outvars)
    for other in body.eqns:
        if any(isinstance(x, core.Var) and x in later for x in other.invars):
            later.update(other.outvars)
    return later


def carried(equation):
    """A loop's body, and each value that it carries as it comes in and as it goes out."""
    if equation.primitive.name == "while":
        body = equation.params["body_jaxpr"].jaxpr
        return body, zip(body.invars[-len(body.outvars) :], body.outvars, strict=True)
    body = equation.params["jaxpr"].jaxpr
    return body, [(old, new) for old in body.invars for new in body.outvars if is_successor(old, new, body)]


def is_successor(old, new, body):
    return any(x.primitive.name == "add" and x.invars[0] is old and x.outvars[0] is new for x in body.eqns)


def unsafe_loops(jaxpr):
    """The bodies in which an inner loop reads a counter that can be advanced without waiting for that loop."""
    for equation in jaxpr.eqns:
        if equation.primitive.name in ("while", "scan"):
            body, pairs = carried(equation)
            for old, new in pairs:
                readers = [x for x in body.eqns if not old.aval.shape and inner_loops_read(x, old)]
                if new is not old and any(not among(new, following(x, body)) for x in readers):
                    yield body.debug_info.func_src_info
        for inner in core.jaxprs_in_params(equation.params):
            yield from unsafe_loops(inner)


def traced(function, *arguments):
    with compiling.our_settings(with_tricks=True):
        return jax.make_jaxpr(function)(*arguments).jaxpr


@pytest.mark.parametrize("last", [3, np.int32(3)], ids=["fixed", "traced"])
@pytest.mark.parametrize(("loop", "count"), [(lax.fori_loop, 1), (for_each, 0)])
def test_the_search_finds_a_plain_loop_and_passes_the_safe_one(loop, count, last):
    def kernel(given):
        def step(k, x):
            return jax.jit(lambda k, x: lax.while_loop(lambda x: x < 9, lambda x: x + k + 1, x))(k, x)

        return loop(0, last if type(last) is int else given, step, jnp.zeros(()))

    assert len(list(unsafe_loops(traced(kernel, last)))) == count


def test_the_known_answer_has_no_unsafe_loop():
    assert not list(unsafe_loops(traced(known_answer.kernel, *known_answer.inputs())))


class TracedError(Exception):
    """Ends a call before anything is compiled."""


def ones(count):
    return lambda shape: np.ones((count, *shape), int)


def neighbours(shape):
    return Changes(np.ones(shape, int), [0], 0, shape[1] - 1, 1, count=2000)


SINGLE, FACTORS = {"arithmetic": "single"}, {"variants": Variants(scale={"demand": np.ones(1000)})}
SLOW_CASES = [
    *(
        ("pooling.routes.tiled", "three-sites", {"method": x}, ones(1))
        for x in ("av", "ert", "ipp", "conservative")
    ),
    ("pooling.routes.tiled", "three-sites", SINGLE, ones(5000)),
    *(("echelon.routes.tiles", "five-bases", {"method": x}, ones(1)) for x in ("metric", "two-moment")),
    *(("echelon.routes.tiles", "helicopters", {}, ones(count)) for count in (1, 5000)),
    ("echelon.routes.tiles", "helicopters", SINGLE, ones(5000)),
    ("echelon.routes.tiles", "fire-extinguisher", FACTORS, ones(1)),
    *((f"echelon.routes.{x}", "fire-extinguisher", {}, ones(15_000)) for x in ("lookup", "tiles")),
    ("echelon.routes.changes", "helicopters", {}, neighbours),
]


@pytest.mark.parametrize(
    ("module", "name", "options", "batch"),
    [
        ("pooling.chain.relaxation", "three-sites", {"method": "exact"}, ones(1)),
        ("echelon.exact.convolution", "five-bases", {"method": "exact"}, ones(1)),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in SLOW_CASES),
    ],
)
def test_no_kernel_has_an_unsafe_loop(monkeypatch, module, name, options, batch):
    def trace(kernel, device, *arrays, run=runtime.run, kind=runtime.KernelKind.FULL, **static):
        if kernel.__module__ != f"jaxcore.{module}":
            return run(kernel, device, *arrays, kind=kind, **static)
        plain = jax.tree.map(lambda x: x.arrays if isinstance(x, runtime.Resident) else x, arrays)
        raise TracedError(set(unsafe_loops(traced(partial(kernel, **static), *plain))))

    monkeypatch.setattr(runtime, "run", trace)
    monkeypatch.setattr(route, "_CHANGES_POINTS", 0)  # the only example with every feature is small
    scenario = example(name).vary()  # a copy, which has no tables yet
    with pytest.raises(TracedError) as ended:
        sparescore.score(scenario, batch(scenario.shape), detail="item_backorders", **options)
    assert ended.value.args == (set(),)
