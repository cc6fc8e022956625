"""Whether ranks are uniform, by Säilynoja, Bürkner and Vehtari's test of their whole empirical distribution."""

import numpy as np
from scipy import stats

from censmix.models.numerics.backend import Array

_ROUNDING = 1 + 1e-9


def p_value(ranks: Array, most: int) -> float:
    """The chance that uniform ranks from 0 to ``most`` stray as far as these, anywhere along their ECDF.

    The number of ranks below each value is binomial. The statistic is the smallest of those tail
    probabilities, and its law is found by following every path that stays clear of it.

    Examples
    --------
    >>> round(p_value(np.array([0, 0, 0, 0, 0]), 1), 9)  # Five heads or five tails.
    0.0625
    """
    size, cells = ranks.size, most + 1
    below = np.bincount(ranks, minlength=cells).cumsum()[:-1]
    counts, shares = np.arange(size + 1), np.arange(1, cells)[:, None] / cells
    tails = np.minimum(stats.binom.cdf(counts, size, shares), stats.binom.sf(counts - 1, size, shares))
    worst = float(tails[np.arange(most), below].min())
    if worst < 1e-12:
        return 2 * most * worst  # Bonferroni's bound, where one minus a sum would have no digits.
    # Multinomial counts are independent Poisson counts, given their total.
    step = np.trim_zeros(stats.poisson.pmf(counts, size / cells), "b")
    paths = np.ones(1)
    for clear in tails > worst * _ROUNDING:
        paths = np.pad(np.convolve(paths, step), (0, size))[: size + 1] * clear
    return float(np.clip(1 - np.convolve(paths, step)[size] / stats.poisson.pmf(size, size), worst, 1))


def pattern(ranks: Array, most: int) -> str:
    """What ranks that are not uniform say of the posterior."""
    centred = (ranks + 0.5) / (most + 1) - 0.5
    shift, spread = centred.mean() * 12**0.5, ((centred**2).mean() - 1 / 12) * 180**0.5
    if abs(shift) >= abs(spread) or abs(shift) > 1:
        return f"The draws tend to lie {'below' if shift > 0 else 'above'} the true value."
    return f"The draws are too {'narrowly' if spread > 0 else 'widely'} spread."
