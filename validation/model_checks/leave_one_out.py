"""ArviZ's leave-one-out cross-validation, taken once for each distinct observation and weighted by its count."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from censmix.inference.integration.diagnostics import effective_size
from censmix.inference.integration.error_estimates import Measured
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.inference.results.idata import pointwise
from censmix.inference.results.posterior import Posterior
from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import Rows
from censmix.models.errors import DataError, ModelError
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, log_sum, quiet

MAX_DISTINCT = 50_000
"""The most distinct observations: each takes about a millisecond."""
LEAST_DRAWS = 100
MOST_REFITS = 5
_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class LeftOut:
    """For one unit of each distinct observation, its elpd, its share of ``p_loo`` and its Pareto shape."""

    count: Array
    elpd: Array
    p: Array
    pareto_k: Array
    good_k: float
    refitted: Array
    """Where importance sampling was in doubt, and a fit without the unit replaced it."""
    monte_carlo_error: float
    """Of the total elpd, by the delta method."""

    def total(self, values: Array) -> float:
        return float(self.count @ values)

    @quiet
    def error(self, values: Array) -> float:
        """The standard error of the total over units."""
        units = self.count.sum()
        return math.sqrt(self.total((values - self.total(values) / units) ** 2) * units / (units - 1))

    @property
    def doubtful(self) -> int:
        """How many units rest on importance ratios with too heavy a tail."""
        return int(self.total(~(self.pareto_k <= self.good_k) & ~self.refitted))


def _distinct(rows: Rows) -> tuple[Array, Array]:
    """The first row of each distinct observation, and its units in all rows.

    Every covariate counts, used or not, so that all models of one data set score the same observations.
    """
    covariates = [] if rows.covariates is None else [pd.factorize(x)[0] for _, x in rows.covariates.items()]
    table = np.column_stack([rows.lower, rows.upper, rows.entry, rows.code, *covariates])
    _, first, place = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return first, np.bincount(place.ravel(), rows.count)


def why_not(data: LifeTest, draws: int) -> str | None:
    """Why units cannot be left out one at a time; ``None`` if they can."""
    if data.summaries:
        return "a summary does not give each unit's time"
    if data.n < 2:
        return "there is only one unit"
    if draws < LEAST_DRAWS:
        return f"it takes at least {LEAST_DRAWS} draws"
    if data.rows.count.size > MAX_DISTINCT and (size := _distinct(data.rows)[0].size) > MAX_DISTINCT:
        return f"there are {size:,} distinct observations, and its limit is {MAX_DISTINCT:,}"
    return None


@quiet
def leave_one_out(posterior: Posterior, refit: Callable[[LifeTest], Posterior]) -> LeftOut:
    """The worst few observations are left out in earnest, where the priors allow an evidence."""
    posterior = posterior._whole or posterior
    sample, (first, count) = _equally_weighted(posterior), _distinct(posterior.data.rows)
    efficiency = 1.0
    if posterior.method == "nuts":
        efficiency = float(np.mean([effective_size(each) for each in sample.draws.values()])) / sample.size
    found, influence = [], np.zeros(sample.size)
    parts = min(first.size * sample.size // _VALUES + 1, first.size)
    for part in np.array_split(np.arange(first.size), parts):
        scores, influences = _smoothed(posterior, first[part], sample, efficiency)
        found.append(scores)
        influence += count[part] @ influences
    elpd, pareto_k, p = np.concatenate(found, axis=1)
    good_k, refitted = min(1 - 1 / math.log10(sample.size), 0.7), np.zeros(count.size, dtype=bool)
    errors = []
    for i in np.argsort(-np.nan_to_num(pareto_k, nan=np.inf))[:MOST_REFITS]:
        if not pareto_k[i] <= good_k and (rest := _evidence_without(posterior, first[i], refit)) is not None:
            value = posterior.log_evidence - rest.value
            elpd[i], p[i], refitted[i] = value, p[i] + elpd[i] - value, True
            influence -= count[i] * _smoothed(posterior, first[[i]], sample, efficiency)[1][0]
            errors.append(count[i] * rest.error)
    if refitted.any():  # Every refit's ratio has the same numerator.
        errors.append(count[refitted].sum() * posterior.log_evidence_error)
    # All the units are scored on the same draws, so their influences are added before they are squared.
    error = math.hypot(sample.error(sample.mean(influence)), *errors)
    return LeftOut(count, elpd, p, pareto_k, good_k, refitted, error)


def _equally_weighted(posterior: Posterior) -> WeightedSample:
    """Weighted points are resampled set by set, so that the spread of the sets shows both stages' errors."""
    source = posterior._source
    if posterior.method == "importance":
        return source.sample.thinned(math.prod(source.shape))
    return WeightedSample(source.model, source.draws, markov=True)


def _smoothed(
    posterior: Posterior, places: Array, sample: WeightedSample, efficiency: float
) -> tuple[Array, Array]:
    """For these rows: their elpd, Pareto shape and share of ``p_loo``; and each draw's influence on each elpd."""
    from arviz_stats.base import array_stats

    some = replace(posterior.data, rows=posterior.data.rows.only(places))
    logs = pointwise(Observations(posterior.model, some), sample.draws)
    logs = np.ascontiguousarray(logs.T)
    log_weights, pareto_k = array_stats.psislw(logs, r_eff=efficiency)
    elpd = log_sum(log_weights + logs)
    p = log_sum(logs) - math.log(sample.size) - elpd
    influence = sample.size * (np.exp(log_weights + logs - elpd[:, None]) - np.exp(log_weights))
    return np.array([elpd, pareto_k, p]), influence


def _evidence_without(
    posterior: Posterior, row: int, refit: Callable[[LifeTest], Posterior]
) -> Measured | None:
    """The log evidence without one unit of this row, if there is one: ``p(unit | others) = p(all) / p(others)``."""
    rows = posterior.data.rows
    count = rows.count - (np.arange(rows.count.size) == row)
    fewer = replace(rows, count=count).only(np.flatnonzero(count))
    try:
        posterior._require_evidence()
        rest = refit(replace(posterior.data, rows=fewer))
        return Measured(rest.log_evidence, rest.log_evidence_error) if rest.converged else None
    except (DataError, ModelError):
        return None
