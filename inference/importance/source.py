"""Importance-weighted points, as the source of a ``Posterior``'s numbers."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from censmix.inference.distributions.source import Sampled
from censmix.inference.integration.error_estimates import Measured
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, log_sum


class Weighted(Sampled):
    """Every answer uses the weighted points. ``draws`` are resampled from them, for ArviZ and for users."""

    method = "importance"

    def __init__(
        self, observations: Observations, seed: int, sample: WeightedSample, chains: int, length: int
    ) -> None:
        super().__init__(observations, seed)
        self._sample, self.shape = sample, (chains, length)

    @property
    def sample(self) -> WeightedSample:
        return self._sample

    @cached_property
    def draws(self) -> Mapping[str, Array]:
        chosen = np.random.default_rng(self.seed).choice(self.sample.size, self.shape, p=self.sample.masses)
        return {label: values.ravel()[chosen] for label, values in self.sample.draws.items()}

    @property
    def log_evidence(self) -> Measured:
        """The log of the mean weight."""
        assert self.sample.log_weights is not None
        by_set = self.sample.masses.reshape(self.sample.shape).sum(axis=1)
        value = log_sum(self.sample.log_weights.ravel()) - np.log(self.sample.size)
        return Measured(float(value), float(by_set.std(ddof=1) * np.sqrt(by_set.size)))
