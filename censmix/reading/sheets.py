"""What every format of workbook provides: sheets of cells, and the blocks that are merged."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from censmix.models.data.frames.cells import UNCOMPUTED
from censmix.reading.headers import Record, filled

Place = tuple[int, int]
"""A row and a column, both from 1."""


def address(row: int, column: int) -> str:
    """A cell's name in a spreadsheet, such as ``B7``."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column)}{row}"


class MergedCells(NamedTuple):
    """The first and last row and column of a block, all from 1."""

    top: int
    bottom: int
    left: int
    right: int

    def __str__(self) -> str:
        return f"{address(self.top, self.left)}:{address(self.bottom, self.right)}"


@dataclass(frozen=True)
class Sheet:
    """One tab of a workbook. Nothing is read until it is asked for."""

    name: str
    hidden: bool
    rows: Callable[[], Iterator[tuple[int, list[Any]]]] | None
    """Each row's number and cells; ``None`` for a tab that holds only a chart."""
    merged: Callable[[], list[MergedCells]] = list
    least_rows: Callable[[], int] = int
    """A lower bound on the rows that are not blank, found without reading their cells."""
    uncalculated: Callable[[], Mapping[Place, bool]] = dict
    """The formulas without a result to rely on: ``True`` if it is missing, ``False`` if it is in doubt."""

    def records(self) -> Iterator[Record]:
        """The rows that are not blank."""
        missing = defaultdict(list)
        for (row, column), certain in self.uncalculated().items():
            if certain:
                missing[row].append(column)
        for row, cells in self.rows() if self.rows else ():
            for column in missing.get(row, ()):
                cells.extend([None] * (column - len(cells)))
                cells[column - 1] = UNCOMPUTED
            while cells and not filled(cells[-1]):
                cells.pop()
            if cells:
                yield Record(row, cells)


def placeholders(results: Mapping[Place, Any], blanks: tuple[Any, ...] = (0,)) -> dict[Place, bool]:
    """Which saved results only stand in for one, in a workbook whose writer did not calculate.

    Such a writer saves one of ``blanks`` unless it is handed the result. So they are real only in a column that has
    other results too, and beyond doubt only as 0 among ones, or as empty text among words.
    """
    others = defaultdict(set)
    for (_, column), result in results.items():
        if result not in blanks:
            others[column].add(result)
    flags = {column for column, seen in others.items() if seen == {1}}
    words = {column for column, seen in others.items() if all(isinstance(result, str) for result in seen)}
    return {
        (row, column): column not in others or column in words
        for (row, column), result in results.items()
        if result in blanks and column not in (words if result == "" else flags)
    }
