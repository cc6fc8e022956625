"""Highest-density intervals against an exponential's closed forms: its rate is Gamma(r, total time)."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import censmix as cm

EXPONENTIAL = cm.Exponential(cm.priors.Jeffreys())
DATA = cm.LifeTest.from_failures({"a": [2, 3, 7, 8, 9, 11]})
RATE = stats.gamma(6, scale=1 / 40)


def shortest(quantile, level, spare=None):
    def ends(p):
        return quantile(p), quantile(p + level)

    bounds = 0, spare or 1 - level
    found = optimize.minimize_scalar(lambda p: np.diff(ends(p))[0], bounds=bounds, options={"xatol": 1e-13})
    return ends(found.x)


@pytest.fixture(scope="module", params=["exact", "importance", pytest.param("nuts", marks=pytest.mark.slow)])
def posterior(request):
    return cm.fit(cm.Mixture({"a": EXPONENTIAL}), DATA, request.param, seed=1)


@pytest.mark.parametrize(
    ("question", "arguments", "quantile"),
    [
        ("reliability", [4], lambda p: np.exp(-4 * RATE.isf(p))),
        ("incidence", [4], lambda p: -np.expm1(-4 * RATE.ppf(p))),
        ("hazard", [4], RATE.ppf),
        ("mean_life", [], lambda p: 1 / RATE.isf(p)),
        ("life_quantile", [0.1], lambda p: -math.log(0.9) / RATE.isf(p)),
    ],
)
def test_each_question(posterior, question, arguments, quantile):
    row = getattr(posterior, question)(*arguments, level=0.9, kind="hdi").iloc[0]
    lower, upper = shortest(quantile, 0.9)
    assert abs(row.lower - lower) < 4 * row.lower_error
    assert abs(row.upper - upper) < 4 * row.upper_error
    assert max(row.lower_error, row.upper_error) < (0.1 if posterior.method == "nuts" else 0.02) * (
        upper - lower
    )


def test_a_density_that_is_highest_at_an_end(posterior):
    row = posterior.reliability(60, level=0.9, kind="hdi").iloc[0]
    assert row.lower == 0
    assert abs(row.upper - math.exp(-60 * RATE.ppf(0.1))) < 4 * row.upper_error
    row = posterior.incidence(60, level=0.9, kind="hdi").iloc[0]
    assert row.upper == 1
    assert abs(row.lower + math.expm1(-60 * RATE.ppf(0.1))) < 4 * row.lower_error
    assert posterior.reliability(0, level=0.9, kind="hdi")[["lower", "upper"]].values.tolist() == [[1, 1]]
    new = posterior.predictive()
    lower, upper = new.interval(0.9, kind="hdi")
    assert lower == 0
    assert abs(upper - stats.lomax(6, scale=40).ppf(0.9)) < 4 * new.quantile_error(0.9) + 1e-8


def test_the_later_of_two_new_units(posterior):
    def quantile(p):
        return optimize.brentq(lambda t: 1 - 2 * (1 + t / 40) ** -6 + (1 + t / 20) ** -6 - p, 0, 1e6)

    new = posterior.predictive(order=2, size=2)
    found, expected = new.interval(0.9, kind="hdi"), shortest(quantile, 0.9)
    # The density rises as t from 0, so the lower end has the relative error of the ratio of the ends' densities.
    first, last = new._future.logs("pdf", np.array(found))
    assert found[0] == pytest.approx(expected[0], rel=4 * new._future.error(last - first) + 1e-6)
    assert found[1] == pytest.approx(expected[1], abs=4 * new.quantile_error(0.9) + 1e-6)


@pytest.mark.parametrize("method", ["exact", "importance"])
def test_a_cured_part(method):
    data = cm.LifeTest.from_failures({"a": [2, 3, 4]}, n=5, stop=1000)
    posterior = cm.fit(cm.Mixture({"a": cm.Rayleigh(3), "never": cm.Cured()}), data, method, seed=1)
    life, new = stats.rayleigh(scale=3), posterior.predictive()  # The share that fails is Beta(4, 3).
    expected = shortest(lambda p: life.ppf(p * 7 / 4), 0.5, 4 / 7 - 0.5)
    assert new.interval(0.5, kind="hdi") == pytest.approx(expected, rel=1e-6 if method == "exact" else 2e-3)
    assert new.interval(0.9, kind="hdi") == pytest.approx((life.ppf(0.1 * 7 / 4), math.inf), rel=2e-3)

    def quantile(p):
        return life.ppf(min(0.4 / stats.beta(4, 3).isf(p), 1))

    row = posterior.life_quantile(0.4, level=0.6, kind="hdi").iloc[0]
    lower, upper = shortest(quantile, 0.6, 0.2)
    assert abs(row.lower - lower) < 4 * row.lower_error
    assert abs(row.upper - upper) < 4 * row.upper_error
    row = posterior.life_quantile(0.4, level=0.9, kind="hdi").iloc[0]
    assert abs(row.lower - quantile(0.1)) < 4 * row.lower_error
    assert row.upper == math.inf
    assert "No finite interval" in row.note
    assert posterior.mean_life(level=0.9, kind="hdi")["lower"].item() == math.inf


def test_the_shorter_of_two_modes_is_found():
    model = cm.Mixture({"a": cm.LogNormal(1, 2), "b": cm.LogNormal(0.01, 100)})
    posterior = cm.fit(model, cm.LifeTest.from_failures({"a": [2], "b": [100]}), "exact")
    expected = shortest(stats.lognorm(0.01, scale=100).ppf, 0.8)
    assert posterior.predictive().interval(0.4, kind="hdi") == pytest.approx(expected, rel=1e-4)


def test_an_interval_begins_at_a_known_threshold():
    posterior = cm.fit(cm.Mixture({"a": cm.Shifted(EXPONENTIAL, 1)}), DATA, "importance", seed=1)
    lower, upper = posterior.predictive().interval(0.9, kind="hdi")
    assert lower == pytest.approx(1)
    assert upper == pytest.approx(stats.lomax(6, 1, 34).ppf(0.9), rel=2e-3)


def test_bad_arguments():
    posterior = cm.fit(cm.Mixture({"a": EXPONENTIAL}), DATA, "exact")
    with pytest.raises(cm.ModelError, match="Give level"):
        posterior.mean_life(kind="hdi")
    with pytest.raises(cm.ModelError, match="kind must be"):
        posterior.hazard(1, kind="hpd")
    with pytest.raises(cm.ModelError, match="both its ends"):
        posterior.predictive().interval(0.9, "lower", kind="hdi")
