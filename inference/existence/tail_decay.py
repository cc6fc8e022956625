"""Whether ``∫ exp(m(v)) dv`` converges at infinity, from ``m`` at a geometric sequence of distances."""

import math

import numpy as np

from censmix.models.numerics.backend import Array

RATIO = 1.5
DISTANCES = 200 / RATIO ** np.arange(11, -1, -1)
"""Distances in a parameter's log. The cube of the last is still a float."""

STEEP_ENOUGH = -1.15
"""``v^b`` is integrable for ``b < -1``. The margin covers terms in ``1/v``, so that -1 itself diverges."""

ON_THE_LIMIT = -1.01
"""An exponent above this is taken for -1 or more. Between the two limits the tail is undecided."""

CUT_OFF = 30.0
"""A density that vanishes nearer than this has met the end of its support; further out, it has underflowed."""

BEYOND_FLOATS = "what decides it lies beyond the range of floating point"
OVERFLOW = "the family's formulas overflow before the tail is reached"


def _leading(*powers: int) -> Array:
    """Weights on consecutive distances that give the last term of ``b·log v + Σ a·v^power`` at the last distance."""
    v = RATIO ** np.arange(-len(powers), 1.0)
    return np.asarray(np.linalg.inv(np.column_stack([np.log(v), *(v**power for power in powers)]))[-1])


_LINEAR = _leading(0, 1), _leading(-1, 0, 1)
_QUADRATIC = _leading(0, 1, 2), _leading(-1, 0, 1, 2)


def _steady(m: Array, fits: tuple[Array, ...], degree: int) -> float:
    """A term in ``v^degree`` that three windows agree on, or 0. It rules however small it still is."""
    for weights in fits:
        if m.size >= weights.size + 2:
            first, second, last = np.correlate(m[-weights.size - 2 :], weights).tolist()
            errors = abs(first * RATIO ** (2 * degree) - last) / 3, abs(second * RATIO**degree - last)
            if abs(last) > 1e-6 + 1e-11 * abs(m[-1]) and max(errors) < 0.02 * abs(last):
                return float(last)
    return 0.0


def _usable(heights: Array, resolved: Array) -> int:
    usable = resolved & (heights > -np.inf)
    return DISTANCES.size if usable.all() else int(usable.argmin())


def decays(heights: Array, resolved: Array, strictly: bool = False) -> bool:
    """Whether the tail is integrable; with ``strictly``, whether it falls at least along a straight line.

    Distances from the first that is not ``resolved`` onwards are ignored.
    """
    count = _usable(heights, resolved)
    if count < 2 or (count < DISTANCES.size and resolved[count] and DISTANCES[count] < CUT_OFF):
        return True
    m = heights[:count]
    if _steady(m, _QUADRATIC, 2) < 0:
        return True
    if trend := _steady(m, _LINEAR, 1):
        return trend < 0
    slope = (m[-1] - m[-2]) / math.log(RATIO)
    longer = (m[-1] - m[-3]) / (2 * math.log(RATIO)) if count > 2 else slope
    if strictly:  # Over three distances a straight line's fall grows 3.4 times, that of √v 1.8 times.
        return bool(count > 6 and m[-1] - m[-4] < min(2.3 * (m[-4] - m[-7]), -100))
    if slope < -3 or max(slope, longer) < STEEP_ENOUGH:
        return True
    # A log-normal prior on the spread of log life makes m a parabola in log v.
    bends = np.diff(m[-5:], 2)
    return bool(count == DISTANCES.size and bends[-1] < -0.01 and np.ptp(bends) < -0.2 * bends[-1])


def doubt_of_divergence(heights: Array, resolved: Array, trusted: bool) -> str:
    """Why a tail that was not seen to decay may do so further out; empty if it plainly diverges.

    ``trusted`` says that the formulas do not overflow, so that only the spacing of floats ends the steps early.
    """
    m = heights[: _usable(heights, resolved)]
    if _steady(m, _LINEAR, 1) > 0:
        return ""
    slopes = np.diff(m[-4:]) / math.log(RATIO)
    bends = np.diff(slopes, prepend=slopes[0])
    if not trusted and m.size < DISTANCES.size and (m.size < 4 or np.ptp(slopes) > 0.05):
        return OVERFLOW
    # A term in 1/v has twice its last change still to come. Any fall beyond that term's may go on for ever.
    lasts = bends.size > 2 and max(bends[-1], 3 * bends[-1] - 2 * bends[-2]) < -0.02
    return BEYOND_FLOATS if lasts or slopes[-1] + 2 * bends[-1] + abs(bends[-1]) < ON_THE_LIMIT else ""


def rises_linearly(heights: Array) -> Array:
    """Whether ``m`` rises along a straight line over the last three distances, in two neighbouring slices.

    Distances lie along axis 1, and slices along the last.
    """
    first, second = (
        (heights[:, i] - heights[:, i - 1]) / (DISTANCES[i] - DISTANCES[i - 1]) for i in (-2, -1)
    )
    straight = (second > 1e-4) & (np.abs(second - first) < 1e-4 * second)
    # A slope that vanishes with the other parameter is the near side of a far peak.
    steady = np.abs(np.diff(second)) < 0.1 * second[..., 1:]
    return np.asarray(straight[..., 1:] & straight[..., :-1] & steady)


def rises_then_drops(heights: Array) -> Array:
    """Whether ``m`` is still rising half way out, along axis 1, and then drops abruptly."""
    return np.asarray((heights[:, 6] > heights[:, 5]) & ~(heights[:, -1] > heights[:, 6] - 1e12))
