"""A stated belief holds in draws from the prior that is made from it."""

import math

import numpy as np
import pytest
from scipy import stats

import censmix as cm
from censmix.priors import Gamma, Jeffreys, Uniform, between

DRAWS = 200_000


def assert_holds(values, lower, upper, level):
    tail = (1 - level) / 2
    tails = [(values < lower).mean(), (values > upper).mean()]
    assert tails == pytest.approx([tail, tail], abs=4 * math.sqrt(tail / DRAWS))


@pytest.mark.parametrize("statement", [(1.5, 3, 0.9), (1e-9, 1e4, 0.5), (-2, 1, 0.99)])
def test_between(statement):
    assert_holds(between(*statement).sample(np.random.default_rng(1), DRAWS), *statement)


@pytest.mark.parametrize(
    ("family", "law"),
    [
        (cm.Exponential(), lambda scale: stats.expon(0, scale)),
        (cm.Weibull(between(1.5, 3)), lambda shape, scale: stats.weibull_min(shape, 0, scale)),
        (cm.LogNormal(Gamma(20, 30)), lambda shape, scale: stats.lognorm(shape, 0, scale)),
        (
            cm.Shifted(cm.Weibull(between(1.5, 3)), Uniform(0, 250)),
            lambda shape, scale, threshold: stats.weibull_min(shape, threshold, scale),
        ),
    ],
)
@pytest.mark.parametrize(("q", "level"), [(0.1, 0.9), (0.5, 0.6)])
def test_the_statement_holds(family, law, q, level):
    found = cm.elicit(family, life_quantile=q, between=(200, 900), level=level)
    draws = cm.Mixture({"a": found}).sample_prior(DRAWS, seed=1)
    assert_holds(law(*draws.values()).ppf(q), 200, 900, level)


def test_a_rate_serves_as_a_scale():
    found = cm.elicit(cm.ShiftedGompertz(shape=2), between=(200, 900))
    rates = stats.lognorm(found.rate.sigma, 0, math.exp(found.rate.mu)).ppf([0.95, 0.05])
    lives = [cm.ShiftedGompertz(shape=2, rate=rate).quantile(0.1) for rate in rates]
    assert lives == pytest.approx([200, 900])


@pytest.mark.parametrize(
    ("family", "ends", "words"),
    [
        (cm.Weibull(between(0.5, 5)), (200, 300), "too uncertain"),
        (cm.Shifted(cm.Exponential(), 500), (200, 900), "too late"),
        (cm.Weibull(), (200, 900), "proper prior"),
        (cm.Weibull(Jeffreys()), (200, 900), "proper prior"),
        (cm.Weibull(2, 5), (200, 900), "Leave it out"),
        (cm.Cured(), (200, 900), "no single scale"),
        (cm.Exponential(), (900, 200), "lower end first"),
        (cm.Exponential(), 200, "two times"),
        (cm.Mixture({"a": cm.Exponential()}), (200, 900), "one family"),
    ],
)
def test_refusals(family, ends, words):
    with pytest.raises(cm.ModelError, match=words):
        cm.elicit(family, between=ends)


def test_a_range_from_zero_is_refused():
    with pytest.raises(cm.ModelError, match="least plausible"):
        between(0, 3)
