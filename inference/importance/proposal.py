"""A mixture of multivariate Student t laws: drawing from it, its density, and fitting it to weighted points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from censmix.inference.search.modes import FREEDOM, Mode, triangular
from censmix.models.numerics.backend import Array, log_sum, quiet

CELLS = 128
"""Shares are multiples of one over this, so that each component gets a fixed number of a Sobol set's points."""
DEFENSIVE = ((1.8, 8), (4.0, 2))
"""How many times wider than the whole posterior each defensive component is, and its cells."""
DEFENSIVE_FREEDOM = 3
MOST_COMPONENTS = 36


@dataclass(frozen=True, eq=False)
class Proposal:
    """Fitted components, to which wide *defensive* ones are added so that no weight can be very large."""

    fitted: Sequence[Mode]

    @cached_property
    def _shares(self) -> Array:
        return np.asarray(special.softmax([each.log_mass for each in self.fitted]))

    @cached_property
    def _components(self) -> list[Mode]:
        centres = np.array([each.centre for each in self.fitted])
        centre = self._shares @ centres
        roots = [np.column_stack([each.factor, each.centre - centre]) for each in self.fitted]
        factor = triangular(
            np.hstack([np.sqrt(share) * x for share, x in zip(self._shares, roots, strict=True)])
        )
        return [
            *self.fitted,
            *(Mode(centre, width * factor, freedom=DEFENSIVE_FREEDOM) for width, _ in DEFENSIVE),
        ]

    @cached_property
    def _cells(self) -> Array:
        """However light a component is, it gets a cell."""
        defensive = [cells for _, cells in DEFENSIVE]
        spare = CELLS - sum(defensive) - len(self.fitted)
        return np.append(1 + np.diff(np.round(self._shares.cumsum() * spare), prepend=0), defensive).astype(
            int
        )

    def points(self, uniforms: Array) -> Array:
        """A point for each row of ``uniforms``, which has two more columns than a point has coordinates."""
        owner = np.repeat(np.arange(self._cells.size), self._cells)[(uniforms[:, 0] * CELLS).astype(int)]
        found = special.ndtri(uniforms[:, 2:])
        for k, each in enumerate(self._components):
            own = owner == k
            stretch = (special.gammaincinv(each.freedom / 2, uniforms[own, 1:2]) * 2 / each.freedom) ** -0.5
            found[own] = each.centre + stretch * found[own] @ each.factor.T
        return np.asarray(found)

    def log_density(self, u: Array) -> Array:
        logs = np.array([each.log_density(u) for each in self._components])
        return log_sum(logs + np.log(self._cells / CELLS)[:, None], 0)

    @quiet
    def refitted(self, u: Array, masses: Array, steps: int = 6) -> Self:
        """After some steps of the EM algorithm. A component that few points support stays much as it was."""
        fitted, size, count = list(self.fitted), u.shape[1], 1 / (masses @ masses)
        for _ in range(steps):
            logs = np.array([each.log_mass + each.log_density(u) for each in fitted])
            for k, own in enumerate(np.exp(logs - log_sum(logs, 0)) * masses):
                old, share = fitted[k], max(own.sum(), 1e-9)
                support = np.nan_to_num(min(share**2 / (own @ own), 50 * count * share))
                trust = support / (support + size + 5)
                own = own / share * (FREEDOM + size) / (FREEDOM + old.distance(u))
                # In the old component's own coordinates, where even a very thin one is well conditioned.
                z = old.standardised(u)
                shift = trust * own @ z / max(own.sum(), 1e-300)
                scatter = trust * (z - shift).T * own @ (z - shift) + (1 - trust) * np.eye(size)
                factor = old.factor @ np.linalg.cholesky(scatter)
                fitted[k] = Mode(old.centre + old.factor @ shift, factor, float(np.log(share)))
        return replace(self, fitted=fitted)

    def grown(self, u: Array, log_weights: Array, more: int) -> Self:
        """With new components at the points whose weights are largest, which is where the proposal is too thin."""
        fitted, shares = list(self.fitted), special.softmax(log_weights)
        for _ in range(min(more, MOST_COMPONENTS - len(fitted))):
            worst = u[shares.argmax()]
            parent = max(fitted, key=lambda each: float(each.log_mass + each.log_density(worst)))
            fitted.append(Mode(worst, parent.factor * 0.8, float(np.log(0.05))))
            shares = shares * -np.expm1(-fitted[-1].distance(u) / (4 * u.shape[1]))
        return replace(self, fitted=fitted)
