"""Studies of regressions and of competing risks."""

import numpy as np
import pytest

import censmix as cm
from censmix.designs import Complete, TypeI

TRUTH = cm.Mixture({"a": cm.Exponential(cm.Regression("x", {"Intercept": 1, "x": -0.5}))})
RISKS = cm.CompetingRisks({"a": cm.Exponential(3), "b": cm.Exponential(6)})
X = {"x": [0, 1]}


def test_a_regression_by_maximum_likelihood_gives_the_groups_means(tmp_path):
    asked = {"methods": "mle", "at": {"x": 1}, "times": 2, "replicates": 4, "seed": 1, "checkpoint": tmp_path}
    results = cm.study(TRUTH, Complete(20), covariates=X, keep=True, **asked)
    tests = [TRUTH.simulate(20, seed=np.random.default_rng([1, i]), covariates=X) for i in range(4)]
    low, high = np.transpose([data.rows.lower.reshape(-1, 2).mean(axis=0) for data in tests])
    expected = np.transpose([np.log(low), np.log(high / low), np.exp(-2 / high)])
    assert results.replicate_estimate.squeeze().values == pytest.approx(expected, abs=1e-5)
    assert results.truth.values[0] == pytest.approx([1, -0.5, np.exp(-2 / np.exp(0.5))])
    assert "Intercept" in cm.studies.to_latex(results)
    assert cm.study(TRUTH, Complete(20), covariates=X, keep=True, **asked).equals(results)
    with pytest.raises(cm.ModelError, match="covariates"):
        cm.study(TRUTH, Complete(20), covariates={"x": [1, 0]}, **asked)


def test_competing_risks_by_maximum_likelihood_give_exposure_over_failures():
    models = {"risks": cm.CompetingRisks(dict.fromkeys("ab", cm.Exponential()))}
    models["mixture"] = cm.Mixture(dict.fromkeys("ab", cm.Exponential()))
    results = cm.study(RISKS, Complete(40), models, methods="mle", replicates=3, seed=1, keep=True)
    data = RISKS.simulate(40, seed=np.random.default_rng([1, 0]))
    found = results.replicate_estimate.sel(replicate=0, target="scale[a]").squeeze().values
    assert found == pytest.approx(
        np.array([data.rows.lower.sum(), data.sums["a"]]) / data.failures["a"], rel=1e-5
    )
    assert results.truth.sel(model="risks", target="scale[b]") == 6
    assert results.truth.sel(model="mixture").isnull().all()


@pytest.mark.parametrize("method", ["importance", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("truth", "more"), [(TRUTH, {"covariates": X, "at": {"x": 1}}), (RISKS, {})])
def test_bayesian_answers_lie_near_the_truth_in_a_large_test(truth, more, method):
    results = cm.study(truth, TypeI(400, 5), methods=method, times=2, replicates=1, seed=1, workers=1, **more)
    assert (abs(results.bias) < 4 * np.sqrt(results.posterior_risk)).all()
    assert results.predictive_coverage.item() == pytest.approx(0.95, abs=0.03)


def test_a_parameter_of_another_regression_has_no_true_value():
    models = {"none": cm.Mixture({"a": cm.Exponential()})}
    models["other"] = cm.Mixture({"a": cm.Exponential(cm.Regression("center(x)"))})
    results = cm.study(TRUTH, Complete(10), models, methods="mle", covariates=X, replicates=2, seed=1)
    assert results.truth.isnull().all()
    assert "predictive_mean" not in results


@pytest.mark.parametrize(
    ("truth", "more", "message"),
    [
        (RISKS, {"methods": "exact"}, '"exact" does not serve competing risks'),
        (RISKS, {"allocation": ["random", "fixed"]}, "no subpopulations"),
        (RISKS, {"covariates": X}, "no regression"),
        (TRUTH, {"covariates": X, "methods": "exact"}, '"exact" does not serve a regression'),
        (TRUTH, {}, "covariates="),
        (TRUTH, {"covariates": X, "times": 1}, "at="),
        (TRUTH, {"covariates": X, "futures": [(1, 1)]}, "at="),
        (TRUTH, {"covariates": X, "allocation": "fixed"}, "random"),
        (TRUTH, {"covariates": {"x": [0, 1, 2]}}, "cannot be shared"),
    ],
)
def test_refusals(truth, more, message):
    with pytest.raises((cm.ModelError, cm.DataError), match=message):
        cm.study(truth, Complete(10), **{"methods": "mle"} | more)
