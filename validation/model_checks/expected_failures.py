"""Observed and expected failures in bands of age. Their differences are sums of martingale residuals."""

from collections.abc import Sequence

import numpy as np

from censmix.models.likelihood.observations import JUST_AFTER_ZERO, Term
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.population import Population
from censmix.validation.model_checks.age_bands import Bands, DesignColumns
from censmix.validation.model_checks.smooth_test import log_failing_between

STEPS = 16
"""The steps in a band, within each of which the causes are taken to have fixed shares of the hazard."""


def cumulative_hazard(population: Population, ages: Array) -> Array:
    everyone = range(len(population.families))
    return np.where(ages > 0, -population.log_alive(np.maximum(ages, JUST_AFTER_ZERO), everyone, NUMPY), 0.0)


def _log_failing(population: Population, lower: Array, upper: Array, causes: Sequence[int]) -> Array:
    logs = [log_failing_between(population, lower, upper, k) for k in causes]
    return np.where(lower < upper, NUMPY.logsumexp(logs), -np.inf)


def _alike(bands: Bands, members: Sequence[int], design: DesignColumns) -> list[tuple[Sequence[int], Array]]:
    """These members in sets that share their edges, with those edges."""
    sets = [[k] for k in members] if design else [members]
    return [(each, bands.edges_for(each[0], design)) for each in sets if each]


@quiet
def observed_failures(population: Population, terms: Sequence[Term], bands: Bands) -> Array:
    """The failures in each band. One whose band or cause is in doubt is shared out as the model would have it."""
    total = np.zeros(bands.size)
    for term in (term for term in terms if term.group.failed):
        group, rows = term.group, population.at_rows(term.group.design)
        for own, edges in _alike(bands, [k for k in term.owners if k in bands.members], group.design):
            if term.kind == "exact":
                logs = {k: rows.log_failing_at(group.lower, k, NUMPY) for k in term.owners}
                share = np.exp(NUMPY.logsumexp([logs[k] for k in own]) - NUMPY.logsumexp(list(logs.values())))
                band = (edges[1:-1] < group.lower).sum(axis=0)
                total += np.bincount(band, group.count * np.nan_to_num(share, nan=1.0), bands.size)
            else:
                lower, upper = np.maximum(group.lower, edges[:-1]), np.minimum(group.upper, edges[1:])
                whole = _log_failing(rows, group.lower, group.upper, term.owners)
                total += np.nan_to_num(np.exp(_log_failing(rows, lower, upper, own) - whole)) @ group.count
    return total


@quiet
def expected_failures(
    population: Population, terms: Sequence[Term], bands: Bands, failing: Sequence[int]
) -> Array:
    """The hazard of these causes in each band, summed over the time for which each unit was at risk there."""
    total = np.zeros(bands.size)
    for term in terms:
        group, rows = term.group, population.at_rows(term.group.design)
        for members, edges in _alike(bands, bands.members, group.design):
            steps = 1 if len(members) == len(failing) else STEPS
            starts = np.linspace(edges[:-1], edges[1:], steps, endpoint=False, axis=1)
            ages = np.vstack([starts.reshape(-1, edges.shape[1]), edges[-1]])
            own, every = (_log_failing(rows, ages[:-1], ages[1:], ks) for ks in (members, failing))
            met = np.diff(_hazard_met(rows, term, ages), axis=0) * np.nan_to_num(np.exp(own - every))
            each = (met @ group.count).reshape(bands.size, steps).sum(axis=1)
            total += -each if term.kind == "entry" else each
    return np.asarray(total.clip(0))


def _hazard_met(population: Population, term: Term, ages: Array) -> Array:
    """The cumulative hazard that a unit of each row met by each age: ``(age, row)``."""
    hazards, start = cumulative_hazard(population, ages), cumulative_hazard(population, term.group.lower)
    met = np.minimum(start, hazards)
    if term.kind not in ("left", "interval"):
        return np.asarray(met)
    # Within its interval, the hazard that a unit met before it failed is a truncated exponential.
    span = np.maximum(cumulative_hazard(population, term.group.upper) - start, 1e-300)
    x = np.clip(hazards - start, 0, span)
    mean = (-np.expm1(-x) - x * np.exp(-span)) / -np.expm1(-span)
    return np.asarray(met + np.where(span < 1e-5, x * (1 - x / span / 2), mean))
