"""Expectations under a density on a lattice, which grows and is refined for each integrand that needs it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from censmix.inference.integration.error_estimates import Unresolved
from censmix.inference.integration.lattice import Lattice, NormalMixture, Score
from censmix.inference.integration.refinement import converged_lattice, tolerance
from censmix.models.numerics.backend import Array, log_sum, quiet

_DEPTH = 27.0
_MOST_FAR_SHARE = 0.05
"""The most of an expectation that may lie near the end of the range of floats. It counts in the error."""


def _itself(points: Array, values: Array) -> Array:
    return values[:, :1]


@dataclass(frozen=True, eq=False)
class LatticeDensity:
    """A density up to a constant. The first ``approximations`` values at each node are approximations of its log.

    Expectations have those approximations along their last axis, and then one more from the coarser rule.
    """

    lattice: Lattice
    approximations: int
    guide: NormalMixture
    slack: float = 0.0
    """Added to the tolerance, for a density that is itself known only roughly."""

    @classmethod
    def of(
        cls,
        guide: NormalMixture,
        evaluate: Callable[[Array], Array],
        approximations: int,
        cost: int = 1,
        first: int = 0,
        slack: float = 0.0,
    ) -> Self:
        lattice = converged_lattice(guide, evaluate, _itself, cost, first, slack)
        return cls(lattice, approximations, guide, slack)

    @cached_property
    def finer(self) -> "LatticeDensity":
        return replace(self, lattice=self.lattice.refined(_itself))

    def with_nodes(self, least: int) -> "LatticeDensity":
        """Refined, if need be, to about this many nodes."""
        enough = self.lattice.keys.size >= least or not self.lattice.refinable
        return self if enough else self.finer.with_nodes(least)

    def along(self, axis: int) -> "LatticeDensity":
        """The same density on a lattice whose rows hold this coordinate fixed."""
        if axis == 0:
            return self
        return self.of(
            self.guide, self.lattice.evaluate, self.approximations, self.lattice.cost, axis, self.slack
        )

    def adapted(self, log_f: Score, *, refine: bool = True) -> Lattice:
        """A lattice on which both the density and its product with ``f`` can be integrated."""

        def score(points: Array, values: Array) -> Array:
            return np.concatenate([values[:, :1], values[:, :1] + log_f(points, values)], axis=1)

        lattice = self.lattice.covering(score, _DEPTH)
        terms = lattice.terms(score)
        if (lattice.far_share(terms) > _MOST_FAR_SHARE).any():
            raise Unresolved("its integral converges too slowly to be computed in floating point")
        while refine and lattice.refinable and lattice.gap(terms) > 10 * (tolerance(lattice) + self.slack):
            if lattice is self.lattice:
                return self.finer.adapted(log_f)
            lattice = lattice.refined(score, _DEPTH)
            terms = lattice.terms(score)
        return lattice

    @quiet
    def log_masses(self, lattice: Lattice) -> Array:
        """The log probability of each node ``(n, approximations + 1)``."""
        terms = lattice.terms(lambda points, values: values[:, : self.approximations])
        terms = np.column_stack([terms, terms[:, 0] + lattice.coarse])
        terms -= terms[:, 0].max()
        return np.asarray(terms - log_sum(terms, 0))

    @cached_property
    def _log_masses(self) -> Array:
        return self.log_masses(self.lattice)

    @quiet
    def log_mean(self, log_f: Score, *, adapt: bool = True) -> Array:
        """``log E[f]`` for each column of ``log_f``: ``(columns, approximations + 1)``."""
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
