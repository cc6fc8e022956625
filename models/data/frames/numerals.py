"""Numbers as people write them, with either decimal mark and with marks between thousands."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import MISSING, Column, key
from censmix.models.data.frames.layout import option
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_FORMS = {
    mark: re.compile(rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?")
    for mark, other in (".,", ",.")
}


_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d]+)\.?\s*")


def split_unit(cell: str) -> tuple[str, str | None]:
    """``"120 h"`` as ``("120", "hours")``."""
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < 60 else None
    unit = names.unit_called(found[2].casefold()) if found else None
    return (found[1], unit) if found and unit else (cell, None)


def number(cell: str, decimal: str) -> float | None:
    """The number that this text is under one decimal mark, if it is one."""
    if "_" in cell:
        return None
    if decimal == "." or "." not in cell:
        try:
            return float(cell if decimal == "." else cell.replace(",", "."))
        except ValueError:
            pass
    tidy = unicodedata.normalize("NFKC", cell).strip().replace("−", "-").replace("∞", "inf")
    if tidy == "inf":
        return math.inf
    if not _FORMS[decimal].fullmatch(tidy):
        return None
    try:
        return float(re.sub(rf"[^\d{decimal}eE+-]", "", tidy).replace(",", "."))
    except ValueError:
        return None


def decimal_mark(columns: Sequence[Column], count: Column | None, separator: str | None) -> str:
    """The mark that the cells settle. ``1,234`` alone settles nothing, and is refused."""
    if separator == "," and all(column.lacks(",") for column in columns):
        return "."
    doubts: dict[str, tuple[Column, int]] = {}
    hundreds = False
    for column in columns:
        if pd.api.types.is_numeric_dtype(column.values):
            continue
        for row, cell in enumerate(column.values.to_numpy()):
            if not isinstance(cell, str):
                continue
            if "." not in cell and "," not in cell:
                hundreds |= column is not count and len(cell.strip()) == 3 and cell.strip().isdigit()
                continue
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            if point is None or comma is None:
                continue
            if column is count and not comma.is_integer():
                return "."
            doubts.setdefault("," if "," in cell else ".", (column, row))
    # A point is the decimal mark unless there is a sign of a locale in which it marks thousands.
    foreign = separator == ";" or (hundreds and separator != ",")
    if doubt := doubts.get(",") or (doubts.get(".") if foreign else None):
        column, row = doubt
        cell = column.values.iloc[row]
        raise DataError(
            f"{column.cell(row)}, which is {number(cell, '.'):g} with {option('decimal', '.')} and "
            f"{number(cell, ','):g} with {option('decimal', ',')}. No other cell settles it, so give one of them."
        )
    return "."


def numbers_in(column: Column, decimal: str) -> Array:
    """The column as floats, with NaN where a cell is missing."""
    if column.values.dtype.kind in "iuf":
        return column.values.to_numpy(dtype=float, na_value=np.nan)
    if column.lacks("(", "," if decimal == "." else "."):  # Arrow takes "nan(anything)" for a number.
        cells = column.strings if decimal == "." else pc.replace_substring(column.strings, ",", ".")
        with contextlib.suppress(pa.ArrowInvalid):
            cells = pc.if_else(pc.equal(cells, ""), None, pc.ascii_trim_whitespace(cells))
            return np.array(cells.cast(pa.float64()))
    values = [_value(cell, decimal) for cell in column.distinct]
    if None in values:
        label = values.index(None)
        cell = column.distinct[label]
        if isinstance(cell, str) and number(cell, "," if decimal == "." else ".") is not None:
            raise DataError(
                f'{column.first(label)}, but the decimal mark is "{decimal}". Write every number with the same mark.'
            )
        raise DataError(f"{column.first(label)}, which is not a number. Correct it, or remove the row.")
    return column.spread(values).astype(float)


def _value(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, str):
        if (value := number(cell, decimal)) is not None:
            return value
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(str(cell)) if isinstance(cell, int) else float(cell)  # A huge int becomes inf.
    return math.nan if key(cell) in MISSING or key(cell) == "*" else None  # Minitab's missing value.
