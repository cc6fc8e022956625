"""Competing risks, against SciPy's quadrature and independent exponentials."""

import numpy as np
import pytest
from reference import GENERAL, build
from scipy import integrate, stats

import censmix as cm
from censmix.models.numerics.backend import NUMPY


@pytest.mark.parametrize("seed", range(6))
def test_the_system_against_quadrature(seed):
    rng = np.random.default_rng(seed)
    shapes, scales = np.exp(rng.uniform(-1, 2, 2)), np.exp(rng.uniform(0, 2, 2))
    model = cm.CompetingRisks({k: cm.Weibull(a, b) for k, a, b in zip("ab", shapes, scales, strict=True)})
    first, second = (stats.weibull_min(a, scale=b) for a, b in zip(shapes, scales, strict=True))
    system, median = model.formulas(), model.median()

    def integral(f, lower, upper):
        return integrate.quad(
            lambda x: f(np.exp(x)) * np.exp(x),
            np.log(lower),
            np.log(upper),
            epsabs=0,
            limit=200,
            points=np.log([median]),
        )[0]

    def density(t):
        return first.pdf(t) * second.sf(t)

    assert first.sf(median) * second.sf(median) == pytest.approx(0.5, rel=1e-12)
    assert model.mean() == pytest.approx(integral(lambda t: first.sf(t) * second.sf(t), 1e-20, 1e6), rel=1e-6)
    with np.errstate(all="ignore"):
        assert np.exp(system.log_restricted_mean(median)) == pytest.approx(
            integral(lambda t: first.sf(t) * second.sf(t), 1e-20, median), rel=1e-6
        )
        assert np.exp(system.log_incidence(np.float64(2 * median), 0)) == pytest.approx(
            integral(density, 1e-60, 2 * median), rel=1e-6
        )
        inside = system.log_failing_in(np.float64(median / 2), np.float64(2 * median), 0, NUMPY)
    assert np.exp(inside) == pytest.approx(integral(density, median / 2, 2 * median), rel=1e-6)


@pytest.mark.parametrize("method", ["importance", "nuts"])
def test_exponential_risks_have_independent_gamma_rates(method):
    data = cm.LifeTest.from_failures({"a": [1, 2, 4, 4.5], "b": [3, 5, 6]}, n=10, stop=8)
    model = cm.CompetingRisks({cause: cm.Exponential(cm.priors.InverseGamma(2, 10)) for cause in "ab"})
    posterior, exposure = cm.fit(model, data, method, seed=1), 10 + 25.5 + 24
    expected = [
        (posterior.reliability(5), (1 + 5 / exposure) ** -11),
        (posterior.reliability(5, cause="a"), (1 + 5 / exposure) ** -6),
        (posterior.mean_life(), exposure / 10),
        (posterior.incidence(5, cause="b"), 5 / 11 * (1 - (1 + 5 / exposure) ** -11)),
    ]
    for table, value in expected:
        assert table.estimate.iloc[0] == pytest.approx(value, abs=4 * table.error.iloc[0])
        assert not table.note.iloc[0]
    forecast = posterior.forecast(within=5).loc["failures[b]"]
    assert forecast["mean"] == pytest.approx(3 * expected[-1][1], abs=4 * forecast.error)
    future = posterior.predictive()
    assert future.quantile(0.5) == pytest.approx(
        exposure * (2 ** (1 / 11) - 1), abs=4 * future.quantile_error(0.5)
    )
    with pytest.raises(cm.ModelError, match="belongs to no cause"):
        posterior.membership()


@pytest.mark.parametrize(
    "design",
    [
        cm.designs.Complete(4000),
        cm.designs.TypeII(4000, 3000),
        cm.designs.Inspections(4000, [1, 2, 4]),
        cm.designs.RandomCensoring(4000, cm.Exponential(9)),
    ],
)
def test_maximum_likelihood_recovers_what_was_simulated(design):
    scale = cm.Regression("x", {"Intercept": 1, "x": 0.5})
    data = cm.CompetingRisks({"a": cm.Weibull(2, scale), "b": cm.Exponential(6)}).simulate(
        design, seed=1, covariates={"x": [0, 1]}
    )
    table = cm.mle(
        cm.CompetingRisks({"a": cm.Weibull(scale=cm.Regression("x")), "b": cm.Exponential()}), data
    ).table
    assert (abs(table.estimate - [2, 1, 0.5, 6]) < 4 * table.se).all()


def test_what_has_no_meaning_under_competing_risks_is_refused():
    with pytest.raises(cm.ModelError, match="use a Mixture"):
        cm.CompetingRisks({"a": cm.Weibull(), "b": cm.Cured()})
    model = cm.CompetingRisks({"a": cm.Exponential(), "b": cm.Exponential()})
    with pytest.raises(cm.DataError, match="every unit has every risk"):
        cm.mle(model, cm.LifeTest.from_intervals([1, 2], [1, np.inf], cause=["a", "b"]))
    with pytest.raises(cm.ModelError, match="no exact posterior"):
        cm.fit(model, cm.LifeTest.from_failures({"a": [1], "b": [2]}), "exact")


@pytest.mark.slow
def test_nuts_on_inspected_risks():
    case = GENERAL["competing_risks_inspected"]
    posterior = cm.fit(*build(case), seed=1)
    assert posterior.method == "nuts"
    for label, row in posterior.estimate().iterrows():
        known = case["expected"]["means"][label]
        assert row.estimate == pytest.approx(known["mean"], abs=4 * np.hypot(row.error, known["error"]))


def test_a_sharp_peak_or_a_threshold_inside_a_wide_interval_is_not_missed():
    sharp = stats.lognorm(0.05, scale=100)
    share = sharp.expect(lambda t: np.exp(-t / 200), lb=60, ub=160)
    data = cm.LifeTest.from_intervals([0, 0], [300, 300], cause=["a", "b"], count=[61, 39])
    found = cm.mle(cm.CompetingRisks({"a": cm.LogNormal(0.05, 100), "b": cm.Exponential()}), data).table
    assert sharp.expect(lambda t: np.exp(-t / found.estimate.iloc[0]), lb=60, ub=160) == pytest.approx(
        0.61, abs=1e-5
    )
    for family, expected in (
        (cm.LogNormal(0.05, 100), share),
        (cm.Shifted(cm.Exponential(20), 90), np.exp(-0.45) / 1.1),
    ):
        system = cm.CompetingRisks({"a": family, "b": cm.Exponential(200)}).formulas()
        with np.errstate(all="ignore"):
            inside = system.log_failing_in(np.array([10.0]), np.array([500.0]), 0, NUMPY)
        assert np.exp(inside) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("lower", [0.999, 0.95, 0.7, 0.4])
def test_the_fixed_rule_alone_serves_a_narrow_interval(lower, monkeypatch):
    """It is all that the PyMC model has."""
    system = cm.CompetingRisks({"a": cm.Weibull(0.7, 2), "b": cm.Weibull(4, 1.2)}).formulas()
    monkeypatch.delattr(type(system), "log_integral")
    first, second = stats.weibull_min(0.7, scale=2), stats.weibull_min(4, scale=1.2)
    expected, _ = integrate.quad(lambda t: first.pdf(t) * second.sf(t), lower, 1, epsabs=0, epsrel=1e-12)
    found = system.log_failing_in(np.array([lower]), np.array([1.0]), 0, NUMPY)
    assert np.exp(found) == pytest.approx(expected, rel=1e-10)
