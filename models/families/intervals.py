"""A family's probability of failing within an interval, with all its digits."""

import numpy as np

from censmix.models.families.lifetime import Formulas
from censmix.models.numerics.backend import LOG_2, NUMPY, Backend, Tensor

NARROW = 1e-7
"""The relative width below which an interval's probability is its width times the density at its middle."""
CANCELLED = -2e-9
"""The same holds where a law is spread so thinly that its log tails at the two ends are this close."""


def log_between(family: Formulas, lower: Tensor, upper: Tensor, xp: Backend) -> Tensor:
    """``log(S(lower) - S(upper))`` for ``0 < lower < upper``."""
    # Subtract in whichever tail the interval lies, where both terms keep their digits.
    by_upper = family.log_cumulative(upper, xp)
    early = by_upper < -LOG_2
    larger = xp.where(early, by_upper, family.log_survival(lower, xp))
    gap = xp.where(early, family.log_cumulative(lower, xp), family.log_survival(upper, xp)) - larger
    subtracted = larger + xp.log1mexp(xp.where(gap < -1e-280, gap, -1e-280))
    # Bounds that differ only by rounding, as 0.3 and 0.1 + 0.2 do, leave no digits in either tail.
    lost = (upper - lower < NARROW * upper) | (gap > CANCELLED)
    if xp is NUMPY and not np.any(lost):
        return subtracted
    middle = xp.sqrt(lower * upper)
    width = middle * xp.log1p((upper - lower) / lower)
    return xp.where(lost, family.log_density(middle, xp) + xp.log(width), subtracted)
