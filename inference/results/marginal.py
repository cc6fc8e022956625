"""One unknown's posterior distribution, as users see it."""

import numpy as np
from numpy.typing import ArrayLike

from censmix.inference.integration.law import Law
from censmix.models.errors import ModelError, probability
from censmix.models.numerics.backend import Tensor


class Marginal:
    """The marginal posterior of a parameter or a weight. Under NUTS the density is a kernel estimate."""

    def __init__(self, label: str, law: Law) -> None:
        self.label, self._law = label, law

    def _values(self, x: ArrayLike) -> Tensor:
        try:
            values = np.asarray(x, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if np.isnan(values).any():
            raise ModelError(f"values of {self.label} must be numbers, not {x!r}.")
        return values

    def pdf(self, x: ArrayLike) -> Tensor:
        """The density."""
        values = self._values(x)
        return self._law.pdf(values.ravel()).reshape(values.shape)[()]

    def cdf(self, x: ArrayLike) -> Tensor:
        """The probability of lying at or below ``x``."""
        values = self._values(x)
        return self._law.cdf(values.ravel()).reshape(values.shape)[()]

    def quantile(self, q: ArrayLike) -> Tensor:
        """The value below which it lies with probability ``q``."""
        given = np.asarray(q)
        found = [self._law.quantile(probability(each, "a quantile's q")).value for each in given.ravel()]
        return np.reshape(found, given.shape)[()]

    def __repr__(self) -> str:
        lower, median, upper = self.quantile([0.025, 0.5, 0.975])
        return f"Marginal of {self.label!r}: median {median:.6g}, 95% between {lower:.6g} and {upper:.6g}"
