"""A prior held to the values that its parameter can take, and to those that the data allow."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import integrate

from censmix.models.errors import ModelError
from censmix.models.numerics.backend import Backend, Tensor, quiet
from censmix.models.numerics.support import REAL_LINE, Support
from censmix.models.priors.base import Prior
from censmix.models.priors.preliz_prior import PreliZ
from censmix.models.priors.standard import Flat

LEAST_MASS = 1e-6
"""Less of a prior than this is as good as none: too little to keep, and too little to miss."""


@dataclass(frozen=True, repr=False)
class Restricted(Prior):
    """``prior`` on the parameter's range ``bounds``, where it is renormalised."""

    prior: Prior
    bounds: Support
    possible: Support = field(default=REAL_LINE, compare=False)
    """Outside this the likelihood is zero, as it is above the first failure for a threshold. It is not renormalised."""

    def __post_init__(self) -> None:
        if self.bounds.lower >= self.bounds.upper or self.mass < LEAST_MASS:
            raise ModelError(
                f"{self.prior!r} has next to no mass where its parameter can lie. Give another prior."
            )

    def __repr__(self) -> str:
        return f"{self.prior!r} cut to {self.bounds}" if self.mass < 1 - LEAST_MASS else repr(self.prior)

    @property
    def proper(self) -> bool:  # type: ignore[override]
        return self.prior.proper

    @cached_property
    @quiet
    def mass(self) -> float:
        """How much of a proper prior lies within the bounds."""
        lower, upper = self.bounds.lower, self.bounds.upper
        if not self.proper or (lower, upper) == self.prior.support:
            return 1.0
        inner = np.sort(self.prior.sample(np.random.default_rng(0), 64))
        edges = np.unique(np.clip([lower, *inner, upper], lower, upper))
        pieces = integrate.tanhsinh(lambda x: np.exp(self.prior.logpdf(x)), edges[:-1], edges[1:], atol=1e-14)
        return min(float(np.nansum(pieces.integral)), 1.0)

    @property
    def hyperparameters(self) -> tuple[float, ...]:
        return *self.prior.hyperparameters, math.log(self.mass)

    @property
    def support(self) -> tuple[float, float]:
        both = self.bounds.within(self.possible)
        return both.lower, both.upper

    @property
    def finite_powers(self) -> tuple[float, float]:
        return self.prior.finite_powers

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        return self.prior.log_density(theta, xp, *hyperparameters[:-1]) - hyperparameters[-1]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        count, kept = 1 if size is None else int(np.prod(size)), np.empty(0)
        while kept.size < count:
            drawn = self.prior.sample(rng, min(int(2 * count / self.mass) + 10, 10**7))
            kept = np.append(kept, drawn[(drawn > self.bounds.lower) & (drawn < self.bounds.upper)])
        return kept[0] if size is None else kept[:count].reshape(size)


def unrestricted(prior: Prior) -> Prior:
    return prior.prior if isinstance(prior, Restricted) else prior


def restricted(prior: Prior, support: Support, possible: Support = REAL_LINE) -> Prior:
    """The prior of a parameter with this support: itself, unless it must be cut. ``Flat`` takes any support."""
    prior = unrestricted(prior)
    own = Support(*prior.support)
    bounds = support if isinstance(prior, Flat) else own.within(support)
    if isinstance(prior, PreliZ) and bounds != own:
        prior, own = replace(prior, lower=bounds.lower, upper=bounds.upper, uncut=prior), bounds
    return (
        prior if bounds == own and bounds.within(possible) == bounds else Restricted(prior, bounds, possible)
    )


def lost_mass(prior: Prior) -> float:
    """How much of the prior that the user gave lay outside its parameter's support."""
    inner = unrestricted(prior)
    kept = inner.mass / inner.uncut.mass if isinstance(inner, PreliZ) and inner.uncut else 1.0
    return 1 - kept * (prior.mass if isinstance(prior, Restricted) else 1.0)
