"""Requests and checks written from the protos alone, as a client in another language would write them."""

import time

import grpc
import numpy as np
import pytest

import sparescore
from sparescore.scores import DETAIL, HEADLINE
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.error_pb2 import Error, ErrorCode
from tests.cases import example

PATIENCE = 300  # seconds; only a hung test waits so long
POOL, FIRE = example("three-sites"), example("fire-extinguisher")
PRICED = example("scanners")  # it can give every output


def draw(scenario, count, seed=0):
    return np.random.default_rng(seed).integers(0, 5, (count, *scenario.shape), np.uint8)


def stock_message(stock, width=None):
    stock = np.asarray(stock)
    if width is None:
        return {"shape": stock.shape, "values": stock.ravel().tolist()}
    return {"shape": stock.shape, "data": stock.astype(f"<u{width}").tobytes(), "width": width}


def variants_message(variants):
    def rows(arrays):
        return [
            {"key": key, "shape": np.shape(x), "values": np.ravel(x).tolist()} for key, x in arrays.items()
        ]

    return {"set": rows(variants.set or {}), "scale": rows(variants.scale or {}), "paired": variants.paired}


def request(scenario, stock, *, width=None, variants=None, **fields):
    """A `ScoreRequest`. `scenario` may be an id, and `stock` may be `Changes`."""
    if isinstance(stock, sparescore.Changes):
        columns = {name: getattr(stock, name) for name in ("candidate", "item", "location", "delta", "count")}
        batch = {"changes": {"base": stock_message(stock.base, width), **columns}}
    else:
        batch = {"stock": stock_message(stock, width)}
    reference = {"id": scenario} if isinstance(scenario, str) else {"content": scenario.to_message()}
    return pb.ScoreRequest(
        scenario=reference, batch=batch, variants=variants and variants_message(variants), **fields
    )


def plan_request(scenario=POOL, **fields):
    return pb.OptimizeRequest(scenario={"content": scenario.to_message()}, **fields)


def error_of(failed):
    """The `Error` in the trailer of a failed call, which must agree with the call's status."""
    error = Error.FromString(dict(failed.trailing_metadata())["sparescore-error-bin"])
    assert (code_of(error), error.message) == (failed.code().name, failed.details())
    return error


def refusal(rpc, message, **options):
    with pytest.raises(grpc.RpcError) as caught:
        rpc(message, timeout=PATIENCE, **options)
    return error_of(caught.value)


def code_of(error):
    return ErrorCode.Name(error.code).removeprefix("ERROR_CODE_")


def assert_same(got, want):
    """Equal scores, to the bound that holds between batches and between encodings."""
    assert (got.method, got.status.tolist()) == (want.method, want.status.tolist())
    for name in (*HEADLINE, *DETAIL):
        if getattr(want, name) is None:
            assert getattr(got, name) is None, name
        else:
            np.testing.assert_allclose(
                getattr(got, name), getattr(want, name), rtol=1e-9, atol=1e-11, err_msg=name, strict=True
            )


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
