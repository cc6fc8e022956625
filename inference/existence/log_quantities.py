"""The logs of a component's quantities at extreme parameter values, where the quantities themselves overflow.

Only the rate of growth matters, so a bounded factor may be missing.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from censmix.inference.integration.moments import Level, Tail
from censmix.models import families
from censmix.models.families import Family
from censmix.models.families.base import log_gamma
from censmix.models.families.bounded import UNBOUNDED
from censmix.models.families.introspection import scale_parameter
from censmix.models.families.lifetime import on_whole_line
from censmix.models.numerics.backend import LOG_2, NUMPY, Array, Tensor
from censmix.models.numerics.support import Support

NEAR = 3.0
"""Within this distance of typical values, an infinite result is meant and is no overflow."""
MODERATE = 30.0
"""Within this distance, no modest power of a parameter overflows."""


class Points(NamedTuple):
    """A family bound to arrays, a typical time, and how far each point's logs are from their typical values."""

    family: Any
    time: float
    distance: Array
    quantiles: dict[float, Tensor]
    """What ``quantile`` has given, by level, since it may take a root search at each point."""


class Tilt(NamedTuple):
    """The function ``g`` for which ``E[exp(c·g)]`` is a moment of ``x^side``, as in exponential tilting.

    ``quantity`` gives ``log x``.
    """

    quantity: Callable[..., Tensor]
    arguments: tuple[Any, ...] = ()
    side: int = 1
    level: Level = "power"

    @classmethod
    def of(cls, tail: Tail, quantity: Callable[..., Tensor], *arguments: object) -> "Tilt":
        return cls(quantity, arguments, tail.side, tail.level)

    def at(self, points: Points) -> Array:
        """The values at these points; NaN where they are unknown."""
        y = self.side * self.quantity(points, *self.arguments)
        if self.level == "log":
            y = np.log(np.maximum(_unless_overflowed(y, points), 1))
        return np.asarray(np.exp(y) if self.level == "cumulant" else y)


def _unless_overflowed(y: Tensor, points: Points) -> Array:
    return np.where((y == np.inf) & (points.distance > NEAR), np.nan, y)


def parameter(points: Points, name: str) -> Tensor:
    """A parameter over its typical value. Every quantity with a unit is measured against the typical time."""
    return np.log(np.abs(getattr(points.family, name))) - math.log(
        typical_size(points.family, name, points.time)
    )


def signed_parameter(points: Points, name: str, sign: int) -> Tensor:
    """The same for the part of a parameter that has this sign."""
    return np.where(sign * getattr(points.family, name) > 0, parameter(points, name), -np.inf)


def typical_size(family: Family, name: str, time: float) -> float:
    """The size of a typical value of a parameter."""
    return abs(family.typical(name, time)) or float(time ** family.time_powers.get(name, 0))


def survival(points: Points, t: float) -> Tensor:
    log_sf = points.family.log_survival(np.float64(t), NUMPY)
    if type(points.family) in BUILT_IN:
        return log_sf
    # Where there is still density, a survival of 0 is an underflow.
    return np.where((log_sf == -np.inf) & np.isfinite(density(points, t)), np.nan, log_sf)


def density(points: Points, t: float) -> Tensor:
    return on_whole_line(points.family.log_density, np.float64(t), -np.inf) + math.log(points.time)


def cumulative_hazard(points: Points, t: float) -> Tensor:
    """``1 - log S``, which is never small."""
    family = points.family
    if type(family) is families.Weibull:
        return NUMPY.softplus(family.shape * (np.log(t) - np.log(family.scale)))
    if type(family) is families.Gompertz:
        x = t / family.scale
        return NUMPY.softplus(np.log(family.shape) + x + NUMPY.log1mexp(-x))
    return _unless_overflowed(np.log1p(-survival(points, t)), points)


def hazard(points: Points, t: float) -> Tensor:
    family, unit = points.family, math.log(points.time)
    if t == 0:
        return density(points, t)
    if type(family) is families.Weibull:
        return np.log(family.shape) + family.shape * (np.log(t) - np.log(family.scale)) - np.log(t) + unit
    if type(family) is families.Gompertz:
        return np.log(family.shape) - np.log(family.scale) + t / family.scale + unit
    log_sf = survival(points, t)
    # Far out, log f - log S cancels. There the hazard is the slope of -log S.
    slope = np.log(log_sf - survival(points, t * (1 + 1e-6))) - math.log(t * 1e-6) + unit
    return np.where(log_sf > -1e9, density(points, t) - log_sf, np.where(np.isfinite(slope), slope, np.nan))


def _standard(points: Points) -> tuple[Any, Tensor]:
    """The family in the time unit that makes its scale 1, and the log of that unit over the typical time."""
    family = points.family
    kind: Any = type(family)
    if not (found := scale_parameter(kind)):
        return family, -math.log(points.time)
    first, powers = found
    shift = np.log(getattr(family, first)) / powers[first]
    others = {name: getattr(family, name) for name in powers if name != first}
    values = {
        name: np.sign(x) * np.exp(np.log(np.abs(x)) - powers[name] * shift) for name, x in others.items()
    }
    return family.at(**values, **{first: np.float64(1)}), shift - math.log(points.time)


def quantile(points: Points, level: float) -> Tensor:
    """The time at which the cumulative hazard reaches ``level``."""
    if level not in points.quantiles:
        points.quantiles[level] = _quantile(points, level)
    return points.quantiles[level]


