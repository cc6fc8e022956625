"""The exact posterior: a mixture, over the allocations of the survivors, of independent components."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from censmix.inference.exact import allocation, power_sums
from censmix.inference.exact.allocation_law import MAX_SURVIVORS, AllocationLaw, plausible
from censmix.inference.exact.component import Component
from censmix.inference.exact.laplace_start import LaplaceIntegrals, conjugate_normal_mixture
from censmix.inference.integration.error_estimates import Unresolved
from censmix.inference.integration.lattice import Lattice, NormalMixture, Score
from censmix.inference.integration.lattice_density import LatticeDensity
from censmix.inference.integration.refinement import MOST_FAR_SHARE, converged_lattice, tolerance
from censmix.models.errors import ModelError, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, quiet

LOG_SURVIVAL, LOG_OWN, LOG_WEIGHT = -1, -2, -3
"""Where a component's density keeps ``log S(stop)``, the log of prior × own likelihood, and ``log E[weight]``."""


def obstacle(observations: Observations) -> str | None:
    """Why there is no exact posterior; ``None`` if there is one."""
    model = observations.model
    if not observations.plain:
        return "it serves only mixtures without covariates"
    for cause, family in model.components.items():
        if len(family.unknown) > 2:
            return f'"{cause}" has {len(family.unknown)} unknown parameters, and quadrature takes at most two'
    for term in observations.shared:
        if term.kind == "entry":
            return "some units entered late, which ties the components together"
        if term.kind != "right":
            return f"some failures could be of {quoted(model.causes[j] for j in term.owners)} alike"
        if len(term.owners) < len(model.causes):
            return "some survivors are known to belong to a subset of the components"
        if term.group.count.size > 1:
            return f"the survivors were last seen at {term.group.count.size} different times, not at one"
        if term.group.size > MAX_SURVIVORS:
            return f"there are {term.group.size:.0f} survivors, and its limit is {MAX_SURVIVORS}"
    return None


