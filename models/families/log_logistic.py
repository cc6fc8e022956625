"""The log-logistic family."""

from dataclasses import dataclass

import numpy as np

from censmix.models.families.base import Family, Parameter, log_gamma
from censmix.models.numerics.backend import (
    NUMPY,
    Backend,
    Tensor,
    quiet,
)


@dataclass(frozen=True)
class LogLogistic(Family):
    """Log-logistic lifetimes have the reliability ``S(t) = 1 / (1 + (t/scale)^shape)``.

    This is ``scipy.stats.fisk(shape, scale=scale)``.

    Parameters
    ----------
    shape : float or Prior, optional
        Above 1 the hazard rises before it falls. Moments exist up to, but not at, this order.
    scale : float or Prior, optional
        The median life.

    Examples
    --------
    >>> round(LogLogistic(shape=3, scale=7).median(), 9)
    7.0
    """

    shape: Parameter = None
    scale: Parameter = None

    def _log_odds(self, t: Tensor, xp: Backend) -> Tensor:
        return self.shape * (xp.log(t) - xp.log(self.scale))

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        z = self._log_odds(t, xp)
        return xp.log(self.shape) - xp.log(t) - xp.softplus(-z) - xp.softplus(z)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return -xp.softplus(self._log_odds(t, xp))

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return -xp.softplus(-self._log_odds(t, xp))

    @quiet
    def time_at(self, hazard: Tensor) -> Tensor:
        return np.exp(np.log(self.scale) + (hazard + NUMPY.log1mexp(-hazard)) / self.shape)

    def log_moment(self, order: float) -> Tensor:
        ratio = order / self.shape
        return order * np.log(self.scale) + log_gamma(1 + ratio) + log_gamma(1 - ratio)
