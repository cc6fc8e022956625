"""The component that never fails."""

from dataclasses import dataclass

import numpy as np

from censmix.models.families.base import Family
from censmix.models.numerics.backend import Backend, Tensor


@dataclass(frozen=True)
class Cured(Family):
    """``S(t) = 1``: units that never fail. Its weight is the cure fraction.

    Examples
    --------
    >>> float(Cured().sf(1e9))
    1.0
    """

    fails = False

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return self.log_survival(t, xp) - np.inf

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return 0.0 * t

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return self.log_density(t, xp)

    def time_at(self, hazard: Tensor) -> Tensor:
        return np.full(np.shape(hazard), np.inf)

    def log_moment(self, order: float) -> Tensor:
        return order * np.inf if order else 0.0
