"""The range of a parameter, and its transform to the real line."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.numerics.backend import Tensor, quiet


@dataclass(frozen=True)
class Support:
    """The range ``(lower, upper)``, mapped to the real line as PyMC maps it.

    The map is a log if one end is finite, a logit if both are, and the identity if neither is.
    """

    lower: float = 0.0
    upper: float = math.inf

    @property
    def _finite_ends(self) -> int:
        return math.isfinite(self.lower) + math.isfinite(self.upper)

    @quiet
    def value(self, u: Tensor) -> Tensor:
        """The parameter at the real number ``u``."""
        if self._finite_ends == 2:
            return np.minimum(self.lower + (self.upper - self.lower) * special.expit(u), self.upper)
        if self._finite_ends == 0:
            return u
        return self.lower + np.exp(u) if self.upper == math.inf else self.upper - np.exp(u)

    def log_jacobian(self, u: Tensor) -> Tensor:
        """``log |d value / du|``"""
        if self._finite_ends == 2:
            return math.log(self.upper - self.lower) + special.log_expit(u) + special.log_expit(-u)
        return u * self._finite_ends

    @quiet
    def free(self, theta: Tensor) -> Tensor:
        """The inverse of ``value``. It is not finite outside the range."""
        if self._finite_ends == 2:
            return np.log(theta - self.lower) - np.log(self.upper - theta)
        if self._finite_ends == 0:
            return theta
        return np.log(theta - self.lower if self.upper == math.inf else self.upper - theta)


POSITIVE, UNIT_INTERVAL, REAL_LINE = Support(), Support(0.0, 1.0), Support(-math.inf, math.inf)
