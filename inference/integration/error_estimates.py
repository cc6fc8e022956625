"""How every number comes by its error.

Every expectation is computed several times, and held as an array of *approximations*. The first is the best value.
The others are what it would be on a coarser grid, on one batch of draws, or with a little more weight on one draw.
A formula applied to such arrays gives the approximations of its result, and their spread is its error.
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
