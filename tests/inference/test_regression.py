"""Regression, against groups fitted apart, a normal linear model and its own invariances."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import censmix as cm
from censmix.priors import Normal

RNG = np.random.default_rng(3)
CELSIUS = np.repeat([150.0, 170, 190, 220], 6)
X = np.column_stack([np.ones(24), 11605 / (CELSIUS + 273.15)])
LOGS = X @ [-12, 0.8] + 0.5 * RNG.standard_normal(24)
LOT = np.tile(["a", "b", "c"], 8)


def life_test(**covariates):
    return cm.LifeTest.from_intervals(
        np.exp(LOGS), np.exp(LOGS), covariates=covariates or {"celsius": CELSIUS, "lot": LOT}
    )


def log_normal(formula, priors=None):
    return cm.Mixture({"f": cm.LogNormal(0.5, cm.Regression(formula, priors))})


@pytest.mark.parametrize("method", ["importance", "nuts"])
@pytest.mark.parametrize("default", [False, True])
def test_a_log_normal_regression_is_the_normal_linear_model(method, default):
    data, mean, root = life_test(), np.array([0, 0.5]), np.diag([20.0, 1])
    model = log_normal(
        "arrhenius(celsius)",
        None if default else {"Intercept": Normal(0, 20), "arrhenius(celsius)": Normal(0.5, 1)},
    )
    if default:
        mean = np.array([np.log(np.exp(LOGS).mean()), 0])
        root = np.array([[1, -X[:, 1].mean()], [0, 1]]) @ np.diag([2.5, 2.5 / X[:, 1].std()])
    prior = root @ root.T
    covariance = np.linalg.inv(np.linalg.inv(prior) + X.T @ X / 0.25)
    centre = covariance @ (np.linalg.solve(prior, mean) + X.T @ LOGS / 0.25)
    posterior = cm.fit(model, data, method, seed=1)
    table = posterior.estimate()
    assert (posterior.method, list(table.index)) == (
        method,
        ["scale[f]:Intercept", "scale[f]:arrhenius(celsius)"],
    )
    assert (abs(table.estimate - centre) < 4 * table.error).all()
    assert (abs(table.risk - np.diag(covariance)) < 4 * table.risk_error).all()
    evidence = (
        stats.multivariate_normal(X @ mean, X @ prior @ X.T + 0.25 * np.eye(24)).logpdf(LOGS) - LOGS.sum()
    )
    assert posterior.log_evidence == pytest.approx(evidence, abs=4 * posterior.log_evidence_error)
    x = np.array([1, 11605 / 403.15])
    row = posterior.at(celsius=130).reliability(4e4).iloc[0]
    expected = stats.norm.sf(np.log(4e4), x @ centre, np.sqrt(0.25 + x @ covariance @ x))
    assert row.estimate == pytest.approx(expected, abs=4 * row.error)
    assert "extrapolation" in row.note
    assert not posterior.at({"celsius": 160}).reliability(4e3).note.iloc[0]


def test_maximum_likelihood_is_least_squares():
    found = cm.mle(log_normal("arrhenius(celsius)"), life_test())
    covariance, best = 0.25 * np.linalg.inv(X.T @ X), np.linalg.lstsq(X, LOGS)[0]
    np.testing.assert_allclose(
        found.table[["estimate", "se"]], np.c_[best, np.diag(covariance) ** 0.5], rtol=1e-5
    )
    loglik = stats.lognorm.logpdf(np.exp(LOGS), 0.5, scale=np.exp(X @ best)).sum()
    assert (found.aic, found.bic) == pytest.approx((4 - 2 * loglik, 2 * np.log(24) - 2 * loglik))
    expected = np.exp(stats.norm(X[0] @ best, np.sqrt(X[0] @ covariance @ X[0])).ppf([0.5, 0.025, 0.975]))
    np.testing.assert_allclose(
        found.at(celsius=150).summary().loc["median life"][:3].astype(float), expected, rtol=1e-5
    )


def test_default_priors_do_not_depend_on_a_covariates_origin_or_unit():
    def reliability(shift, factor):
        posterior = cm.fit(
            log_normal("x + lot"), life_test(x=shift + factor * CELSIUS, lot=LOT), "importance", seed=1
        )
        return posterior.at(x=shift + factor * 160, lot="b").reliability(1e4).iloc[0]

    first, second = reliability(0, 1), reliability(3e6, -1e3)
    assert first.estimate == pytest.approx(second.estimate, abs=4 * np.hypot(first.error, second.error))


def test_cure_regression_on_a_group_is_each_group_fitted_apart():
    weights = cm.Regression("x", {"Intercept": 0.5, "x": -1})
    truth = cm.Mixture(
        {"f": cm.Exponential(cm.Regression("x", {"Intercept": 0, "x": 1})), "c": cm.Cured()}, weights
    )
    data = truth.simulate(600, stop=8, covariates={"x": [0, 1]}, seed=1)
    found = cm.mle(
        cm.Mixture({"f": cm.Exponential(cm.Regression("x")), "c": cm.Cured()}, cm.Regression("x")), data
    )
    assert (abs(found.table.estimate - [0, 1, 0.5, -1]) < 4 * found.table.se).all()
    plain = cm.Mixture({"f": cm.Exponential(), "c": cm.Cured()})
    groups = (cm.LifeTest.from_rows(data.rows.only(np.flatnonzero(data.covariates.x == x))) for x in (0, 1))
    assert found.loglik == pytest.approx(sum(cm.mle(plain, group).loglik for group in groups), abs=1e-6)


def test_forecasts_and_membership_use_each_survivors_own_covariates():
    data = cm.LifeTest.from_intervals([1, 2, 3, 3], [1, 2, np.inf, np.inf], covariates={"x": [0, 1, 0, 1]})
    scale = cm.Regression("x", {"Intercept": Normal(0, 1e-7), "x": 1})
    posterior = cm.fit(
        cm.Mixture({"f": cm.Exponential(scale), "c": cm.Cured()}, [0.6, 0.4]), data, "importance", seed=1
    )
    rates = np.exp([0.0, -1])
    weak = 0.6 * np.exp(-3 * rates) / (0.6 * np.exp(-3 * rates) + 0.4)
    for asked in posterior, posterior.at(x=0):
        assert asked.membership()["f"].to_dict() == pytest.approx({2: weak[0], 3: weak[1]}, rel=1e-6)
        assert asked.forecast(within=2)["mean"].iloc[0] == pytest.approx(
            weak @ -np.expm1(-2 * rates), rel=1e-6
        )


@pytest.mark.parametrize(
    "formula",
    ["center(celsius)", "scale(celsius) + lot", "poly(celsius, 2)", "bs(celsius, df=3)", "C(celsius)"],
)
def test_new_covariates_are_treated_as_the_fitted_ones_were(formula):
    data = life_test()
    model = pickle.loads(pickle.dumps(log_normal(formula).with_defaults(data)))
    whole = model._design(data.covariates)
    row = {name: data.covariates[name][7] for name in model._covariates}
    assert model.at(row)._at == pytest.approx({name: column[7] for name, column in whole.items()})


def test_a_question_without_covariates_says_so():
    posterior = cm.fit(log_normal("celsius + lot"), life_test(), "importance", seed=1)
    for ask in (
        lambda: posterior.reliability(5),
        posterior.mean_life,
        lambda: posterior.predictive().interval(),
    ):
        with pytest.raises(cm.ModelError, match=r"\.at\(celsius=\.\.\., lot=\.\.\.\)"):
            ask()
    assert "depends on" in posterior.summary().loc["B10", "note"]
    with pytest.raises(cm.DataError, match=r'needs the covariate "lot"'):
        posterior.at(celsius=160)
    with pytest.raises(cm.DataError, match=r"'z', a level"):
        posterior.at(celsius=160, lot="z")


@pytest.mark.parametrize("fitter", [cm.mle, lambda model, data: cm.fit(model, data, "importance")])
def test_faulty_covariates_are_named(fitter):
    with pytest.raises(cm.DataError, match=r'row 3: the covariate "x" is missing'):
        fitter(log_normal("x"), life_test(x=np.where(np.arange(24) == 2, np.nan, CELSIUS)))
    with pytest.raises(cm.DataError, match=r'"x" and "kelvin" are collinear'):
        fitter(log_normal("x + lot + kelvin"), life_test(x=CELSIUS, lot=LOT, kelvin=CELSIUS + 273.15))
    with pytest.raises(cm.DataError, match=r'row 1: the term "log\(x\)"'):
        fitter(log_normal("log(x)"), life_test(x=CELSIUS - 150))
    with pytest.raises(cm.ModelError, match=r'has no term "age"'):
        fitter(log_normal("lot", {"age": Normal(0, 1)}), life_test())


def test_a_group_without_failures_is_named():
    data = cm.LifeTest.from_intervals(
        np.exp(LOGS), np.where(LOT == "b", np.inf, np.exp(LOGS)), covariates=pd.DataFrame({"lot": LOT})
    )
    assert any('"lot" is "b"' in note for note in cm.fit(log_normal("lot"), data, "importance", seed=1).notes)
    with pytest.warns(cm.ConvergenceWarning, match=r"lot\[T\.b\]"):
        cm.mle(log_normal("lot"), data)
    with pytest.raises(cm.ModelError, match=r"may be improper.*\"lot\" is \"b\""):
        cm.fit(log_normal("lot", {"lot[T.b]": cm.priors.Flat()}), data, "importance")


@pytest.mark.parametrize(
    "formula",
    [
        "open('f', 'w')",
        "I(x.__class__)",
        "I(np.save('f', x))",
        "{[y for y in x]}",
        "I(lambda: x)",
        "I(9**9**9)",
        "y ~ x",
    ],
)
def test_a_formula_is_only_arithmetic(formula):
    with pytest.raises(cm.ModelError):
        cm.Regression(formula)


def test_a_fixed_allocation_is_not_confounded_with_the_covariates():
    truth = cm.Mixture(
        {"a": cm.Exponential(cm.Regression("x", {"Intercept": 0, "x": 1})), "b": cm.Cured()}, [0.5, 0.5]
    )
    with pytest.raises(cm.ModelError, match="tie the components"):
        truth.simulate(4, stop=1, allocation="fixed", covariates={"x": [0, 0, 1, 1]})


def test_whole_numbers_and_truth_values_are_numbers():
    def mean(formula, **at):
        return (
            cm.Mixture({"a": cm.Exponential(cm.Regression(formula, {"Intercept": 0, formula: slope}))})
            .at(at)
            .mean()
        )

    slope = 1e-19
    assert mean("I(c ** 3)", c=3_000_000) == pytest.approx(np.exp(2.7))
    slope = 1
    assert mean("I(a + b)", a=True, b=True) == pytest.approx(np.exp(2))


def test_what_would_be_silently_ignored_is_refused():
    with pytest.raises(cm.DataError, match="'A', a level"):
        log_normal('I(lot == "a")').with_defaults(life_test()).at(lot="A")
    with pytest.raises(cm.ModelError, match="cannot be centred"):
        cm.Regression("x", {"Intercept": 3}, centred=True)
    with pytest.raises(cm.ModelError, match="fixed already"):
        log_normal("x", {"Intercept": 0, "x": 3}).at(x=0).simulate(4, covariates={"x": [0, 1]})


def test_a_mean_under_flat_coefficients_is_in_doubt():
    data = cm.LifeTest.from_intervals([1, 2, 3, 4, 9], [1, 2, 3, 4, 9], covariates={"x": [0, 0, 0, 0, 1]})
    scale = cm.Regression("x", {"Intercept": cm.priors.Flat(), "x": cm.priors.Flat()})
    posterior = cm.fit(cm.Mixture({"a": cm.Exponential(scale)}), data, "importance", seed=1).at(x=1)
    assert "may not exist" in posterior.mean_life().note.iloc[0]
    assert not posterior.reliability(5).note.iloc[0]
