"""Observed and expected failures in bands of age. Their differences are sums of martingale residuals."""

from collections.abc import Sequence

import numpy as np

from censmix.models.likelihood.observations import JUST_AFTER_ZERO, Term
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.population import Population
from censmix.validation.model_checks.age_bands import Bands
from censmix.validation.model_checks.smooth_test import log_failing_between

STEPS = 16
"""The steps in a band, within each of which the causes are taken to have fixed shares of the hazard."""


def cumulative_hazard(population: Population, ages: Array) -> Array:
    everyone = range(len(population.families))
    return np.where(ages > 0, -population.log_alive(np.maximum(ages, JUST_AFTER_ZERO), everyone, NUMPY), 0.0)


def _log_failing(population: Population, lower: Array, upper: Array, causes: Sequence[int]) -> Array:
    logs = [log_failing_between(population, lower, upper, k) for k in causes]
    return np.where(lower < upper, NUMPY.logsumexp(logs), -np.inf)


@quiet
def observed_failures(population: Population, terms: Sequence[Term], bands: Bands) -> Array:
    """The failures in each band. One whose band or cause is in doubt is shared out as the model would have it."""
    total = np.zeros(bands.size)
    for term in terms:
        group, own = term.group, [k for k in term.owners if k in bands.members]
        if not (group.failed and own):
            continue
        if term.kind == "exact":
            logs = {k: population.log_failing_at(group.lower, k, NUMPY) for k in term.owners}
            share = np.exp(NUMPY.logsumexp([logs[k] for k in own]) - NUMPY.logsumexp(list(logs.values())))
            band = np.searchsorted(bands.edges[1:-1], group.lower)
            total += np.bincount(band, group.count * np.nan_to_num(share, nan=1.0), bands.size)
        else:
            lower = np.maximum(group.lower, bands.edges[:-1, None])
            upper = np.minimum(group.upper, bands.edges[1:, None])
            inside = _log_failing(population, lower.ravel(), upper.ravel(), own).reshape(lower.shape)
            whole = _log_failing(population, group.lower, group.upper, term.owners)
            total += np.nan_to_num(np.exp(inside - whole)) @ group.count
    return total


@quiet
def expected_failures(
    population: Population, terms: Sequence[Term], bands: Bands, failing: Sequence[int]
) -> Array:
    """The hazard of these causes in each band, summed over the time for which each unit was at risk there."""
    steps = 1 if len(bands.members) == len(failing) else STEPS
    ages = np.append(np.linspace(bands.edges[:-1], bands.edges[1:], steps, endpoint=False).T, bands.edges[-1])
    hazards, exposure = cumulative_hazard(population, ages)[:, None], np.zeros(ages.size)
    for term in terms:
        group = term.group
        start = cumulative_hazard(population, group.lower)
        met = np.minimum(start, hazards)
        if term.kind in ("left", "interval"):
            # Within its interval, the hazard that a unit met before it failed is a truncated exponential.
            span = np.maximum(cumulative_hazard(population, group.upper) - start, 1e-300)
            x = np.clip(hazards - start, 0, span)
            mean = (-np.expm1(-x) - x * np.exp(-span)) / -np.expm1(-span)
            met = met + np.where(span < 1e-5, x * (1 - x / span / 2), mean)
        exposure += met @ group.count * (-1 if term.kind == "entry" else 1)
    own, every = (_log_failing(population, ages[:-1], ages[1:], ks) for ks in (bands.members, failing))
    each = np.diff(exposure) * np.nan_to_num(np.exp(own - every))
    return np.asarray(each.reshape(bands.size, steps).sum(axis=1).clip(0))
