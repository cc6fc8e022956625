"""What the posterior says of the units that are still working: where they belong, and when they will fail."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import reduce

import numpy as np
import pandas as pd
from scipy import special

from censmix.inference.distributions.source import Source
from censmix.inference.exact.source import Exact
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.models.errors import DataError, ModelError, positive, probability
from censmix.models.likelihood.observations import Term
from censmix.models.numerics.backend import NUMPY, Array, quiet

MAX_WORK = 3e7
"""With so many distinct ages that ages × draws would pass this, fewer draws are used, and errors grow to match."""

_CHUNK = 500_000


def _survivors(source: Source) -> tuple[list[Term], WeightedSample]:
    terms = [term for term in source.observations.terms if term.kind == "right" and term.group.size]
    ages = sum(term.group.count.size for term in terms)
    return terms, source.sample.thinned(max(int(MAX_WORK / max(ages, 1)), 128))


def _parts(terms: list[Term], sample: WeightedSample) -> Iterator[tuple[Array, Array, Array]]:
    """Some ages, their counts, and the log probability of each component: ``(component, age, draw)``."""
    population, step = sample.population, max(_CHUNK // sample.size, 1)
    for term in terms:
        for start in range(0, term.group.count.size, step):
            ages, counts = (column[start : start + step] for column in (term.group.lower, term.group.count))
            logs = np.full((len(population.families), ages.size, sample.size), -np.inf)
            for j in term.owners:
                logs[j] = population.log_weights[j] + population.families[j].log_survival(
                    ages[:, None], NUMPY
                )
            yield ages, counts, logs - reduce(np.logaddexp, logs)


@quiet
def membership(source: Source) -> pd.DataFrame:
    """A row for each age at which units survived, and a column for each cause."""
    causes = pd.Index(source.model.causes, name="cause")
    ages, rows, error = [np.empty(0)], [np.empty((0, causes.size))], 0.0
    if isinstance(source, Exact):
        allocations = source.solution.allocations
        for term in source.observations.terms:
            if term.kind == "right" and len(term.owners) == 1:
                ages.append(term.group.lower)
                rows.append(np.tile(np.eye(causes.size)[term.owners[0]], (term.group.count.size, 1)))
            elif term.kind == "right" and term.group.size:
                shares = [
                    np.exp(log_p) @ k / allocations.survivors
                    for log_p, k in zip(allocations.log_p, allocations.k, strict=True)
                ]
                ages.append(term.group.lower)
                rows.append(np.array(shares)[None, :, 0])
                error = max(map(source.error, shares))
    else:
        terms, sample = _survivors(source)
        for some, _, logs in _parts(terms, sample):
            chances = np.exp(logs)
            ages.append(some)
            rows.append(chances.mean(axis=-1).T)
            noisiest = chances.reshape(-1, sample.size)[chances.std(axis=-1).argmax()]
            error = max(error, sample.error(sample.mean(noisiest)))
    index = pd.Index(np.concatenate(ages), name="time")
    table = pd.DataFrame(np.concatenate(rows), index, causes).sort_index(kind="stable")
    table.attrs["error"] = error
    return table


@quiet
def forecast(source: Source, until: float | None, within: float | None, level: float) -> pd.DataFrame:
    """The number of survivors that will fail, in total and by cause."""
    if (until is None) == (within is None):
        raise ModelError(
            "give either until, an age, or within, a further time from each survivor's present age."
        )
    level = probability(level, "level")
    span = positive(within if until is None else until, "within" if until is None else "until", DataError)
    terms, sample = _survivors(source)
    youngest = min((term.group.lower[0] for term in terms), default=0.0)
    if until is not None and span < youngest:
        raise DataError(
            f"every survivor is already older than until = {span:g}. Give an age of {youngest:g} or more, "
            f"or within={span:g} for that much further time."
        )
    rng, rows = np.random.default_rng(0), len(source.model.causes) + 1
    means, variances, simulated = np.zeros((3, rows, sample.size))
    # The largest group's count is left as a binomial, so that a test with one stop time simulates nothing.
    largest, its_chances = 0, np.zeros((rows, sample.size))
    for ages, counts, logs in _parts(terms, sample):
        later = ages + span if until is None else np.maximum(ages, span)
        for j, family in enumerate(sample.population.families):
            drop = family.log_survival(later[:, None], NUMPY) - family.log_survival(ages[:, None], NUMPY)
            logs[j] += NUMPY.log1mexp(np.minimum(np.nan_to_num(drop, nan=-np.inf), 0.0))
        chances = np.exp(logs)
        chances = np.minimum(np.concatenate([chances.sum(axis=0, keepdims=True), chances]), 1.0)
        means += counts @ chances
        variances += counts @ (chances * (1 - chances))
        units = counts.astype(np.int64)
        if units.max() > largest:
            simulated += rng.binomial(largest, its_chances)
            i = units.argmax()
            largest, its_chances, units[i] = int(units[i]), chances[:, i], 0
        simulated += rng.binomial(units[:, None], chances).sum(axis=1)
    total = int(sum(term.group.size for term in terms))
    table = [
        (
            means[i].mean(),
            np.sqrt(variances[i].mean() + means[i].var()),
            sample.error(sample.mean(means[i])),
            *(
                _count_at(q, simulated[i], largest, its_chances[i], total)
                for q in ((1 - level) / 2, (1 + level) / 2)
            ),
        )
        for i in range(rows)
    ]
    labels = ["failures", *(f"failures[{cause}]" for cause in source.model.causes)]
    return pd.DataFrame(table, labels, ["mean", "sd", "error", "lower", "upper"])


def _count_at(q: float, simulated: Array, units: int, chances: Array, most: int) -> int:
    """The least count whose cdf reaches ``q``, for ``simulated + Binomial(units, chances)`` over the draws."""

    def cdf(count: int) -> float:
        room = count - simulated
        inside = special.betainc(np.maximum(units - room, 1), np.maximum(room, 0) + 1, 1 - chances)
        return float(np.where(room < 0, 0.0, np.where(room >= units, 1.0, inside)).mean())

    return bisect_left(range(most), q, key=cdf)
