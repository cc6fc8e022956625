"""What the data say of the ends of a lifetime's support: a threshold lies below its component's first failure."""

import math
from collections.abc import Sequence
from dataclasses import replace

from censmix.models.data.rows import Group
from censmix.models.errors import DataError, ModelError
from censmix.models.families import Family
from censmix.models.families.bounded import UNBOUNDED, ends
from censmix.models.numerics.support import Support
from censmix.models.priors import Prior
from censmix.models.priors.restricted import restricted


def limited(family: Family, cause: str, own: Sequence[Group], shared: Sequence[Group]) -> Family:
    """The family with the prior of each unknown end confined to where the likelihood is not zero."""
    if family.time_support == UNBOUNDED:
        return family
    first = min((x.upper.min(initial=math.inf) for x in own if x.failed), default=math.inf)
    last = max((x.lower.max(initial=0.0) for x in own), default=0.0)
    kind, changes = type(family).__name__, {}
    sides = (
        (Support(-math.inf, float(first)), f"failed by {first:g}"),
        (Support(float(last), math.inf), f"lived to {last:g}"),
    )
    for name, end, (possible, seen) in zip(family.time_support, ends(family), sides, strict=True):
        impossible = f'a unit of "{cause}" {seen}, which is impossible under {kind}'
        if not isinstance(end, Prior):
            on_edge = (
                not isinstance(name, str) and 0 < end < math.inf and end in (possible.lower, possible.upper)
            )
            if on_edge or not possible.lower <= end <= possible.upper:
                verb = "begin" if possible.lower < 0 else "end"
                raise DataError(
                    f"{impossible}, whose lifetimes {verb} at {end:g}. Change the time unit or the family."
                )
            continue
        if any(x.kind == "exact" for x in shared):
            raise ModelError(
                f'the {name} of "{cause}" is an unknown end of its lifetimes, and some failures of masked or unknown '
                "cause could be its own. The posterior then jumps at each of them, and no method here can follow it. "
                f"Give the {name} a known value, or give those failures as intervals with data.as_intervals(step)."
            )
        changes[str(name)] = prior = restricted(
            end, Support(*family.supports.get(str(name), UNBOUNDED)), possible
        )
        if prior.support[0] >= prior.support[1]:
            raise ModelError(f"{impossible} with the prior {end!r} on its {name}. Widen that prior.")
    return replace(family, **changes)
