from hypothesis import given
from hypothesis import strategies as st

from sparescore.planning.reporting.wording import percent


@given(st.floats(0, 1))
def test_a_percentage_is_never_rounded_up_to_a_target_that_it_misses(fraction):
    shown = float(percent(fraction).removesuffix("%")) / 100
    assert fraction - 1e-4 <= shown <= fraction + 1e-10


def test_a_percentage_keeps_its_digits_near_100():
    assert [percent(x) for x in (0.95, 0.949999, 0.999993, 1)] == [
        "95.00%",
        "94.99%",
        "99.999300%",
        "100.00%",
    ]
