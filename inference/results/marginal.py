"""One unknown's posterior distribution, as users see it."""

import numpy as np
from numpy.typing import ArrayLike

from censmix.inference.integration.law import Law
from censmix.inference.results.tables import warn_if_few_beyond
from censmix.models.errors import ModelError, probability
from censmix.models.numerics.backend import Tensor


class Marginal:
    """The marginal posterior is the distribution of one parameter or weight. Get one from ``Posterior.marginal``.

    Parameters
    ----------
    label : str
        The name of the unknown.
    law : Law
        Its distribution, as the fit computed it.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
    >>> posterior.marginal("scale[a]").label
    'scale[a]'
    """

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
        """Compute the posterior density. Under NUTS it is a kernel estimate.

        Parameters
        ----------
        x : array_like
            Values of the unknown.

        Returns
        -------
        float or ndarray
            The density at each value.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(float(posterior.marginal("scale[a]").pdf(4)), 3)
        0.168
        """
        values = self._values(x)
        return self._law.pdf(values.ravel()).reshape(values.shape)[()]

    def cdf(self, x: ArrayLike) -> Tensor:
        """Compute the posterior probability that the unknown lies at or below a value.

        Parameters
        ----------
        x : array_like
            Values of the unknown.

        Returns
        -------
        float or ndarray
            The probability for each value.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(float(posterior.marginal("scale[a]").cdf(4)), 3)
        0.423
        """
        values = self._values(x)
        return self._law.cdf(values.ravel()).reshape(values.shape)[()]

    def quantile(self, q: ArrayLike) -> Tensor:
        """Find the value below which the unknown lies with a given posterior probability.

        Parameters
        ----------
        q : array_like
            Probabilities, strictly between 0 and 1.

        Returns
        -------
        float or ndarray
            The value for each probability.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.marginal("scale[a]").quantile([0.05, 0.95]).round(2).tolist()
        [1.91, 14.68]
        """
        given = np.asarray(q)
        levels = [probability(each, "a quantile's q") for each in given.ravel()]
        warn_if_few_beyond(min(map(self._law.beyond, levels), default=np.inf), f"A quantile of {self.label}")
        found = [self._law.quantile(each).value for each in levels]
        return np.reshape(found, given.shape)[()]

    def __repr__(self) -> str:
        lower, median, upper = self.quantile([0.025, 0.5, 0.975])
        return f"Marginal of {self.label!r}: median {median:.6g}, 95% between {lower:.6g} and {upper:.6g}"
