"""What every family of lifetime distributions provides."""

import copy
import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import partial
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from censmix.models.data.failures import Failures
from censmix.models.errors import ModelError, finite, positive
from censmix.models.families import numerical_moments
from censmix.models.families.bounded import OUTSIDE, UNBOUNDED, ends, extended
from censmix.models.families.interpolation import at_many
from censmix.models.families.introspection import check_definition, find_time_powers
from censmix.models.families.lifetime import Lifetime
from censmix.models.numerics.backend import NUMPY, Array, Backend, Tensor, quiet
from censmix.models.numerics.roots import first_time
from censmix.models.numerics.support import POSITIVE, REAL_LINE, Support
from censmix.models.priors import LogNormal, Normal, Prior, Uniform
from censmix.models.priors.preliz_prior import from_preliz, is_preliz
from censmix.models.priors.restricted import Restricted, restricted
from censmix.models.regression import Regression

Parameter = Any
"""A number (known), a prior (unknown), a ``Regression`` or ``None`` (unknown, with the default prior)."""

TIME_SPREAD = 2.5
"""The standard deviation of the default prior on the log of a scale or a rate."""


@dataclass(frozen=True)
class Family(Lifetime):
    """A family of lifetime distributions.

    Each parameter is a number if it is known, and a prior if it is to be estimated. One that is left out is
    estimated under a default prior.

    To add a family, subclass this as a frozen dataclass with a field per parameter, and write ``log_density``
    and ``log_survival`` with the functions of ``xp``. Everything else has a numerical default that a closed
    form may replace.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Lomax(Family):
    ...     shape: Parameter = None
    ...     scale: Parameter = None
    ...
    ...     def log_density(self, t, xp):
    ...         return xp.log(self.shape / self.scale) - (self.shape + 1) * xp.log1p(t / self.scale)
    ...
    ...     def log_survival(self, t, xp):
    ...         return -self.shape * xp.log1p(t / self.scale)
    >>> round(Lomax(shape=3, scale=10).mean(), 9)
    5.0
    """

    shape_spread: ClassVar[float] = 1.5
    """The standard deviation of the default prior on the log of a parameter that has no unit."""
    supports: ClassVar[Mapping[str, tuple[float, float]]] = MappingProxyType({})
    """The range of each parameter that is not simply positive, such as ``{"mu": (-inf, inf)}``."""
    time_support: ClassVar[tuple[float | str, float | str]] = UNBOUNDED
    """The least and the greatest lifetime, each a number or a parameter's name. Formulas need hold only between them."""
    fails: ClassVar[bool] = True
    fails_at_zero: ClassVar[bool] = False
    """Whether the density at 0 is finite and positive, whatever the parameters."""
    summary_power: ClassVar[int | None] = None
    """1 if ``Σt`` is a sufficient statistic, 2 if ``Σt²`` is. Setting it lets the family take such summaries."""

    def __init_subclass__(cls) -> None:
        for name in OUTSIDE.keys() & vars(cls).keys() if cls.time_support != UNBOUNDED else ():
            setattr(cls, name, extended(vars(cls)[name], *OUTSIDE[name]))

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        check_definition(cls)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            what, support = (
                f"the {name} of {type(self).__name__}",
                Support(*self.supports.get(name, UNBOUNDED)),
            )
            if is_preliz(value):
                value = from_preliz(value)
            elif isinstance(value, type) and issubclass(value, Prior):
                raise ModelError(f"{what} is the class {value.__name__}. Call it: {value.__name__}(...).")
            elif isinstance(value, Lifetime):
                raise ModelError(
                    f"{what} is {value!r}, a law of lifetimes. A prior comes from censmix.priors, "
                    "such as priors.LogNormal(mu, sigma)."
                )
            elif type(value).__module__.startswith(("scipy.stats", "pytensor")):
                raise ModelError(
                    f"{what} is a SciPy or PyMC distribution, which cannot be a prior here. "
                    "Use one from censmix.priors or from PreliZ."
                )
            elif value is not None and not isinstance(value, Prior | Regression):
                value = _known(value, support, f"{what}, unless it is a prior or left out,")
            if isinstance(value, Prior):
                value = restricted(
                    value, support, value.possible if isinstance(value, Restricted) else REAL_LINE
                )
            object.__setattr__(self, name, value)

    @abstractmethod
    def log_density(self, t: Tensor, xp: Backend) -> Tensor:
        """Compute ``log f(t)``, the log density. The parameters may be arrays or tensors.

        Parameters
        ----------
        t : array or tensor
            The times, above zero.
        xp : Backend
            The mathematical functions to use, so that one formula serves NumPy and PyTensor.

        Returns
        -------
        array or tensor
            The log density at each time.

        Examples
        --------
        >>> import censmix as cm
        >>> from censmix.models.numerics.backend import NUMPY
        >>> round(float(cm.Exponential(1).log_density(3.0, NUMPY)), 6)
        -3.0
        """

    @abstractmethod
    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        """Compute ``log S(t)``, the log reliability. Write it directly, since ``S`` itself underflows.

        Parameters
        ----------
        t : array or tensor
            The times, above zero.
        xp : Backend
            The mathematical functions to use, so that one formula serves NumPy and PyTensor.

        Returns
        -------
        array or tensor
            The log reliability at each time.

        Examples
        --------
        >>> import censmix as cm
        >>> from censmix.models.numerics.backend import NUMPY
        >>> round(float(cm.Weibull(2, 1).log_survival(3.0, NUMPY)), 6)
        -9.0
        """

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        """Compute ``log F(t)``, the log probability of failing by each time.

        Parameters
        ----------
        t : array or tensor
            The times, above zero.
        xp : Backend
            The mathematical functions to use, so that one formula serves NumPy and PyTensor.

        Returns
        -------
        array or tensor
            The log probability at each time.

        Examples
        --------
        >>> import censmix as cm
        >>> from censmix.models.numerics.backend import NUMPY
        >>> round(float(cm.InverseWeibull(1, 6).log_cumulative(3.0, NUMPY)), 6)
        -2.0
        """
        log_sf = self.log_survival(t, xp)
        return xp.log1mexp(log_sf if xp is NUMPY else xp.where(log_sf > -1e-280, -1e-280, log_sf))

    def time_at(self, hazard: Tensor) -> Tensor:
        """Find the time at which the cumulative hazard ``-log S`` reaches a value. It takes NumPy arrays only.

        Parameters
        ----------
        hazard : float or ndarray
            The cumulative hazards, above zero.

        Returns
        -------
        float or ndarray
            The time for each.

        Examples
        --------
        >>> import censmix as cm
        >>> float(cm.Exponential(5).time_at(2.0))
        10.0
        """
        logs = at_many("time", lambda law, h: np.log(_solved_time(law, h)), self, 1, hazard)
        return _solved_time(self, hazard) if logs is None else np.clip(np.exp(logs), *ends(self))

    @quiet
    def log_moment(self, order: float) -> Tensor:
        """Compute ``log E[T^order]`` for a lifetime ``T``. It takes NumPy arrays only.

        Parameters
        ----------
        order : float
            The power, which may be negative or fractional.

        Returns
        -------
        float or ndarray
            The log of the moment, or inf where the integral diverges.

        Examples
        --------
        >>> import censmix as cm
        >>> round(math.exp(cm.Exponential(5).log_moment(2)), 6)
        50.0
        """
        logs = at_many("moment", lambda law: _integrated_moment(law, order), self, order)
        return _integrated_moment(self, order) if logs is None else logs

    def statistics(self, failures: Failures) -> Array | None:
        """Reduce exact failure times to sufficient statistics for the unknown parameters.

        Parameters
        ----------
        failures : Failures
            The count and sums of the failure times, and the times if they are known.

        Returns
        -------
        ndarray or None
            What ``log_density_sum`` takes, or ``None`` if the times themselves are needed.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.Exponential().statistics(Failures(count=3, sum=12.0)).tolist()
        [3.0, 12.0]
        """
        if failures.times is not None or self.summary_power is None:
            return None
        return np.array([failures.count, failures.mean_time(self.summary_power) if failures.count else 1.0])

    def log_density_sum(self, statistics: Tensor, xp: Backend) -> Tensor:
        """Compute ``Σ log f(t)`` over exact failure times from their sufficient statistics.

        Parameters
        ----------
        statistics : array or tensor
            What ``statistics`` returned.
        xp : Backend
            The mathematical functions to use, so that one formula serves NumPy and PyTensor.

        Returns
        -------
        float, array or tensor
            The failures' log likelihood.

        Examples
        --------
        >>> import censmix as cm
        >>> from censmix.models.numerics.backend import NUMPY
        >>> float(cm.Exponential(1).log_density_sum([3, 12.0], NUMPY))
        -12.0
        """
        return statistics[0] * self.log_density(statistics[1], xp)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Each parameter's number, prior or ``None``, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def unknown(self) -> tuple[str, ...]:
        """The names of the parameters that are to be estimated."""
        given = self.parameters.items()
        return tuple(name for name, value in given if value is None or isinstance(value, Prior | Regression))

    @property
    def time_powers(self) -> Mapping[str, float]:
        """The power of time in each parameter's unit, worked out from ``log_survival``. Unlisted means none.

        A family whose parameters cannot follow a change of time unit has no default priors, unless it
        sets this to a dict.
        """
        return find_time_powers(type(self)) or {}

    def at(self, **values: Tensor) -> Self:
        """Copy the family with other parameter values, unchecked, to evaluate its formulas at many at once.

        Parameters
        ----------
        **values : array or tensor
            The values, by parameter name.

        Returns
        -------
        Family
            The copy.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.Exponential().at(scale=np.array([1.0, 5.0])).time_at(2.0).tolist()
        [2.0, 10.0]
        """
        bound = copy.copy(self)
        bound.__dict__.update(values)
        return bound

    def typical(self, name: str, time: float) -> float:
        """Give a value of a parameter that puts lifetimes near a time.

        Parameters
        ----------
        name : str
            The parameter.
        time : float
            A typical lifetime.

        Returns
        -------
        float
            The time raised to the power that it has in the parameter's unit.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.ShiftedGompertz().typical("rate", 100)
        0.01
        """
        support, power = Support(*self.supports.get(name, UNBOUNDED)), self.time_powers.get(name, 0)
        plain = support == POSITIVE or (power and support.lower < time**power < support.upper)
        return float(time**power if plain else support.value(0.0))

    def default_prior(self, name: str, time: float) -> Prior:
        """Give the weak proper prior of a parameter that was left out. It follows a change of time unit.

        Parameters
        ----------
        name : str
            The parameter.
        time : float
            A typical lifetime.

        Returns
        -------
        Prior
            A log-normal prior whose median is ``typical(name, time)``. It is normal for a real parameter, and
            uniform for one that lies in an interval.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.Weibull().default_prior("scale", 100)
        LogNormal(mu=4.60517, sigma=2.5)
        """
        kind = type(self)
        if kind.time_powers is Family.time_powers and find_time_powers(kind) is None:
            raise ModelError(
                f"the {name} of {kind.__name__} has no default prior: its parameters cannot follow a change of "
                "time unit, so the answer would depend on the unit. Give each a prior, or write the family "
                "with a scale that divides t."
            )
        power = abs(self.time_powers.get(name, 0))
        support = Support(*self.supports.get(name, UNBOUNDED))
        if support == REAL_LINE:
            centre = self.typical(name, time)
            return Normal(centre, 4 * TIME_SPREAD * centre if power else self.shape_spread)
        if math.isfinite(support.upper - support.lower):
            return Uniform(support.lower, support.upper)
        if support.lower < 0:
            raise ModelError(
                f"the {name} of {kind.__name__} has no default prior on {support}. Give it a prior."
            )
        return LogNormal(math.log(self.typical(name, time)), TIME_SPREAD * power or self.shape_spread)

    def landmarks(self) -> Array:
        """List times that are dense wherever the density has weight, for a search or a grid to start from.

        Returns
        -------
        ndarray
            The times, in order.

        Examples
        --------
        >>> import censmix as cm
        >>> round(float(cm.Exponential(1).landmarks().max()), 3)
        12.0
        """
        return np.asarray(self.time_at(np.logaddexp(0, np.linspace(-20, 12, 513))))

    def formulas(self) -> Self:
        if self.unknown:
            raise ModelError(
                f"the {self.unknown[0]} of {type(self).__name__} is unknown, so this is not a distribution yet. "
                "Give it a number, or fit the model and ask the posterior."
            )
        return self.at(**{name: np.float64(value) for name, value in self.parameters.items()})


