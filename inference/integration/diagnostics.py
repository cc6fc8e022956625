"""R-hat and effective sample sizes, as in Vehtari et al., "Rank-normalization, folding, and localization".

They equal ArviZ's, which would take longer than the sampling does. Arrays are ``(..., chain, draw)``.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import fft, special

from censmix.models.numerics.backend import Array, quiet


def _split(x: Array) -> Array:
    half = x.shape[-1] // 2
    return np.concatenate([x[..., :half], x[..., x.shape[-1] - half :]], axis=-2)


@lru_cache(maxsize=4)
def _scores(count: int) -> Array:
    """Blom's normal scores for the ranks 1, 1½, 2, ..., ``count``."""
    return np.asarray(special.ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4)))


def _normalised(x: Array) -> Array:
    rows = x.reshape(len(x), -1)
    found, count = np.empty(rows.shape), rows.shape[1]
    for row, out in zip(rows, found, strict=True):
        order = row.argsort()
        first = np.flatnonzero(np.diff(row[order], prepend=np.nan))
        ties = np.diff(first, append=count)
        out[order] = np.repeat(_scores(count)[2 * first + ties - 1], ties)
    return found.reshape(x.shape)


def _r_hat(x: Array) -> Array:
    between = x.mean(axis=-1).var(axis=-1, ddof=1) / x.var(axis=-1, ddof=1).mean(axis=-1)
    return np.asarray(np.sqrt(between + 1 - 1 / x.shape[-1]))


def _ess(x: Array) -> Array:
    chains, draws = x.shape[-2:]
    means = x.mean(axis=-1, keepdims=True)
    length = fft.next_fast_len(2 * draws, real=True)
    spectrum = fft.rfft(x - means, length)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=-2), length)[..., :draws] / draws
    variance = covariance[..., :1] + means.var(axis=-2, ddof=1)
    rho = 1 - (covariance[..., :1] * draws / (draws - 1) - covariance) / variance
    rho[..., 0] = 1
    # Geyer's rule: add up pairs of lags while they are positive, and never let them rise.
    count = max((draws - 1) // 2, 1)
    even = rho[..., : 2 * count : 2]
    pairs = even + rho[..., 1 : 2 * count : 2]
    positive = np.logical_and.accumulate(pairs > 0, axis=-1)
    positive[..., -1] = False
    last = np.take_along_axis(even, positive.sum(axis=-1, keepdims=True), axis=-1)[..., 0]
    time = 2 * (np.minimum.accumulate(pairs, axis=-1) * positive).sum(axis=-1) - 1 + np.maximum(last, 0)
    total = chains * draws
    size = total / np.maximum(time, 1 / np.log10(total))
    return np.asarray(np.where(variance[..., 0] > 0, size, total))


@quiet
def effective_size(x: Array) -> float:
    """The effective sample size of the mean of ``x``, which is ``(chain, draw)``."""
    return float(_ess(_split(x))) if x.shape[-1] >= 4 else 1.0


@quiet
def diagnose(draws: Mapping[str, Array]) -> pd.DataFrame:
    """``r_hat``, ``ess_bulk`` and ``ess_tail`` by label; NaN with fewer than four draws a chain."""
    whole = np.array(list(draws.values()))
    found = np.full((3, len(whole)), np.nan)
    if whole.shape[-1] >= 4:
        x = _split(whole)
        low, middle, high = np.quantile(whole, [0.05, 0.5, 0.95], axis=(1, 2), keepdims=True)
        bulk = _normalised(x)
        sizes = _ess(np.array([bulk, x <= low, x <= high]))
        found[:] = (
            np.maximum(_r_hat(bulk), _r_hat(_normalised(np.abs(x - middle)))),
            sizes[0],
            sizes[1:].min(0),
        )
    return pd.DataFrame(found.T, index=list(draws), columns=["r_hat", "ess_bulk", "ess_tail"])