class Solution:
    """The law of the allocation, and each component's posterior.

    Attributes
    ----------
    error
        The relative gap between the integrals and those of the coarser rule, averaged over allocations.
    """

    def __init__(self, observations: Observations) -> None:
        if reason := obstacle(observations):
            raise ModelError(
                f'there is no exact posterior: {reason}. Use method="nuts" or method="importance".'
            )
        self.observations, self.model = observations, observations.model
        shared = observations.shared[0].group if observations.shared else None
        self.survivors = int(shared.size) if shared else 0
        stop = float(shared.lower[0]) if shared else None
        self.components = [Component(observations, j, stop) for j in range(len(self.model.causes))]
        alpha = self.model.concentration
        self.strengths = None if alpha is None else alpha + observations.own_units
        self.error = 0.0
        self._lattices: dict[int, Lattice] = {}
        self._guesses: dict[int, NormalMixture] = {}
        self.density = cache(self._density)
        laplaces = {
            j: LaplaceIntegrals(component, self.survivors)
            for j, component in enumerate(self.components)
            if component.unknowns and component.conjugate(0) is None
        }
        for _ in range(7):
            self.allocations = law = self._approximate_allocation(laplaces)
            added = [laplace.add_knots(law.k[j], law.log_p[j][0]) for j, laplace in laplaces.items()]
            if not any(added):
                break
        if laplaces:
            try:
                self._integrate(laplaces)
            except Unresolved as problem:
                raise ModelError(
                    f'the exact posterior could not be computed: {problem}. Give firmer priors, or use method="nuts".'
                ) from None

    @property
    def numerical(self) -> tuple[str, ...]:
        """The causes whose integrals have no closed form."""
        return tuple(self.components[j].cause for j in self._lattices)

    @property
    def nodes(self) -> int:
        return sum(lattice.keys.size for lattice in self._lattices.values())

    @property
    def log_evidence(self) -> Array:
        """Its approximations. It means nothing under an improper prior."""
        total = self.allocations.log_total + special.gammaln(self.survivors + 1)
        alpha = self.model.concentration
        if alpha is not None and self.strengths is not None:
            total += special.gammaln(alpha.sum()) - special.gammaln(alpha).sum()
            total -= special.gammaln(self.strengths.sum() + self.survivors)
        return np.asarray(total)

    def log_mean_weight(self, j: int) -> Array:
        """``log E[weight | k]`` for each of the component's ``k``."""
        own, k = self.observations.own_units, self.allocations.k[j]
        return allocation.log_mean_weight(self.model, j, own[j] + k, own.sum() + self.survivors)

    def weight_deviations(self) -> dict[str, float]:
        """The posterior standard deviation of each unknown weight, by label."""
        if self.strengths is None:
            return {}
        found = {}
        for weight in (unknown for unknown in self.model.unknowns if unknown.is_weight):
            j = weight.component
            p, mean = np.exp(self.allocations.log_p[j][0]), np.exp(self.log_mean_weight(j))
            within = mean * (1 - mean) / (self.strengths.sum() + self.survivors + 1)
            found[weight.label] = float(np.sqrt(p @ (within + (mean - p @ mean) ** 2)))
        return found

    @quiet
    def _approximate_allocation(self, laplaces: dict[int, LaplaceIntegrals]) -> AllocationLaw:
        """The allocation with closed forms where there are any, and Laplace's method elsewhere."""
        k = np.arange(self.survivors + 1)
        weights, integrals = [], []
        for j, component in enumerate(self.components):
            weights.append(allocation.weight_factor(self.model, j, self.observations.own_units[j], k))
            if j in laplaces:
                integrals.append(laplaces[j].interpolate(k))
            elif closed := component.conjugate(k):
                integrals.append(closed[0].log_integral() + closed[1])
            else:
                own, log_survival = component.evaluate(np.empty((1, 0)))[0]
                integrals.append(own + k * log_survival)
            if not np.isfinite(integrals[-1][0]):
                raise ModelError(
                    f'the data are impossible under the component "{component.cause}". '
                    "Check that its known parameters are in the data's time unit."
                )
        masks = plausible([a + b for a, b in zip(weights, integrals, strict=True)], self.survivors)
        ends = [np.flatnonzero(mask)[[0, -1]] for mask in masks]
        spare = self.survivors - sum(first for first, _ in ends)
        spans = [slice(first, min(last, first + spare) + 1) for first, last in ends]
        return AllocationLaw(
            self.survivors,
            [k[span] for span in spans],
            [np.where(mask, a, -np.inf)[span] for a, mask, span in zip(weights, masks, spans, strict=True)],
            [a[None, span] for a, span in zip(integrals, spans, strict=True)],
        )

    def _score(self, j: int) -> Score:
        """The component's posterior under the allocation as it now stands."""
        sums = power_sums.OverCounts(self.allocations.cavities[j][:1], self.allocations.k[j])
        return lambda points, values: values[:, :1] + sums(values[:, 1])

    @quiet
    def _integrate(self, laplaces: dict[int, LaplaceIntegrals]) -> None:
        """Replace Laplace's integrals by quadrature, refined until the allocation that it gives is settled."""
        scores = {j: self._score(j) for j in laplaces}
        for j, laplace in laplaces.items():
            component, law = self.components[j], self.allocations
            guess = self._guesses[j] = laplace.normal_mixture(law.k[j], law.log_p[j][0])
            self._lattices[j] = converged_lattice(guess, component.evaluate, scores[j], component.cost)
        integrals = [np.repeat(a, 2, axis=0) for a in self.allocations.log_integrals]
        changed = list(laplaces)
        while changed:
            for j in changed:
                lattice, k = self._lattices[j], self.allocations.k[j]
                masses = lattice.terms(lambda points, values: values[:, :1])[:, 0]
                rules = (masses, masses + lattice.coarse)
                integrals[j] = np.stack(
                    [power_sums.over_nodes(rule, lattice.values[:, 1], k) for rule in rules]
                )
            self.allocations = replace(self.allocations, log_integrals=list(integrals))
            changed, self.error, scores = [], 0.0, {j: self._score(j) for j in laplaces}
            for j, lattice in self._lattices.items():
                log_p = self.allocations.log_p[j][0]
                gap = np.nansum(np.abs(np.exp(log_p + integrals[j][1] - integrals[j][0]) - np.exp(log_p)))
                self.error += float(gap)
                far_share = lattice.far_share(lattice.terms(scores[j]))[0]
                refine = gap > tolerance(lattice) + 2 * far_share and lattice.refinable
                self._lattices[j] = lattice.refined(scores[j]) if refine else lattice.covering(scores[j], 34)
                if self._lattices[j] is not lattice:
                    changed.append(j)
        for j, lattice in self._lattices.items():
            if lattice.far_share(lattice.terms(scores[j]))[0] > MOST_FAR_SHARE:
                raise ModelError(
                    f'the posterior of "{self.components[j].cause}" reaches beyond the range of floating point. '
                    "Give it a less diffuse prior, or leave the prior out to get the default."
                )

    def _density(self, j: int) -> LatticeDensity:
        """The posterior of a component that has unknown parameters, in two approximations."""
        component, law = self.components[j], self.allocations
        cavity = law.cavities[j] - law.log_total[0]
        factors = np.stack([cavity[0], cavity[-1], cavity[0] + self.log_mean_weight(j)])
        over_counts = power_sums.OverCounts(factors, law.k[j])

        @quiet
        def extended(values: Array) -> Array:
            sums = over_counts(values[:, 1])
            return np.column_stack([values[:, :1] + sums[:, :2], sums[:, 2] - sums[:, 0], values])

        def evaluate(points: Array) -> Array:
            return extended(component.evaluate(points))

        rounding = 1e-14 * abs(float(law.log_total[0]))
        if j not in self._lattices:
            guess = conjugate_normal_mixture(component, law.k[j], law.log_p[j][0])
            return LatticeDensity.of(guess, evaluate, 2, slack=rounding)
        lattice = self._lattices[j]
        lattice = replace(lattice, evaluate=evaluate, values=extended(lattice.values))
        return LatticeDensity(lattice, 2, self._guesses[j], rounding)
