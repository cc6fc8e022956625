"""Families are ranked by the right numbers, and none drops out unexplained."""

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import censmix as cm
from censmix.validation.model_checks import leave_one_out

TRUTH = cm.Mixture({"a": cm.Rayleigh(3), "b": cm.Rayleigh(6)}, weights=[0.4, 0.6])
DATA = TRUTH.simulate(cm.designs.Inspections(300, [1, 2, 3, 5, 8]), seed=1)


def test_the_true_family_wins_with_arvizs_numbers():
    found = cm.compare_families(DATA, cm.Exponential, cm.Rayleigh, cm.Weibull(shape=1.8), seed=1, draws=250)
    table = found.table
    assert list(table.index) == ["Rayleigh", "Weibull(shape=1.8)", "Exponential"]
    assert (found.best, list(table["rank"]), set(table["method"])) == ("Rayleigh", [1, 2, 3], {"exact"})
    assert 'not clearly ahead of "Weibull(shape=1.8)":' in found.verdict
    loos = {
        name: az.loo(each.extend_idata("log_likelihood"), pointwise=True, reff=1.0)
        for name, each in found.posteriors.items()
    }
    for name, loo in loos.items():
        gap = (loo.elpd_i - loos["Rayleigh"].elpd_i).values
        expected = [loo.elpd, loo.se, gap.sum(), gap.std(ddof=1) * 300**0.5, loo.p, loo.pareto_k.max().item()]
        assert table.loc[name, "elpd":"pareto_k"].tolist() == pytest.approx(expected)
        assert 0 < table.loc[name, "elpd_error"] < 0.05 * loo.se
        assert table.loc[name, "log_evidence"] == found.posteriors[name].log_evidence
    assert "Rayleigh" in found._repr_html_()


def test_an_outlier_is_left_out_in_earnest_or_else_warned_of(monkeypatch):
    times = np.array([0.5, 0.7, 1.0, 1.2, 1.4, 2.0, 90.0])
    data, family = cm.LifeTest.from_failures({"a": times}), cm.Exponential(cm.priors.InverseGamma(2, 2))

    def evidence(count, total):
        return special.gammaln(2 + count) - (2 + count) * np.log(2 + total)

    exact = (evidence(7, times.sum()) - evidence(6, times.sum() - times)).sum()
    row = cm.compare_families(data, family, seed=1).table.iloc[0]
    assert row["elpd"] == pytest.approx(
        exact, abs=4 * 6 * 0.35 / 4000**0.5
    )  # Six ratios with a spread of 0.35.
    assert "fitting again" in row["note"]
    # The refit is exact, so the error is that of the other six units' ratios, each over its mean.
    rates = stats.gamma(9, scale=1 / (2 + times.sum())).ppf((np.arange(10**4) + 0.5) / 10**4)
    ratios = np.exp(rates * times[:6, None]) / rates
    spread = (ratios / ratios.mean(axis=1, keepdims=True)).sum(axis=0).std()
    assert row["elpd_error"] == pytest.approx(spread / 4000**0.5, rel=0.15)
    monkeypatch.setattr(leave_one_out, "MOST_REFITS", 0)
    found = cm.compare_families(data, [family, cm.Weibull(shape=0.5)], seed=1)
    assert found.table["elpd"].iloc[1] > exact + 1
    assert "unreliable" in found.verdict
    assert "Pareto k is above 0.7 for 1 unit" in found.table["note"].iloc[1]


def test_candidates_that_cannot_be_fitted_stay_with_their_reason():
    data = cm.LifeTest.from_failures({"a": [0, 1, 2, 4, 4.5, 6], "b": []}, n=9, stop=7)
    candidates = {"zero": cm.Weibull, "improper": cm.Exponential(cm.priors.Flat()), "fine": cm.Exponential}
    table = cm.compare_families(data, candidates, seed=1).table
    assert list(table.index) == ["fine", "zero", "improper"]
    assert table["rank"].isna().tolist() == [False, True, True]
    assert "time 0" in table.loc["zero", "note"]
    assert "improper" in table.loc["improper", "note"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "importance", "nuts"])
