"""The Kumaraswamy family."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.families.base import Family, Parameter
from censmix.models.numerics.backend import (
    NUMPY,
    Backend,
    Tensor,
    quiet,
)
from censmix.models.priors import LogNormal, Prior


@dataclass(frozen=True)
class Kumaraswamy(Family):
    """Kumaraswamy lifetimes lie between 0 and 1, with the reliability ``S(t) = (1 - t^a)^b``.

    The law has no scale, so times must be given as fractions of the longest possible life.

    Parameters
    ----------
    a : float or Prior, optional
        The larger it is, the fewer units fail near 0.
    b : float or Prior, optional
        The larger it is, the fewer units last until near 1.

    Examples
    --------
    >>> Kumaraswamy(a=2, b=1).sf([0.5, 3]).round(9).tolist()
    [0.75, 0.0]
    """

    a: Parameter = None
    b: Parameter = None
    time_support = (0.0, 1.0)

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        log_t = xp.log(t)
        return xp.log(self.a * self.b) + (self.a - 1) * log_t + (self.b - 1) * xp.log1mexp(self.a * log_t)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return self.b * xp.log1mexp(self.a * xp.log(t))

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log1mexp_exp(xp.log(self.b) + xp.log_neg_log1mexp(-self.a * xp.log(t)))

    @quiet
    def time_at(self, hazard: Tensor) -> Tensor:
        return np.exp(NUMPY.log1mexp(-hazard / self.b) / self.a)

    def log_moment(self, order: float) -> Tensor:
        return np.where(order > -self.a, np.log(self.b) + special.betaln(1 + order / self.a, self.b), np.inf)

    def default_prior(self, name: str, time: float) -> Prior:
        return LogNormal(0.0, self.shape_spread if name == "a" else 2 * self.shape_spread)
