"""The functions of a mixture that engineers ask about, each as a posterior law."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from censmix.inference.decisions.bayes_estimates import Quantity
from censmix.inference.distributions.sampled_laws import Drawn, DrawnReal
from censmix.inference.distributions.source import LogMoment, Mixed, Source, log_cumulative, log_survival
from censmix.inference.existence import Existence
from censmix.inference.existence.by_analogy import existence_of
from censmix.inference.integration.law import Law
from censmix.inference.integration.moments import FiniteMoments, Tail, Undecided
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.models.errors import DataError, ModelError, quoted
from censmix.models.families.lifetime import log_hazard, on_whole_line
from censmix.models.families.restricted_mean import log_restricted_mean
from censmix.models.numerics.backend import Array, Tensor, quiet
from censmix.models.structures.population import Population

HEAVY_TAIL = 0.85
"""A mean is infinite from a Pareto shape of 1. An estimate of the shape may be this much too low."""


class Quantities:
    """Pairs each quantity's law, which depends on the route, with its finite moments, which do not."""

    def __init__(self, source: Source, existence: Existence | None = None) -> None:
        self.source, self.existence = source, existence or existence_of(source.observations)

    def __reduce__(self) -> tuple[type, tuple[Source]]:
        return Quantities, (self.source,)  # Existence holds closures, and is worked out again.

    def parameter(self, label: str) -> Quantity:
        unknown = next((unknown for unknown in self.source.model.unknowns if unknown.label == label), None)
        if unknown is None:
            raise ModelError(
                f'the model has no unknown "{label}". It has {quoted(self.source.model.labels)}.'
            )
        return Quantity(self.source.law(unknown), self.existence.parameter(label))

    def component(self, cause: object) -> int | None:
        """The place of a cause in the model; ``None`` stands for the whole population."""
        causes = self.source.model.causes
        if cause is not None and str(cause) not in causes:
            raise ModelError(f'the model has no cause "{cause}". Choose from {quoted(causes)}.')
        return None if cause is None else causes.index(str(cause))

    def _law(self, formula: Callable[[Population], Tensor], j: int | None, mean: Mixed | None = None) -> Law:
        """The law of the quantity whose log this gives, for the whole population or for component ``j`` alone."""
        if j is None:
            return self.source.derived(lambda sample: formula(sample.population), mean)
        return self.source.derived(lambda sample: formula(sample.population.alone(j)), component=j)

    def reliability(self, t: float, j: int | None = None, given: float = 0.0) -> Quantity:
        def log_sf(population: Population, t: float) -> Tensor:
            return on_whole_line(population.log_survival, np.float64(t), 0.0)

        finite = self.existence.reliability(t, component=j)
        if not given:
            return Quantity(self._law(lambda x: log_sf(x, t), j, Mixed(log_survival, t)), finite)
        if t < given:
            raise DataError(
                f"the time {t:g} is before given = {given:g}. Times are ages: for {t:g} more, ask for {given + t:g}."
            )

        def log_ratio(population: Population) -> Tensor:
            ratio = np.nan_to_num(
                log_sf(population, t) - log_sf(population, given), nan=-np.inf, neginf=-np.inf
            )
            return np.minimum(ratio, 0.0) if t > given else np.zeros_like(ratio)

        return _judged_by_draws(self._law(log_ratio, j), f"R({t:g} | {given:g})", bounded=True)

    def hazard(self, t: float, j: int | None = None) -> Quantity:
        if t == math.inf:
            raise DataError("the hazard is not defined at an infinite time. Give a finite one.")
        law = self._law(lambda population: log_hazard(population, np.float64(t)), j)
        return Quantity(law, self.existence.hazard(t, component=j))

    def mean_life(self, j: int | None = None) -> Quantity:
        law = self._law(lambda population: population.log_moment(1), j, Mixed(LogMoment(1)))
        return Quantity(law, self.existence.mean_life(component=j))

    def restricted_mean(self, t: float, j: int | None = None) -> Quantity:
        law = self._law(lambda x: x.log_restricted_mean(np.float64(t)), j, Mixed(log_restricted_mean, t))
        return _judged_by_draws(law, f"the mean life until {t:g}", bounded=True)

    def life_quantile(self, q: float, j: int | None = None) -> Quantity:
        finite = self.existence.life_quantile(q, component=j)
        return Quantity(self._law(lambda x: np.log(x.time_at(np.float64(-math.log1p(-q)))), j), finite)

    def incidence(self, t: float, j: int | None) -> Quantity:
        def logs(population: Population) -> Tensor:
            if j is None:
                return on_whole_line(population.log_cumulative, np.float64(t), -np.inf)
            return population.log_incidence(np.float64(t), j)

        return _judged_by_draws(self._law(logs, None, Mixed(log_cumulative, t, j)), f"F({t:g})", bounded=True)

    @quiet
    def derived(self, function: Callable[[dict[str, Array]], ArrayLike], name: str) -> Quantity:
        sample = self.source.sample

        def values(sample: WeightedSample) -> Array:
            return _evaluated(function, {label: each.flatten() for label, each in sample.draws.items()})

        found = values(sample)
        if np.isnan(found).any():
            raise ModelError(
                f"the function gives NaN at {np.isnan(found).mean():.2%} of the draws. Define it wherever the "
                "posterior has weight."
            )
        if (found > 0).all():
            # Quadrature would ask for the function far from the draws, and needs it to be smooth.
            return _judged_by_draws(self.source.drawn(lambda sample: np.log(values(sample))), name)
        return _judged_by_draws(DrawnReal(sample, found), name)


def _evaluated(function: Callable[[dict[str, Array]], ArrayLike], draws: dict[str, Array]) -> Array:
    size = next(iter(draws.values())).size
    try:
        found = np.asarray(function(dict(draws)), dtype=float)
    except KeyError as problem:
        raise ModelError(f"the function asks for {problem}, but the labels are {quoted(draws)}.") from None
    except (TypeError, ValueError):  # It was written for one number at a time.
        rows = zip(*draws.values(), strict=True)
        found = np.array([function(dict(zip(draws, row, strict=True))) for row in rows], dtype=float)
    if found.shape != (size,):
        raise ModelError(
            f"the function must give one number for each of the {size} draws, and gave the shape {found.shape}. "
            "Write it elementwise, with no mean, max or sum over the draws."
        )
    return found


def _judged_by_draws(law: Law, symbol: str, bounded: bool = False) -> Quantity:
    """For a quantity that ``Existence`` does not know, a moment is undecided if the draws' tail is too heavy."""
    drawn = law.for_functions
    assert isinstance(drawn, Drawn)

    def why(tail: Tail) -> str | None:
        harmless = tail.side > 0 if bounded else tail.side < 0 and isinstance(drawn, DrawnReal)
        if harmless or drawn.constant is not None or drawn.tail_index(tail) < HEAVY_TAIL:
            return None
        return Undecided(
            "may not exist: the tail of the draws is too heavy. Use an interval or another loss."
        )

    return Quantity(law, FiniteMoments(symbol, why))
