"""One component's log posterior at points that lead to every edge of its parameter space.

The integral over the logs of the parameters is finite if the marginal of each decays at both ends. So each
parameter in turn steps outwards along a ladder, and at each rung another is integrated out over nodes that
follow its ridge. The points do not depend on the question, so each moment costs one pass over them.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from censmix.inference.existence.quantities import BUILT_IN, MODERATE, Growth, Points
from censmix.inference.existence.ridges import GRID, find_peaks, is_smooth, nodes
from censmix.inference.existence.tail_decay import RUNGS, climbs, decays, plunges
from censmix.models.families import Family
from censmix.models.likelihood.observations import Term
from censmix.models.likelihood.row_likelihood import CHUNK, log_likelihood
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.population import Population

EXPLODED = 1e30
"""A log integrand above this is on its way to infinity."""

_SLICES = np.abs(GRID) < 20
_REMEMBERED = 64


class Divergence(NamedTuple):
    """An integral diverges as this parameter grows (``side`` 1) or shrinks (-1); without a name, everywhere."""

    name: str | None
    side: int


class ProbePoints(NamedTuple):
    """Points, as offsets from typical values along the last axis of ``u``, with their log densities."""

    u: Array
    heights: Array
    points: Points
    growths: dict[Growth, Array]


class Probe:
    """``prior × likelihood`` of a family with these observations, whose times are near ``time``."""

    def __init__(self, family: Family, terms: Sequence[Term], time: float) -> None:
        self.family, self.time = family, time
        self._seen_and_entered = [
            [replace(term, owners=(0,)) for term in terms if (term.kind == "entry") == late]
            for late in (False, True)
        ]
        self.names = family.unknown
        self._known = {
            name: np.float64(value) for name, value in family.parameters.items() if name not in self.names
        }
        size = len(self.names)
        pairs = list(itertools.permutations(range(size), 2)) or [(0, 0)] * size
        self._lines = [(outer, inner, side) for outer, inner in pairs for side in (1, -1)]
        self._chunk = max(CHUNK // max(sum(term.group.count.size for term in terms), 1), 1)

    @quiet
    def escape(
        self, growth: Growth | None = None, c: float = 1.0, *more: tuple[Growth, float]
    ) -> Divergence | None:
        """Where ``E[exp(c·growth + ...)]`` diverges; ``None`` if it is finite."""
        factors = [] if growth is None else [(growth, c), *more]
        if not self.names:
            points = Points(self.family.at(**self._known), self.time, np.zeros(1))
            infinite = np.any(sum(power * each.at(points) for each, power in factors) == np.inf)
            return Divergence(None, 1) if infinite else None
        grid = self._grid
        total = self._tilted(grid, factors)
        if len(self.names) == 1:
            found = self._explosion(grid, total) or self._first_not_decaying(
                total, ~np.isnan(total), np.zeros(2)
            )
            if found or type(self.family) in BUILT_IN:
                return found
            # A family whose support ends may make a quantity infinite between the two ladders.
            return self._explosion(self._bulk, self._tilted(self._bulk, factors))
        # With the others held fixed, a divergence shows that the marginal would reach only far beyond floats.
        # But if other slices end in a cliff, these may too, and a marginal that clearly falls overrules them.
        rising = climbs(total[..., _SLICES]).any(axis=(1, 2))
        if (certain := rising & ~plunges(total[..., _SLICES]).any(axis=(1, 2))).any():
            return self._escape_along(int(certain.argmax()))
        if found := self._explosion(grid, total):
            return found
        ridge, log_weights, resolved = self._ridge
        total = self._tilted(ridge, factors)
        if found := self._explosion(ridge, total):
            return found
        middle = total.shape[-1] // 2
        leading = ridge.heights[..., middle].argmax(axis=2)[..., None]
        resolved = np.take_along_axis(resolved & ~np.isnan(total[..., middle]), leading, axis=2)[..., 0]
        total = np.fmax(total + log_weights, -np.inf).reshape(*resolved.shape, -1)
        top = np.maximum(total.max(axis=-1), -1e308)
        marginal = top + np.log(np.exp(np.maximum(total - top[..., None], -50)).sum(axis=-1))
        marginal = np.where(top > -1e308, marginal, -np.inf)
        if (size := len(self.names)) > 2:
            # Each choice of the inner parameter sums the rest coarsely, and so misses some of the mass.
            shape = size, size - 1, 2, RUNGS.size
            marginal = marginal.reshape(shape).max(axis=1).repeat(size - 1, axis=0).reshape(resolved.shape)
            resolved = resolved.reshape(shape).all(axis=1).repeat(size - 1, axis=0).reshape(resolved.shape)
        return self._first_not_decaying(marginal, resolved, rising)

    def _escape_along(self, line: int) -> Divergence:
        outer, _, side = self._lines[line]
        return Divergence(self.names[outer], side)

    def _first_not_decaying(self, heights: Array, resolved: Array, strictly: Array) -> Divergence | None:
        lines = enumerate(zip(heights, resolved, strictly, strict=True))
        return next((self._escape_along(i) for i, line in lines if not decays(*line)), None)

    def _explosion(self, sheet: ProbePoints, total: Array) -> Divergence | None:
        exploded = total > EXPLODED
        if not exploded.any():
            return None
        if exploded[(sheet.heights > -1e290) & (sheet.points.distance < MODERATE)].all():
            return Divergence(None, 1)
        # The nearest such point has left behind the parameters that play no part.
        u = sheet.u[exploded]
        nearest = u[np.abs(u).sum(axis=-1).argmin()]
        axis = int(np.abs(nearest).argmax())
        return Divergence(self.names[axis], 1 if nearest[axis] > 0 else -1)

    def _tilted(self, sheet: ProbePoints, factors: Sequence[tuple[Growth, float]]) -> Array:
        """The log integrand; NaN where overflow or cancellation leaves it unknown."""
        total, size = sheet.heights, np.abs(sheet.heights)
        for growth, c in factors:
            if growth not in sheet.growths:
                if len(sheet.growths) >= _REMEMBERED:
                    sheet.growths.clear()
                sheet.growths[growth] = growth.at(sheet.points)
            total = total + c * sheet.growths[growth]
        lost = (size > 1e11) & ((np.abs(total) < 1e-10 * size) | ((size > 1e290) & (total > 0)))
        return np.where(lost & (total > -np.inf), np.nan, total)

    @cached_property
    def _starts(self) -> Array:
        """Points by line, rung and the place of any third parameter, with the inner one at its typical value."""
        size = len(self.names)
        levels = [-6.1, -2.1, -0.6, 0.45, 1.9, 5.9] if size == 3 else [-1.6, 0.1, 1.4] if size < 6 else [0.1]
        others = np.array(list(itertools.product(levels, repeat=max(size - 2, 0))))
        u = np.zeros((len(self._lines), RUNGS.size, len(others), size))
        for line, (outer, inner, side) in zip(u, self._lines, strict=True):
            line[..., outer] = side * RUNGS[:, None]
            line[..., [axis for axis in range(size) if axis not in (outer, inner)]] = others
        return u

    @cached_property
    def _inner(self) -> Array:
        directions = np.eye(len(self.names))[[inner for _, inner, _ in self._lines]]
        return np.broadcast_to(directions[:, None, None], self._starts.shape)

    @cached_property
    def _grid(self) -> ProbePoints:
        if len(self.names) == 1:
            return self._sheet(self._starts[:, :, 0])
        return self._sheet(self._starts[..., None, :] + GRID[:, None] * self._inner[..., None, :])

    @cached_property
    def _ridge(self) -> tuple[ProbePoints, Array, Array]:
        shape, size = self._starts.shape[:-1], len(self.names)
        starts, inner = self._starts.reshape(-1, 1, size), self._inner.reshape(-1, 1, size)

        def heights(rows: Array, x: Array) -> Array:
            return self._evaluate(starts[rows] + x[..., None] * inner[rows])[1]

        peaks = find_peaks(heights, self._grid.heights.reshape(-1, GRID.size))
        x, log_weights = nodes(peaks)
        sheet = self._sheet((starts + x[..., None] * inner).reshape(*shape, -1, size))
        resolved = peaks.resolved & is_smooth(heights, peaks)
        return sheet, log_weights.reshape(*shape, -1), resolved.reshape(shape)

    @cached_property
    def _bulk(self) -> ProbePoints:
        def heights(rows: Array, x: Array) -> Array:
            return self._evaluate(x[..., None])[1]

        x, _ = nodes(find_peaks(heights, heights(np.zeros(1), GRID[None])))
        return self._sheet(x[..., None])

    def _sheet(self, u: Array) -> ProbePoints:
        values, heights = self._evaluate(u)
        points = Points(self.family.at(**self._known, **values), self.time, np.abs(u).max(axis=-1))
        return ProbePoints(u, heights, points, {})

    @cached_property
    def _typical(self) -> list[float]:
        return [self.family.typical(name, self.time) for name in self.names]

    def _evaluate(self, u: Array) -> tuple[dict[str, Array], Array]:
        """The parameters at these points, and the log posterior density of ``u``."""
        values, total = {}, np.zeros(u.shape[:-1])
        for i, name in enumerate(self.names):
            prior, x = getattr(self.family, name), u[..., i]
            lower, upper = prior.support
            if upper == math.inf:
                theta, jacobian = lower + (lower or self._typical[i]) * np.exp(x), x
            else:
                theta = lower + (upper - lower) * special.expit(x)
                jacobian = special.log_expit(x) + special.log_expit(-x)
            if lower > 0 or upper < math.inf:  # A density may be 0 or infinite on its bound.
                theta = np.clip(theta, lower * (1 + 1e-13), upper * (1 - 1e-13))
            values[name] = theta
            total += prior.log_density(theta, NUMPY, *prior.hyperparameters) + jacobian
        flat = total.reshape(-1)
        for start in range(0, flat.size, self._chunk):
            part = slice(start, start + self._chunk)
            columns = {name: theta.reshape(-1, 1)[part] for name, theta in values.items()}
            flat[part] += self._log_likelihood(self.family.at(**self._known, **columns))
        # No likelihood is as large as this, so a formula has lost its digits.
        return values, np.where(total < 1e15, total, -np.inf)

    def _log_likelihood(self, family: Family) -> Array:
        alone = Population([family], [0.0])
        seen, entered = (np.ravel(log_likelihood(alone, terms)) for terms in self._seen_and_entered)
        cancelled = (entered > 1e11) & (np.abs(seen + entered) < 1e-10 * entered)
        return np.where(cancelled, np.nan, seen + entered)
