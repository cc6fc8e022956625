"""The shortest interval that holds a future failure time with a given probability."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize, special

from censmix.inference.distributions.order_statistic import OrderStatistic
from censmix.models.numerics.backend import Array, quiet

_PLACES = 48
_EDGE = 21.0
"""The log odds at which the probability on one side of the interval is as good as none."""


@quiet
def shortest(future: OrderStatistic, level: float, quantile: Callable[[float], float]) -> tuple[float, float]:
    """A table finds the best place roughly, among any number of modes. Then the densities at the ends are matched.

    ``quantile`` gives the final ends. If no finite interval holds enough, the answer is ``(bound, inf)``.
    """
    spare = float(_cdf(future, np.array([1e300]))[0]) - level
    if spare <= 1e-9 * (1 - level):
        return quantile(1 - level), math.inf
    shares = (np.arange(_PLACES) + 0.5) / _PLACES
    rough = np.array([_rough_quantiles(future, start + spare * shares) for start in (0, level)])
    best = np.argmin(np.nan_to_num(rough[1] - rough[0], nan=np.inf))
    latest = rough[:, best]

    def ends(odds: float) -> Array:
        below = spare * special.expit(odds)
        latest[:] = future.quantile(below, latest[0]).value, future.quantile(below + level, latest[1]).value
        return latest

    @cache
    def widening(odds: float) -> float:
        """It has the sign of the slope of the width."""
        logs = future.logs("pdf", np.clip(ends(odds), 1e-300, 1e300), approximations=False)[:, 0]
        return float(np.arcsinh(np.nan_to_num(logs[0] - logs[1])))

    odds, step = float(special.logit(shares[best])), 0.2
    direction = -1 if widening(odds) > 0 else 1
    while abs(odds) < _EDGE:
        further = float(np.clip(odds + direction * step, -_EDGE, _EDGE))
        if widening(further) * direction >= 0:
            below = spare * special.expit(optimize.brentq(widening, odds, further, xtol=1e-6))
            return quantile(below), quantile(below + level)
        odds, step = further, 2 * step
    # The density is highest where the lifetime's range begins or ends.
    first, last = map(float, ends(odds))
    if direction > 0:
        return quantile(spare), last
    return (first if first > 1e-6 * last else 0.0), quantile(level)


def _cdf(future: OrderStatistic, times: Array) -> Array:
    return np.minimum(np.exp(future.logs("cdf", times, adapt=False, approximations=False)[:, 0]), 1.0)


def _rough_quantiles(future: OrderStatistic, levels: Array) -> Array:
    """Interpolated in a table whose gaps are halved until they are about as fine as these even levels."""
    times = np.clip([future.quantile(q).value for q in levels[[0, -1]]], 1e-300, 1e300)
    known = levels[[0, -1]]
    for _ in range(40):
        wide = np.flatnonzero(np.diff(known) > 2 * (levels[1] - levels[0]))
        if not wide.size:
            break
        middles = np.sqrt(times[wide]) * np.sqrt(times[wide + 1])
        times, known = np.insert(times, wide + 1, middles), np.insert(known, wide + 1, _cdf(future, middles))
    return np.asarray(np.interp(levels, known, times))
