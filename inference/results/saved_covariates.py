"""Covariates as text and arrays of numbers, for a saved posterior."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_NUMBERS = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}


def encoded(covariates: pd.DataFrame) -> tuple[list[dict[str, Any]], dict[str, Array]]:
    """What each column is, and its numbers or its places in a list of levels, with -1 for a missing one."""
    texts, arrays = [], {}
    for i, (name, column) in enumerate(covariates.items()):
        text: dict[str, Any] = {"name": str(name)}
        kind = column.dtype.kind
        if kind in "iuf" or (kind == "b" and not column.hasnans):
            text["type"] = "float64" if column.hasnans else _NUMBERS[kind]
            if text["type"] == "float64":  # The digest is of bytes, and NaN has many spellings.
                values = np.where(column.isna(), np.nan, column.to_numpy(float, na_value=np.nan))
            else:
                values = column.to_numpy(np.int64)
        elif isinstance(column.dtype, pd.CategoricalDtype):
            values, levels = column.cat.codes.to_numpy(np.int64), column.cat.categories
            text |= {"type": "category", "levels": _plain(levels, name), "ordered": bool(column.cat.ordered)}
        else:
            values, levels = pd.factorize(column)
            text |= {"type": "text", "levels": _plain(levels, name)}
        texts.append(text)
        arrays[f"covariate_{i}"] = values
    return texts, arrays


def _plain(levels: pd.Index, name: object) -> list[Any]:
    found = [level.item() if isinstance(level, np.number | np.bool_) else level for level in levels.tolist()]
    for level in found:
        if not (isinstance(level, str | int) or (isinstance(level, float) and math.isfinite(level))):
            raise DataError(
                f'the covariate "{name}" holds {level!r}, which cannot be saved. Turn it into numbers or text.'
            )
    return found


def decoded(texts: Sequence[Mapping[str, Any]], arrays: Any) -> pd.DataFrame | None:
    """The covariates that `encoded` gave these for."""
    columns: dict[str, Any] = {}
    for i, text in enumerate(texts):
        values, kind = arrays[f"covariate_{i}"].values, text["type"]
        if kind == "category":
            column: Any = pd.Categorical.from_codes(values, text["levels"], text["ordered"])
        elif kind == "text":
            column = pd.Series(np.array([*text["levels"], None], dtype=object)[values], dtype=object)
        else:
            column = values.astype({"bool": bool, "int64": np.int64, "float64": float}[kind])
        columns[text["name"]] = column
    return pd.DataFrame(columns) if columns else None
