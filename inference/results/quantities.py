"""The functions of a mixture that engineers ask about, each as a posterior law."""

import math

import numpy as np

from censmix.inference.decisions.bayes_estimates import Quantity
from censmix.inference.distributions.source import LogMoment, Source, log_cumulative, log_survival
from censmix.inference.existence import Existence
from censmix.models.errors import DataError, ModelError, quoted
from censmix.models.families.lifetime import log_hazard, on_whole_line
from censmix.models.numerics.backend import LOG_2, NUMPY, Array, quiet


class Quantities:
    """Pairs each quantity's law, which depends on the route, with its finite moments, which do not."""

    def __init__(self, source: Source, existence: Existence | None = None) -> None:
        self.source, self.existence = source, existence or Existence(source.observations)

    def __reduce__(self) -> tuple[type, tuple[Source]]:
        return Quantities, (self.source,)  # Existence holds closures, and is worked out again.

    def parameter(self, label: str) -> Quantity:
        unknown = next((unknown for unknown in self.source.model.unknowns if unknown.label == label), None)
        if unknown is None:
            raise ModelError(
                f'the model has no unknown "{label}". It has {quoted(self.source.model.labels)}.'
            )
        return Quantity(self.source.law(unknown), self.existence.parameter(label))

    def reliability(self, t: float) -> Quantity:
        @quiet
        def log_mean() -> Array:
            approximations = self.source.log_mixed(log_survival, np.array([t]))[0]
            if approximations[0] > -LOG_2:
                approximations = NUMPY.log1mexp(self.source.log_mixed(log_cumulative, np.array([t]))[0])
            return np.asarray(approximations)

        law = self.source.derived(
            lambda sample: on_whole_line(sample.population.log_survival, np.float64(t), 0.0), log_mean
        )
        return Quantity(law, self.existence.reliability(t))

    def hazard(self, t: float) -> Quantity:
        if t == math.inf:
            raise DataError("the hazard is not defined at an infinite time. Give a finite one.")
        law = self.source.derived(lambda sample: log_hazard(sample.population, np.float64(t)))
        return Quantity(law, self.existence.hazard(t))

    def mean_life(self) -> Quantity:
        law = self.source.derived(
            lambda sample: sample.population.log_moment(1),
            lambda: self.source.log_mixed(LogMoment(1), np.ones(1))[0],
        )
        return Quantity(law, self.existence.mean_life())

    def life_quantile(self, q: float) -> Quantity:
        finite = self.existence.life_quantile(q)
        return Quantity(
            self.source.derived(
                lambda sample: np.log(sample.population.time_at(np.float64(-math.log1p(-q))))
            ),
            finite,
        )
