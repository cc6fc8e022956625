"""Where a posterior's numbers come from. Both methods answer the same few questions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from censmix.inference.distributions.sampled_laws import Drawn, DrawnReal
from censmix.inference.distributions.tail_quadrature import TailNodes, follow_tails
from censmix.inference.integration.error_estimates import Measured
from censmix.inference.integration.law import Law
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.models.families import Family
from censmix.models.families.lifetime import on_whole_line
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, Tensor, quiet
from censmix.models.structures.model import Model
from censmix.models.structures.unknowns import Unknown

type Formula = Callable[[Family, Array], Tensor]
"""The log of something that a family gives at some times, such as its survival."""


@dataclass(frozen=True)
class LogMoment:
    """The formula for ``log E[T^order]``, which is the same at every time."""

    order: float

    def __call__(self, family: Family, t: Array) -> Tensor:
        return family.log_moment(self.order) + np.zeros(t.shape)


class Mixed(NamedTuple):
    """The quantity ``Σ weight · exp(formula)`` at one time, over all the components or ``only`` one."""

    formula: Formula
    time: float = 1.0
    only: int | None = None


class Source(ABC):
    """A posterior without its tables."""

    method: str
    shape: tuple[int, int]
    """The chains and the draws in each."""
    stats: Mapping[str, Array] = MappingProxyType({})
    """A Markov chain's statistics at each draw."""
    nodes = 0
    """How many quadrature nodes ``log_mixed`` sums over; 0 if it has closed forms or averages over draws."""

    def __init__(self, observations: Observations, seed: int) -> None:
        self.observations, self.model, self.seed = observations, observations.model, seed

    def __getstate__(self) -> dict[str, object]:
        """What is worked out on demand holds closures, and is worked out again."""
        lazy = {
            name for name in self.__dict__ if isinstance(getattr(type(self), name, None), cached_property)
        }
        return {name: value for name, value in self.__dict__.items() if name not in lazy}

    @property
    @abstractmethod
    def draws(self) -> Mapping[str, Array]:
        """``(chain, draw)`` by label, for users."""

    @property
    @abstractmethod
    def sample(self) -> WeightedSample:
        """The draws over which to average whatever has no better rule."""

    @property
    @abstractmethod
    def log_evidence(self) -> Measured:
        """It lacks any constant that the likelihood lacks."""

    @cached_property
    def tail_nodes(self) -> TailNodes | None:
        return follow_tails(self.observations, self.sample)

    def drawn(self, formula: Callable[[WeightedSample], Tensor]) -> Drawn:
        """The law of the quantity whose log this gives at each draw."""
        return Drawn(self.sample, formula, lambda: self.tail_nodes)

    def derived(
        self,
        formula: Callable[[WeightedSample], Tensor],
        mean: Mixed | None = None,
        component: int | None = None,
    ) -> Law:
        """The same law by the best rule there is.

        ``mean`` describes a quantity that is a weighted sum over the components, and ``component`` names the only
        one on which it depends.
        """
        return self.drawn(formula)

    @abstractmethod
    def law(self, unknown: Unknown) -> Law: ...

    @abstractmethod
    def log_mixed(self, formula: Formula, times: Array, *, adapt: bool = True) -> Array:
        """``log E[Σ weight · exp(formula)]``: ``(times, approximations)``."""

    @abstractmethod
    def error(self, approximations: Array) -> float:
        """The error of a function of what ``log_mixed`` gives."""


class Sampled(Source):
    """A posterior whose every answer is an average over its draws."""

    def law(self, unknown: Unknown) -> Law:
        if unknown.transform.lower < 0:
            return DrawnReal(self.sample, self.sample.draws[unknown.label].ravel(), unknown.transform)

        def logs(sample: WeightedSample) -> Array:
            return np.asarray(np.log(sample.draws[unknown.label]).ravel())

        return Drawn(self.sample, logs, lambda: self.tail_nodes, unknown.transform)

    def log_mixed(self, formula: Formula, times: Array, *, adapt: bool = True) -> Array:
        return log_mixed_over(self.sample, formula, times)

    def error(self, approximations: Array) -> float:
        return self.sample.error(approximations)


@quiet
def log_mixed_over(sample: WeightedSample, formula: Formula, times: Array) -> Array:
    """``Source.log_mixed`` as an average over draws."""
    return sample.log_mean(sample.population.whole(lambda family: formula(family, times[:, None])))


def log_survival(family: Family, t: Array) -> Tensor:
    return on_whole_line(family.log_survival, t, 0.0)


def log_cumulative(family: Family, t: Array) -> Tensor:
    return on_whole_line(family.log_cumulative, t, -np.inf)


def log_density(family: Family, t: Array) -> Tensor:
    return on_whole_line(family.log_density, t, -np.inf)


class AtCovariates(Sampled):
    """Another source's draws, which answer for units whose covariates are those that ``model`` has fixed."""

    def __init__(self, source: Source, model: Model) -> None:
        super().__init__(source.observations, source.seed)
        self.whole, self.model, self.method, self.shape = source, model, source.method, source.shape

    @property
    def draws(self) -> Mapping[str, Array]:
        return self.whole.draws

    @cached_property
    def sample(self) -> WeightedSample:
        return replace(self.whole.sample, model=self.model)

    @property
    def log_evidence(self) -> Measured:
        return self.whole.log_evidence
