"""The law of one positive quantity, by quadrature or as a mixture of closed forms."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import optimize, special

from censmix.inference.integration.error_estimates import Measured, Unresolved, largest_gap
from censmix.inference.integration.lattice import Frame, Lattice
from censmix.inference.integration.lattice_density import LatticeDensity
from censmix.inference.integration.law import NOT_POSITIVE, Law
from censmix.inference.integration.moments import Moments
from censmix.inference.integration.spline_density import SplineDensity
from censmix.models.numerics.backend import Array, Tensor, log_sum, quiet
from censmix.models.numerics.support import Support

_ROUNDING = 4e-15


class Integrated(Law):
    """The law of one coordinate of a density, which ``axis`` maps to the quantity itself.

    The approximations of an expectation are the density's own, one from the coarser rule, and one that is off by
    about the rounding error. ``error_of`` gives the error that the density's own approximations show.
    """

    def __init__(
        self,
        density: Callable[[], LatticeDensity],
        coordinate: int,
        axis: Support,
        error_of: Callable[[Array], float] = largest_gap,
    ) -> None:
        self._make, self._coordinate, self._axis, self._error_of = density, coordinate, axis, error_of
        self._powers: dict[float, Array] = {}

    @cached_property
    def _density(self) -> LatticeDensity:
        return self._make()

    @quiet
    def _logs(self, points: Array) -> Array:
        u = points[:, self._coordinate]
        if self._axis == Support():
            return u
        return np.asarray(
            special.log_expit(u) if self._axis == Support(0.0, 1.0) else np.log(self._axis.value(u))
        )

    @quiet
    def _values(self, points: Array) -> Array:
        return np.exp(self._logs(points))

    def error(self, approximations: Array) -> float:
        return float(np.hypot(self._error_of(approximations[:-2]), largest_gap(approximations[[0, -2, -1]])))

    def _log_power(self, c: float) -> Array:
        return np.asarray(self._density.log_mean(lambda points, _: c * self._logs(points)[:, None])[0])

    def _log(self, order: int) -> Array:
        return self._density.mean(lambda points: self._logs(points) ** order)

    def log_power(self, c: float) -> Array:
        if c not in self._powers:
            found = self._log_power(c)
            size = max(abs(c), 1.0)
            rounding = _ROUNDING * (size + abs(found[0])) * size
            self._powers[c] = np.append(found, found[0] + np.copysign(rounding, c))
        return self._powers[c]

    def log(self, order: int = 1) -> Array:
        found = self._log(order)
        return np.append(found, found[0] + _ROUNDING * order**2 * (1 + abs(found[0])))

    @quiet
    def cumulant(self, c: float) -> Array:
        def values(points: Array) -> Array:
            return np.exp(self._logs(points))[:, None]

        found = self._density.log_mean(lambda points, _: c * values(points))[0]
        if abs(found[0]) > 0.5:
            return np.append(found, found[0] * (1 + _ROUNDING))
        # Near 0 the log of a sum has lost its digits, and E|e^x - 1| has not.
        excess = self._density.log_mean(lambda points, _: _log_abs_expm1(c * values(points)))[0]
        found = np.log1p(np.copysign(np.exp(excess), c))
        return np.append(found, found[0] * (1 - _ROUNDING * (1 + abs(excess[0]))))

    @cached_property
    def _ordered(self) -> LatticeDensity:
        density = self._density.along(self._coordinate)
        return density.with_nodes(300 if density.lattice.size == 1 else 2000)

    @property
    def _frame(self) -> Frame:
        return self._ordered.lattice.frame.leading(self._coordinate)

    @quiet
    def _curves_on(self, lattice: Lattice) -> tuple[SplineDensity, SplineDensity]:
        masses = self._ordered.log_masses(lattice)[:, [0, -1]]
        z, rows = lattice.z[lattice.rows, 0], np.logaddexp.reduceat(masses, lattice.rows)
        even = z % (2 * lattice.step) == 0
        return SplineDensity(z, rows[:, 0], lattice.step), SplineDensity(
            z[even], rows[even, 1], 2 * lattice.step
        )

    @cached_property
    def _curves(self) -> tuple[SplineDensity, SplineDensity]:
        self._ordered.adapted(lambda points, values: np.zeros((len(points), 0)), refine=False)
        return self._curves_on(self._ordered.lattice)

    def _value(self, z: Array) -> Array:
        return np.asarray(self._axis.value(self._frame.points(z[..., None])[..., 0]))

    @quiet
    def _place(self, x: Array) -> Array:
        u = self._axis.free(np.clip(x, self._axis.lower, self._axis.upper))
        return self._frame.coordinates(np.clip(u, -1e3, 1e3)[..., None])[..., 0]

    @quiet
    def _log_pdf(self, z: Array, curve: SplineDensity) -> Array:
        u = self._frame.points(z[..., None])[..., 0]
        return np.asarray(
            curve.log_density(z) - self._frame.log_jacobian(z[..., None]) - self._axis.log_jacobian(u)
        )

    def pdf(self, x: Array) -> Array:
        return np.exp(self._log_pdf(self._place(x), self._curves[0]))

    def cdf(self, x: Array) -> Array:
        return self._curves[0].cdf(self._place(x))

    def quantile(self, q: float) -> Measured:
        fine, coarse = (float(self._value(curve.quantile(np.array([q])))[0]) for curve in self._curves)
        return Measured(fine, abs(fine - coarse) + 1e-12 * abs(fine))

    def shortest(self, level: float) -> tuple[Measured, Measured]:
        fine, coarse = (self._shortest(curve, level) for curve in self._curves)
        lower, upper = (Measured(a, abs(a - b) + 1e-10 * abs(a)) for a, b in zip(fine, coarse, strict=True))
        return lower, upper

    @quiet
    def _shortest(self, curve: SplineDensity, level: float) -> list[float]:
        def ends(logit: Array) -> Array:
            below = (1 - level) * special.expit(logit)
            return curve.quantile(np.stack([below, below + level]))

        def imbalance(logit: float) -> float:
            return float(np.diff(self._log_pdf(ends(np.array(logit)), curve))[0])

        grid = np.linspace(-20, 20, 161)
        z = ends(grid)
        widths, tilt = np.diff(self._value(z), axis=0)[0], np.diff(self._log_pdf(z, curve), axis=0)[0]
        # The width has a minimum where the density is equal at both ends, or else at an end of the range.
        options = [
            self._value(ends(np.array(optimize.brentq(imbalance, grid[i], grid[i + 1], xtol=1e-11))))
            for i in sorted(np.flatnonzero((tilt[:-1] > 0) & (tilt[1:] <= 0)), key=widths.__getitem__)[:3]
        ]
        inner = self._value(curve.quantile(np.array([level, 1 - level])))
        options += [np.array([self._axis.lower, inner[0]]), np.array([inner[1], self._axis.upper])]
        return [float(end) for end in min(options, key=lambda pair: pair[1] - pair[0])]

    def averager(self, size: Callable[[Array], Array]) -> Callable[[Callable[[Array], Array], float], Array]:
        density = self._ordered
        lattice = density.adapted(lambda points, _: np.log(size(self._values(points)))[:, None], refine=False)
        curves = self._curves_on(lattice)
        masses = np.add.reduceat(np.exp(density.log_masses(lattice)[:, :-1]), lattice.rows)
        held = masses[:, 0] > 0
        nodes, shifts = self._value(lattice.z[lattice.rows, 0][held]), (masses - masses[:, :1])[held]

        def average(f: Callable[[Array], Array], split: float) -> Array:
            place = float(self._place(np.array(split)))
            fine, coarse = (curve.mean(lambda z: f(self._value(z)), place) for curve in curves)
            return np.concatenate([fine + f(nodes) @ shifts, [coarse, fine * (1 + _ROUNDING)]])

        return average


class IntegratedReal(Integrated):
    """The same for a quantity that may be negative."""

    def _values(self, points: Array) -> Array:
        return np.asarray(self._axis.value(points[:, self._coordinate]))

    def _logs(self, points: Array) -> Array:
        raise Unresolved(NOT_POSITIVE)

    def _mean(self, f: Callable[[Array], Array]) -> Array:
        found = self._density.mean(lambda points: f(self._values(points) / self._axis.unit))
        return np.append(found, found[0] + _ROUNDING * (1 + abs(found[0])))

    def power(self, c: float) -> Array:
        return self._mean(lambda x: x) * self._axis.unit if c == 1 else super().power(c)

    def variance(self) -> Array:
        centre = self._mean(lambda x: x)[0]
        return np.asarray(
            (self._mean(lambda x: (x - centre) ** 2) - self._mean(lambda x: x - centre) ** 2)
            * self._axis.unit**2
        )

    def cumulant(self, c: float) -> Array:
        found = self._density.log_mean(lambda points, _: c * self._values(points)[:, None])[0]
        return np.append(found, found[0] + _ROUNDING * (1 + abs(found[0])))


class Conjugate(Integrated):
    """A mixture over ``k`` of laws whose moments have closed forms."""

    def __init__(
        self,
        log_p: Array,
        given: Moments,
        density: Callable[[], LatticeDensity],
        axis: Support,
        error_of: Callable[[Array], float],
    ) -> None:
        super().__init__(density, 0, axis, error_of)
        self._log_p, self._given = log_p[[0, -1, 0]], given

    def _log_power(self, c: float) -> Array:
        with np.errstate(invalid="ignore"):
            return log_sum(
                np.where(np.isfinite(self._log_p), self._log_p + self._given.log_power(c), -np.inf)
            )

    def _log(self, order: int) -> Array:
        return np.asarray((np.exp(self._log_p) * self._given.log(order)).sum(axis=1))


class Derived(Integrated):
    """A function of one component's parameters: its moments by quadrature, and all else from its draws."""

    def __init__(
        self, density: Callable[[], LatticeDensity], logs: Callable[[Array], Tensor], drawn: Law
    ) -> None:
        super().__init__(density, 0, Support())
        self._formula, self._drawn = logs, drawn

    @quiet
    def _logs(self, points: Array) -> Array:
        return np.asarray(self._formula(points))

    @property
    def for_functions(self) -> Law:
        return self._drawn

    def pdf(self, x: Array) -> Array:
        return self._drawn.pdf(x)

    def cdf(self, x: Array) -> Array:
        return self._drawn.cdf(x)

    def quantile(self, q: float) -> Measured:
        return self._drawn.quantile(q)

    def beyond(self, q: float) -> float:
        return self._drawn.beyond(q)

    def shortest(self, level: float) -> tuple[Measured, Measured]:
        return self._drawn.shortest(level)


def _log_abs_expm1(x: Array) -> Array:
    return np.asarray(np.maximum(x, 0) + np.log(-np.expm1(-np.abs(x))))
