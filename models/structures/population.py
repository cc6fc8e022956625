"""A mixture's formulas at given parameter values, which may be whole arrays of draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from censmix.models.designs import Allocation, allocate
from censmix.models.errors import ModelError, quoted
from censmix.models.families import Family
from censmix.models.families.intervals import log_between
from censmix.models.families.lifetime import on_whole_line
from censmix.models.families.restricted_mean import log_restricted_mean
from censmix.models.numerics.backend import LOG_2, NUMPY, Array, Backend, Tensor
from censmix.models.numerics.roots import first_time


@dataclass(frozen=True)
class Population:
    """Families bound to values by ``Family.at``, with the logs of their weights. All broadcast together."""

    families: Sequence[Family]
    log_weights: Sequence[Tensor]

    def at_rows(self, design: Mapping[str, Tensor], xp: Backend = NUMPY) -> "Population":
        """The formulas for rows with these columns of the design. Without a regression, all rows are alike."""
        return self

    def whole(self, formula: Callable[[Any], Tensor]) -> Tensor:
        """The log of a density, a tail or a moment of the whole population, from its formula for any one law."""
        return self.mix(formula)

    def log_density_sum(self, statistics: Tensor, k: int, xp: Backend) -> Tensor:
        """The sum of ``log_failing_at`` over the failures that have these sufficient statistics."""
        return statistics[0] * self.log_weights[k] + self.families[k].log_density_sum(statistics, xp)

    # The three logs from which the likelihood builds every row.

    def log_alive(self, t: Tensor, candidates: Sequence[int], xp: Backend) -> Tensor:
        """The chance that a unit belongs to one of these components and is still working at ``t``."""
        return xp.logsumexp([self.log_weights[k] + self.families[k].log_survival(t, xp) for k in candidates])

    def log_failing_at(self, t: Tensor, k: int, xp: Backend) -> Tensor:
        """The density of failing at ``t`` from cause ``k``."""
        return self.log_weights[k] + self.families[k].log_density(t, xp)

    def log_failing_in(self, lower: Tensor | None, upper: Tensor, k: int, xp: Backend) -> Tensor:
        """The chance of failing in ``(lower, upper]`` from cause ``k``; from the start if ``lower`` is ``None``."""
        family = self.families[k]
        own = family.log_cumulative(upper, xp) if lower is None else log_between(family, lower, upper, xp)
        return self.log_weights[k] + own

    def log_failing_among(
        self, lower: Tensor | None, upper: Tensor, candidates: Sequence[int], xp: Backend
    ) -> Tensor:
        """The sum of ``log_failing_in`` over several causes, which a structure may know a shorter way to."""
        return xp.logsumexp([self.log_failing_in(lower, upper, k, xp) for k in candidates])

    def mix(self, term: Callable[[Family], Tensor], xp: Backend = NUMPY) -> Tensor:
        """``log Σ weight · exp(term(family))``"""
        pairs = zip(self.log_weights, self.families, strict=True)
        return xp.logsumexp([log_weight + term(family) for log_weight, family in pairs])

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return self.mix(lambda family: family.log_density(t, xp), xp)

    def log_tails(self, t: Tensor) -> tuple[Tensor, Tensor]:
        """``log F`` and ``log S``. The larger is taken from the smaller, which holds the digits."""
        log_cdf = self.mix(lambda family: family.log_cumulative(t, NUMPY))
        log_sf = self.mix(lambda family: family.log_survival(t, NUMPY))
        early = log_cdf < -LOG_2
        other = np.log1p(-np.exp(np.where(early, log_cdf, log_sf)))
        return np.where(early, log_cdf, other), np.where(early, other, log_sf)

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return self.log_tails(t)[1]

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        return self.log_tails(t)[0]

    def alone(self, k: int) -> "Population":
        """The population that holds only this component."""
        return Population([self.families[k]], [0.0])

    def log_incidence(self, t: Tensor, k: int) -> Tensor:
        """The chance of failing from cause ``k`` by any time ``t``."""
        return on_whole_line(lambda t, xp: self.log_failing_in(None, t, k, xp), t, -np.inf)

    def log_restricted_mean(self, t: Tensor) -> Tensor:
        return self.mix(lambda family: log_restricted_mean(family, t))

    def log_moment(self, order: float) -> Tensor:
        return self.mix(lambda family: family.log_moment(order))

    def time_at(self, hazard: Tensor) -> Tensor:
        # The mixture's quantile lies between the earliest and the latest of its components'.
        times = [family.time_at(hazard) for family in self.families]
        if len(times) == 1:
            return times[0]
        log_cdf = NUMPY.log1mexp(-hazard)

        def excess(t: Array) -> Tensor:
            early = late = 0.0
            if np.any(hazard < LOG_2):
                early = self.mix(lambda family: family.log_cumulative(t, NUMPY)) - log_cdf
            if np.any(hazard >= LOG_2):
                late = -self.mix(lambda family: family.log_survival(t, NUMPY)) - hazard
            return np.where(hazard < LOG_2, early, late)

        return first_time(excess, reduce(np.minimum, times), reduce(np.maximum, times))

    def landmarks(self) -> Array:
        return np.concatenate([family.landmarks() for family in self.families])

    def draw(self, n: int, allocation: Allocation, rng: np.random.Generator) -> tuple[Array, Array]:
        """The lifetimes and the causes of ``n`` new units. Each parameter is one number, or has one for each unit."""
        weights = np.exp(np.broadcast_arrays(*self.log_weights))
        if weights.ndim == 1:
            component = allocate(weights, n, allocation, rng)
        else:
            component = (rng.random(n) >= weights.cumsum(axis=0)[:-1]).sum(axis=0)
        return self.lifetimes(component, rng), component

    def lifetimes(self, component: Array, rng: np.random.Generator) -> Array:
        """A lifetime for each unit, drawn from the component that it belongs to."""
        hazard = rng.standard_exponential(component.shape)
        times = np.empty(component.shape)
        for j, family in enumerate(self.families):
            own = component == j
            by_unit = {name: value[own] for name, value in family.parameters.items() if np.ndim(value)}
            times[own] = family.at(**by_unit).time_at(hazard[own])
        return times


class PopulationByRow(Population):
    """A population under a regression, which has no formulas until it is given covariates."""

    def __init__(
        self, resolve: Callable[[Mapping[str, Tensor], Backend], Population], needs: Sequence[str]
    ) -> None:
        vars(self).update(_resolve=resolve, _needs=needs)

    def at_rows(self, design: Mapping[str, Tensor], xp: Backend = NUMPY) -> Population:
        resolved: Population = vars(self)["_resolve"](design, xp)
        return resolved

    def __getattr__(self, name: str) -> Any:
        if name not in ("families", "log_weights"):
            raise AttributeError(name)
        needs = vars(self)["_needs"]
        example = ", ".join(f"{each}=..." for each in needs)
        example = example if all(each.isidentifier() for each in needs) else repr(dict.fromkeys(needs, ...))
        raise NeedsCovariates(
            f"the answer depends on {quoted(needs)}. Say for which units you ask, with .at({example})."
        )


class NeedsCovariates(ModelError):
    """A question was asked of a regression without saying for which units."""
