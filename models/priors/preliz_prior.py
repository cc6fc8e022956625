"""A PreliZ distribution as a prior."""

import inspect
import math
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any, Self

import numpy as np

from censmix.models.errors import ModelError
from censmix.models.numerics.backend import NUMPY, Backend, Tensor
from censmix.models.priors import Gamma, InverseGamma, LogNormal, Prior

_NATIVE: dict[str, tuple[type[Prior], tuple[str, str]]] = {
    "Gamma": (Gamma, ("alpha", "beta")),
    "InverseGamma": (InverseGamma, ("alpha", "beta")),
    "LogNormal": (LogNormal, ("mu", "sigma")),
}
# PyMC has these names for other laws: its AsymmetricLaplace takes b as a rate, and PreliZ's as a scale.
_FALSE_FRIENDS = ("AsymmetricLaplace",)


def is_preliz(value: object) -> bool:
    return any(kind.__module__.startswith("preliz.") for kind in type(value).__mro__)


def from_preliz(distribution: Any) -> Prior:
    """censmix's own prior where it has the same law, so that closed forms apply; otherwise a wrapper."""
    name = type(distribution).__name__
    if getattr(distribution, "kind", None) != "continuous" or name in ("Censored", "Hurdle", "Mixture"):
        raise ModelError(
            f"PreliZ's {name} cannot be a prior here. Use a plain or truncated continuous law on one variable."
        )
    if not distribution.is_frozen:
        raise ModelError(f"PreliZ's {name} has no parameters yet. Give them, or fit them with preliz.maxent.")
    if any(np.ndim(value) for value in distribution.params):
        raise ModelError(
            f"PreliZ's {name} has arrays for parameters. Give one prior to each family's parameter."
        )
    if name == "Exponential":
        return Gamma(1.0, float(distribution.lam))
    if name in _NATIVE:
        kind, arguments = _NATIVE[name]
        return kind(*(float(getattr(distribution, argument)) for argument in arguments))
    return PreliZ.wrap(distribution)


@dataclass(frozen=True, repr=False)
class PreliZ(Prior):
    """The PreliZ distribution ``name(**arguments)``, cut to ``(lower, upper)`` and renormalised."""

    name: str
    arguments: tuple[tuple[str, float], ...]
    lower: float
    upper: float
    uncut: "PreliZ | None" = field(default=None, compare=False)
    """The prior as it was given, if it had to be cut to its parameter's support."""

    @classmethod
    def wrap(cls, distribution: Any) -> Self:
        lower, upper = map(float, distribution.support)
        if type(distribution).__name__ == "Truncated":
            distribution = distribution.dist
        name = type(distribution).__name__
        if name in ("Censored", "Hurdle", "Mixture", "Truncated"):
            raise ModelError(f"PreliZ's {name} cannot be a prior here. Use a plain or a truncated law.")
        names, values = distribution.param_names, distribution.params
        arguments = tuple((key, float(value)) for key, value in zip(names, values, strict=True))
        return cls(name, arguments, lower, upper)

    def __post_init__(self) -> None:
        object.__setattr__(self, "arguments", tuple((key, value) for key, value in self.arguments))
        low, high = self._cdf_range
        if not high - low > 1e-6:
            raise ModelError(f"{self!r} has next to no mass where its parameter can lie. Give another prior.")

    def __repr__(self) -> str:
        text = f"preliz.{self.name}({', '.join(f'{key}={value:.6g}' for key, value in self.arguments)})"
        cut = self._cdf_range != (0.0, 1.0)
        return f"{text} cut to ({self.lower:g}, {self.upper:g})" if cut else text

    @cached_property
    def distribution(self) -> Any:
        try:
            import preliz
        except ImportError:
            raise ModelError("this prior needs PreliZ. Install it with: pip install preliz") from None
        kind = getattr(preliz.distributions, self.name, None)
        if not isinstance(kind, type):
            raise ModelError(f'PreliZ has no distribution "{self.name}".')
        return kind(**dict(self.arguments))

    @cached_property
    def _cdf_range(self) -> tuple[float, float]:
        start, end = self.distribution.support
        low = float(self.distribution.cdf(self.lower)) if self.lower > start else 0.0
        return low, float(self.distribution.cdf(self.upper)) if self.upper < end else 1.0

    @property
    def mass(self) -> float:
        return self._cdf_range[1] - self._cdf_range[0]

    @property
    def hyperparameters(self) -> tuple[float, ...]:
        return ()

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def finite_powers(self) -> tuple[float, float]:
        return -math.inf if self.lower > 0 else 0.0, math.inf if self.upper < math.inf else 0.0

    def log_density(self, theta: Tensor, xp: Backend, *hyperparameters: Tensor) -> Tensor:
        low, high = self._cdf_range
        if xp is NUMPY:
            inside = (theta >= self.lower) & (theta <= self.upper)
            flat = np.asarray(self.distribution.logpdf(np.ravel(theta).astype(float)))
            return np.where(inside, flat.reshape(np.shape(theta)), -np.inf) - math.log(high - low)
        return self._symbolic(theta) - math.log(high - low)

    def _symbolic(self, theta: Tensor) -> Tensor:
        import pymc as pm

        try:
            if hasattr(pm, self.name) and self.name not in _FALSE_FRIENDS:
                # Inside a model, to_pymc would add a variable to it. Outside, it takes these same arguments.
                return pm.logp(getattr(pm, self.name).dist(**dict(self.arguments)), theta, warn_rvs=False)
            # PreliZ's own formulas, for the laws that PyMC lacks.
            logpdf = import_module(f"pytensor_distributions.{self.name.lower()}").logpdf
            _, *names = inspect.signature(logpdf).parameters
            return logpdf(theta, *(np.float64(getattr(self.distribution, name)) for name in names))
        except (AttributeError, ImportError, NotImplementedError, TypeError, ValueError) as problem:
            raise ModelError(
                f'{self!r} has no PyMC counterpart ({problem}). Use another prior, or method="exact".'
            ) from None

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        return self.distribution.ppf(rng.uniform(*self._cdf_range, size))
