"""`dial` connects with the blocking client, and in a second run of the test with the asyncio one."""

import asyncio
import inspect
from contextlib import ExitStack

import pytest

from sparescore_client import connect, connect_async


class Awaited:
    """The asyncio client behind blocking methods, so that one test serves for both."""

    def __init__(self, runner, address, options):
        async def open_inside_the_loop():
            return connect_async(address, **options)

        self._runner = runner
        self._client = runner.run(open_inside_the_loop())

    def __getattr__(self, name):
        return lambda *args, **options: self._runner.run(getattr(self._client, name)(*args, **options))

    def neighbours(self, *args, **options):
        return AwaitedWalk(self._runner, self._runner.run(self._client.neighbours(*args, **options)))


class AwaitedWalk:
    def __init__(self, runner, walk):
        self._runner, self._walk = runner, walk

    def __getattr__(self, name):
        value = getattr(self._walk, name)
        if inspect.iscoroutinefunction(value):
            return lambda *args, **options: self._runner.run(value(*args, **options))
        return self._runner.run(value) if inspect.iscoroutine(value) else value


@pytest.fixture(params=["blocking", "asyncio"])
def dial(request):
    with ExitStack() as stack:

        def dial_one(address, **options):
            if request.param == "blocking":
                client = connect(address, **options)
            else:
                client = Awaited(stack.enter_context(asyncio.Runner()), address, options)
            stack.callback(client.close)
            return client

        yield dial_one
