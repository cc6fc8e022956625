"""The Burr XII family."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.families.base import Family, Parameter
from censmix.models.numerics.backend import NUMPY, Backend, Tensor


@dataclass(frozen=True)
class BurrXII(Family):
    """Burr XII lifetimes have the reliability ``S(t) = (1 + (t/scale)^shape)^-tail``.

    This is ``scipy.stats.burr12(shape, tail, scale=scale)``. With ``tail=1`` it is the log-logistic, and with
    ``shape=1`` the Lomax.

    Parameters
    ----------
    shape : float or Prior, optional
        Above 1 the hazard rises before it falls.
    tail : float or Prior, optional
        Moments exist up to, but not at, the order ``shape · tail``.
    scale : float or Prior, optional
        The scale, in the unit of time.

    Examples
    --------
    >>> round(BurrXII(shape=3, tail=1, scale=7).median(), 9)
    7.0
    """

    shape: Parameter = None
    tail: Parameter = None
    scale: Parameter = None

    def _log_odds(self, t: Tensor, xp: Backend) -> Tensor:
        return self.shape * (xp.log(t) - xp.log(self.scale))

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        z = self._log_odds(t, xp)
        height = xp.log(self.shape) + xp.log(self.tail) - xp.log(t)
        return height - xp.softplus(-z) - self.tail * xp.softplus(z)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return -self.tail * xp.softplus(self._log_odds(t, xp))

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log1mexp_exp(xp.log(self.tail) + xp.log_softplus(self._log_odds(t, xp)))

    def time_at(self, hazard: Tensor) -> Tensor:
        x = hazard / self.tail
        return np.exp(np.log(self.scale) + (x + NUMPY.log1mexp(-x)) / self.shape)

    def log_moment(self, order: float) -> Tensor:
        ratio = order / self.shape
        exists = (ratio > -1) & (ratio < self.tail)
        value = order * np.log(self.scale) + np.log(self.tail) + special.betaln(self.tail - ratio, 1 + ratio)
        return np.where(exists, value, np.inf)
