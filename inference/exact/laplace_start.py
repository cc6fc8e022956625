"""Where a component's integrand peaks for each number of survivors: Laplace's method on a few of them."""

import math

import numpy as np
from scipy import interpolate, special

from censmix.inference.exact.component import Component
from censmix.inference.integration.lattice import NormalMixture
from censmix.inference.search.newton import maximise
from censmix.models.errors import ModelError
from censmix.models.numerics.backend import Array, quiet

_WIDEST = 5.0
"""The largest standard deviation that a peak is credited with; the lattice finds the rest."""


def local_maxima(log_p: Array, depth: float) -> Array:
    """The positions of the local maxima within ``depth`` nats of the highest; at most twelve."""
    padded = np.concatenate([[-np.inf], log_p, [-np.inf]])
    found = np.flatnonzero((log_p >= padded[:-2]) & (log_p > padded[2:]) & (log_p > log_p.max() - depth))
    return np.asarray(found[np.argsort(-log_p[found])[:12]])


def representatives(log_p: Array) -> tuple[Array, Array]:
    """A few positions with weights that stand for a discrete law, its minor modes included."""
    total = np.cumsum(np.exp(log_p - log_p.max()))
    bulk = np.searchsorted(total, (np.arange(48) + 0.5) / 48 * total[-1])
    minor = local_maxima(log_p, 25)
    return np.concatenate([bulk, minor]), np.concatenate([np.ones(48), np.exp(log_p[minor] - log_p.max())])


def conjugate_normal_mixture(component: Component, k: Array, log_p: Array) -> NormalMixture:
    """The posterior of a conjugate log scale, roughly, if ``k`` has these log probabilities."""
    chosen, weights = representatives(log_p)
    closed = component.conjugate(k[chosen])
    assert closed is not None
    law = closed[0]
    variance = min(special.polygamma(1, law.shape) / law.power_**2, _WIDEST**2)
    centres = np.log(law.rate / law.shape) / law.power_
    return NormalMixture(centres[:, None], np.full((chosen.size, 1, 1), 1 / variance), weights)


class LaplaceIntegrals:
    """Peaks of ``prior · own likelihood · S^k`` at some values of ``k``, the knots of a spline through ``log I(k)``."""

    def __init__(self, component: Component, survivors: int) -> None:
        self.component = component
        size = len(component.unknowns)
        self.k, self.log_integrals, self.slopes = np.empty(0), np.empty(0), np.empty(0)
        self.points, self.precisions = np.empty((0, size)), np.empty((0, size, size))
        self.others: list[tuple[float, Array, Array]] = []
        doubling = 2.0 ** np.arange(math.ceil(math.log2(survivors + 1)))
        knots = np.unique([0, *doubling, survivors])
        self._add(knots, self._starts(knots.size))
        if not component.condensing_holds(self.points[[0, knots.size // 2, -1]]):
            self.log_integrals[:] = -np.inf
            self._add(self.k, self.points[:, None])

    @quiet
    def _starts(self, knots: int) -> Array:
        component = self.component
        unknowns, time = component.unknowns, component.typical_time
        own = [term.group.failures for term in component.terms if term.group.failures is not None]
        first = (own[0].mean_time(1) if own else 0.0) or time
        later, rng = 3 * max(component.stop or time, time), np.random.default_rng(0)
        medians = [np.median(x.prior.sample(rng, 31)) if x.proper else x.typical(first) for x in unknowns]
        values = [[x.typical(first) for x in unknowns], [x.typical(later) for x in unknowns], medians]
        starts = np.column_stack([axis.free(np.array(values)[:, i]) for i, axis in enumerate(component.axes)])
        return np.tile(np.where(np.isfinite(starts), starts, 0.0), (knots, 1, 1))

    @quiet
    def _add(self, k: Array, starts: Array) -> None:
        tries, size = starts.shape[1:]

        def height(points: Array) -> Array:
            found = self.component.evaluate(points.reshape(-1, size)).reshape(len(points), -1, 2)
            return np.asarray(found[..., 0] + np.repeat(k, tries)[:, None] * found[..., 1])

        peaks = maximise(height, starts.reshape(-1, size), tolerance=1e-4, iterations=150)
        precisions = peaks.precision + np.eye(size) / _WIDEST**2
        masses = peaks.values + (size * math.log(2 * math.pi) - np.linalg.slogdet(precisions)[1]) / 2
        best = np.arange(k.size) * tries + peaks.values.reshape(-1, tries).argmax(axis=1)
        if not np.isfinite(masses[best]).all():
            raise ModelError(
                f'the data are impossible under the component "{self.component.cause}" at every value that '
                "was tried. Check that its prior and its known parameters are in the data's time unit."
            )
        leader = np.repeat(best, tries)
        gaps = peaks.points - peaks.points[leader]
        apart = np.einsum("ni,nij,nj->n", gaps, precisions[leader], gaps) > 9
        for i in np.flatnonzero(apart & peaks.converged & (masses > masses[leader] - 25)):
            self.others.append((k[i // tries], peaks.points[i], precisions[i]))
        kept = np.isfinite(self.log_integrals)
        order = np.argsort(np.concatenate([self.k[kept], k]))
        slopes = self.component.evaluate(peaks.points[best])[:, 1]
        old = self.k, self.log_integrals, self.slopes, self.points, self.precisions
        new = k, masses[best], slopes, peaks.points[best], precisions[best]
        self.k, self.log_integrals, self.slopes, self.points, self.precisions = (
            np.concatenate([a[kept], b])[order] for a, b in zip(old, new, strict=True)
        )

    def interpolate(self, k: Array) -> Array:
        """``log I(k)`` to within a few nats. Its slope in ``k`` is ``log S`` at the peak."""
        if self.k.size == 1:
            return np.full(k.size, self.log_integrals[0])
        # 0, 1 and 2 are knots, so the slope at 0, which can be vast, is never needed.
        slopes = np.where(self.k > 0, self.slopes * (self.k + 1), 0.0)
        spline = interpolate.CubicHermiteSpline(np.log1p(self.k), self.log_integrals, slopes)
        return np.asarray(spline(np.log1p(k)))

    def add_knots(self, k: Array, log_p: Array) -> bool:
        """Add a knot at each likely ``k`` that is far from one, and say whether there was any."""
        wanted = k[local_maxima(log_p, 100)].astype(float)
        distance = np.abs(np.log1p(wanted)[:, None] - np.log1p(self.k)).min(axis=1)
        wanted = wanted[distance * math.sqrt(self.component.failures + 1) > 3]
        if wanted.size:
            self._add(wanted, self._between(wanted)[:, None])
        return bool(wanted.size)

    def _between(self, k: Array) -> Array:
        return np.column_stack([np.interp(np.log1p(k), np.log1p(self.k), column) for column in self.points.T])

    def normal_mixture(self, k: Array, log_p: Array) -> NormalMixture:
        """The component's posterior, roughly, if ``k`` has these log probabilities."""
        chosen, weights = representatives(log_p)
        nearest = np.abs(np.log1p(k[chosen])[:, None] - np.log1p(self.k)).argmin(axis=1)
        minor = [other for other in self.others if other[0] in self.k[nearest]]
        return NormalMixture(
            np.concatenate([self._between(k[chosen]), *(other[1][None] for other in minor)]),
            np.concatenate([self.precisions[nearest], *(other[2][None] for other in minor)]),
            np.concatenate([weights, np.full(len(minor), 1e-3)]),
        )
