"""Peaks of a likelihood on or near a bound that the data set, such as the first failure for a threshold."""

import numpy as np

from censmix.inference.search.newton import Peaks, maximise
from censmix.inference.search.space import Space
from censmix.models.numerics.backend import Array, quiet


def _bounds(space: Space) -> list[tuple[int, float, float]]:
    """Each limit that the data put on a parameter: its coordinate, the limit, and the direction away from it."""
    return [
        (i, end, inwards)
        for i, (unknown, axis) in enumerate(zip(space.parameters, space.axes, strict=True))
        for end, own, inwards in (
            (axis.lower, unknown.support.lower, 1),
            (axis.upper, unknown.support.upper, -1),
        )
        if end != own
    ]


def _profile(space: Space, points: Array, held: Array) -> Peaks:
    """Maximise over the coordinates that are not held. The held ones come back with a precision of 1."""

    def height(u: Array) -> Array:
        value = space.log_likelihood(np.where(held[:, None], points[:, None], u))
        return np.asarray(value - (held[:, None] * u**2).sum(axis=-1) / 2)

    peaks = maximise(height, np.where(held, 0.0, points))
    return peaks._replace(points=np.where(held, points, peaks.points))


def along_bounds(space: Space, points: Array) -> Array:
    """More starts, at several distances from the data's bounds: a search can step over a peak that lies near one."""
    held = np.isin(np.arange(space.size), [i for i, _, _ in _bounds(space)])
    if not held.any():
        return points
    more = np.concatenate([np.where(held, u, points[:3]) for u in (-4, -1, 1, 3, 5)])
    return np.concatenate([points, _profile(space, more, np.broadcast_to(held, more.shape)).points])


@quiet
def onto_bounds(space: Space, peaks: Peaks) -> tuple[Peaks, Array, Array]:
    """Finish the searches that ran up to one of the data's bounds.

    Returns the peaks, the coordinates of each that are held on a bound, and those at whose bound the likelihood
    grows without limit, as it does for a shifted Weibull whose shape is below 1.
    """
    held, endless = np.zeros((2, *peaks.points.shape), dtype=bool)
    points = peaks.points.copy()
    for i, end, inwards in _bounds(space):
        axis, column = space.axes[i], np.arange(space.size) == i
        close, closer, closest = (
            space.log_likelihood(np.where(column, axis.free(end + inwards * gap * abs(end)), peaks.points))
            for gap in (1e-10, 1e-12, 1e-14)
        )
        near = np.abs(axis.value(points[:, i]) - end) < 1e-6 * abs(end)
        # Towards a finite limit each rise is a hundredth of the last one, and towards a pole they are equal.
        rising = near & (closest - closer > np.maximum((closer - close) / 2, 1e-3))
        level = near & (closest > peaks.values - 1e-3)
        endless[rising, i], held[level & ~rising, i] = True, True
        points[level & ~rising, i] = np.clip(axis.free(np.float64(end)), -800, 800)
    if (rows := held.any(axis=1)).any():
        for whole, part in zip(peaks, _profile(space, points[rows], held[rows]), strict=True):
            whole[rows] = part
    return peaks, held, endless
