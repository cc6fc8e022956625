"""Moments of a lifetime from its quantile function, for families that have no closed form."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from censmix.models.numerics.backend import NUMPY, Array, Tensor

# E[g(T)] = ∫ g(time_at(H)) e^-H dH. With log H = x - e^-x both ends decay double-exponentially in x.
_STEP = 0.125
_X = np.arange(-16, 16.1, _STEP)
_LOG_HAZARDS = _X - np.exp(-_X)
_HAZARDS = np.exp(_LOG_HAZARDS)
_LOG_WEIGHTS = _LOG_HAZARDS - _HAZARDS + np.log1p(np.exp(-_X)) + math.log(_STEP)
_REACHED = np.flatnonzero((_X >= -6.375) & (_X <= 6.75))
"""The nodes at which the family is asked. Beyond them, its tails are continued."""

_MARGIN = 1e-5
"""An order this close to the edge of existence, relatively, counts as beyond it."""


def log_moment(
    time_at: Callable[[Array], Tensor], log_survival: Callable[[Array], Tensor], order: float
) -> Array:
    """``log E[T^order]``, or inf where that diverges. Both functions broadcast along a last axis.

    Where a tail's times leave the range of floats, or its formula overflows or runs out of digits, the tail
    is continued as a power of time. That power also says whether the moment exists.
    """
    times = time_at(_HAZARDS[_REACHED])
    if order == 0:
        return np.zeros(times.shape[:-1])
    log_times = np.log(times)
    trusted = np.abs(log_survival(times) / _HAZARDS[_REACHED] + 1) < 1e-6
    terms = order * log_times + _LOG_WEIGHTS[_REACHED]
    total = np.array(special.logsumexp(terms, axis=-1))
    inside = trusted & np.roll(trusted, 1, -1) & np.roll(trusted, -1, -1)
    inside[..., [0, -1]] = False
    unsettled = ~(np.where(inside, -np.inf, terms).max(-1) < total - 30) & (trusted.sum(-1) >= 2)
    if unsettled.any():
        total[unsettled] = _continued(log_times[unsettled], trusted[unsettled], order)
    return total


def _continued(log_times: Array, trusted: Array, order: float) -> Array:
    """The same sum for rows of log times, on which both tails are straight lines past the trusted nodes."""
    nodes, rows = np.arange(_X.size), np.arange(len(log_times))[:, None]
    whole = np.zeros((len(log_times), _X.size))
    whole[:, _REACHED] = log_times
    first = _REACHED[np.argmax(trusted, -1)][:, None]
    last = _REACHED[::-1][np.argmax(trusted[:, ::-1], -1)][:, None]
    diverges = np.zeros(first.shape, dtype=bool)
    for end, inner, beyond, log_tail in (
        (first, first + 1, nodes < first, NUMPY.log1mexp_exp(_LOG_HAZARDS)),
        (last, last - 1, nodes > last, -_HAZARDS),
    ):
        slope = (whole[rows, end] - whole[rows, inner]) / (log_tail[end] - log_tail[inner])
        whole = np.where(beyond, whole[rows, end] + slope * (log_tail - log_tail[end]), whole)
        diverges |= order * slope < _MARGIN - 1
    return np.where(diverges[:, 0], np.inf, special.logsumexp(order * whole + _LOG_WEIGHTS, axis=-1))
