"""From the tails of the components to the tails of the mixture's quantities.

A sum is large when one term is, so one heavy tail is enough. It is small only when every term is, each
through its weight or its value, and the exponents of those independent events add up.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from censmix.inference.existence import quantities
from censmix.inference.existence.component import ComponentTails, Load, late_entries, term_at, units
from censmix.inference.existence.conjugate import weight_moment_exists
from censmix.inference.existence.probe import Divergence
from censmix.inference.existence.quantities import Growth
from censmix.inference.integration.moments import Tail
from censmix.models.data.rows import Group
from censmix.models.likelihood.observations import Observations, Term

MOST_ALLOCATIONS = 400

LEVELS = 8
"""Halvings in the search for the share of a component that can lie arbitrarily far out."""


class Fault(NamedTuple):
    """The component to blame for a divergence, and where it diverges; ``None`` stands for its weight."""

    component: ComponentTails
    escape: Divergence | None


class Share(NamedTuple):
    """A component with some of the shared observations, and the power of its weight that results."""

    component: ComponentTails
    load: Load
    strength: float

    def exponent(self, growth: Growth, most: float) -> float:
        return self.component.exponent(growth, most, self.load)

    def term_exponent(self, growth: Growth, most: float) -> float:
        """The exponent of ``weight × value``. A weight has every log moment."""
        return min(self.exponent(growth, most), self.strength if growth.level == "power" else math.inf)


class Mixing:
    """Each method gives the fault that makes a moment infinite, or ``None``."""

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self.components = [ComponentTails(observations, j) for j in range(len(observations.model.causes))]
        weights = observations.model.weights
        self.known = weights if isinstance(weights, tuple) else None
        self.late = any(term.kind == "entry" for term in observations.shared)
        """Whether late entry ties the components together, so that a fault comes from an upper bound."""
        self._splits: dict[tuple[int, ...], list[tuple[tuple[int, ...], Load]]] = {}

    def any_component(self, growth: Growth, c: float = 1.0) -> Fault | None:
        # A cured fraction is named first, since no other prior would mend what it does.
        suspects = sorted(self.components, key=lambda each: each.family.fails)
        return next((Fault(each, found) for each in suspects if (found := each.escape(growth, c))), None)

    def weight(self, component: ComponentTails, c: float) -> Fault | None:
        """``E[weight^-c]``"""
        if weight_moment_exists(component.strength, -c):
            return None
        # A late unit counts only as far as the other components cannot die out before its entry.
        ages, counts = component.entries
        needed = c - component.strength + 1e-3
        if needed <= counts.sum():
            growth = Growth(quantities.survival, (ages[np.searchsorted(counts.cumsum(), needed)],), -1)
            if not any(each.escape(growth, needed) for each in self.components if each is not component):
                return None
        return Fault(component, None)

    def reliability(self, t: float, tail: Tail) -> Fault | None:
        if tail.side > 0:
            return None
        if tail.level == "log":
            growth = Growth(quantities.cumulative_hazard, (t,))
            return self._all_small(growth, growth, tail.c, t, by_weight=False)
        if not self.late and self._outlived(t) >= tail.c:
            return None  # Each unit that outlived t puts a factor of R(t) or less in the likelihood.
        growth = Growth.of(tail, quantities.survival, t)
        return self._all_small(growth, growth, tail.c, t)

    def mean_life(self, tail: Tail) -> Fault | None:
        growth = Growth.of(tail, quantities.mean)
        if tail.side < 0:
            return self._all_small(growth, growth, tail.c, 0.0)
        if tail.level != "cumulant":
            return self.any_component(growth, tail.c)
        for each in self.components:
            c = tail.c * each.time * (self.known[each.index] if self.known else 1.0)
            # The rough mean is cheap, and at most twice the true one.
            if found := each.escape(growth, c / 2) or each.escape(Growth.of(tail, quantities.exact_mean), c):
                return Fault(each, found)
        return None

    def hazard(self, t: float, tail: Tail) -> Fault | None:
        growth = Growth.of(tail, quantities.hazard, t)
        c = tail.c / self.components[0].time if tail.level == "cumulant" else tail.c
        # The mixture's hazard lies between the least and the greatest of its components'.
        fault = self.any_component(growth, c)
        if fault is None or len(self.components) == 1 or (t == 0 and tail.side > 0):
            return fault
        if tail.side < 0:
            return self._all_small(growth, Growth.of(tail, quantities.density, t), c, t)
        most = 50 + (20 * tail.c / t if tail.level == "cumulant" else 0)
        return self._in_any_allocation(lambda shares: self._hazard_shows(shares, growth, c, t, most), t)

    def _hazard_shows(
        self, shares: Sequence[Share], growth: Growth, c: float, t: float, most: float
    ) -> Fault | None:
        """A component's high hazard counts only while no other component outlives it.

        The chance of that falls as a power of its survival or, failing that, of its cumulative hazard.
        """
        dying, ageing = Growth(quantities.survival, (t,), -1), Growth(quantities.cumulative_hazard, (t,))
        for share in shares:
            if not share.component.escape(growth, c, load=share.load):
                continue
            others = [other for other in shares if other is not share]
            if growth.level == "cumulant":
                power = min(sum(other.term_exponent(dying, most) for other in others), most)
            else:  # Any power of the survival outweighs every power of the hazard, so its size is of no account.
                power = float(any(not o.component.escape(dying, 1e-3, load=o.load) for o in others))
            factor = dying, -power
            if not power:
                factor = ageing, -min(sum(other.exponent(ageing, c) for other in others), c)
            if found := share.component.escape(growth, c, factor, load=share.load):
                return Fault(share.component, found)
        return None

    def life_quantile(self, q: float, tail: Tail) -> Fault | None:
        c = tail.c * self.components[0].time if tail.level == "cumulant" else tail.c

        def beyond(share: float) -> Growth:
            """The time that this share of a component's units lies beyond, on the tail's side."""
            return Growth.of(
                tail, quantities.quantile, -math.log(share) if tail.side > 0 else -math.log1p(-share)
            )

        # The mixture's quantile lies between its components', and an unknown weight may be close to 1.
        fault = self.any_component(Growth.of(tail, quantities.quantile, -math.log1p(-q)), c)
        if fault is None or self.known is None or len(self.known) == 1:
            return fault
        needed = 1 - q if tail.side > 0 else q
        heavy = []
        for each, weight in zip(self.components, self.known, strict=True):
            low, high = 0.0, 1.0
            for _ in range(LEVELS):
                middle = (low + high) / 2
                low, high = (middle, high) if each.escape(beyond(middle), c) else (low, middle)
            heavy.append((weight * high, each.exponent(beyond(low), c) if low else 0.0))
        # Enough weight must go far out together. Keep the most weight for each total of exponents up to c.
        reached = {0.0: 0.0}
        for weight, exponent in heavy:
            for total, held in list(reached.items()):
                if (joined := round(total + exponent, 3)) <= c + 1e-3:
                    reached[joined] = max(reached.get(joined, 0.0), held + weight)
        return fault if max(reached.values()) >= needed - 1e-12 else None

    def lifetime(self, order: int, size: int, tail: Tail) -> Fault | None:
        # The s-th of m failures is late only if m - s + 1 units are, and early only if s units are.
        needed = size - order + 1 if tail.side > 0 else order
        if tail.level == "power":
            return self.any_component(Growth(quantities.extreme_power, (tail.side * tail.c, needed)))
        if tail.level == "log":
            return self.any_component(Growth(quantities.extreme_log, (tail.c, needed, tail.side)))
        return self.lifetime(order, size, Tail(1, "power", 4.0)) or self.any_component(
            Growth(quantities.extreme_cumulant, (tail.c, needed))
        )

    def _all_small(
        self, lead: Growth, rest: Growth, c: float, t: float, by_weight: bool = True
    ) -> Fault | None:
        """One component has a small value, by ``lead``, and each other a small weight or value, by ``rest``."""

        def fault(shares: Sequence[Share]) -> Fault | None:
            for share in shares:
                if not share.component.escape(lead, c, load=share.load):
                    continue
                exponent = Share.term_exponent if by_weight else Share.exponent
                left = c - sum(exponent(other, rest, c) for other in shares if other is not share)
                if left > -1e-9 and (found := share.component.escape(lead, max(left, 1e-9), load=share.load)):
                    return Fault(share.component, found)
            return None

        return self._in_any_allocation(fault, t)

    def _in_any_allocation(self, fault: Callable[[Sequence[Share]], Fault | None], t: float) -> Fault | None:
        """Shared observations only lighten a tail, so they are looked at only if it is heavy without them."""
        found = fault([Share(each, (), each.strength) for each in self.components])
        if found is None or not self.observations.shared:
            return found
        return next(filter(None, map(fault, self._allocations(t))), None)

    def _outlived(self, t: float) -> float:
        """How many units that could belong to any component are known to have reached ``t``."""
        terms = [term for term in self.observations.shared if len(term.owners) == len(self.components)]
        return float(sum(term.group.count[term.group.lower >= t].sum() for term in terms))

    def _pieces(self, t: float) -> list[tuple[tuple[int, ...], Load]]:
        """The shared observations by their possible owners, and by whether they lie before ``t``."""
        terms = [term for term in self.observations.shared if term.kind != "entry"]
        early = [term.group.lower < (0 if self.late else t) for term in terms]
        key = tuple(int(mask.sum()) for mask in early)
        if key not in self._splits:
            pieces: dict[tuple[tuple[int, ...], bool], Load] = {}
            for term, mask in zip(terms, early, strict=True):
                group = term.group
                for before in np.unique(mask):
                    keep = mask == before
                    part = Group(group.kind, (), group.lower[keep], group.upper[keep], group.count[keep])
                    pieces[term.owners, before] = (*pieces.get((term.owners, before), ()), Term((), part))
            if self.late:
                for owners, before in pieces:
                    ages, counts = late_entries(self.observations, owners)
                    pieces[owners, before] += (term_at("entry", ages, counts),) if ages.size else ()
            found = [(owners, load) for (owners, _), load in pieces.items()]
            found.sort(key=lambda piece: -units(piece[1]))
            # Leaving a piece out can only make a tail look heavier.
            while math.prod(len(owners) for owners, _ in found) > MOST_ALLOCATIONS:
                found.pop()
            self._splits[key] = found
        return self._splits[key]

    def _allocations(self, t: float) -> Iterator[list[Share]]:
        """Each piece goes whole to one owner, since like observations cost least where the first of them does."""
        pieces = self._pieces(t)
        for chosen in itertools.product(*(owners for owners, _ in pieces)):
            loads: list[Load] = [() for _ in self.components]
            for owner, (_, load) in zip(chosen, pieces, strict=True):
                loads[owner] += load
            pairs = zip(self.components, loads, strict=True)
            yield [Share(each, load, each.strength + units(load)) for each, load in pairs]
