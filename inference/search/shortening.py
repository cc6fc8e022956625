"""A posterior over long data, replaced by one over a few hundred rows that is checked to be the same."""

from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from censmix.inference.search.modes import Mode, find_modes
from censmix.inference.search.space import Space
from censmix.models.errors import ModelError
from censmix.models.likelihood.observations import Observations, Term
from censmix.models.likelihood.row_likelihood import gauss_rules
from censmix.models.numerics.backend import Array, quiet

TOLERANCE = 1e-4
"""The most by which the log likelihood may change, at the modes and at the posterior's edges."""
DEPTH = 12.0
"""The edge is where the log posterior has fallen by this much: about five standard deviations out."""

_TERMS: WeakKeyDictionary[Observations, tuple[Term, ...]] = WeakKeyDictionary()


def shortened(space: Space) -> Space:
    """The same space with Gauss's rule in place of each long sum, or with the sums if no rule is close enough."""
    observations = space.observations
    if observations not in _TERMS:
        rules = (space.with_terms(terms) for terms in gauss_rules(observations.terms) if space.size)
        _TERMS[observations] = next((x for x in rules if _agrees(x, space)), space).observations.terms
    return space if _TERMS[observations] is observations.terms else space.with_terms(_TERMS[observations])


@quiet
def _agrees(short: Space, full: Space) -> bool:
    with suppress(ModelError):  # The route will say so if the data are impossible.
        points = np.vstack([_edges(short, mode) for mode in find_modes(short)[:3]])
        return all(
            np.isclose(short.log_likelihood(x), full.log_likelihood(x), rtol=1e-13, atol=TOLERANCE)
            for x in points
        )
    return False


def _edges(space: Space, mode: Mode) -> Array:
    """The mode, and the posterior's edge on either side of it in each of its coordinates' directions."""
    ways = np.concatenate([mode.factor.T, -mode.factor.T])
    rays = mode.centre + ways[:, None] * (2 * 1.25 ** np.arange(14))[:, None]
    within = space.log_posterior(rays) > space.log_posterior(mode.centre) - DEPTH
    return np.vstack([mode.centre, rays[np.arange(len(rays)), np.maximum(within.sum(axis=1) - 1, 0)]])
