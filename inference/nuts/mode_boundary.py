"""A penalty that keeps chains near a light mode, which they would otherwise leave for good while they tune.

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


def boundary_data(own: Mode, others: Sequence[Mode]) -> Array:
    """For each other mode: its log height above ``own``, and the ``b`` and ``A`` of its standardised ``b + A·z``."""

    def top(mode: Mode) -> Array:
        return mode.log_mass + mode.log_density(mode.centre)

    parts = [np.array([len(others)])]
    for other in others:
        affine = np.linalg.solve(other.factor, np.column_stack([own.centre - other.centre, own.factor]))
        parts.append(np.append(top(other) - top(own), affine))
    return np.concatenate(parts)


@lru_cache(maxsize=8)
def confined(density: CompiledDensity) -> Any:
    """The compiled density with the penalty. The extra numbers in its array are ``boundary_data``."""
    inner, size, slot = density.function, density.layout.size, density.layout.extra
    power, stride = (FREEDOM + size) / 2, 1 + size * (size + 1)

    @numba.njit  # type: ignore[untyped-decorator]
    def standardised(z: Any, data: Any, row: int) -> Any:
        total = data[row]
        for k in range(size):
            total += data[row + 1 + k] * z[k]
        return total

    def log_density(count: int, z: Any, gradient: Any, logp: Any, data: Any) -> Any:
        status, start = inner(count, z, gradient, logp, data), int(data[slot])
        own = 0.0
        for k in range(size):
            own += z[k] ** 2
        penalty, place, distance = 0.0, -1, 0.0
        for at in range(start + 1, start + 1 + int(data[start]) * stride, stride):
            squares = 0.0
            for row in range(at + 1, at + stride, size + 1):
                squares += standardised(z, data, row) ** 2
            excess = data[at] - power * math.log((FREEDOM + squares) / (FREEDOM + own))
            if excess > penalty:
                penalty, place, distance = excess, at, squares
        if place >= 0:
            logp[0] -= penalty
            for k in range(size):
                gradient[k] -= 2 * power * z[k] / (FREEDOM + own)
            for row in range(place + 1, place + stride, size + 1):
                derivative = 2 * power * standardised(z, data, row) / (FREEDOM + distance)
                for k in range(size):
                    gradient[k] += derivative * data[row + 1 + k]
        return status

    return numba.cfunc(DENSITY_SIGNATURE, error_model="numpy")(log_density)
