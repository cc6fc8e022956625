"""The shifted Gompertz family."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.families.base import Family, Parameter
from censmix.models.numerics.backend import NUMPY, Backend, Tensor


@dataclass(frozen=True)
class ShiftedGompertz(Family):
    """Shifted Gompertz lifetimes have ``F(t) = (1 - e^(-rate·t)) · exp(-shape · e^(-rate·t))``.

    It is the law of the later of an exponential and a Gumbel time with the same rate.

    Parameters
    ----------
    shape : float or Prior, optional
        The larger it is, the later units fail. Near 0 the law is exponential.
    rate : float or Prior, optional
        The hazard that is approached late in life. Sindhu et al. call it "scale".

    Examples
    --------
    >>> round(float(ShiftedGompertz(shape=0.5, rate=4).sf(0.3)), 6)
    0.398891
    """

    shape: Parameter = None
    rate: Parameter = None
    shape_spread = 3.0
    fails_at_zero = True

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        x = self.rate * t
        return xp.log(self.rate) - x - self.shape * xp.exp(-x) + xp.log1p(-self.shape * xp.expm1(-x))

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        x = self.rate * t
        return xp.log1mexp_exp(xp.logsumexp([xp.log(self.shape) - x, xp.log_neg_log1mexp(x)]))

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        x = self.rate * t
        return xp.log1mexp(-x) - self.shape * xp.exp(-x)

    def time_at(self, hazard: Tensor) -> Tensor:
        # With w = shape·(1 - e^-x), F = q reads w·e^w = shape·q·e^shape: Lambert's W, taken in logs as
        # Wright's omega so that e^shape cannot overflow.
        log_shape, target = np.log(self.shape), NUMPY.log_neg_log1mexp(hazard)
        w = special.wrightomega(log_shape + self.shape - np.exp(target))
        fraction = w / self.shape
        # Late in life 1 - w/shape cancels. There log(-log F) is nearly linear in x, and Newton's method
        # from its asymptote reaches full precision in a few steps.
        x = np.maximum(np.log1p(self.shape) - target, 1.0)
        for _ in range(4):
            level = np.logaddexp(log_shape - x, NUMPY.log_neg_log1mexp(x))
            x = x + (level - target) * np.exp(level + x) / (self.shape - 1 / np.expm1(-x))
        return np.where(fraction < 0.9, -np.log1p(-fraction), x) / self.rate
