import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import censmix as cm
from censmix import priors

THETA = np.array([0.05, 0.7, 1.9, 4.5, 30])
PROPER = [
    (priors.Gamma(2.5, 3), stats.gamma(2.5, scale=1 / 3), 1),
    (priors.InverseGamma(2.5, 3), stats.invgamma(2.5, scale=3), 1),
    (priors.SqrtInverseGamma(2.5, 3), stats.invgamma(2.5, scale=3), 2),
    (priors.LogNormal(-0.5, 0.8), stats.lognorm(0.8, scale=np.exp(-0.5)), 1),
]
each_proper = pytest.mark.parametrize(("prior", "law", "power"), PROPER, ids=[repr(row[0]) for row in PROPER])
DATA = cm.LifeTest.from_failures({"a": [1.0, 2.5]}, n=3, stop=4)


def log_prior_in_pymc(prior, theta):
    """What the PyMC model adds to the likelihood, without the Jacobian of its transform."""
    from pytensor.compile.mode import Mode

    model = cm.Mixture({"a": cm.Exponential(prior)}).to_pymc(DATA)
    (variable,) = model.free_RVs
    others = [potential for potential in model.potentials if potential.name != "likelihood"]
    function = model.compile_fn(model.logp([variable, *others], jacobian=False), mode=Mode("py", None))
    free = (
        model.rvs_to_transforms[variable]
        .forward(np.array(theta), *variable.owner.inputs)
        .eval(mode="FAST_COMPILE")
    )
    return [function({model.rvs_to_values[variable].name: np.array([u])}) for u in free]


@each_proper
def test_density_matches_scipy_in_numpy_and_in_pymc(prior, law, power):
    expected = law.logpdf(THETA**power) + np.log(power * THETA ** (power - 1))
    np.testing.assert_allclose(prior.logpdf(THETA), expected, rtol=1e-12)
    np.testing.assert_allclose(log_prior_in_pymc(prior, THETA), expected, rtol=1e-12)
    assert (prior.logpdf([-1, 0, np.inf]) == -np.inf).all()


@each_proper
def test_draws_follow_the_density(prior, law, power):
    assert stats.kstest(prior.sample(np.random.default_rng(1), 20_000) ** power, law.cdf).pvalue > 1e-4


@each_proper
def test_finite_powers_are_the_slopes_of_the_tails(prior, law, power):
    for bound, theta in zip(prior.finite_powers, ([1e-60, 1e-59], [1e59, 1e60]), strict=True):
        slope = np.diff(prior.logpdf(theta))[0] / np.log(10)
        assert -1 - slope == pytest.approx(bound) if np.isfinite(bound) else abs(slope) > 100


@pytest.mark.parametrize(
    ("prior", "expected"), [(priors.Flat(), 0 * THETA), (priors.Jeffreys(), -np.log(THETA))]
)
def test_improper_priors(prior, expected):
    np.testing.assert_allclose(prior.logpdf(THETA), expected)
    np.testing.assert_allclose(log_prior_in_pymc(prior, THETA), expected)
    with pytest.raises(cm.ModelError, match="improper"):
        prior.sample(np.random.default_rng(1))


@pytest.mark.parametrize(
    ("prior", "powers"),
    [
        (priors.Flat(), [1, 2]),
        (priors.Jeffreys(), [1, 2]),
        (priors.InverseGamma(2.5, 3), [1]),
        (priors.SqrtInverseGamma(2.5, 3), [2]),
        (priors.Gamma(2.5, 3), []),
    ],
    ids=str,
)
def test_a_gamma_kernel_is_the_same_density(prior, powers):
    assert [power for power in (1, 2) if prior.gamma_kernel(power)] == powers
    for power in powers:
        shape, rate, constant = prior.gamma_kernel(power)
        kernel = constant - (power * shape + 1) * np.log(THETA) - rate / THETA**power
        np.testing.assert_allclose(kernel, prior.logpdf(THETA), atol=1e-12)


