"""One malformed `ScoreRequest` of each kind, for the load benchmark to time and the tests to check."""

import sparescore
from sparescore import examples
from sparescore.v1.evaluator_pb2 import ScoreRequest
from sparescore.wire.framing import nest
from tests.server.over_http import as_json

_FLOOD = 30_000_000  # fields of two bytes each: just under the limit on a request


def encode(message, transport):
    return as_json(message) if transport == "http" else message.SerializeToString()


def malformed_requests(transport="grpc"):
    """For each kind, a function that makes its bytes, and some words of the refusal that it should get."""
    pool = sparescore.load(examples.paths()["three-sites"]).to_message()
    good = {"shape": [1, 3], "values": [2, 1, 1]}

    def request(batch, **fields):
        return lambda: encode(ScoreRequest(scenario={"content": pool}, batch=batch, **fields), transport)

    def stock(**fields):
        return request({"stock": fields})

    def changes(**fields):
        return request({"changes": {"base": good, **fields}})

    def flood(path, field):
        def make():
            parts = [field * (2 * _FLOOD // len(field))]
            for number in reversed(path):
                parts = nest(number, parts)
            return b"".join(parts)

        return make

    def text_flood(path, entry):
        start = "".join(f'{{"{name}":' for name in path)
        return lambda: f"{start}[{entry * (2 * _FLOOD // len(entry))}0]{'}' * len(path)}".encode()

    def unknown_names():
        return ("{" + ",".join(f'"{number:010}":0' for number in range(2 * _FLOOD // 15)) + "}").encode()

    floods = {
        "grpc": {
            "flood of unknown fields": (flood([], b"\x78\0"), "fields that are unknown"),
            "flood inside the stock": (flood([2, 1], b"\x78\0"), "bytes of unknown fields"),
            "flood of encodings": (flood([2], b"\x0a\0\x12\0"), "repeated"),
            "flood of empty rows": (flood([1, 2, 4], b"\x1a\0"), "max_scenario_rows"),
        },
        "http": {
            "flood of unknown fields": (unknown_names, "fields that are unknown"),
            "flood of values": (text_flood(["batch", "stock", "values"], "0,"), "max_request_bytes"),
            # As many as are parsed, of what swells the most.
            "flood inside the stock": (
                text_flood(["batch", "stock", "x"], "[[[[[[[[]]]]]]]],".ljust(73)),
                "unknown",
            ),
            "flood of encodings": (text_flood(["batch"], '{"stock":{},"changes":{}},'.ljust(64)), "expected"),
            "flood of empty rows": (
                text_flood(["scenario", "content", "pooling", "items"], "{},"),
                "max_scenario_rows",
            ),
        },
    }
    return {
        "no message": (lambda: b"~" * 9, "not a valid ScoreRequest"),
        "no scenario": (bytes, "scenario: is missing"),
        "no batch": (request(None), "batch: is missing"),
        "no count": (changes(), "count: is missing"),
        "no width": (stock(shape=[1, 3], data=b"123"), "got none"),
        "values and data": (stock(**good, data=b"123", width=1), "not both"),
        "wrong length": (stock(shape=[1, 3], data=b"12", width=1), "needs 3 bytes"),
        "absurd shape": (stock(shape=[2**32 - 1] * 3), "values, got 0"),
        "unknown width": (stock(shape=[1, 3], data=bytes(9), width=3), "1, 2 or 4"),
        "stock of 2^32 - 1": (stock(shape=[1, 3], data=b"\xff" * 12, width=4), "65,535"),
        "unknown method": (request({"stock": good}, method=99), "unknown pooling method"),
        "unspecified output": (request({"stock": good}, detail=[0]), "unknown output"),
        "bad index": (changes(count=1, candidate=[0], item=[7], location=[0], delta=[1]), "changes[0].item"),
        "vast reply": (changes(count=10**8), "max_reply_bytes"),
        **floods[transport],
    }
