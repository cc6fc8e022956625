"""Tables laid out with spaces or runs of tabs, in which an empty cell leaves no mark of its own."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from censmix.models.errors import DataError
from censmix.reading.headers import LOOK_AHEAD, Record, filled, is_value
from censmix.reading.tables import without_remarks

ANY, WIDE = "whitespace", "wide gaps"
_CELLS = {
    ANY: re.compile(r'"[^"]*"(?![^ \t])|[^ \t]+'),
    WIDE: re.compile(r"[^ \t]+(?: [^ \t]+)*"),
}


def records(lines: Sequence[str], style: str) -> Iterator[Record]:
    """The rows that are not blank."""
    find = _CELLS[style].findall
    for row, line in enumerate(lines, 1):
        if line.strip():
            yield Record(row, [cell.strip('"') for cell in find(line)] if '"' in line else find(line))


def under_names(
    header: Record, body: Iterator[Record], lines: Sequence[str], style: str, notes: list[str]
) -> tuple[Record, Iterator[Record]]:
    """Put each cell of a row with gaps under the name that stands above it."""

    def spans(row: int) -> list[tuple[int, int]]:
        return [found.span() for found in _CELLS[style].finditer(lines[row - 1].expandtabs())]

    # Prose falls into many cells here, so it is put together again to be recognised.
    def joined(record: Record) -> Record:
        start = record.cells[0]
        if start[:1].isdigit() or (start != "#" and start[-1:] != ":" and any(map(is_value, record.cells))):
            return record
        return Record(record.row, [lines[record.row - 1].strip()])

    rest = without_remarks(header, map(joined, body), notes)
    first = list(islice(rest, LOOK_AHEAD))
    above = spans(header.row) if header.row else []
    if header.cells[0] == "#" and all(len(record.cells) < len(header.cells) for record in first):
        header, above = Record(header.row, header.cells[1:]), above[1:]
    header = _with_row_names(header, first)
    width = len(header.cells)

    def places(row: int) -> list[int] | None:
        found = [[j for j, (a, b) in enumerate(above) if a < end and start < b] for start, end in spans(row)]
        flat = [j for hits in found for j in hits]
        return flat if all(len(hits) == 1 for hits in found) and len(set(flat)) == len(flat) else None

    full = [record.row for record in first if len(record.cells) == width]
    aligned = len(above) == width and all(places(row) for row in full)

    def placed(record: Record) -> Record:
        if len(record.cells) >= width:
            return record
        if aligned and (columns := places(record.row)):
            cells = dict(zip(columns, record.cells, strict=False))
            return Record(record.row, [cells.get(j, "") for j in range(width)])
        line = lines[record.row - 1]
        if len(single := line.split(" ")) == width and '"' not in line and not aligned:
            return Record(record.row, single)
        if re.search(r"\S\s\s+\S", line):
            raise _unplaced(record.row)
        return record

    return header, map(placed, chain(first, rest))


def without_runs(
    header: Record, given: Iterator[Record], lines: Sequence[str], notes: list[str]
) -> tuple[Record, Iterator[Record]]:
    """Take a run of tabs as one, if the tabs only line the columns up."""
    named = [filled(name) for name in header.cells]
    if all(line.count("\t") == len(named) - 1 or not line for line in lines[header.row :]):
        return header, given
    body = list(given)
    if all(len(record.cells) == len(named) for record in body):
        return header, iter(body)
    if (longer := _with_row_names(header, body)) is not header:
        return longer, iter(body)

    def strays(cells: Sequence[str]) -> bool:
        return any(filled(cell) for j, cell in enumerate(cells) if j >= len(named) or not named[j])

    def closed(record: Record) -> Record:
        return Record(record.row, [cell for cell in record.cells if filled(cell)])

    width = sum(named)
    if not any(strays(record.cells) and len(closed(record).cells) == width for record in body):
        return header, iter(body)
    for record in body:
        cells = closed(record).cells
        # With one cell left off, only the last can be missing if no run of tabs could hide it elsewhere.
        if len(cells) < width and "\t\t" in "\t".join(record.cells).strip():
            raise _unplaced(record.row)
    notes.append("A run of tabs counts as one.")
    return closed(header), map(closed, body)


def _with_row_names(header: Record, body: Iterable[Record]) -> Record:
    """R writes no name over its row numbers."""
    numbered = [
        len(record.cells) == len(header.cells) + 1 and record.cells[0] == str(i)
        for i, record in enumerate(body, 1)
    ]
    return Record(header.row, ["", *header.cells]) if len(numbered) > 1 and all(numbered) else header


def _unplaced(row: int) -> DataError:
    return DataError(
        f"row {row} has fewer cells than the header, and the spacing does not show which is empty. "
        "Write NA in empty cells, or save the table as CSV."
    )