@pytest.mark.parametrize(
    "build",
    [
        lambda: priors.Gamma(0, 1),
        lambda: priors.InverseGamma(1, np.inf),
        lambda: priors.LogNormal(np.nan, 1),
        lambda: priors.LogNormal(0, -1),
        lambda: priors.Dirichlet(-1),
        lambda: priors.Dirichlet([1, "2"]),
    ],
)
def test_impossible_hyperparameters_are_refused(build):
    with pytest.raises(cm.ModelError, match="must be"):
        build()


@pytest.mark.parametrize("factor", [1e-7, 1e7])
def test_default_priors_follow_the_time_unit(factor):
    model = cm.Mixture({"a": cm.Weibull(), "b": cm.ShiftedGompertz(), "c": cm.Rayleigh()})
    first, second = (
        model.with_defaults(cm.LifeTest.from_failures({"a": [c, 2 * c], "b": [6 * c]}, n=9, stop=7 * c))
        for c in (1, factor)
    )
    assert first.components["a"] == cm.Weibull(priors.LogNormal(0, 1.5), priors.LogNormal(np.log(3), 2.5))
    for unknown in model.unknowns:
        if unknown.name != "weight":
            shift = {"shape": 0, "scale": 1, "rate": -1}[unknown.name] * np.log(factor)
            mu, sigma = first.prior(unknown).hyperparameters
            assert second.prior(unknown).hyperparameters == pytest.approx((mu + shift, sigma))


