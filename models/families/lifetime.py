"""What a family and a mixture have in common: each is a lifetime distribution once its parameters are known."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from censmix.models.errors import DataError, ModelError, finite
from censmix.models.families.bounded import spans
from censmix.models.numerics.backend import NUMPY, Array, Backend, Tensor, quiet


class Formulas(Protocol):
    def log_density(self, t: Tensor, xp: Backend) -> Tensor: ...
    def log_survival(self, t: Tensor, xp: Backend) -> Tensor: ...
    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor: ...
    def time_at(self, hazard: Tensor) -> Tensor: ...
    def log_moment(self, order: float) -> Tensor: ...
    def landmarks(self) -> Array: ...


def as_times(times: ArrayLike) -> Array:
    """Times at which to evaluate a curve, as floats."""
    try:
        given = np.asarray(times)
        values = given.astype(float, casting="same_kind" if given.dtype.kind == "c" else "unsafe")
    except (TypeError, ValueError):
        raise DataError(f"times must be numbers, not {times!r}.") from None
    if given.dtype.kind in "mM":
        raise DataError("times must be numbers in the data's time unit, not dates or timedeltas.")
    if np.isnan(values).any():
        raise DataError("a time is NaN. Leave it out.")
    return values


def as_probabilities(q: ArrayLike) -> Array:
    try:
        values = np.asarray(q, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"a probability must be a number between 0 and 1, not {q!r}.") from None
    outside = ~((values >= 0) & (values <= 1))
    if outside.any():
        raise ModelError(f"a probability must lie between 0 and 1, not {values[outside][0]:g}.")
    return values


@quiet
def on_whole_line(formula: Callable[[Tensor, Backend], Tensor], t: Tensor, below: float) -> Tensor:
    """Extend a formula for ``0 < t < inf`` to every ``t``, by its limits and the value ``below`` zero."""
    value = formula(np.maximum(t, 0.0), NUMPY)
    if np.isnan(value).any():
        near, nearer = (formula(np.clip(t, 1 / edge, edge), NUMPY) for edge in (1e200, 1e300))
        # A log density or log cdf that is still moving this close to 0 is on its way to ±inf.
        at_zero = np.where(np.abs(nearer - near) > 1e-6, np.sign(nearer - near) * np.inf, nearer)
        limit = np.where(t > 0, nearer, at_zero if below == -np.inf else below)
        value = np.where(np.isnan(value), limit, value)
        value = np.where(np.isnan(value) & np.isinf(t), -np.inf, value)
    return np.where(t < 0, below, value)[()]


class Lifetime(ABC):
    """The SciPy-like face of a lifetime distribution."""

    @abstractmethod
    def formulas(self) -> Formulas:
        """Give the formulas at the known parameter values. If any is unknown, raise a ``ModelError``.

        Returns
        -------
        Formulas
            An object with ``log_density``, ``log_survival``, ``log_cumulative``, ``time_at`` and
            ``log_moment``.

        Examples
        --------
        >>> import censmix as cm
        >>> float(cm.Exponential(5).formulas().time_at(2.0))
        10.0
        """

    def logpdf(self, t: ArrayLike) -> Tensor:
        """Compute the log of the density, ``log f(t)``.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> float(cm.Exponential(1).logpdf(3))
        -3.0
        """
        return on_whole_line(self.formulas().log_density, as_times(t), -np.inf)

    def logsf(self, t: ArrayLike) -> Tensor:
        """Compute the log reliability, ``log S(t)``. It is accurate where the reliability itself underflows.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> float(cm.Exponential(1).logsf(5000))
        -5000.0
        """
        return on_whole_line(self.formulas().log_survival, as_times(t), 0.0)

    def logcdf(self, t: ArrayLike) -> Tensor:
        """Compute the log probability of failing by each time, ``log F(t)``.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> round(float(cm.Exponential(1).logcdf(1)), 4)
        -0.4587
        """
        return on_whole_line(self.formulas().log_cumulative, as_times(t), -np.inf)

    def pdf(self, t: ArrayLike) -> Tensor:
        """Compute the density of the lifetime, ``f(t)``.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.Exponential(2).pdf([0, 2]).round(4).tolist()
        [0.5, 0.1839]
        """
        return np.exp(self.logpdf(t))

    def sf(self, t: ArrayLike) -> Tensor:
        """Compute the reliability ``S(t)``, the probability of surviving past each time.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.Exponential(2).sf([0, 2]).round(4).tolist()
        [1.0, 0.3679]
        """
        return np.exp(self.logsf(t))

    def reliability(self, t: ArrayLike) -> Tensor:
        """Compute the probability of surviving past each time. This is ``sf``, by the name that a posterior gives it.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> round(float(cm.Weibull(2, 100).reliability(50)), 4)
        0.7788
        """
        return self.sf(t)

    def cdf(self, t: ArrayLike) -> Tensor:
        """Compute ``F(t)``, the probability of failing by each time.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.Exponential(2).cdf([0, 2]).round(4).tolist()
        [0.0, 0.6321]
        """
        return np.exp(self.logcdf(t))

    @quiet
    def hazard(self, t: ArrayLike) -> Tensor:
        """Compute ``f(t) / S(t)``, the failure rate among units that have survived to each time.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.Rayleigh(1).hazard([1, 3]).round(6).tolist()
        [1.0, 3.0]
        """
        times = as_times(t)
        if np.isposinf(times).any():
            raise DataError("the hazard is not defined at an infinite time. Give a finite one.")
        return np.exp(log_hazard(self.formulas(), times))

    @quiet
    def quantile(self, q: ArrayLike) -> Tensor:
        """Find the time by which a fraction of the units has failed.

        Parameters
        ----------
        q : array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The time for each fraction, or inf if that many never fail. 0 and 1 give the ends of the support.

        Examples
        --------
        >>> import censmix as cm
        >>> round(float(cm.Exponential(100).quantile(0.1)), 3)
        10.536
        """
        q = as_probabilities(q)
        law = self.formulas()
        inner = law.time_at(-np.log1p(-np.where((q > 0) & (q < 1), q, 0.5)))
        lowers, uppers = spans(law)
        return np.where(q == 0, min(lowers, default=0.0), np.where(q == 1, max(uppers), inner))[()]

    @quiet
    def moment(self, order: float) -> float:
        """Compute the moment ``E[T^order]`` of the lifetime ``T``.

        Parameters
        ----------
        order : float
            The power, which may be negative or fractional.

        Returns
        -------
        float
            The moment, or inf where the integral diverges.

        Examples
        --------
        >>> import censmix as cm
        >>> round(cm.Exponential(5).moment(2), 6)
        50.0
        """
        return float(np.exp(self.formulas().log_moment(finite(order, "a moment's order"))))

    def mean(self) -> float:
        """Compute the mean life.

        Returns
        -------
        float
            The mean, or inf if the tail is too heavy or some units never fail.

        Examples
        --------
        >>> import censmix as cm
        >>> round(cm.Weibull(0.5, 10).mean(), 6)
        20.0
        """
        return self.moment(1)

    def var(self) -> float:
        """Compute the variance of the lifetime.

        Returns
        -------
        float
            The variance, or inf if the second moment diverges.

        Examples
        --------
        >>> import censmix as cm
        >>> round(cm.Exponential(5).var(), 6)
        25.0
        """
        second = self.moment(2)
        return second - self.mean() ** 2 if np.isfinite(second) else np.inf

    def median(self) -> float:
        """Find the time by which half of the units have failed.

        Returns
        -------
        float
            The median, or inf if half never fail.

        Examples
        --------
        >>> import censmix as cm
        >>> round(cm.Exponential(1).median(), 4)
        0.6931
        """
        return float(self.quantile(0.5))

    @quiet
    def mode(self) -> float:
        """Find the time at which the density is highest.

        Returns
        -------
        float
            The mode. Of several peaks it is the highest.

        Examples
        --------
        >>> import censmix as cm
        >>> round(cm.Rayleigh(2).mode(), 4)
        2.0
        """
        law = self.formulas()
        lowers, uppers = spans(law)
        if not lowers:
            raise ModelError("no unit ever fails, so there is no density and no mode.")
        # The density may be highest at an end of a support, where it jumps.
        peaks = sorted(end for end in (*lowers, *uppers) if np.isfinite(end))
        times = np.unique([*peaks, *law.landmarks()])
        times = times[np.isfinite(times)]
        heights = self.logpdf(times)
        rising = np.diff(heights, prepend=-np.inf, append=-np.inf) >= 0
        for i in np.flatnonzero(rising[:-1] & ~rising[1:]):
            bounds = times.take([i - 1, i + 1], mode="clip")
            options = {"xatol": 1e-12 * bounds[1]}
            peaks.append(
                optimize.minimize_scalar(lambda t: -self.logpdf(t), bounds=bounds, options=options).x
            )
        heights = self.logpdf(np.where(np.isin(peaks, uppers), np.nextafter(peaks, 0), peaks))
        heights = np.maximum(heights, self.logpdf(peaks))
        return float(peaks[np.argmax(heights >= heights.max() - 1e-13)])


@quiet
def log_hazard(law: Formulas, t: Tensor) -> Tensor:
    """``log f - log S``, by differencing ``log S`` where it is so large that the subtraction cancels."""
    log_sf = on_whole_line(law.log_survival, t, 0.0)
    value = on_whole_line(law.log_density, t, -np.inf) - log_sf
    far = log_sf < -1e7
    if np.any(far):
        step = 1e-5
        before, after = (np.log(-law.log_survival(t * np.exp(h), NUMPY)) for h in (-step, step))
        slope = np.log(-log_sf) + np.log((after - before) / (2 * step)) - np.log(t)
        value = np.where(far, np.where(np.isnan(slope), np.inf, slope), value)[()]
    return value
