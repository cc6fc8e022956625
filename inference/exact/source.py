"""The exact posterior, as the source of a ``Posterior``'s numbers."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial, reduce

import numpy as np
from scipy import special

from censmix.inference.distributions.quadrature_laws import Conjugate, Derived, Integrated, IntegratedReal
from censmix.inference.distributions.sampled_laws import DrawnWithKnownMean
from censmix.inference.distributions.source import (
    Formula,
    LogMoment,
    Mixed,
    Source,
    log_cumulative,
    log_survival,
)
from censmix.inference.exact import draws
from censmix.inference.exact.conjugate import BetaWeight
from censmix.inference.exact.laplace_start import representatives
from censmix.inference.exact.solution import LOG_WEIGHT, Solution
from censmix.inference.integration.error_estimates import Measured, largest_gap
from censmix.inference.integration.lattice import NormalMixture
from censmix.inference.integration.lattice_density import LatticeDensity
from censmix.inference.integration.law import Law
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import LOG_2, NUMPY, Array, Tensor, log_sum, quiet
from censmix.models.structures.unknowns import Unknown

SCRAMBLES, POINTS = 16, 4096
"""The quasi-Monte Carlo rule for whatever couples the components: Sobol' sequences, and their length."""
_STRETCH = 1 / 120
"""Each coordinate's logit ``x`` moves out to ``x + _STRETCH·x³``, and its weight falls to match.

A heavy tail then adds terms that die away, in place of a few huge ones whose variance no sample can show.
"""


class Exact(Source):
    """Closed forms and quadrature. Only ``draws`` depends on the seed."""

    method = "exact"

    def __init__(self, observations: Observations, seed: int, chains: int, length: int) -> None:
        super().__init__(observations, seed)
        self.shape = chains, length

    @cached_property
    def _laws(self) -> dict[Unknown, Law]:
        return {}

    @cached_property
    def solution(self) -> Solution:
        return Solution(self.observations)

    @property
    def nodes(self) -> int:  # type: ignore[override]
        return self.solution.nodes

    def _drawn(self, uniforms: Array, shape: tuple[int, int]) -> dict[str, Array]:
        found = draws.transform(self.solution, np.clip(uniforms, 1e-16, 1 - 1e-16))
        return {label: values.reshape(shape) for label, values in found.items()}

    @cached_property
    def draws(self) -> Mapping[str, Array]:
        size = (self.shape[0] * self.shape[1], draws.dimension(self.solution))
        return self._drawn(np.random.default_rng(self.seed).random(size), self.shape)

    @cached_property
    def sample(self) -> WeightedSample:
        from scipy.stats import qmc

        size, shape = draws.dimension(self.solution), (SCRAMBLES, POINTS)
        x = special.logit(
            np.concatenate([qmc.Sobol(size, rng=i).random(POINTS) for i in range(SCRAMBLES)]) + 2.0**-31
        )
        moved = x + _STRETCH * x**3
        log_slopes = np.log1p(3 * _STRETCH * x**2) + 2 * np.log(np.cosh(x / 2) / np.cosh(moved / 2))
        points = self._drawn(special.expit(moved), shape)
        return WeightedSample(
            self.model, points, markov=False, log_weights=log_slopes.sum(axis=1).reshape(shape)
        )

    @property
    def log_evidence(self) -> Measured:
        approximations = self.solution.log_evidence
        return Measured(
            float(approximations[0]), largest_gap(approximations) + 1e-14 * abs(float(approximations[0]))
        )

    @property
    def _sole(self) -> int | None:
        """The component that holds every unknown, if there is one."""
        owners = {unknown.component for unknown in self.model.unknowns}
        return owners.pop() if len(owners) == 1 else None

    def derived(
        self,
        formula: Callable[[WeightedSample], Tensor],
        mean: Mixed | None = None,
        component: int | None = None,
    ) -> Law:
        drawn = (
            self.drawn(formula)
            if mean is None
            else DrawnWithKnownMean(
                self.sample, formula, lambda: self.tail_nodes, partial(self._log_mean, mean)
            )
        )
        j = self._sole if component is None else component
        # Quadrature gives a variance as a difference, which rounding swamps if the quantity barely varies.
        if j is None or not drawn.log_deviation > 1e-4:
            return drawn

        def logs(points: Array) -> Tensor:
            values = dict.fromkeys(self.model.labels, np.ones(len(points)))
            values |= self.solution.components[j].values(points)
            return formula(WeightedSample(self.model, {k: x[None] for k, x in values.items()}, markov=False))

        return Derived(partial(self.solution.density, j), logs, drawn)

    @quiet
    def _log_mean(self, mean: Mixed) -> Measured:
        formula, times = mean.formula, np.array([mean.time])
        found = (
            self.log_mixed(formula, times)
            if mean.only is None
            else self._log_term(mean.only, formula, times, True)
        )[0]
        if formula is log_survival and found[0] > -LOG_2:  # The smaller tail holds the digits.
            found = NUMPY.log1mexp(self.log_mixed(log_cumulative, times)[0])
        return Measured(float(found[0]), self.error(found))

    def law(self, unknown: Unknown) -> Law:
        if unknown not in self._laws:
            self._laws[unknown] = self._law(unknown)
        return self._laws[unknown]

    def _law(self, unknown: Unknown) -> Law:
        solution, j = self.solution, unknown.component
        component, log_p = solution.components[j], solution.allocations.log_p[j]
        likely = log_p[0] > -300
        k, log_p = solution.allocations.k[j][likely], log_p[:, likely]
        if unknown.is_weight:
            assert solution.strengths is not None
            weight = BetaWeight(solution.strengths[j] + k, solution.strengths.sum() + solution.survivors)
            return Conjugate(
                log_p, weight, partial(_weight_density, weight, log_p), unknown.support, self.error
            )
        if closed := component.conjugate(k):
            return Conjugate(log_p, closed[0], partial(solution.density, j), unknown.support, self.error)
        i = component.unknowns.index(unknown)
        kind = IntegratedReal if unknown.transform.lower < 0 else Integrated
        return kind(partial(solution.density, j), i, component.axes[i], self.error)

    @quiet
    def log_mixed(self, formula: Formula, times: Array, *, adapt: bool = True) -> Array:
        return reduce(
            np.logaddexp, (self._log_term(j, formula, times, adapt) for j in range(len(self.model.causes)))
        )

    def _log_term(self, j: int, formula: Formula, times: Array, adapt: bool) -> Array:
        solution, component = self.solution, self.solution.components[j]
        if not component.unknowns:
            weight = log_sum(solution.allocations.log_p[j][[0, -1, 0]] + solution.log_mean_weight(j))
            return np.asarray(
                np.broadcast_to(formula(component.at(np.empty(0)), times), times.shape)[:, None] + weight
            )
        if isinstance(formula, LogMoment) and (closed := component.conjugate(solution.allocations.k[j])):
            terms = solution.allocations.log_p[j][[0, -1, 0]] + solution.log_mean_weight(j)
            at_unit_scale = formula(component.at(np.zeros(1)), times)
            return np.asarray(at_unit_scale[:, None] + log_sum(terms + closed[0].log_power(formula.order)))
        return solution.density(j).log_mean(
            lambda points, values: formula(component.at(points), times) + values[:, [LOG_WEIGHT]], adapt=adapt
        )

    def error(self, approximations: Array) -> float:
        # The allocation's weights are differences of log factorials, which are rounded.
        rounding = 1e-14 + 1e-16 * math.lgamma(self.solution.survivors + 1)
        return largest_gap(approximations) + rounding * abs(float(approximations[0]))


