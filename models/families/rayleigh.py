"""The Rayleigh family."""

from dataclasses import dataclass

import numpy as np

from censmix.models.data.failures import Failures
from censmix.models.families.base import PowerHazard
from censmix.models.numerics.backend import Array, Backend, Tensor


@dataclass(frozen=True)
class Rayleigh(PowerHazard):
    """Rayleigh lifetimes have a hazard that rises linearly, and the reliability ``S(t) = exp(-t² / (2·scale²))``.

    This is ``scipy.stats.rayleigh(scale=scale)``.

    Parameters
    ----------
    scale : float or Prior, optional
        The mode of the lifetime.

    Examples
    --------
    >>> round(Rayleigh(scale=2).mode(), 6)
    2.0
    """

    summary_power = 2

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log(t) - 2 * xp.log(self.scale) + self.log_survival(t, xp)

    def statistics(self, failures: Failures) -> Array | None:
        # Σ log t is a constant that summaries omit; `Observations.lacks_constant` records when it is missing.
        return np.array([failures.count, failures.sum_squares, failures.sum_logs or 0.0])

    def log_density_sum(self, statistics: Tensor, xp: Backend) -> Tensor:
        count, sum_squares, sum_logs = statistics[0], statistics[1], statistics[2]
        return sum_logs - 2 * count * xp.log(self.scale) - sum_squares / (2 * self.scale**2)
