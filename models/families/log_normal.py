"""The log-normal family."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.data.failures import Failures
from censmix.models.families.base import Family, Parameter
from censmix.models.numerics.backend import LOG_2PI, Array, Backend, Tensor


@dataclass(frozen=True)
class LogNormal(Family):
    """Log-normal lifetimes have the distribution function ``F(t) = Φ(log(t/scale) / shape)``.

    This is ``scipy.stats.lognorm(shape, scale=scale)``.

    Parameters
    ----------
    shape : float or Prior, optional
        σ, the standard deviation of log life.
    scale : float or Prior, optional
        The median life, ``e^μ``.

    Examples
    --------
    >>> round(LogNormal(shape=0.5, scale=20).median(), 9)
    20.0
    """

    shape: Parameter = None
    scale: Parameter = None

    def _standard(self, t: Tensor, xp: Backend) -> Tensor:
        return (xp.log(t) - xp.log(self.scale)) / self.shape

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        z = self._standard(t, xp)  # log t = log scale + shape·z, and in z alone both limits are -inf.
        return -z * (z / 2 + self.shape) - xp.log(self.scale) - xp.log(self.shape) - LOG_2PI / 2

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log_ndtr(-self._standard(t, xp))

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log_ndtr(self._standard(t, xp))

    def time_at(self, hazard: Tensor) -> Tensor:
        return np.exp(np.log(self.scale) - self.shape * special.ndtri_exp(-hazard))

    def log_moment(self, order: float) -> Tensor:
        return order * np.log(self.scale) + (order * self.shape) ** 2 / 2

    def statistics(self, failures: Failures) -> Array | None:
        if failures.times is None or failures.counts is None or failures.sum_logs is None:
            return None
        centre = failures.sum_logs / max(failures.count, 1)
        return np.array([failures.count, centre, (np.log(failures.times) - centre) ** 2 @ failures.counts])

    def log_density_sum(self, statistics: Tensor, xp: Backend) -> Tensor:
        count, centre, scatter = statistics[0], statistics[1], statistics[2]
        squares = scatter + count * (centre - xp.log(self.scale)) ** 2
        return -squares / (2 * self.shape**2) - count * (centre + xp.log(self.shape) + LOG_2PI / 2)
