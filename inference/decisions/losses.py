"""Loss functions. Each gives the Bayes estimate, which minimises its posterior mean, and that minimum: the risk."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from censmix.inference.integration.moments import Moment, Moments, moments_used
from censmix.models.errors import ModelError, finite
from censmix.models.numerics.backend import Array, Tensor

__all__ = [
    "Custom",
    "DeGroot",
    "GeneralEntropy",
    "Linex",
    "Loss",
    "Precautionary",
    "Quadratic",
    "SquaredError",
    "SquaredLog",
    "WeightedSquaredError",
]


@dataclass(frozen=True)
class Loss(ABC):
    """A loss is the cost of deciding on ``d`` when the truth is θ. Call it as ``loss(decision, truth)``.

    The Bayes estimate minimises the posterior mean of the loss, and that minimum is the risk.

    Examples
    --------
    >>> SquaredError()(5.0, 3.0)
    4.0
    """

    @abstractmethod
    def __call__(self, decision: Tensor, truth: Tensor) -> Tensor:
        """The loss, elementwise."""

    @abstractmethod
    def estimate(self, theta: Moments) -> Tensor:
        """Compute the decision with the least expected loss. ``Posterior.estimate`` calls this.

        Parameters
        ----------
        theta : Moments
            The posterior expectations of θ.

        Returns
        -------
        ndarray
            The Bayes estimate.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.estimate(SquaredError())["estimate"].round(3).tolist()
        [6.0]
        """

    @abstractmethod
    def risk(self, theta: Moments) -> Tensor:
        """Compute the expected loss of the Bayes estimate. ``Posterior.estimate`` calls this.

        Parameters
        ----------
        theta : Moments
            The posterior expectations of θ.

        Returns
        -------
        ndarray
            The posterior risk.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.estimate(SquaredError())["risk"].round(3).tolist()
        [36.0]
        """

    @property
    def name(self) -> str:
        """The name that tables show, such as ``"SquaredError"`` or ``"Linex(0.5)"``."""
        return type(self).__name__

    @property
    def needs(self) -> tuple[Moment, ...]:
        """The expectations behind the estimate and the risk."""
        return tuple(dict.fromkeys(moments_used(self.estimate) + moments_used(self.risk)))


@dataclass(frozen=True)
class SquaredError(Loss):
    """The loss is ``(d - θ)²``. The estimate is the posterior mean, and the risk the posterior variance.

    Examples
    --------
    >>> SquaredError()(decision=5.0, truth=2.0)
    9.0
    """

    def __call__(self, decision: Tensor, truth: Tensor) -> Tensor:
        return (decision - truth) ** 2

    def estimate(self, theta: Moments) -> Tensor:
        return theta.power(1)

    def risk(self, theta: Moments) -> Tensor:
        return theta.variance()


@dataclass(frozen=True)
class WeightedSquaredError(Loss):
    """The loss is ``(d - θ)² / θ``. The estimate is the harmonic mean, ``1 / E[1/θ]``.

    Examples
    --------
    >>> WeightedSquaredError()(decision=5.0, truth=2.0)
    4.5
    """

    def __call__(self, decision: Tensor, truth: Tensor) -> Tensor:
        return (decision - truth) ** 2 / truth

    def estimate(self, theta: Moments) -> Tensor:
        return 1 / theta.power(-1)

    def risk(self, theta: Moments) -> Tensor:
        return self.estimate(theta) * np.expm1(theta.log_power(1) + theta.log_power(-1))


@dataclass(frozen=True)
class Precautionary(Loss):
    """The loss is ``(d - θ)² / d``, which punishes underestimates hardest. The estimate is ``√E[θ²]``.

    Examples
    --------
    >>> Precautionary()(decision=5.0, truth=2.0)
    1.8
    """

    def __call__(self, decision: Tensor, truth: Tensor) -> Tensor:
        return (decision - truth) ** 2 / decision

    def estimate(self, theta: Moments) -> Tensor:
        return np.exp(theta.log_power(2) / 2)

    def risk(self, theta: Moments) -> Tensor:
        return 2 * theta.power(1) * np.expm1(theta.log_power(2) / 2 - theta.log_power(1))


@dataclass(frozen=True)
class Quadratic(Loss):
    """The loss is ``((d - θ) / θ)²``, the squared relative error. The estimate is ``E[1/θ] / E[1/θ²]``.

    Examples
    --------
    >>> Quadratic()(decision=5.0, truth=2.0)
    2.25
    """

    def __call__(self, decision: Tensor, truth: Tensor) -> Tensor:
        return ((decision - truth) / truth) ** 2

    def estimate(self, theta: Moments) -> Tensor:
        return np.exp(theta.log_power(-1) - theta.log_power(-2))

    def risk(self, theta: Moments) -> Tensor:
        return 1 / (1 + 1 / theta.spread(-1))


@dataclass(frozen=True)
class DeGroot(Loss):
    """The loss is ``((d - θ) / d)²``, also called modified squared error. The estimate is ``E[θ²] / E[θ]``.

    Examples
    --------
    >>> DeGroot()(decision=4.0, truth=2.0)
    0.25
    """

    def __call__(self, decision: Tensor, truth: Tensor) -> Tensor:
        return ((decision - truth) / decision) ** 2

    def estimate(self, theta: Moments) -> Tensor:
        return np.exp(theta.log_power(2) - theta.log_power(1))

    def risk(self, theta: Moments) -> Tensor:
        return 1 / (1 + 1 / theta.spread(1))


@dataclass(frozen=True)
class SquaredLog(Loss):
    """The loss is ``(log d - log θ)²``. The estimate is the geometric mean, ``exp E[log θ]``.

    Examples
    --------
    >>> round(float(SquaredLog()(decision=4.0, truth=2.0)), 4)
    0.4805
    """

    def __call__(self, decision: Tensor, truth: Tensor) -> Tensor:
        return np.log(decision / truth) ** 2

    def estimate(self, theta: Moments) -> Tensor:
        return np.exp(theta.log(1))

    def risk(self, theta: Moments) -> Tensor:
        return theta.log(2) - theta.log(1) ** 2


@dataclass(frozen=True)
class _Asymmetric(Loss):
    c: float

    def __post_init__(self) -> None:
        kind = type(self).__name__
        object.__setattr__(self, "c", finite(self.c, f"the c of {kind}"))
        if self.c == 0:
            raise ModelError(
                f"{kind}(0) is zero for every decision. Give c above 0 to punish overestimates, "
                "or below 0 for underestimates."
            )

    @property
    def name(self) -> str:
        return f"{type(self).__name__}({self.c:.12g})"


@dataclass(frozen=True)
class GeneralEntropy(_Asymmetric):
    """The loss is ``(d/θ)^c - c·log(d/θ) - 1``. The estimate is ``E[θ^-c]^(-1/c)``.

    Parameters
    ----------
    c : float
        Above 0 it punishes overestimates more, and below 0 underestimates.

    Examples
    --------
    >>> GeneralEntropy(1)(decision=np.array([1.0, 4.0]), truth=2.0).round(4).tolist()
    [0.1931, 0.3069]
    """

    def __call__(self, decision: Tensor, truth: Tensor) -> Tensor:
        gap = self.c * np.log(decision / truth)
        return np.expm1(gap) - gap

    def estimate(self, theta: Moments) -> Tensor:
        return np.exp(-theta.log_power(-self.c) / self.c)

    def risk(self, theta: Moments) -> Tensor:
        return self.c * theta.log(1) + theta.log_power(-self.c)


@dataclass(frozen=True)
class Linex(_Asymmetric):
    """The loss is ``exp(c·(d - θ)) - c·(d - θ) - 1``. The estimate is ``-log E[exp(-c·θ)] / c``.

    Parameters
    ----------
    c : float
        Above 0 it punishes overestimates more, and below 0 underestimates. It has the unit of ``1/θ``.

    Examples
    --------
    >>> Linex(1)(decision=np.array([1.0, 3.0]), truth=2.0).round(4).tolist()
    [0.3679, 0.7183]
    """

    def __call__(self, decision: Tensor, truth: Tensor) -> Tensor:
        gap = self.c * (decision - truth)
        return np.expm1(gap) - gap

    def estimate(self, theta: Moments) -> Tensor:
        return -theta.cumulant(-self.c) / self.c

    def risk(self, theta: Moments) -> Tensor:
        return self.c * theta.power(1) + theta.cumulant(-self.c)


@dataclass(frozen=True)
class Custom(Loss):
    """The loss is a function of your own, whose posterior mean is minimised numerically.

    Wherever a loss is asked for, a bare function is wrapped in this.

    Parameters
    ----------
    function : callable
        The loss, as ``function(decision, truth)``.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
    >>> median = posterior.estimate(lambda decision, truth: abs(decision - truth))
    >>> round(float(median.estimate.iloc[0]), 2)
    4.49
    """

    function: Callable[[Tensor, Tensor], Tensor]

    def __post_init__(self) -> None:
        try:
            inspect.signature(self.function).bind(1.0, 1.0)
        except ValueError:  # A compiled function may not show its signature.
            pass
        except TypeError:
            raise ModelError(
                f"the loss {self.name} must be a function of two arguments, (decision, truth)."
            ) from None

    def __call__(self, decision: Tensor, truth: Tensor) -> Array:
        try:
            return np.asarray(self.function(decision, truth), dtype=float)
        except (TypeError, ValueError):  # It was written for one number at a time.
            return np.asarray(np.vectorize(self.function, otypes=[float])(decision, truth))

    def estimate(self, theta: Moments) -> Tensor:
        raise ModelError("a custom loss has no formula in moments. Pass it to posterior.estimate.")

    risk = estimate

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", "Custom").strip("<>")

    @property
    def needs(self) -> tuple[Moment, ...]:
        return ()


PLAIN = (SquaredError(), WeightedSquaredError(), Precautionary(), Quadratic(), DeGroot(), SquaredLog())
"""The losses that take no constant."""

type LossLike = Loss | Callable[[Tensor, Tensor], Tensor] | None


def as_loss(loss: LossLike) -> Loss:
    """A loss from a loss, a function or ``None``, which means squared error."""
    if loss is None:
        return SquaredError()
    if isinstance(loss, type):
        raise ModelError(f"the loss is the class {loss.__name__}. Call it: {loss.__name__}(...).")
    if not callable(loss):
        raise ModelError(f"a loss is one of censmix.losses or a function of (decision, truth), not {loss!r}.")
    return loss if isinstance(loss, Loss) else Custom(loss)
