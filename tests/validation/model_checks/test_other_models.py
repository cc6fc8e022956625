"""The checks of priors and of fit, and the ranking, for regressions and competing risks.

Run as a script, with a number of life tests and any scenarios' names, it counts how often the check of fit fails.
"""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import censmix as cm
from censmix.models.likelihood.observations import Observations
from censmix.priors import Normal
from censmix.validation.model_checks import goodness_of_fit as module
from censmix.validation.model_checks.goodness_of_fit import goodness_of_fit
from censmix.validation.model_checks.leave_one_out import _evidence_without, leave_one_out
from censmix.validation.model_checks.verdicts import verdicts

R = cm.Regression
LINE, LOADS = R("x", {"Intercept": 4, "x": -1.5}), {"x": [0.0, 1, 2, 3]}
SPREAD = {"x": np.linspace(0, 3, 200)}


def one(family):
    return cm.Mixture({"a": family})


def risks(a, b):
    return cm.CompetingRisks({"a": a, "b": b})


def cured(family, weights):
    return cm.Mixture({"a": family, "cured": cm.Cured()}, weights)


def inspected(data):
    """Inspections at powers of 2, which end at 64."""
    rows = data.rows
    failed, upper = np.isfinite(rows.upper), 2 ** np.ceil(np.log2(rows.lower))
    lower, upper = np.where(failed, upper / 2, rows.lower), np.where(failed, upper, np.inf)
    return replace(data, rows=replace(rows, lower=lower, upper=upper))


def entered_late(data):
    entry = np.resize([0.0, 0.0, 1.0], data.rows.count.size)
    return replace(data, rows=replace(data.rows, entry=entry).only(np.flatnonzero(data.rows.lower > entry)))


WEIBULL, EXPONENTIAL = (one(family(scale=R("x"))) for family in (cm.Weibull, cm.Exponential))
RISKS, TWO_MODES = risks(cm.Weibull(), cm.Weibull()), risks(cm.Weibull(0.8, 60), cm.Weibull(3, 40))
TRUTH, CHANCE = one(cm.Weibull(1.5, LINE)), R("x", {"Intercept": -1, "x": 1})
# The truth, the model, the covariates, and what is then done to the data.
RIGHT = {
    "four loads": (TRUTH, WEIBULL, LOADS, None),
    "own loads": (TRUTH, WEIBULL, SPREAD, None),
    "inspected": (TRUTH, WEIBULL, LOADS, inspected),
    "late entry": (TRUTH, WEIBULL, LOADS, entered_late),
    "cure": (cured(cm.Weibull(2, 20), CHANCE), cured(cm.Weibull(), R("x")), LOADS, None),
    "risks": (TWO_MODES, RISKS, None, None),
    "risks by load": (
        risks(cm.Weibull(1.5, LINE), cm.Weibull(3, 20)),
        risks(cm.Weibull(scale=R("x")), cm.Weibull()),
        LOADS,
        None,
    ),
}
WRONG = {
    "exponential": (TRUTH, EXPONENTIAL, SPREAD, None),
    "log-normal": (one(cm.LogNormal(1, LINE)), WEIBULL, LOADS, None),
    "no cure": (cured(cm.Weibull(2, LINE), [0.7, 0.3]), WEIBULL, LOADS, None),
    "exponential risks": (TWO_MODES, risks(cm.Exponential(), cm.Exponential()), None, None),
}


def checked(truth, model, covariates, change, seed, n=200):
    data = truth.simulate(n, stop=64, covariates=covariates, seed=seed)
    data = change(data) if change else data
    start = {label: np.array([x]) for label, x in cm.mle(model, data).table["estimate"].items()}
    return goodness_of_fit(Observations(model, data), start)


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_model_passes_and_expects_the_failures_that_it_saw(name):
    check = checked(*RIGHT[name], seed=0)
    assert check.status == "passed"
    totals = check.table.groupby("cause")[["observed", "expected"]].sum()
    if name != "cure":  # The likelihood equation of a Weibull's scale sets these equal.
        np.testing.assert_allclose(totals["expected"], totals["observed"], rtol=2e-3)


