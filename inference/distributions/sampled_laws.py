"""The law of a quantity that is known at each draw of a sample."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from censmix.inference.distributions.tail_quadrature import TailNodes, WithTails
from censmix.inference.integration.error_estimates import Measured, Unresolved
from censmix.inference.integration.law import NOT_POSITIVE, Law
from censmix.inference.integration.moments import Moment, Moments, Tail
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.models.numerics.backend import Array, Tensor, quiet
from censmix.models.numerics.support import POSITIVE, REAL_LINE, Support


class Drawn(Law):
    """The law of a quantity whose log, ``formula``, is known at each draw. ``axis`` gives its range."""

    @quiet
    def __init__(
        self,
        sample: WeightedSample,
        formula: Callable[[WeightedSample], Tensor],
        tail_nodes: Callable[[], TailNodes | None] = lambda: None,
        axis: Support = POSITIVE,
    ) -> None:
        self.sample, self._formula, self._tail_nodes, self._axis = sample, formula, tail_nodes, axis
        self._logs = np.broadcast_to(formula(sample), sample.size)

    @property
    @quiet
    def log_deviation(self) -> float:
        """The standard deviation of the quantity's log; NaN if it is ever 0 or infinite."""
        return float(np.sqrt(self.sample.average((self._logs - self.sample.average(self._logs)) ** 2)))

    def with_tails(self, moments: Sequence[Moment]) -> Moments | None:
        tail_nodes = self._tail_nodes()
        if tail_nodes is None:
            return None
        logs = np.broadcast_to(self._formula(tail_nodes.sample), tail_nodes.log_p.shape)
        return WithTails(self, tail_nodes.log_p, lambda c: c * logs)

    @cached_property
    @quiet
    def _values(self) -> Array:
        return np.asarray(np.exp(self._logs))

    @cached_property
    def _sorted(self) -> "_Empirical":
        return _Empirical(self._values, self.sample.masses)

    def error(self, approximations: Array) -> float:
        return self.sample.error(approximations)

    @property
    def constant(self) -> float | None:
        return float(self._values[0]) if (self._logs == self._logs[0]).all() else None

    def log_power(self, c: float) -> Array:
        return self.sample.log_mean(c * self._logs)

    def log(self, order: int = 1) -> Array:
        return self.sample.mean(self._logs**order)

    def cumulant(self, c: float) -> Array:
        return self.sample.log_mean(c * self._values)

    @quiet
    def effective_draws(self, moment: Moment) -> float | None:
        if moment.kind == "log":
            return float(self.sample.size)
        return self.sample.effective_count(
            moment.order * (self._logs if moment.kind == "power" else self._values)
        )

    @quiet
    def pdf(self, x: Array) -> Array:
        from scipy import stats

        drawn, asked = self._axis.free(self._sorted.evenly(min(self.sample.size, 8000))), self._axis.free(x)
        drawn, inside = drawn[np.isfinite(drawn)], np.isfinite(asked)
        if np.unique(drawn).size < 2:
            raise Unresolved("there is no density, since the draws all have one value")
        asked = np.where(inside, asked, 0.0)
        smooth = stats.gaussian_kde(drawn)(asked.ravel()).reshape(np.shape(x))
        return np.where(inside, smooth * np.exp(-self._axis.log_jacobian(asked)), 0.0)

    def cdf(self, x: Array) -> Array:
        return np.asarray(self._sorted.below[np.searchsorted(self._sorted.values, x, side="right")])

    @quiet
    def tail_index(self, tail: Tail) -> float:
        """Hill's estimate of Pareto's k for this power of the quantity. Its mean is infinite from 1 upwards."""
        scales = {
            "power": tail.side * self._logs,
            "log": np.log1p(np.abs(self._logs)),
            "cumulant": self._values,
        }
        size = min(self.sample.size, 30_000)
        top = _Empirical(scales[tail.level], self.sample.masses).evenly(size)[
            -int(min(3 * size**0.5, size / 5)) - 2 :
        ]
        return 0.0 if top[-1] == top[0] < np.inf else float(tail.c * (top[1:] - top[0]).mean())

    def beyond(self, q: float) -> float:
        place = np.searchsorted(self._sorted.middles, q)
        masses = self._sorted.masses[:place] if q < 0.5 else self._sorted.masses[place:]
        return np.inf if self.constant is not None else float(masses.sum() ** 2 / (masses @ masses or 1.0))

    def quantile(self, q: float) -> Measured:
        at, middles = self._sorted.quantile, self._sorted.middles
        value, gap = float(at(q)), self._sorted.masses.take(np.searchsorted(middles, q), mode="clip")
        error = max(self.error(self.sample.mean(self._values <= value)), float(gap))
        # The slope of the quantile function, over a span wide enough to steady it.
        span = max(min(5 * error, 0.7 * min(q, 1 - q)), error)
        low, high = float(at(q - span)), float(at(q + span))
        return Measured(value, 0.0 if low == high else (high - low) / (2 * span) * error)

    @quiet
    def shortest(self, level: float) -> tuple[Measured, Measured]:
        blocks = np.array_split(np.arange(max(self.sample.size, 8)) % self.sample.size, 8)
        parts = [
            _Empirical(self._values[block], self.sample.masses[block]).shortest(level) for block in blocks
        ]
        # The ends of a sample's shortest interval converge only as the cube root of its size.
        ends, errors = self._sorted.shortest(level), np.std(parts, axis=0, ddof=1) / 2
        return Measured(ends[0], float(errors[0])), Measured(ends[1], float(errors[1]))

    def averager(self, size: Callable[[Array], Array]) -> Callable[[Callable[[Array], Array], float], Array]:
        return lambda f, split: self.sample.mean(f(self._values))


