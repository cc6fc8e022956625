"""The tails that no draw reached.

A ridge that holds a millionth of the posterior can hold most of a variance, and the draws then give a wrong
number with a small error. So each parameter's ridge is followed outwards from the draws, with the other
unknowns integrated out by Laplace's method. That is rough, and serves only to mark a result as unreliable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from censmix.inference.integration.moments import Moments
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.inference.search.newton import maximise
from censmix.inference.search.shortening import shortened
from censmix.inference.search.space import Space
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, log_sum, quiet

_STEPS = 24
_LONGEST_STEP = 1.5
_NEGLIGIBLE = -10.0
"""A ridge ends where the log of its share in the variance of a parameter, or of its inverse, falls below this."""


class TailNodes(NamedTuple):
    """Points beyond the draws, and the log of the probability that each stands for."""

    sample: WeightedSample
    log_p: Array


@quiet
def follow_tails(observations: Observations, sample: WeightedSample) -> TailNodes | None:
    """Follow every parameter's ridge both ways; ``None`` if nothing lies beyond the draws."""
    space = shortened(Space(observations))
    weighted, draws = (
        space.free({label: values.ravel() for label, values in each.draws.items()})
        for each in (sample, sample.thinned(sample.size))
    )
    draws = draws[np.isfinite(draws).all(axis=1)]
    if not space.parameters or len(draws) < 200:
        return None
    axis, side = np.divmod(np.arange(2 * len(space.parameters)), 2)
    side = 2 * side - 1
    outward = draws[:, axis] * side
    middle, near, inner, outer, far, last = np.quantile(outward, [0.5, 0.9, 0.97, 0.99, 0.995, 1], axis=0)
    # Each ridge starts at a draw in the tail, where the draws themselves give the marginal density.
    points = draws[np.abs(outward - (inner + outer) / 2).argmin(axis=0)]
    step, ridges = np.minimum(far - near, _LONGEST_STEP), np.flatnonzero(outer > inner)
    points[ridges], heights = _across(space, points[ridges], axis[ridges])
    offset, before = np.zeros(axis.size), np.zeros(axis.size)
    offset[ridges] = np.log(0.02 / (outer - inner))[ridges] - heights
    moves = np.eye(space.size)[axis] * side[:, None]
    found, log_p = [], []
    for _ in range(_STEPS):
        if not ridges.size:
            break
        start = points[ridges]
        points[ridges], heights = _across(space, start + (moves * step[:, None])[ridges], axis[ridges])
        moves[ridges] = (points[ridges] - start) / step[ridges, None]
        place, mass = points[ridges, axis[ridges]] * side[ridges], heights + (offset + np.log(step))[ridges]
        valid = np.isfinite(mass) & (space.ordered(points[ridges]) == points[ridges]).all(axis=1)
        # Weighted points may cover a stretch of the tail that equally weighted draws never reach.
        seen = sample.masses @ (np.abs(weighted[:, axis[ridges]] * side[ridges] - place) < step[ridges] / 2)
        beyond = valid & (place - step[ridges] / 2 > last[ridges]) & (seen < np.exp(mass) / 3)
        found.append(points[ridges[beyond]])
        log_p.append(np.minimum(mass[beyond], -np.log(len(draws))))
        share = mass + 2 * np.log(np.expm1(np.abs(place - middle[ridges])) / (near - middle)[ridges])
        going = valid & ((share > _NEGLIGIBLE) | (share > before[ridges]))
        before[ridges], step = share, np.minimum(1.3 * step, _LONGEST_STEP)
        ridges = ridges[going]
    if not sum(map(len, found)):
        return None
    values = space.values(np.concatenate(found)[None])
    return TailNodes(WeightedSample(sample.model, values, markov=False), np.concatenate(log_p))


def _across(space: Space, points: Array, axis: Array) -> tuple[Array, Array]:
    """Hold one coordinate of each point, and give the peak over the others with the log of its integral."""
    free = np.array([np.delete(np.eye(space.size), i, axis=0) for i in axis]).reshape(
        axis.size, -1, space.size
    )
    if space.size == 1:
        return points, space.log_posterior(points)
    starts = np.zeros((len(points), space.size - 1))
    peaks = maximise(
        lambda u: space.log_posterior(points[:, None] + u @ free), starts, tolerance=0.05, iterations=25
    )
    volume = -np.linalg.slogdet(peaks.precision + np.eye(space.size - 1) / 16)[1] / 2
    return points + (peaks.points[:, None] @ free)[:, 0], peaks.values + volume


@dataclass(frozen=True)
class WithTails(Moments):
    """A law's best expectations with the tail nodes added.

    ``conditional(c)`` is the log of the quantity's ``c``-th power, or of its mean, at each tail node.
    """

    law: Moments
    log_p: Array
    conditional: Callable[[float], Array]

    def _mixed(self, seen: Array, unseen: Array) -> Array:
        terms = np.where(np.isnan(unseen), -np.inf, self.log_p + unseen)
        return np.asarray(np.logaddexp(seen[:1] + np.log1p(-np.exp(self.log_p).sum()), log_sum(terms)))

    def log_power(self, c: float) -> Array:
        return self._mixed(self.law.log_power(c), self.conditional(c))

    def log(self, order: int = 1) -> Array:
        seen = self.law.log(order)[:1]
        return np.asarray(seen + np.nansum(np.exp(self.log_p) * (self.conditional(1) ** order - seen)))

    def cumulant(self, c: float) -> Array:
        return self._mixed(self.law.cumulant(c), c * np.exp(self.conditional(1)))
