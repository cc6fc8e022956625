"""A prior on a family's scale from what is believed of a life quantile."""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from censmix.models.errors import ModelError, positive, probability, quoted
from censmix.models.families import Family, Shifted
from censmix.models.numerics.backend import Array, quiet
from censmix.models.priors import LogNormal, Prior, from_range

_POINTS, _DRAWS = 2**13, 2**20


@quiet
def elicit(
    family: Family, *, life_quantile: float = 0.1, between: tuple[float, float], level: float = 0.9
) -> Family:
    """Give a family the prior on its scale under which a life quantile lies in a range with a given probability.

    The prior is log-normal. It allows for the spread of the other parameters' priors, and leaves the quantile as
    likely to lie below the range as above it.

    Parameters
    ----------
    family : Family
        A family whose scale or rate is left out. Each other parameter is a number or a proper prior.
    life_quantile : float, default 0.1
        The fraction failed. 0.1 gives the B10 life, and 0.5 the median.
    between : (float, float)
        The range of times in which that quantile is believed to lie.
    level : float, default 0.9
        The probability that it lies there.

    Returns
    -------
    Family
        The same family, with the prior filled in.

    Examples
    --------
    >>> import censmix as cm
    >>> cm.elicit(cm.Weibull(shape=2), life_quantile=0.1, between=(200, 900)).scale
    LogNormal(mu=7.17554, sigma=0.457207)
    """
    name, power = _scale(family)
    hazard = -math.log1p(-probability(life_quantile, "life_quantile"))
    if np.shape(between) != (2,):
        raise ModelError(f"between must be two times, such as (200, 900), not {between!r}.")
    lower, upper = (positive(end, "each end of between") for end in between)
    alone = from_range.between(lower, upper, level)

    # The quantile is threshold + x · unit, where the scale is x^power.
    at_one = family.at(**_others(family, name), **{name: np.float64(1)})
    threshold, inner = (at_one.threshold, at_one.family) if isinstance(at_one, Shifted) else (0.0, at_one)
    log_unit = np.log(inner.time_at(np.float64(hazard)))
    low, high = (np.atleast_1d(np.log(np.maximum(end - threshold, 0)) - log_unit) for end in (lower, upper))
    found = _normal(low, high, (1 - level) / 2, alone.sigma)
    if found is None:
        raise ModelError(
            f"no prior on the {name} puts that quantile between {lower:g} and {upper:g} with probability {level:g}: "
            "the other parameters alone make it too uncertain, or too late. Narrow their priors, widen the range, "
            "or state a quantile nearer the middle of life."
        )
    return replace(family, **{name: LogNormal(power * found[0], abs(power) * found[1])})


def _scale(family: Family) -> tuple[str, float]:
    """The one parameter that stretches time, and the power of time in its unit."""
    if not isinstance(family, Family):
        raise ModelError(f"elicit takes one family, such as Weibull(shape=2), not {type(family).__name__}.")
    inner = family.family if isinstance(family, Shifted) else family
    timed = [(name, power) for name, power in inner.time_powers.items() if power]
    if len(timed) != 1 or timed[0][0] in inner.supports:
        raise ModelError(
            f"{type(family).__name__} has no single scale or rate that stretches time. "
            "Give each parameter a prior with priors.between."
        )
    if (given := family.parameters[timed[0][0]]) is not None:
        raise ModelError(f"the {timed[0][0]} is already {given!r}. Leave it out, for elicit to fill in.")
    return timed[0]


def _others(family: Family, scale: str) -> dict[str, Array]:
    """The other parameters, at points that are spread evenly over their priors."""
    from scipy.stats import qmc

    given = {name: value for name, value in family.parameters.items() if name != scale}
    priors = {name: value for name, value in given.items() if name in family.unknown}
    if vague := [name for name, prior in priors.items() if not (isinstance(prior, Prior) and prior.proper)]:
        raise ModelError(
            f"a life quantile depends on {quoted(vague)} too. Give a number or a proper prior, "
            "such as priors.between(1.5, 3)."
        )
    rng = np.random.default_rng(0)
    places = qmc.Sobol(max(len(priors), 1), seed=rng).random(_POINTS).T
    for (name, prior), levels in zip(priors.items(), places, strict=False):
        given[name] = np.sort(prior.sample(rng, _DRAWS))[(levels * _DRAWS).astype(int)]
    return {name: np.asarray(value, dtype=float) for name, value in given.items()}


def _normal(low: Array, high: Array, tail: float, guess: float) -> tuple[float, float] | None:
    """The mean and sd of the normal variable that is below ``low``, and above ``high``, with probability ``tail``."""

    def centre(sd: float) -> float:
        return float(optimize.brentq(lambda mean: special.ndtr((low - mean) / sd).mean() - tail, -1e6, 1e6))

    def excess(sd: float) -> float:
        return float(special.ndtr((centre(sd) - high) / sd).mean() - tail)

    try:
        sd = float(optimize.brentq(excess, 1e-3 * guess, 100.0))
    except ValueError:  # No change of sign.
        return None
    return centre(sd), sd
