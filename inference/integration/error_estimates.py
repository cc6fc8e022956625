"""How every number comes by its error.

An expectation is an array of *approximations*. The first is the best value, and the others are what it would be
under a coarser rule, another quasi-random sample, or a nudge towards one draw. A formula applied to such arrays
gives the approximations of its result, so the error of any estimate or risk follows with no algebra of its own.
"""

from typing import NamedTuple

import numpy as np

from censmix.models.errors import ModelError
from censmix.models.numerics.backend import Array, quiet


class Measured(NamedTuple):
    """A number with its Monte Carlo or numerical error."""

    value: float
    error: float


class Unresolved(ModelError):
    """A quantity exists, but could not be computed."""


@quiet
def largest_gap(approximations: Array) -> float:
    """The error of a deterministic rule: how far the other approximations lie from the first."""
    return float(
        np.where(approximations == approximations[0], 0.0, np.abs(approximations - approximations[0])).max()
    )