def test_expected_failures_come_from_each_rows_own_covariates():
    data = TRUTH.simulate(80, stop=64, covariates=LOADS, seed=1)
    best = cm.mle(WEIBULL, data).table["estimate"]
    table = checked(TRUTH, WEIBULL, LOADS, None, seed=1, n=80).table
    shape, intercept, slope = best
    hazards = (data.rows.lower / np.exp(intercept + slope * data.covariates["x"].to_numpy())) ** shape
    edges = (np.append(0, table["to"]) / np.exp(intercept + slope)) ** shape  # The typical x is 1.
    expected = np.diff(np.minimum(hazards, edges[:, None]), axis=0) @ data.rows.count
    np.testing.assert_allclose(table["expected"], expected, rtol=5e-3)
    assert (
        table["observed"].tolist()
        == np.histogram(hazards[np.isfinite(data.rows.upper)], [*edges[:-1], np.inf])[0].tolist()
    )


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("exponential", "gather pace", "risk"),
        ("no cure", "Try a cured part", "risk"),
        ("exponential risks", "a further risk", "second component"),
    ],
)
def test_a_wrong_law_fails_with_advice_for_its_structure(name, said, unsaid):
    check = checked(*WRONG[name], seed=0)
    words = " ".join(check.notes)
    assert (check.status, said in words, unsaid in words) == ("failed", True, False)
    assert "A prior that you chose" not in words


def test_the_other_structure_is_suggested_only_where_it_is_clearly_better():
    modes = risks(cm.Exponential(30), cm.Rayleigh(10))
    kinds = cm.Mixture({"a": cm.Exponential(30), "b": cm.Rayleigh(5)}, [0.5, 0.5])
    families = {"a": cm.Exponential(), "b": cm.Rayleigh()}
    for truth, model, advice in (
        (modes, cm.Mixture(families), ["Try CompetingRisks."]),
        (kinds, cm.CompetingRisks(families), ["Try Mixture."]),
        (kinds, cm.Mixture({"a": cm.Rayleigh(), "b": cm.Rayleigh()}), []),
    ):
        check = checked(truth, model, None, None, seed=0, n=2000)
        assert check.status == "failed"
        assert [note.split(". ")[-1] for note in check.notes if "clearly better" in note] == advice


def test_a_large_regression_is_checked_on_a_sample(monkeypatch):
    monkeypatch.setattr(module, "MOST_DISTINCT", 300)
    right, wrong = (checked(TRUTH, model, SPREAD, None, 0, 1000) for model in (WEIBULL, EXPONENTIAL))
    assert (right.status, wrong.status) == ("passed", "failed")
    assert any("of the 1,000 units" in note for note in right.notes)


# A log-normal regression with a known sigma is the normal linear model.
X = np.column_stack([np.ones(12), np.repeat([10.0, 11, 15], 4)])
LOGS = (X @ [6, -0.3] + 0.5 * np.random.default_rng(1).standard_normal(12)).round(1)
LOGS[4] = LOGS[0]  # One time at two loads.
DATA = cm.LifeTest.from_intervals(np.exp(LOGS), np.exp(LOGS), covariates={"x": X[:, 1]})
SLOPE = Normal(0.1, 0.1)


def linear_model(keep=slice(None), powers=(1, 1)):
    """The posterior mean and covariance of the intercept and slope, with each prior raised to a power."""
    at, centre = np.array([[1, 12.0], [0, 1]]), [np.log(np.exp(LOGS).mean()), 0.1]
    prior = at.T * (np.array(powers) / np.array([2.5, 0.1]) ** 2)
    covariance = np.linalg.inv(prior @ at + X[keep].T @ X[keep] / 0.25)
    return covariance @ (prior @ centre + X[keep].T @ LOGS[keep] / 0.25), covariance


@pytest.fixture(scope="module")
def linear():
    return cm.fit(one(cm.LogNormal(0.5, R("x", {"x": SLOPE}))), DATA, "importance", seed=1)


