"""The numbers on each plot, against SciPy's distributions and closed forms."""

import io
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import censmix as cm
from censmix import plots
from censmix.inference.nuts.source import Nuts

SCALE = stats.invgamma(3, scale=28)
NAMES = ["a$b$", "_x", "<b>x</b>", "轴承", r"$\frac$"]


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_data()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def band(ax, time):
    points = ax.collections[0].get_paths()[0].vertices
    return np.unique(points[points[:, 0] == time, 1])


def as_sampled(posterior, problems=()):
    """Independent draws in the place of NUTS's, which spares a compilation."""
    return cm.Posterior(Nuts(posterior.observations, 1, posterior.draws, {}), problems)


@pytest.fixture(scope="module")
def study():
    truth = cm.Mixture({"a$b$": cm.Exponential(2)})
    models = {
        name: cm.Mixture({"a$b$": cm.Exponential(prior)})
        for name, prior in [("_x", cm.priors.Jeffreys()), ("轴承", cm.priors.Flat())]
    }
    return cm.study(truth, cm.studies.grid([40, 20], stop=[6, 50]), models, replicates=200, seed=1, workers=1)


def test_a_mixtures_curves_are_scipys():
    mixture = cm.Mixture({"a": cm.Weibull(2, 3), "b": cm.Exponential(9), "c": cm.Cured()}, [0.3, 0.5, 0.2])
    a, b = stats.weibull_min(2, scale=3), stats.expon(scale=9)
    expected = {
        plots.density: {"mixture": lambda t: 0.3 * a.pdf(t) + 0.5 * b.pdf(t), "a": lambda t: 0.3 * a.pdf(t)},
        plots.reliability: {
            "mixture": lambda t: 0.3 * a.sf(t) + 0.5 * b.sf(t) + 0.2,
            "b": b.sf,
            "c": np.ones_like,
        },
        plots.hazard: {
            "mixture": lambda t: (0.3 * a.pdf(t) + 0.5 * b.pdf(t)) / (0.3 * a.sf(t) + 0.5 * b.sf(t) + 0.2),
            "a": lambda t: 2 * t / 9,
            "c": np.zeros_like,
        },
    }
    for plot, curves in expected.items():
        ax = plot(mixture)
        for name, curve in curves.items():
            times, heights = line(ax, name)
            assert heights == pytest.approx(curve(times))
        assert times[-1] == pytest.approx(b.ppf(0.99))


def test_a_narrow_component_is_not_stepped_over():
    ax = plots.density(cm.Mixture({"a": cm.Weibull(800, 3.01), "b": cm.Exponential(9)}, [0.5, 0.5]))
    assert line(ax, "a")[1].max() == pytest.approx(0.5 * 800 / 3.01 / np.e, rel=0.01)


def test_a_rare_defects_hazard_stays_in_view():
    ax = plots.hazard(cm.Mixture({"a": cm.Exponential(10), "b": cm.Cured()}, [0.001, 0.999]))
    assert ax.get_ylim()[0] < 1e-4 < 0.1 < ax.get_ylim()[1]


def test_a_hazard_that_levels_off_stays_in_view_and_one_that_soars_is_named():
    plateau = cm.GeneralizedExponential(3, 1)
    ax = plots.hazard(cm.Mixture({"a": plateau, "b": cm.Cured()}, [0.3, 0.7]), until=10)
    assert ax.get_ylim()[1] > line(ax, "a")[1].max() > 0.99
    assert ax.get_yscale() == "linear"
    ax = plots.hazard(cm.Mixture({"a": cm.Weibull(shape=6, scale=3), "b": cm.Exponential(9)}, [0.5, 0.5]))
    assert "Cut off at the top: a." in ax.texts[-1].get_text()


def test_the_band_and_the_mean_are_those_of_the_closed_form(inverse_gamma):
    ax = plots.kaplan_meier(inverse_gamma, level=0.9)
    times, mean = line(ax, "posterior mean, 90% band")
    # 4096 quasi-random draws place a probability to about 1 / 4096.
    assert mean == pytest.approx((28 / (28 + times)) ** 3, abs=1e-3)
    assert SCALE.cdf(-8 / np.log(band(ax, 8))) == pytest.approx([0.05, 0.95], abs=1e-3)
    assert np.unique(line(ax, "Kaplan–Meier")[1]) == pytest.approx([0.4, 0.6, 0.8, 1])
    assert SCALE.cdf(1 / line(plots.hazard(inverse_gamma), "a")[1]) == pytest.approx(0.5, abs=1e-3)


