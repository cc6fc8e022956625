"""Expectations under a density on a lattice, which grows and is refined for each integrand that needs it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from censmix.inference.exact.allocation import log_sum
from censmix.inference.exact.lattice import Lattice, Score, Sketch
from censmix.inference.exact.settling import settle, tolerance
from censmix.inference.variants import Unresolved
from censmix.models.backend import Array, quiet

_DEPTH = 27.0
_SPILL = 0.05
"""The most of an expectation that may lie near the end of the range of floats. It counts in the error."""


def _itself(points: Array, values: Array) -> Array:
    return values[:, :1]


@dataclass(frozen=True, eq=False)
class Density:
    """A density up to a constant. The first ``variants`` values at each node are variants of its log.

    Expectations have those variants along their last axis, and then one more from the coarser rule.
    """

    lattice: Lattice
    variants: int
    sketch: Sketch
    slack: float = 0.0
    """Added to the tolerance, for a density that is itself known only roughly."""

    @classmethod
    def of(
        cls,
        sketch: Sketch,
        evaluate: Callable[[Array], Array],
        variants: int,
        cost: int = 1,
        first: int = 0,
        slack: float = 0.0,
    ) -> Self:
        lattice = settle(sketch, evaluate, _itself, cost, first, slack)
        return cls(lattice, variants, sketch, slack)

    @cached_property
    def finer(self) -> "Density":
        return replace(self, lattice=self.lattice.refined(_itself))

    def with_nodes(self, least: int) -> "Density":
        """Refined, if need be, to about this many nodes."""
        enough = self.lattice.keys.size >= least or not self.lattice.refinable
        return self if enough else self.finer.with_nodes(least)

    def along(self, axis: int) -> "Density":
        """The same density on a lattice whose rows hold this coordinate fixed."""
        if axis == 0:
            return self
        return self.of(self.sketch, self.lattice.evaluate, self.variants, self.lattice.cost, axis, self.slack)

    def adapted(self, log_f: Score, *, refine: bool = True) -> Lattice:
        """A lattice on which both the density and its product with ``f`` can be integrated."""

        def score(points: Array, values: Array) -> Array:
            return np.concatenate([values[:, :1], values[:, :1] + log_f(points, values)], axis=1)

        lattice = self.lattice.covering(score, _DEPTH)
        terms = lattice.terms(score)
        if (lattice.spill(terms) > _SPILL).any():
            raise Unresolved("its integral converges too slowly to be computed in floating point")
        while refine and lattice.refinable and lattice.gap(terms) > 10 * (tolerance(lattice) + self.slack):
            if lattice is self.lattice:
                return self.finer.adapted(log_f)
            lattice = lattice.refined(score, _DEPTH)
            terms = lattice.terms(score)
        return lattice

    @quiet
    def log_masses(self, lattice: Lattice) -> Array:
        """The log probability of each node ``(n, variants + 1)``."""
        terms = lattice.terms(lambda points, values: values[:, : self.variants])
        terms = np.column_stack([terms, terms[:, 0] + lattice.coarse])
        terms -= terms[:, 0].max()
        return np.asarray(terms - log_sum(terms, 0))

    @cached_property
    def _log_masses(self) -> Array:
        return self.log_masses(self.lattice)

    @quiet
    def log_mean(self, log_f: Score, *, adapt: bool = True) -> Array:
        """``log E[f]`` for each column of ``log_f``: ``(columns, variants + 1)``."""
        lattice = self.adapted(log_f) if adapt else self.lattice
        masses = self._log_masses if lattice is self.lattice else self.log_masses(lattice)
        terms = log_f(lattice.points, lattice.values)[:, :, None] + masses[:, None, :]
        return log_sum(np.where(np.isnan(terms), -np.inf, terms), 0)

    @quiet
    def mean(self, f: Callable[[Array], Array]) -> Array:
        """``E[f(point)]`` for an ``f`` of either sign whose size is 1 or more."""
        lattice = self.adapted(lambda points, values: np.log(np.hypot(f(points), 1))[:, None])
        masses = np.exp(self.log_masses(lattice))
        return np.asarray(np.where(masses.any(axis=1), f(lattice.points), 0.0) @ masses)
