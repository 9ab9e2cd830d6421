"""Damaged messages for our readers. For a long run: `python -m tests.wire.fuzzing SEED ROUNDS`."""

import random
import sys
import warnings
from collections import Counter
from contextlib import suppress

from google.protobuf.message import DecodeError

from sparescore import Changes, InputError, Scenario, ScenarioWarning, Variants
from sparescore.scores import blank_scores
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.simulation_pb2 import SimulateRequest
from sparescore.walking.checking import check_move
from sparescore.wire import sensitivities, walks
from sparescore.wire.framing import fields, nest, varint
from sparescore.wire.scores import decode_grid, decode_options, decode_reply, encode_reply
from sparescore.wire.simulations import decode_request
from sparescore.wire.strict import has_more_rows, parse
from tests.cases import example
from tests.server.calls import POOL, request, stock_message

EXTREMES = [0, 1, 2, 3, 4, 127, 128, 2**16, 2**31 - 1, 2**31, 2**32 - 1, 2**32, 2**63, 2**64 - 1, 2**70]
STOCK = [[[2, 1, 1]], [[0, 258, 3]]]
REQUESTS = [
    request(POOL, STOCK),
    request("id", STOCK, method=pb.METHOD_EXACT, options={"max_states": 99}),
    request("id", STOCK, width=2, detail=[1, 2]),
    request("id", Changes(STOCK[0], [0, 1], [0, 0], [1, 2], [1, -1], 2), width=4),
    request("id", STOCK, variants=Variants(set={"price": [[1], [2]]}, scale={"demand": [1, 2]}, paired=True)),
    pb.SensitivitiesRequest(stock=stock_message(STOCK[0]), figure=pb.FIGURE_COST, method=pb.METHOD_AV),
    pb.NeighboursRequest(
        start={"stock": stock_message(STOCK[0]), "figure": pb.FIGURE_BACKORDERS, "method": pb.METHOD_AV},
        move={"item": [0, 0], "location": [1, 2], "delta": [1, -1]},
        additions=2,
    ),
    pb.ScoreStreamRequest(request_id=7, request=request("id", STOCK)),
    SimulateRequest(batch=request("id", STOCK).batch),
    pb.RegisterScenarioRequest(scenario=example("shop-symmetric").to_message()),
    pb.RegisterScenarioRequest(scenario=POOL.to_message()),
]


def damage(data, rng):
    """Change one field at some depth and keep the framing around it, or else change raw bytes."""
    parts = []
    with suppress(DecodeError):
        parts = list(fields(data))
    if not parts or rng.random() < 0.15:
        at = rng.randint(0, len(data))
        noise = [rng.randbytes(rng.randint(0, 3)), varint(rng.choice(EXTREMES)), b"\x0b" * 2000, data[:at]]
        return data[:at] + rng.choice(noise) + data[at + rng.choice([0, 1, 1, 2, len(data)]) :]
    at = rng.randrange(len(parts))
    number, value = parts[at]
    deeper = rng.choice(EXTREMES) if isinstance(value, int) else damage(bytes(value), rng)
    others = [[], [parts[at]] * 2, [(rng.randint(0, 16), value)], [(number, rng.choice([*EXTREMES, b""]))]]
    parts[at : at + 1] = [(number, deeper)] if rng.random() < 0.8 else rng.choice(others)
    return b"".join(
        varint(number << 3) + varint(value) if isinstance(value, int) else b"".join(nest(number, [value]))
        for number, value in parts
    )


def read_request(kind, data):
    has_more_rows(kind, data, len(data) // 2 - 1)  # the highest limit that makes it scan
    message = parse(kind, data)
    if kind is pb.ScoreRequest:
        decode_grid(POOL, message, decode_options(POOL, message))
    elif kind is pb.SensitivitiesRequest:
        sensitivities.decode_request(POOL, message)
    elif kind is pb.NeighboursRequest:
        check_move(POOL, walks.decode_start(POOL, message.start).stock, *walks.decode_step(message)[0])
    elif kind is SimulateRequest:
        decode_request(POOL, message)
    elif kind is pb.RegisterScenarioRequest:
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
            Scenario(message.scenario)


def fuzz(seed, rounds):
    """How many messages were read and refused. Any other outcome raises."""
    rng, outcomes = random.Random(seed), Counter()
    scores = blank_scores(2, POOL.axes, "av", ())
    for name in ("status", "cost", "availability", "fill_rate", "backorders"):
        getattr(scores, name)[:] = 0
    reply = b"".join(encode_reply("id", scores, (), 128))
    for _ in range(rounds):
        message = rng.choice([*REQUESTS, None])
        data = reply if message is None else message.SerializeToString()
        for _ in range(rng.randint(1, 3)):
            data = damage(data, rng)
        # A bad reply is not the caller's input. The client turns its DecodeError into a ServerError.
        refusal = DecodeError if message is None else InputError
        try:
            if message is None:
                decode_reply(data, scores, (slice(2),), ())
            else:
                read_request(type(message), data)
            outcomes["read"] += 1
        except refusal:
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(f"for a damaged {type(message).__name__}: {data.hex()}")
            raise
    return outcomes


if __name__ == "__main__":
    print(dict(fuzz(*map(int, sys.argv[1:]))))