def test_named_fits_share_axes(inverse_gamma):
    ax = plots.kaplan_meier(inverse_gamma, name="right")
    plots.kaplan_meier(cm.Exponential(4), inverse_gamma.data, name="wrong", ax=ax)
    assert legend(ax) == ["Kaplan–Meier", "right", "wrong"]
    assert ax.lines[1].get_color() != ax.lines[3].get_color()


@pytest.mark.parametrize(
    ("paper", "family"),
    [("weibull", cm.Weibull(2, 5)), ("lognormal", cm.LogNormal(1, 0.5)), ("exponential", cm.Exponential(5))],
)
def test_each_family_is_straight_on_its_own_paper(paper, family, inverse_gamma):
    ax = plots.probability(family, inverse_gamma.data, paper=paper)
    assert line(ax, "Kaplan–Meier")[1] == pytest.approx([0.1, 0.3, 0.5])
    points = np.column_stack(line(ax, "model"))
    x, y = ax.transData.transform(points[(points[:, 1] > 1e-6) & (points[:, 1] < 1 - 1e-6)]).T
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(1, abs=1e-9)


def test_the_timeline_shows_each_kind_of_record():
    data = cm.LifeTest.from_intervals(
        [1, 2, 6], [1, 4, np.inf], cause=["a", "a|b", None], entry=[0, 1, 3], count=[1, 1, 70]
    )
    ax = plots.timeline(data)
    assert [line(ax, name)[0].tolist() for name in legend(ax)] == [[1], [3], [6]]
    assert legend(ax) == ["a", "a or b", "still working"]
    segments = [each[:, 0].tolist() for lines in ax.collections for each in lines.get_segments()]
    assert segments == [[0, 1], [1, 2], [2, 4], [3, 6]]
    assert ax.texts[0].get_text() == "×70"


@pytest.mark.parametrize(("n", "share"), [(100, 0.3), (7000, 0.75)])
def test_a_thinned_timeline_gives_survivors_their_share_of_the_lines(n, share):
    ax = plots.timeline(cm.LifeTest.from_failures({"a": np.linspace(1, 9, 70)}, n=n, stop=10))
    failed, alive = (line(ax, name)[0].size for name in ("a", "still working"))
    assert alive / (failed + alive) == pytest.approx(share, abs=1 / 40)
    assert f"{failed} of the 70 failures and {alive} of the {n - 70:,}" in ax.texts[-1].get_text()
    ax.figure.draw_without_rendering()
    assert ax.lines[-1].get_window_extent().y1 < ax.get_legend().get_window_extent().y0


@pytest.mark.slow
def test_a_million_units_draw_few_points_and_keep_a_rare_cause():
    times = np.random.default_rng(1).exponential(size=10**6)
    data = cm.LifeTest.from_failures({"common": times[times < 2], "rare": [0.5]}, n=10**6, stop=2)
    for plot in (plots.timeline, plots.incidence, plots.probability, plots.kaplan_meier):
        ax = plot(data)
        assert sum(len(each.get_xdata()) for each in ax.lines) < 5000
        assert "rare" in legend(ax) or plot in (plots.probability, plots.kaplan_meier)
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(data.survivors / 10**6)


def test_draws_lie_under_the_exact_marginal(inverse_gamma):
    ax = plots.marginal(as_sampled(inverse_gamma))
    assert (ax.get_xscale(), ax.get_ylabel()) == ("log", "density of the log")
    x, heights = line(ax, "exact")
    assert heights == pytest.approx(x * SCALE.pdf(x), rel=1e-6)
    heights, edges, _ = ax.patches[0].get_data()
    expected = 4000 * np.diff(SCALE.cdf(edges))
    assert (np.abs(4000 * heights * np.diff(np.log(edges)) - expected) < 4 * np.sqrt(expected + 1)).all()
    assert np.ptp(line(ax, "prior (improper, any height)")[1]) < 1e-12, "Jeffreys' prior is flat in the log"


def test_a_weights_prior_is_its_beta_marginal():
    data = cm.LifeTest.from_failures({"a": [1, 2, 3], "b": [4], "c": [5]})
    model = cm.Mixture({c: cm.Exponential() for c in "abc"}, cm.priors.Dirichlet([2, 3, 1]))
    ax = plots.marginals(cm.fit(model, data, "exact"), ["scale[b]", "weight[a]"])[1]
    for name, law in (("prior", stats.beta(2, 4)), ("exact", stats.beta(5, 6))):
        x, heights = line(ax, name)
        assert heights == pytest.approx(law.pdf(x), rel=1e-6)


