"""One component on its own: the observations that can only be its, and the tails that they leave its posterior."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from censmix.inference.existence.conjugate import scale_moment_exists
from censmix.inference.existence.log_quantities import (
    BUILT_IN,
    Tilt,
    parameter,
    signed_parameter,
    survival,
    typical_size,
)
from censmix.inference.existence.probe import Divergence, Probe, surest
from censmix.inference.integration.moments import Level
from censmix.models import priors
from censmix.models.data.rows import Group, Kind
from censmix.models.errors import counted
from censmix.models.families import BurrXII, InverseWeibull, LogNormal, Weibull
from censmix.models.families.bounded import UNBOUNDED
from censmix.models.families.conjugacy import conjugate_kernel
from censmix.models.families.introspection import scale_parameter
from censmix.models.likelihood.observations import Observations, Term
from censmix.models.numerics.backend import Array
from censmix.models.numerics.support import POSITIVE
from censmix.models.priors import InverseGamma, Jeffreys, SqrtInverseGamma

PARETO_LIMITS = Weibull, InverseWeibull, LogNormal, BurrXII

SPIKE = "the density may be infinite at an end of the lifetimes"
NEAR_AN_END = "floating point cannot follow the likelihood to the ends of these parameters' ranges"

type Terms = tuple[Term, ...]


def term_at(kind: Kind, times: Array, counts: Array) -> Term:
    """Failures, survivors or entries at these times."""
    return Term((), Group.merged(kind, (), times, times if kind == "exact" else times + np.inf, counts))


def units(terms: Sequence[Term]) -> float:
    """How many of these units were on test from time 0."""
    return sum(term.group.size * (-1 if term.kind == "entry" else 1) for term in terms)


class ComponentTails:
    """The factor of the posterior in which every shared observation belongs to some other component.

    A shared probability is at most 1, so no other factor has heavier tails, unless it holds shared
    failures on which the density can form a spike.
    """

    def __init__(self, observations: Observations, index: int) -> None:
        self.observations, self.index = observations, index
        self.cause, self.family = observations.model.causes[index], observations.model.families[index]
        unknowns = observations.model.unknowns
        self.unknowns = {x.name: x for x in unknowns if x.component == index and not x.is_weight}
        self.priors = {name: unknown.prior for name, unknown in self.unknowns.items()}
        self.entries = late_entries(observations, (index,))
        """Its own late entries, if it is one of several components."""
        self.terms = [*observations.own(index), *self.entries]
        self._probes: dict[Terms, Probe] = {}
        self._answers: dict[object, Divergence | None] = {}

    @cached_property
    def strength(self) -> float:
        """The power of its weight near 0 that holds whatever the other components do."""
        concentration = self.observations.model.concentration
        if concentration is None:
            return math.inf
        return float(concentration[self.index] + units(self.terms))

    @cached_property
    def _failure_times(self) -> Array:
        return next((term.group.lower for term in self.terms if term.kind == "exact"), np.empty(0))

    @cached_property
    def _possible_ties(self) -> list[Terms]:
        """The shared failures that could pile up with its own on one time."""
        own = self._failure_times
        shared = [t.group for t in self.observations.shared if t.kind == "exact" and self.index in t.owners]
        if not shared or own.size > 1 or not self.priors:
            return []
        times, counts = (np.concatenate([getattr(g, name) for g in shared]) for name in ("lower", "count"))
        group = term_at("exact", times, counts).group
        chosen = (
            np.flatnonzero(group.lower == own[0]).tolist() if own.size else {0, int(group.count.argmax())}
        )
        return [(term_at("exact", group.lower[[i]], group.count[[i]]),) for i in chosen]

    @cached_property
    def _gamma(self) -> tuple[float, float, int] | None:
        """The shape, rate and power of a conjugate posterior."""
        kernel = conjugate_kernel(self.family, {term.kind for term in self.terms})
        if kernel is None or self._possible_ties:
            return None
        groups = [term.group for term in self.terms]
        shape = kernel.shape + sum(group.size for group in groups if group.failed)
        # Only the sign of the rate matters, so any measure of exposure will do.
        totals = [g.size * g.failures.mean_time(1) if g.failures else g.lower @ g.count for g in groups]
        entered = sum(total for total, group in zip(totals, groups, strict=True) if group.kind == "entry")
        exposed = sum(totals) - entered > entered * (1 + 1e-12)
        return shape, kernel.rate + exposed, self.family.summary_power or 1

    def _prior_suffices(self, name: str | None, c: float) -> bool:
        """Whether the likelihood is too tame to spoil a moment that the prior has."""
        if not all(prior.proper for prior in self.priors.values()):
            return False
        built_in, kinds = type(self.family) in BUILT_IN, {term.kind for term in self.terms}
        # Each built-in likelihood is below some power of the parameters and their inverses.
        if built_in and all(prior.finite_powers == (-math.inf, math.inf) for prior in self.priors.values()):
            return True
        if self._scale_absorbs_failure(kinds):
            return name is None or self.priors[name].finite_powers[0] < c < self.priors[name].finite_powers[1]
        # Probabilities are bounded, and so are the densities of two distinct failures taken together.
        spread = built_in and np.count_nonzero(self._failure_times) > 1
        if "entry" in kinds or not (spread or ("exact" not in kinds and not self._possible_ties)):
            return False
        return name is None or self.priors[name].finite_powers[0] < c < self.priors[name].finite_powers[1]

    def _scale_absorbs_failure(self, kinds: set[Kind]) -> bool:
        """Whether the only density in the likelihood integrates over the scale to a bound that no shape affects.

        It integrates to ``1/t`` over the log of the scale, where a log-normal prior times any power is bounded.
        """
        found = scale_parameter(type(self.family))
        if not found or len(found[1]) > 1 or "entry" in kinds or self._possible_ties:
            return False
        exact = sum(term.group.size for term in self.terms if term.kind == "exact")
        log_normal = isinstance(self.priors.get(found[0]), priors.LogNormal)
        return log_normal and exact == 1 and bool(self._failure_times.all())

    def improper(self) -> Divergence | None:
        """Where its posterior has infinite mass."""
        if self._gamma is not None:
            side = 1 if self._gamma[0] <= 0 else -1
            return None if scale_moment_exists(*self._gamma) else Divergence("scale", side)
        if not self.priors or self._prior_suffices(None, 0) or self._one_failure_suffices():
            return None
        found = self.divergence(None)
        usual = self.family.time_support == UNBOUNDED and not self.family.supports
        if found and not usual and (found.name is None or self.priors[found.name].proper):
            return found._replace(doubt=NEAR_AN_END)
        return found or self._ties_at_an_end()

    def _ties_at_an_end(self) -> Divergence | None:
        """One density is integrable over its threshold, but the power of it that tied failures give may not be."""
        for group in (term.group for term in self.terms if term.kind == "exact" and term.statistics is None):
            for i in (0, -1):
                if group.count[i] > 1 and (found := self.spike_at(group.lower[i], group.count[i])):
                    return found
        return None

    def spike_at(self, t: float, power: float, *, hazard: bool = False) -> Divergence | None:
        """Whether this power of the density, or the hazard, at ``t`` may diverge as an unknown end nears ``t``."""
        for name, side in zip(self.family.time_support, (1, -1), strict=True):
            if isinstance(name, str) and name in self.priors:
                lower, upper = self.priors[name].support
                if lower <= t <= upper and (
                    (hazard and side < 0) or power * self._probe(()).steepest_at_end(name, side) > 0.999
                ):
                    return Divergence(name, side, SPIKE)
        return None

    def _one_failure_suffices(self) -> bool:
        """Whether the only improper prior is Jeffreys' on the scale, and a single failure time makes it proper.

        Over such a scale the density at ``t`` integrates to ``1/t`` whatever the shapes are, and the chance of
        ``(a, b]`` to ``log(b/a)``. Every other observation has a probability of at most 1.
        """
        loose = [name for name, prior in self.priors.items() if not prior.proper]
        if len(loose) != 1 or not isinstance(self.priors[loose[0]], Jeffreys):
            return False
        kinds = {term.kind for term in self.terms}
        if loose != list(self.family.time_powers) or "entry" in kinds or self._possible_ties:
            return False
        exact = sum(term.group.size for term in self.terms if term.kind == "exact")
        return bool(self._failure_times.all()) and (exact == 1 or (exact == 0 and "interval" in kinds))

    def bounded(self, name: str, side: int) -> bool:
        """Whether a parameter's prior keeps its size away from infinity (``side`` 1) or from 0 (-1)."""
        allowed = self.unknowns[name].transform
        return math.isfinite(allowed.upper - allowed.lower) if side > 0 else allowed.lower > 0

    def parameter_divergence(self, name: str, side: int, level: Level, c: float) -> Divergence | None:
        """Where a moment of a parameter diverges, if the posterior is proper."""
        if self.unknowns[name].transform.lower < 0:
            return None if self.bounded(name, 1) else self._signed_divergence(name, side, level, c)
        if self.bounded(name, side):
            return None
        if self._gamma is not None:
            finite = level == "log" or (level == "power" and scale_moment_exists(*self._gamma, side * c))
            return None if finite else Divergence(name, 1)
        if level != "cumulant" and self._prior_suffices(name, side * (c if level == "power" else 1e-9)):
            return None
        if level == "cumulant":
            c *= typical_size(self.family, name, self.time)
        return self.divergence(Tilt(parameter, (name,), side, level), c)

    def _signed_divergence(self, name: str, side: int, level: Level, c: float) -> Divergence | None:
        """For a parameter that can be negative. A cumulant on ``side`` -1 is ``E[exp(-c·θ)]``."""
        if level != "cumulant":
            return self.divergence(Tilt(parameter, (name,), side, level), c)
        tilt = Tilt(signed_parameter, (name, side), 1, level)
        return self.divergence(tilt, c * typical_size(self.family, name, self.time))

    @cached_property
    def time(self) -> float:
        return self.observations.data.typical_time()

    def divergence(
        self, tilt: Tilt | None, c: float = 1.0, *more: tuple[Tilt, float], extra: Terms = ()
    ) -> Divergence | None:
        """Where ``E[exp(c·tilt + ...)]`` diverges; ``None`` if it is finite."""
        key = tilt, c, more, extra
        if key not in self._answers:
            extras = [extra] if extra else [(), *self._possible_ties]
            found = (self._probe(each).divergence([(tilt, c), *more] if tilt else []) for each in extras)
            self._answers[key] = surest(found)
            if tilt and not more and self._dies_before_entry(tilt, c, extra):
                self._answers[key] = Divergence("scale", -1)
        return self._answers[key]

    def _dies_before_entry(self, tilt: Tilt, c: float, extra: Terms) -> bool:
        """Whether ``E[S^-c]`` diverges because late units cannot tell how few survived to enter.

        These families then tend to a Pareto law as the scale shrinks. With many units the divergence
        begins beyond the range of floats, where no probe sees it.
        """
        terms = [*self.terms, *extra]
        if (tilt.quantity, tilt.side, tilt.level) != (survival, -1, "power") or c < units(terms) + 0.01:
            return False
        if type(self.family) not in PARETO_LIMITS or not {"shape", "scale"} <= set(self.priors):
            return False
        held = self.bounded("scale", -1) or isinstance(self.priors["scale"], InverseGamma | SqrtInverseGamma)
        free = self.unknowns["shape"].transform == POSITIVE
        return free and not held and any(term.kind == "entry" for term in terms)

    def _probe(self, extra: Terms) -> Probe:
        if extra not in self._probes:
            self._probes[extra] = Probe(
                self.family, [*self.unknowns.values()], [*self.terms, *extra], self.time
            )
        return self._probes[extra]

    @property
    def evidence(self) -> str:
        """``"seal" has 1 failure``"""
        failures = self.observations.own_failures(self.index)
        text = f'"{self.cause}" has {counted(failures, "failure") if failures else "no failures"}'
        if any(term.group.failed and self.index in term.owners for term in self.observations.shared):
            text += " of its own"
        tied = any(t.group.failed and t.group.count.tolist() == [failures] for t in self.terms)
        return text + (", all at one time" if failures > 1 and tied else "")

    def explain(self, divergence: Divergence) -> str:
        """The cause of a divergence, as a clause."""
        if not self.family.fails:
            return f'units of "{self.cause}" never fail'
        name, side, _ = divergence
        if name is None:
            return f'the {type(self.family).__name__} law of "{self.cause}" makes it so whatever the data'
        prior, default = (
            self.priors[name],
            self.observations.given.families[self.index].parameters[name] is None,
        )
        described = "default" if default else repr(prior).removesuffix("()")
        lower, upper = prior.support
        large = f"a very large {name}" if upper == math.inf else f"a {name} up to {upper:g}"
        where = large if side > 0 else f"a {name} near {lower:g}"
        if side < 0 and lower == -math.inf:
            where = f"a {name} far below zero"
        return f"{self.evidence}, and its {described} prior leaves too much weight on {where}"


def late_entries(observations: Observations, owners: tuple[int, ...]) -> Terms:
    """The part of a mixture's term of late entries, if it has one, whose units have these possible owners."""
    if not any(term.kind == "entry" for term in observations.shared):
        return ()
    rows = observations.data.rows
    chosen = np.zeros(rows.entry.size, dtype=bool)
    for _, possible, part in observations.places:
        chosen[part] = possible == owners
    late = np.flatnonzero(chosen & (rows.entry > 0) & (rows.count > 0))
    return (term_at("entry", rows.entry[late], rows.count[late]),) if late.size else ()
