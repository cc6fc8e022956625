"""The peaks of many functions of one variable at once, however narrow, and nodes that integrate over them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from censmix.models.numerics.backend import Array

EDGE = 650.0
"""How far the log of a parameter may go before its products overflow."""

_HALF = np.concatenate([np.arange(0.25, 3, 0.25), [3, 3.5, 4], np.arange(5, 19, 1.5), [30, 70, 200, EDGE]])
GRID = np.concatenate([-_HALF[::-1], [0], _HALF]) + 0.0137
"""Where the search starts. The offset keeps nodes off round numbers, where data are tied."""

NARROWEST = 3e-13
_ZOOM = np.linspace(0, 1, 17)
_SIDE = 40
_Z = np.linspace(-1, 1, 2 * _SIDE + 1)

type Heights = Callable[[Array, Array], Array]
"""From the indices of some functions, and a row of places for each, to the functions' values there."""


class RidgePeaks(NamedTuple):
    place: Array
    width: Array
    height: Array
    resolved: Array
    """False where the peak is narrower than floats can tell."""


def find_peaks(heights: Heights, on_grid: Array) -> RidgePeaks:
    """Zoom in on the highest point of each row of ``on_grid`` until the function is flat there."""
    size = len(on_grid)
    found = RidgePeaks(np.zeros(size), np.ones(size), np.zeros(size), np.zeros(size, dtype=bool))
    rows, x, y = np.arange(size), np.broadcast_to(GRID, on_grid.shape), on_grid
    while True:
        each = np.arange(rows.size)[:, None]
        around = np.minimum(np.maximum(y.argmax(axis=1)[:, None] + np.arange(-2, 3), 0), y.shape[1] - 1)
        x, y = x[each, around], y[each, around]
        top, width = y[:, 2], (x[:, 3] - x[:, 1]) / 2
        level = y >= (top - 1 - 1e-11 * np.abs(top))[:, None]
        level[:, :2] &= around[:, :2] < around[:, 1:3]
        level[:, 3:] &= around[:, 3:] > around[:, 2:4]
        # Three level points in a row bound a concave function, also beside a cliff.
        flat = (level[:, 1] & (level[:, 0] | level[:, 3])) | (level[:, 3] & level[:, 4]) | (top == -np.inf)
        found.place[rows], found.width[rows], found.height[rows] = x[:, 2], width, top
        found.resolved[rows] = flat
        go = ~flat & (width > NARROWEST)
        if not go.any():
            return found
        rows, x = rows[go], x[go, 1:2] + 2 * width[go, None] * _ZOOM
        y = heights(rows, x)


def is_smooth(heights: Heights, peaks: RidgePeaks) -> Array:
    """False where rounding inside a formula makes the function jump about beside its peak."""
    x = peaks.place[:, None] + peaks.width[:, None] * np.array([-2.3e-3, -1e-3, 1e-3, 2.3e-3])
    jumps = np.abs(heights(np.arange(len(x)), x) - peaks.height[:, None])
    calm = ~(jumps > (0.03 + 1e-9 * np.abs(peaks.height))[:, None])
    return np.asarray(calm[:, :2].all(axis=1) | calm[:, 2:].all(axis=1))


def nodes(peaks: RidgePeaks) -> tuple[Array, Array]:
    """Places and log weights of a trapezoid rule that is fine at each peak, its middle node, and reaches far."""
    width = peaks.width[:, None]
    start = 0.2 * _SIDE
    bend = np.maximum(np.arcsinh(EDGE / width) - start, 0)
    angle = start * _Z + bend * _Z**5
    x = peaks.place[:, None] + width * np.sinh(angle)
    log_weights = np.log(width * np.cosh(angle) * (start + 5 * bend * _Z**4) / _SIDE)
    inside = np.abs(x) < EDGE + 1
    return np.where(inside, x, peaks.place[:, None]), np.where(inside, log_weights, -np.inf)
