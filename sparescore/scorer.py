"""What planning and sweeps ask of whatever scores for them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from numpy.typing import ArrayLike

from sparescore import derivatives, scoring, simulation
from sparescore.batch import Changes
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores
from sparescore.variants import Variants


class Scorer(Protocol):
    """Anything that scores batches: the `sparescore` module itself, or a connection to a server."""

    def score(
        self,
        scenario: Scenario,
        stock: ArrayLike | Changes,
        *,
        method: str | None = None,
        detail: bool | str | Iterable[str] = False,
        max_states: int | None = None,
        variants: Variants | None = None,
    ) -> Scores: ...


class InProcessScorer:
    """What a connection offers, in this process. It stands for the `sparescore` module, which no part may import."""

    score = staticmethod(scoring.score)
    sensitivities = staticmethod(derivatives.sensitivities)
    simulate = staticmethod(simulation.simulate)
