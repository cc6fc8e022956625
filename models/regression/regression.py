"""``Regression``: a parameter, or the weights, as a function of covariates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.errors import ModelError, finite, quoted
from censmix.models.numerics.backend import Array
from censmix.models.numerics.support import REAL_LINE
from censmix.models.priors import Normal, Prior
from censmix.models.priors.preliz_prior import from_preliz, is_preliz
from censmix.models.priors.restricted import restricted
from censmix.models.regression.design_matrix import INTERCEPT, DesignMatrix
from censmix.models.regression.formula import parsed


@dataclass(frozen=True, repr=False)
class Regression:
    """A parameter that depends on covariates: ``link(parameter) = Σ coefficient · term``.

    The link is the log for a positive parameter, none for a real one, and the logit for one in an interval. Given as a
    mixture's ``weights``, it is the multinomial logit of each component against the last.

    Parameters
    ----------
    formula : str
        The terms, in formulaic's notation, such as ``"arrhenius(celsius) + log(volts)"``. There is an intercept
        unless the formula starts with ``0 +``.
    priors : dict, optional
        A prior or a known number for any term, on the scale of that term. For weights it may be a dict by cause.
        The other terms get weak defaults that do not depend on the covariates' units or origins.
    design : DesignMatrix, optional
        What was learnt of the covariates, such as their levels. A fit fills this in.
    centred : bool, default False
        Whether the intercept's prior is for a unit whose terms are at their means, as the default prior is.

    Examples
    --------
    >>> import censmix as cm
    >>> scale = Regression("log(volts)", {"Intercept": 12, "log(volts)": -2})
    >>> round(cm.Mixture({"a": cm.Exponential(scale)}).at(volts=100).mean(), 2)
    16.28
    """

    formula: str
    priors: Mapping[str, Any] = field(default_factory=dict)
    design: DesignMatrix | None = field(default=None, kw_only=True)
    centred: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.formula, str) or not isinstance(self.priors or {}, Mapping):
            raise ModelError(
                'a regression is written Regression("age + sex", priors={"age": priors.Normal(0, 0.1)}).'
            )
        parsed(self.formula)
        object.__setattr__(self, "priors", {str(k): _checked(x, k) for k, x in (self.priors or {}).items()})

        intercept = self.priors.get(INTERCEPT)
        given = intercept.values() if isinstance(intercept, Mapping) else [intercept]
        if self.centred and any(isinstance(each, float) for each in given):
            raise ModelError(
                "a known intercept cannot be centred. Write the terms as center(x), and leave centred out."
            )

    def __hash__(self) -> int:
        return hash((self.formula, frozenset(self.priors), self.design))

    def __repr__(self) -> str:
        priors = f", priors={self.priors!r}" if self.priors else ""
        return f"Regression({self.formula!r}{priors}{', centred=True' * self.centred})"


def _checked(value: Any, term: object) -> Any:
    if isinstance(value, Mapping):
        return {str(cause): _checked(each, term) for cause, each in value.items()}
    value = from_preliz(value) if is_preliz(value) else value
    if isinstance(value, Prior):
        return restricted(value, REAL_LINE)
    return finite(value, f'the coefficient of "{term}", unless it is a prior,')


def terms(regression: Regression) -> tuple[str, ...]:
    """The design's columns. Before any data are seen, only those that were given a prior are known."""
    return (
        regression.design.terms
        if regression.design
        else tuple(dict.fromkeys([INTERCEPT, *regression.priors]))
    )


def setting(regression: Regression, term: str, cause: str) -> Prior | float | None:
    """One coefficient's prior or known value; ``None`` if it was left out."""
    given = regression.priors.get(term)
    found: Prior | float | None = given.get(cause) if isinstance(given, Mapping) else given
    return found


def with_design(
    regression: Regression, covariates: pd.DataFrame, count: Array, names: Sequence[Any]
) -> Regression:
    """The regression with what these covariates say of its terms, unless that is already known."""
    design = regression.design or DesignMatrix.fitted(regression.formula, covariates, count, names)
    if odd := [term for term in regression.priors if term not in design.terms]:
        raise ModelError(
            f'"{regression.formula}" has no term {quoted(odd)}. Its terms are {quoted(design.terms)}.'
        )
    return replace(regression, design=design)


def with_default_priors(
    regression: Regression, typical: Normal, causes: Sequence[str], x: Array
) -> Regression:
    """``typical`` is the default prior of the parameter itself, on the link's scale.

    It goes to the centred intercept. One standard deviation of any other term may move the parameter about as much.
    """
    design = regression.design
    assert design is not None
    level = np.zeros(len(design.terms))
    if INTERCEPT not in design.terms:  # Such as one coefficient for each group.
        level = typical.mu * np.linalg.lstsq(x, np.ones(len(x)))[0]
    priors = {}
    for term, mean, spread in zip(design.terms, level, design.spreads, strict=True):
        default = typical if term == INTERCEPT else Normal(float(mean), typical.sigma / spread)
        given = regression.priors.get(term, default)
        if isinstance(given, Mapping) and set(given) != set(causes):
            raise ModelError(
                f'the priors of "{term}" are for {quoted(given)}, and must be for {quoted(causes)}.'
            )
        priors[term] = given
    centred = regression.centred or (INTERCEPT in design.terms and INTERCEPT not in regression.priors)
    return replace(regression, priors=priors, centred=centred)


LOGISTIC = Normal(0.0, math.pi / math.sqrt(3))
"""The normal law nearest to that of the logit of a uniform share."""
