"""Whether ``∫ exp(m(v)) dv`` converges at infinity, from ``m`` at a geometric ladder of distances."""

import math

import numpy as np

from censmix.models.backend import Array

RATIO = 1.5
RUNGS = 200 / RATIO ** np.arange(11, -1, -1)
"""Distances in a parameter's log. The cube of the last is still a float."""

STEEP_ENOUGH = -1.15
"""``v^b`` is integrable for ``b < -1``. The margin covers terms in ``1/v``, so that -1 itself diverges."""

CUT_OFF = 30.0
"""A density that vanishes nearer than this has met the end of its support; further out, it has underflowed."""


def _leading(degree: int) -> Array:
    """Weights on consecutive rungs that give the last term of ``a + b·log v + c·v (+ d·v²)`` at the last."""
    v = RATIO ** np.arange(-degree - 1.0, 1)
    basis = np.column_stack([np.log(v), *(v**power for power in range(degree + 1))])
    return np.asarray(np.linalg.inv(basis)[-1])


_FITS = (2, _leading(2)), (1, _leading(1))


def decays(heights: Array, resolved: Array) -> bool:
    """Whether the tail is integrable. Rungs from the first that is not ``resolved`` onwards are ignored."""
    usable = resolved & (heights > -np.inf)
    count = RUNGS.size if usable.all() else int(usable.argmin())
    if count < 2 or (count < RUNGS.size and resolved[count] and RUNGS[count] < CUT_OFF):
        return True
    m = heights[:count]
    noise = 1e-8 + 1e-13 * abs(m[-1])
    # A term that two windows agree on rules in the end, however small it still is at the last rung.
    for degree, weights in _FITS:
        if count > weights.size:
            last, before = weights @ m[-weights.size :], weights @ m[-weights.size - 1 : -1]
            if abs(last) > 100 * noise and abs(before * RATIO**degree - last) < 0.02 * abs(last):
                return bool(last < 0)
    slope = (m[-1] - m[-2]) / math.log(RATIO)
    longer = (m[-1] - m[-3]) / (2 * math.log(RATIO)) if count > 2 else slope
    return bool(slope < -3 or max(slope, longer) < STEEP_ENOUGH)


def climbs(heights: Array) -> Array:
    """Whether ``m`` rises along a straight line over the last three rungs, which lie along axis 1."""
    first, second = ((heights[:, i] - heights[:, i - 1]) / (RUNGS[i] - RUNGS[i - 1]) for i in (-2, -1))
    return np.asarray((second > 1e-4) & (np.abs(second - first) < 1e-4 * second))
