"""How the survivors are shared among the components, given each component's integrals ``I(k)``."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from censmix.inference.exact import allocation
from censmix.models.numerics.backend import Array, log_sum, quiet

MAX_SURVIVORS = 10_000_000

_CELLS = 2000
_DEPTH = 75.0


@quiet
def plausible(factors: Sequence[Array], survivors: int) -> list[Array]:
    """For each component, which ``k`` could matter. With many survivors, most cannot."""
    if survivors <= 3 * _CELLS:
        return [np.ones(survivors + 1, dtype=bool)] * len(factors)
    if len(factors) == 2:
        return [log_p > -_DEPTH for log_p in allocation.log_marginals(factors, survivors)]
    from scipy import ndimage

    stride = survivors / _CELLS
    grid = np.round(np.arange(_CELLS + 1) * stride).astype(int)
    cell = np.round(np.arange(survivors + 1) / stride).astype(int)
    masks = []
    for log_p in allocation.log_marginals([a[grid] for a in factors], _CELLS):
        # A peak that falls between two grid points can be missed by up to a nat for each survivor between them.
        peaks = (log_p == ndimage.maximum_filter1d(log_p, 3)) & (log_p > -_DEPTH - stride)
        masks.append(ndimage.binary_dilation(peaks | (log_p > -_DEPTH), iterations=len(factors))[cell])
    return masks


@dataclass(frozen=True, eq=False)
class AllocationLaw:
    """The law of the allocation. Arrays run over ``k[j]`` on their last axis, and over approximations on their first."""

    survivors: int
    k: Sequence[Array]
    """The consecutive values that each component's number of survivors may take."""
    weight_factors: Sequence[Array]
    log_integrals: Sequence[Array]

    @cached_property
    def factors(self) -> list[Array]:
        return [a + b for a, b in zip(self.weight_factors, self.log_integrals, strict=True)]

    @property
    def spare(self) -> int:
        """The survivors left over when each component has its least."""
        return self.survivors - sum(int(k[0]) for k in self.k)

    @cached_property
    def cavities(self) -> list[Array]:
        """The log weight of each ``k``, but for the component's own integral."""
        found = allocation.cavities(self.factors, self.spare)
        return [a + cavity for a, cavity in zip(self.weight_factors, found, strict=True)]

    @cached_property
    def log_total(self) -> Array:
        return log_sum(self.cavities[0] + self.log_integrals[0])

    @cached_property
    def log_p(self) -> list[Array]:
        """The log probability of each ``k``."""
        joint = [a + b for a, b in zip(self.cavities, self.log_integrals, strict=True)]
        joint = [a - a[0].max() for a in joint]
        return [a - log_sum(a)[:, None] for a in joint]
