"""The one likelihood, for every kind of observation, written once for NumPy and PyTensor.

A row says that a unit was alive at its entry, and then failed at a time, failed in an interval, or survived.
Its term is a sum over the causes that it may have, divided by the survival to its entry. The ``Population``
supplies each of those. Sufficient statistics are a shortcut for the same sum.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from censmix.models.data.condensing import gauss_rule
from censmix.models.data.rows import Group, Kind
from censmix.models.likelihood.observations import JUST_AFTER_ZERO, Observations, Term
from censmix.models.numerics.backend import NUMPY, Array, Backend, Tensor, quiet
from censmix.models.structures.population import Population

CHUNK = 200_000
"""How many values to evaluate at once: enough to amortise NumPy's calls, few enough to stay in cache."""


def log_rows(
    population: Population, kind: Kind, candidates: Sequence[int], arrays: Mapping[str, Tensor], xp: Backend
) -> Tensor:
    """The log likelihood of each observation of one kind, which any of the ``candidates`` could have given."""
    population = population.at_rows(arrays, xp)
    if kind in ("right", "entry"):
        alive = population.log_alive(arrays["time"], candidates, xp)
        return -alive if kind == "entry" else alive
    if kind == "exact":
        return xp.logsumexp([population.log_failing_at(arrays["time"], k, xp) for k in candidates])
    lower, upper = (None, arrays["time"]) if kind == "left" else (arrays["lower"], arrays["upper"])
    return population.log_failing_among(lower, upper, candidates, xp)


def term_log_likelihood(
    population: Population, term: Term, arrays: Mapping[str, Tensor], xp: Backend
) -> Tensor:
    """A term's log likelihood. Parameters are scalars, or arrays whose last axis has length 1."""
    if "statistics" in arrays:
        return population.log_density_sum(arrays["statistics"], term.owners[0], xp)
    each = log_rows(population, term.kind, term.owners, arrays, xp)
    return (each * arrays["count"]).sum(axis=-1, keepdims=xp is NUMPY)


def width(terms: Iterable[Term]) -> int:
    """How many values one evaluation of these terms takes."""
    return sum(len(term.owners) * (term.group.count.size if term.statistics is None else 1) for term in terms)


def gauss_rules(terms: Sequence[Term]) -> Iterator[list[Term]]:
    """Ever finer stand-ins for the terms, with Gauss's rule for each long sum. The caller checks how close they are."""
    for fineness in (1, 4, 16):
        found = []
        for term in terms:
            panels = fineness * math.ceil(term.group.count.size**0.25)
            long = term.statistics is None and term.group.count.size > 40 * panels
            found.append(replace(term, group=gauss_rule(term.group, panels)) if long else term)
        if width(found) > 0.8 * width(terms):
            return
        yield found


@quiet
def log_likelihood(population: Population, terms: Iterable[Term]) -> Tensor:
    """The log likelihood in NumPy, for parameters whose last axis has length 1."""
    return sum(term_log_likelihood(population, term, term.arrays, NUMPY) for term in terms if term.group.size)


@quiet
def row_log_likelihood(population: Population, observations: Observations) -> Array:
    """The log likelihood of one unit of each of the data's rows, along the last axis."""
    rows = observations.data.rows
    first = {name: column[:1] for name, column in observations.design.items()}
    batch = np.shape(population.at_rows(first).log_survival(np.ones(1), NUMPY))[:-1]
    values = np.zeros((*batch, rows.lower.size))

    def add(kind: Kind, owners: tuple[int, ...], part: Array, lower: Array) -> None:
        if kind == "right":
            lower = np.maximum(lower, JUST_AFTER_ZERO)
        design = {name: column[part] for name, column in observations.design.items()}
        term = Term(owners, Group(kind, (), lower, rows.upper[part], rows.count[part], design=design))
        values[..., part] += log_rows(population, kind, term.owners, term.arrays, NUMPY)

    for kind, owners, part in observations.places:
        add(kind, owners, part, rows.lower[part])
    late = np.flatnonzero(rows.entry > 0)
    add("entry", observations.owners("entry", ()), late, rows.entry[late])
    return values
