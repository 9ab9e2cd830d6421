"""`Score` and `ScoreStream` as scorers that check nothing, so that every refusal is the server's."""

import itertools
from queue import SimpleQueue

import grpc
import numpy as np

from sparescore import Changes, InputError, Scores
from sparescore.scores import ALL_DETAIL, DETAIL, HEADLINE, output_shape
from sparescore.v1 import evaluator_pb2 as pb
from tests.server.calls import PATIENCE, code_of, error_of, request, stock_message


class OverScore:
    def __init__(self, stub):
        self._stub = stub

    def score(
        self, scenario, stock, *, method=None, detail=False, max_states=None, variants=None, arithmetic=None
    ):
        names = DETAIL if detail is True else detail or ()
        reply = self._exchange(
            request(
                scenario,
                stock,
                width=1 if getattr(stock, "dtype", None) == np.uint8 else None,
                method=_method_name(method),
                detail=[f"OUTPUT_{name.upper()}" for name in names],
                options={"max_states": max_states},
                variants=variants,
                arithmetic=arithmetic and f"ARITHMETIC_{arithmetic.upper()}",
            )
        )
        axes = (len(reply.status),)
        if variants is not None and not variants.paired:
            first, *_ = [*(variants.set or {}).values(), *(variants.scale or {}).values()]
            axes = len(first), stock.count if isinstance(stock, Changes) else len(stock)
        arrays = {
            name: np.array(getattr(reply, name)).reshape(*axes, *output_shape(name, scenario.axes))
            for name in (*HEADLINE, *ALL_DETAIL)
            if name in (*HEADLINE, *names) or getattr(reply, name)
        }
        used = pb.Method.Name(reply.method).removeprefix("METHOD_").lower().replace("_", "-")
        return Scores(method=used, status=np.array(reply.status, np.int8).reshape(axes), **arrays)

    def sensitivities(self, scenario, stock, *, figure=None, method=None):
        message = pb.SensitivitiesRequest(
            scenario={"content": scenario.to_message()},
            stock=stock_message(stock),
            figure=figure and f"FIGURE_{figure.upper()}",
            method=_method_name(method),
        )
        reply = _call(self._stub.Sensitivities, message)
        assert reply.scenario_id == scenario.digest and reply.method
        return {x.key: np.reshape(x.values, x.shape) for x in reply.derivatives}

    def _exchange(self, message):
        return _call(self._stub.Score, message)


class OverScoreStream(OverScore):
    """One stream for the whole suite, so it has to outlast every bad batch."""

    def __init__(self, stub):
        super().__init__(stub)
        self._requests = SimpleQueue()
        self._replies = stub.ScoreStream(iter(self._requests.get, None))
        self._ids = itertools.count(1)

    def close(self):
        self._requests.put(None)
        assert list(self._replies) == []

    def _exchange(self, message):
        request_id = next(self._ids)
        self._requests.put(pb.ScoreStreamRequest(request_id=request_id, request=message))
        reply = next(self._replies)
        assert reply.request_id == request_id
        if reply.HasField("error"):
            raise _input_error(reply.error)
        return reply.response


def _method_name(method):
    return method and f"METHOD_{method.upper().replace('-', '_')}"


def _call(rpc, message):
    try:
        return rpc(message, timeout=PATIENCE)
    except grpc.RpcError as failed:
        raise _input_error(error_of(failed)) from None


def _input_error(error):
    assert code_of(error) == "INVALID_ARGUMENT", error
    places = ("table", "row", "field", "candidate", "item", "location")
    made = InputError(error.cause, **{name: getattr(error, name) for name in places if error.HasField(name)})
    assert str(made) == error.message
    return made
