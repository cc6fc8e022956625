"""Plans for a life test: how many units, and what is seen of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import numpy as np

from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import MAX_ROWS, TIME_RANGE, Rows
from censmix.models.errors import ModelError, positive, whole
from censmix.models.families.lifetime import Lifetime
from censmix.models.numerics.backend import Array, Tensor

__all__ = [
    "Complete",
    "Design",
    "Hybrid",
    "Inspections",
    "ProgressiveTypeII",
    "RandomCensoring",
    "TypeI",
    "TypeII",
]

type Allocation = Literal["random", "fixed"]


@dataclass(frozen=True)
class Design(ABC):
    """A design says how many units go on test, and what is seen of them. A new design writes ``bounds``.

    Parameters
    ----------
    n : int
        The number of units on test.

    Examples
    --------
    >>> import censmix as cm
    >>> class FoundFailed(Design):
    ...     def bounds(self, lifetimes, rng):
    ...         return np.floor(lifetimes), np.floor(lifetimes) + 1
    >>> cm.Mixture({"a": cm.Exponential(5)}).simulate(FoundFailed(20), seed=1).n
    20
    """

    n: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", whole(self.n, "n, the number of units,"))
        if self.n > MAX_ROWS:
            raise ModelError(f"n is {self.n:,}, and at most {MAX_ROWS:,} units can be simulated.")
        if hasattr(self, "stop"):
            object.__setattr__(self, "stop", positive(self.stop, "stop"))
        if hasattr(self, "failures"):
            object.__setattr__(self, "failures", whole(self.failures, "the number of failures"))
            if self.failures > self.n:
                raise ModelError(f"{self.n} units cannot give {self.failures} failures. Raise n.")

    @abstractmethod
    def bounds(self, lifetimes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Work out what the test reveals of each lifetime.

        Parameters
        ----------
        lifetimes : ndarray
            Each unit's true lifetime.
        rng : numpy.random.Generator
            The source of random numbers.

        Returns
        -------
        lower, upper : ndarray
            The bounds on each lifetime, as in ``LifeTest.from_intervals``.

        Examples
        --------
        >>> TypeI(2, stop=4).bounds(np.array([3.0, 9.0]), np.random.default_rng(1))
        (array([3., 4.]), array([ 3., inf]))
        """

    def observe(
        self, lifetimes: Array, component: Array, causes: Sequence[str], rng: np.random.Generator
    ) -> LifeTest:
        """Run the test on units whose lifetimes and components are given.

        Parameters
        ----------
        lifetimes : ndarray
            Each unit's true lifetime.
        component : ndarray of int
            Each unit's position in ``causes``.
        causes : sequence of str
            The components' names.
        rng : numpy.random.Generator
            The source of random numbers.

        Returns
        -------
        LifeTest
            What is seen. A survivor's component stays hidden.

        Examples
        --------
        >>> TypeI(2, stop=4).observe(np.array([3.0, 9.0]), np.array([0, 1]), ["a", "b"], np.random.default_rng(1))
        LifeTest: 2 units, 1 failure (a 1, b 0), 1 survivor at 4
        """
        lower, upper = self.bounds(np.maximum(lifetimes, TIME_RANGE[0]), rng)
        if (lower > TIME_RANGE[1]).any():
            raise ModelError(
                f"some units never fail, or not before {TIME_RANGE[1]:g}, so {self!r} would never end. "
                "Give the test a stop time."
            )
        code = np.where(np.isinf(upper), len(causes), component)
        cause_sets = (*((cause,) for cause in causes), ())
        data = LifeTest.from_rows(
            Rows.checked(lower=lower, upper=upper, code=code, cause_sets=cause_sets), causes
        )
        if isinstance(self, TypeI):
            return replace(data, stop=self.stop, stopped_by="time")
        if isinstance(self, TypeII):
            return replace(data, stop=float(lower.max()), stopped_by="failures")
        return data


def _listed(values: object, what: str) -> Iterable[object]:
    if not isinstance(values, Iterable):
        raise ModelError(f"{what} must be a list of numbers, not {values!r}.")
    return values


def _censored(lifetimes: Array, at: Tensor) -> tuple[Array, Array]:
    return np.minimum(lifetimes, at), np.where(lifetimes <= at, lifetimes, np.inf)


