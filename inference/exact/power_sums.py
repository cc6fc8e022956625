"""Sums of ``S^k`` over nodes or over ``k``, in logs.

With ``k = start + i``, ``S^k = S^start · S^i`` turns either sum into a product of matrices that takes ``2√m``
exponentials a node instead of ``m``. Wherever that may have underflowed, the sum is taken again directly.
"""

import math

import numpy as np

from censmix.inference.exact.allocation import log_sum
from censmix.models.backend import Array, quiet

_SAFE = 600.0
_CHUNK = 1_000_000


def _chunks(count: int, width: int) -> list[slice]:
    step = max(_CHUNK // max(width, 1), 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def _blocks(size: int) -> tuple[Array, Array]:
    width = math.isqrt(size - 1) + 1
    return np.arange(0, size, width), np.arange(width)


@quiet
def over_nodes(log_masses: Array, log_survival: Array, k: Array) -> Array:
    """``log Σ_n mass[n] · S[n]^k`` for consecutive ``k``."""
    alive = np.isfinite(log_masses)
    log_masses, log_survival = log_masses[alive], log_survival[alive]
    if not log_masses.size:
        return np.full(k.size, -np.inf)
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
    for part in _chunks(doubtful.size, log_masses.size):
        total[doubtful[part]] = log_sum(log_masses + k[doubtful[part], None] * log_survival)
    return total


@quiet
def over_counts(log_factors: Array, log_survival: Array, k: Array) -> Array:
    """``log Σ_k factor[k] · S[n]^k`` for each node and each row of ``log_factors``: ``(nodes, rows)``."""
    starts, steps = _blocks(k.size)
    # Moving a straight line from the factors to the powers leaves the sum alone, and keeps both in range.
    slope = max(float(np.median(log_survival)), -_SAFE / steps.size * 100) if log_survival.size else 0.0
    padded = np.full((len(log_factors), starts.size * steps.size), -np.inf)
    padded[:, : k.size] = log_factors
    blocks = padded.reshape(-1, steps.size) + slope * steps
    level = blocks.max(axis=1)
    scaled = np.exp(blocks - np.where(np.isfinite(level), level, 0.0)[:, None]).T
    total = np.empty((log_survival.size, len(log_factors)))
    for part in _chunks(log_survival.size, level.size):
        s = log_survival[part, None]
        lift = np.maximum(s - slope, 0.0) * steps[-1]
        heads = level.reshape(-1, starts.size) + (s * k[starts] + lift)[:, None, :]
        sums = np.exp((s - slope) * steps - lift) @ scaled
        found = log_sum(np.log(sums).reshape(heads.shape) + heads)
        doubtful = np.flatnonzero(~(found > heads.max(axis=2) - _SAFE).all(axis=1))
        for some in _chunks(doubtful.size, log_factors.size):
            found[doubtful[some]] = log_sum(log_factors + (s[doubtful[some]] * k)[:, None, :])
        total[part] = found
    return total
