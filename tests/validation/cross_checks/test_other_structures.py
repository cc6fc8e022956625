"""The cross-check of regressions and competing risks."""

import numpy as np
import pytest

import censmix as cm
from censmix.priors import Normal

X = np.column_stack([np.ones(12), np.repeat([10.0, 11, 15], 4)])
LOGS = X @ [6, -0.3] + 0.5 * np.random.default_rng(1).standard_normal(12)
DATA = cm.LifeTest.from_intervals(np.exp(LOGS), np.exp(LOGS), covariates={"x": X[:, 1]})


def fitted(slope=1.0, seed=1):
    scale = cm.Regression("x", {"Intercept": Normal(0, 10), "x": Normal(0, slope)})
    return cm.fit(cm.Mixture({"a": cm.LogNormal(0.5, scale)}), DATA, "importance", seed=seed)


@pytest.fixture(scope="module")
def reference():
    return fitted()


def closed_form(slope):
    """Draws from the normal linear model."""
    covariance = np.linalg.inv(np.diag([0.01, slope**-2]) + X.T @ X / 0.25)
    draws = np.random.default_rng(1).multivariate_normal(
        covariance @ X.T @ LOGS / 0.25, covariance, (4, 1000)
    )
    return {"scale[a]:Intercept": draws[..., 0], "scale[a]:x": draws[..., 1]}


def test_right_draws_of_coefficients_pass_under_the_losses_that_apply(reference):
    check = cm.crosscheck(closed_form(1.0), reference)
    assert check, check
    asked = {what.split()[0] for name, what in check.rows if name == "scale[a]:x"}
    assert asked == {"SquaredError", "Linex", "credible"}
    assert check.table["z"].notna().all()
    assert "(x = 11)" in str(check)
    b10 = reference.at(x=11).life_quantile(0.1)["estimate"].item()
    assert check.table.loc["B10: SquaredError estimate", "reference"] == pytest.approx(b10, rel=1e-3)


def test_a_wrong_prior_of_a_coefficient_fails(reference):
    assert cm.crosscheck(closed_form(0.2), reference).status == "failed"
    assert cm.crosscheck(fitted(0.2), reference).status == "failed"


def test_covariates_that_one_side_has_fixed_hold_for_both(reference):
    check = cm.crosscheck(fitted(seed=2).at(x=14), reference)
    assert check, check
    b10 = reference.at(x=14).life_quantile(0.1)["estimate"].item()
    assert check.table.loc["B10: SquaredError estimate", "reference"] == pytest.approx(b10)
    assert not any("not of the same model" in note for note in check.notes)


@pytest.mark.slow
def test_the_second_route_refits_a_posterior_at_fixed_covariates(reference):
    check = cm.crosscheck(reference.at(x=14))
    assert (check.status, check.methods) == ("passed", ("importance", "nuts"))


@pytest.mark.slow
def test_competing_exponential_risks_have_inverse_gamma_posteriors():
    data = cm.LifeTest.from_failures({"a": np.arange(1.0, 13), "b": np.arange(2.0, 22, 2)}, n=30, stop=25)
    model = cm.CompetingRisks({cause: cm.Exponential(cm.priors.InverseGamma(3, 50)) for cause in "ab"})
    reference, rng = cm.fit(model, data, "importance", seed=1), np.random.default_rng(1)
    for shape, status in ((3, "passed"), (4, "failed")):
        draws = {
            f"scale[{k}]": (50 + 78 + 110 + 200) / rng.gamma(shape + r, size=(4, 1000))
            for k, r in (("a", 12), ("b", 10))
        }
        assert cm.crosscheck(draws, reference).status == status
