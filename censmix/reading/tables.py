"""From rows of cells to a frame whose index is the file's row numbers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import batched, chain, islice
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.data.frames.cells import text
from censmix.models.data.frames.layout import option, shown
from censmix.models.errors import DataError, counted
from censmix.models.numerics.backend import Array
from censmix.reading.headers import LOOK_AHEAD, Record, Search, filled, is_error, is_units, is_value

MAX_FILE_ROWS = 5_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 50_000_000

_REMARK = re.compile(r"\S+\s+\S+\s+\S|\w:|^\(\d+ rows?")


def split(records: Iterable[Record], search: Search, notes: list[str]) -> tuple[Record, Iterator[Record]]:
    """The header, with row 0 if it had to be made up, and the records of data under it."""
    rest = iter(records)
    first = list(islice(rest, LOOK_AHEAD))
    if not first:
        raise DataError("the file is empty. Give a header, and a row for each unit or group of units.")
    place = search.checked_place(first)
    if place is None:
        width = max(len(record.cells) for record in first)
        if width > 1 and not search.layout.named:
            raise DataError(
                f"row {first[0].row}: the table has no header. Add one, or name columns by their numbers, as in "
                f"{option('time', 1)} and {option('cause', 2)}."
            )
        notes.append("There is no header, so the columns are called by their numbers.")
        return Record(0, [str(j + 1) for j in range(width)]), chain(first, rest)
    header, below = first[place], first[place + 1 :]
    if place:
        notes.append(f"The header is row {header.row}; what stands above it is skipped.")
    while len(below) > 1 and is_units(below[0].cells) and (len(header.cells) > 1 or below[0].cells[0] != "-"):
        notes.append(f"Row {below.pop(0).row} holds only units or a rule, and is skipped.")
    return header, chain(below, rest)


def without_remarks(header: Record, records: Iterable[Record], notes: list[str]) -> Iterator[Record]:
    """Leave out comments, and lines of prose at the very end. Prose among the data stays, to be refused."""
    comments: list[int] = []
    held: list[Record] = []
    last = header.row
    for record in records:
        row, cells = record
        first = cells[0]
        if isinstance(first, str) and first[:1] == "#" and _comment(cells):
            comments.append(row)
        elif (len(cells) < 2 or not (first and cells[1])) and is_prose(cells, bool(held) or row > last + 1):
            held.append(record)
        else:
            if cells == header.cells:
                raise DataError(
                    f"row {row} repeats the header. Remove it, or give each table a file of its own."
                )
            if held:
                yield from held
                held = []
            last = row
            yield record
    if comments:
        notes.append(f"Skipped as comments: {counted(len(comments), 'row')} with #, from row {comments[0]}.")
    for row, cells in held[:1]:
        remark = shown(next(filter(filled, cells)))
        notes.append(f"Skipped as a footer: {counted(len(held), 'row')} from row {row}, {remark}.")


def _comment(cells: Sequence[Any]) -> bool:
    """``#checked`` is a comment, but ``#12`` may be a serial number and ``#N/A`` a lost value."""
    if is_error(cells[0]) and (cells[0].strip("#") or any(map(is_value, cells[1:]))):
        return False
    if cells[0][1:2] in " #":
        return True
    return sum(map(filled, cells)) == 1 and cells[0][1:].lstrip()[:1].isalpha() and not cells[0].isupper()


def is_prose(cells: Sequence[Any], apart: bool) -> bool:
    words = [cell for cell in cells if filled(cell)]
    if (
        len(words) != 1
        or not isinstance(words[0], str)
        or words[0].lstrip()[0].isdigit()
        or is_value(words[0])
        or is_error(words[0])
    ):
        return False
    return bool(_REMARK.search(words[0])) or (apart and len(words[0].split()) > 1)


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(
            f"there are {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Give each unit a row."
        )
    if rows * columns > MAX_CELLS:
        raise DataError(
            f"the table is over the limit of {MAX_CELLS:,} cells. Drop the columns that are not needed, or merge "
            "equal rows with a count."
        )


def frame_of(header: Record, records: Iterable[Record], notes: list[str]) -> pd.DataFrame:
    """The table. A row may leave off empty cells at its end, but may not have more than the header."""
    width = len(header.cells)
    check_shape(0, width)
    rows: list[int] = []
    short: list[int] = []
    parts: list[list[Array]] = [[np.empty(0, dtype=object)] for _ in range(width)]
    # Small batches die young, before the garbage collector has to look at them again and again.
    for batch in batched(records, 500):
        even = (cells if len(cells) == width else _fitted(row, cells, width, short) for row, cells in batch)
        block = list(zip(*even, strict=True))
        rows.extend(record.row for record in batch)
        check_shape(len(rows), width)
        for j, part in enumerate(parts):
            # Equal cells become one object, which saves most of the memory of causes and codes.
            seen: dict[str, str] = {}
            shared = (seen.setdefault(cell, cell) if isinstance(cell, str) else cell for cell in block[j])
            part.append(np.fromiter(shared, dtype=object, count=len(batch)))
    if short:
        notes.append(
            f"Cells left off at the end of {counted(len(short), 'row')}, from row {short[0]}, are empty."
        )
    columns = {j: np.concatenate(part) for j, part in enumerate(parts)}
    kept = [j for j, name in enumerate(header.cells) if filled(name) or any(map(filled, columns[j]))]
    frame = pd.DataFrame({j: columns[j] for j in kept}, index=np.array(rows), dtype=object)
    return frame.set_axis([text(header.cells[j]) or f"column {j + 1}" for j in kept], axis=1)


def _fitted(row: int, cells: Sequence[Any], width: int, short: list[int]) -> Sequence[Any]:
    if any(map(filled, cells[width:])):
        raise DataError(
            f"row {row} has {counted(len(cells), 'cell')}, but the header has {width}. Put quotes around a cell "
            "that holds the separator, such as a number with a comma, or give the extra column a name."
        )
    if len(cells) < width:
        short.append(row)
    return [*cells[:width], *[""] * (width - len(cells))]
