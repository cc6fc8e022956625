"""Populations to simulate from: their covariates, their known values, and the model that would estimate those."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.errors import DataError, ModelError, quoted
from censmix.models.priors import Dirichlet
from censmix.models.regression.regression import Regression, setting
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.model import Model
from censmix.models.structures.unknowns import WEIGHT, Coefficient, Unknown

type CovariateTable = pd.DataFrame | Mapping[str, Any]


def is_plain(model: Model) -> bool:
    """Whether it is a mixture without a regression."""
    return isinstance(model, Mixture) and not model._regressions


def require_exact_route(model: Model) -> None:
    if not is_plain(model):
        kind = "a regression" if model._regressions else "competing risks"
        raise ModelError(f'the method "exact" does not serve {kind}. Use "importance" or "nuts".')


def covariate_table(covariates: CovariateTable | None, *models: Model) -> pd.DataFrame | None:
    """The units' covariates, which must be given if and only if one of the models has a regression."""
    if any(model._at is not None for model in models):
        raise ModelError("this model is for units with fixed covariates. Give it without .at(...).")
    needed = sorted({name for model in models for name in model._covariates})
    if not any(model._regressions for model in models):
        if covariates is not None:
            raise ModelError("there is no regression, so covariates would change nothing. Leave them out.")
        return None
    if covariates is None:
        raise ModelError(
            f"the regression needs the units' values of {quoted(needed)}. Give covariates=, a table with a row "
            "for each unit, or a few rows that the units share equally."
        )
    try:
        frame = pd.DataFrame(covariates).reset_index(drop=True)
    except (TypeError, ValueError):
        frame = pd.DataFrame()
    if not len(frame):
        raise DataError(
            'covariates must be a DataFrame or a dict of equally long lists, such as {"load": [1, 2]}.'
        )
    return frame


def with_terms(model: Model, covariates: pd.DataFrame | None, *, estimated: bool = True) -> Model:
    """The model with its formulas' terms worked out once. If they are ``estimated``, none may be collinear."""
    if covariates is None or not model._regressions:
        return model
    numbers = covariates.index + 1
    model = model._with_designs(covariates, np.ones(len(covariates)), numbers)
    for regression in model._regressions if estimated else ():
        assert regression.design is not None
        regression.design.require_full_rank(regression.design.matrix(covariates, numbers))
    return model


def without_values(truth: Model) -> Model:
    """The same structure, with every parameter, coefficient and weight left to be estimated."""

    def blank(value: Any) -> Regression | None:
        return replace(value, priors={}, centred=False) if isinstance(value, Regression) else None

    families = [replace(x, **{k: blank(value) for k, value in x.parameters.items()}) for x in truth.families]
    return truth._replace(families, blank(truth.weights) or Dirichlet(1))


def true_value(truth: Model, model: Model, unknown: Unknown) -> float:
    """NaN unless the unknown means the same in the truth: in the same structure, family and regression."""
    if type(truth) is not type(model) and len(truth.causes) + len(model.causes) > 2:
        return math.nan
    name = unknown.parameter if isinstance(unknown, Coefficient) else unknown.name
    true: Any
    if name == WEIGHT:
        true = truth.weights
        if isinstance(true, tuple):
            alike = true and set(truth.causes) <= set(model.causes)
            true = dict(zip(truth.causes, true, strict=True)).get(unknown.cause, 0.0) if alike else None
        elif set(truth.causes) != set(model.causes) or truth.causes[-1] != model.causes[-1]:
            true = None
    else:
        family = truth.components.get(unknown.cause)
        true = getattr(family, name) if type(family) is type(model.families[unknown.component]) else None
    if isinstance(unknown, Coefficient):
        own, other = unknown.regression.design, true.design if isinstance(true, Regression) else None
        same = own and other and set(own.terms) == set(other.terms) and own.state == other.state
        true = setting(true, unknown.term, unknown.cause) if same else None
    return float(true) if isinstance(true, int | float) else math.nan


def use_condition(at: Any, *models: Model) -> dict[str, Any] | None:
    """The covariates of the units that a lifetime question is about, checked against the models."""
    if at is None:
        return None
    if not isinstance(at, Mapping | pd.Series):
        raise ModelError(f'at must be a dict of covariates such as {{"load": 1}}, not {at!r}.')
    if not any(model._regressions for model in models):
        raise ModelError("there is no regression, so all units are alike. Leave out at.")
    given = {str(name): value for name, value in at.items()}
    known = sorted({name for model in models for name in model._covariates})
    if odd := [name for name in given if name not in known]:
        raise ModelError(f"there is no covariate {quoted(odd)}. There are {quoted(known)}.")
    for model in models:
        model_at(model, given)
    return given


def own_covariates(model: Model, at: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in at.items() if name in model._covariates}


def model_at(model: Model, at: Mapping[str, Any] | None) -> Model:
    """The model for such units. One without a regression is the same for all."""
    return model.at(own_covariates(model, at)) if at is not None and model._regressions else model
