"""Predictions so far out in a tail that only a few of the posterior's draws would decide them.

They are computed again by importance sampling, from points that favour the parameters behind that tail.
"""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from censmix.inference.distributions.order_statistic import Function, OrderStatistic
from censmix.inference.distributions.source import AtCovariates
from censmix.inference.importance.sampler import importance_sample
from censmix.inference.importance.source import Weighted
from censmix.inference.integration.error_estimates import Measured
from censmix.inference.search.space import Space
from censmix.models.errors import ConvergenceWarning
from censmix.models.numerics.backend import Array, log_sum, quiet

ENOUGH_DRAWS = 400
"""A far quantile that in effect rests on fewer draws than this is computed again."""
FEWEST_DRAWS = 25
"""So is a probability or a density that rests on fewer than this. If it still does, it comes with a warning."""
NEGLIGIBLE = 1e-15
"""A probability below this is as good as zero, and only that is claimed for it."""
_ATTEMPTS, _TIMES = 5, 8


def quantile(future: OrderStatistic, q: float) -> Measured:
    found, tail = future.quantile(q), min(q, 1 - q)
    function: Function = "cdf" if q <= 0.5 else "sf"
    if not future.drawn or tail * future.source.sample.size >= 90:  # At least so many draws share it.
        return found
    times = [found.value]
    better = _resampled(future, function, times)
    while (count := future.effective_draws(function, np.array(times))[0]) < ENOUGH_DRAWS:
        if (again := next(better, None)) is None:
            break
        future, found = again, again.quantile(q)
        times[0] = found.value
    if count < FEWEST_DRAWS:
        _warn(f"The predictive quantile at {q:.15g}", count)
    return found


@quiet
def log_values(future: OrderStatistic, function: Function, times: Array) -> Array:
    """The log of the density or of a tail at each time."""
    logs = future.logs(function, times, approximations=False)[:, 0]
    as_probability = np.log(times) if function == "pdf" else np.zeros(times.size)
    # Only a small value can rest on few draws.
    far = np.flatnonzero((logs + as_probability < math.log(0.01)) & future.drawn)
    counts, aims = future.effective_draws(function, times[far]), [1.0]
    better = _resampled(future, function, aims)
    while (far := far[counts < FEWEST_DRAWS]).size:
        aims[:] = np.unique(np.quantile(times[far], np.linspace(0, 1, _TIMES), method="nearest"))
        if (again := next(better, None)) is None:
            _warn(f"The predictive {function} at {times[far[0]]:g}", counts.min())
            break
        logs[far] = again.logs(function, times[far], approximations=False)[:, 0]
        far = far[logs[far] + as_probability[far] > math.log(NEGLIGIBLE)]
        counts = again.effective_draws(function, times[far])
    return logs


def _resampled(future: OrderStatistic, function: Function, times: list[float]) -> Iterator[OrderStatistic]:
    """Ever better samples for the values at ``times``, a list that the caller may update."""
    source, proposal = future.source, None
    space = Space(source.observations)

    def emphasis(u: Array, log_masses: Array) -> Array:
        logs = future.conditional(source.model.population(space.values(u)), function, np.array(times))
        logs = np.fmax(logs, -np.inf) + (np.log(times)[:, None] if function == "pdf" else 0.0)
        means = np.maximum(log_sum(logs + log_masses), math.log(NEGLIGIBLE))
        # Half of the points go to the tails, in equal shares.
        return np.asarray(np.logaddexp(0.0, log_sum(logs - means[:, None], 0) - math.log(len(times))))

    for attempt in range(_ATTEMPTS):
        found = importance_sample(space, source.seed + attempt, emphasis=emphasis, start=proposal)
        proposal = found.proposal
        if found.sample.effective_count(np.zeros(1)) > ENOUGH_DRAWS:
            weighted = Weighted(source.observations, source.seed, found.sample, *source.shape)
            yield OrderStatistic(AtCovariates(weighted, source.model), future.order, future.size)


def _warn(what: str, count: float) -> None:
    message = f"{what} is unreliable: it rests on about {count:.0f} draws, so it may be far off. Ask for a less far tail."
    warnings.warn(message, ConvergenceWarning, stacklevel=4)
