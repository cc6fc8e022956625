"""The cross-check must pass what is right, and fail what is wrong."""

import numpy as np
import pytest
from reference import CASES, build
from scipy import stats

import censmix as cm
from censmix.inference.nuts.source import Nuts
from censmix.inference.results.posterior import Posterior
from censmix.validation.cross_checks.summaries import SummaryPlan

MODEL, DATA = build(CASES["radar_tubes_flat"])


@pytest.fixture(scope="module")
def exact():
    return cm.fit(MODEL, DATA, "exact", seed=1)


@pytest.fixture(scope="module")
def sampled():
    return cm.fit(MODEL, DATA, seed=1)


def test_nuts_passes_and_the_table_holds_everything(sampled):
    check = cm.crosscheck(sampled)
    assert check.passed
    assert check.table["z"].notna().all()
    assert check.methods == ("nuts", "exact")
    assert "NUTS with the exact posterior" in check.verdict
    row = check.table.loc["scale[V600]: DeGroot risk"]
    expected = CASES["radar_tubes_flat"]["expected"]["estimates"]["DeGroot"]["scale[V600]"][1]
    assert row.reference == pytest.approx(expected, rel=1e-6)
    assert row.z == pytest.approx((row.value - row.reference) / row.error)
    assert {"new unit: predictive bound 97.5%", "B10: credible bound 2.5%"} <= set(check.table.index)
    assert "would have seen" in repr(check)
    assert max(map(len, repr(check).splitlines())) <= 120
    assert "PASSED" in check._repr_html_()


def test_an_exact_posterior_is_checked_by_running_nuts(exact, sampled):
    assert cm.crosscheck(exact).table.equals(cm.crosscheck(sampled).table)


def test_it_fails_on_a_wrong_prior():
    model, data = build(CASES["guinea_pigs_informative"])
    wrong, _ = build(CASES["guinea_pigs_flat"])
    assert not cm.crosscheck(cm.fit(wrong, data, seed=1), cm.fit(model, data, "exact")).passed


def test_it_fails_on_dropped_survivors(exact):
    dropped = cm.LifeTest.from_summary(**CASES["radar_tubes_flat"]["data"] | {"n": 1320})
    check = cm.crosscheck(cm.fit(MODEL, dropped, seed=1), exact)
    assert not check.passed
    assert "not of the same model and data" in repr(check)


@pytest.mark.parametrize("label", ["scale[V805]", "scale[V600]"])
def test_it_fails_on_a_scale_shifted_by_one_percent(sampled, exact, label):
    draws = sampled.draws
    draws[label] *= 1.01
    check = cm.crosscheck(Posterior(Nuts(sampled.observations, 1, draws, {})), exact)
    assert not check.passed
    assert check.table.loc[f"{label}: SquaredError estimate", "z"] > check.threshold
    assert check.table.loc[f"{label}: SquaredError estimate", "detectable"] < 0.01


def test_importance_sampling_is_checked_against_the_exact_posterior(exact):
    check = cm.crosscheck(cm.fit(MODEL, DATA, "importance", seed=1))
    assert check.passed, check
    assert check.methods == ("importance", "exact")
    freedom = exact._source.sample.shape[0] - 1  # It has the fewer quasi-random sets.
    assert check.threshold == pytest.approx(stats.t(freedom).isf(0.005 / check.table["z"].count()))


def test_the_spread_of_weighted_points_is_the_posterior_deviation(exact):
    plan, risk = SummaryPlan.about(exact), exact.estimate().risk["scale[V600]"]
    for posterior in (exact, cm.fit(MODEL, DATA, "importance", seed=1)):
        spread = plan.evaluate(posterior)["scale[V600]", "SquaredError estimate"].spread
        assert spread == pytest.approx(risk**0.5, rel=0.02)  # Five errors of a deviation from 32,768 draws.


def test_an_unconverged_fit_fails():
    with pytest.warns(cm.ConvergenceWarning):
        posterior = cm.fit(MODEL, DATA, seed=1, draws=40)
    check = cm.crosscheck(posterior)
    assert not check.passed
    assert "did not converge" in check.verdict


def test_rows_that_do_not_exist_take_no_part():
    data = cm.LifeTest.from_failures({"V805": [1], "transmitter": [1, 2, 3] * 5, "V600": [2, 3] * 8}, 35, 4)
    check = cm.crosscheck(cm.fit(MODEL, data, seed=1))
    row = check.table.loc["scale[V805]: SquaredError estimate"]
    assert np.isnan(row.z)
    assert "does not exist" in row.note
    assert check.passed, check


@pytest.mark.slow
@pytest.mark.parametrize("name", ["radar_tubes_flat", "guinea_pigs_flat", "ge_type_ii"])
def test_it_wrongly_fails_at_most_two_percent_of_200_seeds(name, monkeypatch):
    model, data = build(CASES[name])
    reference = cm.fit(model, data, "exact")
    evaluate = SummaryPlan.evaluate
    expected = evaluate(SummaryPlan.about(reference), reference)
    monkeypatch.setattr(
        SummaryPlan, "evaluate", lambda plan, x: expected if x is reference else evaluate(plan, x)
    )
    failures = sum(not cm.crosscheck(cm.fit(model, data, seed=seed), reference) for seed in range(200))
    print(f"{name}: {failures} of 200 seeds failed")
    assert failures <= 4
