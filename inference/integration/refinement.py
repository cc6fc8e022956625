"""Choosing a lattice's frame, and refining it until its integral has converged.

The frame that makes the integrand round nearly always serves. A funnel or a cliff, such as a Weibull with few
failures has, needs one that is centred on the narrow part instead. When the first frame proves slow, others
are tried too, and whichever has the fewest nodes is refined next.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from censmix.inference.integration.error_estimates import Unresolved
from censmix.inference.integration.lattice import Frame, Lattice, NormalMixture, Score
from censmix.models.numerics.backend import Array, quiet

TOLERANCE = {1: 1e-9, 2: 1e-6}
"""The gap between successive rules at which refinement stops, by dimension. The finer rule is far closer."""
MOST_FAR_SHARE = 5e-4
"""The most of a posterior that may lie near the end of the range of floats. It counts in the error."""

_SLOW_ABOVE = {1: 300, 2: 7000}


def tolerance(lattice: Lattice) -> float:
    """``TOLERANCE``, plus the rounding error of a log likelihood as large as this one."""
    return TOLERANCE[lattice.size] + 1e-14 * abs(float(lattice.values[:, 0].max()))


class _Candidate(NamedTuple):
    lattice: Lattice
    least_level: int
    gap: float = np.inf
    """Infinite while the step could still jump over one of the guide's components."""


def converged_lattice(
    guide: NormalMixture,
    evaluate: Callable[[Array], Array],
    score: Score,
    cost: int = 1,
    first: int = 0,
    slack: float = 0.0,
) -> Lattice:
    """A lattice that meets the tolerance; or else the best within the limits on work."""

    def begin(frame: Frame) -> _Candidate:
        return _Candidate(
            Lattice.start(frame, guide.points, evaluate, score, cost), max(frame.level_for(guide), 1)
        )

    candidates, untried = [begin(Frame.around(guide, first))], True
    finished: list[_Candidate] = []
    while candidates:
        candidates.sort(
            key=lambda candidate: -candidate.lattice.keys.size * (1 if candidate.gap < 1e-3 else 3)
        )
        lattice, least_level, _ = candidates.pop()
        lattice = lattice.refined(score)
        terms = lattice.terms(score)
        gap = lattice.gap(terms) if lattice.level >= least_level else np.inf
        if gap <= tolerance(lattice) + slack or lattice.far_share(terms)[0] > 10 * MOST_FAR_SHARE:
            return lattice
        (candidates if lattice.refinable else finished).append(_Candidate(lattice, least_level, gap))
        if (
            untried
            and gap > 3e-4
            and (lattice.keys.size > _SLOW_ABOVE[lattice.size] or not lattice.refinable)
        ):
            candidates += map(begin, _other_frames(guide, lattice, terms[:, 0], first))
            untried = False
    best = min(finished, key=lambda candidate: candidate.gap)
    if best.gap == np.inf:
        raise Unresolved("it has peaks too narrow and too far apart for quadrature")
    return best.lattice


@quiet
def _other_frames(guide: NormalMixture, lattice: Lattice, terms: Array, first: int) -> Iterator[Frame]:
    order = np.roll(np.arange(lattice.size), first)

    def upright(centre: Array, widths: Array) -> Frame:
        return Frame(centre, np.diag(widths)[:, order], guide.limit)

    sharpest = int(np.linalg.slogdet(guide.precisions)[1].argmax())
    widths = np.diag(guide.precisions[sharpest]) ** -0.5
    if np.prod(widths) < abs(np.linalg.det(lattice.frame.factor)) / 4:
        yield upright(guide.points[sharpest], widths)
    # Where the integrand is not resolved, its fourth difference is as large as itself.
    roughness = np.zeros(terms.size)
    for axis in range(lattice.size):
        before, after = lattice.neighbours(axis, -1), lattice.neighbours(axis, 1)
        bent = np.exp(terms - terms.max())
        for _ in range(2):
            bent = np.append(bent, 0.0)
            bent = bent[before] + bent[after] - 2 * bent[:-1]
        roughness += bent**2
    shares = roughness / roughness.sum()
    centre = shares @ lattice.points
    spacing = lattice.step * np.linalg.norm(lattice.frame.factor, axis=1)
    yield upright(centre, np.maximum(shares @ np.abs(lattice.points - centre), spacing / 4))
