"""Roots of increasing functions, for whole arrays at once."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import elementwise

from censmix.models.numerics.backend import Array, Tensor, quiet

LOG_RANGE = 700.0
"""The log of the largest time that can be evaluated."""


@quiet
def first_time(f: Callable[[Array], Tensor], lower: Tensor = 0.0, upper: Tensor = np.inf) -> Array:
    """The time in ``[lower, upper]`` at which ``f`` reaches zero; 0 or inf if it does so out of range.

    ``f`` always gets a whole array of times, so it may hold parameters of that shape. It may be infinite, and
    NaN counts as below zero.
    """
    low, high = (np.clip(np.log(end), -LOG_RANGE, LOG_RANGE) for end in (lower, upper))
    low, high, _ = np.broadcast_arrays(low, high, f(np.exp(low)))
    times, ends = np.ones(low.shape), (low.ravel(), high.ravel())

    def finite(log_time: Array, unfinished: Array) -> Array:
        times.flat[unfinished] = np.exp(log_time)
        return np.asarray(np.arcsinh(np.nan_to_num(np.ravel(f(times))[unfinished], nan=-1.0) / 4))

    limits = {"xatol": 1e-15, "xrtol": 4e-16, "fatol": 0.0}
    found = elementwise.find_root(finite, ends, args=(np.arange(low.size),), tolerances=limits)
    root = np.where(found.status == -1, np.where(found.f_bracket[0] > 0, *ends), found.x).reshape(low.shape)
    return np.where(root > LOG_RANGE - 1e-6, np.inf, np.where(root < 1e-6 - LOG_RANGE, 0.0, np.exp(root)))


@quiet
def newton(
    step_from: Callable[[Array, Array], Array],
    start: Array,
    tolerance: Tensor,
    bracket: tuple[Tensor, Tensor] = (-np.inf, np.inf),
    stride: Tensor = 1.0,
) -> Array:
    """Newton's method kept inside a bracket, for inverting a cdf whose density is at hand; NaN if it fails.

    ``step_from(x, wanted)`` is Newton's step at the wanted points, and may be infinite. Steps are limited to a
    growing multiple of ``stride``. SciPy's bracketing solvers use no slope, and take two to five times as long here.
    """
    x, live, (low, high) = start, np.isfinite(start), bracket
    for turn in range(60):
        step, furthest = step_from(x, live), stride * 1.5 ** (turn + 2)
        low, high = np.where(step > 0, x, low), np.where(step < 0, x, high)
        moved, done = x + np.clip(step, -furthest, furthest), np.abs(step) <= tolerance
        moved = np.where(done | ((moved > low) & (moved < high)), moved, (low + high) / 2)
        x = np.where(live, moved, x)
        live = live & ~done & np.isfinite(x) & (high - low > tolerance)
        if not live.any():
            break
    return np.where(live | ~np.isfinite(x), np.nan, x)
