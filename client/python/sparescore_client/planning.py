"""The call behind `optimize`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

from google.protobuf.message import DecodeError

from sparescore.planning.options import check_plan_options
from sparescore.planning.plan import Plan, PlanWarning
from sparescore.planning.progress import BestSoFar, Progress, ProgressLine
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import HEADLINE
from sparescore.v1.evaluator_pb2 import OptimizeRequest, OptimizeResponse
from sparescore.wire.framing import nest
from sparescore.wire.plans import decode_plan, encode_request
from sparescore_client.calls import Piece, ScenarioCall
from sparescore_client.errors import ServerError
from sparescore_client.session import Failure, Session


class OptimizeCall(ScenarioCall[Plan]):
    """One request, with a stream of replies. If the stream breaks, planning starts again."""

    rpc = "Optimize"

    def __init__(
        self,
        session: Session,
        timeout: float | None,
        scenario: Scenario,
        options: Mapping[str, Any],
        progress: bool,
    ) -> None:
        super().__init__(session, timeout, scenario)
        self._options = check_plan_options(scenario, **options)
        self._request = encode_request(self._options).SerializeToString()
        self._line = ProgressLine(self._options.goal.figure, shown=progress)
        self._best: BestSoFar | None = None
        self._done = False

    def encode(self, piece: Piece) -> bytes:
        return b"".join(
            [*nest(OptimizeRequest.SCENARIO_FIELD_NUMBER, [self.reference(piece)]), self._request]
        )

    def answered(self, piece: Piece, reply: bytes) -> None:
        # Progress does not reset the retries. Otherwise a plan that crashes each server would be tried for ever.
        self.session.reached = True
        with self.reading():
            self.decode(piece, reply)

    def decode(self, piece: Piece, reply: bytes) -> None:
        message = OptimizeResponse.FromString(reply)
        self.session.remember(self.scenario, message.scenario_id)
        if message.HasField("plan"):
            self._best = BestSoFar(
                **{name: getattr(message.plan, name) for name in HEADLINE},
                plan=partial(decode_plan, message.plan, self.scenario, self._options),
                minimized=message.plan.curve.minimized[-1] if message.plan.curve.minimized else None,
            )
            self._done = message.done
        self._line(Progress(message.stage, message.candidates, self._best))

    def failed(self, piece: Piece, failure: Failure) -> float:
        try:
            return super().failed(piece, failure)
        except ServerError as error:
            error.plan = self.best()
            raise

    def best(self) -> Plan | None:
        """The latest plan that the server has sent."""
        with self.reading():
            return None if self._best is None else self._best.plan()

    def result(self) -> Plan:
        if not self._done or (plan := self.best()) is None:
            raise self.budget.unreadable(DecodeError("the stream ended before the finished plan"))
        return plan

    def close(self) -> None:
        self._line.close()


def warn(plan: Plan) -> Plan:
    for text in plan.warnings:
        warnings.warn(text, PlanWarning, stacklevel=3)
    return plan
