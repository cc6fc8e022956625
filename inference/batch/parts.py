"""One component's posterior in each of many life tests, given how many survivors it holds.

Arrays have a row for each life test. Their last axis runs over the number of survivors ``k``, or over a grid.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from censmix.inference.batch.laws import BatchLaw, GridLaw, ScaleLaw
from censmix.inference.exact.conjugate import GammaScale
from censmix.models.data.failures import Failures
from censmix.models.families import Family
from censmix.models.likelihood.row_likelihood import CHUNK
from censmix.models.numerics.backend import NUMPY, Array, Tensor, log_sum
from censmix.models.priors.base import GammaKernel

HALF_WIDTH = 60.0
"""How far a grid extends on either side, in the log of the parameter."""
NEGLIGIBLE = -25.0
"""The log of the share of an integral that a grid's last node may hold."""
RESOLVED = 1e-6
"""How much an integral may change when every other node is dropped. Its own error is far smaller."""
MOST_NODES = 1200


@dataclass(frozen=True, eq=False)
class LifeTests:
    """Life tests of ``n`` units each, in which every failure has a time and a cause and all survivors one time."""

    times: Array
    component: Array
    """The component in which each unit failed, or -1 for a survivor."""
    models: Array | None = None
    """Each life test's model with its default priors filled in, which depend on the data."""

    @cached_property
    def survivors(self) -> Array:
        return np.asarray((self.component < 0).sum(axis=1))

    @cached_property
    def stop(self) -> Array:
        """The survivors' time; that of the last failure if there are none."""
        lasted = np.where(self.component < 0, self.times, 0.0).max(axis=1)
        return np.where(self.survivors > 0, lasted, self.times.max(axis=1))

    @property
    def k(self) -> Array:
        return np.arange(self.survivors.max() + 1)

    def failures(self, j: int) -> Array:
        return np.asarray((self.component == j).sum(axis=1))

    def power_sum(self, j: int, power: int) -> Array:
        return np.asarray(np.where(self.component == j, self.times**power, 0.0).sum(axis=1))

    def only(self, rows: Array | slice) -> "LifeTests":
        return LifeTests(
            self.times[rows], self.component[rows], None if self.models is None else self.models[rows]
        )


class ConjugateComponent:
    """A Rayleigh or exponential scale with a conjugate prior."""

    def __init__(self, family: Family, kernel: GammaKernel, tests: LifeTests, j: int) -> None:
        self.power = power = family.summary_power or 1
        exposure = tests.power_sum(j, power)[:, None] + tests.k * tests.stop[:, None] ** power
        self.scale = GammaScale.given(kernel, power, tests.failures(j)[:, None], exposure)
        self.improper: Array = self.scale.shape[:, 0] <= 0
        self.unsure = np.zeros(len(exposure), dtype=bool)

    def log_integral(self, t: float = 1.0, power: int = 0) -> Array:
        """``log ∫ prior · likelihood · S(stop)^k · S(t)^power`` for each ``k``."""
        rate = self.scale.rate + power * t**self.power / self.power
        return GammaScale(self.power, self.scale.shape, rate).log_integral()

    def law(self, log_p: Array) -> BatchLaw:
        """The scale's posterior, where ``k`` has these log probabilities."""
        return ScaleLaw(log_p, self.scale)

    def lifetimes(self, log_p: Array) -> tuple[Array, Family]:
        """A new unit's law as a mixture along the last axis: log weights, and a family bound to arrays."""
        return log_p, self.scale.predictive()

    def expect(self, log_p: Array, log_values: Array) -> Array:
        """The log of the mean over such a mixture."""
        return log_sum(np.where(np.isfinite(log_p), log_p + log_values, -np.inf))


