"""The posterior summaries that a cross-check compares."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from censmix.inference.decisions import losses
from censmix.inference.decisions.bayes_estimates import Figure, Quantity, decide
from censmix.inference.decisions.losses import Linex
from censmix.inference.distributions.order_statistic import OrderStatistic
from censmix.inference.distributions.source import Sampled, Source
from censmix.inference.distributions.tail_quadrature import TailNodes
from censmix.inference.integration.error_estimates import Measured, Unresolved
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.inference.results.posterior import Posterior
from censmix.inference.results.quantities import Quantities
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import LOG_2, Array, quiet

type Row = tuple[str, str]
"""A quantity, and what is asked of it."""

_LOSSES = (*losses.PLAIN, losses.GeneralEntropy(0.5))
_REAL_LOSSES = (losses.SquaredError(),)
"""With Linex, those that apply to a number which may be negative."""
_TAILS = (0.025, 0.975)
_INDEPENDENT = 32_768
"""The most draws from which to find the spread of one draw's influence."""


class SummaryValue(NamedTuple):
    """A ``Figure``, with the standard deviation of one draw's influence on it where that is known."""

    value: float
    error: float
    doubt: str
    spread: float = math.nan


@dataclass(frozen=True)
class SummaryPlan:
    """The time at which to ask, and each unknown's Linex constant, both on the reference's own scale."""

    time: float
    linex: dict[str, float]

    @classmethod
    def about(cls, reference: Posterior) -> Self:
        linex = {}
        for label in reference.model.labels:
            law = reference._quantities.parameter(label).law
            try:
                linex[label] = 0.25 / (law.quantile(0.75).value - law.quantile(0.25).value)
            except (Unresolved, ZeroDivisionError):
                linex[label] = 1.0
        return cls(float(f"{_typical_time(reference):.2g}"), linex)

    @property
    def notes(self) -> list[str]:
        return ["Linex's c is a quarter of the reciprocal of each unknown's interquartile range."]

    def evaluate(self, posterior: Posterior) -> dict[Row, SummaryValue]:
        """Draws that lack some unknowns are asked only about those that they have."""
        figures = self._of_unknowns(posterior._quantities)
        if _complete(posterior._source):
            figures |= self._of_units(posterior)
        values = {row: SummaryValue(*figure) for row, figure in figures.items()}
        independent = _independent(posterior._source)
        for row, figure in self._of_unknowns(
            Quantities(independent, posterior._quantities.existence)
        ).items():
            values[row] = values[row]._replace(spread=figure.error * independent.sample.size**0.5)
        return values

    def _of_unknowns(self, quantities: Quantities) -> dict[Row, Figure]:
        real = {x.label for x in quantities.source.model.unknowns if x.transform.lower < 0}
        asked: list[tuple[str, Quantity, tuple[losses.Loss, ...]]] = [
            (name, quantities.parameter(name), (*(_REAL_LOSSES if name in real else _LOSSES), Linex(c)))
            for name, c in self.linex.items()
            if name in quantities.source.sample.draws
        ]
        if _complete(quantities.source):
            asked += [
                (f"R({self.time:g})", quantities.reliability(self.time), (*_LOSSES, Linex(1))),
                (f"hazard({self.time:g})", quantities.hazard(self.time), _LOSSES[:1]),
                ("mean life", quantities.mean_life(), _LOSSES[:1]),
                ("B10", quantities.life_quantile(0.1), _LOSSES[:1]),
            ]
        figures: dict[Row, Figure] = {}
        for name, quantity, chosen in asked:
            for loss in chosen:
                figures |= _decided(name, quantity, loss)
            for q in _TAILS:
                try:
                    figure = Figure(*quantity.law.quantile(q))
                except Unresolved as problem:
                    figure = Figure(math.nan, math.nan, f"It could not be computed: {problem}.")
                figures[name, f"credible bound {q:.1%}"] = figure
        return figures

    def _of_units(self, posterior: Posterior) -> dict[Row, Figure]:
        figures: dict[Row, Figure] = {}
        for name, order, size in (("new unit", 1, 1), ("3rd of 5 new units", 3, 5)):
            future = OrderStatistic(posterior._source, order, size)
            figures |= {(name, f"predictive bound {q:.1%}"): Figure(*future.quantile(q)) for q in _TAILS}
            if size == 1:
                lifetime = Quantity(future.law(_LOSSES[0]), posterior._quantities.existence.lifetime())
                figures |= _decided(name, lifetime, _LOSSES[0])
        if posterior.data.survivors:
            forecast = posterior.forecast(within=self.time)
            for label, mean, error in zip(forecast.index, forecast["mean"], forecast["error"], strict=True):
                # A count that is nearly always 0, or nearly always everyone, hangs on a few rare draws.
                rare = min(mean, posterior.data.survivors - mean) < 10 * error
                doubt = "unreliable, since a few extreme draws make up nearly all of it." if rare else ""
                figures[label, f"forecast within {self.time:g}"] = Figure(mean, error, doubt)
        return figures


@quiet
def _typical_time(posterior: Posterior) -> float:
    """Covariates can put a unit's life far from the data's, so its own median, B10 or B1 is taken, if it has one."""
    if posterior.observations.design:
        population = posterior._source.sample.thinned(256).population
        for hazard in (LOG_2, 0.1, 0.01):
            if 0 < (time := float(np.median(population.time_at(np.float64(hazard))))) < math.inf:
                return time
    return posterior.data.typical_time()


def _decided(name: str, quantity: Quantity, loss: losses.Loss) -> dict[Row, Figure]:
    title = type(loss).__name__ if isinstance(loss, Linex) else loss.name
    estimate, risk = decide(quantity, loss)
    return {(name, f"{title} estimate"): estimate, (name, f"{title} risk"): risk}


def _complete(source: Source) -> bool:
    return len(source.sample.draws) == len(source.model.labels)


def _independent(source: Source) -> "BareDraws":
    """Equally weighted draws from a source, with the errors that they would have if each stood alone."""
    draws = {label: x.reshape(-1, 1) for label, x in source.sample.thinned(_INDEPENDENT).draws.items()}
    return BareDraws(source.observations, WeightedSample(source.model, draws, markov=False), None)


class BareDraws(Sampled):
    """Equally weighted draws of some or all of the unknowns, which come from no route of ``fit``."""

    method = "draws"

    def __init__(self, observations: Observations, sample: WeightedSample, tails: TailNodes | None) -> None:
        super().__init__(observations, 0)
        self._sample, self.model, self.shape, self.tail_nodes = sample, sample.model, sample.shape, tails

    @property
    def sample(self) -> WeightedSample:
        return self._sample

    @property
    def draws(self) -> Mapping[str, Array]:
        return self._sample.draws

    @property
    def log_evidence(self) -> Measured:
        raise Unresolved("draws alone do not give the evidence.")
