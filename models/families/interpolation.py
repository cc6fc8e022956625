"""A costly function of a family's parameters at many points, from its values at a few.

The scale is divided out. What remains is cut into cells, and each crowded cell gets a Chebyshev interpolant. A
cell whose interpolant has not converged is computed point by point, so only the speed depends on smoothness.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from censmix.models.families.bounded import UNBOUNDED
from censmix.models.families.introspection import scale_parameter
from censmix.models.numerics.backend import Array, Tensor, quiet
from censmix.models.numerics.support import Support

TOLERANCE = 1e-12
"""The size of the last coefficients, relative to the logs that are interpolated."""
_FEW = 64
_NODES = chebyshev.chebpts1(16)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))


@quiet
def at_many(
    what: str, log_of: Callable[..., Tensor], family: Any, power: float, *arguments: Tensor
) -> Array | None:
    """``log_of(family, *arguments)``, the log of something in the unit ``time^power``; ``None`` for few points.

    The arguments are positive and have no unit. Interpolants are kept for later calls with the same ``what``.
    """
    given = {**family.parameters, **dict(enumerate(arguments))}
    shape = np.broadcast_shapes(*map(np.shape, given.values()))
    if (size := int(np.prod(shape))) < _FEW:
        return None
    actual = {key: np.broadcast_to(x, shape).ravel().astype(float) for key, x in given.items()}

    def evaluate(values: dict[Any, Array], rows: Tensor = slice(None)) -> Array:
        law = family.at(**{name: values[name][rows] for name in family.parameters})
        return np.asarray(log_of(law, *(values[i][rows] for i in range(len(arguments)))))

    values, shift = dict(actual), np.zeros(size)
    kind: Any = type(family)
    if found := scale_parameter(kind):
        scale, powers = found
        shift = np.log(actual[scale]) / powers[scale]
        values |= {name: actual[name] * np.exp(-p * shift) for name, p in powers.items()}
        values[scale] = np.ones(size)
    axes = {
        key: Support(*family.supports.get(key, UNBOUNDED)) for key, x in values.items() if (x != x[0]).any()
    }

    def at_coordinates(u: Array) -> Array:
        points = {key: np.full(len(u), x[0]) for key, x in values.items()}
        return evaluate(points | {key: axis.value(u[:, i]) for i, (key, axis) in enumerate(axes.items())})

    fixed = tuple((key, x[0]) for key, x in values.items() if key not in axes)
    kept = _kept((what, power, kind, fixed))
    if axes:
        u = np.column_stack([axis.free(values[key]) for key, axis in axes.items()])
        result = _piecewise(at_coordinates, u, kept) + power * shift
    else:
        if not kept:
            kept[b""] = at_coordinates(np.empty((1, 0)))
        result = kept[b""] + power * shift
    # The scale structure was found at other values, so a few of these are computed both ways.
    known = np.flatnonzero(~np.isnan(result))
    trials = known[np.linspace(0, known.size - 1, min(known.size, 5), dtype=int)]
    rows = np.concatenate([trials, np.flatnonzero(np.isnan(result))])
    table = np.column_stack([x[rows] for x in actual.values()])
    _, first, again = np.unique(table, axis=0, return_index=True, return_inverse=True)
    claimed, result[rows] = result[trials], evaluate(actual, rows[first])[again.ravel()]
    if not np.allclose(claimed, result[trials], rtol=1e-10, atol=1e-10):
        kept.clear()
        result = evaluate(actual)
    return result.reshape(shape)


@lru_cache(maxsize=64)
def _kept(function: Hashable) -> dict[bytes, Array]:
    """A function's values at the nodes of each cell that has been met, by the cell's corner."""
    return {}


def _piecewise(f: Callable[[Array], Array], u: Array, kept: dict[bytes, Array]) -> Array:
    """``f`` at the rows of ``u``, on cells of unit width; NaN where a cell is sparse or ``f`` is not smooth."""
    size, dimensions = u.shape
    result, each = np.full(size, np.nan), _NODES.size**dimensions
    if size < each:
        return result
    corners = np.floor(u)
    order = np.lexsort(corners.T)
    edges = np.r_[0, np.flatnonzero((np.diff(corners[order], axis=0) != 0).any(axis=1)) + 1, size]
    cells = [order[edges[i] : edges[i + 1]] for i in np.flatnonzero(np.diff(edges) >= each / 2)]
    grid = np.stack(np.meshgrid(*[(_NODES + 1) / 2] * dimensions, indexing="ij"), -1).reshape(-1, dimensions)
    if new := [corners[rows[0]] for rows in cells if corners[rows[0]].tobytes() not in kept]:
        heights = f(np.concatenate([corner + grid for corner in new])).reshape(
            -1, *[_NODES.size] * dimensions
        )
        kept.update(zip((corner.tobytes() for corner in new), heights, strict=True))
    for rows in cells:
        c = kept[corners[rows[0]].tobytes()]
        if (c == np.inf).all():
            result[rows] = np.inf
            continue
        limit = TOLERANCE * (1 + np.abs(c).max())
        for _ in range(dimensions):
            c = np.tensordot(c, _TO_COEFFICIENTS, axes=(0, 1))
        if all(np.abs(c.take([-2, -1], axis)).max() < limit < np.inf for axis in range(dimensions)):
            first, *others = chebyshev.chebvander(2 * (u[rows] - corners[rows]).T - 1, _NODES.size - 1)
            total = np.tensordot(first, c, axes=1)
            for basis in others:
                total = np.einsum("ij...,ij->i...", total, basis)
            result[rows] = total
    return result
