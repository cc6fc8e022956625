"""What a family and a mixture have in common: each is a lifetime distribution once its parameters are known."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from censmix.models.errors import DataError, ModelError, finite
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
        """The formulas at the known parameter values; a ``ModelError`` if any is unknown."""

    def logpdf(self, t: ArrayLike) -> Tensor:
        """The log density."""
        return on_whole_line(self.formulas().log_density, as_times(t), -np.inf)

    def logsf(self, t: ArrayLike) -> Tensor:
        """The log reliability, accurate where the reliability itself underflows."""
        return on_whole_line(self.formulas().log_survival, as_times(t), 0.0)

    def logcdf(self, t: ArrayLike) -> Tensor:
        """The log probability of failing by ``t``."""
        return on_whole_line(self.formulas().log_cumulative, as_times(t), -np.inf)

    def pdf(self, t: ArrayLike) -> Tensor:
        """The density."""
        return np.exp(self.logpdf(t))

    def sf(self, t: ArrayLike) -> Tensor:
        """The reliability: the probability of surviving past ``t``."""
        return np.exp(self.logsf(t))

    def reliability(self, t: ArrayLike) -> Tensor:
        """``sf``, by the name that a posterior gives it."""
        return self.sf(t)

    def cdf(self, t: ArrayLike) -> Tensor:
        """The probability of failing by ``t``."""
        return np.exp(self.logcdf(t))

    @quiet
    def hazard(self, t: ArrayLike) -> Tensor:
        """The failure rate among units that have survived to ``t``."""
        times = as_times(t)
        if np.isposinf(times).any():
            raise DataError("the hazard is not defined at an infinite time. Give a finite one.")
        return np.exp(log_hazard(self.formulas(), times))

    @quiet
    def quantile(self, q: ArrayLike) -> Tensor:
        """The time by which a fraction ``q`` has failed; inf if that many never fail."""
        q = as_probabilities(q)
        inner = self.formulas().time_at(-np.log1p(-np.where((q > 0) & (q < 1), q, 0.5)))
        return np.where(q == 0, 0.0, np.where(q == 1, np.inf, inner))[()]

    @quiet
    def moment(self, order: float) -> float:
        """``E[T^order]``; inf where the integral diverges."""
        return float(np.exp(self.formulas().log_moment(finite(order, "a moment's order"))))

    def mean(self) -> float:
        """The mean life."""
        return self.moment(1)

    def var(self) -> float:
        """The variance of the lifetime."""
        second = self.moment(2)
        return second - self.mean() ** 2 if np.isfinite(second) else np.inf

    def median(self) -> float:
        """The time by which half have failed."""
        return float(self.quantile(0.5))

    @quiet
    def mode(self) -> float:
        """Where the density is highest; the highest of several peaks."""
        times = np.unique(self.formulas().landmarks())
        times = np.concatenate([[0.0], times[(times > 0) & np.isfinite(times)]])
        if times.size == 1:
            raise ModelError("no unit ever fails, so there is no density and no mode.")
        heights = self.logpdf(times)
        rising = np.diff(heights, prepend=-np.inf, append=-np.inf) >= 0
        peaks = [0.0]
        for i in np.flatnonzero(rising[:-1] & ~rising[1:]):
            bounds = times.take([i - 1, i + 1], mode="clip")
            options = {"xatol": 1e-12 * bounds[1]}
            peaks.append(
                optimize.minimize_scalar(lambda t: -self.logpdf(t), bounds=bounds, options=options).x
            )
        heights = self.logpdf(peaks)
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
