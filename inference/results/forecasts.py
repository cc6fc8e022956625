"""How many of the units that are still working will fail."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from censmix.inference.distributions.source import Source
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.inference.results.membership import affordable_sample, blocks, survivor_terms
from censmix.inference.results.tables import warn_if_few_beyond
from censmix.models.errors import DataError, ModelError, positive, probability
from censmix.models.likelihood.observations import Term
from censmix.models.likelihood.row_likelihood import gauss_rules
from censmix.models.numerics.backend import NUMPY, Array, quiet

FEW_AGES = 2000
TOLERANCE = 0.001
"""How far a rule may move an expected count, as a share of it and of its standard deviation given the parameters."""


@quiet
def forecast(source: Source, until: float | None, within: float | None, level: float) -> pd.DataFrame:
    """The number of survivors that will fail, in total and by cause."""
    if (until is None) == (within is None):
        raise ModelError(
            "give either until, an age, or within, a further time from each survivor's present age."
        )
    level = probability(level, "level")
    span = positive(within if until is None else until, "within" if until is None else "until", DataError)
    terms = survivor_terms(source)
    youngest = min((term.group.lower[0] for term in terms), default=0.0)
    if until is not None and span < youngest:
        raise DataError(
            f"every survivor is already older than until = {span:g}. Give an age of {youngest:g} or more, "
            f"or within={span:g} for that much further time."
        )
    total = int(sum(term.group.size for term in terms))
    terms = _shortened(source, terms, span, until is None)
    sample = affordable_sample(source, terms)
    warn_if_few_beyond((1 - level) / 2 * max(sample.size, 400), "A bound of the forecast")
    rng, rows = np.random.default_rng(0), len(source.model.causes) + 1
    means, variances, simulated = np.zeros((3, rows, sample.size))
    # The largest group's count is left as a binomial, so that a test with one stop time simulates nothing.
    placed, largest, its_chances = 0.0, 0, np.zeros((rows, sample.size))
    for counts, chances in _chances(terms, sample, span, until is None):
        means += counts @ chances
        variances += counts @ (chances * (1 - chances))
        # A rule's weights are not whole. Rounding their running total loses no unit.
        units = np.diff(np.round(placed + np.append(0, counts.cumsum()))).astype(np.int64)
        placed += counts.sum()
        if units.max() > largest:
            simulated += _failures(np.array(largest), its_chances, rng)
            i = units.argmax()
            largest, its_chances, units[i] = int(units[i]), chances[:, i], 0
        simulated += _failures(units[:, None], chances, rng).sum(axis=1)
    table = [
        (
            float(sample.average(means[i])),
            np.sqrt(sample.average(variances[i] + (means[i] - sample.average(means[i])) ** 2)),
            sample.error(sample.mean(means[i])),
            *(
                _count_at(sample, q, simulated[i], largest, its_chances[i], total)
                for q in ((1 - level) / 2, (1 + level) / 2)
            ),
        )
        for i in range(rows)
    ]
    labels = ["failures", *(f"failures[{cause}]" for cause in source.model.causes)]
    return pd.DataFrame(table, labels, ["mean", "sd", "error", "lower", "upper"])


def _chances(
    terms: list[Term], sample: WeightedSample, span: float, further: bool
) -> Iterator[tuple[Array, Array]]:
    """Some rows' counts, with their chances of failing: ``(the total and each cause, rows, draws)``."""
    for term, arrays in blocks(terms, sample):
        ages, population = arrays["time"], sample.population.at_rows(arrays)
        later = ages + span if further else np.maximum(ages, span)
        chances = np.zeros((len(sample.model.causes) + 1, ages.size, sample.size))
        alive = population.log_alive(ages, term.owners, NUMPY)
        for j in term.owners:
            chances[j + 1] = np.nan_to_num(np.exp(population.log_failing_in(ages, later, j, NUMPY) - alive))
        chances[0] = chances.sum(axis=0)
        yield arrays["count"][:, 0], chances / np.maximum(chances[0], 1.0)


def _shortened(source: Source, terms: list[Term], span: float, further: bool) -> list[Term]:
    """Gauss's rule in place of many ages, if at three draws it gives the full sum's expected counts."""
    if sum(term.group.count.size for term in terms) <= FEW_AGES:
        return terms
    draws = {
        label: values.ravel()[None, :: -(-values.size // 3)] for label, values in source.sample.draws.items()
    }
    few = WeightedSample(source.observations.model, draws, markov=True)

    def moments(terms: list[Term]) -> Array:
        parts = [(counts @ p, counts @ (p * (1 - p))) for counts, p in _chances(terms, few, span, further)]
        return np.asarray(np.sum(parts, axis=0))

    mean, variance = moments(terms)
    allowed = TOLERANCE * np.minimum(np.sqrt(variance), mean) + 1e-12 * mean
    return next(
        (rule for rule in gauss_rules(terms) if (np.abs(moments(rule)[0] - mean) <= allowed).all()), terms
    )


def _failures(units: Array, chances: Array, rng: np.random.Generator) -> Array:
    """Simulated counts, with the total first. Each unit fails once, so the total is the sum of the causes."""
    causes = np.moveaxis(np.concatenate([chances[1:], np.zeros_like(chances[:1])]), 0, -1)
    counts = np.moveaxis(rng.multinomial(units, causes), -1, 0)[:-1]
    return np.concatenate([counts.sum(axis=0, keepdims=True), counts])


def _count_at(
    sample: WeightedSample, q: float, simulated: Array, units: int, chances: Array, most: int
) -> int:
    """The least count whose cdf reaches ``q``, for ``simulated + Binomial(units, chances)`` over the draws."""

    def cdf(count: int) -> float:
        room = count - simulated
        inside = special.betainc(np.maximum(units - room, 1), np.maximum(room, 0) + 1, 1 - chances)
        return float(sample.average(np.where(room < 0, 0.0, np.where(room >= units, 1.0, inside))))

    return bisect_left(range(most), q, key=cdf)
