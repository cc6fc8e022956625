"""Data that a regression or competing risks cannot use, or can use only in part."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import DataError, quoted
from censmix.models.structures.competing_risks import CompetingRisks
from censmix.models.structures.model import Model

EXTRAPOLATION = "This is an extrapolation"
MOST_LEVELS = 12
"""A covariate with more distinct values than this is not looked at as a set of groups."""


def require_suitable(given: Model, model: Model, data: LifeTest) -> None:
    """``model`` is the ``given`` one with its defaults."""
    competing = isinstance(model, CompetingRisks)
    if data.summaries and (competing or model._regressions):
        raise DataError(
            "a regression or competing risks need each failure's time, and a summary gives only sums."
        )
    if competing and any(group.kind == "right" and group.causes for group in data.groups):
        raise DataError(
            "some survivors are said to belong to a cause, but under competing risks every unit has every risk. "
            'Read the data with survivor_causes="ignore", or use a Mixture.'
        )
    for before, regression in zip(given._regressions, model._regressions, strict=True):
        if regression.design and not before.design:
            regression.design.require_full_rank(regression.design.matrix(data.covariates))


def groups_without_failures(model: Model, data: LifeTest) -> list[str]:
    """A sentence for each level of a covariate at which a cause that depends on it has no failure."""
    rows, notes = data.rows, []
    for cause, family in model.components.items():
        formulas = [
            x.design
            for x in model._regressions
            if x.design and (x is model.weights or x in family.parameters.values())
        ]
        failed = np.isfinite(rows.upper) & np.array([not x or cause in x for x in rows.cause_sets])[rows.code]
        for name in (
            sorted({name for design in formulas for name in design.variables}) if family.fails else ()
        ):
            if any(data.covariates[name].iloc[:end].nunique() > MOST_LEVELS for end in (1000, None)):
                continue
            counts = pd.Series(failed).groupby(data.covariates[name], observed=True).sum()
            # A few units on a scale are no group.
            if len(counts) > 2 and data.covariates[name].dtype.kind in "iuf":
                counts = counts[pd.Series(rows.count).groupby(data.covariates[name]).sum() >= 5]
            if (empty := counts.index[counts == 0]).size:
                notes.append(
                    f'There is no failure of "{cause}" among the units whose "{name}" is {quoted(map(str, empty))}. '
                    "What the fit says of them rests on the formula and the priors."
                )
    return notes


def extrapolation(asked: Mapping[str, Any], data: LifeTest) -> list[str]:
    """A sentence if a covariate that is asked about lies outside the range of the data."""
    seen = data.covariates
    beyond = [
        f'"{name}" is {value:g}, and the data run from {seen[name].min():g} to {seen[name].max():g}'
        for name, value in asked.items()
        if name in seen
        and seen[name].dtype.kind in "iuf"
        and isinstance(value, Real)
        and not seen[name].min() <= value <= seen[name].max()
    ]
    return [f"{EXTRAPOLATION}, which rests on the formula: {'; '.join(beyond)}."] * bool(beyond)
