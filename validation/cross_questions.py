"""The questions that a cross-check puts to both posteriors."""

import math
from dataclasses import dataclass
from typing import Self

from censmix.inference import losses, quantities
from censmix.inference.decisions import Figure, Quantity, decide
from censmix.inference.future import Future
from censmix.inference.posterior import Posterior
from censmix.inference.variants import Unresolved

type Row = tuple[str, str]
"""A quantity, and what is asked of it."""

_LOSSES = (
    losses.SquaredError(),
    losses.WeightedSquaredError(),
    losses.Precautionary(),
    losses.Quadratic(),
    losses.DeGroot(),
    losses.SquaredLog(),
    losses.GeneralEntropy(0.5),
)
_TAILS = (0.025, 0.975)


@dataclass(frozen=True)
class Questions:
    """The time at which to ask, and each unknown's Linex constant, both on the reference's own scale."""

    time: float
    linex: dict[str, float]

    @classmethod
    def about(cls, reference: Posterior) -> Self:
        linex = {}
        for label in reference.model.labels:
            law = quantities.parameter(reference._source, label).law
            try:
                linex[label] = 0.25 / (law.quantile(0.75).value - law.quantile(0.25).value)
            except (Unresolved, ZeroDivisionError):
                linex[label] = 1.0
        return cls(float(f"{reference.data.typical_time():.2g}"), linex)

    @property
    def notes(self) -> list[str]:
        return ["Linex's c is a quarter of the reciprocal of each unknown's interquartile range."]

    def put_to(self, posterior: Posterior) -> dict[Row, Figure]:
        source, answers = posterior._source, {}

        def ask(name: str, quantity: Quantity, *chosen: losses.Loss) -> None:
            for loss in chosen:
                title = type(loss).__name__ if isinstance(loss, losses.Linex) else loss.name
                answers[name, f"{title} estimate"], answers[name, f"{title} risk"] = decide(quantity, loss)

        def bound(name: str, quantity: Quantity) -> None:
            for q in _TAILS:
                try:
                    figure = Figure(*quantity.law.quantile(q))
                except Unresolved as problem:
                    figure = Figure(math.nan, math.nan, f"It could not be computed: {problem}.")
                answers[name, f"credible bound {q:.1%}"] = figure

        for label, c in self.linex.items():
            quantity = quantities.parameter(source, label)
            ask(label, quantity, *_LOSSES, losses.Linex(c))
            bound(label, quantity)
        for name, quantity, chosen in (
            (f"R({self.time:g})", quantities.reliability(source, self.time), (*_LOSSES, losses.Linex(1))),
            (f"hazard({self.time:g})", quantities.hazard(source, self.time), _LOSSES[:1]),
            ("mean life", quantities.mean_life(source), _LOSSES[:1]),
            ("B10", quantities.life_quantile(source, 0.1), _LOSSES[:1]),
        ):
            ask(name, quantity, *chosen)
            bound(name, quantity)
        for name, future in (
            ("new unit", Future(source, 1, 1)),
            ("3rd of 5 new units", Future(source, 3, 5)),
        ):
            for q in _TAILS:
                answers[name, f"predictive bound {q:.1%}"] = Figure(*future.quantile(q))
            if future.size == 1:
                ask(name, future.quantity(_LOSSES[0]), _LOSSES[0])
        if posterior.data.survivors:
            forecast = posterior.forecast(within=self.time)
            for label, mean, error in zip(forecast.index, forecast["mean"], forecast["error"], strict=True):
                # A count that is nearly always 0, or nearly always everyone, hangs on a few rare draws.
                rare = min(mean, posterior.data.survivors - mean) < 10 * error
                doubt = "unreliable, since a few extreme draws make up nearly all of it." * rare
                answers[label, f"forecast within {self.time:g}"] = Figure(mean, error, doubt)
        return answers
