"""Tables and columns from any library as pandas has them, matched by index where they have one."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from censmix.models.data.frames import names
from censmix.models.data.frames.layout import shown
from censmix.models.errors import DataError


def aligned(columns: Mapping[Any, Any]) -> dict[Any, Any]:
    """The same columns, with every Series in the order of the first."""
    columns = {name: _without_arrow(column) for name, column in columns.items()}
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
        table = table.to_frame("time" if table.name is None else table.name)
    if isinstance(table, np.ndarray) and table.dtype.names:
        table = _fields(table)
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
    if not isinstance(table, pd.DataFrame) and hasattr(table, "__arrow_c_stream__"):
        import pyarrow as pa

        with contextlib.suppress(pa.ArrowException):
            table = pa.table(table).to_pandas()
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"from_frame takes a DataFrame or a dict of columns, an Arrow table or a structured array, "
            f"not {type(table).__name__}. For a file, use censmix.read."
        )
    arrow = [j for j, dtype in enumerate(table.dtypes) if isinstance(dtype, pd.ArrowDtype)]
    frame = table.copy(deep=False) if arrow else table
    for j in arrow:
        frame.isetitem(j, _without_arrow(table.iloc[:, j]).array)
    return frame


def _without_arrow(column: Any) -> Any:
    """An Arrow array or Arrow-backed column in pandas' own types, and anything else as it is."""
    backed = isinstance(getattr(column, "dtype", None), pd.ArrowDtype)
    if not backed and not (type(column).__module__.startswith("pyarrow") and hasattr(column, "to_pandas")):
        return column

    values = (pa.array(column) if backed else column).to_pandas()
    return values.set_axis(column.index) if isinstance(column, pd.Series) else values.array


def _fields(array: np.ndarray[Any, Any]) -> dict[str, Any]:
    """The columns of a structured array."""
    fields = {}
    for name in array.dtype.names or ():
        values = array[name].astype(array[name].dtype.newbyteorder("="))
        fields[name] = (
            np.strings.decode(values, "utf-8", "backslashreplace") if values.dtype.kind == "S" else values
        )
    kinds = [values.dtype.kind for values in fields.values()]
    if len(kinds) == 2 and kinds[0] == "b" and kinds[1] in "iuf":
        # scikit-survival goes by position, whatever the names. The originals stay, so that options can name them,
        # and so that a name which says the opposite is a rival to be settled.
        (flag, failed), (age, time) = fields.items()
        if (names.role_of(age) or [None])[0] != "time":
            fields = {"time": time} | fields
        if names.words(flag) not in {*names.FAILED, "status"}:
            fields = {"event (as scikit-survival reads it)": failed} | fields
    return fields
