"""The generalized (exponentiated) exponential family."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.data.failures import Failures
from censmix.models.families.base import Family, Parameter
from censmix.models.numerics.backend import NUMPY, Array, Backend, Tensor, quiet


@dataclass(frozen=True)
class GeneralizedExponential(Family):
    """Generalized exponential lifetimes have the distribution function ``F(t) = (1 - e^(-rate·t))^shape``.

    This is ``scipy.stats.exponweib(shape, 1, scale=1/rate)``.

    Parameters
    ----------
    shape : float or Prior, optional
        The hazard falls if this is below 1, and rises if it is above.
    rate : float or Prior, optional
        The hazard that is approached late in life.

    Examples
    --------
    >>> round(GeneralizedExponential(shape=2, rate=1).mean(), 9)
    1.5
    """

    shape: Parameter = None
    rate: Parameter = None
    shape_spread = 3.0

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        x = self.rate * t
        return xp.log(self.shape) + xp.log(self.rate) - x + (self.shape - 1) * xp.log1mexp(-x)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log1mexp_exp(xp.log(self.shape) + xp.log_neg_log1mexp(self.rate * t))

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return self.shape * xp.log1mexp(-self.rate * t)

    def time_at(self, hazard: Tensor) -> Tensor:
        return -NUMPY.log1mexp_exp(NUMPY.log_neg_log1mexp(hazard) - np.log(self.shape)) / self.rate

    def log_moment(self, order: float) -> Tensor:
        if order not in (1, 2):
            return np.where(self.shape > -order, super().log_moment(order), np.inf)
        tiny = self.shape < 1e-6  # The polygamma differences cancel there; their slopes are ζ(2) and 2ζ(3).
        mean = np.where(tiny, special.zeta(2) * self.shape, special.digamma(self.shape + 1) + np.euler_gamma)
        variance = special.zeta(2) - special.polygamma(1, self.shape + 1)
        variance = np.where(tiny, 2 * special.zeta(3) * self.shape, variance)
        return np.log(mean if order == 1 else variance + mean**2) - order * np.log(self.rate)

    @quiet
    def statistics(self, failures: Failures) -> Array | None:
        if "rate" in self.unknown or failures.times is None:
            return None
        sum_log_cdfs = NUMPY.log1mexp(-self.rate * failures.times) @ failures.counts
        return np.array([failures.count, failures.sum, sum_log_cdfs])

    def log_density_sum(self, statistics: Tensor, xp: Backend) -> Tensor:
        count, total, sum_log_cdfs = statistics[0], statistics[1], statistics[2]
        height = xp.log(self.shape) + xp.log(self.rate)
        return count * height - self.rate * total + (self.shape - 1) * sum_log_cdfs