def _weight_density(weight: BetaWeight, log_p: Array) -> LatticeDensity:
    """The density of a weight's log odds: a mixture of betas."""
    likely = log_p[0] > -80
    own, log_p = weight.own[likely], log_p[[0, -1]][:, likely]
    chosen, weights = representatives(log_p[0])
    a, b = own[chosen], weight.total - own[chosen]
    variance = np.minimum(special.polygamma(1, a) + special.polygamma(1, b), 25.0)
    # It is evaluated in logs, so a tiny concentration may take it far beyond the range of floats.
    normal_mixture = NormalMixture(np.log(a / b)[:, None], 1 / variance[:, None, None], weights, limit=1e30)

    def evaluate(points: Array) -> Array:
        if own.size < 2000:
            return log_sum(BetaWeight(own, weight.total).log_density(points)[:, None, :] + log_p)
        # Of so many betas, only those within a dozen standard deviations add anything.
        centres = np.clip(weight.total * special.expit(points[:, 0]), own[0], own[-1])
        reach = 12 * np.sqrt(centres * (1 - centres / weight.total)) + 100
        first, last = np.searchsorted(own, centres - reach), np.searchsorted(own, centres + reach)
        near = [slice(max(i - 1, 0), j + 1) for i, j in zip(first, last, strict=True)]
        return np.array(
            [
                log_sum(BetaWeight(own[part], weight.total).log_density(point) + log_p[:, part])
                for point, part in zip(points, near, strict=True)
            ]
        )

    return LatticeDensity.of(normal_mixture, evaluate, 2, slack=1e-14 * weight.total)
