"""Where a posterior's numbers come from. Both methods answer the same few questions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from censmix.inference.cloud import Cloud
from censmix.inference.existence import Existence
from censmix.inference.laws import Drawn, Law
from censmix.inference.outposts import Outposts, scout
from censmix.inference.space import Axis
from censmix.inference.variants import Measured
from censmix.models.backend import Array, Tensor, quiet
from censmix.models.families import Family
from censmix.models.mixture import Unknown
from censmix.models.observations import Observations

type Formula = Callable[[Family, Array], Tensor]
"""The log of something that a family gives at some times, such as its survival."""


@dataclass(frozen=True)
class LogMoment:
    """The formula for ``log E[T^order]``, which is the same at every time."""

    order: float

    def __call__(self, family: Family, t: Array) -> Tensor:
        return family.log_moment(self.order) + np.zeros(t.shape)


class Source(ABC):
    """A posterior without its tables."""

    method: str
    shape: tuple[int, int]
    """The chains and the draws in each."""

    def __init__(self, observations: Observations, seed: int) -> None:
        self.observations, self.model, self.seed = observations, observations.model, seed
        self.existence = Existence(observations)

    def __getstate__(self) -> dict[str, object]:
        """What is worked out on demand holds closures, and is worked out again."""
        lazy = {
            name for name in self.__dict__ if isinstance(getattr(type(self), name, None), cached_property)
        }
        return {name: value for name, value in self.__dict__.items() if name not in {*lazy, "existence"}}

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.existence = Existence(self.observations)

    @property
    @abstractmethod
    def draws(self) -> Mapping[str, Array]:
        """``(chain, draw)`` by label, for users."""

    @property
    @abstractmethod
    def cloud(self) -> Cloud:
        """The draws over which to average whatever has no better rule."""

    @property
    @abstractmethod
    def log_evidence(self) -> Measured:
        """It lacks any constant that the likelihood lacks."""

    @cached_property
    def outposts(self) -> Outposts | None:
        return scout(self.observations, self.cloud)

    def drawn(self, formula: Callable[[Cloud], Tensor]) -> Drawn:
        """The law of the quantity whose log this gives at each draw."""
        return Drawn(self.cloud, formula, lambda: self.outposts)

    def derived(self, formula: Callable[[Cloud], Tensor], log_mean: Callable[[], Array] | None = None) -> Law:
        """The same law by the best rule there is. ``log_mean`` gives the log of its mean through ``log_mixed``."""
        return self.drawn(formula)

    @abstractmethod
    def law(self, unknown: Unknown) -> Law: ...

    @abstractmethod
    def log_mixed(self, formula: Formula, times: Array, *, adapt: bool = True) -> Array:
        """``log E[Σ weight · exp(formula)]``: ``(times, variants)``."""

    @abstractmethod
    def error(self, variants: Array) -> float:
        """The error of a function of what ``log_mixed`` gives."""


class Sampled(Source):
    """Draws from Markov chains, with the sampler's statistics."""

    method = "nuts"

    def __init__(
        self, observations: Observations, seed: int, draws: Mapping[str, Array], stats: Mapping[str, Array]
    ) -> None:
        super().__init__(observations, seed)
        self._draws, self.stats = {label: draws[label] for label in self.model.labels}, dict(stats)
        self.shape = self.cloud.shape

    @property
    def draws(self) -> Mapping[str, Array]:
        return self._draws

    @cached_property
    def cloud(self) -> Cloud:
        return Cloud(self.model, self._draws, markov=True)

    @cached_property
    def log_evidence(self) -> Measured:
        from censmix.inference.nuts.evidence import log_evidence

        return Measured(*log_evidence(self.observations, self._draws, self.seed))

    def law(self, unknown: Unknown) -> Law:
        prior = None if unknown.name == "weight" else self.model.prior(unknown)
        axis = Axis(0.0, 1.0) if prior is None else Axis(*prior.support)
        return Drawn(
            self.cloud, lambda cloud: np.log(cloud.draws[unknown.label]).ravel(), lambda: self.outposts, axis
        )

    def log_mixed(self, formula: Formula, times: Array, *, adapt: bool = True) -> Array:
        return log_mixed_over(self.cloud, formula, times)

    def error(self, variants: Array) -> float:
        return self.cloud.error(variants)


@quiet
def log_mixed_over(cloud: Cloud, formula: Formula, times: Array) -> Array:
    """``Source.log_mixed`` as an average over draws."""
    return cloud.log_mean(cloud.population.mix(lambda family: formula(family, times[:, None])))
