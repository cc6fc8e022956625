"""Columns given one by one, matched by index where they have one."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from censmix.models.data.frames.layout import shown
from censmix.models.errors import DataError


def aligned(columns: Mapping[Any, Any]) -> dict[Any, Any]:
    """The same columns, with every Series in the order of the first."""
    series = {name: column for name, column in columns.items() if isinstance(column, pd.Series)}
    result = dict(columns)
    if not series:
        return result
    first, index = next((name, column.index) for name, column in series.items())
    for name, column in series.items():
        if column.index.equals(index):
            continue
        pair = f"{shown(first)} and {shown(name)}"
        if not (index.is_unique and column.index.is_unique):
            raise DataError(
                f"{pair} have different indexes with repeated labels. Give each row its own label."
            )
        for label in index.symmetric_difference(column.index, sort=False)[:1]:
            raise DataError(f"row {label} is in the index of only one of {pair}. Give both the same rows.")
        if bare := [key for key in columns if key not in series and pd.api.types.is_list_like(columns[key])]:
            raise DataError(
                f"{pair} are in different orders, so it is unclear which {shown(bare[0])} follows. Make it a Series too."
            )
        result[name] = column.reindex(index)
    return result


def as_frame(table: Any) -> pd.DataFrame:
    """A DataFrame from one, from a mapping of columns, or from another library's table."""
    if isinstance(table, pd.Series):
        return table.to_frame("time" if table.name is None else table.name)
    if isinstance(table, Mapping):
        columns = aligned(table)
        try:
            return pd.DataFrame(columns)
        except (TypeError, ValueError) as problem:
            raise DataError(
                f"the columns do not make a table ({problem}). Give each a value per row."
            ) from None
    if not isinstance(table, pd.DataFrame) and hasattr(table, "to_pandas"):
        table = table.to_pandas()
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"from_frame takes a DataFrame or a dict of columns, not {type(table).__name__}. "
            "For a file, use censmix.read."
        )
    return table
