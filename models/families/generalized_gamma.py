"""The generalized gamma family."""

import math
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from scipy import special

from censmix.models.families.base import Family, Parameter
from censmix.models.families.gamma import log_gamma_quantile, searched_where_nan
from censmix.models.numerics.backend import (
    LOG_2PI,
    NUMPY,
    SQRT_2,
    Array,
    Backend,
    Tensor,
    log_gamma_tails,
    polynomial,
    quiet,
)

# Near q = 0 the gamma law's shape 1/q² is huge, and its tails come from Temme's expansion (DLMF 8.12).
_SMALL_Q, _SMALL_U = 0.1, 0.4
_TEMME = (
    (
        -1 / 3,
        1 / 12,
        -2 / 135,
        1 / 864,
        1 / 2835,
        -139 / 777600,
        1 / 25515,
        -571 / 261273600,
        -281 / 151559100,
        163879 / 197522841600,
    ),
    (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860, -1 / 2488320, -2743 / 151559100, 41969 / 5486745600),
    (25 / 6048, -139 / 51840, 1 / 1296, 1 / 497664, -6199 / 57736800, 5531 / 104509440),
    (101 / 155520, 571 / 2488320, -54179 / 115473600, 41969 / 156764160),
)
_EXCESS = tuple(1 / math.factorial(k) for k in range(2, 14))
"""The series of ``(e^u - 1 - u) / u²``."""


@dataclass(frozen=True)
class GeneralizedGamma(Family):
    """The generalized gamma in Prentice's form: ``(t/scale)^(q/shape) / q²`` is gamma with the shape ``1/q²``.

    It is the log-normal at ``q = 0``, a Weibull at ``q = 1``, an inverse Weibull at ``q = -1``, and a gamma at
    ``q = shape``.

    Parameters
    ----------
    shape : float or Prior, optional
        σ, the spread of log life.
    q : float or Prior, optional
        Any real number. Log life is skewed to the left if it is positive, and to the right if it is negative.
    scale : float or Prior, optional
        ``e^μ``, where μ is the location of log life.

    Examples
    --------
    >>> round(GeneralizedGamma(shape=0.5, q=0, scale=20).median(), 9)
    20.0
    """

    shape: Parameter = None
    q: Parameter = None
    scale: Parameter = None
    supports = MappingProxyType({"q": (-math.inf, math.inf)})

    def _standard(self, t: Tensor, xp: Backend) -> Tensor:
        return (xp.log(t) - xp.log(self.scale)) / self.shape

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return _log_height(self._standard(t, xp), self.q, xp) - xp.log(self.shape) - xp.log(t)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return _log_above(self._standard(t, xp), self.q, xp)

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return _log_above(-self._standard(t, xp), -self.q, xp)

    @quiet
    def time_at(self, hazard: Tensor) -> Tensor:
        q, log_sf = np.broadcast_arrays(self.q, -hazard)
        log_cdf, small = NUMPY.log1mexp(log_sf), np.abs(q) < 0.01
        a, tails = np.where(small, 1.0, q) ** -2.0, np.where(q > 0, [log_cdf, log_sf], [log_sf, log_cdf])
        w = np.array((log_gamma_quantile(a, *tails) - np.log(a)) / q)
        if small.any():
            w[small] = _nearly_normal_quantile(q[small], log_cdf[small], log_sf[small])
        return searched_where_nan(self, hazard, np.exp(np.log(self.scale) + self.shape * w))

    @quiet
    def log_moment(self, order: float) -> Tensor:
        power, square = order * self.shape, np.square(self.q)
        v = power * self.q
        series = polynomial(-v, [1 / (k * (k - 1)) for k in range(2, 10)])
        growth = np.where(np.abs(v) < 0.01, series, ((1 + v) * np.log1p(v) - v) / v**2)
        rest = _stirling(square / (1 + v), NUMPY) - _stirling(square, NUMPY) - np.log1p(v) / 2
        return np.where(v > -1, order * np.log(self.scale) + power**2 * growth + rest, np.inf)


def _stirling(inverse: Tensor, xp: Backend) -> Tensor:
    """What Stirling's formula lacks of ``log Γ(a)``, from ``1/a``."""
    near = inverse < 0.05
    small, a = xp.where(near, inverse, 0.0), 1 / xp.where(near, 1.0, inverse)
    series = small * polynomial(small**2, (1 / 12, -1 / 360, 1 / 1260, -1 / 1680))
    return xp.where(near, series, xp.gammaln(a) - (a - 0.5) * xp.log(a) + a - LOG_2PI / 2)


def _log_height(w: Tensor, q: Tensor, xp: Backend) -> Tensor:
    """The log density of the standardised log life ``w``."""
    u = q * w
    near = xp.abs(u) < _SMALL_U
    series = w**2 * polynomial(xp.where(near, u, 0.0), _EXCESS)
    fall = xp.where(near, series, (xp.expm1(u) - u) / xp.where(near, 1.0, q) ** 2)
    return -fall - _stirling(q**2, xp) - LOG_2PI / 2


def _log_above(w: Tensor, q: Tensor, xp: Backend) -> Tensor:
    """The log probability that the standardised log life exceeds ``w``."""
    near = (xp.abs(q) < _SMALL_Q) & (xp.abs(q * w) < _SMALL_U)
    far_q = xp.where(near, 1.0, q)
    log_x = far_q * xp.where(near, 0.0, w) - 2 * xp.log(xp.abs(far_q))
    below, above = log_gamma_tails(1 / far_q**2, xp.exp(log_x), log_x, xp)
    expanded = _temme(xp.where(near, w, 0.0), xp.where(near, q, 0.0), xp)
    return xp.where(near, expanded, xp.where(q > 0, above, below))


def _temme(w: Tensor, q: Tensor, xp: Backend) -> Tensor:
    z = w * xp.sqrt(2 * polynomial(q * w, _EXCESS))
    correction = q * polynomial(q**2, [polynomial(q * z, row) for row in _TEMME])
    normal, left = xp.log_ndtr(-z), z < 0
    early = xp.exp(xp.where(left, -(z**2) / 2 - LOG_2PI / 2 - normal, 0.0))
    late = math.sqrt(2 / math.pi) / xp.erfcx(xp.where(left, 0.0, z) / SQRT_2)
    return normal + xp.log1p(correction * xp.where(left, early, late))


def _nearly_normal_quantile(q: Array, log_cdf: Array, log_sf: Array) -> Array:
    """Newton's method in the thinner tail, from the normal quantile with its first correction for skewness."""
    side, target = np.where(log_sf < log_cdf, 1, -1), np.minimum(log_cdf, log_sf)
    q, z = side * q, -special.ndtri_exp(target)
    w = z - q * (z**2 + 2) / 6
    for _ in range(4):
        tail = _log_above(w, q, NUMPY)
        w = w + (tail - target) * np.exp(tail - _log_height(w, q, NUMPY))
    return np.asarray(side * np.where(np.isinf(z), z, np.where(np.abs(q * z) < 0.5, w, np.nan)))
