"""Few observations with the same tails as many, so that a probe's cost does not grow with the data."""

from collections.abc import Sequence

import numpy as np

from censmix.models.data.rows import Group
from censmix.models.likelihood.observations import Term
from censmix.models.numerics.backend import Array

MOST_TIMES = 20
MOST_TIMES_WITH_ENTRY = 120


def thinned(terms: Sequence[Term]) -> list[Term]:
    """These terms with fewer distinct times."""
    if not any(term.kind == "entry" for term in terms):
        return [_pooled(term) for term in terms]
    # Pooling could move an exit to before its entry. Rounding outwards to one grid cannot.
    times = np.unique(
        np.concatenate([ends for term in terms for ends in (term.group.lower, term.group.upper)])
    )
    if times.size <= MOST_TIMES_WITH_ENTRY:
        return list(terms)
    grid = np.unique([*times[:10], *times[-10:], *times[:: times.size // (MOST_TIMES_WITH_ENTRY - 20) + 1]])
    return [_rounded(term, grid) for term in terms]


def _rounded(term: Term, grid: Array) -> Term:
    group = term.group
    if term.statistics is not None:
        return term
    if group.kind in ("exact", "right"):
        lower = grid[np.searchsorted(grid, group.lower)]
    else:
        lower = grid[np.searchsorted(grid, group.lower, side="right") - 1]
    upper = grid[np.searchsorted(grid, group.upper)]
    return Term(term.owners, Group.merged(group.kind, group.causes, lower, upper, group.count))


def _pooled(term: Term) -> Term:
    """Fewer times with the same count, extremes and sum of logs, which are what the tails depend on."""
    group = term.group
    if term.statistics is not None or group.count.size <= MOST_TIMES:
        return term
    size = group.count.size
    order = np.argsort(group.upper) if group.kind == "left" else np.arange(size)
    inner = np.linspace(3, size - 3, MOST_TIMES - 6).astype(int)
    starts = np.array([0, 1, 2, *inner, size - 2, size - 1])
    if group.kind == "interval":  # The interval that ends first limits a ridge too.
        first = int(group.upper.argmin())
        starts = np.union1d(starts, [first, min(first + 1, size - 1)])
    count = np.add.reduceat(group.count[order], starts)

    def pooled(times: Array) -> Array:
        with np.errstate(divide="ignore"):
            means = np.exp(np.add.reduceat((np.log(times) * group.count)[order], starts) / count)
        return np.where(np.diff(starts, append=size) == 1, times[order][starts], means)

    return Term(term.owners, Group(group.kind, group.causes, pooled(group.lower), pooled(group.upper), count))
