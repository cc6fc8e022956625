"""Predictions from many exact posteriors at once."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from censmix.inference.batch.fit import Batch
from censmix.inference.batch.laws import CdfAndDensity, invert, mixed
from censmix.inference.batch.parts import OnGrid
from censmix.models.families import Family
from censmix.models.numerics.backend import NUMPY, Array, log_sum, quiet

MOST_UNITS = 30
"""The work for an order statistic grows with the cube of the number of future units."""
ENTRIES = 256
"""How many allocations to work on at once."""


class NewUnit:
    """The predictive law of one new unit."""

    @quiet
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.mixtures = [
            component.lifetimes(batch.log_share(j)) for j, component in enumerate(batch.components)
        ]

    @quiet
    def mean(self) -> Array:
        """NaN where it diverges."""
        terms = [
            component.expect(log_weights, np.asarray(family.log_moment(1)))
            for component, (log_weights, family) in zip(self.batch.components, self.mixtures, strict=True)
        ]
        mean = np.exp(log_sum(np.array(terms), axis=0))
        return np.where(np.isfinite(mean), mean, np.nan)

    @quiet
    def quantile(self, q: float) -> Array:
        curves = [_curve(*mixture) for mixture in self.mixtures]

        def curve(x: Array, wanted: Array) -> tuple[Array, Array]:
            cdf, pdf = np.sum([each(x, wanted) for each in curves], axis=0)
            return cdf, pdf

        start = np.log(np.quantile(self.batch.tests.times, q, axis=1))
        never = sum(np.exp(log_sum(log_weights)) * family.fails for log_weights, family in self.mixtures) <= q
        found = np.exp(invert(curve, q, np.where(self.batch.improper | never, np.nan, start), 0.5))
        self.batch.doubt(~(never | (np.isfinite(found) & (found > 0))))
        return np.where(never, np.inf, found)


def _curve(log_weights: Array, family: Family) -> CdfAndDensity:
    """The cdf and the density of log time, for a family bound to arrays."""
    values = {name: np.broadcast_to(value, log_weights.shape) for name, value in family.parameters.items()}

    def atoms(x: Array, row: Array, column: Array) -> tuple[Array, Array]:
        atom, t = family.at(**{name: value[row, column] for name, value in values.items()}), np.exp(x)
        return np.exp(atom.log_cumulative(t, NUMPY)), np.exp(atom.log_density(t, NUMPY) + x)

    return mixed(log_weights, atoms)


class NewUnits:
    """The predictive laws of the ordered failures among ``size`` new units, for one or two components on grids.

    Given the survivors' allocation, the number of new units in each component is beta-binomial, and the
    number of those that fail by a time is a mixture of binomials. Every term is positive. The times are
    shared by all the life tests, which turns the integrals into matrix products.
    """

    @quiet
    def __init__(self, batch: Batch, size: int) -> None:
        self.batch, self.size = batch, size
        logs = np.log(batch.tests.times)
        low, centre, high = np.quantile(logs, [0.1, 0.5, 0.9])
        width = (high - low) or 1.0
        self.log_times = centre + width * np.sinh(
            np.arange(-2.5 - batch.finer, 1.5 + batch.finer, 0.04 / batch.finer)
        )
        self.counts = np.zeros((size + 1, len(logs), self.log_times.size))
        """The probability of each number of failures, for each life test and time."""
        row, k = np.nonzero(batch.log_p[0] > -30)
        held = [k, batch.tests.survivors[row] - k]
        components = [component for component in batch.components if isinstance(component, OnGrid)]
        split = self._split(row, held) * np.exp(batch.log_p[0][row, k])
        for start in range(0, row.size, ENTRIES):
            some = slice(start, start + ENTRIES)
            masses = [
                special.softmax(component.given(row[some], own[some, None]), axis=1)
                for component, own in zip(components, held, strict=False)
            ]
            rows, first = np.unique(row[some], return_index=True)
            self.counts[:, rows] += np.add.reduceat(
                self._failed(list(map(self._binomials, components, masses)), split[:, some]), first, axis=1
            )

    def _split(self, row: Array, held: Sequence[Array]) -> Array:
        """The probability that 0 to ``size`` new units belong to the first component."""
        units, batch = np.arange(self.size + 1)[:, None], self.batch
        ways, rest = special.comb(self.size, units), self.size - units
        if isinstance(weights := batch.model.weights, tuple):
            return np.asarray(ways * weights[0] ** units * (1 - weights[0]) ** rest * np.ones(row.size))
        a, b = (strength[row, 0] + k for strength, k in zip(batch.strength, held, strict=True))
        return np.asarray(ways * np.exp(special.betaln(a + units, b + rest) - special.betaln(a, b)))

    def _binomials(self, component: OnGrid, mass: Array) -> Callable[[int], Array]:
        """From a component's number of new units, the probability of each number of failures among them."""
        nodes, t = (mass > 1e-18).any(axis=0), np.exp(self.log_times)[:, None]
        mass = np.where(mass < 1e-100, 0.0, mass)[:, nodes]

        def powers(log_p: Array) -> Array:
            logs = np.broadcast_to(np.maximum(log_p, -1e3), (t.size, nodes.size)).T[nodes]
            logs = np.arange(self.size + 1)[:, None, None] * logs
            return np.asarray(np.exp(np.maximum(logs, -200)))  # Subnormal products are slow.

        cdf, sf = (
            powers(component.family.log_cumulative(t, NUMPY)),
            powers(component.family.log_survival(t, NUMPY)),
        )

        def binomials(units: int) -> Array:
            ways = special.comb(units, np.arange(units + 1))[:, None, None]
            return np.asarray(mass @ (ways * cdf[: units + 1] * sf[units::-1]))

        return binomials

    def _failed(self, binomials: Sequence[Callable[[int], Array]], split: Array) -> Array:
        if len(binomials) == 1:
            return binomials[0](self.size)
        found = np.zeros((self.size + 1, split.shape[1], self.log_times.size))
        for units in range(self.size + 1):
            second = binomials[1](self.size - units)
            for failed, first in enumerate(binomials[0](units) * split[units, :, None]):
                found[failed : failed + len(second)] += first * second
        return found

    @quiet
    def quantiles(self, order: int, levels: Sequence[float]) -> list[Array]:
        """By interpolating log time against the log cumulative hazard, which is nearly straight in both tails."""
        cdf, sf = self.counts[order:].sum(axis=0), self.counts[:order].sum(axis=0)
        curve = np.log(-np.where(cdf < 0.5, np.log1p(-cdf), np.log(sf)))
        found = []
        for q in levels:
            gap = curve - math.log(-math.log1p(-q))
            after = (gap < 0).sum(axis=1)
            fine, coarse = (_crossing(gap, self.log_times, after, half) for half in (4, 3))
            self.batch.doubt(~(np.abs(fine - coarse) < 1e-4) | (after < 4) | (after > gap.shape[1] - 4))
            found.append(np.exp(fine))
        return found


def _crossing(y: Array, x: Array, after: Array, half: int) -> Array:
    """Lagrange's value of ``x`` at ``y = 0``, from ``half`` points on either side of the crossing."""
    places = np.clip(after, half, x.size - half)[:, None] + np.arange(-half, half)
    near = np.take_along_axis(y, places, axis=1)
    ratios = near[:, None, :] / (near[:, None, :] - near[:, :, None])
    return np.asarray((np.where(np.eye(2 * half), 1.0, ratios).prod(axis=2) * x[places]).sum(axis=1))
