"""Sending calls along a route of one's choice."""

from contextlib import contextmanager
from unittest import mock

from jaxcore import scoring
from jaxcore.echelon import route as echelon
from jaxcore.pooling import route as pooling

ROUTES = {
    model: {x.name: x for x in own.ROUTES} for model, own in (("echelon", echelon), ("pooling", pooling))
}


@contextmanager
def forced(model, name):
    """Every call on a scenario of this model takes the route, which must be able to score it."""
    with mock.patch.dict(scoring.PICKERS, {model: lambda call: ROUTES[model][name]}):
        yield
