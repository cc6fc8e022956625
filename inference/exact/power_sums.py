"""Sums of ``S^k`` over nodes or over ``k``, in logs.

With ``k = start + i``, ``S^k = S^start · S^i`` turns either sum into a product of matrices that takes ``2√m``
exponentials a node instead of ``m``. Wherever that may have underflowed, the sum is taken again directly.
Each sum is a smooth function of one number, so with very many survivors it is tabulated once.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from censmix.models.numerics.backend import Array, log_sum, quiet

TABULATE_ABOVE = 8000

_SAFE = 600.0
_CHUNK = 1_000_000


def _chunks(count: int, width: int) -> list[slice]:
    step = max(_CHUNK // max(width, 1), 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def _blocks(size: int) -> tuple[Array, Array]:
    width = math.isqrt(size - 1) + 1
    return np.arange(0, size, width), np.arange(width)


def _tabulated(f: Callable[[Array], Array], low: float, high: float) -> Callable[[Array], Array]:
    """A spline through ``f``, whose intervals are halved until it is right at their middles."""
    from scipy.interpolate import make_interp_spline

    x = np.linspace(low, high, 129)
    y, open_ = f(x), np.arange(128)
    for _ in range(14):
        middles = (x[open_] + x[open_ + 1]) / 2
        found = f(middles)
        miss = np.abs(make_interp_spline(x, y, k=7)(middles) - found) > 1e-9 + 1e-13 * np.abs(found)
        order = np.argsort(np.concatenate([x, middles]))
        x, y = np.concatenate([x, middles])[order], np.concatenate([y, found])[order]
        wrong = np.searchsorted(x, middles[miss.reshape(len(miss), -1).any(axis=1)])
        open_ = np.concatenate([wrong - 1, wrong])
        if not 0 < open_.size < 20_000:
            break
    spline: Callable[[Array], Array] = make_interp_spline(x, y, k=7)
    return spline


@quiet
def over_nodes(log_masses: Array, log_survival: Array, k: Array) -> Array:
    """``log Σ_n mass[n] · S[n]^k`` for consecutive ``k``."""
    alive = np.isfinite(log_masses)
    log_masses, log_survival = log_masses[alive], log_survival[alive]
    if not log_masses.size:
        return np.full(k.size, -np.inf)

    def directly(powers: Array) -> Array:
        parts = _chunks(powers.size, log_masses.size)
        return np.concatenate(
            [[], *(log_sum(log_masses + powers[part, None] * log_survival) for part in parts)]
        )

    if k.size > TABULATE_ABOVE:
        x = np.log(k[32:])
        return np.append(directly(k[:32]), _tabulated(lambda x: directly(np.exp(x)), x[0], x[-1])(x))
    starts, steps = _blocks(k.size)
    top = log_survival.max()
    total, highest = np.full((starts.size, steps.size), -np.inf), np.full((starts.size, 1), -np.inf)
    for part in _chunks(log_masses.size, steps.size):
        heads = log_masses[part] + k[starts, None] * log_survival[part]
        level = heads.max(axis=1, keepdims=True)
        sums = np.exp(heads - level) @ np.exp((log_survival[part, None] - top) * steps)
        total, highest = np.logaddexp(total, np.log(sums) + level), np.maximum(highest, level)
    doubtful = np.flatnonzero(~(total > highest - _SAFE).ravel()[: k.size])
    total = (total + top * steps).ravel()[: k.size]
    total[doubtful] = directly(k[doubtful])
    return np.asarray(total)


class OverCounts:
    """``log Σ_k factor[k] · S^k`` for each row of ``log_factors``, as a function of ``log S``."""

    @quiet
    def __init__(self, log_factors: Array, k: Array) -> None:
        self._factors, self._k = log_factors, k
        self._starts, self._steps = _blocks(k.size)
        # Moving a straight line from the factors to the powers leaves the sum alone, and keeps both in range.
        slopes = np.diff(log_factors[0])
        self._slope = -float(np.median(slopes[np.isfinite(slopes)])) if np.isfinite(slopes).any() else 0.0
        padded = np.full((len(log_factors), self._starts.size * self._steps.size), -np.inf)
        padded[:, : k.size] = log_factors
        blocks = padded.reshape(-1, self._steps.size) + self._slope * self._steps
        self._levels = blocks.max(axis=1)
        self._scaled = np.exp(blocks - np.where(np.isfinite(self._levels), self._levels, 0.0)[:, None]).T
        self._range = math.log(1e-11 / max(k[-1], 1)), math.log(100.0)

    @quiet
    def __call__(self, log_survival: Array) -> Array:
        if self._k.size <= TABULATE_ABOVE:
            return self._summed(log_survival)
        x = np.log(-log_survival)
        found = self._table(np.clip(x, *self._range))
        found[x > self._range[1]] = self._summed(log_survival[x > self._range[1]], blocks=1)
        return found

    @cached_property
    def _table(self) -> Callable[[Array], Array]:
        return _tabulated(lambda x: self._summed(-np.exp(x)), *self._range)

    def _summed(self, log_survival: Array, blocks: int | None = None) -> Array:
        starts, steps, rows = self._starts[:blocks], self._steps, len(self._factors)
        levels = self._levels.reshape(rows, -1)[:, :blocks]
        scaled = self._scaled.reshape(steps.size, rows, -1)[:, :, :blocks].reshape(steps.size, -1)
        total = np.empty((log_survival.size, rows))
        for part in _chunks(log_survival.size, max(levels.size, steps.size)):
            s = log_survival[part, None]
            lift = np.maximum(s - self._slope, 0.0) * steps[-1]
            ceilings = levels + (s * self._k[starts] + lift)[:, None, :]
            sums = np.exp((s - self._slope) * steps - lift) @ scaled
            found = log_sum(np.log(sums).reshape(ceilings.shape) + ceilings)
            lost = (ceilings > found[:, :, None] + _SAFE).any(axis=1)
            doubtful = np.flatnonzero(lost.any(axis=1))
            for some in _chunks(doubtful.size, self._factors.size):
                nodes = doubtful[some]
                needed = (ceilings[nodes] > found[nodes, :, None] - 50).any(axis=(0, 1))
                k = np.flatnonzero(np.repeat(needed, steps.size)[: self._k.size])
                found[nodes] = log_sum(self._factors[:, k] + (s[nodes] * self._k[k])[:, None, :])
            total[part] = found
        return total
