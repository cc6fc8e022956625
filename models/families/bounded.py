"""Formulas that hold only between the least and the greatest lifetime, extended to every time."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any

from censmix.models.numerics.backend import Backend, Tensor, quiet

OUTSIDE = {
    "log_density": (-math.inf, -math.inf),
    "log_survival": (0.0, -math.inf),
    "log_cumulative": (-math.inf, 0.0),
}
"""Each formula's value before and after the support."""
UNBOUNDED = (0.0, math.inf)


def ends(family: Any) -> tuple[Tensor, Tensor]:
    """The least and the greatest lifetime. ``time_support`` gives each as a number or as a parameter's name."""
    lower, upper = (getattr(family, end) if isinstance(end, str) else end for end in family.time_support)
    return lower, upper


def spans(law: Any) -> tuple[list[float], list[float]]:
    """For a family or a population, the least lifetime of each component that fails, and the greatest of each."""
    families = getattr(law, "families", [law])
    return [float(ends(x)[0]) for x in families if x.fails], [float(ends(x)[1]) for x in families]


def extended(formula: Callable[..., Tensor], before: float, after: float) -> Callable[..., Tensor]:
    """The formula is asked only inside the support, since a NaN in an unused branch would spoil a gradient."""

    @wraps(formula)
    @quiet
    def everywhere(self: Any, t: Tensor, xp: Backend) -> Tensor:
        lower, upper = ends(self)
        endless = self.time_support[1] == math.inf
        # A density may be positive on an end that is a parameter, and the likelihood is highest there.
        # At time 0 it is its limit, as for any other family.
        closed = [before == after and (isinstance(end, str) or end == 0) for end in self.time_support]
        early = t < lower if closed[0] else t <= lower
        inside = xp.where(early, 2 * lower + 1 if endless else (lower + upper) / 2, t)
        if endless:
            return xp.where(early, before, formula(self, inside, xp))
        late = t > upper if closed[1] else t >= upper
        value = formula(self, xp.where(late, (lower + upper) / 2, inside), xp)
        return xp.where(early, before, xp.where(late, after, value))

    return everywhere
