"""The data as the goodness-of-fit test takes them: rounding undone, ages cut into bands, and close rows merged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from censmix.models.data.rows import Group
from censmix.models.likelihood.observations import Term
from censmix.models.numerics.backend import Array, quiet

FEWEST_APART = 5
"""A cause with fewer failures of its own shares its bands with the other such causes."""
BANDS_FROM = (0, 8, 15, 25, 80, 250)
"""The numbers of failures from which a cause has one band, two bands, and so on."""
MOST_ROWS = 1000
"""A term with more distinct rows than this has its close rows merged."""


@dataclass(frozen=True, eq=False)
class Bands:
    """The ages ``(edges[i], edges[i + 1]]`` in which the failures of some components are counted together."""

    members: tuple[int, ...]
    edges: Array
    """From 0 to the last age seen."""

    @property
    def size(self) -> int:
        return self.edges.size - 1


def last_age(terms: Sequence[Term], *, failed: bool) -> float:
    """The greatest age at which a unit was seen failed, or seen working."""
    groups = [term.group for term in terms if term.group.failed == failed and term.kind != "entry"]
    return max((float((g.upper if failed else g.lower).max()) for g in groups), default=0.0)


def rounding_step(terms: Sequence[Term]) -> float:
    """The step of the grid on which tied failure times lie, or their least gap if there is none. 0 without ties."""
    exact = [term.group for term in terms if term.kind == "exact"]
    if not any((group.count > 1).any() for group in exact):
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
        return Term(term.owners, Group("interval", (), lower[place], upper[place], term.group.count))

    return [widened(term) if term.kind == "exact" else term for term in terms]


def age_bands(terms: Sequence[Term], failing: Sequence[int]) -> list[Bands]:
    """Bands for each of the components that can fail. They are narrower in the tails, where models go wrong."""
    failures = [term for term in terms if term.group.failed]
    own = {k: sum(term.group.size for term in failures if term.owners == (k,)) for k in failing}
    sets: list[tuple[int, ...]] = [(k,) for k in failing if own[k] >= FEWEST_APART]
    sets += filter(None, [tuple(k for k in failing if own[k] < FEWEST_APART)])
    end = max(last_age(terms, failed=True), last_age(terms, failed=False))
    return [Bands(members, np.array([0, *_cuts(failures, members, end), end])) for members in sets]


def _cuts(failures: Sequence[Term], members: tuple[int, ...], end: float) -> Array:
    shares = [(t.group, len({*t.owners} & {*members}) / len(t.owners)) for t in failures]
    parts = [(g.lower, g.upper, g.count * share) for g, share in shares if share]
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
    if group.count.size <= MOST_ROWS:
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
