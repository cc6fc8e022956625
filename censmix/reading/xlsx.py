"""Excel workbooks since 2007. openpyxl gives the values, but when it streams a sheet it tells of little else."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any
from xml.etree import ElementTree

from censmix.reading.sheets import MergedCells, Place, Sheet, placeholders
from censmix.reading.tables import MAX_COLUMNS

_ESCAPE = re.compile(r"_x(?![dD][89a-fA-F])([0-9A-Fa-f]{4})_")
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calc(OnSave|Completed)=["'](0|false)""")


def sheets(archive: zipfile.ZipFile, content: bytes) -> list[Sheet]:
    """The tabs, in order."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)

    def parts(pattern: str) -> list[bytes]:
        return [archive.read(name) for name in archive.namelist() if re.search(pattern, name, re.IGNORECASE)]

    stale = any(map(_NOT_CALCULATED.search, parts(r"workbook\d*\.xml$")))
    for strings in parts(r"sharedStrings\.xml$"):
        # openpyxl drops the mark that protects text which only looks like an escape.
        if b"_x005F_" in strings:
            texts = [
                "".join(part.text or "" for part in [*item.findall("{*}t"), *item.findall("{*}r/{*}t")])
                for item in ElementTree.fromstring(strings).findall("{*}si")
            ]
            for sheet in book.worksheets:
                sheet._shared_strings = texts
    states = {
        tab.get("name"): tab.get("state", "visible")
        for part in parts(r"workbook\d*\.xml$")
        for tab in ElementTree.fromstring(part).iterfind("{*}sheets/{*}sheet")
    }
    return [
        _sheet(tab, archive, stale)
        if tab in book.worksheets
        else Sheet(tab.title, states.get(tab.title, "visible") != "visible", None)
        for tab in map(book.__getitem__, book.sheetnames)
    ]


def _sheet(sheet: Any, archive: zipfile.ZipFile, stale: bool) -> Sheet:
    from openpyxl.utils import range_boundaries

    def markup() -> bytes:
        return archive.read(sheet._worksheet_path)

    def rows() -> Iterator[tuple[int, list[Any]]]:
        sheet.reset_dimensions()  # Many programs write a wrong size, which would cut rows off.
        for row, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            yield row, [_unescaped(c) if isinstance(c, str) else c for c in cells[: MAX_COLUMNS + 1]]

    def merged() -> list[MergedCells]:
        found = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", markup())
        corners = (range_boundaries(block.decode()) for block in found)
        return [MergedCells(top, bottom, left, right) for left, top, right, bottom in corners]

    def least_rows() -> int:
        xml = markup()
        return xml.count(b"</v></c></row>") + xml.count(b"</is></c></row>") - xml.count(b"<v></v></c></row>")

    @cache
    def uncalculated() -> dict[Place, bool]:
        if not _has_formulas(xml := markup()):
            return {}
        results = dict(_formulas(xml))
        saved = {place: result for place, result in results.items() if result is not None}
        return dict.fromkeys(results.keys() - saved.keys(), True) | (placeholders(saved) if stale else {})

    return Sheet(sheet.title, sheet.sheet_state != "visible", rows, merged, least_rows, uncalculated)


def _has_formulas(xml: bytes) -> bool:
    return re.search(rb"<f[ >/]", xml) is not None or re.search(rb":f[ >/]", xml) is not None


def _unescaped(cell: str) -> str:
    """Characters that XML cannot hold, such as a carriage return, are saved as ``_x000D_``."""
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell) if "_x" in cell else cell


def _formulas(xml: bytes) -> Iterator[tuple[Place, float | str | None]]:
    """Each cell that a formula fills, and the result that was saved for it."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    row = 0
    arrays: list[tuple[int, int, int, int]] = []
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        space = element.tag.removesuffix("row")
        row, column = int(float(element.get("r", row + 1))), 0
        results: dict[int, float | str | None] = {}
        computed = set()
        for cell in element:
            column = coordinate_to_tuple(name)[1] if (name := cell.get("r")) else column + 1
            results[column] = _result(cell, space)
            if (formula := cell.find(f"{space}f")) is not None:
                computed.add(column)
                if formula.get("t") == "array" and ":" in formula.get("ref", ""):
                    arrays.append(range_boundaries(formula.get("ref")))
        arrays = [corners for corners in arrays if corners[3] >= row]
        for left, _, right, _ in arrays:
            computed.update(range(left, min(right, MAX_COLUMNS) + 1))
        yield from ((place, results.get(place[1])) for place in product([row], computed))
        element.clear()


def _result(cell: ElementTree.Element, space: str) -> float | str | None:
    kind, saved = cell.get("t", "n"), cell.findtext(f"{space}v")
    if kind in ("n", "b"):
        # FALSE is a result that somebody gave, unlike a bare 0.
        return (float(saved) if kind == "n" else saved) if saved else None
    return "" if kind == "inlineStr" and cell.find(f"{space}is") is not None else saved
