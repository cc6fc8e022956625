"""The Lomax family."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.families.base import Family, Parameter
from censmix.models.numerics.backend import (
    Backend,
    Tensor,
    quiet,
)


@dataclass(frozen=True)
class Lomax(Family):
    """Lomax (Pareto type II) lifetimes have the reliability ``S(t) = (1 + t/scale)^-shape``.

    This is ``scipy.stats.lomax(shape, scale=scale)``.

    Parameters
    ----------
    shape : float or Prior, optional
        Moments exist up to, but not at, this order.
    scale : float or Prior, optional
        The age at which the hazard has fallen to half of its first value.

    Examples
    --------
    >>> round(Lomax(shape=3, scale=10).mean(), 9)
    5.0
    """

    shape: Parameter = None
    scale: Parameter = None
    fails_at_zero = True

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log(self.shape) - xp.log(self.scale) - (self.shape + 1) * xp.log1p(t / self.scale)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return -self.shape * xp.log1p(t / self.scale)

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log1mexp_exp(xp.log(self.shape) + xp.log_softplus(xp.log(t) - xp.log(self.scale)))

    @quiet
    def time_at(self, hazard: Tensor) -> Tensor:
        return self.scale * np.expm1(hazard / self.shape)

    def log_moment(self, order: float) -> Tensor:
        value = (
            order * np.log(self.scale) + np.log(self.shape) + special.betaln(self.shape - order, 1 + order)
        )
        return np.where((order > -1) & (order < self.shape), value, np.inf)
