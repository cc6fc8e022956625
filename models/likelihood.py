"""The one likelihood, for every kind of observation, written once for NumPy and PyTensor.

A unit that could belong to the components ``J`` contributes ``Σ_{j in J} weight_j · P_j``, where ``P_j`` is
the density at its failure, the survival to its last sighting, or the probability of its interval. A unit
that entered late is divided by the mixture's survival to its entry.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from censmix.models.backend import LOG_2, NUMPY, Array, Backend, Tensor, quiet
from censmix.models.families import Family
from censmix.models.families.definition import unwritable
from censmix.models.observations import JUST_AFTER_ZERO, Observations, Term
from censmix.models.population import Population
from censmix.models.rows import Group, Kind

CHUNK = 200_000
"""How many values to evaluate at once: enough to amortise NumPy's calls, few enough to stay in cache."""

NARROW = 1e-7
"""The relative width below which an interval's probability is its width times the density at its middle."""


def log_probability(family: Family, kind: Kind, arrays: Mapping[str, Tensor], xp: Backend) -> Tensor:
    """``log P_j`` for each observation of one kind."""
    try:
        return _log_probability(family, kind, arrays, xp)
    except (TypeError, ValueError) as problem:
        if xp is NUMPY:
            raise
        raise unwritable(family, "PyTensor", problem) from problem


def _log_probability(family: Family, kind: Kind, arrays: Mapping[str, Tensor], xp: Backend) -> Tensor:
    if kind == "exact":
        return family.log_density(arrays["time"], xp)
    if kind == "left":
        return family.log_cumulative(arrays["time"], xp)
    if kind != "interval":
        return family.log_survival(arrays["time"], xp)
    # Subtract in whichever tail the interval lies, where both terms keep their digits.
    lower, upper = arrays["lower"], arrays["upper"]
    by_upper = family.log_cumulative(upper, xp)
    early = by_upper < -LOG_2
    larger = xp.where(early, by_upper, family.log_survival(lower, xp))
    gap = xp.where(early, family.log_cumulative(lower, xp), family.log_survival(upper, xp)) - larger
    subtracted = larger + xp.log1mexp(xp.where(gap < -1e-280, gap, -1e-280))
    # Bounds that differ only by rounding, as 0.3 and 0.1 + 0.2 do, leave no digits in either tail.
    narrow = upper - lower < NARROW * upper
    if xp is NUMPY and not np.any(narrow):
        return subtracted
    return xp.where(narrow, family.log_density((lower + upper) / 2, xp) + xp.log(upper - lower), subtracted)


def _each(population: Population, term: Term, arrays: Mapping[str, Tensor], xp: Backend) -> Tensor:
    mixed = xp.logsumexp(
        [
            population.log_weights[j] + log_probability(population.families[j], term.kind, arrays, xp)
            for j in term.owners
        ]
    )
    return -mixed if term.kind == "entry" else mixed


def term_log_likelihood(
    population: Population, term: Term, arrays: Mapping[str, Tensor], xp: Backend
) -> Tensor:
    """A term's log likelihood. Parameters are scalars, or arrays whose last axis has length 1."""
    if "statistics" in arrays:
        statistics, (j,) = arrays["statistics"], term.owners
        return statistics[0] * population.log_weights[j] + population.families[j].log_density_sum(
            statistics, xp
        )
    return (_each(population, term, arrays, xp) * arrays["count"]).sum(axis=-1, keepdims=xp is NUMPY)


def width(terms: Iterable[Term]) -> int:
    """How many values one evaluation of these terms takes."""
    return sum(len(term.owners) * (term.group.count.size if term.statistics is None else 1) for term in terms)


@quiet
def log_likelihood(population: Population, terms: Iterable[Term]) -> Tensor:
    """The log likelihood in NumPy, for parameters whose last axis has length 1."""
    return sum(term_log_likelihood(population, term, term.arrays, NUMPY) for term in terms if term.group.size)


@quiet
def row_log_likelihood(population: Population, observations: Observations) -> Array:
    """The log likelihood of one unit of each of the data's rows, along the last axis."""
    rows = observations.data.rows
    batch = np.shape(population.log_survival(np.ones(1), NUMPY))[:-1]
    values = np.zeros((*batch, rows.lower.size))

    def add(kind: Kind, causes: tuple[str, ...], part: Array, lower: Array) -> None:
        if kind == "right":
            lower = np.maximum(lower, JUST_AFTER_ZERO)
        term = Term(
            observations.owners(kind, causes), Group(kind, causes, lower, rows.upper[part], rows.count[part])
        )
        values[..., part] += _each(population, term, term.arrays, NUMPY)

    for (kind, causes), part in rows.places.items():
        add(kind, causes, part, rows.lower[part])
    late = np.flatnonzero(rows.entry > 0)
    add("entry", (), late, rows.entry[late])
    return values
