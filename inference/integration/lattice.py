"""The trapezoid rule in one or two dimensions, on a lattice that keeps only the nodes that matter.

For a smooth integrand that dies away the rule converges geometrically, so the gap between a lattice and its
every other node is a generous bound on the error. The lattice is sheared to fit the integrand, stretched by
a sinh so that heavy tails take few nodes, and grown outwards until its edge is negligible.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from censmix.inference.integration.error_estimates import Unresolved
from censmix.models.numerics.backend import Array, log_sum, quiet

DEPTH = 38.0
"""Nodes that lie this many nats below the highest are left out."""
RANGE = 690.0
"""Coordinates are logs, so a family cannot be evaluated beyond this."""
MAX_NODES = {1: 20_000, 2: 300_000}
MAX_WORK = 6e7
"""Refinement stops before it would pass this many nodes, or this many evaluations of a family's formula."""

_STRETCH = 4.0
_FINEST = 20
_ORIGIN = 1 << 29
_ROW = 1 << 31

type Score = Callable[[Array, Array], Array]
"""From nodes ``(n, d)`` and their stored values to the logs of one or more integrands ``(n, c)``."""


class NormalMixture(NamedTuple):
    """A mixture of normal laws that roughly matches a density, and guides where a lattice is laid."""

    points: Array
    precisions: Array
    weights: Array
    limit: float = RANGE
    """How far from 0 the density can be evaluated."""


