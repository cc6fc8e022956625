"""What every prior on a family's parameter provides."""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass, fields
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from censmix.models.errors import ModelError, finite, positive
from censmix.models.numerics.backend import NUMPY, Array, Backend, Tensor, quiet


class GammaKernel(NamedTuple):
    """A prior that equals ``exp(log_constant) · θ^-(power·shape + 1) · exp(-rate / θ^power)``."""

    shape: float
    rate: float
    log_constant: float


@dataclass(frozen=True, repr=False)
class Prior(ABC):
    """A prior on one positive parameter. Its fields are its hyperparameters."""

    proper: ClassVar[bool] = True
    pymc_name: ClassVar[str | None] = None
    """The PyMC distribution that takes the same arguments in the same order, if there is one."""

    def __post_init__(self) -> None:
        for field in fields(self):
            check = finite if field.name == "mu" else positive
            value = check(getattr(self, field.name), f"the {field.name} of a {type(self).__name__} prior")
            object.__setattr__(self, field.name, value)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{field.name}={getattr(self, field.name):.6g}" for field in fields(self))
        return f"{type(self).__name__}({arguments})"

    @property
    def hyperparameters(self) -> tuple[float, ...]:
        return astuple(self)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def finite_powers(self) -> tuple[float, float]:
        """An open range of ``c`` for which the prior mean of ``θ^c`` is known to be finite."""
        return 0.0, 0.0

    @abstractmethod
    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        """The formula, with the hyperparameters passed in so that they can be a compiled model's data."""

    @quiet
    def logpdf(self, theta: ArrayLike) -> Array:
        """The log density; up to a constant if the prior is improper."""
        theta = np.asarray(theta, dtype=float)
        outside = (theta <= 0) | np.isinf(theta)
        return np.where(outside, -np.inf, self.log_density(theta, NUMPY, *self.hyperparameters))

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        """Independent draws."""
        raise ModelError(f"{self!r} is improper, so nothing can be drawn from it. Use a proper prior.")

    def gamma_kernel(self, power: int) -> GammaKernel | None:
        """This prior as a gamma law on ``θ^-power``, if it is one."""
        return None
