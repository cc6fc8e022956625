"""Shifts against closed forms, a grid, and refits with a powered prior."""

import math

import numpy as np
import preliz as pz
import pytest
from scipy import special

import censmix as cm
from censmix.inference.nuts.source import Nuts
from censmix.validation.model_checks.prior_sensitivity import deciding_defaults

THREE = cm.LifeTest.from_failures({"a": [2, 3, 7]})


def exponential(prior, data=THREE):
    return cm.fit(cm.Mixture({"a": cm.Exponential(prior)}), data, "exact", seed=1)


def assert_shift(check, number, prior, expected, slack=1e-3):
    row = check.table.loc[number, prior]
    assert row["shift"] == pytest.approx(expected, abs=4 * row["error"] + slack)


def conjugate_shift(a, b, failures=3, total=12):
    """Under the power p the scale is InverseGamma(p·a + failures, p·b + total)."""
    variance = special.polygamma(1, a + failures)
    return (b / (b + total) - a * variance) / math.sqrt(variance)


@pytest.mark.parametrize(
    ("a", "b", "status", "words"),
    [(1, 4, "passed", "matter little"), (1, 10, "passed", "some pull"), (10, 500, "failed", "decides"),
     (3, 1, "failed", "decides")],
)  # fmt: skip
def test_a_conjugate_prior_in_any_unit(a, b, status, words):
    for unit in (1, 1e-9):
        data = cm.LifeTest.from_failures({"a": unit * np.array([2, 3, 7])})
        check = cm.check_priors(exponential(cm.priors.InverseGamma(a, b * unit), data))
        for number in ("scale[a]", "mean life", "B10", "median life"):
            assert_shift(check, number, "scale[a]", conjugate_shift(a, b))
        assert check.status == status
        assert words in check.verdict
        assert deciding_defaults(check) == []


@pytest.mark.parametrize("method", ["exact", "importance", "nuts"])
def test_every_method_gives_the_closed_form(method):
    model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(10, 500))})
    check = cm.check_priors(cm.fit(model, THREE, method, seed=1))
    assert_shift(check, "B10", "scale[a]", conjugate_shift(10, 500), slack=0)


def test_far_points_of_little_weight_decide_nothing():
    weibull = cm.check_priors(cm.fit(cm.Mixture({"a": cm.Weibull()}), THREE, "importance", seed=1))
    assert len(weibull.notes) == 1
    data = cm.LifeTest.from_failures({"a": np.linspace(0.1, 3, 10)}, n=100, stop=50)
    model = cm.Mixture({"a": cm.Exponential(), "sound": cm.Cured()})
    exact, weighted = (cm.check_priors(cm.fit(model, data, way, seed=1)) for way in ("exact", "importance"))
    assert_shift(weighted, "B10", "the weights", exact.table.loc[("B10", "the weights"), "shift"])


def test_improper_priors_and_a_summary():
    summary = cm.LifeTest.from_summary(n=3, failures={"a": 3}, sums={"a": 12})
    flat = cm.check_priors(exponential(cm.priors.Flat(), summary))
    assert_shift(flat, "B10", "scale[a]", conjugate_shift(-1, 0))
    jeffreys = cm.check_priors(exponential(cm.priors.Jeffreys(), summary))
    assert (flat.status, jeffreys.status) == ("failed", "passed")
    assert not jeffreys.table["shift"].any()
    assert "flat on the log scale" in jeffreys.notes[-1]


def test_the_dirichlet():
    data = cm.LifeTest.from_failures({"a": [1, 2], "b": range(1, 11)})
    families = {cause: cm.Exponential(3) for cause in "ab"}
    check = cm.check_priors(cm.fit(cm.Mixture(families, cm.priors.Dirichlet([6, 2])), data, "exact"))
    first, second = special.polygamma(1, [8, 12])
    assert_shift(check, "weight[a]", "the weights", (6 * first - 2 * second) / math.sqrt(first + second))
    assert "The prior of the weights decides" in check.verdict


def test_a_bounded_prior_against_a_grid():
    u = np.linspace(-25, 25, 20001)
    scale, log_prior = 0.5 + 0.5 * special.expit(u), special.log_expit(u) + special.log_expit(-u)
    p = special.softmax(log_prior - 3 * np.log(scale) - 12 / scale)
    moments = np.cov(u, log_prior, aweights=p, ddof=0)
    check = cm.check_priors(exponential(pz.Uniform(0.5, 1)))
    assert_shift(check, "scale[a]", "scale[a]", moments[0, 1] / math.sqrt(moments[0, 0]))
    assert check.status == "failed"


def test_the_circuits_against_refits_with_a_powered_prior():
    data = cm.datasets.integrated_circuits().without_causes()
    posterior = cm.fit(cm.Mixture({"all": cm.Weibull()}), data, "exact")
    prior = posterior.model.families[0].scale

    def log_shape(power):
        scale = cm.priors.LogNormal(prior.mu, prior.sigma / math.sqrt(power))
        law = cm.fit(cm.Mixture({"all": cm.Weibull(scale=scale)}), data, "exact").marginal("shape[all]")
        return np.log(law.quantile((np.arange(200) + 0.5) / 200))

    up, down = log_shape(1.02), log_shape(0.98)
    check = cm.check_priors(posterior)
    # The 200 quantiles understate the standard deviation by 0.3%.
    assert_shift(check, "shape[all]", "scale[all]", (up - down).mean() / 0.04 / (up + down).std() * 2, 0.015)
    (warning,) = deciding_defaults(check)
    assert warning.startswith("The default prior of scale[all] decides")


def test_infinite_lives_are_noted_and_the_rest_is_checked():
    data = cm.LifeTest.from_failures({"a": np.linspace(0.1, 3, 10)}, n=100, stop=50)
    check = cm.check_priors(cm.fit(cm.Mixture({"a": cm.Exponential(), "sound": cm.Cured()}), data, "exact"))
    assert check.passed
    assert np.isfinite(check.table["shift"]).all()
    assert "no shift for mean life" in " ".join(check.notes)
    assert "B10 is infinite with probability" in " ".join(check.notes)
    assert check.table.loc["B10", "the weights"]["shift"] < 0


def test_a_narrow_prior_at_the_datas_own_answer_gets_a_remark():
    check = cm.check_priors(exponential(cm.priors.LogNormal(math.log(4), 0.05)))
    assert check.passed
    assert "more than the data to narrow scale[a]" in check.verdict
    assert "narrow" not in cm.check_priors(exponential(cm.priors.LogNormal(math.log(4), 2))).verdict


def test_the_error_of_a_markov_chain_is_the_scatter_of_its_shifts():
    observations, rng = exponential(cm.priors.InverseGamma(10, 500)).observations, np.random.default_rng(1)
    scores = []
    for _ in range(40):
        draws = np.repeat(512 / rng.gamma(13, size=(4, 250)), 4, axis=1)
        table = cm.check_priors(cm.Posterior(Nuts(observations, 1, {"scale[a]": draws}, {}))).table
        scores.append((table["shift"].iloc[0] - conjugate_shift(10, 500)) / table["error"].iloc[0])
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=3 / math.sqrt(80))


def test_an_unconverged_fit_is_not_checked_and_other_things_are_refused():
    check = cm.check_priors(cm.Posterior(exponential(None)._source, ["The chains disagree."]))
    assert (check.status, bool(check)) == ("not checked", False)
    with pytest.raises(cm.ModelError, match="result of fit"):
        cm.check_priors(THREE)
