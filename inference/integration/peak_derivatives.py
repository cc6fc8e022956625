"""A peak and the first three derivatives there, to about eight digits, by finite differences of high order."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from censmix.inference.integration.error_estimates import Unresolved
from censmix.inference.search.newton import maximise
from censmix.models.numerics.backend import Array, quiet

type Objective = Callable[[Array], Array]

_OFFSETS = np.arange(-4.0, 5.0)
_WEIGHTS = np.array(
    [
        np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840,
        np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040,
        np.array([-7, 72, -338, 488, 0, -488, 338, -72, 7]) / 240,
    ]
)
_WIDEST = 100.0
"""The standard deviation of a log or a logit beyond which a function is level along it."""


class Peak(NamedTuple):
    """In the standard coordinates ``z`` of ``point + root @ z``, the Hessian is minus the identity."""

    point: Array
    root: Array


@quiet
def along(f: Objective, peak: Peak, directions: Array | None = None, fineness: float = 1.0) -> Array:
    """The first three derivatives along each standard coordinate, or each of these directions in them."""
    moves = peak.root.T if directions is None else directions @ peak.root.T
    steps = np.minimum(0.08, 0.03 / np.abs(moves).max(axis=1)) / fineness
    values = f(peak.point + _OFFSETS[:, None, None] * steps[:, None] * moves)
    return np.asarray(_WEIGHTS @ (values - values[4]) / steps ** np.array([[1], [2], [3]]))


def _pairs(f: Objective, peak: Peak, fineness: float = 1.0) -> tuple[Array, Array]:
    """The derivatives along the sum and along the difference of each two coordinates: ``(3, size, size)``."""
    size = peak.point.size
    axes, apart = np.eye(size), ~np.eye(size, dtype=bool)
    sums, differences = np.zeros((2, 3, size, size))
    sums[:] = along(f, peak, (axes[:, None] + axes).reshape(-1, size), fineness).reshape(3, size, size)
    if size > 1:
        differences[:, apart] = along(f, peak, (axes[:, None] - axes)[apart], fineness)
    return sums, differences


def laplacian_gradient(f: Objective, peak: Peak) -> Array:
    """``Σ_i ∂³f / ∂z_k ∂z_i²`` for each ``k``."""
    sums, differences = _pairs(f, peak)
    return np.asarray((sums[2] + differences[2] - np.diag(sums[2])[:, None] / 4).sum(axis=1) / 6)


@quiet
def refined(f: Objective, start: Array) -> Peak:
    """The peak above ``start``. Raises ``Unresolved`` unless it is interior and smooth."""
    found = maximise(f, start[None], shared=True, iterations=200)
    curvatures, axes = np.linalg.eigh(found.precision[0])
    peak = Peak(found.points[0], axes / np.sqrt(curvatures))
    # The last round takes shorter steps, which change nothing if the function is smooth.
    for fineness in (1.0, 1.0, 1.5):
        sums, differences = _pairs(f, peak, fineness)
        gradient, bend = np.diag(sums[0]) / 2, (differences[1] - sums[1]) / 4
        if not (found.converged[0] and np.abs(peak.root).max() < _WIDEST and np.isfinite(bend).all()):
            raise Unresolved("no interior maximum")
        curvatures, axes = np.linalg.eigh(bend)
        if curvatures[0] <= 0:
            raise Unresolved("no interior maximum")
        move = np.linalg.solve(bend, gradient)
        peak = Peak(peak.point + peak.root @ move, peak.root @ axes / np.sqrt(curvatures))
    if max(np.abs(curvatures - 1).max(), np.abs(move).max()) > 1e-4:
        raise Unresolved("no smooth interior maximum")
    return peak