class DrawnReal(Drawn):
    """The law of a quantity that may be zero or negative, and whose ``values`` are known at each draw."""

    @quiet
    def __init__(self, sample: WeightedSample, values: Array, axis: Support = REAL_LINE) -> None:
        super().__init__(sample, lambda _: np.log(np.abs(values)), axis=axis)
        self._values = values

    @property
    def constant(self) -> float | None:
        return float(self._values[0]) if np.ptp(self._values) == 0 else None

    def power(self, c: float) -> Array:
        return self.sample.mean(self._values) if c == 1 else super().power(c)

    def variance(self) -> Array:
        centred = self._values - self.power(1)[0]
        return np.asarray(self.sample.mean(centred**2) - self.sample.mean(centred) ** 2)

    def log_power(self, c: float) -> Array:
        raise Unresolved(NOT_POSITIVE)

    def log(self, order: int = 1) -> Array:
        raise Unresolved(NOT_POSITIVE)


class DrawnWithKnownMean(Drawn):
    """Draws of a quantity whose mean is known exactly, which corrects its other moments too."""

    def __init__(
        self,
        sample: WeightedSample,
        formula: Callable[[WeightedSample], Tensor],
        tail_nodes: Callable[[], TailNodes | None],
        log_mean: Callable[[], Measured],
    ) -> None:
        super().__init__(sample, formula, tail_nodes)
        self._find = log_mean

    @cached_property
    def _log_mean(self) -> Measured:
        return self._find()

    @cached_property
    @quiet
    def _shift(self) -> Array:
        """What to add to each approximation's logs. In a broad law the moments' errors have little in common."""
        drawn = super().log_power(1)
        narrow = super().log_power(2)[0] - 2 * drawn[0] < 0.2
        return self._log_mean.value - drawn if narrow else np.zeros_like(drawn)

    def error(self, approximations: Array) -> float:
        known = self.__dict__.get("_log_mean", Measured(0.0, 0.0)).error
        return float(np.hypot(super().error(approximations), approximations[0] * (known + 1e-15)))

    def log_power(self, c: float) -> Array:
        if c == 1:
            return np.full(self.sample.shape[0] + 1, self._log_mean.value)
        return super().log_power(c) + c * self._shift

    def log(self, order: int = 1) -> Array:
        mean = super().log(1)
        return mean + self._shift if order == 1 else super().log(2) + self._shift * (2 * mean + self._shift)

    def cumulant(self, c: float) -> Array:
        return super().cumulant(c) + c * np.exp(super().log_power(1)) * np.expm1(self._shift)

    @property
    def constant(self) -> float | None:
        value = super().constant
        return (
            value if value is not None and np.isclose(value, np.exp(self._log_mean.value), 1e-12, 0) else None
        )

    def effective_draws(self, moment: Moment) -> float | None:
        return None if moment == Moment("power", 1) else super().effective_draws(moment)


class _Empirical:
    """The distribution of weighted values, with quantiles interpolated between them."""

    def __init__(self, values: Array, masses: Array) -> None:
        order = np.argsort(values)
        self.values, self.masses = values[order], masses[order] / masses.sum()
        self.below = np.minimum(np.append(0.0, self.masses.cumsum()), 1.0)
        self.middles = (self.below[1:] + self.below[:-1]) / 2

    @quiet
    def quantile(self, q: Tensor) -> Array:
        place = np.interp(q, self.middles, np.arange(self.values.size))
        low, high = self.values[np.floor(place).astype(int)], self.values[np.ceil(place).astype(int)]
        return np.asarray(np.where(np.isinf(high) | np.isinf(low), high, low + (high - low) * (place % 1)))

    def evenly(self, count: int) -> Array:
        """This many equally weighted values, in order."""
        return self.quantile((np.arange(count) + 0.5) / count)

    def shortest(self, level: float) -> tuple[float, float]:
        ordered = self.evenly(self.values.size)
        inside = min(int(level * ordered.size), ordered.size - 1)
        first = int(
            np.argmin(np.nan_to_num(ordered[inside:] - ordered[: ordered.size - inside], posinf=np.inf))
        )
        return float(ordered[first]), float(ordered[first + inside])
