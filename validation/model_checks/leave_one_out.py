"""ArviZ's leave-one-out cross-validation, taken once for each distinct observation and weighted by its count."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from censmix.inference.integration.diagnostics import effective_size
from censmix.inference.results.idata import pointwise
from censmix.inference.results.posterior import Posterior
from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import Rows
from censmix.models.errors import DataError, ModelError
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, quiet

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
    """The first row of each distinct observation, and its units in all rows."""
    table = np.column_stack([rows.lower, rows.upper, rows.entry, rows.code])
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
    from arviz_stats.base import array_stats

    data, draws = posterior.data, posterior.draws
    rows, (first, count) = data.rows, _distinct(data.rows)
    size = next(iter(draws.values())).size
    markov = posterior.method == "nuts"
    efficiency = np.mean([effective_size(each) for each in draws.values()]) / size if markov else 1.0
    found = []
    for part in np.array_split(first, min(first.size * size // _VALUES + 1, first.size)):
        names = ("lower", "upper", "count", "entry", "code", "number")
        some = replace(rows, **{name: getattr(rows, name)[part] for name in names})
        logs = pointwise(Observations(posterior.model, replace(data, rows=some)), draws)
        found.append(array_stats.loo(np.ascontiguousarray(logs.T)[:, None], r_eff=efficiency))
    elpd, pareto_k, p = np.concatenate(found, axis=1)
    good_k, refitted = min(1 - 1 / math.log10(size), 0.7), np.zeros(count.size, dtype=bool)
    for i in np.argsort(-np.nan_to_num(pareto_k, nan=np.inf))[:MOST_REFITS]:
        if not pareto_k[i] <= good_k and (value := _evidence_ratio(posterior, first[i], refit)) is not None:
            elpd[i], p[i], refitted[i] = value, p[i] + elpd[i] - value, True
    return LeftOut(count, elpd, p, pareto_k, good_k, refitted)


def _evidence_ratio(posterior: Posterior, row: int, refit: Callable[[LifeTest], Posterior]) -> float | None:
    """``log p(a unit of this row | the others) = log p(all) - log p(the others)``, if that can be had."""
    rows = posterior.data.rows
    columns = {name: getattr(rows, name) for name in ("lower", "upper", "entry", "code", "cause_sets")}
    fewer = Rows.checked(count=rows.count - (np.arange(rows.count.size) == row), **columns)
    try:
        whole, rest = posterior.log_evidence, refit(replace(posterior.data, rows=fewer))
        return whole - rest.log_evidence if rest.converged else None
    except (DataError, ModelError):
        return None
