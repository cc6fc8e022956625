"""The one array through which a compiled density reads all of a model's numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.pymc_model import model_data
from censmix.models.numerics.backend import Array


class DataLayout(NamedTuple):
    """The array holds the centre, the factor, the ``fixed`` data, where each of the ``rows`` starts and how long
    it is, where any extra numbers start, and then the rows and those numbers.
    """

    size: int
    fixed: Sequence[str]
    rows: Sequence[str]
    extra: int
    """The place in the array that says where the extra numbers start."""

    def packed(self, observations: Observations, centre: Array, factor: Array, *extra: Array) -> Array:
        """The array for these observations, in coordinates in which ``u = centre + factor · z``."""
        data = model_data(observations)
        head = np.concatenate([centre, factor.ravel(), *(data[name].ravel() for name in self.fixed)])
        lengths = [data[name].size for name in self.rows]
        starts = np.cumsum([self.extra + 1, *lengths])
        return np.concatenate(
            [head, starts[:-1], lengths, starts[-1:], *(data[name] for name in self.rows), *extra]
        )
