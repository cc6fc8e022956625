"""The half-normal family."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.data.failures import Failures
from censmix.models.families.base import Family, Parameter, log_gamma
from censmix.models.numerics.backend import LOG_2, LOG_2PI, SQRT_2, Array, Backend, Tensor

_LOG_HEIGHT = LOG_2 - LOG_2PI / 2


@dataclass(frozen=True)
class HalfNormal(Family):
    """Half-normal lifetimes have the distribution function ``F(t) = erf(t / (√2·scale))``.

    This is ``scipy.stats.halfnorm(scale=scale)``.

    Parameters
    ----------
    scale : float or Prior, optional
        The root mean square of the lifetime.

    Examples
    --------
    >>> round(HalfNormal(scale=1).median(), 5)
    0.67449
    """

    scale: Parameter = None
    summary_power = 2
    fails_at_zero = True

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return _LOG_HEIGHT - xp.log(self.scale) - (t / self.scale) ** 2 / 2

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log_erfc(t / (SQRT_2 * self.scale))

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log_erf(t / (SQRT_2 * self.scale))

    def time_at(self, hazard: Tensor) -> Tensor:
        early = SQRT_2 * special.erfinv(-np.expm1(-hazard))
        return self.scale * np.where(hazard < LOG_2, early, -special.ndtri_exp(-hazard - LOG_2))

    def log_moment(self, order: float) -> Tensor:
        return order * np.log(SQRT_2 * self.scale) + log_gamma((order + 1) / 2) - math.log(math.pi) / 2

    def statistics(self, failures: Failures) -> Array | None:
        return np.array([failures.count, failures.sum_squares])

    def log_density_sum(self, statistics: Tensor, xp: Backend) -> Tensor:
        return statistics[0] * (_LOG_HEIGHT - xp.log(self.scale)) - statistics[1] / (2 * self.scale**2)
