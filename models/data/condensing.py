"""Many observations replaced by a few weighted ones that have nearly the same likelihood.

The rows of a group are cut into panels, and each panel gives way to Gauss's rule for its log times. The
first and last few rows are panels of their own, since the tails of a likelihood depend on the extremes.
"""

from collections.abc import Sequence

import numpy as np

from censmix.models.data.rows import Group
from censmix.models.numerics.backend import Array, quiet


def _panel_starts(size: int, panels: int, extremes: int) -> Array:
    inner = np.linspace(extremes, size - extremes, panels + 1).astype(int)
    return np.concatenate([np.arange(extremes), inner[:-1], np.arange(size - extremes, size)])


@quiet
def condense(group: Group, panels: int, nodes: int = 1) -> Group:
    """The group with ``nodes`` rows for each panel, and the same count, extremes and sum of log times.

    One node is the panel's geometric mean. More are exact for polynomials of degree ``2·nodes - 1`` in
    log time, and leave intervals as they are. All counts are positive, so a sum of logs cannot change sign.
    """
    size, kind = group.count.size, group.kind
    if size <= panels + 7 or group.design or (nodes > 1 and kind == "interval"):
        return group
    starts = _panel_starts(size, panels, 3)
    if nodes > 1:
        times, count = _gauss_rules(
            group.upper if kind == "left" else group.lower, group.count, starts, nodes
        )
        lower, upper = (
            np.zeros(times.size) if kind == "left" else times,
            times + (0 if group.failed else np.inf),
        )
        return Group(kind, group.causes, lower, upper, count)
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


def _gauss_rules(times: Array, counts: Array, starts: Array, nodes: int) -> tuple[Array, Array]:
    # Where times are sparse, panels of equal counts are too wide for a polynomial, so they are cut again.
    x = np.log(times)
    cuts = np.union1d(starts, np.searchsorted(x, np.linspace(x[1], x[-1], starts.size - 6, endpoint=False)))[
        1:
    ]
    rules = [
        _gauss(np.log(panel), mass, nodes) if panel.size > 4 * nodes else (panel, mass)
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
