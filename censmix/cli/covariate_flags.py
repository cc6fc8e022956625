"""The regressions that flags ask for, the columns that they need, and the covariates at which to answer."""

import math
import re
import shlex
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from censmix.models.data.frames.cells import text
from censmix.models.errors import ModelError, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.regression import Regression
from censmix.models.regression.formula import variables
from censmix.models.structures.model import Model
from censmix.models.structures.unknowns import WEIGHT


def regressions_from(flags: Sequence[str]) -> dict[str, Regression]:
    """Each regression, under a label or a parameter's name."""
    chosen: dict[str, Regression] = {}
    for flag in flags:
        if not (found := re.fullmatch(r"\s*(\w+(?:\[.*?\])?)\s*=(?!=)(.*)", flag, re.DOTALL)):
            raise ModelError(f"--regression {flag!r} names no parameter. Write it as 'scale=log(volts)'.")
        target = WEIGHT if found[1] == "weights" else found[1]
        if target in chosen:
            raise ModelError(f"--regression is given twice for {target}. Join the terms with +.")
        chosen[target] = Regression(found[2].strip())
    return chosen


def covariates_needed(options: Namespace, from_file: Model | None) -> list[str]:
    """The columns to keep when the data are read."""
    given = regressions_from(options.regression).values() if from_file is None else from_file._regressions
    return list(dict.fromkeys([*options.covariates, *(x for each in given for x in variables(each.formula))]))


def where_from(options: Namespace, observations: Observations) -> dict[str, Any]:
    """The covariates of ``--where``, checked before the fit starts."""
    model, covariates = observations.model, observations.data.covariates
    needed = model._covariates
    if not options.where:
        asked = {
            "--at": options.at,
            "--life-quantile": options.life_quantile,
            "--size": options.size > 1,
            "--mode": options.mode,
            "--incidence": options.incidence is not None,
            "--mean-until": options.mean_until is not None,
        }
        if needed and (flags := [flag for flag, value in asked.items() if value]):
            raise ModelError(
                f"the answer to {' and '.join(flags)} depends on covariates. Add {_remedy(needed)}."
            )
        return {}
    if not needed:
        raise ModelError("--where is for a model with covariates. Add --regression, or leave it out.")
    where: dict[str, Any] = {}
    for flag in options.where:
        name = max((x for x in needed if re.match(rf"\s*{re.escape(x)}\s*=", flag)), key=len, default=None)
        if name is None:
            raise ModelError(
                f"--where {flag!r} gives no value to one of {quoted(needed)}. Write {_remedy(needed)}."
            )
        if name in where:
            raise ModelError(f'--where gives "{name}" twice. Give it one value.')
        where[name] = _value(flag.strip().removeprefix(name).partition("=")[2], covariates[name])
    if missing := [name for name in needed if name not in where]:
        raise ModelError(f"--where gives no value to {quoted(missing)}. Add {_remedy(missing)}.")
    model.at(where)
    return where


def _value(given: str, column: "pd.Series[Any]") -> str | float:
    if column.dtype.kind not in "iuf":
        return text(given)
    try:
        number = float(given)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(
            f'--where gives "{column.name}" the value {given!r}. Give a number, with a decimal point.'
        )
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _remedy(names: Sequence[str]) -> str:
    return " ".join(f"--where {shlex.quote(f'{name}=VALUE')}" for name in names)


def unanswered(model: Model) -> str:
    """The note on what is left out without ``--where``."""
    return f"Lives, reliability and predictions depend on covariates. For those, add {_remedy(model._covariates)}."
