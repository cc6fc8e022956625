"""Tables in workbooks: which format, which sheet, and the table on it."""

import io
import re
import warnings
import zipfile
from itertools import islice

import pandas as pd

from censmix.models.data.frames.cells import text
from censmix.models.data.frames.layout import listed, option, shown
from censmix.models.data.rows import check_size
from censmix.models.errors import DataError
from censmix.reading import merged_cells, ods, xls, xlsx
from censmix.reading.faulty_cells import RECALCULATE, roles, without_faults
from censmix.reading.headers import LOOK_AHEAD, Record, Search, is_error, is_value
from censmix.reading.sheets import Sheet, address
from censmix.reading.tables import MAX_FILE_ROWS, check_shape, frame_of, split, without_remarks

MAX_UNPACKED = 1_000_000_000

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FLAT_ODS = re.compile(rb"\s*(<\?xml[^>]*>\s*)?<office:document\s")


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _XLS)) or _FLAT_ODS.match(content[:1000]) is not None


def sheet_table(
    content: bytes, name: str | int | None, search: Search, notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The table on the sheet that was named, or on the only one that holds a life test, and warnings about it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles and extensions, which are not read.
            sheets = _sheets(content)
            grids = [sheet for sheet in sheets if sheet.rows]
            sheet = _only(grids, search) if name is None else _named(sheets, name)
            if len(sheets) > 1:
                notes.append(
                    f"The sheet is {shown(sheet.name)}, of {listed([each.name for each in sheets])}."
                )
            header, rows = _table(sheet, search, notes)
            blocks = sheet.merged()
            if any(block.top < header.row <= block.bottom for block in blocks):
                header = merged_cells.named_from_above(
                    header, list(islice(sheet.records(), LOOK_AHEAD)), blocks
                )
            zeros = [place for place, certain in sheet.uncalculated().items() if not certain]
    except (DataError, MemoryError):
        raise
    except Exception as problem:  # The libraries raise a dozen kinds of error for a damaged file.
        raise DataError(
            f"the file cannot be read as a workbook ({type(problem).__name__}). It may be damaged, locked "
            "with a password, or another kind of file. Save the table again as .xlsx, .ods or CSV."
        ) from None
    width = max([len(header.cells), *(len(record.cells) for record in rows)])

    def padded(record: Record) -> Record:
        return Record(record.row, [*record.cells, *[None] * (width - len(record.cells))])

    header, rows = padded(header), list(map(padded, rows))
    blocks = merged_cells.fill_down(blocks, rows, notes)
    frame = without_faults(frame_of(header, rows, notes), search.layout, notes)
    if frame.empty or not (blocks or zeros):
        return frame, []
    labels = [text(cell) or f"column {j}" for j, cell in enumerate(header.cells, 1)]
    used = roles(frame, search.layout)
    doubts = [
        f"{address(row, column)} holds a formula that may never have been calculated, and is read as it was saved, "
        f"0 or empty. {RECALCULATE}"
        for row, column in zeros
        if row in frame.index and column <= width and labels[column - 1] in used
    ][:1]
    doubts += merged_cells.fill_across(blocks, frame, labels, used, notes)
    return frame, doubts + merged_cells.counted_twice(blocks, frame, labels, used, search.layout)


def _sheets(content: bytes) -> list[Sheet]:
    if not content.startswith(_ZIP):
        return xls.sheets(content) if content.startswith(_XLS) else ods.sheets(io.BytesIO(content))
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
        raise DataError(
            f"the workbook unpacks to over the limit of {MAX_UNPACKED / 1e9:g} GB. Save its table as CSV."
        )
    members = archive.namelist()
    if "content.xml" in members:
        with archive.open("content.xml") as xml:
            return ods.sheets(xml)
    if "xl/workbook.bin" in members:
        raise DataError("the file is a binary Excel workbook (.xlsb). Save the table as .xlsx or CSV.")
    if "[Content_Types].xml" not in members:
        raise DataError(
            "the file is a zip archive, not a workbook. Unpack it, and give the table's own file."
        )
    return xlsx.sheets(archive, content)


def _table(sheet: Sheet, search: Search, notes: list[str]) -> tuple[Record, list[Record]]:
    """The header and the rows, refused as soon as they are known to be too many."""
    header, body = split(sheet.records(), search, notes)
    width, least = len(header.cells), sheet.least_rows() - header.row
    check_size(least, MAX_FILE_ROWS)
    check_shape(least, width)
    rows = []
    for record in without_remarks(header, body, notes):
        rows.append(record)
        if len(record.cells) > width:
            width = len(record.cells)
            check_shape(least, width)
        check_shape(len(rows), width)
    return header, rows


def _named(sheets: list[Sheet], name: str | int) -> Sheet:
    found = [
        s for s in sheets if isinstance(name, str) and s.name.strip().casefold() == name.strip().casefold()
    ]
    choices = listed([sheet.name for sheet in sheets if sheet.rows])
    if not found and str(name).isdecimal() and 1 <= (number := int(name)) <= len(sheets):
        found = [sheets[number - 1]]
        for seen in [sheet for sheet in sheets if not sheet.hidden][number - 1 : number]:
            if seen is not found[0]:
                raise DataError(
                    f"sheet {number} is {shown(seen.name)} among the tabs that show, but {shown(found[0].name)} if "
                    f"hidden sheets count. Give its name, as in {option('sheet', seen.name)}."
                )
    if not found:
        raise DataError(f"there is no sheet {shown(name)}. Give one of {choices}, or its number from 1.")
    if not found[0].rows:
        raise DataError(f"the sheet {shown(name)} is a chart tab, with no cells. Give one of {choices}.")
    return found[0]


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
            if any(is_value(cell) or is_error(cell) for _, cells in first[place + 1 :] for cell in cells):
                tables.append(sheet)
    choices = tables or used or sheets[:1]
    if len(choices) > 1:
        raise DataError(
            f"the sheets {listed([sheet.name for sheet in choices])} could each hold the life test. "
            f"Name one, as in {option('sheet', choices[0].name)}."
        )
    return choices[0]
