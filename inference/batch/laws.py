"""The posterior of one quantity in each of many life tests: its moments, and its quantiles by Newton's method."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from censmix.inference.exact.conjugate import BetaWeight, GammaScale
from censmix.inference.integration.moments import Moments
from censmix.models.numerics.backend import Array, Tensor, log_sum
from censmix.models.numerics.roots import newton

type Atoms = Callable[[Array, Array, Array], tuple[Array, Array]]
"""From points, and the row and column of a mixture's atom for each, the atoms' cdfs and densities."""

type CdfAndDensity = Callable[[Array, Array], tuple[Array, Array]]
"""From a point for each row, and which rows are wanted, every row's cdf and density."""


def mixed(log_weights: Array, atoms: Atoms) -> CdfAndDensity:
    """The curve of a mixture along the last axis. Atoms too light to reach a cdf's last digits are skipped."""
    row, column = np.nonzero(log_weights > -34)
    weights = np.exp(log_weights[row, column])

    def curve(x: Array, wanted: Array) -> tuple[Array, Array]:
        live = wanted[row]
        rows, mass = row[live], weights[live]
        cdf, pdf = atoms(x[rows], rows, column[live])
        return np.bincount(rows, mass * cdf, x.size), np.bincount(rows, mass * pdf, x.size)

    return curve


def invert(curve: CdfAndDensity, q: float, start: Array, stride: Tensor = 1.0) -> Array:
    """Where each row's cdf reaches ``q``; NaN where that was not found. A cdf's normal score is nearly straight."""

    def step(x: Array, wanted: Array) -> Array:
        cdf, pdf = curve(x, wanted)
        score = special.ndtri(cdf)
        found = (special.ndtri(q) - score) * np.exp(-(score**2) / 2) / (np.sqrt(2 * np.pi) * pdf)
        return np.where(np.isfinite(found) & (pdf > 0), found, np.sign(q - cdf) * np.inf)

    return newton(step, start, 1e-6 * stride, stride=stride)


class BatchLaw(Moments):
    """An expectation that diverges is inf."""

    @abstractmethod
    def quantile(self, q: float) -> Array:
        """NaN where it was not found."""


class _OverAllocations(BatchLaw):
    def __init__(self, log_p: Array, given: Moments) -> None:
        self.log_p, self.given = log_p, given
        self._possible = np.isfinite(log_p)
        self._log_power = cache(lambda c: self._log_mean(given.log_power(c)))

    def _log_mean(self, log_values: Array) -> Array:
        return log_sum(np.where(self._possible, self.log_p + log_values, -np.inf))

    def log_power(self, c: float) -> Array:
        return self._log_power(c)

    def log(self, order: int = 1) -> Array:
        return np.asarray(np.where(self._possible, np.exp(self.log_p) * self.given.log(order), 0).sum(axis=1))

    def cumulant(self, c: float) -> Array:
        return self._log_mean(self.given.cumulant(c))


class ScaleLaw(_OverAllocations):
    """A conjugate scale, mixed over the number of survivors."""

    given: GammaScale

    def quantile(self, q: float) -> Array:
        scale = self.given

        def atoms(x: Array, row: Array, k: Array) -> tuple[Array, Array]:
            atom = GammaScale(scale.power_, scale.shape[row, 0], scale.rate[row, k])
            cdf = special.gammaincc(atom.shape, atom.rate * np.exp(-atom.power_ * x))
            return cdf, np.exp(atom.log_density(x))

        mean = self.log(1)
        sd = np.sqrt(self.log(2) - mean**2)
        return np.exp(invert(mixed(self.log_p, atoms), q, mean + special.ndtri(q) * sd, sd))


class WeightLaw(_OverAllocations):
    """A weight, mixed over the number of survivors."""

    given: BetaWeight

    def quantile(self, q: float) -> Array:
        own, total = self.given.own, self.given.total

        def atoms(x: Array, row: Array, k: Array) -> tuple[Array, Array]:
            atom = BetaWeight(own[row, k], total)
            return special.betainc(atom.own, total - atom.own, special.expit(x)), np.exp(atom.log_density(x))

        mean = self.power(1)
        sd = np.sqrt(self.spread(1)) / (1 - mean)
        start = special.logit(mean) + special.ndtri(q) * sd
        return np.asarray(special.expit(invert(mixed(self.log_p, atoms), q, start, sd)))


class GridLaw(BatchLaw):
    """A parameter whose log is ``at(z)``, with these masses at the evenly spaced nodes ``z``."""

    def __init__(
        self, log_mass: Array, z: Array, at: Callable[[Array], Array], expect: Callable[[Array, Array], Array]
    ) -> None:
        self.log_mass, self.z, self.at, self.expect = log_mass, z, at, expect
        self._log_power = cache(lambda c: expect(log_mass, c * at(z)))

    def log_power(self, c: float) -> Array:
        return self._log_power(c)

    def log(self, order: int = 1) -> Array:
        return np.asarray((np.exp(self.log_mass) * self.at(self.z) ** order).sum(axis=1))

    def cumulant(self, c: float) -> Array:
        return self.expect(self.log_mass, c * np.exp(self.at(self.z)))

    def quantile(self, q: float) -> Array:
        step = self.z[1] - self.z[0]

        def atoms(x: Array, row: Array, node: Array) -> tuple[Array, Array]:
            # Sinc interpolation gives part of an integral with the accuracy that the rule has for the whole.
            offset = (x - self.z[node]) / step
            return 0.5 + special.sici(np.pi * offset)[0] / np.pi, np.sinc(offset) / step

        mass = np.exp(self.log_mass)
        below = np.cumsum(mass, axis=1)
        node = np.argmax(below >= q, axis=1)
        rows = np.arange(node.size)
        start = self.z[node] + step * (0.5 - (below[rows, node] - q) / mass[rows, node])
        return np.exp(self.at(invert(mixed(self.log_mass, atoms), q, start, step)))
