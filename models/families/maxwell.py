"""The Maxwell family."""

import math
from dataclasses import dataclass

import numpy as np

from censmix.models.data.failures import Failures
from censmix.models.families.base import Family, Parameter, log_gamma
from censmix.models.families.gamma import log_gamma_quantile, searched_where_nan
from censmix.models.numerics.backend import (
    LOG_2,
    LOG_2PI,
    NUMPY,
    SQRT_2,
    Array,
    Backend,
    Tensor,
    log_gamma_tails,
    quiet,
)

_LOG_HEIGHT = LOG_2 - LOG_2PI / 2


@dataclass(frozen=True)
class Maxwell(Family):
    """Maxwell lifetimes have a density proportional to ``t² · exp(-t²/(2·scale²))``.

    This is ``scipy.stats.maxwell(scale=scale)``.

    Parameters
    ----------
    scale : float or Prior, optional
        The mean square of the lifetime is ``3·scale²``.

    Examples
    --------
    >>> round(Maxwell(scale=2).moment(2), 9)
    12.0
    """

    scale: Parameter = None
    summary_power = 2

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return _LOG_HEIGHT + 2 * xp.log(t) - 3 * xp.log(self.scale) - (t / self.scale) ** 2 / 2

    def _tails(self, t: Tensor, xp: Backend) -> tuple[Tensor, Tensor]:
        log_x = 2 * (xp.log(t) - xp.log(self.scale)) - LOG_2
        return log_gamma_tails(1.5, xp.exp(log_x), log_x, xp)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return self._tails(t, xp)[1]

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return self._tails(t, xp)[0]

    @quiet
    def time_at(self, hazard: Tensor) -> Tensor:
        log_x = log_gamma_quantile(1.5, NUMPY.log1mexp(-hazard), -hazard)
        return searched_where_nan(self, hazard, self.scale * SQRT_2 * np.exp(log_x / 2))

    def log_moment(self, order: float) -> Tensor:
        return order * np.log(SQRT_2 * self.scale) + log_gamma((order + 3) / 2) - math.lgamma(1.5)

    def statistics(self, failures: Failures) -> Array | None:
        return np.array([failures.count, failures.sum_squares, failures.sum_logs or 0.0])

    def log_density_sum(self, statistics: Tensor, xp: Backend) -> Tensor:
        count, squares, sum_logs = statistics[0], statistics[1], statistics[2]
        return count * (_LOG_HEIGHT - 3 * xp.log(self.scale)) + 2 * sum_logs - squares / (2 * self.scale**2)