@dataclass(frozen=True)
class Complete(Design):
    """Every unit runs until it fails.

    Parameters
    ----------
    n : int
        The number of units on test.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Exponential(5)})
    >>> truth.simulate(Complete(20), seed=1).survivors
    0
    """

    def bounds(self, lifetimes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return lifetimes, lifetimes


@dataclass(frozen=True)
class TypeI(Design):
    """Under type-I censoring the test ends at a fixed time.

    Parameters
    ----------
    n : int
        The number of units on test.
    stop : float
        The time at which the test ends.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Exponential(5)})
    >>> truth.simulate(TypeI(20, stop=4), seed=1).stop
    4.0
    """

    stop: float

    def bounds(self, lifetimes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return _censored(lifetimes, self.stop)


@dataclass(frozen=True)
class TypeII(Design):
    """Under type-II censoring the test ends when a fixed number of units have failed.

    Parameters
    ----------
    n : int
        The number of units on test.
    failures : int
        The number of failures at which the test ends.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Exponential(5)})
    >>> truth.simulate(TypeII(20, failures=15), seed=1).survivors
    5
    """

    failures: int

    def bounds(self, lifetimes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return _censored(lifetimes, np.sort(lifetimes)[self.failures - 1])


@dataclass(frozen=True)
class Hybrid(Design):
    """Under hybrid censoring the test ends at a fixed time or at a fixed number of failures.

    Parameters
    ----------
    n : int
        The number of units on test.
    stop : float
        The time.
    failures : int
        The number of failures.
    whichever : {"first", "last"}, default "first"
        Whether the earlier or the later of the two ends the test.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Exponential(5)})
    >>> truth.simulate(Hybrid(20, stop=1000, failures=15), seed=1).survivors
    5
    """

    stop: float
    failures: int
    whichever: Literal["first", "last"] = "first"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.whichever not in ("first", "last"):
            raise ModelError(f'whichever must be "first" or "last", not {self.whichever!r}.')

    def bounds(self, lifetimes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        ends = self.stop, np.sort(lifetimes)[self.failures - 1]
        return _censored(lifetimes, min(ends) if self.whichever == "first" else max(ends))


@dataclass(frozen=True)
class ProgressiveTypeII(Design):
    """Under progressive type-II censoring, some working units are withdrawn at random at each failure.

    Parameters
    ----------
    n : int
        The number of units on test, which must be ``len(removals) + sum(removals)``.
    removals : sequence of int
        The number withdrawn at each failure, in order.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Exponential(5)})
    >>> truth.simulate(ProgressiveTypeII(20, removals=[5, 0, 5, 6]), seed=1).survivors
    16
    """

    removals: Sequence[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        removals = tuple(
            whole(count, "a number of removals", 0) for count in _listed(self.removals, "removals")
        )
        object.__setattr__(self, "removals", removals)
        if len(removals) + sum(removals) != self.n:
            raise ModelError(
                f"{len(removals)} failures and {sum(removals)} removals do not add up to n = {self.n}. "
                "The last removal takes every unit that is left."
            )

    def bounds(self, lifetimes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        withdrawn = np.full(self.n, np.inf)
        gone = np.zeros(self.n, dtype=bool)
        # The next working units in one shuffled order are a random choice among them, and take one pass.
        failing, shuffled = (
            (unit for unit in order.tolist() if not gone[unit])
            for order in (np.argsort(lifetimes), rng.permutation(self.n))
        )
        for count in self.removals:
            failed = next(failing)
            gone[failed] = True
            for unit in islice(shuffled, count):
                gone[unit], withdrawn[unit] = True, lifetimes[failed]
        return _censored(lifetimes, withdrawn)


@dataclass(frozen=True)
class RandomCensoring(Design):
    """Under random censoring each unit is withdrawn at a time that is independent of its lifetime.

    Parameters
    ----------
    n : int
        The number of units on test.
    withdrawal : Family or Mixture
        The law of that time, with known parameters, such as ``Exponential(100)``.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Exponential(5)})
    >>> truth.simulate(RandomCensoring(20, cm.Exponential(100)), seed=1).n
    20
    """

    withdrawal: Lifetime

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.withdrawal, Lifetime):
            raise ModelError(
                f"withdrawal must be a family such as Exponential(100), not {self.withdrawal!r}."
            )
        self.withdrawal.formulas()

    def bounds(self, lifetimes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return _censored(lifetimes, self.withdrawal.quantile(rng.random(self.n)))


@dataclass(frozen=True)
class Inspections(Design):
    """Units are looked at only at fixed times, so each failure is known to lie between two of them.

    Parameters
    ----------
    n : int
        The number of units on test.
    times : sequence of float
        The times of inspection. The test ends at the last.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Exponential(5)})
    >>> truth.simulate(Inspections(20, times=[2, 4, 1000]), seed=1).survivors
    0
    """

    times: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        times = {positive(t, "an inspection time") for t in _listed(self.times, "times")}
        object.__setattr__(self, "times", tuple(sorted(times)))
        if not self.times:
            raise ModelError("there are no inspection times. Give at least one.")

    def bounds(self, lifetimes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        edges = np.array([0.0, *self.times, np.inf])
        found = np.searchsorted(self.times, lifetimes)
        return edges[found], edges[found + 1]


def design_for(n: int | Design, stop: float | None, failures: int | None) -> Design:
    """The design that a number of units with a stop time, a number of failures, both or neither describes."""
    if isinstance(n, Design):
        if stop is not None or failures is not None:
            raise ModelError("a design already says when the test ends. Leave out stop and failures.")
        return n
    if stop is None:
        return Complete(n) if failures is None else TypeII(n, failures)
    return TypeI(n, stop) if failures is None else Hybrid(n, stop, failures)


def allocate(weights: Array, n: int, allocation: Allocation, rng: np.random.Generator) -> Array:
    """Each unit's component. Fixed allocation gives leftover units to the largest remainders."""
    if allocation == "random":
        return rng.choice(weights.size, n, p=weights / weights.sum())
    if allocation != "fixed":
        raise ModelError(f'allocation must be "random" or "fixed", not {allocation!r}.')
    exact = np.round(n * weights, 9)
    sizes = np.floor(exact).astype(int)
    sizes[np.argsort(sizes - exact, kind="stable")[: n - sizes.sum()]] += 1
    return np.repeat(np.arange(weights.size), sizes)
