"""The posterior law of one quantity: all that estimates and intervals need to know of it."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from censmix.inference.integration.error_estimates import Measured
from censmix.inference.integration.moments import Moment, Moments
from censmix.models.numerics.backend import Array

NOT_POSITIVE = (
    "this loss needs a quantity that is above zero. Use SquaredError, Linex or a function of your own"
)


class Law(Moments):
    """Its expectations are arrays of approximations."""

    @abstractmethod
    def error(self, approximations: Array) -> float:
        """The error of a function of this law's expectations."""

    @abstractmethod
    def pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def quantile(self, q: float) -> Measured: ...

    @abstractmethod
    def shortest(self, level: float) -> tuple[Measured, Measured]:
        """The shortest interval that holds this probability."""

    @abstractmethod
    def averager(self, size: Callable[[Array], Array]) -> Callable[[Callable[[Array], Array], float], Array]:
        """``average(f, split)``: the mean of an ``f`` that grows no faster than ``size``, with a kink at ``split``."""

    def effective_draws(self, moment: Moment) -> float | None:
        """Among how many draws this expectation is in effect spread; ``None`` if it does not rest on draws."""
        return None

    def beyond(self, q: float) -> float:
        """How many draws lie further out than this quantile; inf if it does not rest on draws."""
        return np.inf

    def with_tails(self, moments: Sequence[Moment]) -> Moments | None:
        """The same expectations with the tails that no draw reached; ``None`` if nothing is known of any."""
        return None

    def squared(self, moment: Moment) -> Moment:
        """The expectation that must be finite for the average over draws to have a variance."""
        return moment.doubled()

    @property
    def for_functions(self) -> "Law":
        """The law over which to average an arbitrary function."""
        return self

    @property
    def constant(self) -> float | None:
        """The quantity's value, if it is the same whatever the unknowns are."""
        return None