def test_each_loss_puts_its_estimate_where_the_closed_form_does(inverse_gamma):
    chosen = [cm.losses.Quadratic(), cm.losses.Linex(-1), cm.losses.SquaredError(), cm.losses.DeGroot()]
    ax = plots.losses(inverse_gamma, "scale[a]", chosen)
    assert np.array([each.get_xydata()[0] for each in ax.lines]) == pytest.approx(
        np.array([[7, 0], [14, 2], [28, 3]])
    )
    assert ax.texts[1].get_text() == "does not exist"
    assert [text.get_text() for text in ax.get_yticklabels()] == [loss.name for loss in chosen]


def test_the_first_failures_bounds_are_lomax_quantiles(inverse_gamma):
    ax = plots.predictive(inverse_gamma, 4, level=0.9, observed=[9, 1])
    first = stats.lomax(3, scale=28 / 4)
    assert first.cdf(ax.collections[0].get_segments()[0][:, 0]) == pytest.approx([0.05, 0.95], abs=1e-3)
    assert first.cdf(line(ax, "median")[0][0]) == pytest.approx(0.5, abs=1e-3)
    assert np.column_stack(line(ax, "observed")).tolist() == [[1, 0], [9, 1]]


def test_a_failure_that_may_never_come_has_no_upper_bound():
    model = cm.Mixture({"a": cm.Exponential(), "sound": cm.Cured()}, [0.1, 0.9])
    ax = plots.predictive(cm.fit(model, cm.LifeTest.from_failures({"a": [1, 2]}, n=20, stop=9), "exact"), 2)
    assert line(ax, "no upper bound")[1].tolist() == [0]
    assert "never" in ax.texts[0].get_text()


def test_the_histogram_of_weighted_points_uses_their_weights(inverse_gamma):
    posterior = cm.fit(inverse_gamma.model, inverse_gamma.data, "importance", seed=1)
    ax, sample = plots.marginal(posterior), posterior._source.sample
    heights, edges, _ = ax.patches[0].get_data()
    masses = heights * np.diff(np.log(edges) if ax.get_xscale() == "log" else edges)
    bins = np.digitize(sample.draws["scale[a]"].ravel(), edges)
    errors = np.array([sample.error(sample.mean(bins == i)) for i in range(1, edges.size)])
    expected = np.diff(stats.invgamma(3, scale=28).cdf(edges))
    assert (
        np.abs(masses - expected) < 4.5 * errors
    ).all()  # Student's t on 31 degrees, shared among 40 bins.
    assert ax.get_title() == "Weighted points and the exact posterior"


def test_every_difference_of_a_cross_check_is_drawn(inverse_gamma):
    check = cm.crosscheck(as_sampled(inverse_gamma))
    table = check.table.copy()
    table.loc[table["z"].first_valid_index(), "z"] = -np.inf
    ax = plots.crosscheck(replace(check, table=table, passed=False))
    drawn = np.concatenate([each.get_xdata() for each in ax.lines if each.get_linestyle() == "None"])
    assert np.sort(drawn) == pytest.approx(np.sort(table["z"].dropna().clip(lower=-4 * check.threshold)))
    assert line(ax, "too far")[0].min() == -4 * check.threshold
    assert "FAILED" in ax.get_title()


def test_risk_and_coverage_follow_the_theory(study):
    # With no censoring the posterior variance is (Σt)² / ((n - 1)² (n - 2)), and E[(Σt)²] is n (n + 1) θ².
    ax = plots.risk(study)
    n, risk = line(ax, "\N{ZERO WIDTH SPACE}_x, stop 50")
    assert n.tolist() == [20, 40]
    errors = study["posterior_risk_error"].sel(model="_x").to_numpy().max()
    assert (4 * errors < risk).all(), "bars this wide would let any value pass"
    assert risk == pytest.approx(4 * n * (n + 1) / ((n - 1) ** 2 * (n - 2)), abs=4 * errors)
    assert len(legend(ax)) == 4
    ax = plots.coverage(study.sel(model="_x"), x="stop")
    stop, covered = line(ax, "n 40")
    assert stop.tolist() == [6, 50]
    assert covered == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 200))
    assert "1 of 1" in plots.coverage(study, kind="predictive").get_title()
    assert len(plots.risk(study.isel(design=0, model=0, target=0), kind="frequentist").lines) == 1


