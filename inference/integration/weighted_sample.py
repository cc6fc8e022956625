"""Equally weighted draws from a posterior, and the approximations and errors of averages over them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from censmix.inference.integration.diagnostics import effective_size
from censmix.models.numerics.backend import Array, quiet
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.population import Population


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """Draws by label, each ``(chain, draw)``.

    The chains are Markov chains, or else independently scrambled quasi-random sequences.
    """

    model: Mixture
    draws: Mapping[str, Array]
    markov: bool

    @cached_property
    def shape(self) -> tuple[int, int]:
        chains, length = next(iter(self.draws.values())).shape
        return chains, length

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def population(self) -> Population:
        """The formulas at every draw. Times that have a last axis of length 1 broadcast against them."""
        return self.model.population({label: values.ravel() for label, values in self.draws.items()})

    def thinned(self, most: int) -> "WeightedSample":
        """At most about this many of the draws."""
        step = -(-self.size // most)
        keep = slice(None, None, step) if self.markov else slice(self.shape[1] >> (step - 1).bit_length())
        return replace(self, draws={label: values[:, keep] for label, values in self.draws.items()})

    def average(self, values: Array) -> Array:
        """The best value alone of the mean along the last axis."""
        return np.asarray(values.mean(axis=-1))

    def mean(self, values: Array) -> Array:
        """The approximations of the mean along the last axis, which runs over the draws."""
        values = np.broadcast_to(values, (*np.shape(values)[:-1], self.size))
        mean = values.mean(axis=-1, keepdims=True)
        if self.markov:
            return np.concatenate([mean, mean + (values - mean) / self.size], axis=-1)
        return np.concatenate([mean, values.reshape(*values.shape[:-1], *self.shape).mean(axis=-1)], axis=-1)

    @quiet
    def log_mean(self, logs: Array) -> Array:
        """The approximations of ``log mean(exp(logs))``, with all its digits when the logs are close together."""
        top = np.max(logs, axis=-1, keepdims=True)
        found = top + np.log1p(self.mean(np.expm1(logs - top)))
        return np.where(np.isinf(top), top, found)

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
            return scale * float(np.sqrt(moves @ moves / (moves.size * (moves.size - 1))))
        # Each move is one draw's influence on the result, so this is the delta method.
        ess = effective_size(moves.reshape(self.shape))
        return float(scale * moves.std() * self.size / np.sqrt(ess))