@dataclass(frozen=True)
class Frame:
    """The map ``u = centre + factor · sinh(z)`` from the lattice's coordinates to the integrand's."""

    centre: Array
    factor: Array
    limit: float = RANGE

    @classmethod
    def around(cls, guide: NormalMixture, first: int) -> Self:
        """The frame that makes the guide round, and in which ``u[first]`` depends on ``z[0]`` alone."""
        weights = guide.weights / guide.weights.sum()
        centre = weights @ guide.points
        gaps = guide.points - centre
        covariance = (gaps.T * weights) @ gaps + np.tensordot(weights, np.linalg.inv(guide.precisions), 1)
        order = np.roll(np.arange(centre.size), first)
        return cls(centre, np.linalg.cholesky(covariance[np.ix_(order, order)])[order], guide.limit)

    @quiet
    def points(self, z: Array) -> Array:
        return np.asarray(self.centre + (_STRETCH * np.sinh(z / _STRETCH)) @ self.factor.T)

    def coordinates(self, points: Array) -> Array:
        return np.asarray(
            _STRETCH * np.arcsinh((points - self.centre) @ np.linalg.inv(self.factor).T / _STRETCH)
        )

    @cached_property
    def _log_determinant(self) -> float:
        return float(np.linalg.slogdet(self.factor)[1])

    def log_jacobian(self, z: Array) -> Array:
        return np.asarray(np.log(np.cosh(z / _STRETCH)).sum(axis=-1) + self._log_determinant)

    def leading(self, axis: int) -> "Frame":
        """The one-dimensional frame of the axis that depends on ``z[0]`` alone."""
        return Frame(self.centre[[axis]], self.factor[[axis], :1], self.limit)

    def level_for(self, guide: NormalMixture) -> int:
        """How often the step must be halved before it is too short to jump over a bump."""
        slopes = self.factor * np.cosh(self.coordinates(guide.points) / _STRETCH)[:, None, :]
        sharpest = np.einsum("nia,nij,nja->na", slopes, guide.precisions, slopes).max()
        return max(math.ceil(math.log2(sharpest / 4) / 2), 0)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes at multiples of ``2^-level``, in order of their first coordinate, with what was evaluated there."""

    frame: Frame
    evaluate: Callable[[Array], Array]
    cost: int
    """How many evaluations of a formula one node takes."""
    seeds: Array
    level: int
    keys: Array
    values: Array

    @classmethod
    def start(
        cls, frame: Frame, seeds: Array, evaluate: Callable[[Array], Array], score: Score, cost: int
    ) -> "Lattice":
        """The lattice of unit step that covers the integrand from the frame's centre and from these points."""
        size = frame.centre.size
        reach = 10 if size == 1 else 4
        box = np.array(list(product(range(-reach, reach + 1), repeat=size)), dtype=float)
        seeds = frame.coordinates(seeds)
        keys = np.unique(_keys(np.concatenate([box, seeds]), 0))
        values = evaluate(frame.points(_coordinates(keys, size)))
        return cls(frame, evaluate, cost, seeds, 0, keys, values).covering(score)

    @property
    def size(self) -> int:
        return self.frame.centre.size

    @property
    def step(self) -> float:
        return 2.0**-self.level

    @property
    def refinable(self) -> bool:
        nodes = self.keys.size * 2**self.size
        affordable = nodes * self.cost <= MAX_WORK or nodes < 400 * self.size**4
        return self.level < _FINEST and nodes <= MAX_NODES[self.size] and affordable

    @cached_property
    def z(self) -> Array:
        return _coordinates(self.keys, self.size)

    @cached_property
    def points(self) -> Array:
        return self.frame.points(self.z)

    @cached_property
    def log_volume(self) -> Array:
        return self._log_volume(self.z)

    @cached_property
    def coarse(self) -> Array:
        """What to add to ``log_volume`` to get the rule of the level before.

        That rule also stops halfway to the limit, so its gap counts what the limit may have cut off.
        """
        kept = (self.z % (2 * self.step) == 0).all(axis=1) & ~self._far
        return np.where(kept, self.size * math.log(2), -np.inf)

    @cached_property
    def _far(self) -> Array:
        return np.asarray(np.abs(self.points).max(axis=1) > self.frame.limit / 2)

    @cached_property
    def rows(self) -> Array:
        """Where each run of nodes with one first coordinate starts."""
        return np.flatnonzero(np.diff(self.z[:, 0], prepend=-np.inf))

    def neighbours(self, axis: int, direction: int) -> Array:
        """Each node's neighbour along an axis, by position; -1 if there is none."""
        wanted = self.keys + direction * (_strides(self.size)[axis] << (_FINEST - self.level))
        found = np.minimum(np.searchsorted(self.keys, wanted), self.keys.size - 1)
        return np.where(self.keys[found] == wanted, found, -1)

    def terms(self, score: Score) -> Array:
        """The logs of the terms of each integral."""
        return self._terms(score, self.points, self.values, self.log_volume)

    def gap(self, terms: Array) -> float:
        """The largest relative difference between this rule and the one before that a finer step could close."""
        fine, coarse = log_sum(terms, 0), log_sum(terms + self.coarse[:, None], 0)
        finite = np.isfinite(fine)
        return float(
            (np.abs(coarse[finite] - fine[finite]) - 2 * self.far_share(terms)[finite]).max(initial=0)
        )

    def far_share(self, terms: Array) -> Array:
        """The share of each integral that lies near the end of the range of floats."""
        if not self._far.any():
            return np.zeros(terms.shape[1])
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(np.exp(log_sum(terms[self._far], 0) - log_sum(terms, 0))))

    def covering(self, score: Score, depth: float = DEPTH) -> "Lattice":
        """This lattice, grown until every node within ``depth`` nats of the highest has all its neighbours."""
        terms = self.terms(score)
        top = terms.max(axis=0)
        front = self.keys[(terms > top - depth).any(axis=1) & self._edge]
        known, keys, values = self.keys, [self.keys], [self.values]
        while front.size:
            # Long strides amortise the calls while the lattice is small.
            reach = 6 if self.size == 1 else 2 if front.size < 100 else 1
            new = _missing(np.unique(front[:, None] + self._offsets(reach)), known)
            if not new.size:
                break
            if known.size > 5 * MAX_NODES[2]:
                raise Unresolved("it is too diffuse for quadrature")
            z = _coordinates(new, self.size)
            points = self.frame.points(z)
            keys.append(new)
            values.append(self.evaluate(points))
            terms = self._terms(score, points, values[-1], self._log_volume(z))
            top = np.maximum(top, terms.max(axis=0))
            front = new[(terms > top - depth).any(axis=1)]
            known = np.sort(np.concatenate([known, new]), kind="stable")
        return self if len(keys) == 1 else self._joined(keys, values)

    def refined(self, score: Score, depth: float = DEPTH) -> "Lattice":
        """The lattice of half the step."""
        terms = self.terms(score)
        high = (terms > terms.max(axis=0) - depth).any(axis=1)
        finer = replace(self, level=self.level + 1)
        around = (self.keys[high, None] + finer._offsets(1)).ravel()
        new = _missing(np.unique(np.concatenate([around, _keys(self.seeds, finer.level)])), self.keys)
        values = self.evaluate(self.frame.points(_coordinates(new, self.size)))
        return finer._joined([self.keys, new], [self.values, values]).covering(score, depth)

    @cached_property
    def _edge(self) -> Array:
        sides = [self.neighbours(axis, way) < 0 for axis in range(self.size) for way in (-1, 1)]
        return np.asarray(np.any(sides, axis=0))

    def _log_volume(self, z: Array) -> Array:
        return self.frame.log_jacobian(z) + self.size * math.log(self.step)

    def _offsets(self, reach: int) -> Array:
        moves = np.array(list(product(range(-reach, reach + 1), repeat=self.size)))
        return np.asarray(moves @ _strides(self.size) << (_FINEST - self.level))

    def _joined(self, keys: list[Array], values: list[Array]) -> "Lattice":
        together = np.concatenate(keys)
        order = np.argsort(together, kind="stable")
        return replace(self, keys=together[order], values=np.concatenate(values)[order])

    @quiet
    def _terms(self, score: Score, points: Array, values: Array, log_volume: Array) -> Array:
        terms = score(points, values) + log_volume[:, None]
        outside = np.isnan(terms) | ~(np.abs(points).max(axis=1, keepdims=True) < self.frame.limit)
        return np.where(outside, -np.inf, terms)


def _strides(size: int) -> Array:
    return np.array([_ROW, 1][-size:], dtype=np.int64)


def _keys(z: Array, level: int) -> Array:
    """One integer for the node nearest to each point. A node keeps its key at every level."""
    indices = np.round(z * 2**level).astype(np.int64) << (_FINEST - level)
    return np.asarray((indices + _ORIGIN) @ _strides(z.shape[1]))


def _coordinates(keys: Array, size: int) -> Array:
    return np.asarray((keys[:, None] // _strides(size) % _ROW - _ORIGIN) / 2**_FINEST)


def _missing(wanted: Array, known: Array) -> Array:
    return np.asarray(wanted[known[np.minimum(np.searchsorted(known, wanted), known.size - 1)] != wanted])
