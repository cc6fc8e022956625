"""Mahmoud, Saleh and Helmy's way of generating a sample, as their section 4.1 prints it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import TypeII
from censmix.models.numerics.backend import Array
from censmix.models.structures.mixture import Mixture


@dataclass(frozen=True)
class SharedUniform(TypeII):
    """Uniform number ``i`` gives the step to the ``i``-th uniform order statistic, and also picks the component.

    Component and lifetime are then dependent, so this is not a sample from ``truth``. The times need not
    come in order; the test is taken to end at the latest.
    """

    truth: Mixture = field(repr=False)

    def observe(
        self, lifetimes: Array, component: Array, causes: Sequence[str], rng: np.random.Generator
    ) -> LifeTest:
        uniforms = rng.random(self.failures)
        hazards = np.cumsum(-np.log1p(-uniforms) / (self.n - np.arange(self.failures)))
        population = self.truth.formulas()
        first = uniforms <= np.exp(population.log_weights[0])
        pairs = zip(population.families, (first, ~first), strict=True)
        times = [family.time_at(hazards[own]) for family, own in pairs]
        return LifeTest.from_failures(dict(zip(causes, times, strict=True)), self.n)
