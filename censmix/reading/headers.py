"""Where the table starts: its header, among titles, remarks and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import UNCOMPUTED, key, text
from censmix.models.data.frames.dates import date_parts, span_seconds
from censmix.models.data.frames.layout import Layout, option
from censmix.models.errors import DataError

LOOK_AHEAD = 300
"""How many rows that are not blank are searched for the header."""

_NUMERAL = re.compile(r"[<>~+−-]? ?[.,]?\d[\d\W]*(e[+-]?\d+)?([^\W\d]{0,3})\W*", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|[-=:+_ ]+|#|h|hr|d|s|min|pcs|stk")
# Excel's errors in any language, LibreOffice's, and what stands for a number too wide for its column.
_ERROR = re.compile(r"#[¡¿]?[^\W\d_a-z][^\sa-z]*[!?]|#(N/[ABD]|NV|GETTING_DATA|#{2,})|Err:\d{3}")


class Record(NamedTuple):
    """The cells of one row, and its number in the file."""

    row: int
    cells: Sequence[Any]


def filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def is_error(cell: Any) -> bool:
    """Whether a cell shows a spreadsheet's error, or stands for a formula that was never calculated."""
    return isinstance(cell, str) and (cell == UNCOMPUTED or _ERROR.fullmatch(cell.strip()[:50]) is not None)


def is_value(cell: Any) -> bool:
    """Whether a cell is a number or a date, even a mistyped one, and so not a name."""
    if not isinstance(cell, str):
        return cell is not None
    return cell.replace(".", "", 1).isdecimal() or _is_written_value(cell[:200])


@lru_cache(maxsize=4096)
def _is_written_value(cell: str) -> bool:
    tidy = text(cell)
    return bool(_NUMERAL.fullmatch(tidy) or date_parts(tidy)) or span_seconds(tidy) is not None


def is_units(cells: Sequence[Any]) -> bool:
    """Whether a row only gives the columns' units, or rules off the header."""
    labels = [key(cell) for cell in cells if filled(cell)]
    return all(label in names.TIME_UNITS or _UNIT.fullmatch(label) for label in labels)


@dataclass(frozen=True)
class Search:
    """What the user said that bears on the header."""

    layout: Layout
    row: int | None

    def roles(self, cells: Sequence[Any]) -> int:
        """For how many roles this row has a name."""
        given = {key(name): role for role, name in self.layout.named.items()}
        labels = [cell for cell in cells[:200] if filled(cell) and not is_value(cell) and len(cell) < 200]
        found = (given.get(key(cell)) or (names.role_of(cell) or [None])[0] for cell in set(labels))
        return len(set(found) - {None})

    def place(self, records: Sequence[Record]) -> int | None:
        """Which of the first records, none of them blank, is the header; ``None`` if there is none."""
        if self.row is not None:
            return next((i for i, record in enumerate(records) if record.row == self.row), None)
        valued = [any(map(is_value, record.cells[:200])) for record in records]
        ranks = {}
        for i, (_, cells) in enumerate(records):
            roles, width = self.roles(cells), sum(map(filled, cells))
            above_values = any(valued[i + 1 : i + 2])
            under_header = (
                i > 0 and not valued[i - 1] and is_units(cells) and self.roles(records[i - 1].cells)
            )
            if valued[i] and roles < 2:
                continue
            if under_header and sum(map(filled, records[i - 1].cells)) >= max(width, 2):
                continue
            if roles or above_values:
                ranks[i] = (roles, not valued[i], width, above_values, -i)
        return max(ranks, key=lambda i: ranks[i], default=None)

    def checked_place(self, records: Sequence[Record]) -> int | None:
        """As ``place``, but refusing a guess that would leave rows of data above the header."""
        place = self.place(records)
        if self.row and place is None:
            raise DataError(
                f"header is {self.row}, but that row is blank or too far down. Rows count from 1."
            )
        if self.row is not None or place is None:
            return place

        def pattern(cells: Sequence[Any]) -> list[int]:
            return [j for j, cell in enumerate(cells[:200]) if is_value(cell)]

        below = [cells for _, cells in records[place + 1 : place + 20] if pattern(cells)]
        for row, cells in records[:place]:
            labelled = str(cells[0]).lstrip().startswith("#") or str(cells[0]).rstrip().endswith((":", "="))
            shape = pattern(cells), sum(map(filled, cells))
            if not labelled and any(shape == (pattern(other), sum(map(filled, other))) for other in below):
                raise DataError(
                    f"row {row} looks like data, but the column names seem to be in row {records[place].row}. If they "
                    f"are, give {option('header', records[place].row)}; if there are none, {option('header', 0)}."
                )
        return place
