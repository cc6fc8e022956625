"""A posterior over long data, replaced by one over a few hundred rows that is checked to be the same."""

import copy
from dataclasses import replace

import numpy as np

from censmix.inference.search.modes import find_modes
from censmix.inference.search.space import Space
from censmix.models.data.condensing import condense
from censmix.models.numerics.backend import quiet

LONG = 1500
"""Terms with more distinct rows than this are condensed."""
TOLERANCE = 1e-4
"""The most by which the log likelihood may change, at each mode and five standard deviations from it."""


@quiet
def shortened(space: Space) -> Space:
    """The same space with Gauss's rule in place of each long sum, or this one if that is not close enough."""
    terms = space.observations.terms
    long = [
        x.statistics is None and x.group.count.size > LONG and x.kind != "interval" and not x.group.design
        for x in terms
    ]
    for panels in (32, 128) if any(long) else ():
        observations = copy.copy(space.observations)
        vars(observations).pop("shared", None)
        observations.terms = tuple(
            replace(term, group=condense(term.group, panels, 5)) if is_long else term
            for term, is_long in zip(terms, long, strict=True)
        )
        short, steps = Space(observations), 5 * np.concatenate([np.eye(space.size), -np.eye(space.size)])
        points = np.vstack(
            [[mode.centre, *(mode.centre + steps @ mode.factor.T)] for mode in find_modes(short)[:3]]
        )
        if np.allclose(
            short.log_likelihood(points), space.log_likelihood(points), rtol=1e-13, atol=TOLERANCE
        ):
            return short
    return space
