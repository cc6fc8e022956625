"""The Weibull family."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.data.failures import Failures
from censmix.models.families.base import Family, Parameter, log_gamma
from censmix.models.numerics.backend import Array, Backend, Tensor


@dataclass(frozen=True)
class Weibull(Family):
    """Weibull lifetimes have the reliability ``S(t) = exp(-(t/scale)^shape)``.

    This is ``scipy.stats.weibull_min(shape, scale=scale)``.

    Parameters
    ----------
    shape : float or Prior, optional
        The hazard falls if this is below 1, and rises if it is above.
    scale : float or Prior, optional
        The characteristic life, by which 63.2% have failed.

    Examples
    --------
    >>> round(float(Weibull(shape=2, scale=100).quantile(0.1)), 3)
    32.459
    """

    shape: Parameter = None
    scale: Parameter = None

    def _log_cumulative_hazard(self, t: Tensor, xp: Backend) -> Tensor:
        return self.shape * (xp.log(t) - xp.log(self.scale))

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        log_scale = xp.log(self.scale)
        x = xp.log(t) - log_scale
        return xp.log(self.shape) - log_scale + (self.shape - 1) * x - xp.exp(self.shape * x)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return -xp.exp(self._log_cumulative_hazard(t, xp))

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log1mexp_exp(self._log_cumulative_hazard(t, xp))

    def time_at(self, hazard: Tensor) -> Tensor:
        return np.exp(np.log(self.scale) + np.log(hazard) / self.shape)

    def log_moment(self, order: float) -> Tensor:
        return order * np.log(self.scale) + log_gamma(1 + order / self.shape)

    def statistics(self, failures: Failures) -> Array | None:
        if "shape" in self.unknown or failures.times is None:
            return None
        log_sum = special.logsumexp(self.shape * np.log(failures.times), b=failures.counts)
        return np.array([failures.count, failures.sum_logs, log_sum if failures.count else -1e300])

    def log_density_sum(self, statistics: Tensor, xp: Backend) -> Tensor:
        count, sum_logs, log_sum_powers = statistics[0], statistics[1], statistics[2]
        shift = self.shape * xp.log(self.scale)
        return (
            count * (xp.log(self.shape) - shift)
            + (self.shape - 1) * sum_logs
            - xp.exp(log_sum_powers - shift)
        )
