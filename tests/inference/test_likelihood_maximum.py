from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

import censmix as cm

COMPLETE = cm.LifeTest.from_failures({"a": [1, 2, 6], "b": [2, 3, 4, 5, 11]})
EXPONENTIALS = cm.Mixture({"a": cm.Exponential(), "b": cm.Exponential()})


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_a_complete_sample_has_the_textbook_answers(unit):
    data = cm.LifeTest.from_failures(
        {"a": unit * np.array([1, 2, 6]), "b": unit * np.array([2, 3, 4, 5, 11])}
    )
    found = cm.mle(EXPONENTIALS, data, level=0.9)
    share = 3 / 8 * 5 / 8 / 8
    assert list(found.table.index) == list(EXPONENTIALS.labels)
    assert found.table.estimate.tolist() == pytest.approx([3 * unit, 3 / 8, 5 * unit, 5 / 8], rel=1e-6)
    assert (found.table.se**2).tolist() == pytest.approx([3 * unit**2, share, 5 * unit**2, share], rel=1e-5)
    assert found.covariance.loc["weight[a]", "weight[b]"] == pytest.approx(-share, rel=1e-5)
    assert found.loglik == pytest.approx(3 * np.log(1 / 8 / unit) + 5 * np.log(1 / 8 / unit) - 8)
    z = stats.norm.ppf(0.95)
    assert found.table.upper["scale[a]"] == pytest.approx(3 * unit * np.exp(z / 3**0.5), rel=1e-5)
    assert found.table.lower["weight[a]"] == pytest.approx(
        special.expit(np.log(3 / 5) - z * (8 / 15) ** 0.5), rel=1e-5
    )
    assert found.distribution.mean() == pytest.approx(34 / 8 * unit, rel=1e-6)


def test_inspections_and_survivors_match_scipy():
    lower, upper = [0, 1, 1, 2, 2.5, 3, 4, 4], [1, 2, 2, 4, 2.5, 3, np.inf, np.inf]
    censored = stats.CensoredData([2.5, 3], left=[1], right=[4, 4], interval=[[1, 2], [1, 2], [2, 4]])
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    found = cm.mle(cm.Mixture({"a": cm.Weibull()}), cm.LifeTest.from_intervals(lower, upper))
    assert found.table.estimate.tolist() == pytest.approx([shape, scale], rel=1e-4)


def test_meekers_integrated_circuits():
    data = cm.datasets.integrated_circuits().without_causes()
    found = cm.mle(cm.Mixture({"weak": cm.Weibull(), "sound": cm.Cured()}), data)
    assert found.table.estimate.tolist()[:3] == pytest.approx([0.49598, 28.3672, 0.006744], rel=1e-4)
    assert found.loglik == pytest.approx(-293.0329, abs=1e-4)


def test_priors_are_ignored():
    opinionated = cm.Mixture(
        {cause: cm.Exponential(cm.priors.Gamma(99, 1)) for cause in "ab"}, cm.priors.Dirichlet(9)
    )
    assert cm.mle(opinionated, COMPLETE).table.equals(cm.mle(EXPONENTIALS, COMPLETE).table)


def test_the_higher_of_two_peaks_is_taken_and_the_other_is_mentioned():
    data = cm.LifeTest.from_summary(
        n=130, stop=6, failures={"a": 50, "b": 50}, sum_squares={"a": 100, "b": 102}
    )
    found = cm.mle(cm.Mixture({"a": cm.Rayleigh(), "b": cm.Rayleigh()}), data)
    assert found.table.estimate.tolist()[:3] == pytest.approx([1, 50 / 130, (1182 / 100) ** 0.5], rel=1e-5)
    assert "nearly as high" in found.notes[0]
    assert "lacks" in found.notes[1]


def test_an_unlabelled_mixture_is_recovered_in_order():
    truth = cm.Mixture({"a": cm.Weibull(0.9, 2), "b": cm.Weibull(6, 20)}, [0.3, 0.7])
    model = cm.Mixture({"a": cm.Weibull(), "b": cm.Weibull()})
    table = cm.mle(model, truth.simulate(600, 22, seed=1).without_causes()).table
    assert (abs(table.estimate - [0.9, 2, 0.3, 6, 20, 0.7]) < 4 * table.se).all()


