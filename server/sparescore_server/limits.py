"""What a server accepts. Each field is also a flag of `sparescore serve`, and a field in the protos."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field, fields
from typing import Any

from jaxcore.running.machine import cores
from sparescore.common.limits import MAX_STATES
from sparescore.errors import InputError, quote

KIB, MIB, GIB = 2**10, 2**20, 2**30
CONNECTION_SECONDS = 300.0  # the default age at which a client is asked to connect anew
_MAX_MESSAGE = 2**31 - 1  # protobuf's own


def _limit(default: float, meaning: str, *, least: float = 1, most: float = 2**62) -> Any:
    return field(default=default, metadata={"meaning": meaning, "least": least, "most": most})


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Past one of these, a request gets a quick refusal that names it, or waits for its turn."""

    max_request_bytes: int = _limit(64 * MIB, "the size of one request", least=KIB, most=_MAX_MESSAGE)
    max_reply_bytes: int = _limit(64 * MIB, "the size of one reply", least=KIB, most=_MAX_MESSAGE)
    max_call_seconds: float = _limit(600.0, "the time for one call, or one batch of a stream", least=0.001)
    max_queue_bytes: int = _limit(512 * MIB, "requests and replies of the calls that wait or run", least=KIB)
    max_calls: int = _limit(256, "calls and streams open at once", most=10_000)
    # More than there are cores would score no faster, and would keep small calls waiting for one.
    max_large_batches: int = _limit(max(2, cores()), "large batches computed at once; others take turns")
    max_solves: int = _limit(2, "batches with large Markov chains solved at once; others take turns")
    max_simulations: int = _limit(4, "simulations run at once; others wait")
    max_plans: int = _limit(2, "plans run side by side; if there are more, all take turns")
    max_paused_plans: int = _limit(6, "further plans that hold memory between turns; others wait", least=0)
    max_compilations: int = _limit(1, "programs compiled at once")
    max_scenario_cache_bytes: int = _limit(256 * MIB, "the cache of scenarios", least=0)
    max_program_cache_bytes: int = _limit(512 * MIB, "the cache of compiled programs")
    max_scenario_rows: int = _limit(4_000_000, "the rows of all tables of one scenario")
    max_states: int = _limit(MAX_STATES, "the states of one Markov chain", least=2, most=MAX_STATES)
    max_events: int = _limit(10**10, "the events that a simulation may ask for, for each candidate")

    def __post_init__(self) -> None:
        for limit in fields(self):
            value, least, most = getattr(self, limit.name), limit.metadata["least"], limit.metadata["most"]
            whole = isinstance(limit.default, int)
            if (
                not isinstance(value, numbers.Integral if whole else numbers.Real)
                or not least <= value <= most
            ):
                kind = "a whole number" if whole else "a number"
                cause = f"must be {kind} from {least:,} to {most:,}, got {quote(value)}"
                raise InputError(cause, field=limit.name)
