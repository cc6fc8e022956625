"""Conditional, restricted, per-cause and derived answers, against a dense grid and closed forms."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import censmix as cm
from censmix.models.families.restricted_mean import log_restricted_mean


def agrees(table, grid, values):
    """The mean and the variance are within four stated errors, plus the grid's own error."""
    row, mean = table.iloc[0], grid.mean(values)
    variance = grid.mean((values - mean) ** 2)
    assert row.estimate == pytest.approx(mean, abs=4 * row.error + 1e-6 * abs(mean))
    assert row.risk == pytest.approx(variance, abs=4 * row.risk_error + 1e-5 * variance)
    assert row.error < 0.05 * variance**0.5
    assert row.note == ""


def test_conditional_reliability(either, grid):
    agrees(either.reliability(4, given=2.5), grid, grid.sf(4) / grid.sf(2.5))
    agrees(either.reliability(4, given=2.5, cause="b"), grid, grid.laws[1].sf(4) / grid.laws[1].sf(2.5))
    assert either.reliability(2.5, given=2.5).iloc[0, :2].tolist() == [1, 0]
    with pytest.raises(cm.DataError, match=r"ask for 3\.5"):
        either.reliability(1, given=2.5)


def test_one_component_alone(either, grid):
    first, second = grid.laws
    agrees(either.reliability(2, cause="a"), grid, first.sf(2))
    agrees(either.hazard(2, cause="b"), grid, 2 / grid.b**2)
    agrees(either.mean_life(cause="a"), grid, first.mean())
    agrees(either.life_quantile(0.1, cause="b"), grid, second.ppf(0.1))
    with pytest.raises(cm.ModelError, match='Choose from "a" and "b"'):
        either.mean_life(cause="c")


def test_incidence(either, grid):
    agrees(either.incidence(2, cause="b"), grid, (1 - grid.w) * grid.laws[1].cdf(2))
    agrees(either.incidence(2), grid, 1 - grid.sf(2))
    agrees(either.incidence(np.inf, cause="a"), grid, grid.w)
    assert either.incidence(0, cause="a").estimate.tolist() == [0]


def test_restricted_mean(either, grid):
    t, weights = np.polynomial.legendre.leggauss(40)
    agrees(
        either.mean_life(until=4),
        grid,
        sum(2 * w * grid.sf(2 + 2 * x) for x, w in zip(t, weights, strict=True)),
    )


def test_the_restricted_mean_of_any_weibull_is_an_incomplete_gamma():
    rng = np.random.default_rng(1)
    shape, t = np.exp(rng.uniform(-3, 5, 500)), np.exp(rng.uniform(-4, 4, 500))
    hazard = np.exp(np.minimum(shape * np.log(t), 600))
    expected = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    found = np.exp(log_restricted_mean(cm.Weibull().at(shape=shape, scale=1.0), t))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_the_restricted_mean_exists_with_a_cured_part():
    data = cm.LifeTest.from_failures({"a": [1, 2, 4]}, n=3)
    model = cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys()), "cured": cm.Cured()}, [0.4, 0.6])
    posterior = cm.fit(model, data, "exact")
    expected = 0.6 * 50 + 0.4 * integrate.quad(lambda t: (1 + t / 7) ** -3, 0, 50)[0]
    assert posterior.mean_life(until=50).estimate.iloc[0] == pytest.approx(expected, rel=1e-8)
    summary = posterior.summary()
    assert summary.loc["mean life", "median"] == summary.loc["median life", "median"] == np.inf
    assert "never fail" in summary.loc["mean life", "note"]
    assert np.isfinite(summary.loc["B10", "upper"])


