"""Heavy tails, ragged losses, tiny concentrations and huge samples, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import censmix as cm
from censmix import losses, priors
from censmix.inference.nuts.source import Nuts

SCALE = stats.invgamma(8, scale=40)


@pytest.fixture(scope="module")
def exponential():
    """A posterior whose scale has the law ``SCALE``."""
    data = cm.LifeTest.from_failures({"a": [1, 2, 3, 4, 5]}, 8, 5)
    return cm.fit(cm.Mixture({"a": cm.Exponential(priors.InverseGamma(3, 10))}), data, "exact")


def best_window(width):
    """The centre of the likeliest window of this half-width, where the density is equal at both ends."""
    centre = optimize.brentq(lambda d: SCALE.logpdf(d + width) - SCALE.logpdf(d - width), 3, 7, xtol=1e-13)
    return centre, SCALE.sf(centre + width) + SCALE.cdf(centre - width)


@pytest.mark.parametrize("width", [1e-4, 0.05, 1.0])
def test_a_zero_one_loss(exponential, width):
    row = exponential.estimate(lambda d, truth: abs(d - truth) > width).iloc[0]
    centre, risk = best_window(width)
    assert row.estimate == pytest.approx(centre, abs=4 * row.error)
    assert row.error < 1e-4
    assert row.risk == pytest.approx(risk, abs=1e-11)


def test_a_zero_one_loss_over_draws_owns_its_ragged_minimum(exponential):
    centre, z = best_window(0.1)[0], []
    for seed in range(40):
        draws = {"scale[a]": SCALE.rvs((4, 250), random_state=seed)}
        posterior = cm.Posterior(Nuts(exponential.observations, seed, draws, {}))
        row = posterior.estimate(lambda d, truth: abs(d - truth) > 0.1).iloc[0]
        z.append((row.estimate - centre) / row.error)
    assert 0.4 < np.median(np.abs(z)) < 1.1  # A normal's is 0.67, with a standard error of 0.12.


def test_losses_that_decide_nothing(exponential):
    assert "no minimum" in exponential.estimate(lambda d, truth: d != truth).note.iloc[0]
    with pytest.raises(cm.ModelError, match="two arguments"):
        exponential.estimate(lambda d: d)


@pytest.mark.parametrize("t", [1.0, 30.0, 3000.0])
def test_one_component_has_every_moment_of_its_reliability_by_quadrature(exponential, t):
    first, second = (1 + t / 40) ** -8, (1 + t / 20) ** -8
    assert exponential.reliability(t).risk.iloc[0] == pytest.approx(second - first**2, rel=1e-8, abs=0)
    for loss, expected in ((losses.DeGroot(), second / first), (losses.SquaredLog(), np.exp(-t / 5))):
        row = exponential.reliability(t, loss).iloc[0]
        assert (row.estimate, row.note) == (pytest.approx(expected, rel=1e-8, abs=0), "")


def test_and_of_its_other_quantities(exponential):
    assert exponential.mean_life().risk.iloc[0] == pytest.approx(SCALE.var(), rel=1e-8)
    assert exponential.hazard(2).risk.iloc[0] == pytest.approx(8 / 40**2, rel=1e-8)
    assert exponential.life_quantile(0.5).estimate.iloc[0] == pytest.approx(
        np.log(2) * SCALE.mean(), rel=1e-8
    )


def test_the_median_of_a_million_units(exponential):
    future, law = exponential.predictive(500_000, 10**6), stats.invgamma(8, scale=40 * np.log(2))
    assert future.mean() == pytest.approx(law.mean(), abs=4 * future.mean().error)
    times = law.ppf([0.01, 0.5, 0.99])
    assert future.pdf(times) == pytest.approx(law.pdf(times), rel=0.01)


def test_an_interval_beyond_the_draws_is_marked(exponential):
    assert "too few draws" in exponential.reliability(3, level=1 - 1e-13).note.iloc[0]
    far = exponential.reliability(3, level=1 - 1e-5).iloc[0]
    assert far.lower == pytest.approx(np.exp(-3 / SCALE.ppf(5e-6)), abs=4 * far.lower_error)
    assert not exponential.reliability(3, level=0.99).note.iloc[0]
    assert not exponential.interval(1 - 1e-6).note.iloc[0]


def test_general_entropy_near_zero_owns_its_rounding(exponential):
    row = exponential.estimate(losses.GeneralEntropy(1e-10)).iloc[0]
    assert row.estimate == pytest.approx(40 / np.exp(special.digamma(8)), abs=row.error)


def test_a_missing_inverse_moment_is_blamed_on_the_family(exponential):
    assert "whatever the data" in exponential.predictive().estimate(losses.Quadratic()).note


@pytest.mark.parametrize("failures", [3, 4])
def test_a_posterior_that_reaches_the_end_of_floating_point(failures):
    """The Weibull scale integrates out in closed form. Its log has a power-law tail."""
    own = np.array([0.12, 0.3, 0.41, 0.77])[:failures]
    times = np.append(own, np.ones(12 - failures))

    def mean(f):
        def density(b):
            return b ** (failures - 2) * own.prod() ** b / (times**b).sum() ** failures

        return (
            integrate.quad(lambda b: f(b) * density(b), 0, 50, epsabs=0)[0]
            / integrate.quad(density, 0, 50, epsabs=0)[0]
        )

    model = cm.Mixture({"a": cm.Weibull(priors.Jeffreys(), priors.Jeffreys())})
    posterior = cm.fit(model, cm.LifeTest.from_failures({"a": own}, 12, 1), "exact")
    shape = posterior.estimate().loc["shape[a]"]
    assert shape.estimate == pytest.approx(mean(lambda b: b), abs=shape.error)
    assert shape.error < 1e-4
    bound = posterior.predictive().quantile(0.9)
    assert mean(lambda b: (1 + bound**b / (times**b).sum()) ** -failures) == pytest.approx(0.1, abs=2e-4)


@pytest.mark.parametrize("excess", [0.01, 0.02, 0.1])
def test_a_barely_finite_mean(excess):
    """The half-normal's likelihood makes this no conjugate pair."""
    model = cm.Mixture({"a": cm.HalfNormal(priors.InverseGamma(excess, 1))})
    posterior = cm.fit(model, cm.LifeTest.from_failures({"a": [1]}), "exact")

    def integral(power):
        return integrate.quad(lambda x: np.exp(-x - x * x / 2), 0, 40, weight="alg", wvar=(power, 0))[0]

    row, mean = posterior.estimate().iloc[0], integral(excess - 1) / integral(excess)
    assert row.estimate == pytest.approx(mean, abs=row.error + 1e-9 * mean)
    assert row.estimate == pytest.approx(mean, rel=2 * np.exp(-690 * excess) + 1e-8)
    assert posterior.predictive().mean() == pytest.approx(row.estimate * np.sqrt(2 / np.pi), rel=1e-3)


