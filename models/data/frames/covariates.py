"""Columns that are kept for a regression: numbers, or else categories."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.data.frames import dates
from censmix.models.data.frames.cells import MISSING, Column, key, text
from censmix.models.data.frames.columns import matching
from censmix.models.data.frames.layout import Layout, shown
from censmix.models.data.frames.numerals import number, numbers_in, split_unit
from censmix.models.errors import DataError

WRITTEN = "censmix_covariates"
"""The attribute in which ``LifeTest.to_frame`` gives each covariate's name, by its column's heading."""

# In a column of words these are levels, such as no treatment.
_LEVELS = frozenset({"none", "-", "--", "–", "—"})


def set_aside(frame: pd.DataFrame, layout: Layout) -> tuple[list[Column], Layout]:
    """The covariates' columns, and a layout under which they can take no other role."""
    written = frame.attrs.get(WRITTEN, {})
    if not layout.covariates and not written:
        return [], layout
    every = [Column(text(name), frame.iloc[:, j]) for j, name in enumerate(frame.columns)]
    taken = [c for name in layout.ignore for c in matching(name, every, "ignore")]
    taken += [c for role, name in layout.named.items() for c in matching(name, every, role)]
    found = {c: written[c.values.name] for c in every if c.values.name in written and c not in taken}
    asked: dict[Column, str] = {}
    for name in layout.covariates:
        column, *twins = [c for c in found if found[c] == name] or matching(name, every, "covariates")
        if twins:
            raise DataError(f"{len(twins) + 1} columns are called {shown(name)}. Rename all but one.")
        if column in taken or asked.get(column, str(name)) != str(name):
            raise DataError(f"the column {shown(name)} was named for two purposes. Name it for one.")
        asked[column] = str(name)
    kept = asked or found
    ignore = [*layout.ignore, *(column.name for column in found | asked)]
    columns = [Column(name, column.values) for column, name in kept.items()]
    return columns, replace(layout, ignore=ignore, covariates=tuple(kept.values()))


def _is_missing(cell: Any) -> bool:
    return key(cell) in MISSING or key(cell) == "*"


def _is_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return pd.api.types.is_number(cell) and not isinstance(cell, bool | np.bool_)
    bare = split_unit(cell)[0]
    return number(bare, ".") is not None or number(bare, ",") is not None


def holds_numbers(column: Column) -> bool:
    """Whether over half of the cells that are not missing are numbers, so that any other is a mistake."""
    if isinstance(column.values.dtype, pd.CategoricalDtype) or column.values.dtype.kind != "O":
        return column.values.dtype.kind in "iuf"
    votes = [0 if _is_missing(cell) else 1 if _is_number(cell) else -1 for cell in column.distinct]
    return bool(column.spread(votes).sum() > 0)


def parsed(columns: Sequence[Column], decimal: str, verbatim: Collection[str]) -> pd.DataFrame:
    """A row for each of the table's. Those in ``verbatim`` stay as ``to_frame`` wrote them, even a level called "NA"."""
    return pd.DataFrame(
        {
            column.name: (column.values if column.name in verbatim else _values(column, decimal)).reset_index(
                drop=True
            )
            for column in columns
        }
    )


def _values(column: Column, decimal: str) -> "pd.Series[Any]":
    values = column.values
    if isinstance(values.dtype, pd.CategoricalDtype) or values.dtype in (bool, np.int64):
        return values
    if holds_numbers(column):
        try:
            found = numbers_in(column, decimal)
        except DataError as problem:
            remedy = "If the column holds categories, start each with a letter, or give a pandas Categorical."
            raise DataError(f"{problem} {remedy}") from None
        # Whole numbers stay whole, so that C(batch) has the levels 1 and 2 rather than 1.0 and 2.0.
        whole = ((found == np.round(found)) & (np.abs(found) < 2**31)).all()
        return pd.Series(found.astype(np.int64) if whole and values.dtype.kind != "f" else found)
    if values.dtype.kind in "mM" or dates.holds_dates(column):
        raise DataError(
            f"the covariate {shown(column.name)} holds dates or spans of time. Turn them into numbers or categories."
        )
    labels = [None if _is_missing(c) and key(c) not in _LEVELS else text(c) for c in column.distinct]
    return pd.Series(np.array(labels, dtype=object)[column.code], dtype=object)


def note(covariates: pd.DataFrame) -> str:
    def described(values: "pd.Series[Any]") -> str:
        kind = "numbers" if values.dtype.kind in "iuf" else f"{values.nunique()} categories"
        return kind + (f", {gaps} missing" if (gaps := values.isna().sum()) else "")

    return f"Covariates: {', '.join(f'{shown(name)} ({described(x)})' for name, x in covariates.items())}."