def test_derived_quantities_of_either_sign(either, grid):
    agrees(either.derived(lambda v: v["scale[a]"] / v["scale[b]"]), grid, grid.a / grid.b)
    agrees(either.derived(lambda v: v["scale[a]"] - v["scale[b]"]), grid, grid.a - grid.b)
    gap = either.derived(lambda v: v["scale[a]"] - v["scale[b]"], cm.losses.Linex(1)).iloc[0]
    assert gap.estimate == pytest.approx(-np.log(grid.mean(np.exp(grid.b - grid.a))), abs=4 * gap.error)
    refused = either.derived(lambda v: v["scale[a]"] - v["scale[b]"], cm.losses.Precautionary()).iloc[0]
    assert np.isnan(refused.estimate)
    assert "above zero" in refused.note


def test_a_custom_loss_serves_a_negative_quantity(either, grid):
    row = either.derived(lambda v: v["scale[a]"] - v["scale[b]"], lambda d, x: (d - x) ** 2).iloc[0]
    assert row.estimate == pytest.approx(grid.mean(grid.a - grid.b), abs=4 * row.error)


def test_a_derived_mean_that_is_infinite_is_marked():
    data = cm.LifeTest.from_failures({"a": [2, 3]})
    posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, "exact")
    assert "may not exist" in posterior.derived(lambda v: v["scale[a]"] ** 2).note.iloc[0]
    assert posterior.derived(lambda v: 1 / v["scale[a]"]).note.iloc[0] == ""


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda v: v["scale"], "labels are"),
        (lambda v: v["scale[a]"].mean(), "elementwise"),
        (3, "a function"),
    ],
)
def test_a_derived_function_that_is_miswritten_is_refused(grid, function, message):
    with pytest.raises(cm.ModelError, match=message):
        grid.exact.derived(function)


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_the_summary_of_an_exponential_is_inverse_gamma(method):
    data = cm.LifeTest.from_failures({"a": [2, 3, 7, 9]}, n=6, stop=10)
    table = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method, seed=1).summary(0.9)
    assert list(table.index) == ["scale[a]", "mean life", "B10", "median life"]
    expected = np.outer([1, 1, -np.log(0.9), np.log(2)], stats.invgamma(4, scale=41).ppf([0.5, 0.05, 0.95]))
    errors = table[["error", "lower_error", "upper_error"]].to_numpy()
    assert (np.abs(table[["median", "lower", "upper"]].to_numpy() - expected) < 4 * errors + 1e-9).all()


def test_membership_of_failures_follows_bayes_rule():
    data = cm.LifeTest.from_intervals([1, 2, 5, 3], [1, 4, 5, 3], cause=["a", None, "a|b", "c"])
    laws = {"a": cm.Exponential(2), "b": cm.Exponential(6), "c": cm.Exponential(4)}
    table = cm.fit(cm.Mixture(laws), data, seed=1).membership("failures")
    # Both vague failures are given each possible cause, and the Dirichlet is integrated out.
    vague = np.array(
        [[law.sf(2) - law.sf(4) for law in laws.values()], [laws["a"].pdf(5), laws["b"].pdf(5), 0]]
    )
    alpha = np.array([2.0, 1, 2])
    joint = np.outer(*(vague * alpha)) * (1 + np.diag(1 / alpha))
    expected = np.array([joint.sum(axis=1), joint.sum(axis=0)]) / joint.sum()
    assert table.index.tolist() == [(2, 4, "a|b|c"), (5, 5, "a|b")]
    np.testing.assert_allclose(table, expected, atol=4 * table.attrs["error"])


@pytest.mark.parametrize("seed", range(4))
def test_a_forecasts_total_agrees_with_its_causes(seed):
    truth = cm.Mixture({"a": cm.Exponential(50)})
    data = truth.simulate(cm.designs.RandomCensoring(60, cm.Exponential(30)), seed=seed)
    posterior = cm.fit(cm.Mixture({"a": cm.Exponential()}), data, seed=seed)
    for within in np.geomspace(2, 50, 12):
        total, cause = posterior.forecast(within=within).to_numpy()
        assert total.tolist() == cause.tolist()
        assert total.dtype == float
