"""The law of a future failure time: the ``order``-th among ``size`` new units."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Literal

import numpy as np
from scipy import optimize, special

from censmix.inference.decisions.losses import Loss
from censmix.inference.distributions.quadrature_laws import Integrated
from censmix.inference.distributions.sampled_laws import Drawn
from censmix.inference.distributions.source import (
    Formula,
    LogMoment,
    Sampled,
    Source,
    log_cumulative,
    log_density,
    log_mixed_over,
    log_survival,
)
from censmix.inference.distributions.tail_quadrature import WithTails
from censmix.inference.integration.error_estimates import Measured, Unresolved
from censmix.inference.integration.lattice import NormalMixture
from censmix.inference.integration.lattice_density import LatticeDensity
from censmix.inference.integration.law import Law
from censmix.inference.integration.moments import Moment, Moments
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.models.errors import ModelError
from censmix.models.families.lifetime import on_whole_line
from censmix.models.numerics.backend import Array, log_sum, quiet
from censmix.models.numerics.roots import LOG_RANGE
from censmix.models.numerics.support import Support
from censmix.models.structures.population import Population

type Function = Literal["pdf", "cdf", "sf"]

_FORMULAS = {"pdf": log_density, "cdf": log_cumulative, "sf": log_survival}
MOST_UNITS = 10**15
"""Floating point cannot count further."""
_BATCH = 24
_MANY = 100


class OrderStatistic:
    """Given the unknowns, the fraction failed at that time is ``Beta(order, size - order + 1)``."""

    def __init__(self, source: Source, order: int, size: int, *, drawn: bool = False) -> None:
        if size > MOST_UNITS:
            raise ModelError(f"size is {size:.3g}, and at most {MOST_UNITS:.0e} new units can be predicted.")
        self.source, self.order, self.size = source, order, size
        self.drawn = drawn or size > 1 or isinstance(source, Sampled)
        self.error = source.sample.error if self.drawn else source.error

    def logs(
        self, function: Function, times: Array, *, adapt: bool = True, approximations: bool = True
    ) -> Array:
        """The log of the density or of a tail: ``(times, approximations)``."""
        found = []
        for part in np.array_split(times, times.size // _BATCH + 1):
            if self.size == 1:
                values = self.log_mixed(_FORMULAS[function], part, adapt)
            else:
                sample = self.source.sample
                values = sample.log_mean(self.conditional(sample.population, function, part))
            found.append(values if approximations else values[:, :1].copy())
        return np.concatenate(found)

    def log_mixed(self, formula: Formula, times: Array, adapt: bool = True) -> Array:
        if self.drawn:
            return log_mixed_over(self.source.sample, formula, times)
        return self.source.log_mixed(formula, times, adapt=adapt)

    @quiet
    def conditional(self, population: Population, function: Function, times: Array) -> Array:
        """The log of the density or of a tail given each draw: ``(times, draws)``."""
        t = times[:, None]
        if self.size == 1:
            return np.asarray(population.whole(lambda family: _FORMULAS[function](family, t)))
        failed, alive = float(self.order), float(self.size - self.order + 1)
        log_cdf, log_sf = population.log_tails(np.clip(t, 1e-300, 1e300))
        if function != "pdf":
            # From the smaller of the two fractions, since among very many units its last digits count.
            log_cdf = np.where(t > 0, log_cdf, -np.inf)
            early, found = log_cdf < log_sf, np.empty(log_cdf.shape)
            found[early] = _beta_tail(failed, alive, np.exp(log_cdf[early]), function == "cdf")
            found[~early] = _beta_tail(alive, failed, np.exp(log_sf[~early]), function == "sf")
            return np.asarray(np.log(found))
        failed, alive = failed / self._widening, alive / self._widening
        logs = on_whole_line(population.log_density, t, -np.inf) - special.betaln(failed, alive)
        for count, tail in ((failed, log_cdf), (alive, log_sf)):
            logs = logs + (count - 1) * tail if count > 1 else logs
        return np.where(np.isnan(logs), -np.inf, logs)

    def effective_draws(self, function: Function, times: Array) -> Array:
        """Among how many draws the value at each time is in effect spread; inf for quadrature and outside (0, inf)."""
        counts = np.full(times.size, np.inf)
        for i in np.flatnonzero((times > 0) & np.isfinite(times) & self.drawn):
            sample = self.source.sample
            counts[i] = sample.effective_count(self.conditional(sample.population, function, times[[i]])[0])
        return np.asarray(np.nan_to_num(counts, nan=0.0, posinf=np.inf))

    def log_times(self, sample: WeightedSample, levels: Array, places: Array | slice = slice(None)) -> Array:
        """The log of the time at these levels of its law given each draw."""
        alive = special.betaincinv(self.size - self.order + 1, self.order, levels)
        failed = special.betainccinv(self.order, self.size - self.order + 1, levels)
        hazard = np.where(failed < 0.5, -np.log1p(-failed), -np.log(alive))
        return np.asarray(np.log(sample.population.time_at(hazard[places])))

    @cached_property
    @quiet
    def _widening(self) -> float:
        """By how much the variance given a draw must grow for the draws' densities to merge. Mostly 1.

        Among very many units the time is all but fixed by the unknowns, and each draw gives a spike.
        """
        fewest = min(self.order, self.size - self.order + 1)
        if fewest <= _MANY:
            return 1.0
        late, early = self.log_times(self.source.sample.thinned(512), np.array([[0.25], [0.75]]))
        needed = np.subtract(*np.quantile(late, [0.75, 0.25])) / self.source.sample.size ** (1 / 3)
        return float(np.clip(np.nan_to_num((needed / np.median(late - early)) ** 2), 1.0, fewest / _MANY))

    def _simulated(self, sample: WeightedSample) -> Array:
        """The log of one time for each draw, at levels that are stratified within each chain."""
        chains, length = sample.shape
        ranks = np.random.default_rng(0).permuted(np.tile(np.arange(length), (chains, 1)), axis=1)
        return self.log_times(sample, (np.arange(length) + 0.5) / length, ranks.ravel())

    @quiet
    def quantile(self, q: float, near: float = 0.0) -> Measured:
        """The time by which the failure has happened with probability ``q``; inf if it may never happen.

        A guess, ``near``, shortens the search.
        """
        if q in (0, 1):
            return Measured(0.0 if q == 0 else math.inf, 0.0)
        function: Function = "cdf" if q <= 0.5 else "sf"
        target = math.log(q) if q <= 0.5 else math.log1p(-q)
        place, step = math.log(self.source.observations.data.typical_time()), 1.0
        if 1e-300 < near < 1e300:
            place, step = math.log(near), 0.02
        for adapt in (False, True):
            place = self._root(function, target, place, step, adapt)
            if math.isinf(place):
                return Measured(math.exp(place), 0.0)
            time = np.array([math.exp(place)])
            tail = self.logs(function, time)[0]
            if abs(tail[0] - target) < 1e-10:
                break
            step = 0.01
        slope = np.exp(self.logs("pdf", time, adapt=False)[0, 0] - target)
        return Measured(float(time[0]), float(self.error(tail) / slope + 1e-12 * time[0]))

    def _root(self, function: Function, target: float, start: float, step: float, adapt: bool) -> float:
        @cache
        def excess(place: float) -> float:
            tail = self.logs(function, np.array([math.exp(place)]), adapt=adapt)[0, 0]
            return float(np.arcsinh(max(tail, -1e300) - target)) * (1 if function == "cdf" else -1)

        direction = -1 if excess(start) > 0 else 1
        while True:
            end = min(max(start + direction * step, -LOG_RANGE), LOG_RANGE)
            if excess(end) * direction >= 0:
                return float(optimize.brentq(excess, start, end, xtol=1e-13))
            if abs(end) == LOG_RANGE:
                return direction * math.inf
            start, step = end, 2 * step

    def law(self, loss: Loss) -> Law:
        """The time's law, in the form that suits this loss."""
        if self._widening > 1 or not all(family.fails for family in self.source.model.families):
            return self._simulated_law
        powers = bool(loss.needs) and all(moment.kind == "power" for moment in loss.needs)
        return self._law if powers else self._general_law

    @cached_property
    def _simulated_law(self) -> Drawn:
        """It serves where the density is all spikes, or leaves out units that never fail."""
        return self.source.drawn(self._simulated)

    @cached_property
    def _law(self) -> "_Lifetime":
        return _Lifetime(self)

    @cached_property
    def _general_law(self) -> "_Lifetime":
        """Anything but a power needs the density at hundreds of times, which is slow on a large lattice."""
        if self.drawn or self.source.nodes < 30_000:
            return self._law
        return _Lifetime(OrderStatistic(self.source, self.order, self.size, drawn=True))

    @quiet
    def density(self) -> LatticeDensity:
        """The density of the log of the time."""

        def evaluate(points: Array) -> Array:
            return np.asarray(
                self.logs("pdf", np.exp(np.clip(points[:, 0], -700, 700)), adapt=False) + points
            )

        approximations = evaluate(np.zeros((1, 1))).shape[1]
        density = LatticeDensity.of(
            self._guide(), evaluate, approximations, cost=50_000, slack=1e-6 * self.drawn
        )
        total = log_sum(density.lattice.terms(lambda points, values: values[:, :1])[:, 0])
        if not abs(total) < 1e-4:
            raise Unresolved("the failure may never happen, or only beyond the range of floating point")
        return density

    def _guide(self) -> NormalMixture:
        """Bumps at the quantiles of a few hundred simulated times."""
        logs = self._simulated(self.source.sample.thinned(512))
        logs = np.sort(logs[np.isfinite(logs)])[:: max(logs.size // 32, 1)]
        if logs.size < 3:
            raise Unresolved("the failure may never happen")
        widths = np.clip(4 * np.gradient(logs), 1e-9, 5.0)
        return NormalMixture(logs[:, None], widths[:, None, None] ** -2, np.ones(logs.size))


def _beta_tail(a: float, b: float, x: Array, lower: bool) -> Array:
    if lower:
        return np.asarray(special.betainc(a, b, x))
    # betaincc is much the slower, and is needed only where rounding 1 - x would show.
    return np.asarray(special.betaincc(a, b, x) if a + b > 1e4 else special.betainc(b, a, 1 - x))


class _Lifetime(Integrated):
    def __init__(self, future: OrderStatistic) -> None:
        super().__init__(future.density, 0, Support(), future.error)
        self._future = future

    def _log_power(self, c: float) -> Array:
        if self._future.size > 1:
            return super()._log_power(c)
        found = self._future.log_mixed(LogMoment(c), np.ones(1))[0]
        return np.append(found, found[0])

    @quiet
    def effective_draws(self, moment: Moment) -> float | None:
        if not self._future.drawn:
            return None
        sample = self._future.source.sample
        if moment.kind != "power" or self._future.size > 1:
            return float(sample.size)
        return Drawn(sample, lambda each: each.population.log_moment(moment.order)).effective_draws(
            Moment("power", 1)
        )

    def with_tails(self, moments: Sequence[Moment]) -> Moments | None:
        future = self._future
        if (
            any(moment.kind != "power" for moment in moments)
            or (tail_nodes := future.source.tail_nodes) is None
        ):
            return None
        if future.size == 1:
            return WithTails(self, tail_nodes.log_p, tail_nodes.sample.population.log_moment)
        # The failure's time at each tenth of its own law stands for that law.
        logs = future.log_times(tail_nodes.sample, np.arange(0.05, 1, 0.1)[:, None])
        return WithTails(self, tail_nodes.log_p, lambda c: log_sum(c * logs, 0) - math.log(10))

    def squared(self, moment: Moment) -> Moment:
        # Each draw contributes its conditional mean, which has a variance even where the lifetime's own lower
        # tail leaves the doubled moment infinite.
        return moment if moment.kind == "power" and moment.order < 0 else moment.doubled()
