"""What a family's density makes of a reported ``Σt^p``.

The sum is sufficient if ``log f(t) = a(θ) + b(θ)·t^p + h(t)``. Then ``r`` failures have the likelihood of ``r``
failures at the time whose ``p``-th power is their mean, but for a constant that depends on how ``h`` bends.
"""

from collections.abc import Mapping, Set
from typing import Any, Self

import numpy as np

from censmix.models.families.base import Family
from censmix.models.families.bounded import UNBOUNDED
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.numerics.support import Support

_LEVELS = np.array([0.001, 0.1, 0.5, 1, 2, 5, 30])


@quiet
def _bends(family: Family, time: float) -> tuple[Array, float]:
    """How far ``log f`` is from a line in ``t^p``, in a row for each of some parameter values; and its rounding."""
    values = {}
    for i, name in enumerate(family.unknown):
        support = Support(*family.supports.get(name, UNBOUNDED))
        steps = np.r_[0, np.sin(np.arange(1, 5) * (i + 1.3))]
        values[name] = support.value(support.free(family.typical(name, time)) + steps)[:, None]
    times = time * _LEVELS ** (1 / (family.summary_power or 1))
    log_f = np.atleast_2d(family.at(**values).log_density(times, NUMPY))
    share = (_LEVELS[1:-1] - _LEVELS[:-2]) / (_LEVELS[2:] - _LEVELS[:-2])
    bends = log_f[:, 1:-1] - (1 - share) * log_f[:, :-2] - share * log_f[:, 2:]
    return bends, 1e-11 * (1 + float(np.abs(log_f).max()))


def is_sufficient(family: Family, time: float) -> bool:
    """Whether ``Σt^summary_power`` holds all that failures near ``time`` say of the unknown parameters."""
    bends, rounding = _bends(family, time)
    return family.time_support == UNBOUNDED and bool(np.abs(bends - bends[0]).max() < rounding < np.inf)


def missing_constant(family: Family, time: float) -> object | None:
    """A key that is equal for families whose likelihood from a summary lacks the same constant; ``None`` if none."""
    bends, rounding = _bends(family, time)
    if np.abs(bends).max() < rounding:
        return None
    return type(family).log_density_sum, family.summary_power, tuple(bends[0].round(6))


class MissingConstants(frozenset[str]):
    """The causes whose likelihood lacks a constant. Two models have one in common only if it is the same constant."""

    constants: Mapping[str, object]

    @classmethod
    def of(cls, constants: Mapping[str, object | None]) -> Self:
        causes = cls(cause for cause, key in constants.items() if key is not None)
        causes.constants = constants
        return causes

    def __and__(self, other: Set[Any]) -> frozenset[str]:
        theirs = other.constants if isinstance(other, MissingConstants) else self.constants
        return frozenset(x for x in self if x in other and self.constants[x] == theirs[x])
