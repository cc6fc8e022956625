"""Real parameters, cut priors and thresholds, by every route, against closed forms."""

import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, stats

import censmix as cm

METHODS = ["exact", "importance", "nuts"]


@dataclass(frozen=True)
class LogLocation(cm.Family):
    """log T is normal with the mean mu and a standard deviation of 1."""

    mu: cm.Parameter = None
    supports = {"mu": (-math.inf, math.inf)}  # noqa: RUF012

    def log_density(self, t, xp):
        return -((xp.log(t) - self.mu) ** 2) / 2 - xp.log(t) - math.log(2 * math.pi) / 2

    def log_survival(self, t, xp):
        return xp.log_ndtr(self.mu - xp.log(t))


@dataclass(frozen=True)
class UpTo(cm.Family):
    """Uniform lifetimes."""

    end: cm.Parameter = None
    time_support = (0, "end")

    def log_density(self, t, xp):
        return 0 * t - xp.log(self.end)

    def log_survival(self, t, xp):
        return xp.log1p(-t / self.end)


LOGS = np.array([-2.5, -1.0, -3.1, -1.7, -2.2])


def agrees(row, mean, variance):
    assert row.estimate == pytest.approx(mean, abs=4 * row.error + 1e-8 * abs(mean))
    assert row.risk == pytest.approx(variance, abs=4 * row.risk_error + 1e-7 * variance)


@pytest.mark.parametrize("method", METHODS)
def test_a_real_parameter_is_normal(method):
    data = cm.LifeTest.from_failures({"a": np.exp(LOGS)})
    posterior = cm.fit(cm.Mixture({"a": LogLocation(cm.priors.Normal(0, 5))}), data, method, seed=1)
    law = stats.norm(LOGS.sum() / 5.04, 5.04**-0.5)
    row = posterior.estimate(level=0.9).iloc[0]
    agrees(row, law.mean(), law.var())
    assert row.upper == pytest.approx(law.ppf(0.95), abs=4 * row.upper_error + 1e-7)
    evidence = stats.multivariate_normal(np.zeros(5), np.eye(5) + 25).logpdf(LOGS) - LOGS.sum()
    assert posterior.log_evidence == pytest.approx(evidence, abs=4 * posterior.log_evidence_error + 1e-8)
    assert "above zero" in posterior.estimate(cm.losses.SquaredLog()).note.iloc[0]
    assert not posterior.notes


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("source", ["censmix", "preliz"])
def test_a_prior_is_cut_to_its_parameter_with_a_note(method, source):
    prior = cm.priors.Normal(1, 3) if source == "censmix" else pytest.importorskip("preliz").Normal(1, 3)
    data = cm.LifeTest.from_failures({"a": [1, 2, 4]})
    posterior = cm.fit(cm.Mixture({"a": cm.Exponential(prior)}), data, method, seed=1)
    cut = stats.truncnorm(-1 / 3, np.inf, 1, 3)
    evidence = integrate.quad(lambda x: cut.pdf(x) * x**-3 * np.exp(-7 / x), 0, 40, epsabs=0)[0]
    assert posterior.log_evidence == pytest.approx(
        np.log(evidence), abs=4 * posterior.log_evidence_error + 1e-7
    )
    assert any("0.37 of its mass outside (0, inf)" in note for note in posterior.notes)


@pytest.mark.parametrize("method", METHODS)
def test_an_upper_end_is_pareto(method):
    data = cm.LifeTest.from_failures({"a": [1, 2, 2.5, 4, 5, 7, 7.5, 8, 9, 10]})
    posterior = cm.fit(cm.Mixture({"a": UpTo(cm.priors.Jeffreys())}), data, method, seed=1)
    agrees(posterior.estimate().iloc[0], *stats.pareto(10, scale=10).stats())


@pytest.mark.parametrize("method", METHODS)
def test_the_threshold_of_an_exponential_is_a_reversed_exponential(method, tmp_path):
    data = cm.LifeTest.from_failures({"a": [3, 4, 6, 9]}, n=5, stop=10)
    model = cm.Mixture({"a": cm.Shifted(cm.Exponential(4), cm.priors.Uniform(0, 20))})
    posterior = cm.fit(model, data, method, seed=1)
    gap = stats.truncexpon(3 * 5 / 4, scale=4 / 5)
    agrees(posterior.estimate().loc["threshold[a]"], 3 - gap.mean(), gap.var())
    evidence = np.log(4.0**-4 * np.exp(-8) * np.expm1(15 / 4) * 4 / 5 / 20)
    assert posterior.log_evidence == pytest.approx(evidence, abs=4 * posterior.log_evidence_error + 1e-8)
    posterior.save(tmp_path / "fit.nc")
    assert cm.load(tmp_path / "fit.nc").model == pickle.loads(pickle.dumps(posterior.model))
    # The limit that these data set must not stay with the model.
    later = cm.fit(posterior.model, cm.LifeTest.from_failures({"a": [13, 14]}), "exact")
    assert later.estimate().estimate.iloc[0] > 10


def test_data_that_a_support_rules_out_are_refused_by_name():
    data = cm.LifeTest.from_intervals([3, 4, 6], [3, 4, 6], cause=["a", None, "b"])
    with pytest.raises(cm.ModelError, match=r"threshold of \"a\".*masked or unknown"):
        cm.fit(cm.Mixture({"a": cm.Shifted(cm.Weibull()), "b": cm.Weibull()}), data)
    with pytest.raises(cm.DataError, match=r"failed by 3.*begin at 5"):
        cm.fit(cm.Mixture({"a": cm.Shifted(cm.Weibull(), 5), "b": cm.Weibull()}), data)
    with pytest.raises(cm.ModelError, match="Widen"):
        cm.fit(cm.Mixture({"a": UpTo(cm.priors.Uniform(1, 5))}), data.without_causes())


@pytest.mark.filterwarnings("ignore:The effect of Potentials", "ignore:Numba will use object mode")
@pytest.mark.slow
def test_pymc_draws_from_priors_that_it_lacks():
    import preliz
    import pymc as pm

    laws = {
        "a": cm.Rayleigh(cm.priors.SqrtInverseGamma(3, 2)),
        "b": cm.Weibull(preliz.LogLogistic(2, 5), cm.priors.Normal(1, 3)),
    }
    with cm.Mixture(laws).to_pymc(cm.LifeTest.from_failures({"a": [1, 2], "b": [3]})):
        prior = pm.sample_prior_predictive(2000, random_seed=1).prior
    scales = prior["scale"].values[0]
    assert stats.kstest(scales[:, 0] ** 2, stats.invgamma(3, scale=2).cdf).pvalue > 1e-3
    assert stats.kstest(scales[:, 1], stats.truncnorm(-1 / 3, np.inf, 1, 3).cdf).pvalue > 1e-3
    assert stats.kstest(prior["shape"].values.ravel(), stats.fisk(5, scale=2).cdf).pvalue > 1e-3
