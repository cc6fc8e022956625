"""R-hat and effective sample sizes, as in Vehtari et al., "Rank-normalization, folding, and localization".

arviz-stats computes them. It is imported on first use, which spares an exact fit about a second. Only the rank
normalisation is done here, as ArviZ's would double the time of ``diagnose``, which every fit calls.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from censmix.models.numerics.backend import Array, quiet

TAIL = 0.89
"""ArviZ's default: the tail effective sample size is the lesser of those at this quantile and its complement."""


@lru_cache(maxsize=4)
def _normal_scores(count: int) -> Array:
    """Blom's normal scores for the ranks 1, 1½, 2, ..., ``count``."""
    return np.asarray(special.ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4)))


def _rank_normalised(x: Array) -> Array:
    _, place, ties = np.unique(x, return_inverse=True, return_counts=True)
    return np.asarray(_normal_scores(x.size)[2 * ties.cumsum() - ties - 1][place])


@quiet
def effective_size(x: Array) -> float:
    """The effective sample size of the mean of ``x``, which is ``(chain, draw)``."""
    from arviz_stats.base import array_stats

    # ArviZ takes any range below 1e-15 for a constant, whatever the unit.
    return float(array_stats.ess(x / (np.ptp(x) or 1), method="mean")) if x.shape[-1] >= 4 else 1.0


@quiet
def diagnose(draws: Mapping[str, Array]) -> pd.DataFrame:
    """``r_hat``, ``ess_bulk`` and ``ess_tail`` by label; NaN with fewer than four draws a chain."""
    from arviz_stats.base import array_stats

    found = np.full((len(draws), 3), np.nan)
    for row, x in zip(found, draws.values(), strict=True):
        if (half := x.shape[-1] // 2) >= 2:
            split = np.concatenate([x[:, :half], x[:, -half:]])
            bulk, folded = _rank_normalised(split), _rank_normalised(np.abs(split - np.median(split)))
            row[0] = array_stats.rhat(np.array([bulk, folded]), method="identity").max()
            low, high = np.quantile(x, [1 - TAIL, TAIL])
            sizes = array_stats.ess(np.array([bulk, split <= low, split <= high]), method="identity")
            row[1:] = sizes[0], sizes[1:].min()
    return pd.DataFrame(found, index=list(draws), columns=["r_hat", "ess_bulk", "ess_tail"])
