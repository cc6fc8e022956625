"""NUTS's draws, as the source of a ``Posterior``'s numbers. Reading them needs no PyMC."""

from collections.abc import Mapping
from functools import cached_property

from censmix.inference.distributions.source import Sampled
from censmix.inference.integration.error_estimates import Measured
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.inference.nuts.evidence import log_evidence
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array


class Nuts(Sampled):
    """Draws from Markov chains, with the sampler's statistics."""

    method = "nuts"

    def __init__(
        self, observations: Observations, seed: int, draws: Mapping[str, Array], stats: Mapping[str, Array]
    ) -> None:
        super().__init__(observations, seed)
        self._draws, self.stats = {label: draws[label] for label in self.model.labels}, dict(stats)
        self.shape = self.sample.shape

    @property
    def draws(self) -> Mapping[str, Array]:
        return self._draws

    @cached_property
    def sample(self) -> WeightedSample:
        return WeightedSample(self.model, self._draws, markov=True)

    @cached_property
    def log_evidence(self) -> Measured:
        return Measured(*log_evidence(self.observations, self._draws, self.seed))
