"""Many small maximisations at once, by damped Newton steps on finite differences."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from censmix.models.numerics.backend import Array, quiet

FLATTEST = 1e-10
"""The least curvature that a peak is said to have in any direction."""

# The steps tried together: a multiple of Newton's step, and the most it may move along any principal axis.
# Long ones descend the wall of an exp(-exp(u)), on which Newton's own step gains one unit at a time.
_MULTIPLES = np.array([1, 1, 2, 6, 50, 0.5, 0.2, 0.03, 1e-3])[:, None]
_LIMITS = np.array([2, 0.4, 3, 3, 3, 0.5, 0.08, 5e-3, 1e-4])[:, None]


class Peaks(NamedTuple):
    """Where each search ended."""

    points: Array
    values: Array
    precision: Array
    """Minus the Hessian, made positive definite."""
    converged: Array
    """Whether nothing more can be gained nearby. That includes a level ridge and an asymptote."""


@cache
def _stencil(size: int) -> tuple[Array, Array, Array]:
    first, second = np.triu_indices(size, 1)
    axes = np.eye(size)
    half = np.concatenate([axes, axes[first] + axes[second]])
    return np.concatenate([half, -half]), first, second


def _derivatives(rises: Array, size: int) -> tuple[Array, Array]:
    """The gradient and minus the Hessian in units of the stencil, from the rise to each of its points."""
    _, first, second = _stencil(size)
    half = rises.shape[1] // 2
    bends = -(rises[:, :half] + rises[:, half:])
    curvature = bends[:, :size, None] * np.eye(size)
    mixed = (bends[:, size:] - bends[:, first] - bends[:, second]) / 2
    curvature[:, first, second] = curvature[:, second, first] = mixed
    return (rises[:, :size] - rises[:, half : half + size]) / 2, curvature


@quiet
def maximise(
    f: Callable[[Array], Array],
    starts: Array,
    *,
    shared: bool = False,
    tolerance: float = 1e-11,
    iterations: int = 100,
) -> Peaks:
    """Ascend from each start to a local maximum.

    Parameters
    ----------
    f
        Maps points ``(B, P, d)`` to values ``(B, P)``. NaN and infinities mean "outside".
    starts
        ``(B, d)``, in coordinates such as logs, in which 1 is a long step.
    shared
        Whether every row has the same objective, so that ``f`` may be given only the unfinished rows.
    tolerance
        The gain in ``f`` that is not worth another step.
    iterations
        The most steps to take.
    """
    points = np.array(starts, dtype=float)
    count, size = points.shape

    def at(rows: Array, trial: Array) -> Array:
        if shared or rows.size == count:
            found = f(trial)
        else:
            everyone = np.repeat(points[:, None], trial.shape[1], axis=1)
            everyone[rows] = trial
            found = f(everyone)[rows]
        return np.where(np.isfinite(found), found, -np.inf)

    values = at(np.arange(count), points[:, None])[:, 0]
    active = np.isfinite(values)
    converged = active & (size == 0)
    # The stencil follows the principal axes, and its arms follow the peak's width along each.
    axes, arms = np.tile(np.eye(size), (count, 1, 1)), np.full((count, size), 1e-4)
    curvatures = np.ones((count, size))
    for _ in range(iterations if size else 0):
        rows = np.flatnonzero(active)
        if not rows.size:
            break
        here, height, basis, arm = points[rows, None], values[rows], axes[rows], arms[rows]
        rises = at(rows, here + (_stencil(size)[0] * arm[:, None]) @ basis.mT) - height[:, None]
        gradient, bend = _derivatives(rises, size)
        gradient, bend = gradient / arm, bend / (arm[:, :, None] * arm[:, None])
        inside = np.isfinite(bend).all(axis=(1, 2))
        if not inside.all():
            arms[rows[~inside]] /= 30
            active[rows[~inside]] = arm[~inside].max(axis=1) > 1e-11
            if not inside.any():
                continue
            rows, here, height, basis, arm, gradient, bend = (
                each[inside] for each in (rows, here, height, basis, arm, gradient, bend)
            )
        signed, turn = np.linalg.eigh(bend)
        basis, slope = basis @ turn, (gradient[:, None] @ turn)[:, 0]
        noise = 1e-15 * (np.abs(height[:, None]) + 10)
        blur = 8 * noise * (turn**2 / arm[:, :, None] ** 2).sum(axis=1)
        curvature = np.maximum(np.abs(signed), np.maximum(blur, FLATTEST))
        step, uphill = slope / curvature, signed < -np.maximum(10 * blur, 1e-6)
        step = np.where(uphill, np.copysign(np.maximum(np.abs(step), curvature**-0.5), slope), step)
        gain = (slope * np.clip(step, -2, 2)).sum(axis=1) / 2
        fitted = np.clip(np.sqrt(np.maximum(4e-6, 4e5 * noise) / curvature), 1e-11, 0.01)
        ratio = np.sort(fitted, axis=1) / np.sort(arm, axis=1)
        settled = ((ratio > 0.2) & (ratio < 5)).all(axis=1)
        axes[rows], arms[rows], curvatures[rows] = basis, fitted, curvature

        trial = here + np.clip(step[:, None] * _MULTIPLES, -_LIMITS, _LIMITS) @ basis.mT
        heights = at(rows, trial)
        best = np.arange(rows.size), heights.argmax(axis=1)
        rise = heights[best] - height
        points[rows] = np.where(rise[:, None] > 0, trial[best], here[:, 0])
        values[rows] = np.maximum(height, heights[best])
        enough = tolerance + 10 * noise[:, 0]
        ended = settled & (rise < enough)
        converged[rows] = ended & (gain < 1e-6 + 100 * enough)
        active[rows] = ~ended
    return Peaks(points, values, (axes * curvatures[:, None]) @ axes.mT, converged)