@pytest.mark.parametrize(
    ("components", "data", "undetermined"),
    [
        ({"a": cm.Exponential()}, {"failures": {"a": []}, "n": 5, "stop": 3}, ["scale[a]"]),
        ({"a": cm.Weibull()}, {"failures": {"a": [2, 2, 2]}}, ["shape[a]", "scale[a]"]),
        ({"a": cm.Weibull()}, {"failures": {"a": [3]}, "n": 5, "stop": 3}, ["shape[a]", "scale[a]"]),
        ({"a": cm.Exponential(), "b": cm.Cured()}, {"failures": {"a": [1, 2]}}, ["weight[a]", "weight[b]"]),
        (EXPONENTIALS.components, {"failures": {"a": [1, 2], "b": []}, "n": 9, "stop": 30}, ["scale[b]"]),
    ],
)
def test_no_interior_maximum_is_said_and_gives_no_number(components, data, undetermined):
    with pytest.warns(cm.ConvergenceWarning, match="no interior maximum"):
        found = cm.mle(cm.Mixture(components), cm.LifeTest.from_failures(**data))
    assert not found.converged
    assert list(found.table.index[found.table.estimate.isna()]) == undetermined
    assert found.table.loc[undetermined, ["se", "lower", "upper"]].isna().all(axis=None)
    assert "no interior maximum" in repr(found)


def test_a_known_distribution_has_just_a_log_likelihood():
    found = cm.mle(cm.Mixture({"a": cm.Exponential(2)}), cm.LifeTest.from_failures({"a": [1, 3]}))
    assert found.table.empty
    assert found.loglik == pytest.approx(-2 * np.log(2) - 2)


def test_names_stay_text_and_bad_arguments_are_named():
    found = cm.mle(cm.Mixture({"<b>": cm.Exponential()}), cm.LifeTest.from_failures({"<b>": [1, 3]}))
    assert "scale[&lt;b&gt;]" in found._repr_html_()
    with pytest.raises(cm.ModelError, match="Mixture"):
        cm.mle(cm.Weibull(), COMPLETE)
    with pytest.raises(cm.ModelError, match="level"):
        cm.mle(EXPONENTIALS, COMPLETE, level=95)


