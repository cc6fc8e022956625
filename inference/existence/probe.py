"""One component's log posterior at points that lead to every edge of its parameter space.

The integral over the logs of the parameters is finite if the marginal of each decays at both ends. So each
parameter in turn steps outwards to ever greater distances, and at each another is integrated out over nodes that
follow its ridge. The points do not depend on the question, so each moment costs one pass over them.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from censmix.inference.existence.log_quantities import BUILT_IN, MODERATE, Points, Tilt, typical_size
from censmix.inference.existence.peak_quadrature import GRID, find_peaks, is_smooth, nodes
from censmix.inference.existence.tail_decay import (
    DISTANCES,
    OVERFLOW,
    decays,
    doubt_of_divergence,
    rises_linearly,
    rises_then_drops,
)
from censmix.models.data.condensing import condense, condense_with_entry
from censmix.models.families import Family
from censmix.models.likelihood.observations import Term
from censmix.models.likelihood.row_likelihood import CHUNK, log_rows
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.numerics.support import POSITIVE, REAL_LINE, Support
from censmix.models.structures.population import Population
from censmix.models.structures.unknowns import Unknown

OVERFLOWING = 1e30
"""A log integrand above this is on its way to infinity."""

_SLICES = np.abs(GRID) < 20
_REMEMBERED = 64


class Divergence(NamedTuple):
    """An integral diverges as this parameter grows (``side`` 1) or shrinks (-1); without a name, everywhere."""

    name: str | None
    side: int
    doubt: str = ""
    """Why it may converge after all. Empty if it is certain."""


class Finding(Protocol):
    @property
    def doubt(self) -> str: ...


def surest[T: Finding](findings: Iterable[T | None]) -> T | None:
    """The first finding that is certain, or else the first that is in doubt."""
    first = None
    for found in findings:
        if found and not found.doubt:
            return found
        first = first or found
    return first


class ProbePoints(NamedTuple):
    """Points, as offsets from typical values along the last axis of ``u``, with their log densities."""

    u: Array
    heights: Array
    points: Points
    tilts: dict[Tilt, Array]


def _condensed(terms: Sequence[Term]) -> list[Term]:
    """Few observations with the same tails, so that a probe's cost does not grow with the data."""
    summed = [term for term in terms if term.statistics is not None]
    groups = [term.group for term in terms if term.statistics is None]
    late = any(group.kind == "entry" for group in groups)
    groups = condense_with_entry(groups, panels=100) if late else [condense(g, panels=13) for g in groups]
    return summed + [Term((), group) for group in groups]


