"""check_fit: its verdicts, its arithmetic, and its rates of alarm."""

from types import SimpleNamespace

import fit_scenarios as scenarios
import numpy as np
import pytest
from fit_scenarios import RIGHT, WEIBULL, WRONG, one, statuses
from scipy import optimize, stats

import censmix as cm
from censmix.inference.search.space import Space
from censmix.models.likelihood.observations import Observations
from censmix.validation.model_checks import age_bands, smooth_test
from censmix.validation.model_checks.goodness_of_fit import check_fit, goodness_of_fit

START = {"shape[a]": 1.0, "scale[a]": 8.0}


def exact(data, family, cured=False):
    components = dict.fromkeys(data.causes or ["a"], family) | ({"cured": cm.Cured()} if cured else {})
    return cm.fit(cm.Mixture(components), data, method="exact", seed=1)


def checked(family, data):
    return goodness_of_fit(Observations(one(family), data), START)


def test_the_circuits_need_a_cured_part():
    data = cm.datasets.integrated_circuits()
    posterior = exact(data, cm.Weibull())
    check = check_fit(posterior)
    assert check.status == "failed"
    assert "Cured()" in check.notes[0]
    assert "and 1370 it expects" in check.verdict
    assert check.table["observed"].sum() == pytest.approx(28)
    assert repr(check_fit(posterior)) == repr(check)
    assert check_fit(exact(data, cm.Weibull(), cured=True)).status == "passed"


def test_a_rising_hazard_fails_where_the_data_have_a_falling_one():
    check = check_fit(exact(scenarios.FALLING.simulate(60, stop=20, seed=1), cm.Rayleigh()))
    assert check.status == "failed"
    assert any("hazard can fall" in note for note in check.notes)


def test_the_cause_that_does_not_fit_is_named():
    truth = cm.Mixture({"seal": cm.Exponential(5), "shaft": cm.Weibull(shape=3, scale=5)}, [0.5, 0.5])
    check = check_fit(exact(truth.simulate(200, seed=1), cm.Exponential()))
    assert 'failures of "shaft"' in check.verdict
    assert any('for "shaft" whose hazard can rise' in note for note in check.notes)


def test_a_chosen_prior_is_part_of_the_model():
    data = scenarios.FALLING.simulate(100, stop=20, seed=1)
    assert checked(cm.Weibull(), data)
    check = checked(cm.Weibull(shape=cm.priors.LogNormal(np.log(2), 0.02)), data)
    assert check.status == "failed"
    assert any("check_priors" in note for note in check.notes)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (cm.LifeTest.from_summary(n=50, failures={"a": 50}, sums={"a": 400}), "summary"),
        (cm.LifeTest.from_failures({"a": range(1, 10)}, n=500, stop=10), "9 failures"),
        (cm.LifeTest.from_failures({"a": [5] * 20}, n=50, stop=10), "distinct ages"),
        (cm.LifeTest.from_intervals([0, 5], [5, np.inf], count=[40, 60]), "distinct ages"),
    ],
)
def test_data_that_cannot_tell_are_not_checked(data, reason):
    check = checked(cm.Exponential(), data)
    assert (check.status, bool(check)) == ("not checked", False)
    assert reason in check.verdict


def test_only_a_posterior_is_taken():
    with pytest.raises(cm.ModelError, match="Posterior that fit returns"):
        check_fit(WEIBULL)


def test_grouped_counts_give_the_textbook_g_test(monkeypatch):
    monkeypatch.setattr(smooth_test, "FACTOR_SD", 1e3)
    edges, counts = np.array([0, 2, 5, 9, np.inf]), np.array([200, 300, 350, 150])

    def g(scale):
        return stats.power_divergence(counts, 1000 * np.diff(stats.expon.cdf(edges, scale=scale)), 1, 0, 0)

    best = g(optimize.minimize_scalar(lambda scale: g(scale).statistic, bounds=(1, 20)).x)
    check = checked(cm.Exponential(), cm.LifeTest.from_intervals(edges[:-1], edges[1:], count=counts))
    assert any(f"{best.statistic:.1f} on 2 degrees" in note for note in check.notes)


