"""The expectations from which every loss builds its estimate and its risk."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from censmix.models.numerics.backend import Array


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

    def variance(self) -> Array:
        """``Var(θ)``"""
        return np.asarray(self.power(1) ** 2 * self.spread(1))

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


def moments_used(formula: Callable[[Moments], Array]) -> tuple[Moment, ...]:
    """The expectations that a formula uses."""
    recorder = _Recorder()
    with np.errstate(all="ignore"):
        formula(recorder)
    return tuple(recorder.asked)


type Level = Literal["power", "log", "cumulant"]


class Undecided(str):
    """A sentence that says why a moment could be shown neither finite nor infinite."""


def gravest(answers: Iterable[str | None]) -> str | None:
    """The answer for several moments together: the first that is infinite, or else the first that is undecided."""
    doubt = None
    for answer in answers:
        if answer and not isinstance(answer, Undecided):
            return answer
        doubt = doubt or answer
    return doubt


class Tail(NamedTuple):
    """A moment of order ``c > 0`` of a quantity (``side`` 1) or of its inverse (-1)."""

    side: int
    level: Level
    c: float


@dataclass(frozen=True, eq=False)
class FiniteMoments:
    """Which posterior moments of one positive quantity ``x`` are finite.

    Each method gives ``None`` if the moment is finite, and a sentence that says why if it is infinite. If neither
    could be shown, the sentence is an ``Undecided``.
    """

    symbol: str
    _why: Callable[[Tail], str | None] = field(repr=False)
    _answers: dict[Tail, str | None] = field(default_factory=dict, repr=False)

    def power(self, c: float) -> str | None:
        """``E[x^c]``"""
        moment = self.symbol if c == 1 else f"{self.symbol}^{c:g}"
        return self._ask(moment, Tail(1 if c > 0 else -1, "power", abs(c))) if c else None

    def log(self, order: float = 1) -> str | None:
        """``E[|log x|^order]``"""
        moment = f"log {self.symbol}" if order == 1 else f"(log {self.symbol})^{order:g}"
        return gravest(self._ask(moment, Tail(side, "log", order)) for side in (1, -1))

    def cumulant(self, c: float) -> str | None:
        """``E[exp(c·x)]``"""
        return self._ask(f"exp({c:g}·{self.symbol})", Tail(1, "cumulant", c)) if c > 0 else None

    def _ask(self, moment: str, tail: Tail) -> str | None:
        if tail not in self._answers:
            self._answers[tail] = self._why(tail)
        why = self._answers[tail]
        return why and type(why)(f"The posterior mean of {moment} {why}")
