"""A fence that keeps chains near a light mode, which they would otherwise leave for good while they tune.

Inside the mode's region the posterior is untouched. Outside, it is multiplied by the ratio of that mode's Student t
to the highest one, so that the other modes vanish. Only the draws inside are used.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numba
import numpy as np

from censmix.inference.nuts.compiled import DENSITY_SIGNATURE, CompiledDensity
from censmix.inference.search.modes import FREEDOM, Mode
from censmix.models.numerics.backend import Array


def posts(own: Mode, rivals: Sequence[Mode]) -> Array:
    """For each rival: its height above ``own``, and the ``b`` and ``A`` that make ``b + A·z`` standard for it."""

    def top(mode: Mode) -> Array:
        return mode.log_mass + mode.log_density(mode.centre)

    parts = [np.array([len(rivals)])]
    for rival in rivals:
        affine = np.linalg.solve(rival.factor, np.column_stack([own.centre - rival.centre, own.factor]))
        parts.append(np.append(top(rival) - top(own), affine))
    return np.concatenate(parts)


@lru_cache(maxsize=8)
def fenced(density: CompiledDensity) -> Any:
    """The compiled density behind a fence, whose ``posts`` are the extra numbers in its array."""
    inner, size, slot = density.function, density.size, density.extra
    power, stride = (FREEDOM + size) / 2, 1 + size * (size + 1)

    def standard(z: Any, data: Any, row: int) -> Any:
        total = data[row]
        for k in range(size):
            total += data[row + 1 + k] * z[k]
        return total

    entry = numba.njit(standard)

    def log_density(count: int, z: Any, slope: Any, height: Any, data: Any) -> Any:
        status, start = inner(count, z, slope, height, data), int(data[slot])
        own = 0.0
        for k in range(size):
            own += z[k] ** 2
        best, place, distance = 0.0, -1, 0.0
        for at in range(start + 1, start + 1 + int(data[start]) * stride, stride):
            squares = 0.0
            for row in range(at + 1, at + stride, size + 1):
                squares += entry(z, data, row) ** 2
            lead = data[at] - power * math.log((FREEDOM + squares) / (FREEDOM + own))
            if lead > best:
                best, place, distance = lead, at, squares
        if place >= 0:
            height[0] -= best
            for k in range(size):
                slope[k] -= 2 * power * z[k] / (FREEDOM + own)
            for row in range(place + 1, place + stride, size + 1):
                pull = 2 * power * entry(z, data, row) / (FREEDOM + distance)
                for k in range(size):
                    slope[k] += pull * data[row + 1 + k]
        return status

    return numba.cfunc(DENSITY_SIGNATURE, error_model="numpy")(log_density)
