"""The Lindley family."""

import math
from dataclasses import dataclass

import numpy as np

from censmix.models.families.base import TIME_SPREAD, Family, Parameter, log_gamma
from censmix.models.numerics.backend import (
    NUMPY,
    Backend,
    Tensor,
    polynomial,
    quiet,
)
from censmix.models.priors import LogNormal, Prior


@dataclass(frozen=True)
class Lindley(Family):
    """Lindley lifetimes have the reliability ``S(t) = (1 + rate·t/(1 + rate)) · exp(-rate·t)``.

    The law has no scale: in another time unit, the same lifetimes are not Lindley.

    Parameters
    ----------
    rate : float or Prior, optional
        The hazard rises towards this.

    Examples
    --------
    >>> round(Lindley(rate=1).mean(), 9)
    1.5
    """

    rate: Parameter = None
    fails_at_zero = True

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return 2 * xp.log(self.rate) - xp.log1p(self.rate) + xp.log1p(t) - self.rate * t

    def _cumulative_hazard(self, y: Tensor, xp: Backend) -> Tensor:
        """``rate·y + y - log(1 + y)``, where ``y = rate·t/(1 + rate)``. The last two terms cancel near 0."""
        small = xp.where(y < 0.01, y, 0.0)
        series = small**2 * polynomial(-small, [1 / k for k in range(2, 10)])
        return self.rate * y + xp.where(y < 0.01, series, y - xp.log1p(y))

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return -self._cumulative_hazard(t * (self.rate / (1 + self.rate)), xp)

    @quiet
    def time_at(self, hazard: Tensor) -> Tensor:
        # The closed form in Lambert's W loses its digits for early times. Newton's method descends from a bound.
        y = np.minimum(hazard / self.rate, hazard + np.sqrt(hazard) * np.sqrt(hazard + 2))
        for _ in range(6):
            y = y - (self._cumulative_hazard(y, NUMPY) - hazard) / (self.rate + y / (1 + y))
        return np.where(np.isinf(hazard), np.inf, y * (1 + 1 / self.rate))[()]

    def log_moment(self, order: float) -> Tensor:
        share = np.log1p(max(order, -1) / (1 + self.rate))
        return np.where(order > -1, log_gamma(order + 1) - order * np.log(self.rate) + share, np.inf)

    def typical(self, name: str, time: float) -> float:
        return 1 / time

    def default_prior(self, name: str, time: float) -> Prior:
        return LogNormal(-math.log(time), TIME_SPREAD)