def test_the_monte_carlo_error_is_the_scatter_about_the_exact_elpd(method):
    times, seeds = np.random.default_rng(1).exponential(2, 25), 100
    data, family = cm.LifeTest.from_failures({"a": times}), cm.Exponential(cm.priors.InverseGamma(2, 2))
    rest = 2 + times.sum() - times
    exact = (np.log(26) + 26 * np.log(rest) - 27 * np.log(rest + times)).sum()  # Each predictive is Lomax.
    rows = [cm.compare_families(data, family, method=method, seed=i).table.iloc[0] for i in range(seeds)]
    assert {row["method"] for row in rows} == {method}
    scatter, error = np.linalg.norm([(row["elpd"] - exact, row["elpd_error"]) for row in rows], axis=0)
    assert scatter / error == pytest.approx(1, abs=3 / np.sqrt(2 * seeds))


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated:FutureWarning")
def test_arviz_takes_the_groups_of_a_weighted_sample():
    data = TRUTH.simulate(cm.designs.RandomCensoring(40, cm.Exponential(20)), seed=1)
    found = cm.compare_families(data, cm.Rayleigh, seed=1)
    row, idata = found.table.iloc[0], found.posteriors["Rayleigh"].extend_idata()
    assert (row["method"], idata.posterior.attrs["method"]) == ("importance", "importance")
    assert az.loo(idata).elpd == pytest.approx(row["elpd"], abs=4 * 2**0.5 * row["elpd_error"])
    assert np.isfinite(az.psense(idata, group="prior")["scale"]).all()
    assert idata.posterior_predictive["time"].shape == idata.prior_predictive["time"].shape == (4, 1000, 40)


def test_nuts_is_the_last_resort_and_an_unconverged_fit_is_not_ranked(monkeypatch):
    data = TRUTH.simulate(cm.designs.RandomCensoring(60, cm.Exponential(20)), seed=1)
    monkeypatch.setattr("censmix.inference.importance.sampler.WORST_ERROR", 0)
    table = cm.compare_families(data, [cm.Rayleigh], seed=1).table
    assert (table["method"].item(), table["rank"].item()) == ("nuts", 1)
    assert "no exact posterior" in cm.compare_families(data, cm.Rayleigh, method="exact").table["note"].item()
    found = cm.compare_families(data, [cm.Rayleigh], seed=1, draws=30)
    assert "did not converge" in found.table["note"].item()
    with pytest.raises(cm.ModelError, match="no candidate could be ranked"):
        _ = found.best


def test_summaries_are_ranked_by_evidence_if_at_all():
    data = cm.LifeTest.from_summary(n=200, failures={"a": 200}, sums={"a": 200}, sum_squares={"a": 420})
    found = cm.compare_families(data, [cm.HalfNormal, cm.Exponential])
    assert (found.ranked_by, found.best) == ("log_evidence", "Exponential")
    assert "summary" in found.notes[0]
    assert cm.compare_families(cm.datasets.radar_tubes()).table["rank"].isna().all()


def test_a_billion_units_with_no_causes_and_a_cure():
    chances = np.diff(cm.Mixture({"a": cm.Rayleigh(2), "b": cm.Cured()}, [0.5, 0.5]).cdf([0, 1, 2, 4]))
    small, huge = (
        cm.LifeTest.from_intervals(
            [0, 1, 2, 4], [1, 2, 4, np.inf], count=np.round(n * np.append(chances, 1 - chances.sum()))
        )
        for n in (1e3, 1e9)
    )
    assert cm.compare_families(huge, [cm.Exponential, cm.Rayleigh], seed=1).table["elpd"].notna().all()
    found = cm.compare_families(small, [cm.Exponential, cm.Rayleigh], cured=True, seed=1)
    assert (found.best, found.posteriors["Rayleigh"].model.causes) == ("Rayleigh", ("all", "cured"))


@pytest.mark.parametrize(
    ("families", "message"),
    [([], "no candidates"), ("weibull", "a candidate is a family"), ([cm.Weibull] * 2, "two candidates")],
)
def test_bad_candidates_are_refused(families, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.compare_families(DATA, families)