def test_expected_failures_are_exposure_times_hazard():
    rng = np.random.default_rng(1)
    data = scenarios.late_entry(rng.exponential(10, 300), np.full(300, "a"), rng)
    rows, table = data.rows, checked(cm.Exponential(), data).table
    failed, low, high = np.isfinite(rows.upper), table[["from"]].to_numpy(), table[["to"]].to_numpy()
    exposure = (np.minimum(rows.lower, high) - np.maximum(rows.entry, low)).clip(0).sum(axis=1)
    # The search stops within a hundredth of a standard error, which is 0.1 here.
    assert table["expected"].to_numpy() == pytest.approx(exposure * failed.sum() / exposure.sum(), rel=2e-3)
    assert table["observed"].tolist() == (failed & (rows.lower > low) & (rows.lower <= high)).sum(1).tolist()


@pytest.mark.parametrize("name", RIGHT)
def test_factors_of_one_give_the_models_own_likelihood(name, monkeypatch):
    def compare(observations, start):
        space, terms = Space(observations), [term for term in observations.terms if term.group.size]
        failing = [k for k, family in enumerate(observations.model.families) if family.fails]
        wider = smooth_test.BandedLikelihood(space, terms, age_bands.age_bands(terms, failing))
        x = np.append(space.free(start), np.zeros(wider.factors))
        own = space.log_likelihood(x[: space.size]) + space.log_weights(x[: space.size]).sum()
        assert wider.value_and_gradient(x)[0] == pytest.approx(own, rel=1e-9)
        x += np.random.default_rng(1).normal(0, 0.1, x.size)
        slopes = optimize.approx_fprime(x, lambda y: wider.value_and_gradient(y)[0], 1e-7)
        assert wider.value_and_gradient(x)[1] == pytest.approx(slopes, rel=1e-3, abs=1e-3)
        return SimpleNamespace(status="compared")

    monkeypatch.setattr(scenarios, "goodness_of_fit", compare)
    assert statuses(RIGHT[name], 1) == {"compared": 1}


@pytest.mark.parametrize("watch", [scenarios.late_entry, scenarios.inspected_apart, scenarios.inspected_once])
def test_merging_close_rows_leaves_the_table_as_it_was(watch, monkeypatch):
    rng = np.random.default_rng(2)
    data = watch(10 * rng.weibull(1.5, 5000), np.full(5000, "a"), rng)
    merged = checked(cm.Weibull(), data).table["residual"]
    monkeypatch.setattr(age_bands, "MOST_ROWS", 10**6)
    assert merged.to_numpy() == pytest.approx(checked(cm.Weibull(), data).table["residual"], abs=0.05)


@pytest.mark.parametrize(
    ("truth", "status"), [(stats.weibull_min(1.5), "passed"), (stats.gamma(2), "failed")]
)
def test_counts_of_billions_are_not_expanded(truth, status):
    edges = np.array([*np.arange(0, 2.2, 0.2), np.inf])
    counts = np.random.default_rng(1).multinomial(10**10, np.diff(truth.cdf(edges)))
    assert (
        checked(cm.Weibull(), cm.LifeTest.from_intervals(edges[:-1], edges[1:], count=counts)).status
        == status
    )


@pytest.mark.slow
def test_false_alarms_are_at_most_five_percent():
    tests = 30
    found = {name: statuses(scenario, tests, seed=1) for name, scenario in RIGHT.items()}
    assert sum(each["failed"] for each in found.values()) <= 0.05 * tests * len(RIGHT)
    for name, each in found.items():
        assert each["failed"] <= stats.binom.isf(0.001, tests, 0.05), name
        assert not each["not checked"], name


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Rayleigh for a falling hazard", "Weibull for a cured part"])
def test_wrong_models_are_mostly_caught(name):
    assert statuses(WRONG[name], 20, seed=1)["failed"] > 10
