"""The formulas of competing risks at given parameter values: a unit fails at the first of independent times."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from censmix.models.designs import Allocation
from censmix.models.errors import ModelError
from censmix.models.families import numerical_moments
from censmix.models.families.intervals import log_between
from censmix.models.families.lifetime import on_whole_line
from censmix.models.numerics.backend import NUMPY, Array, Backend, Tensor, quiet
from censmix.models.numerics.roots import first_time
from censmix.models.structures.population import Population


def _gauss(nodes: int) -> list[tuple[float, float]]:
    """Gauss and Legendre's nodes and weights on (0, 1)."""
    x, w = np.polynomial.legendre.leggauss(nodes)
    return list(zip(((x + 1) / 2).tolist(), (w / 2).tolist(), strict=True))


_ACROSS_AN_INTERVAL, _ACROSS_A_PANEL = _gauss(20), _gauss(6)
_MISSED = 1e-8
_HAZARDS = np.append(
    10.0 ** -np.array([30, 22, 17, 13, 10, 8, 6, 4, 3, 2]),
    [0.06, 0.25, 0.8, 2, 4, 8, 14, 23, 36, 60, 120, 300],
)
"""Each mode's cumulative hazard at the edges of the panels over which the whole lifetime is integrated."""


@dataclass(frozen=True)
class SeriesSystem(Population):
    """``S(t) = Π S_k(t)``. It has no weights."""

    log_weights: Sequence[Tensor] = ()

    def log_alive(self, t: Tensor, candidates: Sequence[int], xp: Backend) -> Tensor:
        """A survivor has outlived every mode, so it has no candidates."""
        return self.log_survival(t, xp)

    def log_failing_at(self, t: Tensor, k: int, xp: Backend) -> Tensor:
        others = (family.log_survival(t, xp) for j, family in enumerate(self.families) if j != k)
        return sum(others, self.families[k].log_density(t, xp))

    def log_failing_in(self, lower: Tensor | None, upper: Tensor, k: int, xp: Backend) -> Tensor:
        return self.log_failing_among(lower, upper, [k], xp)

    def log_failing_among(
        self, lower: Tensor | None, upper: Tensor, candidates: Sequence[int], xp: Backend
    ) -> Tensor:
        """The chance of any failure there is exact, and quadrature gives only the candidates' share of it."""
        total = self.log_cumulative(upper, xp) if lower is None else log_between(self, lower, upper, xp)
        if len(candidates) == len(self.families):
            return total
        x, weights = np.reshape(np.transpose(_ACROSS_AN_INTERVAL), (2, -1, *[1] * total.ndim))
        # x maps to the depth below log(upper) by a Möbius function, which is linear in a narrow interval.
        inverse_span = 0.0 if lower is None else 1 / xp.maximum(xp.log(upper) - xp.log(lower), 1e-100)
        divisor = (1 - x) / 2 + inverse_span
        depth = xp.minimum(x / divisor, 200.0)
        stretch = (0.5 + inverse_span) / divisor / divisor
        t, log_weights = upper * xp.exp(-depth), xp.log(weights * stretch) + xp.log(upper) - depth - total
        shares = [
            xp.exp(self.log_failing_at(t, k, xp) + log_weights).sum(axis=0) + 1e-300
            for k in range(len(self.families))
        ]
        own = sum(shares[k] for k in candidates)
        found = total + xp.log(own / sum(shares))
        # The shares should add up to 1. Where they do not, the rule has missed a peak or a threshold.
        if xp is NUMPY and (missed := ~(np.abs(sum(shares) - 1) < _MISSED * own) & np.isfinite(total)).any():
            some, found = self._only(missed), np.array(found)
            ends = [
                np.broadcast_to(end, missed.shape)[missed] for end in (0.0 if lower is None else lower, upper)
            ]
            parts = [
                some.log_integral(partial(some.log_failing_at, k=k, xp=NUMPY), *ends)
                for k in range(len(shares))
            ]
            share = NUMPY.logsumexp([parts[k] for k in candidates]) - NUMPY.logsumexp(parts)
            found[missed] = np.broadcast_to(total, missed.shape)[missed] + share
        return found

    def _only(self, chosen: Array, *axes: None) -> "SeriesSystem":
        """The system at the chosen values of its parameters, which broadcast to the shape of that mask."""
        return SeriesSystem(
            [
                x.at(
                    **{
                        k: np.broadcast_to(value, chosen.shape)[chosen][:, *axes]
                        for k, value in x.parameters.items()
                    }
                )
                for x in self.families
            ]
        )

    def whole(self, formula: Callable[[Any], Tensor]) -> Tensor:
        return formula(self)

    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        return xp.logsumexp([self.log_failing_at(t, k, xp) for k in range(len(self.families))])

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        first, *others = (family.log_survival(t, xp) for family in self.families)
        return sum(others, first)

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        log_sf = self.log_survival(t, xp)
        return xp.log1mexp(log_sf if xp is NUMPY else xp.where(log_sf > -1e-280, -1e-280, log_sf))

    def log_tails(self, t: Tensor) -> tuple[Tensor, Tensor]:
        log_sf = self.log_survival(t, NUMPY)
        return NUMPY.log1mexp(log_sf), log_sf

    def time_at(self, hazard: Tensor) -> Tensor:
        # The hazards add up, so by then one mode has reached its equal share, and none has passed the whole.
        ends = (
            reduce(np.minimum, [x.time_at(hazard / n) for x in self.families])
            for n in (len(self.families), 1)
        )
        return first_time(lambda t: np.log(np.abs(self.log_survival(t, NUMPY)) / hazard), *ends)

    @quiet
    def log_integral(self, log_f: Callable[[Array], Tensor], lower: Tensor, upper: Tensor) -> Tensor:
        """``log ∫ f(t) dt`` by Gauss's rule in log time, on panels that follow every mode's own hazard."""
        times = [np.log(family.time_at(hazard)) for family in self.families for hazard in _HAZARDS]
        *times, low, high = np.broadcast_arrays(*times, np.log(lower), np.log(upper))
        # However small the range's own probability is, its last stretch gets panels.
        times += [high - depth for depth in (0, 0.1, 0.3, 1, 2.5, 6, 15)]
        edges = np.clip(
            np.clip(np.sort([*times, np.maximum(low, np.min(times, axis=0))], axis=0), low, high), -700, 700
        )
        starts, widths = edges[:-1], np.diff(edges, axis=0)
        # In a short range most panels are empty, though not the same ones at every value of the parameters.
        used = np.argsort(~(widths > 0), axis=0, kind="stable")[: (widths > 0).sum(axis=0).max(initial=0)]
        total = np.full(low.shape, -np.inf)
        for start, width in zip(
            *(np.take_along_axis(x, used, axis=0) for x in (starts, widths)), strict=True
        ):
            nodes = [(start + x * width, math.log(weight)) for x, weight in _ACROSS_A_PANEL]
            terms = [np.fmax(log_f(np.exp(u)) + (u + log_weight), -np.inf) for u, log_weight in nodes]
            top = np.clip(reduce(np.maximum, terms), -1e308, 1e308)
            panel = top + np.log(width * sum(np.exp(term - top) for term in terms))
            total = NUMPY.logsumexp([total, np.fmax(panel, -np.inf)])
        return total

    def log_incidence(self, t: Tensor, k: int) -> Tensor:
        found = self.log_integral(lambda t: self.log_failing_at(t, k, NUMPY), 0.0, np.maximum(t, 0.0))
        return np.minimum(found, on_whole_line(self.log_cumulative, t, -np.inf))

    def log_restricted_mean(self, t: Tensor) -> Tensor:
        return np.minimum(self.log_integral(lambda t: self.log_survival(t, NUMPY), 0.0, t), np.log(t))

    def log_moment(self, order: float) -> Tensor:
        own = np.broadcast_arrays(*(family.log_moment(order) for family in self.families))
        # The first failure is as early as any mode's, and has a finite positive moment if one mode has.
        endless = np.isinf(own).any(axis=0) if order < 0 else np.isinf(own).all(axis=0)
        found = self.log_integral(lambda t: order * np.log(t) + self.log_density(t, NUMPY), 0.0, np.inf)
        if order > 0 and endless.any():  # Heavy tails that multiply may yet be light enough.
            found, heavy = np.array(found), self._only(endless, None)
            found[endless] = numerical_moments.log_moment(
                heavy.time_at, lambda t: heavy.log_survival(t, NUMPY), order
            )
            return found
        return np.where(endless, np.inf, found)

    def draw(self, n: int, allocation: Allocation, rng: np.random.Generator) -> tuple[Array, Array]:
        if allocation != "random":
            raise ModelError(
                "competing risks have no subpopulations to allocate units to. Leave allocation out."
            )
        times = np.array([family.time_at(rng.standard_exponential(n)) for family in self.families])
        return times.min(axis=0), times.argmin(axis=0)
