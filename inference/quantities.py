"""The functions of a mixture that engineers ask about, each as a posterior law."""

import math

import numpy as np

from censmix.inference.decisions import Quantity
from censmix.inference.source import LogMoment, Source
from censmix.models.backend import LOG_2, NUMPY, Array, Tensor, quiet
from censmix.models.errors import DataError, ModelError, quoted
from censmix.models.families import Family
from censmix.models.lifetime import log_hazard, on_whole_line


def log_survival(family: Family, t: Array) -> Tensor:
    return on_whole_line(family.log_survival, t, 0.0)


def log_cumulative(family: Family, t: Array) -> Tensor:
    return on_whole_line(family.log_cumulative, t, -np.inf)


def log_density(family: Family, t: Array) -> Tensor:
    return on_whole_line(family.log_density, t, -np.inf)


def parameter(source: Source, label: str) -> Quantity:
    unknown = next((unknown for unknown in source.model.unknowns if unknown.label == label), None)
    if unknown is None:
        raise ModelError(f'the model has no unknown "{label}". It has {quoted(source.model.labels)}.')
    return Quantity(source.law(unknown), source.existence.parameter(label))


def reliability(source: Source, t: float) -> Quantity:
    @quiet
    def log_mean() -> Array:
        variants = source.log_mixed(log_survival, np.array([t]))[0]
        if variants[0] > -LOG_2:
            variants = NUMPY.log1mexp(source.log_mixed(log_cumulative, np.array([t]))[0])
        return np.asarray(variants)

    law = source.derived(
        lambda cloud: on_whole_line(cloud.population.log_survival, np.float64(t), 0.0), log_mean
    )
    return Quantity(law, source.existence.reliability(t))


def hazard(source: Source, t: float) -> Quantity:
    if t == math.inf:
        raise DataError("the hazard is not defined at an infinite time. Give a finite one.")
    law = source.derived(lambda cloud: log_hazard(cloud.population, np.float64(t)))
    return Quantity(law, source.existence.hazard(t))


def mean_life(source: Source) -> Quantity:
    law = source.derived(
        lambda cloud: cloud.population.log_moment(1),
        lambda: source.log_mixed(LogMoment(1), np.ones(1))[0],
    )
    return Quantity(law, source.existence.mean_life())


def life_quantile(source: Source, q: float) -> Quantity:
    reach = source.existence.life_quantile(q)
    return Quantity(
        source.derived(lambda cloud: np.log(cloud.population.time_at(np.float64(-math.log1p(-q))))), reach
    )
