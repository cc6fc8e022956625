"""The Pareto family."""

import math
from dataclasses import dataclass

import numpy as np

from censmix.models.families.base import Family, Parameter
from censmix.models.numerics.backend import (
    Backend,
    Tensor,
    quiet,
)


@dataclass(frozen=True)
class Pareto(Family):
    """Pareto lifetimes have the reliability ``S(t) = (scale/t)^shape`` from ``t = scale`` on.

    This is ``scipy.stats.pareto(shape, scale=scale)``.

    Parameters
    ----------
    shape : float or Prior, optional
        Moments exist up to, but not at, this order.
    scale : float or Prior, optional
        The least lifetime.

    Examples
    --------
    >>> Pareto(shape=2, scale=10).sf([5, 20]).round(9).tolist()
    [1.0, 0.25]
    """

    shape: Parameter = None
    scale: Parameter = None
    time_support = ("scale", math.inf)

    def _log_ratio(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log1p((t - self.scale) / self.scale)

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log(self.shape) - xp.log(t) - self.shape * self._log_ratio(t, xp)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return -self.shape * self._log_ratio(t, xp)

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log1mexp_exp(xp.log(self.shape) + xp.log(self._log_ratio(t, xp)))

    @quiet
    def time_at(self, hazard: Tensor) -> Tensor:
        return self.scale * np.exp(hazard / self.shape)

    @quiet
    def log_moment(self, order: float) -> Tensor:
        return np.where(
            order < self.shape, order * np.log(self.scale) - np.log1p(-order / self.shape), np.inf
        )
