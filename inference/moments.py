"""The expectations from which every loss builds its estimate and its risk."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from censmix.models.backend import Array


class Moments(ABC):
    """Expectations of a positive quantity θ. Each is an array, and all have one shape."""

    @abstractmethod
    def log_power(self, c: float) -> Array:
        """``log E[θ^c]``"""

    @abstractmethod
    def log(self, order: int = 1) -> Array:
        """``E[(log θ)^order]`` for ``order`` 1 or 2."""

    @abstractmethod
    def cumulant(self, c: float) -> Array:
        """``log E[exp(c·θ)]``"""

    def power(self, c: float) -> Array:
        """``E[θ^c]``"""
        return np.asarray(np.exp(self.log_power(c)))

    def spread(self, c: float) -> Array:
        """``Var(θ^c) / E[θ^c]²``, which keeps its digits when θ is known closely."""
        return np.asarray(np.expm1(self.log_power(2 * c) - 2 * self.log_power(c)))


class Moment(NamedTuple):
    """One expectation: ``E[θ^order]``, ``E[(log θ)^order]`` or ``E[exp(order·θ)]``."""

    kind: Literal["power", "log", "cumulant"]
    order: float

    def doubled(self) -> "Moment":
        """The expectation that must be finite for an average of draws to have a variance."""
        return Moment(self.kind, 2 * self.order)


class _Recorder(Moments):
    def __init__(self) -> None:
        self.asked: dict[Moment, Array] = {}

    def log_power(self, c: float) -> Array:
        return self.asked.setdefault(Moment("power", c), np.ones(1))

    def log(self, order: int = 1) -> Array:
        return self.asked.setdefault(Moment("log", order), np.ones(1))

    def cumulant(self, c: float) -> Array:
        return self.asked.setdefault(Moment("cumulant", c), np.ones(1))


def asked_by(formula: Callable[[Moments], Array]) -> tuple[Moment, ...]:
    """The expectations that a formula uses."""
    recorder = _Recorder()
    with np.errstate(all="ignore"):
        formula(recorder)
    return tuple(recorder.asked)
