"""The functions that formulas are written in, so that one formula serves both NumPy and PyTensor."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

type Array = NDArray[Any]
type Tensor = Any
"""A number, a NumPy array or a PyTensor variable."""

LOG_2 = math.log(2)
LOG_2PI = math.log(2 * math.pi)
SQRT_2 = math.sqrt(2)

# In a gamma tail thinner than this, a continued fraction of this depth is good to about twelve digits.
_FAR_TAIL, _DEPTH = 1e-12, 10


@dataclass(frozen=True)
class Backend:
    """Elementwise functions of one array library. Formulas receive it as ``xp``.

    ``where`` evaluates both branches, and one NaN in the unused branch spoils a gradient. So each
    method here clips its argument to the range in which the branch is used.
    """

    log: Callable[..., Tensor]
    log1p: Callable[..., Tensor]
    exp: Callable[..., Tensor]
    expm1: Callable[..., Tensor]
    sqrt: Callable[..., Tensor]
    power: Callable[..., Tensor]
    abs: Callable[..., Tensor]
    minimum: Callable[..., Tensor]
    maximum: Callable[..., Tensor]
    sinh: Callable[..., Tensor]
    cosh: Callable[..., Tensor]
    tanh: Callable[..., Tensor]
    arctan: Callable[..., Tensor]
    where: Callable[..., Tensor]
    erf: Callable[..., Tensor]
    erfc: Callable[..., Tensor]
    erfcx: Callable[..., Tensor]
    gammaln: Callable[..., Tensor]
    gammainc: Callable[..., Tensor]
    gammaincc: Callable[..., Tensor]
    softplus: Callable[..., Tensor]
    """``log(1 + e^x)``"""
    log1mexp: Callable[..., Tensor]
    """``log(1 - e^x)`` for ``x < 0``"""
    logsumexp: Callable[[Sequence[Tensor]], Tensor]
    """``log Σ e^x`` over a list of terms"""

    pi = math.pi

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Tensor:
            offered = ", ".join(sorted(known for known in dir(self) if not known.startswith("_")))
            raise AttributeError(f"xp has no {name}. Write the formula with what it has: {offered}.")

    def logaddexp(self, x: Tensor, y: Tensor) -> Tensor:
        """``log(e^x + e^y)``"""
        return self.logsumexp([x, y])

    def log1mexp_exp(self, x: Tensor) -> Tensor:
        """``log(1 - exp(-e^x))``: the log cdf from the log cumulative hazard, and the reverse."""
        tiny = x < -30
        small, large = self.where(tiny, x, -30.0), self.where(tiny, -30.0, self.where(x > 7, 7.0, x))
        return self.where(tiny, small - self.exp(small) / 2, self.log1mexp(-self.exp(large)))

    def log_neg_log1mexp(self, x: Tensor) -> Tensor:
        """``log(-log(1 - e^-x))`` for ``x > 0``: the inverse of ``-log1mexp_exp``."""
        far = x > 37
        return self.where(far, -x, self.log(-self.log1mexp(-self.where(far, 37.0, x))))

    def log_softplus(self, x: Tensor) -> Tensor:
        """``log(log(1 + e^x))``"""
        tiny = x < -37
        return self.where(tiny, x, self.log(self.softplus(self.where(tiny, -37.0, x))))

    def log_erfc(self, x: Tensor) -> Tensor:
        """``log erfc(x)`` for any ``x``."""
        near = x < 0.5
        small, large = self.where(near, x, 0.5), self.where(near, 0.5, x)
        return self.where(near, self.log1p(-self.erf(small)), self.log(self.erfcx(large)) - large**2)

    def log_erf(self, x: Tensor) -> Tensor:
        """``log erf(x)`` for ``x > 0``."""
        near = x < 0.5
        small, large = self.where(near, x, 0.5), self.where(near, 0.5, x)
        return self.where(near, self.log(self.erf(small)), self.log1p(-self.erfc(large)))

    def log_ndtr(self, z: Tensor) -> Tensor:
        """The log cdf of the standard normal."""
        left = z < 0
        below, above = self.where(left, z, 0.0), self.where(left, 0.0, z)
        return self.where(
            left, self.log_erfc(-below / SQRT_2) - LOG_2, self.log1p(-self.erfc(above / SQRT_2) / 2)
        )

    def log_gammainc(self, a: Tensor, x: Tensor) -> Tensor:
        """The log cdf of the gamma law with shape ``a`` and scale 1, for ``0 ≤ x ≤ inf``."""
        return log_gamma_tails(a, x, self._log_from_zero(x), self)[0]

    def log_gammaincc(self, a: Tensor, x: Tensor) -> Tensor:
        """The log survival of the gamma law with shape ``a`` and scale 1, for ``0 ≤ x ≤ inf``."""
        return log_gamma_tails(a, x, self._log_from_zero(x), self)[1]

    def _log_from_zero(self, x: Tensor) -> Tensor:
        return self.where(x <= 0, -math.inf, self.log(self.where(x <= 0, 1.0, self.minimum(x, 1e300))))


def log_gamma_tails(a: Tensor, x: Tensor, log_x: Tensor, xp: Backend) -> tuple[Tensor, Tensor]:
    """The log cdf and log survival of the standard gamma law. ``log_x`` serves where ``x`` has underflowed."""
    if xp is not NUMPY:
        return _log_gamma_tails_anywhere(a, x, log_x, xp)
    # NumPy need not compute the branches that it does not use, and nearly every point needs only one.
    a, x, log_x = np.broadcast_arrays(a, x, log_x)
    early, lesser = x < a, np.empty(x.shape)
    lesser[early], lesser[~early] = (
        special.gammainc(a[early], x[early]),
        special.gammaincc(a[~early], x[~early]),
    )
    with np.errstate(all="ignore"):
        tails = np.where([early, ~early], np.log(lesser), np.log1p(-lesser))
        if (hard := ~((lesser > _FAR_TAIL) & (lesser < 0.9) & (x > 1e-30))).any():
            tails[:, hard] = _log_gamma_tails_anywhere(a[hard], x[hard], log_x[hard], xp)
    return tails[0], tails[1]


def _log_gamma_tails_anywhere(a: Tensor, x: Tensor, log_x: Tensor, xp: Backend) -> tuple[Tensor, Tensor]:
    zero, bounded = log_x < -1e300, xp.where(x > 1e150, 1e150, x)
    low = (bounded < 1e-30) | ((bounded < a) & (xp.gammainc(a, bounded) < _FAR_TAIL))
    high = (bounded > a + 10) & (xp.gammaincc(a, bounded) < _FAR_TAIL)
    small, large = xp.where(low, x, a / 2), xp.where(high, bounded, 2 * a + 10)
    below, above = a + 2 * _DEPTH, large - a + 2 * _DEPTH + 1
    for k in range(_DEPTH, 0, -1):
        below = a + (2 * k - 2) - (a + (k - 1)) * small / (a + (2 * k - 1) + k * small / below)
        above = large - a + 2 * k - 1 - k * (k - a) / above
    log_edge = xp.where(high, xp.log(large), xp.where(zero, 0.0, xp.where(low, log_x, 0.0)))
    far = a * log_edge - xp.where(low | high, x, a) - xp.gammaln(a) - xp.log(xp.where(low, below, above))
    far = xp.where(zero, -math.inf, far)
    rest = xp.log1mexp(xp.where(far < -750, -750.0, xp.where(far > -1e-150, -1e-150, far)))

    # Each tail is taken from the smaller of the two, which holds the digits.
    body = xp.where(low | high, a, x)
    cdf = xp.gammainc(a, body)
    early = cdf < 0.5
    lesser = xp.where(early, cdf, xp.gammaincc(a, body))
    first = low | (early & (xp.where(high, 1.0, 0.0) < 0.5))
    one, other = xp.where(low | high, far, xp.log(lesser)), xp.where(low | high, rest, xp.log1p(-lesser))
    return xp.where(first, one, other), xp.where(first, other, one)


def polynomial(x: Tensor, coefficients: Sequence[Tensor]) -> Tensor:
    """``Σ coefficients[k] · x^k`` in either backend."""
    return reduce(lambda total, coefficient: total * x + coefficient, reversed(coefficients))


def _log1mexp(x: Tensor) -> Tensor:
    return np.where(x > -LOG_2, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def _logaddexp(x: Tensor, y: Tensor) -> Tensor:
    """NumPy's own takes one number at a time, and on long arrays is slower than these vectorised steps."""
    if max(getattr(x, "size", 1), getattr(y, "size", 1)) < 1000:
        return np.logaddexp(x, y)
    with np.errstate(invalid="ignore"):
        top, found = np.maximum(x, y, dtype=float), np.minimum(x, y, dtype=float)
        # Equal infinities have a difference of NaN, which counts as 0.
        np.exp(np.fmin(np.subtract(found, top, out=found), 0.0, out=found), out=found)
    return np.add(np.log1p(found, out=found), top, out=found)