class TestPreliZ:
    @pytest.fixture
    def pz(self):
        return pytest.importorskip("preliz")

    def test_a_law_that_censmix_has_becomes_its_own_prior(self, pz):
        assert cm.Exponential(pz.InverseGamma(3, 2)).scale == priors.InverseGamma(3, 2)
        assert cm.Exponential(pz.Gamma(mu=2, sigma=1)).scale == priors.Gamma(4, 2)
        assert cm.Exponential(pz.Exponential(scale=4)).scale == priors.Gamma(1, 0.25)
        assert cm.Exponential(pz.LogNormal(-1, 2)).scale == priors.LogNormal(-1, 2)
        model = cm.Mixture({"a": cm.Rayleigh(), "b": cm.Rayleigh()}, pz.Dirichlet([2, 3]))
        assert model.weights == priors.Dirichlet([2, 3])

    @pytest.mark.parametrize(
        ("build", "law"),
        [
            (lambda pz: pz.Normal(1, 2), stats.truncnorm(-0.5, np.inf, 1, 2)),
            (lambda pz: pz.Truncated(pz.Normal(1, 2), 0.5, 5), stats.truncnorm(-0.25, 2, 1, 2)),
            pytest.param(lambda pz: pz.Uniform(0.5, 5), stats.uniform(0.5, 4.5), marks=pytest.mark.slow),
            pytest.param(
                lambda pz: pz.BetaScaled(2, 3, 0.5, 5), stats.beta(2, 3, 0.5, 4.5), marks=pytest.mark.slow
            ),
            pytest.param(lambda pz: pz.BetaPrime(2, 3), stats.betaprime(2, 3), marks=pytest.mark.slow),
            pytest.param(lambda pz: pz.LogLogistic(2, 3), stats.fisk(3, scale=2), marks=pytest.mark.slow),
            pytest.param(
                lambda pz: pz.Frechet(1.5, 2), stats.invweibull(1.5, scale=2), marks=pytest.mark.slow
            ),
            pytest.param(lambda pz: pz.HalfNormal(tau=0.25), stats.halfnorm(scale=2), marks=pytest.mark.slow),
            pytest.param(lambda pz: pz.Weibull(2, 3), stats.weibull_min(2, scale=3), marks=pytest.mark.slow),
            pytest.param(lambda pz: pz.Pareto(3, 0.5), stats.pareto(3, scale=0.5), marks=pytest.mark.slow),
        ],
    )
    def test_any_other_is_cut_to_positive_values(self, pz, build, law):
        prior = cm.Exponential(build(pz)).scale
        assert prior.support == pytest.approx(law.support())
        np.testing.assert_allclose(prior.logpdf(THETA), law.logpdf(THETA), rtol=1e-10)
        np.testing.assert_allclose(log_prior_in_pymc(prior, THETA[1:4]), law.logpdf(THETA[1:4]), rtol=1e-7)
        assert stats.kstest(prior.sample(np.random.default_rng(1), 20_000), law.cdf).pvalue > 1e-4
        assert integrate.quad(lambda x: np.exp(prior.logpdf(x)), *prior.support)[0] == pytest.approx(1)
        assert pickle.loads(pickle.dumps(prior)) == prior

    def test_an_asymmetric_laplace_keeps_b_as_a_scale(self, pz):
        prior = cm.Exponential(pz.AsymmetricLaplace(kappa=1.5, mu=2, b=0.3)).scale
        law = stats.laplace_asymmetric(1.5, loc=2, scale=0.3)
        expected = law.logpdf(THETA[1:4]) - law.logsf(0)
        np.testing.assert_allclose(log_prior_in_pymc(prior, THETA[1:4]), expected, rtol=1e-7)

    @pytest.mark.slow
    def test_every_law_means_the_same_in_pymc(self, pz):
        for kind in pz.distributions.all_continuous:
            law = kind()
            ordinary = iter([1.7, 2.3, 2.9, 3.4])
            ends = {"lower": 0.3, "upper": 9.0}
            law = kind(**{name: ends.get(name) or next(ordinary) for name in law.param_names})
            theta = np.ravel(law.ppf(np.array([0.7, 0.8, 0.9])))
            expected = law.logpdf(theta) - np.log1p(-law.cdf(0))
            found = log_prior_in_pymc(cm.Exponential(law).scale, theta)
            np.testing.assert_allclose(found, expected, rtol=1e-7, err_msg=kind.__name__)

    @pytest.mark.parametrize(
        ("build", "message"),
        [
            (lambda pz: pz.Gamma(), "no parameters yet"),
            (lambda pz: pz.Poisson(3), "continuous"),
            (lambda pz: pz.Censored(pz.Normal(1, 2), 0, 3), "cannot be a prior"),
            (lambda pz: pz.Gamma([1, 2], 3), "arrays for parameters"),
            (lambda pz: pz.Normal(-100, 1), "no mass where its parameter can lie"),
        ],
    )
    def test_unsuitable_laws_are_refused(self, pz, build, message):
        with pytest.raises(cm.ModelError, match=message):
            cm.Exponential(build(pz))

    @pytest.mark.slow
    def test_an_elicited_prior_holds_the_mass_that_was_asked_for(self, pz):
        elicited = pz.maxent(pz.Gamma(), 100, 900, 0.9, plot=False)
        prior = cm.Weibull(scale=elicited).scale
        assert integrate.quad(lambda x: np.exp(prior.logpdf(x)), 100, 900)[0] == pytest.approx(0.9, abs=1e-4)


@pytest.mark.parametrize(
    ("prior", "law"),
    [(priors.Normal(-2, 3), stats.norm(-2, 3)), (priors.Uniform(-1, 3), stats.uniform(-1, 4))],
)
def test_priors_for_real_parameters_match_scipy(prior, law):
    theta = np.array([-7, -0.5, 0, 2, 9])
    np.testing.assert_allclose(prior.logpdf(theta), law.logpdf(theta), rtol=1e-12)
    assert stats.kstest(prior.sample(np.random.default_rng(1), 20_000), law.cdf).pvalue > 1e-4
    cut = cm.Exponential(prior).scale
    np.testing.assert_allclose(cut.logpdf([0.5, 2]), law.logpdf([0.5, 2]) - law.logsf(0), rtol=1e-9)
