"""The data as the goodness-of-fit test takes them: rounding undone, ages cut into bands, and close rows merged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from censmix.models.data.rows import Group
from censmix.models.likelihood.observations import JUST_AFTER_ZERO, Term
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.population import Population

FEWEST_APART = 5
"""A cause with fewer failures of its own shares its bands with the other such causes."""
BANDS_FROM = (0, 8, 15, 25, 80, 250)
"""The numbers of failures from which a cause has one band, two bands, and so on."""
MOST_ROWS = 1000
"""A term with more distinct rows than this has its close rows merged."""


type DesignColumns = Mapping[str, Array]
"""The columns of a regression's design, for some rows. Without a regression there are none."""


@dataclass(frozen=True, eq=False)
class EquivalentAges:
    """Under a regression, two units' ages are equivalent for a cause if its cumulative hazard is the same at both."""

    population: Population
    typical: Population
    regressed: frozenset[int]
    """The components whose lifetimes depend on covariates."""

    def of_typical(self, k: int, ages: Array, design: DesignColumns) -> Array:
        """A typical unit's equivalent of each row's age."""
        return self._matched(k, ages, self.population.at_rows(design), self.typical)

    def of_rows(self, k: int, ages: Array, design: DesignColumns) -> Array:
        """Each row's equivalents of a typical unit's ages: ``(age, row)``."""
        return self._matched(k, ages[:, None], self.typical, self.population.at_rows(design))

    @quiet
    def _matched(self, k: int, ages: Array, given: Population, wanted: Population) -> Array:
        if k not in self.regressed:
            return ages
        hazard = -given.families[k].log_survival(np.maximum(ages, JUST_AFTER_ZERO), NUMPY)
        return np.where(ages > 0, np.fmin(wanted.families[k].time_at(np.abs(hazard)), 1e150), 0.0)


@dataclass(frozen=True, eq=False)
class Bands:
    """The ages ``(edges[i], edges[i + 1]]`` in which the failures of some components are counted together."""

    members: tuple[int, ...]
    edges: Array
    """From 0 to the last age seen. Under a regression they are a typical unit's."""
    end: float
    """The last age at which any unit was seen."""
    equivalent: EquivalentAges | None = None

    @property
    def size(self) -> int:
        return self.edges.size - 1

    def edges_for(self, k: int, design: DesignColumns) -> Array:
        """A member's edges in each row's own age, from 0 to ``end``: ``(edge, row)``, or ``(edge, 1)`` if all agree."""
        if self.equivalent is None:
            return self.edges[:, None]
        edges = np.minimum(self.equivalent.of_rows(k, self.edges, design), self.end)
        edges[-1] = self.end
        return np.asarray(edges)


def last_age(terms: Sequence[Term], *, failed: bool) -> float:
    """The greatest age at which a unit was seen failed, or seen working."""
    groups = [term.group for term in terms if term.group.failed == failed and term.kind != "entry"]
    return max((float((g.upper if failed else g.lower).max()) for g in groups), default=0.0)


def rounding_step(terms: Sequence[Term]) -> float:
    """The step of the grid on which tied failure times lie, or their least gap if there is none. 0 without ties."""
    exact = [term.group for term in terms if term.kind == "exact"]
    if all(np.unique(group.lower).size == group.count.sum() for group in exact):
        return 0.0
    gaps = np.diff(np.unique(np.concatenate([group.lower for group in exact])))
    _, first, counts = np.unique(np.log(gaps).round(6), return_index=True, return_counts=True)
    if not gaps.size:
        return 0.0
    commonest = gaps[first[counts.argmax()]]
    on_grid = np.isclose(gaps / commonest, np.round(gaps / commonest), atol=0)
    return float(commonest if on_grid.mean() >= 0.75 else gaps.min())


def unrounded(terms: Sequence[Term], step: float, below: float) -> list[Term]:
    """Each failure time as the interval that rounds to it, of which the share ``below`` lies before it."""
    times = np.unique(np.concatenate([term.group.lower for term in terms if term.kind == "exact"]))
    gaps = np.minimum(np.diff(times, prepend=-np.inf, append=np.inf), step)
    lower, upper = np.maximum(times - below * gaps[:-1], 0), times + (1 - below) * gaps[1:]
    if below and times[0] <= step * (1 + 1e-6):
        lower[0] = 0  # Whoever rounds a lifetime to 0 usually records it as one step.
    if times[-1] <= (stop := last_age(terms, failed=False)) and lower[-1] < stop:
        upper[-1] = min(upper[-1], stop)

    def widened(term: Term) -> Term:
        place = np.searchsorted(times, term.group.lower)
        group = Group("interval", (), lower[place], upper[place], term.group.count, design=term.group.design)
        return Term(term.owners, group)

    return [widened(term) if term.kind == "exact" else term for term in terms]


