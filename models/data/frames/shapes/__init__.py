"""Tables whose rows are not a unit, or a group of units, with one time and one outcome.

Each module recognises one kind, and rewrites it as a plain table. ``table.py`` holds what they share.
"""

import pandas as pd

from censmix.models.data.frames.layout import Layout, option
from censmix.models.data.frames.shapes import counts, curves, lists, surpyval, warranty
from censmix.models.data.frames.shapes.table import Plain, Table
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_READERS = {
    "counts": counts.read,
    "at-risk": counts.read,
    "inspected-once": counts.read,
    "times": lists.read,
    "surpyval": surpyval.read,
    "warranty": warranty.read,
}


def reshape(
    frame: pd.DataFrame, layout: Layout, notes: list[str]
) -> tuple[pd.DataFrame, Layout, Array | slice]:
    """The table with one time and one outcome to a row, how to read it, and which rows its own come from."""
    if layout.table == "plain" or frame.empty or "censmix_causes" in frame.attrs:
        return frame, layout, slice(None)
    if (table := Table.of(frame, layout)) is None:
        return frame, layout, slice(None)
    plain = _READERS[layout.table](table) if layout.table else _recognised(table)
    if plain is None:
        if layout.table:
            raise DataError(f"the columns do not suit {option('table', layout.table)}. Leave it out.")
        return frame, layout, slice(None)
    notes.append(plain.note)
    return plain.frame, plain.layout, plain.row


def _recognised(table: Table) -> Plain | None:
    named = set(table.layout.named)
    if table.layout.codes or named & {"failed", "censored", "status", "start", "end"}:
        return None
    if plain := surpyval.read(table):
        return plain
    if "count" in named:
        return None
    if not named & {"time", "lower", "upper"}:
        warranty.refuse(table)
    if plain := lists.read(table) or counts.read(table):
        return plain
    curves.refuse(table)
    return None