class Probe:
    """``prior × likelihood`` of a family with these observations, whose times are near ``time``."""

    def __init__(self, family: Family, unknowns: Sequence[Unknown], terms: list[Term], time: float) -> None:
        self.unknowns, self.names, self.time = unknowns, [unknown.name for unknown in unknowns], time
        known = {name: np.float64(x) for name, x in family.parameters.items() if name not in self.names}
        self.family, terms = family.at(**known), _condensed(terms)
        self._seen_and_entered = [[t for t in terms if (t.kind == "entry") == late] for late in (False, True)]
        self._trusted = type(family) in BUILT_IN
        size = len(self.names)
        pairs = list(itertools.permutations(range(size), 2)) or [(0, 0)] * size
        self._lines = [(outer, inner, side) for outer, inner in pairs for side in (1, -1)]
        self._chunk = max(CHUNK // max(sum(term.group.count.size for term in terms), 1), 1)

    @quiet
    def divergence(self, factors: Sequence[tuple[Tilt, float]]) -> Divergence | None:
        """Where ``E[exp(Σ c·tilt)]`` diverges, for these pairs ``(tilt, c)``; ``None`` if it is finite."""
        if not self.names:
            points = Points(self.family, self.time, np.zeros(1), {})
            infinite = np.any(sum(power * each.at(points) for each, power in factors) == np.inf)
            return Divergence(None, 1) if infinite else None
        return surest(self._findings(factors))

    @quiet
    def steepest_at_end(self, name: str, side: int) -> float:
        """The greatest ``s``, under the priors, for which the density grows as ``distance^-s`` towards an end.

        The parameter ``name`` is the least lifetime if ``side`` is 1, and the greatest if it is -1.
        """
        points = self._grid.points
        end = getattr(points.family, name)
        family, times = points.family, [end * (1 + side * gap) for gap in (1e-10, 1e-8)]
        # Dividing by the probability that lies further in takes out the density's own decay.
        rest = [(family.log_survival if side > 0 else family.log_cumulative)(t, NUMPY) for t in times]
        near, far = (family.log_density(t, NUMPY) - x for t, x in zip(times, rest, strict=True))
        usable = (points.distance < MODERATE) & (rest[1] > -2) & np.isfinite(near - far)
        return float((near - far)[usable].max(initial=0) / np.log(100))

    def _findings(self, factors: Sequence[tuple[Tilt, float]]) -> Iterator[Divergence | None]:
        """The result of each test for a divergence, the cheapest first."""
        grid = self._grid
        total = self._tilted(grid, factors)
        if len(self.names) == 1:
            yield self._overflow(grid, total)
            yield from self._not_decaying(total, total < np.inf, np.zeros(2))
            if not self._trusted:
                # Where a support ends, a quantity may be infinite near the typical value, where no step lands.
                yield self._overflow(self._bulk, self._tilted(self._bulk, factors))
            return
        # With the others held fixed, a divergence shows that the marginal would reach only far beyond floats.
        # But if other slices drop abruptly, these may too, and a marginal that clearly falls overrules them.
        rising = rises_linearly(total[..., _SLICES]).any(axis=(1, 2))
        if (certain := rising & ~rises_then_drops(total[..., _SLICES]).any(axis=(1, 2))).any():
            yield self._divergence_along(int(certain.argmax()))
        yield self._overflow(grid, total)
        ridge, log_weights, resolved = self._ridge
        total = self._tilted(ridge, factors)
        yield self._overflow(ridge, total)
        middle = total.shape[-1] // 2
        leading = ridge.heights[..., middle].argmax(axis=2)[..., None]
        resolved = np.take_along_axis(resolved & ~np.isnan(total[..., middle]), leading, axis=2)[..., 0]
        total = np.fmax(total + log_weights, -np.inf).reshape(*resolved.shape, -1)
        top = np.maximum(total.max(axis=-1), -1e308)
        marginal = top + np.log(np.exp(np.maximum(total - top[..., None], -50)).sum(axis=-1))
        marginal = np.where(top > -1e308, marginal, -np.inf)
        if (size := len(self.names)) > 2:
            # Each choice of the inner parameter sums the rest coarsely, and so misses some of the mass.
            shape = size, size - 1, 2, DISTANCES.size
            marginal = marginal.reshape(shape).max(axis=1).repeat(size - 1, axis=0).reshape(resolved.shape)
            resolved = resolved.reshape(shape).all(axis=1).repeat(size - 1, axis=0).reshape(resolved.shape)
        yield from self._not_decaying(marginal, resolved & (marginal < np.inf), rising)

    def _divergence_along(self, line: int, doubt: str = "") -> Divergence:
        outer, _, side = self._lines[line]
        return Divergence(self.names[outer], side, doubt)

    def _not_decaying(self, heights: Array, resolved: Array, rising: Array) -> Iterator[Divergence]:
        for i, (line, known, strictly) in enumerate(zip(heights, resolved, rising, strict=True)):
            if not decays(line, known, strictly):
                doubt = "" if strictly else doubt_of_divergence(line, known, self._trusted)
                yield self._divergence_along(i, doubt)

    def _overflow(self, probed: ProbePoints, total: Array) -> Divergence | None:
        overflowing = total > OVERFLOWING
        if not overflowing.any():
            return None
        if overflowing[(probed.heights > -1e290) & (probed.points.distance < MODERATE)].all():
            return Divergence(None, 1)
        # The nearest such point has left behind the parameters that play no part.
        u = probed.u[overflowing]
        nearest = u[np.abs(u).sum(axis=-1).argmin()]
        axis = int(np.abs(nearest).argmax())
        # Far out, an infinity with no huge value on the way to it may be the formula's and not the integrand's.
        meant = (
            self._trusted or (overflowing & ((total < np.inf) | (probed.points.distance < MODERATE))).any()
        )
        return Divergence(self.names[axis], 1 if nearest[axis] > 0 else -1, "" if meant else OVERFLOW)

    def _tilted(self, probed: ProbePoints, factors: Sequence[tuple[Tilt, float]]) -> Array:
        """The log integrand; NaN where overflow or cancellation leaves it unknown."""
        total, size = probed.heights, np.abs(probed.heights)
        for tilt, c in factors:
            if tilt not in probed.tilts:
                if len(probed.tilts) >= _REMEMBERED:
                    probed.tilts.clear()
                probed.tilts[tilt] = tilt.at(probed.points)
            total = total + c * probed.tilts[tilt]
        lost = (size > 1e11) & ((np.abs(total) < 1e-10 * size) | ((size > 1e290) & (total > 0)))
        return np.where(lost & (total > -np.inf), np.nan, total)

    @cached_property
    def _starts(self) -> Array:
        """Points by line, distance and the place of any third parameter, with the inner one at its typical value."""
        size = len(self.names)
        levels = [-6.1, -2.1, -0.6, 0.45, 1.9, 5.9] if size == 3 else [-1.6, 0.1, 1.4] if size < 6 else [0.1]
        others = np.array(list(itertools.product(levels, repeat=max(size - 2, 0))))
        u = np.zeros((len(self._lines), DISTANCES.size, len(others), size))
        for line, (outer, inner, side) in zip(u, self._lines, strict=True):
            line[..., outer] = side * DISTANCES[:, None]
            line[..., [axis for axis in range(size) if axis not in (outer, inner)]] = others
        return u

    @cached_property
    def _inner(self) -> Array:
        directions = np.eye(len(self.names))[[inner for _, inner, _ in self._lines]]
        return np.broadcast_to(directions[:, None, None], self._starts.shape)

    @cached_property
    def _grid(self) -> ProbePoints:
        if len(self.names) == 1:
            return self._points_at(self._starts[:, :, 0])
        return self._points_at(self._starts[..., None, :] + GRID[:, None] * self._inner[..., None, :])

    @cached_property
    def _ridge(self) -> tuple[ProbePoints, Array, Array]:
        shape, size = self._starts.shape[:-1], len(self.names)
        starts, inner = self._starts.reshape(-1, 1, size), self._inner.reshape(-1, 1, size)

        def heights(rows: Array, x: Array) -> Array:
            return self._evaluate(starts[rows] + x[..., None] * inner[rows])[1]

        peaks = find_peaks(heights, self._grid.heights.reshape(-1, GRID.size))
        x, log_weights = nodes(peaks)
        probed = self._points_at((starts + x[..., None] * inner).reshape(*shape, -1, size))
        resolved = peaks.resolved & is_smooth(heights, peaks)
        return probed, log_weights.reshape(*shape, -1), resolved.reshape(shape)

    @cached_property
    def _bulk(self) -> ProbePoints:
        def heights(rows: Array, x: Array) -> Array:
            return self._evaluate(x[..., None])[1]

        x, _ = nodes(find_peaks(heights, heights(np.zeros(1), GRID[None])))
        return self._points_at(x[..., None])

    def _points_at(self, u: Array) -> ProbePoints:
        values, heights = self._evaluate(u)
        # A real parameter may stand for the log of a positive one, so it is as far out as its own size.
        real = [unknown.transform == REAL_LINE for unknown in self.unknowns]
        distance = np.abs(np.where(real, np.sinh(u), u)).max(axis=-1)
        points = Points(self.family.at(**values), self.time, distance, {})
        return ProbePoints(u, heights, points, {})

    def _evaluate(self, u: Array) -> tuple[dict[str, Array], Array]:
        """The parameters at these points, and the log posterior density of ``u``."""
        values, total = {}, np.zeros(u.shape[:-1])
        for i, unknown in enumerate(self.unknowns):
            prior, x, (lower, upper) = unknown.prior, u[..., i], unknown.prior.support
            unit = lower if lower > 0 else typical_size(unknown.family, unknown.name, self.time)
            axis = Support(lower / unit, upper / unit)
            if axis == REAL_LINE:  # Both tails are reached in steps of the log of the parameter's size.
                theta, jacobian = unit * np.sinh(x), np.logaddexp(x, -x)
            else:
                theta, jacobian = unit * axis.value(x), axis.log_jacobian(x)
            if unknown.transform != POSITIVE:  # A density may be 0 or infinite on its bound.
                inside = np.array([lower, upper]) * (1 + 1e-13 * np.sign([lower, -upper]))
                theta = np.clip(theta, *inside)
            values[unknown.name] = theta
            total += prior.log_density(theta, NUMPY, *prior.hyperparameters) + jacobian
        flat = total.reshape(-1)
        for start in range(0, flat.size, self._chunk):
            part = slice(start, start + self._chunk)
            columns = {name: theta.reshape(-1, 1)[part] for name, theta in values.items()}
            flat[part] += self._log_likelihood(self.family.at(**columns))
        # No likelihood is as large as this, so a formula has lost its digits.
        return values, np.where(total < 1e15, total, -np.inf)

    def _log_likelihood(self, family: Family) -> Array:
        alone = Population([family], [0.0])

        def of(term: Term) -> Array:
            if term.statistics is not None:
                return np.ravel(family.log_density_sum(term.statistics, NUMPY))
            return np.ravel(log_rows(alone, term.kind, [0], term.arrays, NUMPY) @ term.group.count)

        seen, entered = (sum(map(of, terms), np.zeros(1)) for terms in self._seen_and_entered)
        cancelled = (entered > 1e11) & (np.abs(seen + entered) < 1e-10 * entered)
        return np.where(cancelled, np.nan, seen + entered)
