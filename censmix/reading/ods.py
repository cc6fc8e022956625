"""OpenDocument spreadsheets, which write a run of equal rows or cells only once."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

import pandas as pd

from censmix.models.data.frames.cells import UNCOMPUTED
from censmix.models.data.rows import check_size
from censmix.models.errors import DataError
from censmix.reading.headers import filled, is_error
from censmix.reading.sheets import MergedCells, Place, Sheet, placeholders
from censmix.reading.tables import MAX_COLUMNS, MAX_FILE_ROWS

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_DURATION = re.compile(r"(-?)P(?:0+Y)?(?:0+M)?(?:(\d+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?")
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_VALUE_IN = {"date": "date-value", "time": "time-value", "boolean": "boolean-value"}


class _RepeatedCell(NamedTuple):
    columns: range
    value: Any
    unshown: bool
    """Whether it is a formula with a result but no text, which a program that calculates would have saved."""


_Rows = list[tuple[range, list[_RepeatedCell]]]


def sheets(xml: IO[bytes]) -> list[Sheet]:
    """The tabs, in order."""
    found: list[Sheet] = []
    hidden_styles = set()
    rows: _Rows = []
    merged: list[MergedCells] = []
    row, spreadsheet = 1, False
    for _, element in iterparse(xml):
        if element.tag == f"{_TABLE}table-row":
            numbers = range(row, row := row + _number(element, "number-rows-repeated"))
            if cells := list(_cells(element, numbers, merged)):
                rows.append((numbers, cells))
            element.clear()
        elif element.tag == f"{_TABLE}table":
            if (name := element.get(f"{_TABLE}name")) is not None:
                found.append(_sheet(name, element.get(f"{_TABLE}style-name") in hidden_styles, rows, merged))
            rows, merged, row = [], [], 1
            element.clear()
        elif element.tag == f"{_STYLE}style" and any(
            part.get(f"{_TABLE}display") == "false" for part in element
        ):
            hidden_styles.add(element.get(f"{_STYLE}name"))
        spreadsheet |= element.tag == f"{_OFFICE}spreadsheet"
    if not (spreadsheet and found):
        raise DataError(
            "the file is an OpenDocument file with no sheets. Save the table as .ods, .xlsx or CSV."
        )
    return found


def _sheet(name: str, hidden: bool, runs: _Rows, merged: list[MergedCells]) -> Sheet:
    def rows() -> Iterator[tuple[int, list[Any]]]:
        for numbers, repeated in runs:
            cells: list[Any] = []
            for columns, value, _ in repeated:
                cells += [None] * (columns.start - 1 - len(cells)) + [value] * len(columns)
            yield from ((row, cells.copy()) for row in numbers)

    def least_rows() -> int:
        return sum(len(numbers) for numbers, _ in runs)

    def uncalculated() -> dict[Place, bool]:
        formulas = [(numbers, cell) for numbers, cells in runs for cell in cells if cell.unshown]
        check_size(sum(len(numbers) * len(cell.columns) for numbers, cell in formulas), MAX_FILE_ROWS)
        return placeholders(
            {(i, j): cell.value for numbers, cell in formulas for i in numbers for j in cell.columns}
        )

    return Sheet(name, hidden, rows, lambda: merged, least_rows, uncalculated)


def _number(element: Element, name: str) -> int:
    if (number := int(element.get(_TABLE + name, 1))) < 1:
        raise ValueError(name)
    return number


def _cells(row: Element, numbers: range, merged: list[MergedCells]) -> Iterator[_RepeatedCell]:
    """The cells that are not empty. One that is covered by a merged cell may keep a value that nobody sees."""
    column = 1
    for cell in row:
        first, column = column, column + _number(cell, "number-columns-repeated")
        if cell.tag != f"{_TABLE}table-cell" or not filled(value := _value(cell)):
            continue
        # A cell beyond the limit is moved just past it, where it is refused.
        columns = range(min(first, MAX_COLUMNS + 1), min(column, MAX_COLUMNS + 2))
        height, width = _number(cell, "number-rows-spanned"), _number(cell, "number-columns-spanned")
        if height * width > 1:
            check_size(len(merged) + len(numbers), MAX_FILE_ROWS)
            merged += (MergedCells(i, i + height - 1, first, first + width - 1) for i in numbers)
        yield _RepeatedCell(
            columns, value, f"{_TABLE}formula" in cell.attrib and cell.find(f"{_TEXT}p") is None
        )
        if column > MAX_COLUMNS + 1:
            return


def _value(cell: Element) -> Any:
    kind, formula = cell.get(f"{_OFFICE}value-type"), f"{_TABLE}formula" in cell.attrib
    paragraphs = cell.findall(f"{_TEXT}p")
    shown = "\n".join(map(_text, paragraphs))
    if cell.get(_CALC_TYPE) == "error" or (formula and is_error(shown)):
        return shown if is_error(shown) else "#ERROR!"
    textual = kind in (None, "string", "void")
    saved = cell.get(_OFFICE + ("string-value" if textual else _VALUE_IN.get(kind or "", "value")))
    if not saved or saved == "None":
        return UNCOMPUTED if formula and not (textual and (paragraphs or saved == "")) else shown
    if textual:
        return saved
    if kind == "boolean":
        return saved.lower() in ("true", "1")
    if kind == "date":
        return dt.datetime.fromisoformat(saved)
    if kind != "time":
        return float(saved)
    if not (found := _DURATION.fullmatch(saved)):
        return saved
    sign, *parts = found.groups()
    seconds = sum(float(part or 0) * size for part, size in zip(parts, (86400, 3600, 60, 1), strict=True))
    return pd.Timedelta(microseconds=round(seconds * (-1e6 if sign else 1e6)))


def _text(element: Element) -> str:
    inner = (
        ("" if part.tag == f"{_OFFICE}annotation" else _SPACES.get(part.tag) or _text(part))
        + (part.tail or "")
        for part in element
    )
    return (element.text or "") + "".join(inner)
