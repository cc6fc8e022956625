"""Tables in text: which separator they use, and each row's cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from censmix.models.data.frames.layout import shown
from censmix.models.data.rows import check_size
from censmix.models.errors import DataError, counted
from censmix.models.numerics.backend import Array
from censmix.reading import plain_rows, spacing
from censmix.reading.faulty_cells import without_faults
from censmix.reading.headers import LOOK_AHEAD, Record, Search, filled
from censmix.reading.tables import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_FILE_ROWS,
    check_shape,
    frame_of,
    is_prose,
    split,
    without_remarks,
)

_MARKS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "vertical bars"}
_NAMES = _MARKS | {spacing.WIDE: "two or more spaces", spacing.ANY: "spaces"}
_SPELLED = {"tab": "\t", "\\t": "\t", "whitespace": spacing.ANY, "space": spacing.ANY, " ": spacing.ANY}
_ONE_COLUMN = "\0"
_FIRST = 3 * LOOK_AHEAD
_FIRST_LINES = re.compile(rf"(?:.*+\n){{{_FIRST}}}")
_MARKUP = re.compile(r'\s*(<[?!]?[a-z]+[\s>]|\{\s*"|\[\s*[{\[])', re.IGNORECASE)
_ARFF = re.compile(r"(?:\s*+%.*+)*+\s*@(relation|attribute)\s", re.IGNORECASE)


def text_table(
    text: str, separator: str | None, search: Search, notes: list[str]
) -> tuple[pd.DataFrame, str]:
    """The table in a text, and its separator."""
    _check_cells(text, separator, search)
    frame, separator = (
        _mostly_plain(text, separator, search, notes) or _row_by_row(text, separator, search, notes)[:2]
    )
    return without_faults(frame, search.layout, notes) if "#" in text or "Err:" in text else frame, separator


def _mostly_plain(
    text: str, separator: str | None, search: Search, notes: list[str]
) -> tuple[pd.DataFrame, str] | None:
    """A long table whose start is read row by row, and the rest at once. ``None`` if the rest is not plain."""
    first = _FIRST_LINES.match(text)
    if not first or len(text) < 2 * first.end():
        return None
    found: list[str] = []
    try:
        start, separator, header = _row_by_row(first[0], separator, search, found)
    except DataError:
        return None
    # The start must be as plain as the rest: from its first row of data on, each line is a full row.
    if (
        len(start) < LOOK_AHEAD
        or separator not in _MARKS
        or not filled(header[-1])
        or not 1 < len(header) == start.shape[1]
    ):
        return None
    lines = first[0].split("\n")[start.index[0] - 1 : -1]
    if (
        len(lines) != len(start)
        or start.index[-1] != _FIRST
        or any(x.count(separator) != len(header) - 1 for x in lines)
    ):
        return None
    frame = plain_rows.extended(start, header, text[first.end() :], separator)
    if frame is None:
        return None
    notes += found
    return frame, separator


def _row_by_row(
    text: str, separator: str | None, search: Search, notes: list[str]
) -> tuple[pd.DataFrame, str, Sequence[str]]:
    """The table, its separator and the cells of its header."""
    lines, separator = _lines(text, separator, search, notes)
    header, body = split(_records(lines, separator), search, notes)
    if separator in (spacing.ANY, spacing.WIDE):
        header, body = spacing.under_names(header, body, lines, separator, notes)
    else:
        body = without_remarks(header, body, notes)
    if separator == "\t":
        header, body = spacing.without_runs(header, body, lines, notes)
    if separator == "," and not filled(header.cells[-1]):
        body = _unshifted(header, body)
    return frame_of(header, _whole(header, body, len(lines)), notes), separator, header.cells


def _lines(text: str, separator: str | None, search: Search, notes: list[str]) -> tuple[list[str], str]:
    """The lines of a text, and their separator."""
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text).replace("\r", "\n")
    if "\0" in text:
        # Exports pad names with zero bytes. Anywhere else they stand where data were lost.
        text = re.sub(r'(?<=[^\W\d])\0+(?=[,;\t"\n])', "", text)
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"row {row} holds zero bytes, so the file is damaged or not text. Save it again as CSV."
        )
    if "_" in text:
        text = text.replace("_x000D_", " ")  # A line break in a cell, as it leaks out of a workbook.
    if "`" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if _MARKUP.match(text):
        raise DataError("the file is HTML, XML or JSON, not a plain table. Save the table as CSV or Excel.")
    if _ARFF.match(text[:1_000_000]):
        raise DataError(
            "the file is ARFF, which is not read. Save the table as CSV, or give LifeTest.from_frame the array from "
            "scipy.io.arff.loadarff(path)[0]."
        )
    check_size(text.count("\n") - 1, MAX_FILE_ROWS)
    lines = text.split("\n")
    if hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        lines[0], separator = "", separator or hint[1]
    separator = _separator(lines, search) if separator is None else _given(separator)
    if separator not in (",", _ONE_COLUMN):
        notes.append(f"Cells are separated by {_NAMES.get(separator, shown(separator))}.")
    return lines, separator


def _check_cells(text: str, separator: str | None, search: Search) -> None:
    """Refuse a table with too many cells from its header and a count of its rows, since parsing would take long."""
    if len(text) * MAX_COLUMNS <= MAX_CELLS:
        return
    end = "\n" if "\n" in text else "\r"
    codes = np.frombuffer(text.encode(errors="replace"), dtype=np.uint8)
    breaks = np.flatnonzero(codes == ord(end))
    check_size(breaks.size - 1, MAX_FILE_ROWS)
    if breaks.size * MAX_COLUMNS <= MAX_CELLS:
        return
    try:
        head = codes[: breaks[min(_FIRST, breaks.size - 1)]].tobytes().decode()
        lines, separator = _lines(head, separator, search, [])
        header, body = split(_records(lines, separator), search, [])
        first = next(body).row
    except (DataError, StopIteration):
        return  # The start alone can mislead, so this is left to the reading of the whole.
    # Runs of tabs and a leading "#" may turn out not to be columns.
    width = (
        sum(map(filled, header.cells)) if separator == "\t" else len(header.cells) - (header.cells[0] == "#")
    )
    if (breaks.size + 1) * width <= MAX_CELLS:
        return
    starts = _row_starts(codes, np.append(0, breaks + 1)[first - 1 :], separator, quotes='"' in text)
    rows = starts.size
    for start in starts[::-1][:LOOK_AHEAD]:
        line = codes[start : start + 1000].tobytes().decode(errors="replace").partition(end)[0].rstrip()
        if not is_prose(line.split(separator), apart=True):
            break
        rows -= 1
    check_shape(rows, width)


def _row_starts(codes: Array, starts: Array, separator: str, *, quotes: bool) -> Array:
    """Where the first cell starts on each line that is not blank, a comment or the rest of a quoted cell."""
    if quotes:
        starts = starts[np.searchsorted(np.flatnonzero(codes == ord('"')), starts) % 2 == 0]
    padding = np.isin(np.arange(256), list(f' \t"{separator if len(separator) == 1 else ""}'.encode()))
    starts = starts[starts < codes.size]
    moving = np.flatnonzero(padding[codes[starts]])
    for _ in range(100):  # A line with more padding is not counted, which only puts off the refusal.
        moving = moving[starts[moving] < codes.size - 1]
        starts[moving] += 1
        moving = moving[padding[codes[starts[moving]]]]
    return starts[~np.isin(codes[starts], list(b"#\r\n")) & ~padding[codes[starts]]]


def _given(separator: str) -> str:
    if separator in _SPELLED:
        return _SPELLED[separator]
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise DataError(f'separator cannot be {separator!r}. Give one character, "tab" or "whitespace".')
    return separator


def _records(lines: Sequence[str], separator: str, strict: bool = True) -> Iterator[Record]:
    """The rows that are not blank."""
    if separator in (spacing.ANY, spacing.WIDE):
        yield from spacing.records(lines, separator)
        return
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    tidy = (padding.sub('"', line) + "\n" if '"' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=strict)
    row = 1
    while True:
        try:
            cells = next(reader, None)
        except csv.Error as problem:
            if not strict:
                return
            # A quotation within a title is harmless. One that runs on has swallowed rows.
            if reader.line_num > row or lines[row - 1].count('"') % 2 or "limit" in str(problem):
                raise _open_quote(row, "limit" in str(problem) and reader.line_num == row) from None
            cells = next(csv.reader([lines[row - 1]], delimiter=separator, skipinitialspace=True))
        if cells is None:
            return
        if reader.line_num > row and strict and len(cells) > 1:
            spanned = lines[row - 1 : reader.line_num]
            if sum(line.count(separator) >= len(cells) - 1 for line in spanned) > 1:
                raise _open_quote(row)
        if "".join(cells).strip():
            yield Record(row, cells)
        row = reader.line_num + 1


def _open_quote(row: int, too_long: bool = False) -> DataError:
    if too_long:
        return DataError(f"row {row}: a cell has over {csv.field_size_limit():,} characters. Shorten it.")
    return DataError(f'row {row}: a quotation mark (") is not closed on its row. Close it, or remove it.')


def _separator(lines: Sequence[str], search: Search) -> str:
    """The separator that gives the header the most known names, and then the most rows as wide as it."""
    filled_rows = (row for row, line in enumerate(lines, 1) if line.strip())
    sample = [line[:20_000] for line in lines[: max(islice(filled_rows, LOOK_AHEAD), default=0)]]
    fits = {}
    for separator in (*_NAMES, _ONE_COLUMN):
        if separator in _MARKS and not any(separator in line for line in sample):
            continue
        records = list(_records(sample, separator, strict=False))
        place = search.place(records)
        header = records[place or 0].cells if records else []
        if separator == spacing.ANY and header[:1] == ["#"]:
            header = header[1:]
        widths = [len(record.cells) for record in records[0 if place is None else place + 1 :]]
        if separator == _ONE_COLUMN or (len(header) > 1 and max(widths, default=2) > 1):
            even = widths.count(len(header)) / max(len(widths), 1)
            fits[separator] = (0 if place is None else search.roles(header), even)
    single = fits.pop(_ONE_COLUMN)
    # Spaces also stand inside names, which they would cut into words that seem to name more columns.
    if spacing.WIDE in fits and spacing.ANY in fits:
        del fits[spacing.ANY if fits[spacing.WIDE][1] >= fits[spacing.ANY][1] else spacing.WIDE]
    if any(roles > 1 or (roles and even > 0.5) for mark, (roles, even) in fits.items() if mark in _MARKS):
        fits = {mark: fit for mark, fit in fits.items() if mark in _MARKS}
    best = max(fits, key=lambda separator: fits[separator], default=_ONE_COLUMN)
    return (
        _ONE_COLUMN
        if single[0] and fits.get(best, (0, 0))[0] == 0 and fits.get(best, (0, 0))[1] < 1
        else best
    )


def _unshifted(header: Record, records: Iterable[Record]) -> Iterator[Record]:
    """Under a header that ends in commas, a number split at its own comma would go unnoticed."""
    end = max(j for j, name in enumerate(header.cells) if filled(name)) + 1
    for record in records:
        cells = record.cells
        beyond = len(cells) > end and filled(cells[end])
        if beyond and any(a.strip()[-1:].isdigit() and b.isdigit() for a, b in pairwise(cells[: end + 1])):
            raise DataError(
                f"row {record.row} has a cell after the last named column, perhaps because a number holds a "
                "comma. Put quotes around that number, or give the extra column a name."
            )
        yield record


def _whole(header: Record, records: Iterable[Record], last_line: int) -> Iterator[Record]:
    """Refuse a file that breaks off within its last row."""
    shortest = len(header.cells)
    for record in records:
        if len(record.cells) < shortest:
            if record.row == last_line:
                raise DataError(
                    f"row {record.row} ends after {counted(len(record.cells), 'cell')}, and so does the file, which "
                    "may be cut off. Complete the row, or end it with a line break."
                )
            shortest = len(record.cells)
        yield record
