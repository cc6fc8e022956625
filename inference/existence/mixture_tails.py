"""From the tails of the components to the tails of the mixture's quantities.

A sum is large when one term is, so one heavy tail is enough. It is small only when every term is, each
through its weight or its value, and the exponents of those independent events add up.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from censmix.inference.existence import log_quantities
from censmix.inference.existence.component_tails import ComponentTails, Terms, late_entries, units
from censmix.inference.existence.conjugate import weight_moment_exists
from censmix.inference.existence.log_quantities import Tilt
from censmix.inference.existence.probe import Divergence, surest
from censmix.inference.integration.moments import Tail
from censmix.models.data.rows import Group
from censmix.models.likelihood.observations import Observations, Term
from censmix.models.structures.unknowns import Unknown

MOST_ALLOCATIONS = 400

LEVELS = 8
"""Halvings in the search for the fraction of a component that can lie arbitrarily far out."""


class Reason(NamedTuple):
    """The component to blame for a divergence, and where it diverges; ``None`` stands for its weight."""

    component: ComponentTails
    divergence: Divergence | None

    @property
    def doubt(self) -> str:
        return self.divergence.doubt if self.divergence else ""


class Allotment(NamedTuple):
    """A component with some of the shared observations on top of its own."""

    component: ComponentTails
    extra: Terms = ()

    def divergence(self, tilt: Tilt, c: float, *more: tuple[Tilt, float]) -> Divergence | None:
        return self.component.divergence(tilt, c, *more, extra=self.extra)

    def exponent(self, tilt: Tilt, most: float) -> float:
        """The ``c`` at which ``E[exp(c·tilt)]`` turns infinite, from just below; inf if it is above ``most``."""
        if not self.divergence(tilt, most):
            return math.inf
        low, high = most / 4096, most
        if self.divergence(tilt, low):
            return 0.0
        for _ in range(12):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.divergence(tilt, middle) else (middle, high)
        return low

    def term_exponent(self, tilt: Tilt, most: float) -> float:
        """The exponent of ``weight × value``. A weight has every log moment."""
        weight = self.component.strength + units(self.extra) if tilt.level == "power" else math.inf
        return min(self.exponent(tilt, most), weight)


type Allotments = list[Allotment]


class MixtureTails:
    """Each method gives the reason why a moment is infinite, or ``None``."""

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self.components = [ComponentTails(observations, j) for j in range(len(observations.model.causes))]
        weights = observations.model.weights
        self.known = weights if isinstance(weights, tuple) else None
        self.late = any(term.kind == "entry" for term in observations.shared)
        """Whether late entry ties the components together, so that a reason comes from an upper bound."""
        self._splits: dict[tuple[int, ...], list[tuple[tuple[int, ...], Terms]]] = {}

    @cached_property
    def without_entry(self) -> "MixtureTails":
        """The tails if every unit had been seen from time 0.

        Late entry divides the likelihood by probabilities, so whatever diverges without it diverges with it.
        """
        data = self.observations.data
        rows = replace(data.rows, entry=np.zeros_like(data.rows.entry))
        return MixtureTails(Observations(self.observations.given, replace(data, rows=rows)))

    def improper(self) -> Reason | None:
        """Where the posterior has infinite mass."""
        parameters = (Reason(each, found) for each in self.components if (found := each.improper()))
        return surest(itertools.chain(parameters, (self.weight(each, 0) for each in self.components)))

    def unknown(self, unknown: Unknown, tail: Tail) -> Reason | None:
        component = self.components[unknown.component]
        if unknown.is_weight:
            return self.weight(component, tail.c) if tail[:2] == (-1, "power") else None
        divergence = component.parameter_divergence(unknown.name, *tail)
        return divergence and Reason(component, divergence)

    def alone(self, index: int | None) -> "MixtureTails":
        """The tails of one component's own quantities, without its weight; with ``None``, the mixture's."""
        if index is None:
            return self
        single = copy.copy(self)
        single.components, single.known = [self.components[index]], None
        return single

    def any_component(self, tilt: Tilt, c: float = 1.0) -> Reason | None:
        # A cured fraction is named first, since no other prior would mend what it does.
        suspects = sorted(self.components, key=lambda each: each.family.fails)
        return surest(Reason(each, found) for each in suspects if (found := each.divergence(tilt, c)))

    def weight(self, component: ComponentTails, c: float) -> Reason | None:
        """``E[weight^-c]``"""
        if weight_moment_exists(component.strength, -c):
            return None
        # A late unit counts only as far as the other components cannot die out before its entry.
        needed = c - component.strength + 1e-3
        for entered in (term.group for term in component.entries if needed <= term.group.size):
            age = entered.lower[np.searchsorted(entered.count.cumsum(), needed)]
            tilt = Tilt(log_quantities.survival, (age,), -1)
            if not any(each.divergence(tilt, needed) for each in self.components if each is not component):
                return None
        return Reason(component, None)

    def reliability(self, t: float, tail: Tail) -> Reason | None:
        if tail.side > 0:
            return None
        if tail.level == "log":
            tilt = Tilt(log_quantities.cumulative_hazard, (t,))
            return self._all_small(tilt, tilt, tail.c, t, by_weight=False)
        if not self.late and self._outlived(t) >= tail.c:
            return None  # Each unit that outlived t puts a factor of R(t) or less in the likelihood.
        tilt = Tilt.of(tail, log_quantities.survival, t)
        return self._all_small(tilt, tilt, tail.c, t)

    def mean_life(self, tail: Tail) -> Reason | None:
        if cured := next((each for each in self.components if not each.family.fails), None):
            return Reason(cured, Divergence(None, 1))
        tilt = Tilt.of(tail, log_quantities.mean)
        if tail.side < 0:
            return self._all_small(tilt, tilt, tail.c, 0.0)
        if tail.level != "cumulant":
            return self.any_component(tilt, tail.c)
        exact = Tilt.of(tail, log_quantities.exact_mean)
        for each in self.components:
            c = tail.c * each.time * (self.known[each.index] if self.known else 1.0)
            # The rough mean is cheap, and at most twice the true one.
            if found := each.divergence(tilt, c / 2) or each.divergence(exact, c):
                return Reason(each, found)
        return None

    def hazard(self, t: float, tail: Tail) -> Reason | None:
        reason = self._hazard_far_out(t, tail)
        if reason or tail.side < 0 or tail.level == "log":
            return reason
        power = tail.c if tail.level == "power" else 1e3
        spikes = ((each, each.spike_at(t, power, hazard=True)) for each in self.components)
        return surest(Reason(each, found) for each, found in spikes if found)

    def _hazard_far_out(self, t: float, tail: Tail) -> Reason | None:
        tilt = Tilt.of(tail, log_quantities.hazard, t)
        c = tail.c / self.components[0].time if tail.level == "cumulant" else tail.c
        # The mixture's hazard lies between the least and the greatest of its components'.
        reason = self.any_component(tilt, c)
        if reason is None or len(self.components) == 1 or (t == 0 and tail.side > 0):
            return reason
        if tail.side < 0:
            return self._all_small(tilt, Tilt.of(tail, log_quantities.density, t), c, t)
        most = 50 + (20 * tail.c / t if tail.level == "cumulant" else 0)
        return self._in_any_allocation(
            lambda allocation: self._hazard_dominates(allocation, tilt, c, t, most), t
        )

    def _hazard_dominates(
        self, allocation: Allotments, tilt: Tilt, c: float, t: float, most: float
    ) -> Reason | None:
        """A component's high hazard counts only while no other component outlives it.

        The chance of that falls as a power of its survival or, failing that, of its cumulative hazard.
        """
        dying, ageing = Tilt(log_quantities.survival, (t,), -1), Tilt(log_quantities.cumulative_hazard, (t,))
        for own in allocation:
            if not own.divergence(tilt, c):
                continue
            others = [other for other in allocation if other is not own]
            if tilt.level == "cumulant":
                power = min(sum(other.term_exponent(dying, most) for other in others), most)
            else:  # Any power of the survival outweighs every power of the hazard, so its size is of no account.
                power = float(any(not other.divergence(dying, 1e-3) for other in others))
            factor = dying, -power
            if not power:
                factor = ageing, -min(sum(other.exponent(ageing, c) for other in others), c)
            if found := own.divergence(tilt, c, factor):
                return Reason(own.component, found)
        return None

    def life_quantile(self, q: float, tail: Tail) -> Reason | None:
        c = tail.c * self.components[0].time if tail.level == "cumulant" else tail.c

        def beyond(fraction: float) -> Tilt:
            """The time that this fraction of a component's units lies beyond, on the tail's side."""
            hazard = -math.log(fraction) if tail.side > 0 else -math.log1p(-fraction)
            return Tilt.of(tail, log_quantities.quantile, hazard)

        # The mixture's quantile lies between its components', and an unknown weight may be close to 1.
        reason = self.any_component(Tilt.of(tail, log_quantities.quantile, -math.log1p(-q)), c)
        if reason is None or self.known is None or len(self.known) == 1:
            return reason
        needed = 1 - q if tail.side > 0 else q
        heavy = []
        for each, weight in zip(self.components, self.known, strict=True):
            low, high = 0.0, 1.0
            for _ in range(LEVELS):
                middle = (low + high) / 2
                low, high = (middle, high) if each.divergence(beyond(middle), c) else (low, middle)
            heavy.append((weight * high, Allotment(each).exponent(beyond(low), c) if low else 0.0))
        # Enough weight must go far out together. Keep the most weight for each total of exponents up to c.
        reached = {0.0: 0.0}
        for weight, exponent in heavy:
            for total, held in list(reached.items()):
                if (joined := round(total + exponent, 3)) <= c + 1e-3:
                    reached[joined] = max(reached.get(joined, 0.0), held + weight)
        return reason if max(reached.values()) >= needed - 1e-12 else None

    def lifetime(self, order: int, size: int, tail: Tail) -> Reason | None:
        # The s-th of m failures is late only if m - s + 1 units are, and early only if s units are.
        needed = size - order + 1 if tail.side > 0 else order
        if tail.level == "power":
            return self.any_component(Tilt(log_quantities.extreme_power, (tail.side * tail.c, needed)))
        if tail.level == "log":
            return self.any_component(Tilt(log_quantities.extreme_log, (tail.c, needed, tail.side)))
        return self.lifetime(order, size, Tail(1, "power", 4.0)) or self.any_component(
            Tilt(log_quantities.extreme_cumulant, (tail.c, needed))
        )

    def _all_small(self, lead: Tilt, rest: Tilt, c: float, t: float, by_weight: bool = True) -> Reason | None:
        """One component has a small value, by ``lead``, and each other a small weight or value, by ``rest``."""

        def reason(allocation: Allotments) -> Reason | None:
            for own in allocation:
                if not own.divergence(lead, c):
                    continue
                exponent = Allotment.term_exponent if by_weight else Allotment.exponent
                left = c - sum(exponent(other, rest, c) for other in allocation if other is not own)
                if left > -1e-9 and (found := own.divergence(lead, max(left, 1e-9))):
                    return Reason(own.component, found)
            return None

        return self._in_any_allocation(reason, t)

    def _in_any_allocation(self, reason: Callable[[Allotments], Reason | None], t: float) -> Reason | None:
        """Shared observations only lighten a tail, so they are looked at only if it is heavy without them."""
        found = reason([Allotment(each) for each in self.components])
        if found is None or not self.observations.shared or len(self.components) == 1:
            return found
        found = surest(map(reason, self._allocations(t)))
        kept = sum(term.group.size for _, extra in self._pieces(t) for term in extra if term.kind != "entry")
        if (
            found
            and found.divergence
            and kept < sum(t.group.size for t in self.observations.shared if t.kind != "entry")
        ):
            doubt = "the units of unknown cause can be shared out in too many ways to try"
            return found._replace(divergence=found.divergence._replace(doubt=doubt))
        return found

    def _outlived(self, t: float) -> float:
        """How many units that could belong to any component are known to have reached ``t``."""
        terms = [term for term in self.observations.shared if len(term.owners) == len(self.components)]
        return float(sum(term.group.count[term.group.lower >= t].sum() for term in terms))

    def _pieces(self, t: float) -> list[tuple[tuple[int, ...], Terms]]:
        """The shared observations by their possible owners, and by whether they lie before ``t``."""
        terms = [term for term in self.observations.shared if term.kind != "entry"]
        early = [term.group.lower < (0 if self.late else t) for term in terms]
        key = tuple(int(mask.sum()) for mask in early)
        if key not in self._splits:
            pieces: dict[tuple[tuple[int, ...], bool], Terms] = {}
            for term, mask in zip(terms, early, strict=True):
                group = term.group
                for before in np.unique(mask):
                    keep = mask == before
                    part = Group(group.kind, (), group.lower[keep], group.upper[keep], group.count[keep])
                    pieces[term.owners, before] = (*pieces.get((term.owners, before), ()), Term((), part))
            found = [
                (owners, extra + late_entries(self.observations, owners))
                for (owners, _), extra in pieces.items()
            ]
            found.sort(key=lambda piece: -units(piece[1]))
            # Leaving a piece out can only make a tail look heavier.
            while math.prod(len(owners) for owners, _ in found) > MOST_ALLOCATIONS:
                found.pop()
            self._splits[key] = found
        return self._splits[key]

    def _allocations(self, t: float) -> Iterator[Allotments]:
        """Each piece goes whole to one owner, since like observations cost least where the first of them does."""
        pieces = self._pieces(t)
        for chosen in itertools.product(*(owners for owners, _ in pieces)):
            extras: list[Terms] = [() for _ in self.components]
            for owner, (_, extra) in zip(chosen, pieces, strict=True):
                extras[owner] += extra
            yield list(map(Allotment, self.components, extras))
