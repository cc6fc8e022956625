"""Which families, priors and observations have a posterior in closed form."""

from collections.abc import Collection

from censmix.models.data.rows import Kind
from censmix.models.families import Exponential, Family, Rayleigh
from censmix.models.priors.base import GammaKernel


def has_gamma_likelihood(family: Family) -> bool:
    """Whether this is an exponential or a Rayleigh of unknown scale. A subclass may have other formulas."""
    return type(family) in (Exponential, Rayleigh) and bool(family.unknown)


def conjugate_kernel(family: Family, kinds: Collection[Kind] = ()) -> GammaKernel | None:
    """The prior as a gamma law on ``scale^-summary_power``, if observations of these kinds keep it one."""
    if not has_gamma_likelihood(family) or "left" in kinds or "interval" in kinds:
        return None
    prior = family.parameters["scale"]
    return None if prior is None else prior.gamma_kernel(family.summary_power)
