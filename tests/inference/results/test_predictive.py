"""Predictions against a dense grid and against closed forms."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import censmix as cm
from censmix import losses


@pytest.mark.parametrize(("order", "size"), [(1, 1), (1, 6), (3, 5), (4, 4)])
@pytest.mark.slow
def test_bounds_hold_their_probability(either, grid, order, size):
    future = either.predictive(order, size)

    def cdf(t):
        return grid.mean(special.betainc(order, size - order + 1, np.clip(1 - grid.sf(t), 0, 1)))

    def pdf(t):
        return grid.mean(stats.beta(order, size - order + 1).pdf(np.clip(1 - grid.sf(t), 0, 1)) * grid.pdf(t))

    bounds = [*future.interval(0.9), future.interval(0.8, "lower")[0], future.interval(0.8, "upper")[1]]
    for bound, q in zip(bounds, (0.05, 0.95, 0.2, 0.8), strict=True):
        assert future.cdf(bound) == pytest.approx(q, abs=1e-9)
        assert future.sf(bound) == pytest.approx(1 - q, abs=1e-9)
        assert cdf(bound) == pytest.approx(q, abs=4 * future.quantile_error(q) * pdf(bound) + 1e-7)
    step = 1e-4 * bounds[2]
    slope = (future.cdf(bounds[2] + step) - future.cdf(bounds[2] - step)) / (2 * step)
    assert future.pdf(bounds[2]) == pytest.approx(slope, rel=1e-6)
    assert future.interval(0.8, "lower")[1] == np.inf
    assert future.cdf([-1, 0, np.inf]) == pytest.approx([0, 0, 1], abs=1e-12)


def test_mean_and_variance_of_a_new_unit(either, grid):
    first, second = (
        grid.mean(grid.w * grid.laws[0].moment(order) + (1 - grid.w) * grid.laws[1].moment(order))
        for order in (1, 2)
    )
    mean, variance = either.predictive().mean(), either.predictive().var()
    assert mean == pytest.approx(first, abs=4 * mean.error + 1e-6)
    assert variance == pytest.approx(second - first**2, abs=4 * variance.error + 1e-5)


@pytest.fixture(scope="module")
def exponential():
    """The posterior InverseGamma(8, 40), under which a new lifetime is Lomax."""
    data = cm.LifeTest.from_failures({"a": [1, 2, 3, 4, 5]}, 8, 5)
    return cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(3, 10))}), data, "exact")


def test_point_predictors_of_a_lomax_lifetime(exponential):
    future, law = exponential.predictive(), stats.lomax(8, scale=40)
    assert future.quantile([1e-9, 0.5, 1 - 1e-9]) == pytest.approx(law.ppf([1e-9, 0.5, 1 - 1e-9]), rel=1e-6)
    assert future.estimate(losses.DeGroot()) == pytest.approx(law.moment(2) / law.mean(), rel=1e-8)
    geometric = 40 * np.exp(special.digamma(1) - special.digamma(8))
    assert future.estimate(losses.SquaredLog()) == pytest.approx(geometric, rel=1e-8)
    linex = -np.log(integrate.quad(lambda t: np.exp(-t / 2) * law.pdf(t), 0, np.inf)[0]) * 2
    assert future.estimate(losses.Linex(0.5)) == pytest.approx(linex, rel=1e-7)
    assert future.estimate(lambda d, truth: abs(d - truth)) == pytest.approx(law.median(), rel=1e-6)
    assert "does not exist" in future.estimate(losses.Quadratic()).note


@pytest.mark.parametrize(("order", "size"), [(1, 10), (3, 5), (200, 1000)])
def test_the_mean_of_an_order_statistic(exponential, order, size):
    mean = exponential.predictive(order, size).mean()
    expected = 40 / 7 * sum(1 / (size - i) for i in range(order))
    assert mean == pytest.approx(expected, abs=4 * mean.error)
    assert mean.error < 1e-3 * expected


def test_a_unit_that_may_never_fail():
    data = cm.LifeTest.from_failures({"a": [1, 2, 1.5, 0.7, 1.1]}, 12, 30)
    future = cm.fit(cm.Mixture({"a": cm.Exponential(1), "never": cm.Cured()}), data, "exact").predictive()
    assert future.cdf(np.inf) == pytest.approx(6 / 14)
    assert future.interval(0.9) == pytest.approx((-np.log1p(-0.05 * 14 / 6), np.inf))
    assert np.isnan(future.mean())
    assert "never fail" in future.mean().note