def test_averages_that_leave_replicates_out_are_ringed(study):
    short = study.copy(deep=True)
    short["posterior_risk_used"][{"design": 0, "model": 0}] = 150
    assert line(plots.risk(short), "leaves replicates out")[0].tolist() == [40]


def test_names_stay_text_and_nothing_global_changes(study):
    data = cm.LifeTest.from_failures({name: [1 + i, 3 + i, 7] for i, name in enumerate(NAMES)}, n=17, stop=8)
    exact = cm.fit(cm.Mixture({name: cm.Exponential() for name in NAMES}), data, "exact", draws=100)
    posterior = as_sampled(exact)
    by_cause = [plots.timeline, plots.density, plots.reliability, plots.hazard, plots.incidence]
    jobs = [(plot, [posterior], NAMES) for plot in by_cause]
    jobs += [
        (plot, [posterior, f"scale[{name}]"], [name])
        for plot in (plots.marginal, plots.losses)
        for name in NAMES[3:]
    ]
    jobs += [(plots.crosscheck, [cm.crosscheck(posterior, exact)], NAMES)]
    jobs += [(plot, [study], ["a$b$", "_x", "轴承"]) for plot in (plots.risk, plots.coverage)]
    before, state = dict(matplotlib.rcParams), np.random.get_state()[1].copy()  # noqa: NPY002
    for plot, arguments, names in jobs:
        ax = Figure().add_subplot()
        assert plot(*arguments, ax=ax) is ax
        ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
        texts = [text for text in ax.figure.findobj(matplotlib.text.Text) if not text.get_parse_math()]
        assert [name for name in names if not any(name in text.get_text() for text in texts)] == []
    assert dict(matplotlib.rcParams) == before
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert not pyplot.get_fignums()


def test_twenty_causes_differ_without_colour():
    ax = plots.reliability(cm.Mixture({i: cm.Exponential(i + 1) for i in range(20)}, [0.05] * 20))
    assert len({(each.get_marker(), str(each._unscaled_dash_pattern)) for each in ax.lines}) == 21


@pytest.mark.parametrize(
    "plot", ["density", "kaplan_meier", "incidence", "probability", "marginal", "losses", "predictive"]
)
def test_a_fit_that_did_not_converge_is_stamped(plot, inverse_gamma):
    ax = getattr(plots, plot)(as_sampled(inverse_gamma, ["The chains disagree."]))
    assert "The fit did not converge" in [text.get_text() for text in ax.texts]


def test_wrong_arguments_name_the_remedy(inverse_gamma, study):
    for call, words in [
        (lambda: plots.density(cm.Mixture({"a": cm.Weibull()})), "fit it"),
        (lambda: plots.density(cm.Cured()), "Give until"),
        (lambda: plots.hazard(inverse_gamma, level=95), "level"),
        (lambda: plots.reliability(inverse_gamma, ax=[1]), "one matplotlib Axes"),
        (lambda: plots.kaplan_meier(cm.Exponential(1)), "second argument"),
        (lambda: plots.incidence(cm.Exponential(1), inverse_gamma.data), "the model has only"),
        (lambda: plots.probability(inverse_gamma, paper="normal"), "weibull"),
        (lambda: plots.marginal(inverse_gamma, "scale"), "Choose from"),
        (lambda: plots.predictive(inverse_gamma, 3, [4]), "order"),
        (lambda: plots.crosscheck(inverse_gamma), "censmix.crosscheck"),
        (lambda: plots.risk(study, x="failures"), "Choose another"),
        (lambda: plots.risk(study, loss="DeGroot"), "SquaredError"),
        (lambda: plots.coverage(study, kind="confidence"), "mle"),
    ]:
        with pytest.raises(cm.ModelError, match=words):
            call()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("plot", ["density", "reliability", "hazard", "kaplan_meier", "incidence"])
def test_a_time_axis_that_is_already_logarithmic_is_kept_without_a_warning(plot, inverse_gamma):
    ax = Figure().add_subplot(xscale="log")
    left, right = getattr(plots, plot)(inverse_gamma, ax=ax).get_xlim()
    assert ax.get_xscale() == "log"
    assert 0 < left < 2 < 7 < right
