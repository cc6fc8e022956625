"""Many observations replaced by a few weighted ones that have nearly the same likelihood.

The rows of a group are cut into panels, and each panel gives way to its mean or to Gauss's rule. The
first and last few rows are panels of their own, since the tails of a likelihood depend on the extremes.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from censmix.models.data.rows import Group
from censmix.models.numerics.backend import Array, quiet

NODES = 5


def _panel_starts(size: int, panels: int, extremes: int) -> Array:
    inner = np.linspace(extremes, size - extremes, panels + 1).astype(int)
    return np.concatenate([np.arange(extremes), inner[:-1], np.arange(size - extremes, size)])


@quiet
def condense(group: Group, panels: int) -> Group:
    """The group with a row for each panel, at its geometric mean. The count, extremes and sum of log times stay.

    Rows with covariates have no mean, so the middle row of each panel stands for it.
    """
    size, kind = group.count.size, group.kind
    if size <= panels + 7:
        return group
    starts = _panel_starts(size, panels, 3)
    if group.design:
        rows, count = starts + np.diff(starts, append=size) // 2, np.add.reduceat(group.count, starts)
        design = {name: column[rows] for name, column in group.design.items()}
        return Group(kind, group.causes, group.lower[rows], group.upper[rows], count, design=design)
    first = group.upper.argmin()  # The interval that ends first is an extreme too.
    starts = np.union1d(starts, [first, min(first + 1, size - 1)])
    count, single = np.add.reduceat(group.count, starts), np.diff(starts, append=size) == 1
    lower, upper = (
        np.where(single, ends[starts], np.exp(np.add.reduceat(np.log(ends) * group.count, starts) / count))
        for ends in (group.lower, group.upper)
    )
    # Rounding must not close a narrow interval.
    upper = np.maximum(upper, np.nextafter(lower, np.inf)) if kind == "interval" else upper
    return Group(kind, group.causes, lower, upper, count)


def condense_with_entry(groups: Sequence[Group], panels: int) -> list[Group]:
    """Groups with late entry, rounded outwards to the edges of panels that they all share.

    A panel's mean could put an exit before its entry. Here entries only move earlier, and exits later.
    """
    times = np.unique(np.concatenate([ends for group in groups for ends in (group.lower, group.upper)]))
    if times.size <= panels + 20:
        return list(groups)
    edges = times[_panel_starts(times.size, panels, 10)]

    def rounded(group: Group) -> Group:
        later = group.kind in ("exact", "right")
        lower = (
            np.searchsorted(edges, group.lower) if later else np.searchsorted(edges, group.lower, "right") - 1
        )
        upper = np.searchsorted(edges, group.upper)
        return Group.merged(group.kind, group.causes, edges[lower], edges[upper], group.count)

    return [rounded(group) for group in groups]


@quiet
def gauss_rule(group: Group, panels: int) -> Group:
    """The group with five rows for each panel, which are exact for polynomials of degree 9 in log time.

    Units with the same covariates get a rule of their own, and intervals are left as they are. All counts are
    positive, so a sum of logs cannot change sign.
    """
    kind, size = group.kind, group.count.size
    if kind == "interval":
        return group
    times, cell = group.upper if kind == "left" else group.lower, np.zeros(size, dtype=np.intp)
    most = size // (2 * NODES * panels)  # With more cells than this, the rules would save too little.
    if any(np.unique(column[: 2 * most]).size > most for column in group.design.values()):
        return group
    for column in group.design.values():
        cell = pd.factorize(cell * size + pd.factorize(column)[0])[0]
    if cell.max() >= most:
        return group
    cells = [np.flatnonzero(cell == k) for k in range(cell.max() + 1)]
    rules = [_composite_gauss(times[rows], group.count[rows], panels) for rows in cells]
    nodes, count = map(np.concatenate, zip(*rules, strict=True))
    like = np.repeat([rows[0] for rows in cells], [rule[0].size for rule in rules])
    lower, upper = (
        np.zeros(nodes.size) if kind == "left" else nodes,
        nodes + (np.inf if kind == "right" else 0),
    )
    return Group(
        kind, group.causes, lower, upper, count, design={k: x[like] for k, x in group.design.items()}
    )


def _composite_gauss(times: Array, counts: Array, panels: int) -> tuple[Array, Array]:
    if times.size <= panels + 7:
        return times, counts
    # Where times are sparse, panels of equal counts are too wide for a polynomial, so they are cut again.
    even = np.searchsorted(times, np.geomspace(times[1], times[-1], panels, endpoint=False))
    cuts = np.union1d(_panel_starts(times.size, panels, 3), even)[1:]
    rules = [
        _gauss(np.log(panel), mass, NODES) if panel.size > 2 * NODES else (panel, mass)
        for panel, mass in zip(np.split(times, cuts), np.split(counts, cuts), strict=True)
    ]
    return np.concatenate([rule[0] for rule in rules]), np.concatenate([rule[1] for rule in rules])


def _gauss(x: Array, mass: Array, nodes: int) -> tuple[Array, Array]:
    # Golub and Welsch's method, with the orthogonal polynomials taken from a QR factorisation.
    middle, half = (x[-1] + x[0]) / 2, (x[-1] - x[0]) / 2
    if half == 0:
        return np.exp(x[:1]), mass.sum(keepdims=True)
    y = (x - middle) / half
    basis = np.linalg.qr(np.sqrt(mass)[:, None] * np.polynomial.legendre.legvander(y, nodes - 1))[0]
    roots, vectors = np.linalg.eigh(basis.T @ (y[:, None] * basis))
    return np.exp(middle + half * roots), mass.sum() * vectors[0] ** 2
