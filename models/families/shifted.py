"""Any family, delayed by a threshold before which no unit fails."""

import math
from dataclasses import dataclass, field, fields, make_dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from censmix.models.errors import ModelError
from censmix.models.families.base import Family, Parameter
from censmix.models.families.bounded import UNBOUNDED
from censmix.models.numerics.backend import NUMPY, Backend, Tensor
from censmix.models.priors import Prior


class _Shifting(type(Family)):  # type: ignore[misc]
    """``Shifted(family, threshold)`` gives a family of a subclass that has the parameters of both."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        return _shifted(*args, **kwargs) if cls is Shifted else super().__call__(*args, **kwargs)


@dataclass(frozen=True, init=False, repr=False)
class Shifted(Family, metaclass=_Shifting):
    """The law of ``threshold + T``, where ``T`` follows ``family``. A shifted Weibull is the three-parameter Weibull.

    Parameters
    ----------
    family : Family
        The law of the time from the threshold to the failure. Its parameters keep their names.
    threshold : float or Prior, optional
        The age before which no unit fails: a known number, a prior, or left out for the default prior.

    Examples
    --------
    >>> import censmix as cm
    >>> round(Shifted(cm.Exponential(scale=5), threshold=2).mean(), 9)
    7.0
    >>> cm.Mixture({"seal": Shifted(cm.Weibull())}).labels
    ('shape[seal]', 'scale[seal]', 'threshold[seal]')
    """

    _kind: ClassVar[type[Family]]
    time_support = ("threshold", math.inf)

    def __init__(self, family: Family, threshold: Parameter = None) -> None:
        self.threshold: Parameter

    @property
    def family(self) -> Family:
        """The family that is shifted."""
        inner = object.__new__(self._kind)
        inner.__dict__.update({each.name: getattr(self, each.name) for each in fields(self._kind)})
        return inner

    def __repr__(self) -> str:
        return f"Shifted({self.family!r}, threshold={self.threshold!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (self._kind,), vars(self)

    @property
    def time_powers(self) -> dict[str, float]:
        """The power of time in each parameter's unit."""
        return {**self.family.time_powers, "threshold": 1}

    def typical(self, name: str, time: float) -> float:
        return time / 10 if name == "threshold" else self.family.typical(name, time)

    def default_prior(self, name: str, time: float) -> Prior:
        return (
            super().default_prior(name, time)
            if name == "threshold"
            else self.family.default_prior(name, time)
        )

    def _since(self, t: Tensor, xp: Backend) -> Tensor:
        """Rounding can put the threshold on the first failure, where a density may be infinite."""
        return xp.maximum(t - self.threshold, 1e-16 * self.threshold)

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return self.family.log_density(self._since(t, xp), xp)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return self.family.log_survival(self._since(t, xp), xp)

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return self.family.log_cumulative(self._since(t, xp), xp)

    def time_at(self, hazard: Tensor) -> Tensor:
        return self.threshold + self.family.time_at(hazard)

    def log_moment(self, order: float) -> Tensor:
        if order not in (1, 2):
            return super().log_moment(order)
        mean, start = self.family.log_moment(1), np.log(self.threshold)
        terms = (
            [mean, start]
            if order == 1
            else [self.family.log_moment(2), math.log(2) + mean + start, 2 * start]
        )
        return NUMPY.logsumexp(terms)


def _shifted(family: Family, threshold: Parameter = None) -> Any:
    if not isinstance(family, Family) or not family.fails:
        raise ModelError(f"Shifted takes a family whose units fail, such as Weibull(), not {family!r}.")
    if family.time_support != UNBOUNDED or "threshold" in family.parameters:
        raise ModelError(
            f"{family!r} has a threshold or a bounded lifetime already, so it cannot be shifted."
        )
    return _subclass(type(family))(**family.parameters, threshold=threshold)


@cache
def _subclass(kind: type[Family]) -> Any:
    names = [
        (name, Parameter, field(default=None)) for name in (*(x.name for x in fields(kind)), "threshold")
    ]
    settings = {"_kind": kind, "supports": kind.supports, "__module__": __name__}
    return make_dataclass(
        f"Shifted{kind.__name__}", names, bases=(Shifted,), namespace=settings, frozen=True, repr=False
    )


def _blank(kind: type[Family]) -> Any:
    return object.__new__(_subclass(kind))