# PyTensor gives each of these functions the name that NumPy or SciPy does.
_FROM_NUMPY = "log log1p exp expm1 sqrt power abs minimum maximum sinh cosh tanh arctan where"
_FROM_SCIPY = "erf erfc erfcx gammaln gammainc gammaincc"

NUMPY = Backend(
    **{name: getattr(np, name) for name in _FROM_NUMPY.split()},
    **{name: getattr(special, name) for name in _FROM_SCIPY.split()},
    softplus=lambda x: _logaddexp(0.0, x),
    log1mexp=_log1mexp,
    logsumexp=lambda terms: reduce(_logaddexp, terms),
)


def quiet[F: Callable[..., Any]](function: F) -> F:
    """Silence NumPy's floating-point warnings in a function whose tails overflow to ±inf by design."""
    return np.errstate(all="ignore")(function)


@contextmanager
def double_precision() -> Iterator[None]:
    """Build PyTensor graphs in float64, whatever ``floatX`` is in the user's settings. Also a decorator."""
    import pytensor

    with pytensor.config.change_flags(floatX="float64"):
        yield


@cache
def symbolic() -> Backend:
    """The PyTensor backend. Calling this imports PyTensor."""
    import pytensor.tensor as pt
    from pytensor.gradient import disconnected_grad
    from pytensor.graph.basic import Variable

    def tensor(x: Tensor) -> Tensor:
        # PyTensor would refuse a plain bool, and take log(2) in single precision.
        if isinstance(x, Variable):
            return x
        return pt.constant(np.asarray(x, dtype=bool if np.asarray(x).dtype == bool else float))

    def on_tensors(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
        return lambda *arguments: function(*map(tensor, arguments))

    def capped(x: Tensor) -> Tensor:
        # A cumulative hazard of inf would make the gradient of every mixture that holds it 0 · inf.
        return pt.switch(x > 650, 650.0, x)

    def logsumexp(terms: Sequence[Tensor]) -> Tensor:
        if len(terms) == 1:
            return terms[0]
        top = disconnected_grad(reduce(pt.maximum, terms))
        return top + pt.log(pt.add(*(pt.exp(term - top) for term in terms)))

    functions = {name: getattr(pt, name) for name in f"{_FROM_NUMPY} {_FROM_SCIPY} softplus log1mexp".split()}
    functions |= {"exp": lambda x: pt.exp(capped(x)), "expm1": lambda x: pt.expm1(capped(x))}
    return Backend(
        **{name: on_tensors(function) for name, function in functions.items()},
        logsumexp=lambda terms: logsumexp([tensor(term) for term in terms]),
    )


@quiet
def log_sum(terms: Array, axis: int = -1) -> Array:
    """``log Σ exp(terms)``; several times quicker than SciPy's on the small arrays that abound here."""
    top = terms.max(axis=axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.asarray(np.log(np.exp(terms - top).sum(axis=axis)) + np.squeeze(top, axis))