def _quantile(points: Points, level: float) -> Tensor:
    family, shift = _standard(points)
    kind, h = type(family), np.float64(level)
    if kind is families.Weibull:
        return shift + np.log(h) / family.shape
    if kind is families.InverseWeibull:
        return shift - NUMPY.log_neg_log1mexp(h) / family.shape
    if kind is families.LogNormal:
        return shift - family.shape * np.round(special.ndtri_exp(-h), 14)
    if kind is families.BurrXII:
        return shift + (h / family.tail + NUMPY.log1mexp(-h / family.tail)) / family.shape
    y = np.log(family.time_at(h))
    if kind is families.GeneralizedExponential:
        return shift + np.where(y < -600, NUMPY.log1mexp(-h) / family.shape, y)
    if family.fails:
        # A time that overflows for moderate parameters is exponential in one of them, as in all the cases above.
        logs = (
            np.abs(Support(*family.supports.get(name, UNBOUNDED)).free(value))
            for name, value in family.parameters.items()
        )
        spread = reduce(np.maximum, logs, np.zeros(()))
        guess = np.sign(y) * np.maximum(np.exp(spread), 700)
        y = np.where(np.isinf(y), np.where(spread < MODERATE, guess, np.nan), y)
    return shift + y


def _log_tail(family: Family, log_time: Tensor, side: float) -> Tensor:
    return (family.log_survival if side > 0 else family.log_cumulative)(np.exp(log_time), NUMPY)


def _rises_for_ever(family: Family, side: float, units: int, gain: Callable[[float], float]) -> Array:
    """Whether ``gain(|log t|) + units · log tail(t)`` still rises at the furthest time that can be evaluated."""
    slope = np.array(np.nan)
    for depth in (700.0, 300.0, 100.0, 30.0, 12.0):
        step = _log_tail(family, side * depth, side) - _log_tail(family, side * (depth - 1), side)
        slope = np.where(np.isfinite(slope), slope, units * step + gain(depth) - gain(depth - 1))
        if np.isfinite(slope).all():
            break
    return np.asarray(np.isfinite(slope) & (slope > -1e-9))


def extreme_power(points: Points, c: float, units: int) -> Tensor:
    """``E[T^c]`` for the first of ``units`` lifetimes if ``c > 0``, and for the last of them otherwise."""
    family, shift = _standard(points)
    kind, side = type(family), math.copysign(1, c)
    if kind is families.LogNormal:
        return c * shift + (c * family.shape) ** 2 / (2 * units)
    if kind in (families.Weibull, families.InverseWeibull):
        ratio = abs(c) / family.shape
        if (kind is families.Weibull) == (c > 0):
            return c * shift + log_gamma(1 + ratio) - ratio * math.log(units)
        return c * shift + log_gamma(1 - ratio / units - 1e-12)
    # Markov's inequality gives a lower bound at each time, and the best of them grows as the moment does.
    best = c * quantile(points, LOG_2)
    for log_time in (-3.0, 0.0, 2.0):
        best = np.fmax(best, c * (shift + log_time) + units * _log_tail(family, log_time, side))
    endless = _rises_for_ever(family, side, units, lambda depth: abs(c) * depth)
    return np.where(endless & (points.distance < MODERATE), np.inf, best)


def mean(points: Points) -> Tensor:
    return extreme_power(points, 1.0, 1)


def exact_mean(points: Points) -> Tensor:
    """The mean with its constant factor, on which an exponential moment depends."""
    family, shift = _standard(points)
    value = shift + family.log_moment(1.0)
    return np.where(np.isfinite(value), value, mean(points))


def extreme_log(points: Points, order: float, units: int, side: int) -> Tensor:
    """``E[|log T|^order]`` over late (``side`` 1) or early (-1) times."""
    y = side * quantile(points, 3.0 if side > 0 else 0.05)
    value = order * np.log(np.maximum(_unless_overflowed(y, points), 1))
    if type(points.family) in BUILT_IN:
        return value
    endless = _rises_for_ever(_standard(points)[0], side, units, lambda depth: order * math.log(depth))
    return np.where(endless & (points.distance < NEAR), np.inf, value)


def extreme_cumulant(points: Points, c: float, units: int) -> Tensor:
    """``E[exp(c·T)]`` for the first of ``units`` lifetimes, as the highest of ``exp(c·t) · S(t)^units``."""

    def height(log_time: Tensor) -> Tensor:
        return np.fmax(c * np.exp(log_time) + units * _log_tail(points.family, log_time, 1), -np.inf)

    end = 690 - max(math.log(c), 0)
    median = np.clip(quantile(points, LOG_2) + math.log(points.time), -end, end)
    best, place = height(median), median
    for step in (512.0, 256.0, 128.0, 64.0, 32.0, 16.0, 8.0, 4.0, 2.0, 1.0, 0.5, 0.25, 0.125):
        for trial in (np.minimum(place + step, end), place - step):
            found = height(trial)
            best, place = np.maximum(found, best), np.where(found > best, trial, place)
    return np.where((height(end) > 0) & (points.distance < MODERATE), np.inf, best)


BUILT_IN = frozenset(
    {
        families.BurrXII,
        families.Cured,
        families.Exponential,
        families.GeneralizedExponential,
        families.Gompertz,
        families.HalfNormal,
        families.InverseWeibull,
        families.LogNormal,
        families.Rayleigh,
        families.ShiftedGompertz,
        families.Weibull,
    }
)
"""The families for which the closed rules were derived, and whose formulas hold in the far tails.

A subclass may have changed the formulas, so it is not one.
"""
