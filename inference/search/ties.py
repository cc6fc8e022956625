"""Tied failure times, on which a component can shrink to a spike whose density has no bound.

Continuous lifetimes never tie, so ties come from rounding. Read as exact, they reward an ever narrower component.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from censmix.inference.search.space import Space
from censmix.models.data.rows import Group
from censmix.models.errors import ModelError, counted
from censmix.models.families import Family
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, quiet

OFFER = (
    "If the times were rounded, read them as intervals with data.as_intervals(step), where step is the unit to "
    "which they were rounded (on the command line, --rounded STEP)."
)

PRIOR_SHARE = 0.05
"""A spike is narrower than all but this fraction of the prior, so that the ties made it and the prior did not."""

POSTERIOR_SHARE = 0.25
"""Ties decide a shape if at least this fraction of the posterior is a spike."""

NARROWEST = 1e-8
"""A component whose quartiles are relatively closer than this has a density with too few digits to integrate."""

_DRAWS = 400


class Ties(NamedTuple):
    """The tied times on which one component could form a spike."""

    component: int
    times: Array
    counts: Array
    gaps: Array
    """The distance from each to the nearest other failure that the component could own, or to 0."""


def possible_spikes(observations: Observations) -> list[Ties]:
    """For each component of unknown spread, the ties that outnumber its own failures at other times."""
    found = []
    for j, family in enumerate(() if observations.design else observations.model.families):
        terms = [t for t in observations.terms if t.kind == "exact" and j in t.owners and t.group.lower.size]
        if not terms or (len(family.unknown) < 2 and set(family.unknown) <= set(family.time_powers)):
            continue
        times, counts = (np.concatenate([getattr(t.group, x) for t in terms]) for x in ("lower", "count"))
        merged = Group.merged("exact", (), times, times, counts)
        elsewhere = np.full(merged.count.size, float(observations.own_failures(j)))
        for own in (term.group for term in terms if term.owners == (j,)):
            elsewhere[np.searchsorted(merged.lower, own.lower)] -= own.count
        steps = np.diff(merged.lower, prepend=0, append=np.inf)
        if (tied := (merged.count > np.maximum(elsewhere, 1)) & (merged.lower > 0)).any():
            gaps = np.minimum(steps[:-1], steps[1:])
            found.append(Ties(j, merged.lower[tied], merged.count[tied], gaps[tied]))
    return found


def _quartiles(observations: Observations, component: int, values: Mapping[str, Array]) -> Array:
    """A component's lower and upper quartile of life, for each of these values of the unknowns."""
    model = observations.model
    own = {
        x.name: np.reshape(values[x.label], (-1, 1))
        for x in model.unknowns
        if x.component == component and not x.is_weight
    }
    family: Family = model.families[component].at(**own)
    return np.asarray(family.time_at(-np.log([0.75, 0.25]))).T


def _narrow_for_the_prior(observations: Observations, component: int) -> float:
    """The log ratio of the quartiles that few draws from the prior fall below."""
    own = [x for x in observations.model.unknowns if x.component == component and not x.is_weight]
    rng, time = np.random.default_rng(0), observations.data.typical_time()
    if any(
        not x.prior.proper and x.name not in observations.model.families[component].time_powers for x in own
    ):
        return np.inf
    values = {
        x.label: x.prior.sample(rng, _DRAWS) if x.prior.proper else np.full(_DRAWS, x.typical(time))
        for x in own
    }
    low, high = _quartiles(observations, component, values)
    return float(np.quantile(np.nan_to_num(np.log(high / low), nan=np.inf), PRIOR_SHARE, method="lower"))


@quiet
def spike_on_ties(
    observations: Observations,
    values: Mapping[str, Array],
    width: float = np.inf,
    share: float = POSTERIOR_SHARE,
) -> str | None:
    """A message, if a component is a spike on tied times at more than a ``share`` of these values.

    A spike has its quartiles beside one tied time, and their log ratio is below ``width``.
    """
    some = {label: x.ravel()[:: max(x.size // _DRAWS, 1)] for label, x in values.items()}
    for ties in possible_spikes(observations):
        low, high = _quartiles(observations, ties.component, some)
        nearest = np.searchsorted((ties.times[1:] + ties.times[:-1]) / 2, (low + high) / 2)
        time, reach = ties.times[nearest], ties.gaps[nearest] / 4
        spiked = (low > time - reach) & (high < time + reach)
        if spiked.any():
            spiked &= np.log(high / low) < min(width, _narrow_for_the_prior(observations, ties.component))
        if spiked.mean() > share:
            place = np.bincount(nearest[spiked]).argmax()
            return (
                f'Ties decide the shape of "{observations.model.causes[ties.component]}": it has shrunk onto the '
                f"{counted(ties.counts[place], 'failure')} at exactly {ties.times[place]:g}. {OFFER} Otherwise "
                "fix its shape at a known value."
            )
    return None


def refuse_narrow_spikes(space: Space, points: Array) -> None:
    """Raise a ``ModelError`` if at any of these points ties have made a spike that floats cannot resolve."""
    if spike := spike_on_ties(space.observations, space.values(points), NARROWEST, share=0):
        raise ModelError(f"the posterior is too narrow to compute. {spike}")


def unsampled_spikes(observations: Observations) -> list[str]:
    """A note for draws that show no spike, although failures of unknown cause leave room for one."""
    most = max(
        (
            ties.counts.max()
            for ties in possible_spikes(observations)
            if observations.own_failures(ties.component) < 2
        ),
        default=0,
    )
    note = (
        f"Up to {most:.0f} failures share one time. A component could shrink onto such ties, and that spike, which "
        f"may hold most of the posterior, is not in these draws. {OFFER}"
    )
    return [note] * bool(most > 2)
