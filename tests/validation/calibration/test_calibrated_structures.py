"""Calibration of regressions and of competing risks."""

import numpy as np
import pytest

import censmix as cm
from censmix.designs import TypeI
from censmix.priors import LogNormal, Normal

SCALE = cm.Regression("load", {"Intercept": Normal(2, 0.4), "load": Normal(-0.5, 0.3)}, centred=True)
REGRESSION = cm.Mixture({"a": cm.Weibull(LogNormal(0.5, 0.25), SCALE)})
RISKS = cm.CompetingRisks(
    {"a": cm.Weibull(LogNormal(0.8, 0.2), LogNormal(2, 0.3)), "b": cm.Exponential(LogNormal(2.3, 0.4))}
)
LOADS = {"load": [1, 2, 3]}
RUN = {"seed": 1, "draws": 500, "chains": 2, "workers": 1}


def late_and_masked():
    entry, failed = np.tile([0.0, 2.0, 4.0], 12), np.arange(36) < 24
    lower = np.where(failed, entry + np.linspace(0.5, 3, 36), 9.0)
    cause = ["a", "b", "a", None] * 6 + [None] * 12
    return cm.LifeTest.from_intervals(lower, np.where(failed, lower, np.inf), cause=cause, entry=entry)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["regression", "competing risks"])
def test_nuts_is_calibrated(name):
    if name == "regression":
        check = cm.calibrate(REGRESSION, TypeI(30, 10), covariates=LOADS, replicates=100, **RUN)
    else:
        check = cm.calibrate(RISKS, late_and_masked(), replicates=100, **RUN)
    print(check)
    assert check, check


@pytest.mark.slow
@pytest.mark.parametrize("name", ["loads in the wrong order", "late entry ignored"])
def test_a_wrong_fit_fails(name):
    def misread(model, data, seed):
        rows = data.rows
        cause = [rows.cause_sets[code] or None for code in rows.code]
        covariates = data.covariates[::-1] if model._regressions else None
        wrong = cm.LifeTest.from_intervals(rows.lower, rows.upper, cause=cause, covariates=covariates)
        return cm.fit(model, wrong, "nuts", seed, 500, 2)

    if name == "late entry ignored":
        check = cm.calibrate(RISKS, late_and_masked(), misread, replicates=30, **RUN)
    else:
        check = cm.calibrate(REGRESSION, TypeI(30, 10), misread, covariates=LOADS, replicates=30, **RUN)
    print(check)
    assert "are not uniform" in check.verdict


def test_a_regression_that_returns_its_prior_is_caught_by_the_log_likelihood():
    def prior(model, data, seed):
        return model.sample_prior(99, seed)

    like = REGRESSION.with_values(dict.fromkeys(REGRESSION.labels, 1.0)).simulate(
        60, 30, seed=1, covariates=LOADS
    )
    for design, more in ((like, {}), (TypeI(60, 30), {"covariates": LOADS})):
        check = cm.calibrate(REGRESSION, design, prior, replicates=20, **more, **RUN)
        assert list(check.table.index[check.table["p_value"] < check.threshold]) == ["log likelihood"]
        assert check.replicate(0)[1].covariates["load"].tolist() == [1, 2, 3] * 20


@pytest.mark.parametrize(
    ("model", "design", "more", "message"),
    [
        (RISKS, TypeI(30, 10), {"method": "exact"}, '"exact" does not serve competing risks'),
        (REGRESSION, TypeI(30, 10), {}, "covariates="),
        (REGRESSION, TypeI(31, 10), {"covariates": LOADS}, "cannot be shared"),
        (REGRESSION, late_and_masked(), {"covariates": LOADS}, "brings its own"),
        (
            cm.Mixture({"a": cm.Exponential(cm.Regression("load", {"Intercept": Normal(0, 1)}))}),
            TypeI(30, 10),
            {"covariates": LOADS},
            r'default priors of "scale\[a\]:load"',
        ),
    ],
)
def test_refusals(model, design, more, message):
    with pytest.raises((cm.ModelError, cm.DataError), match=message):
        cm.calibrate(model, design, **more)