@dataclass(frozen=True)
class Grid:
    """The nodes ``log θ = centre + width · sinh(z)`` at even steps in ``z``: dense in the middle, and far-reaching."""

    centre: float
    width: float
    step: float

    @cached_property
    def z(self) -> Array:
        half = min(math.ceil(math.asinh(HALF_WIDTH / self.width) / self.step), MOST_NODES // 2)
        return np.arange(-half, half + 1) * self.step

    def at(self, z: Tensor) -> Array:
        return np.asarray(self.centre + self.width * np.sinh(z))

    def spacing(self, u: Tensor) -> Array:
        return np.asarray(self.step * np.hypot(self.width, u - self.centre))


class OnGrid:
    """A component with one unknown, by the trapezoid rule on nodes that all the life tests share.

    A component with no unknown has one node. ``unsure`` marks the life tests for which an integral was not
    resolved or did not die away; nothing is claimed of those, not even that the integral diverges.
    """

    def __init__(self, family: Family, tests: LifeTests, j: int, grid: Grid) -> None:
        self.grid, self.tests = grid, tests
        self.u = grid.at(grid.z) if family.unknown else np.zeros(1)
        known = {name: np.float64(x) for name, x in family.parameters.items() if name not in family.unknown}
        self.family = family.at(**known, **dict.fromkeys(family.unknown, np.exp(self.u)))
        self.own = np.zeros((len(tests.times), self.u.size))
        for name in family.unknown:
            given = [family] if tests.models is None else [model.families[j] for model in tests.models]
            prior = np.array([each.parameters[name].logpdf(np.exp(self.u)) for each in given])
            self.own += prior + self.u + np.log(grid.spacing(self.u)) + self._failures(family, j)
        self.log_sf = np.broadcast_to(self.family.log_survival(tests.stop[:, None], NUMPY), self.own.shape)
        self.improper = np.zeros(len(self.own), dtype=bool)
        self.unsure = ~dies_away(self.own)

    def _failures(self, family: Family, j: int) -> Array:
        times, mine = self.tests.times, self.tests.component == j

        def statistics(i: int) -> Array | None:
            own = np.sort(times[i, mine[i]])
            return family.statistics(Failures.at(own, np.ones(own.size)))

        if statistics(0) is not None:
            every = np.array([statistics(i) for i in range(len(times))])
            return np.asarray(self.family.log_density_sum(every.T[..., None], NUMPY))
        total = np.zeros(self.own.shape)
        row, failed = np.nonzero(mine)[0], times[mine]
        size = max(CHUNK // 4 // self.u.size, 1)
        for start in range(0, row.size, size):
            rows, first = np.unique(row[start : start + size], return_index=True)
            terms = self.family.log_density(failed[start : start + size, None], NUMPY)
            total[rows] += np.add.reduceat(terms, first, axis=0)
        return total

    def given(self, rows: Array, k: Tensor) -> Array:
        """The log integrand of these life tests when the component holds ``k`` survivors."""
        return np.asarray(self.own[rows] + np.where(k > 0, k * self.log_sf[rows], 0.0))

    def log_integral(self, t: float = 1.0, power: int = 0) -> Array:
        extra = power * self.family.log_survival(np.array([t]), NUMPY) if power else 0.0
        found = np.full((len(self.own), self.tests.k.size), -np.inf)
        for k in self.tests.k:
            rows = np.flatnonzero(self.tests.survivors >= k)
            found[rows, k] = log_sum(self.given(rows, k) + extra)
        return found

    def _mixed(self, log_p: Array) -> Array:
        mixed = np.full(self.own.shape, -np.inf)
        for k in self.tests.k:
            rows = np.flatnonzero(np.isfinite(log_p[:, k]))
            terms = self.given(rows, k)
            mixed[rows] = np.logaddexp(mixed[rows], terms + (log_p[rows, k] - log_sum(terms))[:, None])
        return mixed

    def law(self, log_p: Array) -> BatchLaw:
        log_mass = self._mixed(log_p)
        self.expect(log_mass, np.zeros(1))
        return GridLaw(log_mass, self.grid.z, self.grid.at, self.expect)

    def lifetimes(self, log_p: Array) -> tuple[Array, Family]:
        return self._mixed(log_p), self.family

    def expect(self, log_mass: Array, log_values: Array) -> Array:
        terms = log_mass + log_values
        total = log_sum(terms)
        if self.u.size > 1:
            resolved = np.abs(log_sum(terms[:, ::2]) + math.log(2) - total) < RESOLVED
            # The tails with no survivors decide what exists, however improbable that allocation is.
            self.unsure |= ~(resolved & dies_away(terms) & dies_away(self.own + log_values))
        return total


type BatchComponent = ConjugateComponent | OnGrid


def dies_away(terms: Array) -> Array:
    """Whether each row of a log integrand is negligible at both ends of its grid. NaN is not."""
    if terms.shape[1] == 1:
        return np.ones(len(terms), dtype=bool)
    return np.asarray(np.maximum(terms[:, 0], terms[:, -1]) < terms.max(axis=1) + NEGLIGIBLE)


def on_grid(family: Family, tests: LifeTests, j: int, ahead: int, finer: int) -> OnGrid:
    """Fit a grid to the first few life tests, fine enough for ``ahead`` more units, and put them all on it."""
    if not family.unknown:
        return OnGrid(family, tests, j, Grid(0.0, 1.0, 1.0))
    few = tests.only(slice(48))
    grid = Grid(math.log(family.typical(family.unknown[0], float(np.median(few.times)))), 2.0, 0.1)
    for _ in range(8):
        mean, sd = _mean_and_sd(OnGrid(family, few, j, grid))
        if not mean.size:
            break
        coarse = np.quantile(grid.spacing(mean) / sd, 0.9) > 1
        centre = float(np.median(mean))
        width = float(np.quantile(np.abs(mean - centre), 0.9) + 2 * np.median(sd))
        step = min(float(np.quantile(sd / np.hypot(width, mean - centre), 0.05)) / 3, 0.08)
        grid = Grid(centre, width, step)
        if not coarse:
            break
    narrowing = math.sqrt(1 + ahead / (1 + few.failures(j).mean())) / 1.5
    return OnGrid(family, tests, j, Grid(grid.centre, grid.width, grid.step / max(narrowing, 1) / finer))


def _mean_and_sd(component: OnGrid) -> tuple[Array, Array]:
    """The mean and standard deviation of log θ, with none and with all of the survivors."""
    terms = np.concatenate(
        [component.own, component.given(np.arange(len(component.own)), component.tests.survivors[:, None])]
    )
    mass = special.softmax(terms[dies_away(terms)], axis=1)
    mean = mass @ component.u
    sd = np.sqrt((mass * (component.u - mean[:, None]) ** 2).sum(axis=1))
    return mean, np.maximum(sd, component.grid.spacing(mean) / 4)
