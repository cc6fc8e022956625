"""Far predictive tails of one exponential under Jeffreys' prior, whose rate is gamma."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import censmix as cm
from censmix.inference.results import far_tails

MODEL = cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())})
THREE, ONE = (
    cm.LifeTest.from_failures({"a": [10, 50, 90]}, 10, 100),
    cm.LifeTest.from_failures({"a": [0.1]}, 10, 1),
)


@pytest.mark.parametrize(
    ("data", "method", "order", "q", "expected"),
    [
        (THREE, "nuts", 50, 0.9995, 3982.0),
        (THREE, "importance", 50, 0.9995, 3982.0),
        (ONE, "exact", 500, 0.9999, 63_028),
    ],
)
def test_a_far_quantile(data, method, order, q, expected):
    future = cm.fit(MODEL, data, method, seed=2).predictive(order, 2 * order)
    assert future.quantile_error(q) < 0.02 * expected
    assert future.quantile(q) == pytest.approx(expected, abs=4 * future.quantile_error(q))


def test_a_far_probability():
    def survival(t):
        def term(log_rate):
            rate = np.exp(log_rate)
            return special.betainc(51, 50, np.exp(-rate * t)) * stats.gamma.pdf(rate, 3, scale=1 / 850) * rate

        return integrate.quad(term, -np.log(t) - 12, -np.log(t) + 2, epsabs=0)[0]

    times = [4e3, 1e4, 1e6]
    found = cm.fit(MODEL, THREE, seed=2).predictive(50, 100).sf(times)
    # Each rests on several hundred points or more.
    np.testing.assert_allclose(found, [survival(t) for t in times], rtol=4 / np.sqrt(400))


def test_a_tail_that_cannot_be_reached_comes_with_a_warning(monkeypatch):
    monkeypatch.setattr(far_tails, "_ATTEMPTS", 0)
    posterior = cm.fit(MODEL, THREE, seed=2)
    with pytest.warns(cm.ConvergenceWarning, match="rests on about"):
        posterior.predictive(50, 100).quantile(0.9999)
    with pytest.warns(cm.ConvergenceWarning, match="too few draws"):
        posterior.marginal("scale[a]").quantile(0.9999)
    with pytest.warns(cm.ConvergenceWarning, match="too few draws"):
        posterior.forecast(within=10, level=0.9999)


def test_the_first_failure_among_very_many_is_lomax():
    posterior, q = cm.fit(MODEL, ONE, "exact"), np.array([0.025, 0.975])
    future = posterior.predictive(1, 10**15)
    assert (abs(future.quantile(q) - 9.1 * q / (1 - q) / 1e15) < 4 * future.quantile_error(q)).all()
    with pytest.raises(cm.ModelError, match="at most 1e"):
        posterior.predictive(1, 10**16)


def test_the_exact_routes_errors_hold_under_heavy_tails():
    """The scale is inverse gamma, and has only as many moments as there are failures."""
    z = []
    for failures in range(3, 9):
        posterior = cm.fit(MODEL, cm.LifeTest.from_failures({"a": np.arange(1.0, failures + 1)}), "exact")
        law = stats.invgamma(failures, scale=failures * (failures + 1) / 2)
        row = posterior.derived(lambda v: v["scale[a]"]).iloc[0]
        z += [(row.estimate - law.mean()) / row.error]
        z += [(row.risk - law.var()) / row.risk_error] * (failures > 3)
    assert np.abs(z).max() < 4
