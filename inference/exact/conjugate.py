"""The papers' closed forms: a Rayleigh or exponential scale θ whose prior makes ``θ^-power`` a gamma variable.

Every function takes arrays of any shape, for each number of survivors and for a batch of life tests.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from censmix.inference.integration.moments import Moments
from censmix.models.families import BurrXII
from censmix.models.numerics.backend import Array, Tensor, quiet
from censmix.models.priors.base import GammaKernel


@quiet
def log_rising(a: Tensor, c: float) -> Array:
    """``log Γ(a + c) / Γ(a)``, or inf where ``a + c ≤ 0``. The difference of log gammas loses digits for large ``a``."""
    direct = np.log(special.poch(a, c))
    value = np.where(np.abs(direct) < 700, direct, special.gammaln(a + c) - special.gammaln(a))
    return np.where(a + c > 0, value, np.inf)


@dataclass(frozen=True)
class GammaScale(Moments):
    """The law of θ when ``θ^-power`` is gamma with this ``shape`` and ``rate``."""

    power_: int
    shape: Tensor
    rate: Tensor

    @classmethod
    def given(cls, kernel: GammaKernel, power: int, failures: Tensor, exposure: Tensor) -> Self:
        """The posterior after ``failures`` failures, where ``exposure`` is ``Σ t^power`` over all the units."""
        return cls(power, kernel.shape + failures, kernel.rate + exposure / power)

    @quiet
    def log_integral(self) -> Array:
        """``log ∫ θ^-(power·shape + 1) · exp(-rate / θ^power) dθ``"""
        return np.asarray(
            special.gammaln(self.shape) - self.shape * np.log(self.rate) - math.log(self.power_)
        )

    @quiet
    def log_power(self, c: float) -> Array:
        return np.asarray(c / self.power_ * np.log(self.rate) + log_rising(self.shape, -c / self.power_))

    def log(self, order: int = 1) -> Array:
        mean = (np.log(self.rate) - special.digamma(self.shape)) / self.power_
        return np.asarray(mean if order == 1 else mean**2 + special.polygamma(1, self.shape) / self.power_**2)

    def cumulant(self, c: float) -> Array:
        raise NotImplementedError("E[exp(c·θ)] has no closed form.")

    @quiet
    def log_density(self, log_theta: Array) -> Array:
        """The log density of ``log θ``."""
        x = np.log(self.rate) - self.power_ * log_theta
        return np.asarray(self.shape * x - np.exp(x) - special.gammaln(self.shape) + math.log(self.power_))

    @quiet
    def quantile(self, q: Tensor) -> Array:
        return np.asarray((self.rate / special.gammainccinv(self.shape, q)) ** (1 / self.power_))

    def predictive(self) -> BurrXII:
        """The law of a new lifetime: ``S(t) = (1 + t^power / (power·rate))^-shape``."""
        scale = (self.power_ * self.rate) ** (1 / self.power_)
        return BurrXII().at(shape=np.float64(self.power_), tail=self.shape, scale=scale)


@dataclass(frozen=True)
class BetaWeight(Moments):
    """The law of a weight that is ``Beta(own, total - own)``."""

    own: Tensor
    total: Tensor

    def log_power(self, c: float) -> Array:
        numerator = log_rising(self.own, c)
        return np.asarray(numerator - np.where(np.isinf(numerator), 0.0, log_rising(self.total, c)))

    def log(self, order: int = 1) -> Array:
        mean = special.digamma(self.own) - special.digamma(self.total)
        variance = 0 if order == 1 else special.polygamma(1, self.own) - special.polygamma(1, self.total)
        return np.asarray(mean**order + variance)

    def cumulant(self, c: float) -> Array:
        # Kummer's transformation keeps every term of the series positive.
        series = special.hyp1f1(self.own if c > 0 else self.total - self.own, self.total, abs(c))
        return np.asarray(np.log(series) + min(c, 0))

    def log_density(self, log_odds: Array) -> Array:
        """The log density of ``log(weight / (1 - weight))``."""
        rest = self.total - self.own
        kernel = self.own * special.log_expit(log_odds) + rest * special.log_expit(-log_odds)
        return np.asarray(kernel - special.betaln(self.own, rest))
