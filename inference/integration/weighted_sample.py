"""Weighted points from a posterior, and averages over them with their errors. Every route ends in one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from censmix.inference.integration.diagnostics import effective_size
from censmix.models.numerics.backend import Array, log_sum, quiet
from censmix.models.structures.model import Model
from censmix.models.structures.population import Population

LEAST_LOG_WEIGHT = -300.0


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """Draws by label, each ``(chain, draw)``.

    The chains are Markov chains, whose draws have equal weights, or else independently scrambled quasi-random sets.
    Errors come from each draw's influence in the first case, and from leaving out each set in the second.
    """

    model: Model
    draws: Mapping[str, Array]
    markov: bool
    log_weights: Array | None = None
    """Up to a constant, in the shape of the draws. ``None`` means equal weights.

    None may be below ``LEAST_LOG_WEIGHT`` of the largest, so that no value over its mean can overflow.
    """

    @cached_property
    def shape(self) -> tuple[int, int]:
        chains, length = next(iter(self.draws.values())).shape
        return chains, length

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def log_masses(self) -> Array:
        """The log of each draw's share of the total weight."""
        logs = np.zeros(self.size) if self.log_weights is None else self.log_weights.ravel()
        return np.asarray(logs - log_sum(logs))

    @cached_property
    def masses(self) -> Array:
        return np.exp(self.log_masses)

    @cached_property
    def population(self) -> Population:
        """The formulas at every draw. Times that have a last axis of length 1 broadcast against them."""
        return self.model.population({label: values.ravel() for label, values in self.draws.items()})

    def reduced(self, most: int) -> "WeightedSample":
        """At most about this many of the draws, with their weights. A quasi-random set keeps its evenness."""
        step = -(-self.size // most)
        keep = (
            slice(None, None, step)
            if self.markov
            else slice(max(self.shape[1] >> (step - 1).bit_length(), 1))
        )
        draws = {label: values[:, keep] for label, values in self.draws.items()}
        return replace(
            self, draws=draws, log_weights=None if self.log_weights is None else self.log_weights[:, keep]
        )

    def thinned(self, most: int) -> "WeightedSample":
        """At most about this many draws, with equal weights."""
        chains = self.shape[0]
        if self.log_weights is None:
            return self.reduced(most)
        # Systematic resampling, in a shuffled order since a quasi-random sequence has periods.
        rng, count = np.random.default_rng(0), chains * max(min(most, self.size) // chains, 1)
        order = rng.permuted(np.arange(self.size).reshape(self.shape), axis=1).ravel()
        places = np.searchsorted(self.masses[order].cumsum(), (np.arange(count) + 0.5) / count)
        chosen = order[places].reshape(chains, -1)
        draws = {label: values.ravel()[chosen] for label, values in self.draws.items()}
        return replace(self, draws=draws, log_weights=None)

    def average(self, values: Array) -> Array:
        """The best value alone of the mean along the last axis."""
        return np.asarray(values @ self.masses)

    def mean(self, values: Array) -> Array:
        """The approximations of the mean along the last axis, which runs over the draws."""
        values = np.broadcast_to(values, (*np.shape(values)[:-1], self.size))
        if self.markov:
            mean = values.mean(axis=-1, keepdims=True)
            return np.concatenate([mean, mean + (values - mean) / self.size], axis=-1)
        return self._jackknife(values * self.masses)

    def _jackknife(self, terms: Array) -> Array:
        """The sum of the terms over the sum of the masses: of all the sets, and then without each."""

        def sums(each: Array) -> Array:
            by_set = each.reshape(*each.shape[:-1], *self.shape).sum(axis=-1)
            total = by_set.sum(axis=-1, keepdims=True)
            return np.concatenate([total, total - by_set], axis=-1)

        return np.asarray(sums(terms) / sums(self.masses))

    @quiet
    def log_mean(self, logs: Array) -> Array:
        """The approximations of ``log mean(exp(logs))``, with all its digits when the logs are close together."""
        if self.markov:
            top = np.max(logs, axis=-1, keepdims=True)
            return np.where(np.isinf(top), top, top + np.log1p(self.mean(np.expm1(logs - top))))
        centre = log_sum(logs + self.log_masses)[..., None]
        terms = np.expm1(logs - centre) * self.masses
        return np.where(np.isinf(centre), centre, centre + np.log1p(self._jackknife(terms)))

    @quiet
    def effective_count(self, logs: Array) -> float:
        """Among how many draws the mean of ``exp(logs)`` is in effect spread, by Kish's formula."""
        terms = logs + self.log_masses
        shares = np.exp(terms - terms.max())
        return float(shares.sum() ** 2 / (shares @ shares))

    @quiet
    def error(self, approximations: Array) -> float:
        """The standard error of a smooth function of means, from its approximations."""
        if not np.isfinite(approximations).all():
            return 0.0 if (approximations == approximations[0]).all() else np.nan
        moves = approximations[1:] - approximations[0]
        scale = float(np.abs(moves).max())
        if scale == 0:
            return 0.0
        moves = moves / scale
        if not self.markov:
            return scale * float(np.sqrt(moves @ moves * (1 - 1 / moves.size)))
        # Each move is one draw's influence on the result, so this is the delta method.
        ess = effective_size(moves.reshape(self.shape))
        return float(scale * moves.std() * self.size / np.sqrt(ess))
