"""The gamma family."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.data.failures import Failures
from censmix.models.families.base import Family, Parameter, log_gamma
from censmix.models.numerics.backend import (
    NUMPY,
    Array,
    Backend,
    Tensor,
    log_gamma_tails,
    quiet,
)


@dataclass(frozen=True)
class Gamma(Family):
    """Gamma lifetimes have a density proportional to ``t^(shape-1) · exp(-t/scale)``.

    This is ``scipy.stats.gamma(shape, scale=scale)``. The prior of the same name is ``priors.Gamma``.

    Parameters
    ----------
    shape : float or Prior, optional
        The hazard falls if this is below 1, and rises if it is above.
    scale : float or Prior, optional
        The mean life is ``shape · scale``.

    Examples
    --------
    >>> round(Gamma(shape=3, scale=10).mean(), 9)
    30.0
    """

    shape: Parameter = None
    scale: Parameter = None

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        log_scale = xp.log(self.scale)
        return (
            (self.shape - 1) * (xp.log(t) - log_scale) - t / self.scale - log_scale - xp.gammaln(self.shape)
        )

    def _tails(self, t: Tensor, xp: Backend) -> tuple[Tensor, Tensor]:
        return log_gamma_tails(self.shape, t / self.scale, xp.log(t) - xp.log(self.scale), xp)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return self._tails(t, xp)[1]

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return self._tails(t, xp)[0]

    @quiet
    def time_at(self, hazard: Tensor) -> Tensor:
        log_x = log_gamma_quantile(self.shape, NUMPY.log1mexp(-hazard), -hazard)
        return searched_where_nan(self, hazard, np.exp(np.log(self.scale) + log_x))

    def log_moment(self, order: float) -> Tensor:
        return order * np.log(self.scale) + log_gamma(self.shape + order) - special.gammaln(self.shape)

    def statistics(self, failures: Failures) -> Array | None:
        return None if failures.times is None else np.array([failures.count, failures.sum, failures.sum_logs])

    def log_density_sum(self, statistics: Tensor, xp: Backend) -> Tensor:
        count, total, sum_logs = statistics[0], statistics[1], statistics[2]
        constant = self.shape * xp.log(self.scale) + xp.gammaln(self.shape)
        return (self.shape - 1) * sum_logs - total / self.scale - count * constant


def log_gamma_quantile(a: Tensor, log_cdf: Tensor, log_sf: Tensor) -> Array:
    """The log of the standard gamma's quantile that has these two tails; NaN where one is too thin for SciPy."""
    a, log_cdf, log_sf = np.broadcast_arrays(a, log_cdf, log_sf)
    early, x = log_cdf < log_sf, np.empty(a.shape)
    x[early] = special.gammaincinv(a[early], np.exp(log_cdf[early]))
    x[~early] = special.gammainccinv(a[~early], np.exp(log_sf[~early]))
    thin = (np.minimum(log_cdf, log_sf) < -700) & np.isfinite(log_sf)
    leading = (log_cdf + special.gammaln(a + 1)) / a
    return np.where(leading < -40, leading, np.where(thin, np.nan, np.log(x)))


def searched_where_nan(family: Family, hazard: Tensor, times: Tensor) -> Tensor:
    """These times, with any that a closed form could not give found by a search."""
    times = np.array(times)
    if (lacking := np.isnan(times)).any():
        own = {
            name: np.broadcast_to(value, times.shape)[lacking] for name, value in family.parameters.items()
        }
        times[lacking] = Family.time_at(family.at(**own), np.broadcast_to(hazard, times.shape)[lacking])
    return times