@pytest.mark.parametrize("x", [None, 20])
def test_shifts_are_those_of_the_normal_linear_model(linear, x):
    check = cm.check_priors(linear if x is None else linear.at(x=x))
    mean, covariance = linear_model()
    labels = linear.model.labels
    for prior, step in zip(labels, 1e-6 * np.eye(2), strict=True):
        move = (linear_model(powers=1 + step)[0] - mean) / 1e-6
        for number, row in zip(
            [*labels, "median life"], np.array([[1, 0], [0, 1], [1, x or 11]]), strict=True
        ):
            found = check.table.loc[number, prior]
            expected = row @ move / np.sqrt(row @ covariance @ row)
            assert found["shift"] == pytest.approx(expected, abs=4 * found["error"] + 1e-4)
            assert found["default"] == (prior == labels[0])
    assert check.status == "failed"
    assert any(f"x = {x or 11}" in note for note in check.notes)


def test_units_are_left_out_with_their_covariates(linear):
    def refit(data):
        return cm.fit(linear.model, data, "importance", seed=1)

    expected = []
    for i in range(12):
        mean, covariance = linear_model(np.arange(12) != i)
        sd = np.sqrt(0.25 + X[i] @ covariance @ X[i])
        expected.append(stats.norm.logpdf(LOGS[i], X[i] @ mean, sd) - LOGS[i])
    found = leave_one_out(linear.at(x=12), refit)
    assert found.count.size == len(set(zip(LOGS, X[:, 1], strict=True)))
    assert found.total(found.elpd) == pytest.approx(sum(expected), abs=4 * found.monte_carlo_error)
    rest = _evidence_without(linear, 4, refit)
    error = np.hypot(rest.error, linear.log_evidence_error)
    assert linear.log_evidence - rest.value == pytest.approx(expected[4], abs=4 * error)


def test_all_three_verdicts_are_given(linear):
    series = cm.fit(
        risks(cm.Exponential(), cm.Rayleigh()), TWO_MODES.simulate(40, seed=1), "importance", seed=1
    )
    for posterior in (linear, linear.at(x=12), series):
        assert all(check.checked for check in verdicts(posterior).by_name().values())
    assert "Priors: failed" in str(linear)


@pytest.mark.parametrize(
    ("truth", "best"),
    [
        (risks(cm.Exponential(30), cm.Rayleigh(10)), "CompetingRisks(Exponential, Rayleigh)"),
        (cm.Mixture({"a": cm.Exponential(30), "b": cm.Rayleigh(10)}, [0.4, 0.6]), "Exponential + Rayleigh"),
    ],
)
def test_the_data_say_which_structure_they_have(truth, best):
    families = {"a": cm.Exponential(), "b": cm.Rayleigh()}
    data = truth.simulate(300, seed=1)
    ranking = cm.compare_families(data, cm.Mixture(families), cm.CompetingRisks(families), seed=1, draws=250)
    assert (ranking.best, ranking.table["rank"].count()) == (best, 2)


def test_a_regression_is_ranked_against_a_plain_family():
    candidates = cm.Exponential, cm.Exponential(R("x"))
    data = one(cm.Exponential(LINE)).simulate(40, covariates=LOADS, seed=1)
    ranking = cm.compare_families(data, *candidates, seed=1, draws=250)
    assert list(ranking.table.index) == ["Exponential(scale ~ x)", "Exponential"]
    assert "leads every other" in ranking.verdict
    data = one(cm.Exponential(5)).simulate(40, covariates=LOADS, seed=1)
    assert "not clearly ahead" in cm.compare_families(data, *candidates, seed=1, draws=250).verdict


if __name__ == "__main__":
    for name in sys.argv[2:] or RIGHT | WRONG:
        statuses = [checked(*(RIGHT | WRONG)[name], seed).status for seed in range(int(sys.argv[1]))]
        print(name, {status: statuses.count(status) for status in set(statuses)}, flush=True)
