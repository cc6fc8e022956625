"""One component on its own: the observations that it cannot escape, and what they leave open."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from censmix.inference.existence.conjugate import scale_moment_exists
from censmix.inference.existence.probe import Divergence, Probe
from censmix.inference.existence.quantities import BUILT_IN, Growth, parameter, survival
from censmix.inference.existence.thinning import thinned
from censmix.inference.integration.moments import Level
from censmix.models.data.rows import Group, Kind
from censmix.models.errors import counted
from censmix.models.families import BurrXII, Exponential, InverseWeibull, LogNormal, Rayleigh, Weibull
from censmix.models.likelihood.observations import Observations, Term
from censmix.models.numerics.backend import Array
from censmix.models.priors import InverseGamma, Prior, SqrtInverseGamma

PARETO_LIMITS = Weibull, InverseWeibull, LogNormal, BurrXII

type Load = tuple[Term, ...]
"""Shared observations that a component is given on top of its own."""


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
        self.priors: dict[str, Prior] = {name: getattr(self.family, name) for name in self.family.unknown}
        self.terms = observations.own(index)
        self.entries = np.empty(0), np.empty(0)
        """The ages and counts of its own late entries, if it is one of several components."""
        if any(term.kind == "entry" for term in observations.shared):
            self.entries = late_entries(observations, (index,))
            if self.entries[0].size:
                self.terms.append(term_at("entry", *self.entries))
        self._probes: dict[Load, Probe] = {}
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
    def _spikes(self) -> list[Load]:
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
        if type(self.family) not in (Exponential, Rayleigh) or not self.priors or self._spikes:
            return None
        power = self.family.summary_power or 1
        kernel = self.priors["scale"].gamma_kernel(power)
        if kernel is None or any(term.kind in ("left", "interval") for term in self.terms):
            return None
        # Only the sign of the rate matters, so any measure of exposure will do.
        shape, exposure, entered = kernel.shape, 0.0, 0.0
        for term in self.terms:
            group = term.group
            if group.failures is not None:
                shape += group.size
                exposure += group.size * group.failures.mean_time(1)
            elif term.kind == "entry":
                entered += group.lower @ group.count
            else:
                exposure += group.lower @ group.count
        return shape, kernel.rate + (exposure > entered * (1 + 1e-12)), power

    def _prior_suffices(self, name: str | None, c: float) -> bool:
        """Whether the likelihood is too tame to spoil a moment that the prior has."""
        if not all(prior.proper for prior in self.priors.values()):
            return False
        built_in, kinds = type(self.family) in BUILT_IN, {term.kind for term in self.terms}
        # Each built-in likelihood is below some power of the parameters and their inverses.
        if built_in and all(prior.finite_powers == (-math.inf, math.inf) for prior in self.priors.values()):
            return True
        # Probabilities are bounded, and so are the densities of two distinct failures taken together.
        spread = built_in and np.count_nonzero(self._failure_times) > 1
        if "entry" in kinds or not (spread or ("exact" not in kinds and not self._spikes)):
            return False
        return name is None or self.priors[name].finite_powers[0] < c < self.priors[name].finite_powers[1]

    def improper(self) -> Divergence | None:
        """Where its posterior has infinite mass."""
        if self._gamma is not None:
            shape, rate, power = self._gamma
            return (
                None
                if scale_moment_exists(shape, rate, power)
                else Divergence("scale", 1 if shape <= 0 else -1)
            )
        return None if not self.priors or self._prior_suffices(None, 0) else self.escape(None)

    def parameter_escape(self, name: str, side: int, level: Level, c: float) -> Divergence | None:
        """Where a moment of a parameter diverges, if the posterior is proper."""
        lower, upper = self.priors[name].support
        if (upper < math.inf) if side > 0 else (lower > 0):
            return None
        if self._gamma is not None:
            finite = level == "log" or (level == "power" and scale_moment_exists(*self._gamma, side * c))
            return None if finite else Divergence(name, 1)
        if level != "cumulant" and self._prior_suffices(name, side * (c if level == "power" else 1e-9)):
            return None
        if level == "cumulant":
            c *= self.family.typical(name, self.time)
        return self.escape(Growth(parameter, (name,), side, level), c)

    @cached_property
    def time(self) -> float:
        return self.observations.data.typical_time()

    def escape(
        self, growth: Growth | None, c: float = 1.0, *more: tuple[Growth, float], load: Load = ()
    ) -> Divergence | None:
        """Where ``E[exp(c·growth + ...)]`` diverges; ``None`` if it is finite."""
        key = growth, c, more, load
        if key not in self._answers:
            loads = [load] if load else [(), *self._spikes]
            found = (self._probe(each).escape(growth, c, *more) for each in loads)
            self._answers[key] = next(filter(None, found), None)
            if growth and not more and self._dies_before_entry(growth, c, load):
                self._answers[key] = Divergence("scale", -1)
        return self._answers[key]

    def _dies_before_entry(self, growth: Growth, c: float, load: Load) -> bool:
        """Whether ``E[S^-c]`` diverges because late units cannot tell how few survived to enter.

        These families then tend to a Pareto law as the scale shrinks. With many units the divergence
        begins beyond the range of floats, where no probe sees it.
        """
        terms = [*self.terms, *load]
        if (growth.quantity, growth.side, growth.level) != (survival, -1, "power") or c < units(terms) + 0.01:
            return False
        if type(self.family) not in PARETO_LIMITS or not {"shape", "scale"} <= set(self.priors):
            return False
        shape, scale = self.priors["shape"], self.priors["scale"]
        held = scale.support[0] > 0 or isinstance(scale, InverseGamma | SqrtInverseGamma)
        return shape.support == (0, math.inf) and not held and any(term.kind == "entry" for term in terms)

    def exponent(self, growth: Growth, most: float, load: Load = ()) -> float:
        """The ``c`` at which ``E[exp(c·growth)]`` turns infinite, from just below; inf if it is above ``most``."""
        if not self.escape(growth, most, load=load):
            return math.inf
        low, high = most / 4096, most
        if self.escape(growth, low, load=load):
            return 0.0
        for _ in range(12):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.escape(growth, middle, load=load) else (middle, high)
        return low

    def _probe(self, load: Load) -> Probe:
        if load not in self._probes:
            self._probes[load] = Probe(self.family, thinned([*self.terms, *load]), self.time)
        return self._probes[load]

    @property
    def evidence(self) -> str:
        """``"seal" has 1 failure``"""
        failures = self.observations.own_failures(self.index)
        text = f'"{self.cause}" has {counted(failures, "failure") if failures else "no failures"}'
        if any(term.group.failed and self.index in term.owners for term in self.observations.shared):
            text += " of its own"
        return text + (", all at one time" if failures > 1 and self._tied(failures) else "")

    def _tied(self, failures: int) -> bool:
        return any(t.group.failed and t.group.count.tolist() == [failures] for t in self.terms)

    def explain(self, escape: Divergence) -> str:
        """The cause of a divergence, as a clause."""
        if not self.family.fails:
            return f'units of "{self.cause}" never fail'
        if escape.name is None:
            return f'the {type(self.family).__name__} law of "{self.cause}" makes it so whatever the data'
        prior = self.priors[escape.name]
        default = self.observations.given.families[self.index].parameters[escape.name] is None
        described = "default" if default else repr(prior).removesuffix("()")
        lower, upper = prior.support
        if escape.side > 0:
            where = f"a very large {escape.name}" if upper == math.inf else f"a {escape.name} up to {upper:g}"
        else:
            where = f"a {escape.name} near {lower:g}"
        return f"{self.evidence}, and its {described} prior leaves too much weight on {where}"


def late_entries(observations: Observations, owners: tuple[int, ...]) -> tuple[Array, Array]:
    """The ages at entry, in order, and the counts of the late units that have these possible owners."""
    rows = observations.data.rows
    chosen = np.zeros(rows.entry.size, dtype=bool)
    for (kind, causes), part in rows.places.items():
        chosen[part] = observations.owners(kind, causes) == owners
    late = np.flatnonzero(chosen & (rows.entry > 0) & (rows.count > 0))
    late = late[np.argsort(rows.entry[late])]
    return rows.entry[late], rows.count[late]
