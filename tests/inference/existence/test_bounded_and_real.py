"""Existence for real parameters, thresholds and bounded lifetimes, against limits derived by hand."""

import math
from dataclasses import dataclass

import pytest

import censmix as cm
from censmix.inference.existence import Existence
from censmix.inference.integration.moments import Undecided
from censmix.models.likelihood.observations import Observations

TIMES = [3.1, 4, 5.5, 7, 9, 12, 13, 20]
FLAT, JEFFREYS = cm.priors.Flat(), cm.priors.Jeffreys()


@dataclass(frozen=True)
class LogLogistic(cm.Family):
    """One failure leaves mu the tails exp(-|mu|) under a flat prior."""

    mu: cm.Parameter = None
    supports = {"mu": (-math.inf, math.inf)}  # noqa: RUF012

    def log_density(self, t, xp):
        return -xp.softplus(self.mu - xp.log(t)) - xp.log(t) + self.log_survival(t, xp)

    def log_survival(self, t, xp):
        return -xp.softplus(xp.log(t) - self.mu)


@dataclass(frozen=True)
class UpTo(cm.Family):
    end: cm.Parameter = None
    time_support = (0, "end")

    def log_density(self, t, xp):
        return 0 * t - xp.log(self.end)

    def log_survival(self, t, xp):
        return xp.log1p(-t / self.end)


def existence(family, times=TIMES):
    return Existence(Observations(cm.Mixture({"a": family}), cm.LifeTest.from_failures({"a": times})))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_real_parameter_has_two_tails(sign):
    mu = existence(LogLogistic(FLAT), [3]).parameter("mu[a]")
    assert mu.power(4) is None
    assert mu.cumulant(0.9 * sign) is None
    assert mu.cumulant(1.1 * sign)


def test_a_wide_prior_on_a_real_parameter_is_followed_to_its_end():
    mu = existence(LogLogistic(cm.priors.Normal(0, 500)), [3]).parameter("mu[a]")
    assert mu.cumulant(2) is None
    assert mu.cumulant(-2) is None


def test_a_greatest_lifetime_has_a_pareto_posterior():
    with pytest.raises(cm.ModelError, match="improper"):
        existence(UpTo(FLAT), [3]).require_proper()
    end = existence(UpTo(FLAT), [3, 4, 5]).parameter("end[a]")
    assert end.power(1.9) is None
    assert end.power(2.1)


def test_an_infinite_density_at_the_threshold_is_proper():
    found = existence(cm.Shifted(cm.Weibull(0.5, JEFFREYS), FLAT))
    assert not found.notes
    assert found.parameter("threshold[a]").power(2) is None
    assert found.parameter("scale[a]").power(3.8) is None
    assert found.parameter("scale[a]").power(4.2)


@pytest.mark.parametrize(("shape", "proper"), [(0.4, False), (0.7, True)])
def test_two_failures_tied_at_the_threshold_need_a_shape_above_a_half(shape, proper):
    found = existence(cm.Shifted(cm.Weibull(shape)), [3.1, *TIMES])
    found.require_proper()
    assert bool(found.notes) != proper


def test_the_hazard_where_the_threshold_may_lie():
    hazard = existence(cm.Shifted(cm.Weibull(0.5))).hazard(2)
    assert hazard.power(1.8) is None
    assert isinstance(hazard.power(2.2), Undecided)


@pytest.mark.parametrize("times", [TIMES, TIMES[:1]])
@pytest.mark.parametrize("kind", ["Gamma", "Maxwell", "Lindley"])
def test_default_priors_leave_no_doubt(kind, times):
    found = existence(getattr(cm, kind)(), times)
    assert not found.notes
    for label in found.observations.model.labels:
        assert [found.parameter(label).power(c) for c in (-2, 4)] == [None, None]
