"""The call behind `simulate`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from sparescore.batch import Changes
from sparescore.scenarios.scenario import Scenario
from sparescore.simulation import Simulated
from sparescore.simulation.candidates import DECISIONS, check_candidates
from sparescore.simulation.lengths import first_replications
from sparescore.simulation.outputs import chosen_outputs
from sparescore.simulation.settings import check_settings
from sparescore.v1.simulation_pb2 import SimulateRequest, SimulateResponse
from sparescore.wire import simulations
from sparescore.wire.batches import encode_batch
from sparescore.wire.framing import nest
from sparescore_client.calls import Piece, ScenarioCall
from sparescore_client.session import Session


class SimulateCall(ScenarioCall[Simulated]):
    """The batch goes as one request, since its candidates stop together, on the same replications."""

    rpc = "Simulate"

    def __init__(
        self,
        session: Session,
        timeout: float | None,
        scenario: Scenario,
        stock: ArrayLike | Changes,
        options: Mapping[str, Any],
    ) -> None:
        super().__init__(session, timeout, scenario)
        rest = {name: value for name, value in options.items() if name != "progress"}
        decisions = {name: rest.pop(name) for name in DECISIONS if name in rest}
        settings = check_settings(scenario, **rest)
        candidates = check_candidates(scenario, stock, **decisions, policy=settings.policy)
        # Checked before sending, so that too many runs or estimates get the same error as in a local call.
        first_replications(candidates, settings)
        chosen_outputs(scenario, settings.detail, len(candidates))
        self._parts = [
            *nest(SimulateRequest.BATCH_FIELD_NUMBER, encode_batch(candidates.stock)),
            simulations.encode_request(candidates, settings).SerializeToString(),
        ]

    def encode(self, piece: Piece) -> bytes:
        return b"".join([*nest(SimulateRequest.SCENARIO_FIELD_NUMBER, [self.reference(piece)]), *self._parts])

    def decode(self, piece: Piece, reply: bytes) -> None:
        self._reply = SimulateResponse.FromString(reply)
        self.session.remember(self.scenario, self._reply.scenario_id)

    def result(self) -> Simulated:
        return simulations.decode_reply(self._reply, self.scenario)
