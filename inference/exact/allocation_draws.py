"""Allocations of the survivors, drawn a component at a time by inverting its conditional distribution."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from censmix.inference.exact.allocation import partial_sums
from censmix.models.numerics.backend import Array

TOLERANCE = 0.005
"""How far an interpolated quantile may lie from the true one, as a difference of normal scores."""
FEW_TERMS = 2_000_000
"""So many terms are summed outright, without interpolation."""
_SCORES = np.arange(-5.5, 5.5, TOLERANCE / 2)


def draw(factors: Sequence[Array], survivors: int, uniforms: Array) -> Array:
    """An allocation for each row of ``uniforms``, which has a column for each component but the first."""
    left = np.full(len(uniforms), survivors)
    k = np.empty((len(uniforms), len(factors)), dtype=np.intp)
    before = partial_sums(factors[:-1], survivors)
    for j in range(len(factors) - 1, 0, -1):
        found = _quantiles(partial(_running_total, factors[j], before[j - 1]), left, uniforms[:, j - 1])
        k[:, j] = np.minimum(found, left)
        left = left - k[:, j]
    k[:, 0] = left
    return k


def _running_total(factor: Array, others: Array, left: int) -> Array:
    """The chance, up to a factor, that a component takes fewer than 0, 1, 2, ... of the survivors that are left."""
    terms = factor[: left + 1]
    terms = terms + others[left::-1][: terms.size]
    terms -= terms.max()
    total = np.zeros(terms.size + 1)
    np.cumsum(np.exp(np.maximum(terms, -700.0, out=terms), out=terms), out=total[1:])
    return total


def _quantiles(running_total: Callable[[int], Array], left: Array, u: Array) -> Array:
    """Each row's quantile, given the number that it has left. The whole part is the count.

    A total takes a pass over the survivors, and with a million of them no two rows share one. So the range of
    ``left`` is halved until the quantiles in its middle lie on the line between those at its ends.
    """
    order = np.argsort(left, kind="stable")
    left, u, found = left[order], u[order], np.zeros(u.size)
    values, starts = np.unique(left, return_index=True)
    starts, probes = np.append(starts, u.size), special.ndtr(_SCORES)

    def solved(i: int) -> Array:
        total, rows = running_total(values[i]), slice(starts[i], starts[i + 1])
        found[rows] = _inverse(total, u[rows])
        return total

    def fill(i: int, j: int, first: Array, last: Array, close: bool = False) -> None:
        def between(n: Array, u: Array) -> Array:
            share = (n - values[i]) / (values[j] - values[i])
            return np.asarray((1 - share) * _inverse(first, u) + share * _inverse(last, u))

        if (j - i - 1) * last.size <= FEW_TERMS:
            for each in range(i + 1, j):
                solved(each)
        elif close:
            rows = slice(starts[i + 1], starts[j])
            found[rows] = between(left[rows], u[rows])
        else:
            middle = int(np.clip(np.searchsorted(values, (values[i] + values[j]) / 2), i + 1, j - 1))
            total, guess = solved(middle), between(values[middle], probes)
            whole = np.minimum(guess.astype(np.intp), total.size - 2)
            reached = (total[whole] + (guess - whole) * (total[whole + 1] - total[whole])) / total[-1]
            central = abs((values[middle] - values[i]) / (values[j] - values[i]) - 0.5) < 0.2
            close = central and np.abs(special.ndtri(reached) - _SCORES).max() <= TOLERANCE
            fill(i, middle, first, total, close)
            fill(middle, j, total, last, close)

    if values.size:
        first = solved(0)
        fill(0, values.size - 1, first, solved(values.size - 1) if values.size > 1 else first)
    return found[np.argsort(order)]


def _inverse(total: Array, u: Array) -> Array:
    step, within = locate(total, u * total[-1])
    return np.asarray(step + np.minimum(within, 1 - 1e-6))


def locate(total: Array, target: Array) -> tuple[Array, Array]:
    """The step of a running total in which each target falls, and how far along it."""
    i = np.clip(np.searchsorted(total, target) - 1, 0, total.size - 2)
    return i, np.clip(np.nan_to_num((target - total[i]) / (total[i + 1] - total[i]), nan=0.5), 0, 1)
