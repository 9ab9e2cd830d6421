"""What each request is answered with. Requests and replies are bytes here, and the rest is left to `transport`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

from google.protobuf.message import Message

import sparescore
from jaxcore.methods import METHODS
from sparescore import scoring
from sparescore.errors import InputError
from sparescore.options import Options
from sparescore.planning.optimizing import optimize_checked
from sparescore.planning.progress import Progress
from sparescore.scenarios.scenario import Scenario
from sparescore.simulation.running import first_periods
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.simulation_pb2 import SimulateRequest
from sparescore.wire import plans, sensitivities, simulations, walks
from sparescore.wire import scores as wire
from sparescore.wire.framing import Part, nest, pack
from sparescore.wire.grids import Grid
from sparescore.wire.strict import M, has_more_rows, parse
from sparescore_server.calls.admission import Ticket
from sparescore_server.calls.fair_semaphore import FairSemaphore
from sparescore_server.failures import cap_states, check_events, too_many_rows
from sparescore_server.limits import MIB, Limits
from sparescore_server.metrics import Metrics
from sparescore_server.work.devices import preferred_candidates
from sparescore_server.work.planning import CandidateCounter, LimitedScorer, ProgressReplies, weight_bytes
from sparescore_server.work.scenarios import Scenarios
from sparescore_server.work.scheduler import Scheduler
from sparescore_server.work.walking import ServedWalk

Checked = TypeVar("Checked")
# Decoding takes up to ten times a request's size in memory, so requests above this size take turns at it.
_SMALL_REQUEST_BYTES = 4 * MIB


class Evaluator:
    def __init__(self, limits: Limits, metrics: Metrics) -> None:
        self.scenarios = Scenarios(limits.max_scenario_cache_bytes)
        self.scheduler = Scheduler(limits)
        self._limits = limits
        self._metrics = metrics
        self._decoding = FairSemaphore(2)

    def register(self, data: bytes, ticket: Ticket) -> list[Part]:
        with self._turn_to_decode(data, ticket):
            content = _required(self._parse(pb.RegisterScenarioRequest, data), "scenario")
            scenario = self.scenarios.register(content, ticket.checkpoint)
        reply = pb.RegisterScenarioResponse
        parts = [
            reply(
                scenario_id=scenario.digest,
                items=scenario.items,
                locations=scenario.locations,
                preferred_candidates=preferred_candidates(scenario) if scenario.arrays.has_formulas else None,
            ).SerializeToString(),
            *pack(reply.PRICES_FIELD_NUMBER, scenario.prices, "<f8"),
            *pack(reply.MEAN_PIPELINE_FIELD_NUMBER, scenario.mean_pipeline, "<f8"),
            *pack(reply.FAMILY_FIELD_NUMBER, scenario.family, "<i4"),
            *pack(reply.SUPPLIER_FIELD_NUMBER, scenario.supplier, "<i4"),
            *pack(reply.RATE_FIELD_NUMBER, scenario.rate, "<f8"),
        ]
        ticket.reserve_reply(sum(map(len, parts)))
        return parts

    def score(self, data: bytes, ticket: Ticket) -> list[Part]:
        rest, stock = wire.lift_stock(data)
        with self._turn_to_decode(data, ticket):
            decoded = self._decode(self._parse(pb.ScoreRequest, rest), stock, ticket)
        return self._score(*decoded, ticket)

    def score_in_stream(self, data: bytes, ticket: Ticket) -> list[Part]:
        rest, stock = wire.lift_stock(data, pb.ScoreStreamRequest.REQUEST_FIELD_NUMBER)
        with self._turn_to_decode(data, ticket):
            decoded = self._decode(
                _required(self._parse(pb.ScoreStreamRequest, rest), "request"), stock, ticket
            )
        return nest(pb.ScoreStreamResponse.RESPONSE_FIELD_NUMBER, self._score(*decoded, ticket))

    def sensitivities(self, data: bytes, ticket: Ticket) -> list[Part]:
        scenario, question = self._read(pb.SensitivitiesRequest, sensitivities.decode_request, data, ticket)
        ticket.reserve_reply(sensitivities.reply_bytes(scenario))
        try:
            derivatives = self.scheduler.differentiate(scenario, question, ticket.checkpoint)
        finally:
            self.scenarios.weigh_again(scenario, ("sensitivities", question.method))
        self._metrics.count_candidates(question.method, 1)
        return sensitivities.encode_reply(scenario.digest, question.method, derivatives)

    def step(self, walk: ServedWalk, data: bytes, ticket: Ticket) -> list[Part]:
        """Answer one request of a `Neighbours` stream."""
        with self._turn_to_decode(data, ticket):
            request = self._parse(pb.NeighboursRequest, data)
            if starts := request.HasField("start"):
                walk.end()
                scenario = self.scenarios.resolve(request.start.scenario, ticket.checkpoint)
                start = walks.decode_start(scenario, request.start)
            move, wanted = walks.decode_step(request)
            del request  # as in `_read`
        if starts:
            options = cap_states(start.options, self._limits.max_states)
            walk.start(scenario, start._replace(options=options), ticket)
            self.scenarios.weigh_again(scenario, ("walk", options.method))
        return walk.step(move, wanted, ticket, with_id=starts)

    def simulate(self, data: bytes, ticket: Ticket) -> list[Part]:
        scenario, (candidates, settings) = self._read(
            SimulateRequest, simulations.decode_request, data, ticket
        )
        check_events(settings.max_events, self._limits.max_events)
        room = self._limits.max_reply_bytes // ticket.reply_growth
        periods = first_periods(scenario, candidates, settings)
        outputs = simulations.outputs_within(scenario, settings.detail, len(candidates), periods, room)
        ticket.reserve_reply(simulations.reply_bytes(scenario, len(candidates), outputs, periods))
        settings = settings._replace(detail=outputs)
        result = self.scheduler.simulate(scenario, candidates, settings, ticket.checkpoint)
        self._metrics.count_candidates("simulation", len(candidates))
        if (
            result.period_availability is not None
            and (grown := result.period_availability.shape[1]) > periods
        ):
            # The precision took further replications.
            ticket.reserve_reply(simulations.reply_bytes(scenario, len(candidates), outputs, grown))
        return [simulations.encode_reply(scenario.digest, result).SerializeToString()]

    def optimize(self, progress: ProgressReplies, data: bytes, ticket: Ticket) -> list[Part]:
        """Make the plan and return the last reply. The earlier replies come from `progress`."""
        scenario, options = self._read(pb.OptimizeRequest, plans.decode_request, data, ticket)
        ticket.reserve_reply(plans.reply_bytes(scenario, options))
        ticket.reserve(weight_bytes(options))
        counter = CandidateCounter(options, self._metrics)

        def report(now: Progress) -> None:
            counter.tell(now)
            progress.tell(scenario.digest, now)

        report(Progress("waiting for a turn", 0, None))
        try:
            with self.scheduler.plans.begin(ticket.checkpoint) as turn:
                report(Progress("planning", 0, None))
                scorer = LimitedScorer(turn, self._limits, self.scheduler, self._metrics)
                plan = optimize_checked(scenario, options, turn.checkpoint, report, scorer=scorer)
        finally:
            goal = options.goal
            self.scenarios.weigh_again(scenario, ("plan", options.method, goal.detail, goal.minimize))
        reply = pb.OptimizeResponse(
            scenario_id=scenario.digest,
            stage="done",
            candidates=plan.candidates,
            plan=plans.encode_plan(plan),
            done=True,
        )
        return [reply.SerializeToString()]

    def describe(self, data: bytes, ticket: Ticket) -> list[Part]:
        self._parse(pb.GetServerInfoRequest, data)
        reply = pb.GetServerInfoResponse(
            version=sparescore.__version__,
            devices=scoring.devices(),
            limits=pb.Limits(**dataclasses.asdict(self._limits)),
        )
        for model, methods in METHODS.items():
            reply.methods.add(model=model, methods=[wire.METHOD.numbers[name] for name in methods])
        return [reply.SerializeToString()]

    def _read(
        self, kind: type[Any], decode: Callable[[Scenario, Any], Checked], data: bytes, ticket: Ticket
    ) -> tuple[Scenario, Checked]:
        """The parsed request is dropped here, as it takes up to ten times the bytes that the queue counts."""
        with self._turn_to_decode(data, ticket):
            request = self._parse(kind, data)
            scenario = self.scenarios.resolve(request.scenario, ticket.checkpoint)
            return scenario, decode(scenario, request)

    def _turn_to_decode(self, data: bytes, ticket: Ticket) -> AbstractContextManager[None]:
        return self._decoding.take(ticket.checkpoint) if len(data) > _SMALL_REQUEST_BYTES else nullcontext()

    def _parse(self, kind: type[M], data: bytes) -> M:
        most = self._limits.max_scenario_rows
        if has_more_rows(kind, data, most):
            raise too_many_rows(most)
        return parse(kind, data)

    def _decode(
        self, request: pb.ScoreRequest, stock: Part | None, ticket: Ticket
    ) -> tuple[Scenario, Grid, Options]:
        scenario = self.scenarios.resolve(request.scenario, ticket.checkpoint)
        options = cap_states(wire.decode_options(scenario, request), self._limits.max_states)
        return scenario, wire.decode_grid(scenario, request, options, stock), options

    def _score(self, scenario: Scenario, grid: Grid, options: Options, ticket: Ticket) -> list[Part]:
        count, each = grid.whole.size, wire.candidate_reply_bytes(scenario.axes, options.detail)
        ticket.reserve_reply(wire.REPLY_OVERHEAD + count * each)
        try:
            scores = self.scheduler.score(scenario, grid, options, ticket.checkpoint)
        finally:
            form = type(grid.batch).__name__, grid.variants is None, count.bit_length()
            self.scenarios.weigh_again(scenario, (options.method, options.detail, *form))
        self._metrics.count_candidates(options.method, count)
        return wire.encode_reply(scenario.digest, scores, options.detail, preferred_candidates(scenario))


def _required(message: Message, field: str) -> Any:
    if not message.HasField(field):
        raise InputError("is missing", field=field)
    return getattr(message, field)
