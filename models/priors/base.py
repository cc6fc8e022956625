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
    """A prior on one parameter θ, which is positive unless ``support`` says otherwise.

    To add one, subclass this as a frozen dataclass with a field per hyperparameter, and write
    ``log_density``.

    Examples
    --------
    >>> import censmix as cm
    >>> isinstance(cm.priors.Gamma(2, 1), Prior)
    True
    """

    proper: ClassVar[bool] = True
    pymc_name: ClassVar[str | None] = None
    """The PyMC distribution that takes the same arguments in the same order, if there is one."""

    def __post_init__(self) -> None:
        for field in fields(self):
            check = finite if field.name in ("mu", "lower", "upper") else positive
            value = check(getattr(self, field.name), f"the {field.name} of a {type(self).__name__} prior")
            object.__setattr__(self, field.name, value)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{field.name}={getattr(self, field.name):.6g}" for field in fields(self))
        return f"{type(self).__name__}({arguments})"

    @property
    def hyperparameters(self) -> tuple[float, ...]:
        """The values of the fields, in order."""
        return astuple(self)

    @property
    def support(self) -> tuple[float, float]:
        """The lower and upper ends of the range in which θ can lie."""
        return 0.0, math.inf

    @property
    def finite_powers(self) -> tuple[float, float]:
        """An open range of ``c`` for which the prior mean of ``θ^c`` is known to be finite."""
        return 0.0, 0.0

    @abstractmethod
    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        """Compute ``log p(θ)``. The hyperparameters are passed in so that they can be a compiled model's data.

        Parameters
        ----------
        theta : array or tensor
            Values of the parameter, inside the support.
        xp : Backend
            The mathematical functions to use, so that one formula serves NumPy and PyTensor.
        *hyperparameters : float or tensor
            The values of the fields, in order.

        Returns
        -------
        array or tensor
            The log density at each value.

        Examples
        --------
        >>> import censmix as cm
        >>> prior = cm.priors.Gamma(1, 1)
        >>> float(prior.log_density(3.0, NUMPY, *prior.hyperparameters))
        -3.0
        """

    @quiet
    def logpdf(self, theta: ArrayLike) -> Array:
        """Compute the log density, up to a constant if the prior is improper.

        Parameters
        ----------
        theta : array_like
            Values of the parameter.

        Returns
        -------
        ndarray
            The log density at each value, and -inf outside the support.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.priors.Gamma(1, 1).logpdf([-1, 3]).tolist()
        [-inf, -3.0]
        """
        theta = np.asarray(theta, dtype=float)
        outside = (theta <= self.support[0]) | (theta > self.support[1]) | np.isinf(theta)
        return np.where(outside, -np.inf, self.log_density(theta, NUMPY, *self.hyperparameters))

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        """Draw independent values from the prior. An improper prior raises a ``ModelError``.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        size : int or tuple of int, optional
            The shape of the result. Without it, one number is drawn.

        Returns
        -------
        float or ndarray
            The draws.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.priors.Gamma(2, 1).sample(np.random.default_rng(1), 3).shape
        (3,)
        """
        raise ModelError(f"{self!r} is improper, so nothing can be drawn from it. Use a proper prior.")

    def gamma_kernel(self, power: int) -> GammaKernel | None:
        """Write this prior as a gamma law on ``θ^-power``, which is the form that is conjugate.

        Parameters
        ----------
        power : int
            1 for an exponential scale, and 2 for a Rayleigh scale.

        Returns
        -------
        GammaKernel or None
            The gamma law's shape, rate and log constant, or ``None`` if the prior has no such form.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.priors.InverseGamma(3, 10).gamma_kernel(1)[:2]
        (3.0, 10.0)
        """
        return None