@dataclass(frozen=True)
class PowerHazard(Family):
    """``S = exp(-(t/scale)^p / p)`` with ``p = summary_power``: the families that have conjugate priors."""

    scale: Parameter = None
    summary_power: ClassVar[int]

    def log_survival(self, t: Tensor, xp: Backend) -> Tensor:
        return -((t / self.scale) ** self.summary_power) / self.summary_power

    def log_cumulative(self, t: Tensor, xp: Backend) -> Tensor:
        power = self.summary_power
        return xp.log1mexp_exp(power * (xp.log(t) - xp.log(self.scale)) - math.log(power))

    def time_at(self, hazard: Tensor) -> Tensor:
        return self.scale * (self.summary_power * hazard) ** (1 / self.summary_power)

    def log_moment(self, order: float) -> Tensor:
        ratio = order / self.summary_power
        return order * np.log(self.scale) + ratio * math.log(self.summary_power) + log_gamma(1 + ratio)


def _solved_time(law: Family, hazard: Tensor) -> Array:
    hazards, *columns = np.broadcast_arrays(hazard, *law.parameters.values())
    values = dict(zip(law.parameters, columns, strict=True))
    asked, excess = np.full(hazards.shape, np.nan), np.empty(hazards.shape)

    def log_ratio(t: Array) -> Array:
        """The formula is asked only where the time has moved, since a few roots take far longer than the rest."""
        moved = asked != t
        asked[...] = t
        log_sf = law.at(**{name: x[moved] for name, x in values.items()}).log_survival(asked[moved], NUMPY)
        overflowed = np.isnan(log_sf) & (asked[moved] > 1e30)  # Such as log(1 + x) - x, where x is inf.
        excess[moved] = np.where(overflowed, np.inf, np.log(np.abs(log_sf) / hazards[moved]))
        return excess

    return first_time(log_ratio, *ends(law))


def _integrated_moment(law: Family, order: float) -> Array:
    spread = law.at(**{name: np.asarray(value)[..., None] for name, value in law.parameters.items()})
    time_at = partial(_solved_time, spread) if type(law).time_at is Family.time_at else spread.time_at
    return numerical_moments.log_moment(time_at, lambda t: spread.log_survival(t, NUMPY), order)


def _known(value: object, support: Support, what: str) -> float:
    if support == POSITIVE:
        return positive(value, what)
    if not support.lower <= (number := finite(value, what)) <= support.upper:
        raise ModelError(f"{what} must lie within {support}, not at {number:g}.")
    return number


def log_gamma(x: Tensor) -> Tensor:
    """``log ∫ u^(x-1) e^-u du``: inf for ``x ≤ 0``, where the integral diverges."""
    return np.where(x > 0, special.gammaln(x), np.inf)
