"""Sums over the ways in which survivors can be allotted to components.

An allocation ``k`` has the weight ``Π_j factor_j(k_j)`` if ``Σ k_j`` is the number of survivors. Every term
is positive, and marginals are convolutions. Factors are logs along the last axis; other axes are a batch.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from scipy import fft, special

from censmix.models.errors import ModelError
from censmix.models.numerics.backend import Array, Tensor, log_sum, quiet
from censmix.models.structures.model import Model

_BAND = 300.0
"""Two numbers within this many nats of 1 have a product that neither overflows nor underflows."""
_FOURIER_BAND = 7.0
"""A Fourier transform's error is relative to the largest term, so its terms must be much closer."""
MAX_SECONDS = 4.0
"""The limit on one convolution, by a count of its operations. A fit takes a dozen or two."""

type _Band = tuple[int, float, Array]


def weight_factor(model: Model, j: int, own: Tensor, k: Array) -> Array:
    """The weight's part in the factor of component ``j``, which has ``own`` units and ``k`` survivors.

    It is ``log weight^(own + k) / k!``, or ``log Γ(concentration + own + k) / k!`` for unknown weights.
    """
    if (alpha := model.concentration) is None:
        return np.asarray((own + k) * np.log(np.array(model.weights)[j]) - special.gammaln(k + 1))
    return np.asarray(special.gammaln(alpha[j] + own + k) - special.gammaln(k + 1))


def log_mean_weight(model: Model, j: int, held: Array, units: float) -> Array:
    """``log E[weight]`` for component ``j``, if it holds ``held`` of all the ``units``."""
    if (alpha := model.concentration) is None:
        return np.full(held.shape, np.log(np.array(model.weights)[j]))
    return np.asarray(np.log((alpha[j] + held) / (alpha.sum() + units)))


@quiet
def convolve(a: Array, b: Array, size: int) -> Array:
    """The first ``size`` terms of ``log Σ_i exp(a[i] + b[n - i])``."""
    a, b = np.broadcast_arrays(_padded(a, size), _padded(b, size))
    if size > 200 and a.size <= 2 * size:
        rows = [_by_bands(x, y) for x, y in zip(a.reshape(-1, size), b.reshape(-1, size), strict=True)]
        return np.reshape(rows, a.shape)
    return _directly(a, b)


def _padded(a: Array, size: int) -> Array:
    if a.shape[-1] >= size:
        return a[..., :size]
    return np.concatenate([a, np.full((*a.shape[:-1], size - a.shape[-1]), -np.inf)], axis=-1)


def _directly(a: Array, b: Array) -> Array:
    size = a.shape[-1]
    if a.size * size > 100_000:
        return np.stack([log_sum(a[..., : n + 1] + b[..., n::-1]) for n in range(size)], axis=-1)
    lag = np.arange(size)[:, None] - np.arange(size)
    return log_sum(np.where(lag >= 0, a[..., None, :] + b[..., lag], -np.inf))


def _by_bands(a: Array, b: Array) -> Array:
    """Convolve without logs, in runs of terms that are of like magnitude."""
    size = a.size
    slopes = np.diff(a)[np.isfinite(np.diff(a))]
    # Taking the same straight line from both leaves the sum alone, and leaves fewer bands.
    line = (np.median(slopes) if slopes.size else 0.0) * np.arange(size)
    first, second = _bands(a - line, _BAND), _bands(b - line, _BAND)
    seconds, product = _seconds(first, second, fourier=False), np.convolve
    if seconds > 0.05:
        narrow = _bands(a - line, _FOURIER_BAND), _bands(b - line, _FOURIER_BAND)
        if (quicker := _seconds(*narrow, fourier=True)) < seconds:
            (first, second), seconds, product = narrow, quicker, _by_fourier  # type: ignore[assignment]
    if size**2 * 5e-9 < seconds:
        return _directly(a, b)
    if seconds > MAX_SECONDS:
        raise ModelError(
            "the survivors can be shared among the components in too many likely ways for the exact posterior "
            'to sum over them. Use method="nuts".'
        )
    result = np.full(size, -np.inf)
    for i, top, x in first:
        for j, other_top, y in second:
            if (room := size - i - j) > 0:
                part = np.log(product(x[:room], y[:room])[:room]) + top + other_top
                place = result[i + j : i + j + part.size]
                np.logaddexp(place, part, out=place)
    return np.asarray(result + line)


def _by_fourier(x: Array, y: Array) -> Array:
    size = x.size + y.size - 1
    length = fft.next_fast_len(size, real=True)
    return np.asarray(fft.irfft(fft.rfft(x, length) * fft.rfft(y, length), length)[:size])


def _seconds(first: list[_Band], second: list[_Band], *, fourier: bool) -> float:
    """Roughly how long it takes to convolve every pair of bands."""
    m, n = (sum(run.size for *_, run in bands) for bands in (first, second))
    pairs, outputs = len(first) * len(second), m * len(second) + n * len(first)
    return 6e-5 * pairs + 8e-8 * outputs if fourier else 1.5e-5 * pairs + 4e-8 * outputs + 2e-10 * m * n


def _bands(a: Array, height: float) -> list[_Band]:
    band = np.floor((a.max() - a) / height)
    edges = [0, *(np.flatnonzero(band[1:] != band[:-1]) + 1), a.size]
    runs = [(start, a[start:end]) for start, end in pairwise(edges) if np.isfinite(a[start])]
    return [(start, run.max(), np.exp(run - run.max())) for start, run in runs]


def partial_sums(factors: Sequence[Array], survivors: int) -> list[Array]:
    """For each ``j``, the weight with which the components up to ``j`` hold 0 to ``survivors`` units."""
    size = survivors + 1
    return [_padded(a, size) for a in accumulate(factors, lambda a, b: convolve(a, b, size))]


def cavities(factors: Sequence[Array], survivors: int) -> list[Array]:
    """For each component and each of its ``k``, the log weight with which the others hold the rest.

    ``factor + cavity`` is the unnormalised log probability of ``k``. Every factor starts at ``k = 0``. In a
    batch whose members have fewer survivors, use ``others`` and index it by each member's own number.
    """
    return [
        rest[..., ::-1][..., : a.shape[-1]]
        for a, rest in zip(factors, others(factors, survivors), strict=True)
    ]


def others(factors: Sequence[Array], survivors: int) -> list[Array]:
    """For each component, the log weight with which all the others hold 0 to ``survivors`` units."""
    size = survivors + 1
    if len(factors) == 1:
        return [_padded(np.zeros((*factors[0].shape[:-1], 1)), size)]
    before, after = partial_sums(factors[:-1], survivors), partial_sums(factors[:0:-1], survivors)[::-1]
    between = [convolve(a, b, size) for a, b in zip(before[:-1], after[1:], strict=True)]
    return [after[0], *between, before[-1]]


def log_marginals(factors: Sequence[Array], survivors: int) -> list[Array]:
    """For each component, the log probability of each ``k``."""
    joint = [a + cavity for a, cavity in zip(factors, cavities(factors, survivors), strict=True)]
    return [a - log_sum(a)[..., None] for a in joint]
