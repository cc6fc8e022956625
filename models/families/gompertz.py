"""The Gompertz family."""

from dataclasses import dataclass

import numpy as np

from censmix.models.families.base import Family, Parameter
from censmix.models.numerics.backend import NUMPY, Backend, Tensor


@dataclass(frozen=True)
class Gompertz(Family):
    """Gompertz lifetimes have the reliability ``S(t) = exp(-shape · (e^(t/scale) - 1))``.

    This is ``scipy.stats.gompertz(shape, scale=scale)``.

    Parameters
    ----------
    shape : float or Prior, optional
        The hazard starts at ``shape / scale``.
    scale : float or Prior, optional
        The time in which the hazard grows by a factor e.

    Examples
    --------
    >>> round(float(Gompertz(shape=0.2, scale=10).hazard(0)), 9)
    0.02
    """

    shape: Parameter = None
    scale: Parameter = None
    shape_spread = 3.0
    fails_at_zero = True

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.log(self.shape) - xp.log(self.scale) + t / self.scale + self.log_survival(t, xp)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return -self.shape * xp.expm1(t / self.scale)

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        x = t / self.scale
        return xp.log1mexp_exp(xp.log(self.shape) + x + xp.log1mexp(-x))

    def time_at(self, hazard: Tensor) -> Tensor:
        return self.scale * NUMPY.softplus(np.log(hazard) - np.log(self.shape))
