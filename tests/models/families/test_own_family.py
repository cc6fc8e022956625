"""A family written outside the package gets the answers of the built-in one that is the same law."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import censmix as cm


@dataclass(frozen=True)
class Lomax(cm.Family):
    tail: cm.Parameter = None
    scale: cm.Parameter = None

    def log_density(self, t, xp):
        return xp.log(self.tail / self.scale) - (self.tail + 1) * xp.log1p(t / self.scale)

    def log_survival(self, t, xp):
        return -self.tail * xp.log1p(t / self.scale)


def mixture(family):
    return cm.Mixture({"a": family, "b": cm.Rayleigh()})


DATA = cm.Mixture({"a": Lomax(3, 20), "b": cm.Rayleigh(15)}, [0.6, 0.4]).simulate(80, 30, seed=1)
OWN, BUILT_IN = mixture(Lomax(tail=3)), mixture(cm.BurrXII(shape=1, tail=3))


def test_maximum_likelihood():
    own, built_in = cm.mle(OWN, DATA), cm.mle(BUILT_IN, DATA)
    assert own.loglik == pytest.approx(built_in.loglik, abs=1e-8)
    np.testing.assert_allclose(own.table[["estimate", "se"]], built_in.table[["estimate", "se"]], rtol=1e-4)


def test_the_exact_posterior():
    own, built_in = (cm.fit(model, DATA, method="exact") for model in (OWN, BUILT_IN))
    assert own.log_evidence == pytest.approx(built_in.log_evidence, abs=1e-6)
    for ask in (
        lambda fit: fit.estimate(),
        lambda fit: fit.reliability([5, 40]),
        lambda fit: fit.mean_life(),
    ):
        first, second = ask(own), ask(built_in)
        assert (abs(first.estimate - second.estimate) <= 1e-6 + 4 * (first.error + second.error)).all()


@pytest.mark.slow
def test_nuts():
    check = cm.crosscheck(cm.fit(OWN, DATA, seed=1), seed=1)
    assert check, check


@dataclass(frozen=True)
class Maxwell(cm.Family):
    rate: cm.Parameter = None
    summary_power = 2

    def log_density(self, t, xp):
        return 1.5 * xp.log(self.rate) + 2 * xp.log(t) - self.rate * t**2 + np.log(4 / np.sqrt(np.pi))

    def log_survival(self, t, xp):
        return xp.log_gammaincc(1.5, self.rate * t**2)


@dataclass(frozen=True)
class Gamma(cm.Family):
    shape: cm.Parameter = None
    scale: cm.Parameter = None
    summary_power = 1

    def log_density(self, t, xp):
        x = t / self.scale
        return (self.shape - 1) * xp.log(x) - x - xp.log(self.scale) - xp.gammaln(self.shape)

    def log_survival(self, t, xp):
        return xp.log_gammaincc(self.shape, t / self.scale)


def exactly(family, data):
    return cm.fit(cm.Mixture({"a": family}), data, method="exact")


SUMMARY = cm.LifeTest.from_summary(n=4, failures={"a": 4}, sums={"a": 10}, sum_squares={"a": 30})
TIMES = cm.LifeTest.from_failures({"a": [1, 2, 3, 4]})


def test_a_summary_gives_the_conjugate_posterior_but_no_evidence():
    posterior = exactly(Maxwell(cm.priors.Gamma(2, 3)), SUMMARY)
    row, law = posterior.estimate().iloc[0], stats.gamma(2 + 1.5 * 4, scale=1 / (3 + 30))
    assert (row.estimate, row.risk) == pytest.approx((law.mean(), law.var()), rel=1e-7)
    with pytest.raises(cm.ModelError, match="summary"):
        posterior.log_evidence  # noqa: B018


def test_a_bayes_factor_from_a_summary_needs_the_same_constant_to_be_missing():
    pair = Maxwell(cm.priors.Gamma(2, 3)), Maxwell(cm.priors.Gamma(1, 9))
    summed, whole = (cm.bayes_factor(*(exactly(x, data) for x in pair)) for data in (SUMMARY, TIMES))
    assert summed == pytest.approx(whole, rel=1e-7)
    for maxwell in (pair[0], cm.Maxwell()):
        with pytest.raises(cm.ModelError, match="summary"):
            cm.bayes_factor(exactly(maxwell, SUMMARY), exactly(cm.Rayleigh(), SUMMARY))


def test_a_summary_that_lacks_nothing_has_its_evidence():
    prior = cm.priors.InverseGamma(2, 3)
    expected = exactly(cm.Exponential(prior), TIMES).log_evidence
    assert exactly(Gamma(1, prior), SUMMARY).log_evidence == pytest.approx(expected, abs=1e-7)


def test_a_sum_that_is_not_sufficient_is_refused():
    with pytest.raises(cm.DataError, match="not a sufficient statistic"):
        exactly(Gamma(), SUMMARY)


def test_many_quantiles_and_moments_keep_their_digits():
    shape, scale, hazard = np.random.default_rng(0).lognormal([[1], [5], [0]], [[0.3], [3], [0.3]], (3, 4000))
    law = Gamma().at(shape=shape, scale=scale)
    for h in (0.1, hazard):
        np.testing.assert_allclose(
            law.time_at(h), stats.gamma.isf(np.exp(-h), shape, scale=scale), rtol=1e-10
        )
    np.testing.assert_allclose(law.log_moment(1), np.log(shape * scale), atol=1e-9)


def test_many_moments_diverge_exactly_where_they_should():
    tail = np.random.default_rng(0).uniform(0.2, 6, 600)
    expected = np.where(tail > 1, 7 / (tail - 1), np.inf)
    np.testing.assert_allclose(np.exp(Lomax().at(tail=tail, scale=7.0).log_moment(1)), expected, rtol=1e-5)


@pytest.mark.parametrize("rate", [1e-40, 1.0, 1e6, 1e40])
def test_a_formula_that_overflows_far_out_keeps_its_quantiles_and_moments(rate):
    @dataclass(frozen=True)
    class Erlang(cm.Family):
        rate: cm.Parameter = None

        def log_density(self, t, xp):
            return 2 * xp.log(self.rate) + xp.log(t) - self.rate * t

        def log_survival(self, t, xp):
            return xp.log1p(self.rate * t) - self.rate * t

    expected = stats.gamma(2, scale=1 / rate)
    assert Erlang(rate).median() == pytest.approx(expected.median(), rel=1e-10, abs=0)
    assert Erlang(rate).mean() == pytest.approx(expected.mean(), rel=1e-8, abs=0)
