"""Excel workbooks before 2007."""

import io
import re
import struct
from collections.abc import Iterator
from functools import cache
from typing import Any

import pandas as pd

from censmix.reading.sheets import MergedCells, Place, Sheet, placeholders

# Quoted and escaped text, colours, conditions and locales: all of a format that does not show the value.
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]')
_FORMULA, _END, _CALCULATED_BY = 0x0006, 0x000A, 0x01C1


def sheets(content: bytes) -> list[Sheet]:
    """The tabs, in order."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    stale = book.biff_version >= 50 and all(code != _CALCULATED_BY for code, _ in _records(book, book.base))

    @cache
    def is_duration(style: int) -> bool:
        # A length of time and a date differ only in their format.
        written = getattr(book.format_map.get(book.xf_list[style].format_key), "format_str", None) or ""
        shown = _DECORATION.sub("", written.lower()).split(";")[0]
        return bool(re.search(r"[hs]|\[m", shown)) and not re.search("[dy]|general", shown)

    def value(cell: Any) -> Any:
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER) and is_duration(cell.xf_index):
            return pd.Timedelta(milliseconds=round(cell.value * 86_400_000))
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def tab(index: int) -> Sheet:
        sheet = book.sheet_by_index(index)

        def rows() -> Iterator[tuple[int, list[Any]]]:
            return enumerate(([value(cell) for cell in cells] for cells in sheet.get_rows()), 1)

        def merged() -> list[MergedCells]:
            return [
                MergedCells(top + 1, bottom, left + 1, right)
                for top, bottom, left, right in sheet.merged_cells
            ]

        def uncalculated() -> dict[Place, bool]:
            found = _records(book, book._sh_abs_posn[index]) if stale else ()
            places = (struct.unpack_from("<HH", book.mem, at) for code, at in found if code == _FORMULA)
            return placeholders({(i + 1, j + 1): sheet.cell_value(i, j) for i, j in places}, (0, ""))

        return Sheet(sheet.name, bool(sheet.visibility), rows, merged, uncalculated=uncalculated)

    # xlrd numbers only the tabs that hold cells, and keeps no name for the others.
    order = book._all_sheets_map or range(book.nsheets)
    return [tab(index) if index >= 0 else Sheet(f"tab {i}", False, None) for i, index in enumerate(order, 1)]


def _records(book: Any, at: int) -> Iterator[tuple[int, int]]:
    """The code of each record in one part of the file, and where its content starts. xlrd hides formulas."""
    while at + 4 <= len(book.mem):
        code, size = struct.unpack_from("<HH", book.mem, at)
        if code == _END:
            return
        yield code, at + 4
        at += 4 + size
