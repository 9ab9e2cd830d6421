"""What a plan is for: a target to meet at the least cost, a budget to get the most from, or the least whole cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from sparescore.common.checks import check_choice, check_flag, check_number
from sparescore.errors import InputError, quote, unknown
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import FIGURES, HEADLINE, Scores

# A budget is met to within the rounding of a sum of prices, so that 0.3 buys three spares at 0.1.
COST_ROUNDING = 1e-12
COST_WORDS = {"cost_rate": "cost rate", "life_cycle_cost": "life-cycle cost"}
SCOPES = "item", "location", "type"


class Label(NamedTuple):
    """What one of a goal's figures is."""

    figure: str
    scope: str  # one of `SCOPES`, or "" for an overall figure
    name: str


@dataclass(frozen=True)
class Goal:
    """`figure` is what the target bounds, or the budget's objective. Of two targets, it is the availability.

    Just one of `target` and `budget` is None, except that with `minimize` each may be.
    """

    figure: str
    target: float | dict[str, float] | None
    """One for all, or one for each item, location or type that it names."""
    budget: float | None
    """For all stock, existing stock included."""
    per_item: bool = False
    per_location: bool = False
    spend: float | None = None
    """The new money, if the budget was given so."""
    variants: int | None = None
    """How many variants there are, if the figure is the mean over them."""
    minimize: str | None = None
    """The cost of ownership that is to be least. The target must then hold, and the budget caps the stock's value."""
    per_type: bool = False
    fill_rate: float | dict[str, float] | None = None
    """A second target, beside that for availability, and with the same scopes. A fill rate alone is the `target`."""

    def parts(self) -> tuple[Goal, ...]:
        """A goal for each figure: the availability's and then the fill rate's, or else this one alone."""
        if self.fill_rate is None:
            return (self,)
        first = replace(self, fill_rate=None)
        return first, replace(first, figure="fill_rate", target=self.fill_rate)

    @property
    def scopes(self) -> tuple[str, ...]:
        """What has a target of its own: any of "item", "location" and "type"."""
        return ("item",) * self.per_item + ("location",) * self.per_location + ("type",) * self.per_type

    @property
    def headline(self) -> tuple[str, ...]:
        """The `figure` of each of the `parts`."""
        return (self.figure,) if self.fill_rate is None else (self.figure, "fill_rate")

    @property
    def detail(self) -> tuple[str, ...]:
        """The further outputs that the targets apply to; none if they are overall ones."""
        return tuple(f"{scope}_{figure}" for figure in self.headline for scope in self.scopes)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that hold the `figures`, in their order."""
        return self.detail or self.headline

    @property
    def has_one_figure(self) -> bool:
        """Whether all that counts is the overall `figure`."""
        return not self.scopes and self.fill_rate is None

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of a plan's curve."""
        return HEADLINE if self.minimize is None else (*HEADLINE, self.minimize)

    @property
    def overall_target(self) -> float | None:
        """That of the `figure`. None for a budget, and for targets by item, location or type."""
        return None if self.scopes or isinstance(self.target, dict) else self.target

    def figures(self, scores: Scores) -> Float[np.ndarray, "candidates figures"]:
        """The figures that count. For each of the `parts`: the overall one, or the items', locations' and types'."""
        return np.column_stack([getattr(scores, name) for name in self.outputs])

    def labels(self, scenario: Scenario) -> tuple[Label, ...]:
        """What each of the `figures` is."""
        places = [(scope, name) for scope in self.scopes for name in names_in(scenario, scope)]
        return tuple(Label(figure, *place) for figure in self.headline for place in places or [("", "")])

    def names(self, scenario: Scenario) -> tuple[str, ...]:
        """The items, locations and types that the `figures` belong to. Empty for overall figures."""
        return tuple(label.name for label in self.labels(scenario) if label.scope)

    def targets(self, scenario: Scenario) -> Float[np.ndarray, " figures"]:
        """The target of each of the `figures`, or 0 if it has none."""
        given = {part.figure: part.target or 0.0 for part in self.parts()}
        pairs = ((given[label.figure], label.name) for label in self.labels(scenario))
        return np.array([x.get(name, 0.0) if isinstance(x, dict) else x for x, name in pairs], float)

    def __str__(self) -> str:
        mean = (
            f" on average over {self.variants:,} variant{'s' * (self.variants != 1)}" if self.variants else ""
        )
        return (self._words() if self.minimize is None else self._least_words()) + mean

    def _least_words(self) -> str:
        terms = [] if self.target is None else [self._words()]
        if self.spend is not None:
            terms.append(f"at most {self.spend:,.12g} of new money for spares")
        elif self.budget is not None:
            terms.append(f"spares worth at most {self.budget:,.12g}")
        least = f"the least {COST_WORDS[str(self.minimize)]}"
        return f"{least} with {' and '.join(terms)}" if terms else least

    def _words(self) -> str:
        if self.fill_rate is not None:
            return " and ".join(part._words() for part in self.parts())
        figure = self.figure.replace("_", " ")
        if self.target is None:
            best = "fewest" if self.figure == "backorders" else "highest"
            if self.spend is not None:
                return f"the {best} {figure} for {self.spend:,.12g} of new money"
            return f"the {best} {figure} for a budget of {self.budget:,.12g}"
        levels = sorted(set(self.target.values())) if isinstance(self.target, dict) else [self.target]
        span = " to ".join(dict.fromkeys(f"{100 * x:.12g}%" for x in (levels[0], levels[-1])))
        each = "each named" if isinstance(self.target, dict) else "each"
        scope = " and ".join(f"{each} {name}" for name in self.scopes)
        return f"{span} {figure}" + (f" for {scope}" if scope else "")


