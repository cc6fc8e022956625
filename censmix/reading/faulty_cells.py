"""Spreadsheet errors and formulas without a result, which matter only in the columns that are used."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import UNCOMPUTED, key, text
from censmix.models.data.frames.columns import assign
from censmix.models.data.frames.layout import Layout, option, shown
from censmix.models.errors import DataError, counted
from censmix.reading.headers import filled, is_error

RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it."


def roles(frame: pd.DataFrame, layout: Layout) -> dict[str, str]:
    """The role of each column that is used, by its name."""
    kept = set(map(key, layout.covariates))
    covariates = {name: "covariate" for name in frame.columns if key(name) in kept}
    return _roles(frame, replace(layout, ignore=(*layout.ignore, *covariates))) | covariates


def _roles(frame: pd.DataFrame, layout: Layout) -> dict[str, str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They come again when the table is interpreted.
            return {column.name: role for role, column in assign(frame, layout).used.items()}
    except DataError:
        # The cells in question may be why the roles are unclear, so go by the names alone.
        given = {key(name): role for role, name in layout.named.items()}
        found = {name: given.get(key(name)) or (names.role_of(name) or [""])[0] for name in frame.columns}
        return {name: role for name, role in found.items() if role and not is_ignored(name, layout)}


def is_ignored(name: str, layout: Layout) -> bool:
    return key(name) in map(key, layout.ignore)


def without_faults(frame: pd.DataFrame, layout: Layout, notes: list[str]) -> pd.DataFrame:
    """Refuse such a cell in a column that is used, and drop last rows that hold nothing else."""
    if UNCOMPUTED in frame.columns and not is_ignored(UNCOMPUTED, layout):
        raise DataError(
            f"a name in the header is a formula that was never calculated ({UNCOMPUTED}). {RECALCULATE}"
        )
    explained = set(map(key, layout.codes))
    faults = {
        j: found
        for j in range(frame.shape[1])
        if (found := [c for c in frame.iloc[:, j].unique() if is_error(c) and key(c) not in explained])
    }
    if not faults:
        return frame
    used = roles(frame, layout)
    for j, found in faults.items():
        if frame.columns[j] in used:
            row = int(np.argmax(frame.iloc[:, j].isin(found[:1])))
            raise DataError(f"row {frame.index[row]}: {shown(frame.columns[j])} {_described(found[0])}")
    end = len(frame)
    while end > 1 and all(is_error(cell) or not filled(cell) for cell in frame.iloc[end - 1]):
        end -= 1
    if end < len(frame):
        notes.append(
            f"Skipped: {counted(len(frame) - end, 'row')} from row {frame.index[end]}, with only formulas or errors "
            "in columns that are not used."
        )
    return frame.iloc[:end]


def _described(cell: Any) -> str:
    if cell == UNCOMPUTED:
        return f"holds a formula that was never calculated ({UNCOMPUTED}). {RECALCULATE}"
    return f"holds {shown(text(cell))}, a spreadsheet error. Correct it, or empty the cell."


def unseen_status(frame: pd.DataFrame, layout: Layout) -> list[str]:
    """Warnings for a table without survivors: a column of formulas that were never calculated may have marked some."""
    return [
        f"{shown(name)} holds formulas that were never calculated, and might mark survivors. {RECALCULATE} "
        f"If it does not matter, give {option('ignore', name)}."
        for name, column in frame.items()
        if isinstance(name, str)
        and not (is_ignored(name, layout) or names.role_of(name) or names.unit_of(name))
        and (column == UNCOMPUTED).any()
    ]
