"""The default prior of an intercept is for a unit with average covariates. These move between the two intercepts."""

from collections.abc import Mapping, Sequence

from censmix.models.numerics.backend import Tensor
from censmix.models.regression.design_matrix import INTERCEPT
from censmix.models.regression.regression import setting
from censmix.models.structures.unknowns import Coefficient, Unknown


def centred(unknowns: Sequence[Unknown], values: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The value at which each unknown's prior is taken, by label."""
    return _shifted(unknowns, values, 1)


def uncentred(
    unknowns: Sequence[Unknown], values: Mapping[str, Tensor], means: Mapping[str, Tensor] | None = None
) -> dict[str, Tensor]:
    """The inverse of ``centred``. ``means`` may replace each centred intercept's means of the terms."""
    return _shifted(unknowns, values, -1, means)


def _shifted(
    unknowns: Sequence[Unknown],
    values: Mapping[str, Tensor],
    sign: int,
    means: Mapping[str, Tensor] | None = None,
) -> dict[str, Tensor]:
    found = dict(values)
    for x in unknowns:
        if isinstance(x, Coefficient) and x.centred and (design := x.regression.design):
            own = means[x.label] if means else design.means
            for k, term in enumerate(design.terms):
                if term != INTERCEPT:
                    label = Coefficient.in_(x.regression, x.component, x.parameter, x.cause, term).label
                    slope = values.get(label, setting(x.regression, term, x.cause))
                    found[x.label] = found[x.label] + sign * slope * own[k]
    return found
