"""The inverse Weibull (Fréchet) family."""

from dataclasses import dataclass

import numpy as np

from censmix.models.families.base import Family, Parameter, log_gamma
from censmix.models.numerics.backend import NUMPY, Backend, Tensor


@dataclass(frozen=True)
class InverseWeibull(Family):
    """Inverse Weibull lifetimes have the distribution function ``F(t) = exp(-(scale/t)^shape)``.

    This is ``scipy.stats.invweibull(shape, scale=scale)``.

    Parameters
    ----------
    shape : float or Prior, optional
        Moments exist up to, but not at, this order.
    scale : float or Prior, optional
        The time by which 36.8% have failed.

    Examples
    --------
    >>> InverseWeibull(shape=1, scale=3).mean()
    inf
    """

    shape: Parameter = None
    scale: Parameter = None

    def _log_exponent(self, t: Tensor, xp: Backend) -> Tensor:
        return self.shape * (xp.log(self.scale) - xp.log(t))

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        z = self._log_exponent(t, xp)
        return xp.log(self.shape) - xp.log(t) + z - xp.exp(z)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log1mexp_exp(self._log_exponent(t, xp))

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return -xp.exp(self._log_exponent(t, xp))

    def time_at(self, hazard: Tensor) -> Tensor:
        return np.exp(np.log(self.scale) - NUMPY.log_neg_log1mexp(hazard) / self.shape)

    def log_moment(self, order: float) -> Tensor:
        return order * np.log(self.scale) + log_gamma(1 - order / self.shape)
