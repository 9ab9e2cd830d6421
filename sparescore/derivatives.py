"""A scenario as a plain JAX function, and derivatives in its numbers. JAX is imported by the first call."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from jaxcore.echelon.costs import OUTPUTS, TOTALS
from jaxcore.methods import METHODS, Method
from jaxcore.running.first_use import AfterJax, imported
from sparescore.batch import check_allocation
from sparescore.common.checks import check_array, check_choice
from sparescore.errors import InputError, unknown
from sparescore.options import check_options
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import HEADLINE, Status

if TYPE_CHECKING:
    from jaxcore import function, slopes
else:
    function, slopes = AfterJax("jaxcore.function"), AfterJax("jaxcore.slopes")


class Figures(NamedTuple):
    """What a function from `as_jax` returns: the fields of `Scores`, as JAX arrays with the stock's leading axes."""

    cost: Any
    availability: Any
    fill_rate: Any
    backorders: Any
    status: Any
    item_availability: Any = None
    item_fill_rate: Any = None
    item_backorders: Any = None
    location_availability: Any = None
    location_fill_rate: Any = None
    location_backorders: Any = None
    site_fill_rate: Any = None
    site_backorders: Any = None
    site_stockout: Any = None
    site_availability: Any = None
    cost_rate: Any = None
    life_cycle_cost: Any = None
    site_repairs: Any = None
    site_orders: Any = None
    site_loans: Any = None
    type_availability: Any = None
    type_fill_rate: Any = None
    site_emergencies: Any = None
    fleet_availability: Any = None
    demand_availability: Any = None
    demand_fill_rate: Any = None


class Question(NamedTuple):
    """The checked arguments of `sensitivities`."""

    stock: Int[np.ndarray, "items locations"]
    figure: str
    method: str


def as_jax(
    scenario: Scenario, method: str | None = None, *, detail: bool | str | Iterable[str] = False
) -> Callable[..., Figures]:
    """A pure function `f(stock, numbers=None)`, for your own `jit`, `vmap`, `scan`, `grad` and `jacfwd`.

    `stock` has the shape [..., items, locations]. `numbers` maps keys of `Scenario.numbers` to arrays that
    stand in for the scenario's; an axis of length 1, or a single number, is repeated. Values are not known
    under `jit`, so a stock or a number out of its range gives the status INVALID, and no error. Without JAX's
    64-bit mode it works in float32, and numbers that float32 can't score give the status TOO_LARGE. The methods
    that solve whole distributions, "exact" and "scaled", are not offered.

        f = sparescore.as_jax(scenario)
        jax.grad(lambda time: f(stock, {"repair_time": time}).availability)(scenario.numbers["repair_time"])
    """
    options = check_options(scenario, method=method, detail=detail)
    chosen = _method_that(lambda x: x.wide, "can't run as a JAX function", scenario, options.method)
    model, names = ScoredModel.of(scenario), (*HEADLINE, "status", *options.detail)
    charges = None if set(names).isdisjoint(OUTPUTS) else model.charges

    def figures(stock: ArrayLike, numbers: Mapping[str, ArrayLike] | None = None) -> Figures:
        jax = imported("jax")
        if not (jax.config.jax_enable_x64 or chosen.single):
            remedy = 'call jax.config.update("jax_enable_x64", True), or set JAX_ENABLE_X64=1'
            raise InputError(f"{chosen.name!r} needs 64-bit numbers: {remedy}", field="as_jax")
        stock = _jax_array("stock", stock)
        if stock.shape[-2:] != scenario.shape:
            cause = "expected the shape [..., {} items, {} locations], got ".format(*scenario.shape)
            raise InputError(f"{cause}{list(stock.shape)}", field="stock")
        given = _check_numbers(scenario, {} if numbers is None else numbers)
        topology = model.topology
        if "demand" in given or "repair_probability" in given:
            topology = model.open_topology(np.full(scenario.shape, "demand" in given))
            model.check_method(chosen, topology)
        # The caller may have made the two promotions stricter for their own code.
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            if not given:
                found = function.own_outputs(
                    model.network, stock, charges=charges, method=chosen, names=names
                )
                return Figures(**found)
            stated, fixed = jax.tree.map(function.as_reals, (model.stated, charges))
            found = function.outputs(
                stated._replace(**given), stock, charges=fixed, method=chosen, topology=topology, names=names
            )
            return Figures(**found)

    return figures


