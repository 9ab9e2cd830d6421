import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from jaxcore.special.stations import erlang_loss, job_distribution, job_moments
from tests.reference.pooling import erlang


@given(st.lists(st.tuples(st.integers(0, 40), st.floats(0, 0.9)), min_size=1, max_size=3))
def test_jobs_are_those_of_independent_birth_and_death_chains(stations):
    servers = np.array([c for c, _ in stations])
    load = np.array([max(c, 1) * utilisation for c, utilisation in stations])
    jobs, known = np.arange(600), np.ones(1)
    for a, c in zip(load, servers, strict=True):
        weights = np.cumprod([1, *(a / np.minimum(jobs[1:], c or np.inf))])
        known = np.convolve(known, weights / weights.sum())[: len(jobs)]
    mean = jobs @ known
    assert job_distribution(load, servers, len(jobs)) == pytest.approx(known, rel=1e-9, abs=1e-15)
    moments = np.sum(job_moments(load, np.where(servers > 0, servers, np.inf)), axis=1)
    assert moments == pytest.approx((mean, (jobs - mean) ** 2 @ known - mean), abs=1e-9)


def test_two_nearly_full_stations_in_a_row_hold_a_negative_binomial_number():
    jobs = np.arange(20_000)
    found = job_distribution(np.array([0.999, 0.999]), np.array([1, 1]), len(jobs))
    np.testing.assert_allclose(found, (jobs + 1) * 0.001**2 * 0.999**jobs, rtol=1e-9)


@given(st.integers(0, 100) | st.integers(0, 25_000), st.floats(1e-3, 100) | st.floats(100, 20_000))
@example(5, 20_000)
@example(15_000, 20_000)
@example(15_200, 20_000)
def test_erlang_b_follows_the_recurrence_also_where_the_poisson_chances_underflow(servers, load):
    found = erlang_loss(np.array([servers]), np.array([load], float))
    assert found == pytest.approx(erlang(servers, load), rel=1e-9, abs=1e-300)