def test_a_conjugate_prediction_needs_no_quadrature():
    model = cm.Mixture({"a": cm.Rayleigh(priors.SqrtInverseGamma(0.001, 1))})
    future = cm.fit(model, cm.LifeTest.from_failures({"a": [1]}, 3, 2), "exact").predictive()
    # The squared scale is InverseGamma(1.001, 5.5), and a lifetime's mean square is twice it.
    assert future.estimate(losses.Precautionary()) ** 2 == pytest.approx(2 * 5.5 / 0.001, rel=1e-10)


@pytest.mark.parametrize("alpha", [1e-2, 1e-6])
def test_a_weight_with_a_tiny_concentration(alpha):
    model = cm.Mixture({"a": cm.Exponential(1), "b": cm.Exponential(5)}, priors.Dirichlet(alpha))
    posterior = cm.fit(model, cm.LifeTest.from_failures({"a": [1, 2, 3, 4], "b": []}), "exact")
    law, places = stats.beta(alpha, 4 + alpha), [1e-200, 1e-5, 0.3]
    assert posterior.marginal("weight[b]").cdf(places) == pytest.approx(law.cdf(places), abs=1e-9)
    assert posterior.interval().loc["weight[b]", "upper"] == pytest.approx(law.ppf(0.975), rel=1e-5)
    linex = -np.log(special.hyp1f1(alpha, 4 + 2 * alpha, -3)) / 3
    assert posterior.estimate(losses.Linex(3)).loc["weight[b]", "estimate"] == pytest.approx(linex, rel=1e-6)


def test_a_shortest_interval_across_two_modes_says_so():
    data = cm.LifeTest.from_summary(
        n=100, stop=1, failures={"a": 30, "b": 30}, sum_squares={"a": 3, "b": 3.1}
    )
    posterior = cm.fit(cm.Mixture({cause: cm.Rayleigh(priors.Jeffreys()) for cause in "ab"}), data, "exact")
    assert posterior.interval(0.95, "hdi").note.str.contains("several modes").all()
    assert not posterior.interval(0.3, "hdi").note.any()


def sampled(exact):
    """The exact posterior's independent draws, treated as NUTS's are."""
    return cm.Posterior(Nuts(exact.observations, exact.seed, exact.draws, {}))


@pytest.fixture(scope="module")
def cured():
    """The weight of "a" is Beta(5, 2), since the survivor has long outlived that component."""
    model = cm.Mixture({"a": cm.Exponential(1), "never": cm.Cured()})
    return cm.fit(model, cm.LifeTest.from_failures({"a": [1, 2, 1, 3]}, 5, 1000), "exact", seed=1)


def test_linex_predicts_a_unit_that_may_never_fail(cured):
    for posterior in (cured, sampled(cured)):
        point = posterior.predictive().estimate(losses.Linex(1))
        assert point == pytest.approx(-np.log(5 / 7 / 2), abs=4 * point.error)
        assert point.error < 0.02


def test_a_weights_kernel_density_stays_within_its_range(cured):
    # With 100,000 draws the kernel estimate's standard error at 0.95 is 2.3%.
    weight = sampled(cm.fit(cured.model, cured.data, "exact", seed=1, draws=25_000)).marginal("weight[a]")
    assert weight.pdf([-0.1, 1.05]).tolist() == [0, 0]
    assert weight.pdf([0.6, 0.95]) == pytest.approx(stats.beta(5, 2).pdf([0.6, 0.95]), rel=0.09)


def test_a_shortest_interval_from_three_draws_is_marked(cured):
    few = sampled(cm.fit(cured.model, cured.data, "exact", seed=1, draws=3, chains=1))
    assert few.interval(kind="hdi").note.str.contains("too few draws").all()


def test_bounds_that_both_underflow_agree():
    model = cm.Mixture({"a": cm.Exponential(1), "b": cm.Exponential(5)}, priors.Dirichlet(1e-3))
    exact = cm.fit(model, cm.LifeTest.from_failures({"a": [1, 2, 3, 4], "b": []}), "exact", seed=1)
    assert np.isnan(cm.crosscheck(sampled(exact), exact).table.loc["weight[b]: credible bound 2.5%", "z"])
