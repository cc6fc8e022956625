"""The range of a parameter, and its transform to the real line."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.numerics.backend import Backend, Tensor, quiet


@dataclass(frozen=True)
class Support:
    """The range ``(lower, upper)``, mapped to the real line as PyMC maps it.

    The map is a log if one end is finite, a logit if both are, and a change of unit if neither is.
    """

    lower: float = 0.0
    upper: float = math.inf
    unit: float = 1.0
    """On the whole line, what one step stands for, so that the coordinate is free of the time unit."""

    @property
    def _finite_ends(self) -> int:
        return math.isfinite(self.lower) + math.isfinite(self.upper)

    def within(self, other: "Support") -> "Support":
        """The part that lies in both ranges."""
        return Support(max(self.lower, other.lower), min(self.upper, other.upper))

    def __str__(self) -> str:
        return f"({self.lower:g}, {self.upper:g})"

    @quiet
    def value(self, u: Tensor) -> Tensor:
        """The parameter at the real number ``u``."""
        if self._finite_ends == 2:
            return np.minimum(self.lower + (self.upper - self.lower) * special.expit(u), self.upper)
        if self._finite_ends == 0:
            return u * self.unit
        return self.lower + np.exp(u) if self.upper == math.inf else self.upper - np.exp(u)

    def inverse_link(self, eta: Tensor, xp: Backend) -> Tensor:
        """``value`` for a regression's linear predictor, in either backend."""
        if self._finite_ends == 2:
            return self.lower + (self.upper - self.lower) * xp.exp(-xp.softplus(-eta))
        if self._finite_ends == 0:
            return eta
        if self.lower == 0:
            return xp.exp(eta)
        return self.lower + xp.exp(eta) if self.upper == math.inf else self.upper - xp.exp(eta)

    def log_jacobian(self, u: Tensor) -> Tensor:
        """``log |d value / du|``"""
        if self._finite_ends == 2:
            return math.log(self.upper - self.lower) + special.log_expit(u) + special.log_expit(-u)
        return u if self._finite_ends else 0 * u + math.log(self.unit)

    @quiet
    def free(self, theta: Tensor) -> Tensor:
        """The inverse of ``value``. It is not finite outside the range."""
        if self._finite_ends == 2:
            return np.log(theta - self.lower) - np.log(self.upper - theta)
        if self._finite_ends == 0:
            return theta / self.unit
        return np.log(theta - self.lower if self.upper == math.inf else self.upper - theta)


POSITIVE, UNIT_INTERVAL, REAL_LINE = Support(), Support(0.0, 1.0), Support(-math.inf, math.inf)
