"""The exponential family."""

from dataclasses import dataclass

import numpy as np

from censmix.models.data.failures import Failures
from censmix.models.families.base import PowerHazard
from censmix.models.numerics.backend import Array, Backend, Tensor


@dataclass(frozen=True)
class Exponential(PowerHazard):
    """Exponential lifetimes have a constant hazard, and the reliability ``S(t) = exp(-t / scale)``.

    This is ``scipy.stats.expon(scale=scale)``.

    Parameters
    ----------
    scale : float or Prior, optional
        The mean life.

    Examples
    --------
    >>> round(Exponential(scale=5).mean(), 9)
    5.0
    """

    summary_power = 1
    fails_at_zero = True

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return -xp.log(self.scale) - t / self.scale

    def statistics(self, failures: Failures) -> Array | None:
        return np.array([failures.count, failures.sum])

    def log_density_sum(self, statistics: Tensor, xp: Backend) -> Tensor:
        return -statistics[0] * xp.log(self.scale) - statistics[1] / self.scale
