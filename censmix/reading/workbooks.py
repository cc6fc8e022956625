"""Tables in Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

from censmix.models.data.frames.cells import UNCOMPUTED
from censmix.models.data.frames.layout import listed, option, shown
from censmix.models.errors import DataError
from censmix.reading.headers import LOOK_AHEAD, Record, Search, filled, is_value
from censmix.reading.tables import MAX_COLUMNS, check_shape, frame_of, split, without_remarks

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_UNPACKED = 1_000_000_000


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    rows: Callable[[], Iterator[list[Any]]]
    merged: Callable[[], list[tuple[int, int, int]]]
    """The column, first row and last row, all from 1, of each block of merged cells."""

    def records(self) -> Iterator[Record]:
        for row, cells in enumerate(self.rows(), 1):
            while cells and not filled(cells[-1]):
                cells.pop()
            if cells:
                yield Record(row, cells)


def sheet_table(content: bytes, name: str | int | None, search: Search, notes: list[str]) -> pd.DataFrame:
    """The table on the sheet that was named, or on the only one that holds a life test."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles and extensions, which are not read.
            sheets = _xlsx(content) if content.startswith(XLSX) else _xls(content)
            sheet = _only(sheets, search) if name is None else _named(sheets, name)
            if len(sheets) > 1:
                notes.append(
                    f"The sheet is {shown(sheet.name)}, of {listed([each.name for each in sheets])}."
                )
            header, body = split(sheet.records(), search, notes)
            rows = list(without_remarks(header, body, notes))
            merged = sheet.merged()
    except (DataError, MemoryError):
        raise
    except Exception as problem:  # The two libraries raise a dozen kinds of error for a damaged file.
        raise DataError(
            f"the file cannot be read as an Excel workbook ({type(problem).__name__}). It may be damaged, locked "
            "with a password, or another kind of file. Save the table again as .xlsx or CSV."
        ) from None
    width = max([len(header.cells), *(len(record.cells) for record in rows)])
    check_shape(len(rows), width)

    def padded(record: Record) -> Record:
        return Record(record.row, [*record.cells, *[None] * (width - len(record.cells))])

    rows = list(map(padded, rows))
    _fill_merged([block for block in merged if block[0] <= width], rows, notes)
    return frame_of(padded(header), rows, notes)


def _fill_merged(blocks: list[tuple[int, int, int]], rows: list[Record], notes: list[str]) -> None:
    """Only the top one of merged cells holds their value, and an empty cause would make a survivor."""
    cells: dict[int, Any] = dict(rows) if blocks else {}
    tall = [(column, top, bottom) for column, top, bottom in blocks if bottom > top and top in cells]
    for column, top, bottom in tall:
        for row in range(top + 1, min(bottom, rows[-1].row) + 1):
            if row in cells:
                cells[row][column - 1] = cells[top][column - 1]
    if tall:
        notes.append(f"Merged cells, from row {min(top for _, top, _ in tall)}, hold for each of their rows.")


def _named(sheets: list[Sheet], name: str | int) -> Sheet:
    for sheet in sheets:
        if sheet.name.strip().casefold() == str(name).strip().casefold() and isinstance(name, str):
            return sheet
    if str(name).isdecimal() and 1 <= int(name) <= len(sheets):
        return sheets[int(name) - 1]
    raise DataError(
        f"there is no sheet {shown(name)}. Give one of {listed([sheet.name for sheet in sheets])}, or its number from 1."
    )


def _only(sheets: list[Sheet], search: Search) -> Sheet:
    if len(sheets) == 1:
        return sheets[0]
    used, tables = [], []
    for sheet in sheets:
        if not sheet.hidden and (first := list(islice(sheet.records(), LOOK_AHEAD))):
            used.append(sheet)
            place = search.place(first)
            if place is None or not search.roles(first[place].cells):
                continue
            if any(is_value(cell) for _, cells in first[place + 1 :] for cell in cells):
                tables.append(sheet)
    choices = tables or used or sheets[:1]
    if len(choices) > 1:
        raise DataError(
            f"the sheets {listed([sheet.name for sheet in choices])} could each hold the life test. "
            f"Name one, as in {option('sheet', choices[0].name)}."
        )
    return choices[0]


def _xlsx(content: bytes) -> list[Sheet]:
    import openpyxl
    from openpyxl.utils import column_index_from_string

    archive = zipfile.ZipFile(io.BytesIO(content))
    if "[Content_Types].xml" not in archive.namelist():
        raise DataError("the file is an OpenDocument file or an archive. Save the table as .xlsx or CSV.")
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
        raise DataError(f"the workbook unpacks to over {MAX_UNPACKED / 1e9:g} GB. Save its table as CSV.")

    def load(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)

    def markup(sheet: Any) -> bytes:
        # A sheet that is streamed tells neither of its merged cells nor whether it has formulas.
        return archive.read(sheet._worksheet_path)

    def rows(sheet: Any) -> Iterator[list[Any]]:
        sheet.reset_dimensions()  # Many programs write a wrong size, which would cut rows off.
        if not re.search(rb"<(\w+:)?f[ >]", markup(sheet)):
            yield from (list(cells[: MAX_COLUMNS + 1]) for cells in sheet.iter_rows(values_only=True))
            return
        written = load(False)[sheet.title]
        written.reset_dimensions()
        for cells, formulas in zip(sheet.iter_rows(), written.iter_rows(), strict=True):
            yield [
                UNCOMPUTED if (f.data_type, c.data_type, c.value) == ("f", "n", None) else c.value
                for c, f in zip(cells[: MAX_COLUMNS + 1], formulas, strict=False)
            ]

    def merged(sheet: Any) -> list[tuple[int, int, int]]:
        found = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', markup(sheet))
        return [(column_index_from_string(column.decode()), int(top), int(end)) for column, top, end in found]

    return [
        Sheet(sheet.title, sheet.sheet_state != "visible", partial(rows, sheet), partial(merged, sheet))
        for sheet in load(True).worksheets
    ]


def _xls(content: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            # A length of time and a date differ only in their format.
            style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if not re.search("[dy]", style, re.IGNORECASE):
                return pd.Timedelta(days=cell.value).round("ms")
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in cells] for cells in sheet.get_rows())

    def merged(sheet: Any) -> list[tuple[int, int, int]]:
        return [(column + 1, top + 1, bottom) for top, bottom, column, _ in sheet.merged_cells]

    return [Sheet(s.name, bool(s.visibility), partial(rows, s), partial(merged, s)) for s in book.sheets()]