def sensitivities(
    scenario: Scenario, stock: ArrayLike, *, figure: str = "availability", method: str | None = None
) -> dict[str, np.ndarray]:
    """The derivative of one allocation's `figure` in each of `Scenario.numbers` but `servers`, in its shape.

    At an edge, such as a rate of 0, it is the derivative into the range, and it is 0 for the chance of a
    repair that emergencies rule out. `method` is "av" or a moment method.
    `figure` is a headline figure, or an echelon's "cost_rate" or "life_cycle_cost". Those jump by a resource's
    price where its first repair begins, which no derivative shows.
    """
    return find_sensitivities(scenario, check_question(scenario, stock, figure=figure, method=method))


def check_question(scenario: Scenario, stock: ArrayLike, *, figure: str, method: str | None) -> Question:
    name = check_options(scenario, method=method).method
    _method_that(lambda x: x.derivatives, "has no derivatives", scenario, name)
    if check_choice("figure", figure, (*HEADLINE, *TOTALS), "figure") in TOTALS:
        ScoredModel.of(scenario).check_echelon_output(figure, "figure")
    return Question(check_allocation(scenario, stock, "stock"), figure, name)


def find_sensitivities(scenario: Scenario, question: Question) -> dict[str, np.ndarray]:
    model = ScoredModel.of(scenario)
    method, topology = METHODS[model.name][question.method], model.topology_for_slopes
    charges = model.charges if question.figure in TOTALS else None
    found, status = slopes.slopes(method, topology, model.stated, charges, question.stock, question.figure)
    if status:
        raise InputError(f"has the status {Status(status).name}, and so no derivatives", field="stock")
    # Adding 0 copies the array, and makes a plain 0 of −0.
    by_key = {key: getattr(found, key)[..., 0] + 0.0 for key in scenario.numbers if key != "servers"}
    return by_key | {key: np.where(pinned, 0.0, by_key[key]) for key, pinned in model.pinned.items()}


def _method_that(able: Callable[[Method], bool], lack: str, scenario: Scenario, name: str) -> Method:
    methods = METHODS[scenario.model]
    if not able(methods[name]):
        others = ", ".join(repr(x.name) for x in methods.values() if able(x))
        raise InputError(f"{name!r} {lack}; use {others}", field="method")
    return methods[name]


def _check_numbers(scenario: Scenario, numbers: object) -> dict[str, Any]:
    """As the model's `Numbers` hold them."""
    jnp = imported("jax.numpy")
    if not isinstance(numbers, Mapping):
        raise InputError(f"expected arrays by key, got {type(numbers).__name__}", field="numbers")
    given = {}
    for key, value in numbers.items():
        if key not in scenario.numbers:
            raise InputError(unknown("number", key, scenario.numbers), field="numbers")
        array, shape = _jax_array(key, value), scenario.numbers[key].shape
        if array.ndim and (
            array.ndim != len(shape) or any(x not in (1, y) for x, y in zip(array.shape, shape, strict=True))
        ):
            cause = (
                f"expected the shape {list(shape)}, where an axis may have length 1, got {list(array.shape)}"
            )
            raise InputError(f"{cause}; for a batch of numbers, use jax.vmap", field=key)
        given[key] = jnp.broadcast_to(array.astype(float), shape)[..., None]
    return given


def _jax_array(field: str, value: Any) -> Any:
    """An array that is on a device stays there."""
    jax, jnp = imported("jax"), imported("jax.numpy")
    if isinstance(value, jax.Array):
        return value
    if hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray):
        # JAX takes no slice with gaps, among others. Such an array goes by way of the host.
        with suppress(BufferError, RuntimeError, TypeError, ValueError, AttributeError):
            return jnp.from_dlpack(value)
    traced = any(isinstance(x, jax.Array) for x in jax.tree.leaves(value))
    return jnp.asarray(value if traced else function.as_reals(check_array(field, value)))