def names_in(scenario: Scenario, scope: str) -> tuple[str, ...]:
    return getattr(scenario, f"{scope}s")


def check_goal(
    scenario: Scenario,
    *,
    availability: float | Mapping[str, float] | None = None,
    fill_rate: float | Mapping[str, float] | None = None,
    budget: float | None = None,
    spend: float | None = None,
    objective: str = "availability",
    per_item: bool = False,
    per_location: bool = False,
    per_type: bool = False,
    existing: float = 0,
    minimize: str | None = None,
) -> Goal:
    """The one goal that the arguments of `optimize` state. `existing` is the value of the existing stock."""
    targets = {
        name: x for name, x in (("availability", availability), ("fill_rate", fill_rate)) if x is not None
    }
    sums = {name: value for name, value in (("budget", budget), ("spend", spend)) if value is not None}
    if minimize is None and bool(targets) + len(sums) != 1:
        chosen = " and ".join([*targets, *sums]) or "none"
        cause = f"give one of availability, fill_rate, budget and spend, got {chosen}"
        raise InputError(cause + "; only the two targets go together" * (chosen != "none"))
    check_choice("objective", objective, FIGURES, "objective")
    if minimize is not None:
        _check_minimize(scenario, minimize, objective, [*sums])
    for field, flag in (("per_item", per_item), ("per_location", per_location), ("per_type", per_type)):
        if check_flag(field, flag) and not targets:
            cause = (
                "applies to a target, not to a budget" if sums else "applies to a target, and there is none"
            )
            raise InputError(cause, field=field)
    if per_type and not names_in(scenario, "type"):
        cause = "the scenario has no types; they are named in an echelon's `fleets`"
        raise InputError(cause, field="per_type")
    goal = Goal(
        objective, None, None, bool(per_item), bool(per_location), minimize=minimize, per_type=bool(per_type)
    )
    for name, money in sums.items():
        goal = _with_budget(goal, name, check_number(name, money), existing)
    for name, target in targets.items():
        goal = _with_target(goal, name, target, scenario)
    return goal


def _check_minimize(scenario: Scenario, minimize: str, objective: str, sums: list[str]) -> None:
    ScoredModel.of(scenario).check_echelon_output(
        check_choice("minimize", minimize, COST_WORDS, "cost"), "minimize"
    )
    if len(sums) > 1:
        raise InputError(f"give either {' or '.join(sums)}, not both", field=sums[0])
    if objective != "availability":
        cause = "has no meaning beside minimize, which is the objective; a budget then only caps the stock's value"
        raise InputError(cause, field="objective")


def _with_budget(goal: Goal, field: str, money: float, existing: float) -> Goal:
    if field == "spend":
        return replace(goal, budget=existing + money, spend=money)
    if existing > money * (1 + COST_ROUNDING):
        cause = (
            f"{money:,.12g} is below the existing stock's value of {existing:,.12g}, which it includes; "
            "give new money as spend"
        )
        raise InputError(cause, field=field)
    return replace(goal, budget=money)


def _with_target(goal: Goal, figure: str, target: float | Mapping[str, float], scenario: Scenario) -> Goal:
    if goal.figure not in ("availability", figure):
        raise InputError("applies to a budget; a target is met at the least cost", field="objective")
    checked = (
        _check_named(figure, target, {scope: names_in(scenario, scope) for scope in goal.scopes})
        if isinstance(target, Mapping)
        else check_target(figure, target)
    )
    if goal.target is None:
        return replace(goal, figure=figure, target=checked)
    return replace(goal, fill_rate=checked)


def check_target(field: str, value: Any) -> float:
    number = check_number(field, value)
    if number == 1:
        raise InputError("100% is unreachable with any finite stock; give a target below 1", field=field)
    if number > 1:
        raise InputError(f"must be a fraction below 1, such as 0.95 for 95%, got {number:g}", field=field)
    return number


def _check_named(
    field: str, targets: Mapping[str, float], known: dict[str, tuple[str, ...]]
) -> dict[str, float]:
    if not known:
        cause = "targets by name need per_location or per_item or per_type, to say what is named"
        raise InputError(cause, field=field)
    if not targets:
        raise InputError(f"names no {' or '.join(known)}", field=field)
    scope_of = {name: scope for scope, names in known.items() for name in names}
    checked = {}
    for name, value in targets.items():
        if name not in scope_of:
            raise InputError(unknown(" or ".join(known), name, scope_of), field=field)
        if scope_of[name] == "type" and (also := [x for x in known if x != "type" and name in known[x]]):
            cause = f"{quote(name)} names both a type and one of the {also[0]}s; rename one, or leave out per_{also[0]}"
            raise InputError(cause, field=field)
        try:
            checked[str(name)] = check_target(field, value)
        except InputError as error:
            if scope_of[name] == "type":
                raise InputError(f"for the type {quote(name)}, {error.cause}", field=field) from None
            raise error.replace(**{scope_of[name]: name}) from None
    return checked


def loss(model: ScoredModel, figure: str, value: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    """A figure on a scale where less is better, and where the items' shares (nearly) add up."""
    if figure == "backorders":
        return value
    if figure == "fill_rate":
        return 1 - value
    return model.availability_loss(value)
