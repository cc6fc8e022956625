"""Calibration passes right posteriors, fails wrong ones, and loses no replicate."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import signal, stats

import censmix as cm
from censmix.validation.calibration.uniformity import p_value

MODEL = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(4, 30))})
DESIGN = cm.designs.TypeI(20, stop=10)


def law(data):
    exposure = data.sums.get("a", 0) + 10 * data.survivors
    return stats.invgamma(4 + data.n - data.survivors, scale=30 + exposure)


def conjugate(model, data, seed):
    return {"scale[a]": law(data).rvs(200, random_state=seed)}


def run(method, replicates=200, model=MODEL, design=DESIGN, workers=1, **options):
    return cm.calibrate(model, design, method, replicates=replicates, seed=1, workers=workers, **options)


def test_p_values_are_those_of_counting_every_case():
    cases = np.array(list(itertools.product(range(4), repeat=5)))
    below = (cases[..., None] <= np.arange(3)).sum(axis=1)
    counts = stats.binom(5, [0.25, 0.5, 0.75])
    worst = np.minimum(counts.cdf(below), counts.sf(below - 1)).min(axis=1).round(12)
    for i in range(0, len(cases), 37):
        assert p_value(cases[i], 3) == pytest.approx((worst <= worst[i]).mean())


def test_p_values_of_uniform_ranks_are_uniform():
    found = [p_value(ranks, 99) for ranks in np.random.default_rng(1).integers(100, size=(100, 150))]
    assert stats.kstest(found, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("method", ["exact", "nuts", "importance", conjugate])
@pytest.mark.slow
def test_right_methods_pass(method):
    check = run(method, 100, draws=600, chains=2)
    assert check, check
    assert list(check.table.index) == ["scale[a]", "log likelihood"]
    assert check.ranks.shape == (100, 2)
    assert check.threshold == 0.005


def test_fits_that_importance_sampling_took_over_are_counted(monkeypatch):
    routes = iter(["importance"] * 2 + ["exact"] * 18)
    monkeypatch.setattr(
        "censmix.validation.calibration.ranking.fit",
        lambda model, data, method, *rest, **options: cm.fit(model, data, next(routes), *rest, **options),
    )
    check = run("nuts", 20)
    assert "In 2 of 20 NUTS failed its checks and importance sampling took over" in check.verdict
    assert check.replicates["method"].tolist()[:3] == ["importance", "importance", "exact"]
    assert check.ranks.notna().all(axis=None)


def test_ranks_are_the_truths_place_in_the_posterior():
    def percentiles(model, data, seed):
        return {"scale[a]": np.random.default_rng(seed).permutation(law(data).ppf(np.arange(1, 100) / 100))}

    check = run(percentiles, 40)
    places = np.array([law(data).cdf(truth["scale[a]"]) for truth, data in map(check.replicate, range(40))])
    np.testing.assert_array_equal(check.ranks["scale[a]"], np.floor(100 * places))


def test_a_likelihood_that_ignores_survivors_is_caught():
    def without_survivors(model, data, seed):
        return cm.fit(model, cm.LifeTest.from_failures({"a": data.times("a")}), "exact", seed)

    check = run(without_survivors, 50)
    assert not check
    assert "below the true value" in check.table.loc["scale[a]", "note"]


def test_only_the_log_likelihood_shows_that_the_data_were_ignored():
    table = run(lambda model, data, seed: model.sample_prior(99, seed)).table
    assert table.loc["scale[a]", "p_value"] > 0.005 > 1e-20 > table.loc["log likelihood", "p_value"]


@pytest.mark.parametrize(("factor", "word"), [(0.6, "narrowly"), (1.7, "widely")])
def test_a_wrong_spread_is_named(factor, word):
    def stretched(model, data, seed):
        median = law(data).median()
        return {"scale[a]": median * (conjugate(model, data, seed)["scale[a]"] / median) ** factor}

    assert word in run(stretched).table.loc["scale[a]", "note"]


def test_correlated_draws_are_thinned_and_too_few_are_counted():
    def chain(length):
        def method(model, data, seed):
            steps = np.random.default_rng(seed).normal(size=length + 200) * (1 - 0.9**2) ** 0.5
            return {"scale[a]": law(data).ppf(stats.norm.cdf(signal.lfilter([1], [1, -0.9], steps)[200:]))}

        return method

    assert run(chain(6000), 100)
    short = run(chain(150), 30)
    assert not short
    assert (short.replicates["status"] == "unconverged").all()
    assert short.ranks.notna().all(axis=None)


def test_failed_replicates_are_counted_and_too_many_fail_the_check():
    def fragile(most):
        return lambda model, data, seed: conjugate(model, data, seed) if data.survivors <= most else 1 / 0

    few, many = run(fragile(15)), run(fragile(9))
    assert (few.passed, many.passed) == (True, False)
    expected = [few.replicate(i)[1].survivors > 15 for i in range(200)]
    assert any(expected)
    assert (
        (few.replicates["status"] == "failed").tolist() == few.ranks.isna().all(axis=1).tolist() == expected
    )
    assert f"{sum(expected)} of 200 failed" in few.verdict
    assert "ZeroDivisionError" in few.notes[0]
    none = run(lambda model, data, seed: None, 20)
    assert not none
    assert "must return a posterior" in none.notes[0]


@pytest.mark.slow
def test_workers_do_not_change_the_ranks():
    pd.testing.assert_frame_equal(run("exact", 30, workers=2).ranks, run("exact", 30).ranks)


def test_default_priors_need_a_life_test_and_are_then_held_fixed():
    model, data = (
        cm.Mixture({"a": cm.Exponential()}),
        cm.LifeTest.from_failures({"a": [1, 4, 5]}, n=8, stop=6),
    )
    with pytest.raises(cm.ModelError, match="depend on the data"):
        run("exact", model=model)
    check = run("exact", 100, model, data)
    assert check, check
    assert "held fixed" in check.notes[1]


def test_the_plot_has_a_panel_for_each_quantity_whatever_its_name():
    check = run("exact", 20, cm.Mixture({r"$\bad$/x": MODEL.families[0]}))
    figure = check.plot().viz["figure"].item()
    figure.canvas.draw()
    assert [axes.get_title() for axes in figure.axes] == [r"scale[\$\bad\$/x]", "log likelihood"]
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": cm.papers.tahir()}, "improper"),
        ({"model": cm.Mixture({"a": cm.Exponential(1)})}, "nothing to calibrate"),
        ({"design": 30}, "design must be"),
        ({"method": "mle"}, "method must be"),
        ({"replicates": 10**9}, "limit is 100,000"),
        ({"draws": 10**9}, "draws over all the chains are too many"),
        ({"replicates": 5}, "at least 20"),
        ({"method": "nuts", "draws": 10}, "too few"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(cm.ModelError, match=message):
        run(**{"method": "exact"} | options)