def age_bands(
    terms: Sequence[Term], failing: Sequence[int], equivalent: EquivalentAges | None = None
) -> list[Bands]:
    """Bands for each of the components that can fail. They are narrower in the tails, where models go wrong."""
    failures = [term for term in terms if term.group.failed]
    own = {k: sum(term.group.size for term in failures if term.owners == (k,)) for k in failing}
    sets: list[tuple[int, ...]] = [(k,) for k in failing if own[k] >= FEWEST_APART]
    sets += filter(None, [tuple(k for k in failing if own[k] < FEWEST_APART)])
    end = max(last_age(terms, failed=True), last_age(terms, failed=False))
    found = []
    for members in sets:
        parts = [
            (
                _as_typical(equivalent, k, t, t.group.lower),
                _as_typical(equivalent, k, t, t.group.upper),
                t.group.count / len(t.owners),
            )
            for t in failures
            for k in t.owners
            if k in members
        ]
        last = max(
            float(_as_typical(equivalent, k, t, t.group.upper if t.group.failed else t.group.lower).max())
            for t in terms
            for k in members
        )
        found.append(Bands(members, np.array([0, *_cuts(parts, last), last]), end, equivalent))
    return found


def _as_typical(equivalent: EquivalentAges | None, k: int, term: Term, ages: Array) -> Array:
    return ages if equivalent is None else equivalent.of_typical(k, ages, term.group.design)


def _cuts(parts: Sequence[tuple[Array, Array, Array]], end: float) -> Array:
    """Each part holds the lower and upper ages of some failures, and their counts."""
    if not parts:
        return np.empty(0)
    lower, upper, counts = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(upper, kind="stable")
    lower, upper, totals = lower[order], upper[order], counts[order].cumsum()
    size = int(np.searchsorted(BANDS_FROM, totals[-1], "right"))
    cuts = upper[np.searchsorted(totals, totals[-1] * (1 - np.cos(np.pi * np.arange(1, size) / size)) / 2)]
    # A cut right at a failure would crowd the band's end, so it moves halfway to the next failure.
    following = [lower[upper > cut].min() if cut < upper[-1] else cut for cut in cuts]
    cuts = np.unique((cuts + np.maximum(following, cuts)) / 2)
    return np.asarray(cuts[(cuts > 0) & (cuts < end)])


@quiet
def coarsened(term: Term, edges: Array) -> Term:
    """The term with close rows replaced by their geometric mean. No row crosses any of the ``edges``."""
    group = term.group
    if group.count.size <= MOST_ROWS or group.design:
        return term
    ends = [group.upper] if term.kind == "left" else [group.lower]
    ends += [group.upper] * (term.kind == "interval")
    seen = np.sort(np.concatenate([end[:: max(end.size // 5000, 1)] for end in ends]))
    seen = seen[seen > 0]
    # Intervals are merged by both ends, so wide ones may need a coarser grid to leave few rows.
    for panels in (256, 64, 32):
        even = np.geomspace(seen[0], max(end.max() for end in ends), panels)
        grid = np.unique([0, *edges, *even, *seen[:: max(seen.size // panels, 1)]])
        key = np.searchsorted(grid, ends[0], "right" if len(ends) == 2 else "left")
        if len(ends) == 2:
            key = key * (grid.size + 1) + np.searchsorted(grid, ends[1])
        count = np.bincount(key, group.count)
        if (used := count > 0).sum() <= 4000:
            break
    lower, upper = (
        np.exp(np.bincount(key, np.log(end) * group.count)[used] / count[used])
        for end in (group.lower, group.upper)
    )
    if term.kind == "interval":
        upper = np.maximum(upper, np.nextafter(lower, np.inf))
    return Term(term.owners, replace(group, lower=lower, upper=upper, count=count[used], failures=None))
