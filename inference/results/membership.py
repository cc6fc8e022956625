"""The probability that a unit belongs to each component, where the data do not say."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from censmix.inference.distributions.source import Source
from censmix.inference.exact.source import Exact
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.models.data.rows import Group
from censmix.models.errors import ModelError
from censmix.models.likelihood.observations import JUST_AFTER_ZERO, Term
from censmix.models.likelihood.row_likelihood import log_rows
from censmix.models.numerics.backend import NUMPY, Array, log_sum, quiet
from censmix.models.structures.competing_risks import CompetingRisks

MAX_WORK = 3e7
"""With so many distinct rows that rows × draws would pass this, fewer draws are used, and errors grow to match."""

_CHUNK = 500_000


def affordable_sample(source: Source, terms: list[Term]) -> WeightedSample:
    rows = sum(term.group.count.size for term in terms)
    # Each row answers with its own covariates, whichever the posterior is being asked about.
    return replace(
        source.sample.reduced(max(int(MAX_WORK / max(rows, 1)), 128)), model=source.observations.model
    )


def blocks(terms: list[Term], sample: WeightedSample) -> Iterator[tuple[Term, dict[str, Array]]]:
    """A few of each term's rows at a time, as columns that broadcast against the draws."""
    step = max(_CHUNK // sample.size, 1)
    for term in terms:
        for start in range(0, term.group.count.size, step):
            yield term, {name: column[start : start + step, None] for name, column in term.arrays.items()}


def survivor_terms(source: Source) -> list[Term]:
    return [term for term in source.observations.terms if term.kind == "right" and term.group.size]


def of_survivors(source: Source) -> pd.DataFrame:
    """A row for each age at which units survived, and a column for each cause."""
    if isinstance(source.model, CompetingRisks):
        raise ModelError(
            "under competing risks a survivor belongs to no cause, since it may yet fail from any. Use forecast, "
            'or membership("failures").'
        )
    terms = survivor_terms(source)
    if source.observations.design:
        return _by_row(source, failed=False)
    chances = _allocated(source, terms) if isinstance(source, Exact) else _averaged(source, terms)
    ages = np.concatenate([[], *(term.group.lower for term in terms)])
    return _table(source, pd.Index(ages, name="time"), *chances)


def of_failures(source: Source) -> pd.DataFrame:
    """A row for each distinct failure whose cause is unknown or masked."""
    if source.observations.design:
        return _by_row(source, failed=True)
    rows, terms, causes = source.observations.data.rows, [], source.model.causes
    for kind, owners, places in source.observations.places:
        if kind != "right" and len(rows.cause_sets[rows.code[places[0]]]) != 1:
            columns = rows.lower[places], rows.upper[places], rows.count[places]
            terms.append(Term(owners, Group.merged(kind, (), *columns)))
    labels = [
        (*ends, "|".join(causes[j] for j in term.owners))
        for term in terms
        for ends in zip(term.group.lower, term.group.upper, strict=True)
    ]
    index = pd.MultiIndex.from_tuples(labels, names=["lower", "upper", "candidates"])
    return _table(source, index, *_averaged(source, terms))


def _by_row(source: Source, failed: bool) -> pd.DataFrame:
    """With covariates, units of one age differ, so the table has a row for each of those in ``data.to_frame()``."""
    observations, rows = source.observations, source.observations.data.rows
    terms, places = [], [np.empty(0, int)]
    for kind, owners, part in observations.places:
        if (kind != "right") == failed and not (failed and len(rows.cause_sets[rows.code[part[0]]]) == 1):
            design = {name: column[part] for name, column in observations.design.items()}
            lower = rows.lower[part] if failed else np.maximum(rows.lower[part], JUST_AFTER_ZERO)
            terms.append(
                Term(owners, Group(kind, (), lower, rows.upper[part], rows.count[part], design=design))
            )
            places.append(part)
    return _table(source, pd.Index(np.concatenate(places), name="row"), *_averaged(source, terms))


def _table(source: Source, index: pd.Index, rows: list[Array], error: float) -> pd.DataFrame:
    causes = pd.Index(source.model.causes, name="cause")
    table = pd.DataFrame(np.concatenate([np.empty((0, causes.size)), *rows]), index, causes)
    table = table.sort_index(kind="stable")
    table.attrs["error"] = error
    return table


@quiet
def _averaged(source: Source, terms: list[Term]) -> tuple[list[Array], float]:
    """Each candidate's share of its row's likelihood, averaged over the draws."""
    sample, rows, error = affordable_sample(source, terms), [], 0.0
    for term, arrays in blocks(terms, sample):
        logs = np.full((len(source.model.causes), arrays["count"].size, sample.size), -np.inf)
        for j in term.owners:
            logs[j] = log_rows(sample.population, term.kind, [j], arrays, NUMPY)
        chances = np.exp(logs - log_sum(logs, 0))
        rows.append(sample.average(chances).T)
        noisiest = chances.reshape(-1, sample.size)[chances.std(axis=-1).argmax()]
        error = max(error, sample.error(sample.mean(noisiest)))
    return rows, error


def _allocated(source: Exact, terms: list[Term]) -> tuple[list[Array], float]:
    """The exact route knows the law of how many survivors each component holds."""
    law, rows, error = source.solution.allocations, [], 0.0
    for term in terms:
        if len(term.owners) == 1:
            rows.append(np.tile(np.eye(len(law.k))[term.owners[0]], (term.group.count.size, 1)))
        else:
            shares = [np.exp(log_p) @ k / law.survivors for log_p, k in zip(law.log_p, law.k, strict=True)]
            rows.append(np.array(shares)[None, :, 0])
            error = max(map(source.error, shares))
    return rows, error
