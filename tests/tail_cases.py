"""Small posteriors with heavy tails, and families as users write them."""

from dataclasses import dataclass

import numpy as np
import pytest

import censmix as cm
from censmix.inference.existence import Existence
from censmix.inference.integration.moments import Undecided
from censmix.models import families
from censmix.models.likelihood.observations import Observations

TIMES = [2.0, 3.0, 5.0, 6.0]


def alone(family, times, n=None, stop=None):
    return Existence(
        Observations(cm.Mixture({"a": family}), cm.LifeTest.from_failures({"a": times}, n, stop))
    )


def pair(a, b, times=(), others=TIMES, survivors=5, stop=8.0, weights=None):
    data = cm.LifeTest.from_failures({"a": times, "b": others}, len(times) + len(others) + survivors, stop)
    return Existence(Observations(cm.Mixture({"a": a, "b": b}, weights), data))


def seen(components, lower, upper, weights=None, **columns):
    data = cm.LifeTest.from_intervals(lower, upper, **columns)
    return Existence(Observations(cm.Mixture(components, weights), data))


def proper(existence):
    try:
        existence.require_proper()
    except cm.ModelError as error:
        if "improper" not in str(error):
            raise
        return False
    assert not any("may be improper" in note for note in existence.notes)
    return True


def infinite(answer):
    return answer is not None and not isinstance(answer, Undecided)


def turns_infinite_at(moment, limit, margin=0.02, on_the_limit=True, overflows=False):
    """Beyond the limit the moment is infinite; or it may be undecided, if the family's formula ``overflows``."""
    assert moment(limit * (1 - margin)) is None
    beyond = moment(limit * (1 + margin))
    assert infinite(beyond) or (overflows and "overflow" in beyond)
    if on_the_limit:
        assert infinite(moment(limit))


def bounded(lower, upper):
    return pytest.importorskip("preliz").Uniform(lower, upper)


@dataclass(frozen=True)
class PlainWeibull(families.Family):
    """As a user would write it, with no care for overflow."""

    shape: families.Parameter = None
    scale: families.Parameter = None

    def log_density(self, t, xp):
        x = t / self.scale
        return xp.log(self.shape / self.scale) + (self.shape - 1) * xp.log(x) - x**self.shape

    def log_survival(self, t, xp):
        return -((t / self.scale) ** self.shape)


@dataclass(frozen=True)
class GammaLife(families.Family):
    """Its density cancels for a large shape, and its survival underflows."""

    shape: families.Parameter = None
    rate: families.Parameter = None

    def log_density(self, t, xp):
        return self.shape * xp.log(self.rate * t) - xp.log(t) - self.rate * t - xp.gammaln(self.shape)

    def log_survival(self, t, xp):
        return xp.log(xp.gammaincc(self.shape, self.rate * t))


@dataclass(frozen=True)
class UniformLife(families.Family):
    end: families.Parameter = None

    def log_density(self, t, xp):
        return xp.where(t < self.end, -xp.log(self.end), -np.inf)

    def log_survival(self, t, xp):
        return xp.log1p(-xp.minimum(t / self.end, 1.0))


WEIBULLS = pytest.mark.parametrize("weibull", [cm.Weibull, PlainWeibull])
