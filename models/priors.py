"""Priors for the positive parameters of a family, and for the mixture's weights."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from censmix.models.backend import LOG_2, LOG_2PI, NUMPY, Array, Backend, Tensor, quiet
from censmix.models.errors import ModelError, finite, positive, quoted

__all__ = ["Dirichlet", "Flat", "Gamma", "InverseGamma", "Jeffreys", "LogNormal", "Prior", "SqrtInverseGamma"]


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


@dataclass(frozen=True, repr=False)
class Flat(Prior):
    """``p(θ) ∝ 1`` on ``θ > 0``: the papers' uniform prior. Improper.

    Examples
    --------
    >>> Flat().logpdf([1, 100]).tolist()
    [0.0, 0.0]
    """

    proper = False
    pymc_name = "HalfFlat"

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        return 0.0 * theta

    def gamma_kernel(self, power: int) -> GammaKernel:
        return GammaKernel(-1 / power, 0.0, 0.0)


@dataclass(frozen=True, repr=False)
class Jeffreys(Prior):
    """``p(θ) ∝ 1/θ``, which is Jeffreys' prior for a scale or a rate. Improper.

    Examples
    --------
    >>> np.exp(Jeffreys().logpdf([1, 4])).round(9).tolist()
    [1.0, 0.25]
    """

    proper = False

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        return -xp.log(theta)

    def gamma_kernel(self, power: int) -> GammaKernel:
        return GammaKernel(0.0, 0.0, 0.0)


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """``p(θ) ∝ θ^(shape-1) · exp(-rate·θ)``, with mean ``shape / rate``.

    Examples
    --------
    >>> round(float(Gamma(shape=1, rate=1).logpdf(3)), 9)
    -3.0
    """

    shape: float
    rate: float
    pymc_name = "Gamma"

    @property
    def finite_powers(self) -> tuple[float, float]:
        return -self.shape, math.inf

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        shape, rate = hyperparameters
        return shape * xp.log(rate) - xp.gammaln(shape) + (shape - 1) * xp.log(theta) - rate * theta

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        return rng.gamma(self.shape, 1 / self.rate, size)


@dataclass(frozen=True, repr=False)
class InverseGamma(Prior):
    """``p(θ) ∝ θ^-(shape+1) · exp(-scale/θ)``. Conjugate for an exponential scale.

    Examples
    --------
    >>> round(float(InverseGamma(shape=3, scale=1).logpdf(1)), 6)
    -1.693147
    """

    shape: float
    scale: float
    pymc_name = "InverseGamma"

    @property
    def finite_powers(self) -> tuple[float, float]:
        return -math.inf, self.shape

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        shape, scale = hyperparameters
        return shape * xp.log(scale) - xp.gammaln(shape) - (shape + 1) * xp.log(theta) - scale / theta

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        return self.scale / rng.gamma(self.shape, 1.0, size)

    def gamma_kernel(self, power: int) -> GammaKernel | None:
        constant = self.shape * math.log(self.scale) - special.gammaln(self.shape)
        return GammaKernel(self.shape, self.scale, constant) if power == 1 else None


@dataclass(frozen=True, repr=False)
class SqrtInverseGamma(Prior):
    """``p(θ) ∝ θ^-(2·shape+1) · exp(-scale/θ²)``: θ² is inverse gamma. Conjugate for a Rayleigh scale.

    Examples
    --------
    >>> round(float(SqrtInverseGamma(shape=3, scale=1).logpdf(1)), 9)
    -1.0
    """

    shape: float
    scale: float

    @property
    def finite_powers(self) -> tuple[float, float]:
        return -math.inf, 2 * self.shape

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        shape, scale = hyperparameters
        constant = LOG_2 + shape * xp.log(scale) - xp.gammaln(shape)
        return constant - (2 * shape + 1) * xp.log(theta) - scale / theta**2

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        return np.sqrt(self.scale / rng.gamma(self.shape, 1.0, size))

    def gamma_kernel(self, power: int) -> GammaKernel | None:
        constant = LOG_2 + self.shape * math.log(self.scale) - special.gammaln(self.shape)
        return GammaKernel(self.shape, self.scale, constant) if power == 2 else None


@dataclass(frozen=True, repr=False)
class LogNormal(Prior):
    """``log θ`` is normal with mean ``mu`` and standard deviation ``sigma``.

    Examples
    --------
    >>> round(float(LogNormal(mu=0, sigma=1).logpdf(1)), 6)
    -0.918939
    """

    mu: float
    sigma: float
    pymc_name = "LogNormal"

    @property
    def finite_powers(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        mu, sigma = hyperparameters
        return -((xp.log(theta) - mu) ** 2) / (2 * sigma**2) - xp.log(theta) - xp.log(sigma) - LOG_2PI / 2

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        return rng.lognormal(self.mu, self.sigma, size)


@dataclass(frozen=True, repr=False)
class Dirichlet:
    """``p(weights) ∝ Π weight^(concentration - 1)``.

    Parameters
    ----------
    concentration
        One number for every cause, a sequence in the model's order, or a mapping from cause to number.
        1 is uniform. 0 is allowed, and is improper.

    Examples
    --------
    >>> Dirichlet({"seal": 2, "bearing": 5}).for_causes(["bearing", "seal"])
    Dirichlet((5.0, 2.0))
    """

    concentration: Any = 1.0

    def __post_init__(self) -> None:
        def check(value: object) -> float:
            number = finite(value, "a Dirichlet concentration")
            if number < 0:
                raise ModelError(f"a Dirichlet concentration must be zero or more, not {number:g}.")
            return number

        given = self.concentration
        if hasattr(given, "items"):
            given = {str(cause): check(value) for cause, value in given.items()}
        else:
            given = tuple(map(check, given)) if np.asarray(given, dtype=object).ndim else check(given)
        object.__setattr__(self, "concentration", given)

    def __hash__(self) -> int:
        given = self.concentration
        return hash(frozenset(given.items()) if isinstance(given, dict) else given)

    def __repr__(self) -> str:
        return f"Dirichlet({self.concentration!r})"

    def for_causes(self, causes: Sequence[str]) -> "Dirichlet":
        """The same prior with one concentration per cause, in order."""
        if isinstance(self.concentration, float):
            return Dirichlet((self.concentration,) * len(causes))
        return Dirichlet(in_order(self.concentration, causes, "Dirichlet concentrations"))


def in_order(values: Mapping[Any, Any] | Sequence[Any], causes: Sequence[str], what: str) -> tuple[Any, ...]:
    """One value per cause, from a mapping by cause or a sequence in order."""
    if hasattr(values, "items"):
        named = {str(cause): value for cause, value in values.items()}
        if set(named) != set(causes):
            raise ModelError(f"the {what} name {quoted(named)}, but the causes are {quoted(causes)}.")
        return tuple(named[cause] for cause in causes)
    if np.asarray(values, dtype=object).ndim != 1 or len(values) != len(causes):
        raise ModelError(f"the {what} are {values!r}. Give one for each cause: {quoted(causes)}.")
    return tuple(values)
