"""Score thousands of spare-part allocations at once: cost, availability, fill rate and backorders."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sparescore.common.version import VERSION

if TYPE_CHECKING:
    from sparescore.batch import Changes
    from sparescore.derivatives import as_jax, sensitivities
    from sparescore.errors import InputError, ScenarioWarning
    from sparescore.history import fit, replay
    from sparescore.loading import load, save
    from sparescore.planning import optimize
    from sparescore.scenarios.scenario import Scenario
    from sparescore.scorer import Scorer
    from sparescore.scores import Scores, Status
    from sparescore.scoring import configure, score
    from sparescore.simulation import simulate
    from sparescore.support import design
    from sparescore.sweeping import sweep
    from sparescore.uncertainty import draw_variants
    from sparescore.variants import Variants
    from sparescore.walking import neighbours

__version__ = VERSION

# Names are imported on first use, so that a client or `sparescore --help` never waits for JAX.
_HOMES = {
    "Changes": "batch",
    "InputError": "errors",
    "Scenario": "scenarios.scenario",
    "ScenarioWarning": "errors",
    "Scorer": "scorer",
    "Scores": "scores",
    "Status": "scores",
    "Variants": "variants",
    "as_jax": "derivatives",
    "sensitivities": "derivatives",
    "configure": "scoring",
    "draw_variants": "uncertainty",
    "fit": "history",
    "replay": "history",
    "load": "loading",
    "save": "loading",
    "score": "scoring",
    "neighbours": "walking",
    "optimize": "planning",
    "sweep": "sweeping",
    "simulate": "simulation",
    "design": "support",
}
__all__ = [
    "Changes",
    "InputError",
    "Scenario",
    "ScenarioWarning",
    "Scorer",
    "Scores",
    "Status",
    "Variants",
    "as_jax",
    "configure",
    "design",
    "draw_variants",
    "fit",
    "load",
    "neighbours",
    "optimize",
    "replay",
    "save",
    "score",
    "sensitivities",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sparescore' has no attribute {name!r}")
    from jaxcore.running.first_use import imported

    globals()[name] = getattr(imported(f"sparescore.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
