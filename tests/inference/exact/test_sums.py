"""The fast sums against the plain ones."""

import numpy as np
import pytest
from scipy import special, stats

from censmix.inference.exact import allocation, power_sums


@pytest.mark.parametrize("size", [1, 7, 900, 20_000])
@pytest.mark.parametrize("steepness", [1e-3, 1, 1e4])
def test_power_sums(size, steepness):
    rng, k = np.random.default_rng(size), np.arange(size) + 3
    log_survival = -steepness * np.exp(2 * rng.standard_normal(200))
    masses = 40 * np.log(-log_survival)
    expected = special.logsumexp(masses + k[:, None] * log_survival, axis=1)
    assert power_sums.over_nodes(masses, log_survival, k) == pytest.approx(expected, rel=1e-11, abs=1e-8)
    factors = np.stack([300 * np.log(k) - 0.3 * k, -steepness * np.sqrt(k)])
    expected = special.logsumexp(factors + log_survival[:, None, None] * k, axis=2)
    assert power_sums.OverCounts(factors, k)(log_survival) == pytest.approx(expected, rel=1e-11, abs=1e-8)


@pytest.mark.parametrize("size", [50, 3000, 40_000])
def test_convolving_two_poisson_laws_gives_a_poisson_law(size):
    k = np.arange(size)
    found = allocation.convolve(stats.poisson(size / 5).logpmf(k), stats.poisson(size / 3).logpmf(k), size)
    assert found == pytest.approx(stats.poisson(size / 5 + size / 3).logpmf(k), abs=1e-8)


def test_convolving_long_flat_laws_keeps_the_smallest_terms():
    k = np.arange(60_000)
    first, second = (stats.nbinom(r, 1e-4).logpmf(k) for r in (2.5, 4))
    assert allocation.convolve(first, second, k.size) == pytest.approx(
        stats.nbinom(6.5, 1e-4).logpmf(k), abs=1e-8
    )
