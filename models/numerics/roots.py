"""Inverting increasing functions of time, for whole arrays at once."""

from collections.abc import Callable

import numpy as np

from censmix.models.numerics.backend import Array, Tensor

LOG_RANGE = 700.0


def first_time(reached: Callable[[Array], Tensor], lower: Tensor = 0.0, upper: Tensor = np.inf) -> Array:
    """The time in ``[lower, upper]`` at which ``reached`` turns true; 0 or inf if it does so out of range.

    This bisects on log time. SciPy's bracketing solvers need finite function values, and far tails
    do not give them.
    """
    low = np.clip(np.log(lower), -LOG_RANGE, LOG_RANGE)
    high = np.clip(np.log(upper), -LOG_RANGE, LOG_RANGE)
    for _ in range(64):
        middle = (low + high) / 2
        past = reached(np.exp(middle))
        low, high = np.where(past, low, middle), np.where(past, middle, high)
        if not np.any(high - low > 1e-15):
            break
    time = np.exp((low + high) / 2)
    return np.where(low > LOG_RANGE - 1e-6, np.inf, np.where(high < 1e-6 - LOG_RANGE, 0.0, time))
