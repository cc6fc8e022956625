"""A prior from the range in which a parameter is believed to lie."""

import math

from scipy import special

from censmix.models.errors import ModelError, finite, probability
from censmix.models.priors.standard import LogNormal, Normal


def between(lower: float, upper: float, level: float = 0.9) -> LogNormal | Normal:
    """Make the prior under which a parameter lies between two values with a given probability.

    It is as likely to lie below the range as above it. For bounds that cannot be passed, use ``Uniform``.

    Parameters
    ----------
    lower, upper : float
        The ends of the range.
    level : float, default 0.9
        The probability that the parameter lies within it.

    Returns
    -------
    LogNormal or Normal
        A log-normal prior if ``lower`` is positive, and a normal one, for a real parameter, if it is negative.

    Examples
    --------
    >>> between(1.5, 3, level=0.9)
    LogNormal(mu=0.752039, sigma=0.210702)
    """
    lower, upper = finite(lower, "the lower end of the range"), finite(upper, "the upper end of the range")
    reach = -2 * float(special.ndtri((1 - probability(level, "level")) / 2))
    if lower >= upper:
        raise ModelError(f"nothing lies between {lower:g} and {upper:g}. Give the lower end first.")
    if lower == 0:
        raise ModelError(
            "the lower end is 0, below which a positive parameter cannot lie. Give the least plausible value, "
            f"or use Uniform(0, {upper:g}), or Normal for a real parameter."
        )
    if lower < 0:
        return Normal((lower + upper) / 2, (upper - lower) / reach)
    return LogNormal((math.log(lower) + math.log(upper)) / 2, (math.log(upper) - math.log(lower)) / reach)
