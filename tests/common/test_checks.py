import math

import numpy as np
import pytest

from sparescore import InputError
from sparescore.common.checks import check_choice, check_flag, check_number, check_whole

pytestmark = pytest.mark.filterwarnings("error")


def test_numpy_values_come_back_as_plain_ones():
    found = (
        check_number("x", np.float32(0.5)),
        check_whole("x", np.float64(2e8), 1),
        check_flag("x", np.True_),
    )
    assert [(x, type(x)) for x in found] == [(0.5, float), (200_000_000, int), (True, bool)]
    assert check_whole("x", np.uint64(2**64 - 1), 0, 2**64 - 1) == 2**64 - 1
    assert check_number("x", math.inf, 0, math.inf) == math.inf


@pytest.mark.parametrize(
    "value", [-1, math.nan, math.inf, np.float32("inf"), 10**400, True, "1", None, [1], 1j]
)
def test_anything_else_is_refused_by_its_field(value):
    with pytest.raises(InputError, match=r"^x: must be a finite number, at least 0, got"):
        check_number("x", value)
    with pytest.raises(InputError, match=r"^x: must be a whole number, at least 0, got"):
        check_whole("x", value, 0)
    with pytest.raises(InputError, match=r"^x: unknown shape"):
        check_choice("x", value, {"fixed": 0}, "shape")