@pytest.mark.parametrize("count", [10**8, 10**9, 10**10])
def test_rounding_in_a_huge_log_likelihood_does_not_hide_the_maximum(count):
    data = cm.LifeTest.from_intervals([1, 2, 3], [1, 2, np.inf], count=[count, count, 100 * count])
    found = cm.mle(cm.Mixture({"a": cm.Exponential()}), data).table.iloc[0]
    assert found.estimate == pytest.approx(303 / 2, rel=1e-6)
    assert found.se == pytest.approx(303 / 2 / (2 * count) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("family", [cm.Weibull, cm.LogNormal, cm.InverseWeibull])
def test_late_entry_can_leave_a_bounded_likelihood_without_a_maximum(family):
    # As the scale shrinks each family tends, given survival to entry, to the Pareto law (entry/t)^a.
    lower, upper, entry = np.array([[2, 3, 1, 6, 9], [4, 5, 7, 6, np.inf], [2, 3, 1, 2, 4]])
    a = np.linspace(0.1, 5, 5000)[:, None]
    chances = np.where(
        lower == upper, a / lower * (entry / lower) ** a, (entry / lower) ** a - (entry / upper) ** a
    )
    with pytest.warns(cm.ConvergenceWarning, match="stays level or keeps rising"):
        found = cm.mle(cm.Mixture({"a": family()}), cm.LifeTest.from_intervals(lower, upper, entry=entry))
    assert found.loglik == pytest.approx(np.log(chances).sum(axis=1).max(), abs=0.01)
    assert np.isnan(found.table.estimate["scale[a]"])


def fitted(family, times):
    return cm.mle(cm.Mixture({"a": family}), cm.LifeTest.from_failures({"a": times}))


GRID = (np.arange(30) + 0.5) / 30


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_maximum_on_the_first_failure_has_an_estimate_and_no_standard_error(unit):
    times = unit * stats.pareto(2, scale=5).ppf(GRID)
    first = times[0]
    for family, other in (
        (cm.Pareto(), 1 / np.log(times / first).mean()),
        (cm.Shifted(cm.Exponential()), times.mean() - first),
    ):
        found = fitted(family, times)
        assert found.converged
        assert found.table.estimate.tolist() == [pytest.approx(other, rel=1e-6), first]
        assert found.table.se.iloc[0] == pytest.approx(other / 30**0.5, rel=1e-5)
        assert found.table[["se", "lower", "upper"]].iloc[1].isna().all()
        assert "bound" in found.table.note.iloc[1]
        assert found.loglik == pytest.approx(found.distribution.logpdf(times).sum())


def test_a_threshold_far_from_zero_is_not_taken_for_a_pole():
    times = 1e6 + stats.expon(scale=2).ppf((np.arange(900) + 0.5) / 900)
    found = fitted(cm.Shifted(cm.Exponential()), times)
    assert found.table.estimate.tolist() == [pytest.approx((times - times[0]).mean(), rel=1e-6), times[0]]


@pytest.mark.parametrize("shape", [1.3, 2.5])
def test_a_three_parameter_weibull_reports_its_interior_peak(shape):
    times = stats.weibull_min(shape, 5, 3).ppf(GRID)
    c, loc, scale = stats.weibull_min.fit(times, shape, loc=5, scale=3)
    found = fitted(cm.Shifted(cm.Weibull()), times)
    assert found.table.estimate.tolist() == pytest.approx([c, scale, loc], rel=1e-3)
    assert found.table.upper.iloc[2] < times[0]


def test_a_three_parameter_weibull_may_have_no_peak():
    with pytest.warns(cm.ConvergenceWarning, match=r"without bound as .threshold"):
        found = fitted(cm.Shifted(cm.Weibull()), stats.weibull_min(0.7, 5, 3).ppf(GRID))
    assert found.table.estimate.isna().all()


@pytest.mark.parametrize("ends", [(-np.inf, np.inf), (-np.inf, 1.0), (-5.0, 1.0), (-5.0, np.inf)])
def test_a_parameter_that_is_not_positive_has_the_textbook_standard_error(ends):
    @dataclass(frozen=True)
    class LogLocation(cm.Family):
        mu: cm.Parameter = None
        sigma: cm.Parameter = None
        supports = {"mu": ends}  # noqa: RUF012

        def log_density(self, t, xp):
            return -(((xp.log(t) - self.mu) / self.sigma) ** 2) / 2 - xp.log(
                self.sigma * t * (2 * xp.pi) ** 0.5
            )

        def log_survival(self, t, xp):
            return xp.log_ndtr((self.mu - xp.log(t)) / self.sigma)

    logs = stats.norm(-2, 0.5).ppf(GRID)
    row = fitted(LogLocation(), np.exp(logs)).table.iloc[0]
    assert [row.estimate, row.se] == pytest.approx([-2, logs.std() / 30**0.5], rel=1e-5)
    assert row.lower < -2 < row.upper
    # The estimate is 3 from each finite end, and the interval is symmetric in itself, its log or its logit.
    bend = (np.positive, np.sinh, np.tanh)[np.isfinite(ends).sum()]
    assert row.upper - row.lower == pytest.approx(6 * bend(1.959964 * row.se / 3), rel=1e-6)


def test_a_generalized_gamma_reaches_a_negative_q():
    times = stats.invweibull(2, scale=3).ppf(GRID)
    a, *_ = stats.gengamma.fit(times, 1, -2, floc=0, scale=3)
    assert fitted(cm.GeneralizedGamma(), times).table.estimate["q[a]"] == pytest.approx(-(a**-0.5), rel=1e-3)
