"""Plots of regressions and competing risks, against the posterior's tables and against closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

import censmix as cm
from censmix import plots

TRUTH = cm.Mixture({"a": cm.Exponential(cm.Regression("load", {"Intercept": 0, "load": np.log(10)}))})
"""The mean life is 10 to the power of the load."""


@pytest.fixture(scope="module")
def loaded():
    rng, load, lot = np.random.default_rng(1), np.repeat([1, 2, 3], 12), np.tile(["$p$", "$p$", "q"], 12)
    life = np.exp(5 - load + 0.5 * (lot == "q")) * rng.weibull(3, 36)
    data = cm.LifeTest.from_intervals(
        life.clip(max=9), np.where(life > 9, np.inf, life), covariates={"load": load, "lot": lot}
    )
    return cm.fit(cm.Mixture({"a": cm.Weibull(3, cm.Regression("load + lot"))}), data, "importance", seed=1)


def words(ax):
    return " ".join(text.get_text().replace("\n", " ") for text in ax.texts)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def band_at(band, x):
    corners = band.get_paths()[0].vertices
    return np.unique(corners[corners[:, 0] == x, 1])


def assert_quantiles(drawn, probability_below, levels):
    """Each drawn value cuts off its level of the whole posterior, to four errors of 2,000 independent draws."""
    levels = np.array(levels)
    found = np.array([probability_below(x) for x in drawn])
    assert (abs(found - levels) < 4 * np.sqrt(levels * (1 - levels) / 2000)).all()


def test_life_against_stress_is_the_posteriors_life_quantile(loaded):
    ax = plots.life_stress(loaded.at(load=0.5, lot="q"), level=0.9)
    for line, band, q in zip(ax.lines, ax.collections, (0.1, 0.5), strict=False):
        for load in (0.5, 3):
            law = loaded.at(load=load, lot="q")._quantities.life_quantile(q).law
            drawn = [*band_at(band, load), np.interp(load, *line.get_data())]
            assert_quantiles(drawn, lambda x, law=law: law.cdf(np.array([x]))[0], [0.05, 0.95, 0.5])
    (shade,) = ax.patches
    assert sorted([shade.get_x(), shade.get_x() + shade.get_width()]) == pytest.approx([ax.get_xlim()[0], 1])
    assert legend(ax) == ["B10 life", "B50 life", "failed", "still working", "extrapolated"]
    rows, own = loaded.data.rows, loaded.data.covariates.lot == "q"
    (dark,) = (x for x in ax.lines if x.get_marker() == "o" and x.get_alpha() == 1)
    assert sorted(dark.get_ydata()) == sorted(rows.upper[own & np.isfinite(rows.upper)])
    assert {y for x in ax.lines if x.get_marker() == "^" for y in x.get_ydata()} == {9}
    plain = plots.life_stress(loaded)
    assert not plain.patches
    assert "lot = $p$" in words(plain)


def test_each_group_has_its_own_fit_and_its_own_estimate(loaded):
    ax = plots.probability_by_group(loaded)
    assert legend(ax)[0] == "load = 1, lot = $p$, no failures"
    assert legend(ax)[4] == "load = 3, lot = $p$"
    (times, fit), (at, shares) = ax.lines[8].get_data(), ax.lines[9].get_data()
    frame, i = loaded.data.covariates, np.searchsorted(times, 6)
    own = np.sort(loaded.data.rows.upper[(frame.load == 3) & (frame.lot == "$p$")])
    assert at.tolist() == own[np.isfinite(own)].tolist()
    assert shares == pytest.approx((np.arange(at.size) + 0.5) / 8)
    law = loaded.at(load=3, lot="$p$")._quantities.reliability(times[i]).law
    drawn = [*band_at(ax.collections[4], times[i]), fit[i]]
    assert_quantiles(drawn, lambda x: 1 - law.cdf(np.array([1 - x]))[0], [0.025, 0.975, 0.5])


def test_coefficients_are_the_summarys(loaded):
    ax, table = plots.coefficients(loaded, level=0.8), loaded.summary(0.8).iloc[1:3]
    assert [text.get_text() for text in ax.get_yticklabels()] == list(table.index)
    assert ax.lines[0].get_xdata() == pytest.approx(table["median"].to_numpy())
    assert np.array(ax.collections[0].get_segments())[:, :, 0] == pytest.approx(
        table[["lower", "upper"]].values
    )


def test_a_negative_coefficient_has_a_whole_marginal_and_a_centred_intercept_no_prior(loaded):
    ax = plots.marginal(loaded, "scale[a]:load")
    heights, edges, _ = ax.patches[0].get_data()
    assert edges[0] < loaded.interval(0.99).loc["scale[a]:load", "lower"] < 0
    assert heights @ np.diff(edges) > 0.997
    ax = plots.marginal(loaded, "scale[a]:Intercept")
    assert (len(ax.lines), "average covariates" in words(ax)) == (0, True)


@pytest.mark.parametrize("inspected", [False, True])
def test_a_pooled_fit_follows_the_pooled_estimate_when_censoring_depends_on_the_load(inspected):
    """The plain average of the two curves is 0.30 at time 5, where Kaplan–Meier tends to 0.41."""
    n = 2000
    load, stop = np.repeat([0, 1], n), np.repeat([1.0, 5.0], n)
    life = 10.0**load * np.tile(stats.expon.ppf((np.arange(n) + 0.5) / n), 2)
    lower, upper = (np.floor(life), np.ceil(life)) if inspected else (life, life)
    data = cm.LifeTest.from_intervals(
        np.minimum(lower, stop), np.where(life > stop, np.inf, upper), covariates={"load": load}
    )
    for model in (TRUTH, TRUTH.at(load=0)):
        ax = plots.kaplan_meier(model, data)
        expected = (np.exp(-1) + np.exp(-0.1)) / 2 * np.exp(-0.4)
        # A step of the grid is 0.033 long, and the one in which load 0 stops has a hazard 0.26 too high.
        assert [x.get_ydata()[-1] for x in ax.lines] == pytest.approx([expected] * 2, rel=0.033 * 0.26)
        assert "averaged over the covariates" in words(ax)


def test_many_distinct_covariates_are_thinned():
    load = np.linspace(0, 1, 3000)
    data = TRUTH.simulate(3000, stop=6, covariates={"load": load}, seed=1)
    ax = plots.kaplan_meier(TRUTH, data)
    spread = np.exp(-6 / 10**load)
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(spread.mean(), abs=4 * spread.std() / 400**0.5)
    assert "selection of 400" in words(ax)


def test_curves_at_covariates_say_so_and_without_them_ask(loaded):
    posterior = loaded.at(load=0, lot="q")
    ax = plots.reliability(posterior)
    times, mean = ax.lines[0].get_data()
    row = posterior.reliability(times[120]).iloc[0]
    assert mean[120] == pytest.approx(row.estimate, abs=4 * (row.risk / 2000) ** 0.5)
    for drawn in (ax, plots.predictive(posterior, 1)):
        assert "load = 0, lot = q. This is an extrapolation" in words(drawn)
    assert "load = 2" in words(plots.prior_reliability(loaded.model.at(load=2, lot="q")))
    for plot in (plots.density, plots.reliability, plots.hazard, plots.predictive):
        with pytest.raises(cm.ModelError, match=r"\.at\(load="):
            plot(loaded)
    with pytest.raises(cm.ModelError, match=r"\.at\(load="):
        plots.kaplan_meier(TRUTH, cm.LifeTest.from_failures({"a": [1, 2]}))


def test_a_cured_share_that_depends_on_a_covariate():
    load = np.linspace(0, 1, 60)
    weights = cm.Regression("load", {"Intercept": -2, "load": 4})
    families = {"a": cm.Exponential(1), "sound": cm.Cured()}
    data = cm.Mixture(families, weights).simulate(60, stop=5, covariates={"load": load}, seed=1)
    posterior = cm.fit(cm.Mixture(families, cm.Regression("load")), data, "importance", seed=1)
    ax = plots.life_stress(posterior, quantiles=0.5)
    law, median = posterior.at(load=1)._quantities.life_quantile(0.5).law, ax.lines[0].get_ydata()
    assert np.isinf(median[0])
    assert "never fails" in words(ax)
    assert_quantiles([median[-1]], lambda x: law.cdf(np.array([x]))[0], [0.5])
    spans = [f"load = {load[i]:g} to {load[i + 14]:g}" for i in range(0, 60, 15)]
    assert [x.removesuffix(", no failures") for x in legend(plots.probability_by_group(posterior))] == spans
    pooled = plots.kaplan_meier(posterior).lines[-1].get_ydata()[-1]
    assert plots.incidence(posterior).lines[-1].get_ydata()[-1] == pytest.approx(1 - pooled)


def test_competing_risks_draw_the_system_each_mode_and_the_incidences():
    model = cm.CompetingRisks({"a": cm.Weibull(0.7, 20), "b": cm.Weibull(3, 9)})
    a, b = stats.weibull_min(0.7, scale=20), stats.weibull_min(3, scale=9)
    expected = {
        plots.reliability: lambda t: [a.sf(t) * b.sf(t), a.sf(t), b.sf(t)],
        plots.density: lambda t: np.dot([[1, 1], [1, 0], [0, 1]], [a.pdf(t) * b.sf(t), b.pdf(t) * a.sf(t)]),
        plots.hazard: lambda t: np.dot([[1, 1], [1, 0], [0, 1]], [a.pdf(t) / a.sf(t), b.pdf(t) / b.sf(t)]),
    }
    for plot, curves in expected.items():
        ax = plot(model)
        assert legend(ax) == ["system", "a", "b"]
        np.testing.assert_allclose([x.get_ydata() for x in ax.lines], curves(ax.lines[0].get_xdata()), 1e-9)
    ax = plots.incidence(model, model.simulate(40, 10, seed=1))
    for line, own, other in [(ax.lines[1], a, b), (ax.lines[3], b, a)]:
        for t, drawn in line.get_xydata()[::40]:
            exact = integrate.quad(lambda u, own=own, other=other: other.sf(own.ppf(u)), 0, own.cdf(t))[0]
            assert drawn == pytest.approx(exact, abs=1e-4)  # The rule is of second order in 150 steps.
    prior = cm.CompetingRisks({"a": cm.Exponential(cm.priors.InverseGamma(3, 6)), "b": cm.Exponential(5)})
    times, median = plots.prior_reliability(prior, until=4).lines[0].get_data()
    rate = -np.log(median[-1]) / times[-1] - 1 / 5
    assert_quantiles([rate], stats.gamma(3, scale=1 / 6).cdf, [0.5])


def test_wrong_arguments_are_refused(loaded, inverse_gamma):
    for draw, message in [
        (lambda: plots.life_stress(inverse_gamma), "needs a model with covariates"),
        (lambda: plots.probability_by_group(inverse_gamma), "needs a model with covariates"),
        (lambda: plots.coefficients(inverse_gamma), "no unknown coefficients"),
        (lambda: plots.life_stress(loaded, "lot"), 'Choose from "load"'),
        (lambda: plots.life_stress(loaded, span=(3, 1)), "span must be"),
        (lambda: plots.life_stress(loaded, quantiles=[10]), "a quantile"),
        (lambda: plots.probability_by_group(loaded, "age"), "by must name"),
        (lambda: plots.coefficients(loaded, ["load"]), "labels must name"),
    ]:
        with pytest.raises(cm.ModelError, match=message):
            draw()
