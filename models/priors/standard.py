"""The built-in priors for a family's parameter."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from censmix.models.errors import ModelError
from censmix.models.numerics.backend import LOG_2, LOG_2PI, Backend, Tensor
from censmix.models.priors.base import GammaKernel, Prior


@dataclass(frozen=True, repr=False)
class Flat(Prior):
    """The uniform prior has ``p(θ) ∝ 1`` on ``θ > 0``. It is improper.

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
    """Jeffreys' prior for a scale or a rate has ``p(θ) ∝ 1/θ``. It is improper.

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
    """The gamma prior has ``p(θ) ∝ θ^(shape-1) · exp(-rate·θ)``.

    Parameters
    ----------
    shape : float
        The larger it is, the tighter the prior.
    rate : float
        The prior mean is ``shape / rate``.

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
    """The inverse gamma prior has ``p(θ) ∝ θ^-(shape+1) · exp(-scale/θ)``. It is conjugate for an exponential scale.

    Parameters
    ----------
    shape : float
        For an exponential scale, the number of failures that the prior is worth.
    scale : float
        For an exponential scale, the total time on test that the prior is worth.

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
    """Under this prior θ² is inverse gamma: ``p(θ) ∝ θ^-(2·shape+1) · exp(-scale/θ²)``.

    It is conjugate for a Rayleigh scale.

    Parameters
    ----------
    shape, scale : float
        The shape and the scale of the inverse gamma law of θ².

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
    """Under the log-normal prior, ``log θ`` is normal.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation of ``log θ``.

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
class Normal(Prior):
    """θ is normal. On a parameter that must be positive it is cut at 0, and a fit says so.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation.

    Examples
    --------
    >>> round(float(Normal(mu=-2, sigma=1).logpdf(-2)), 6)
    -0.918939
    """

    mu: float
    sigma: float
    pymc_name = "Normal"

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def finite_powers(self) -> tuple[float, float]:
        return -1.0, math.inf

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        mu, sigma = hyperparameters
        return -(((theta - mu) / sigma) ** 2) / 2 - xp.log(sigma) - LOG_2PI / 2

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        return rng.normal(self.mu, self.sigma, size)


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """θ is equally likely anywhere between two finite bounds. For no bounds, use ``Flat``.

    Parameters
    ----------
    lower, upper : float
        The bounds.

    Examples
    --------
    >>> np.exp(Uniform(lower=1, upper=5).logpdf([2, 6])).tolist()
    [0.25, 0.0]
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise ModelError(f"{self!r} is empty. Give a lower bound that is below the upper one.")

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def finite_powers(self) -> tuple[float, float]:
        return -math.inf if self.lower > 0 else -1.0, math.inf

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        lower, upper = hyperparameters
        return 0.0 * theta - xp.log(upper - lower)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        return rng.uniform(self.lower, self.upper, size)
