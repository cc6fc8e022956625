"""One component's factor in the exact posterior: its prior, its own observations, and its chance of surviving."""

from dataclasses import replace

import numpy as np

from censmix.inference.exact.conjugate import GammaScale
from censmix.models.data.condensing import gauss_rule
from censmix.models.families import Family
from censmix.models.families.conjugacy import conjugate_kernel
from censmix.models.families.intervals import log_between
from censmix.models.likelihood.observations import Observations, Term
from censmix.models.likelihood.row_likelihood import CHUNK, width
from censmix.models.numerics.backend import NUMPY, Array, Tensor, quiet

CONDENSE_ABOVE = 1000
"""More distinct times than this are condensed, where that is found to leave the likelihood unchanged."""


class Component:
    """The integrand of ``I(k) = ∫ prior · own likelihood · S(stop)^k``, in unbounded coordinates."""

    def __init__(self, observations: Observations, index: int, stop: float | None) -> None:
        model = observations.model
        self.cause, self.family, self.stop = model.causes[index], model.families[index], stop
        self.unknowns = [x for x in model.unknowns if x.component == index and not x.is_weight]
        self.axes = [unknown.axis(observations.time) for unknown in self.unknowns]
        self.terms = observations.own(index)
        self.failures = observations.own_failures(index)
        self.typical_time = observations.data.typical_time()
        self._known = model.population(dict.fromkeys(model.labels, 1.0)).families[index]
        self._condensed = [
            replace(term, group=gauss_rule(term.group, panels=48))
            if term.statistics is None and term.group.count.size > CONDENSE_ABOVE
            else term
            for term in self.terms
        ]
        kinds = {term.kind for term in self.terms}
        self._kernel = None if "entry" in kinds else conjugate_kernel(self.family, kinds)

    @property
    def cost(self) -> int:
        """How many evaluations of a formula one point takes."""
        return 2 + width(self._condensed)

    def values(self, points: Array) -> dict[str, Array]:
        """The unknowns at these points, by label."""
        return {x.label: self.axes[i].value(points[..., i]) for i, x in enumerate(self.unknowns)}

    def at(self, points: Array) -> Family:
        """The family at these points, with a last axis of length 1 for times to broadcast along."""
        values = self.values(points[..., None, :])
        return self._known.at(**{unknown.name: values[unknown.label] for unknown in self.unknowns})

    def evaluate(self, points: Array) -> Array:
        """The log of prior × own likelihood, and ``log S(stop)``, as two columns."""
        return self._evaluate(points, self._condensed)

    @quiet
    def condensing_holds(self, points: Array) -> bool:
        """Compare with the sum over every time at these points; if it differs, use every time from now on."""
        if width(self._condensed) == width(self.terms):
            return True
        short, full = (self._evaluate(points, terms)[:, 0] for terms in (self._condensed, self.terms))
        if np.allclose(short, full, rtol=1e-13, atol=1e-8):
            return True
        self._condensed = self.terms
        return False

    @quiet
    def _evaluate(self, points: Array, terms: list[Term]) -> Array:
        found = np.zeros((len(points), 2))
        step = max(CHUNK // (2 + width(terms)), 1)
        for start in range(0, len(points), step):
            part, total = points[start : start + step], found[start : start + step]
            family = self.at(part)
            for i, unknown in enumerate(self.unknowns):
                prior, theta = unknown.prior, getattr(family, unknown.name)
                total[:, :1] += prior.log_density(theta, NUMPY, *prior.hyperparameters)
                total[:, 0] += self.axes[i].log_jacobian(part[:, i])
            for term in terms:
                if term.statistics is not None:
                    total[:, :1] += family.log_density_sum(term.statistics, NUMPY)
                else:
                    total[:, 0] += _log_rows(family, term) @ term.group.count
            if self.stop is not None:
                total[:, 1:] = family.log_survival(np.array([self.stop]), NUMPY)
        broken = ~np.isfinite(found[:, 0]) | np.isnan(found[:, 1])
        found[broken] = -np.inf, 0.0
        found[:, 1] = np.clip(found[:, 1], -1e280, 0.0)
        return found

    def conjugate(self, k: Tensor) -> tuple[GammaScale, float] | None:
        """The scale's posterior given ``k`` more survivors, and the constant of ``I(k)``, if they have closed forms."""
        kernel, power = self._kernel, self.family.summary_power or 1
        if kernel is None:
            return None
        exposure, constant = k * (self.stop or 0.0) ** power, kernel.log_constant
        for term in self.terms:
            failures = term.group.failures
            if failures is None:
                exposure = exposure + term.group.count @ term.group.lower**power
            else:
                exposure = exposure + (failures.sum if power == 1 else failures.sum_squares)
                constant += (failures.sum_logs or 0.0) if power == 2 else 0.0
        return GammaScale.given(kernel, power, self.failures, exposure), constant


def _log_rows(family: Family, term: Term) -> Tensor:
    """Written apart from the row likelihood on purpose, so that this route can check it."""
    kind, arrays = term.kind, term.arrays
    if kind == "interval":
        return log_between(family, arrays["lower"], arrays["upper"], NUMPY)
    formula = {"exact": family.log_density, "left": family.log_cumulative}.get(kind, family.log_survival)
    return formula(arrays["time"], NUMPY) * (-1 if kind == "entry" else 1)
