"""Excel workbooks."""

import datetime as dt
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

import censmix as cm
from censmix import DataError, LifeTest

ROWS = [["Hours", "Mode"], [10, "seal"], [20, "seal"], [30, None]]
EXPECTED = LifeTest.from_failures({"seal": [10, 20]}, n=3, stop=30)


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(file := io.BytesIO())
    file.seek(0)
    return file


def edited(file, old, new):
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        assert old in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    result.seek(0)
    return result


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Pump life test"], ["Units:", 3], [], *([None, *row] for row in ROWS), [], ["Checked by the lab"]],
        [ROWS[0], ["10", "seal"], [], ["20,0", "seal "], [30, "Censored"]],
        [["Hours", "Mode", "Suspended"], [10, "seal", False], [20, "seal", False, "wet"], [30, None, True]],
        [ROWS[0], *([dt.timedelta(days=time), mode] for time, mode in ROWS[1:])],
        [
            ["Start", "End", "Mode"],
            *([dt.date(2024, 1, 1), dt.date(2024, 1, 1 + t), mode] for t, mode in ROWS[1:]),
        ],
    ],
)
def test_the_same_as_the_clean_table(rows):
    assert cm.read(workbook(Data=rows)) == EXPECTED


def test_the_one_sheet_with_a_life_test_is_found_and_named():
    data = cm.read(workbook(About=[["Life test of pumps"], ["Ask the lab"]], Data=ROWS, Empty=[]))
    assert data == EXPECTED
    assert data.notes[0].startswith('The sheet is "Data"')


def test_two_life_tests_need_a_choice():
    sheets = {"Old": ROWS[:2], "New": ROWS}
    with pytest.raises(DataError, match='"Old" and "New" could each'):
        cm.read(workbook(**sheets))
    assert cm.read(workbook(**sheets), sheet="new") == cm.read(workbook(**sheets), sheet=2) == EXPECTED
    with pytest.raises(DataError, match="no sheet"):
        cm.read(workbook(**sheets), sheet=0)


def test_a_merged_cause_does_not_make_survivors():
    assert cm.read(workbook("B2:B3", Data=ROWS)) == EXPECTED


def test_a_formula_gives_its_value_and_is_refused_without_one():
    rows = [*ROWS[:2], [20, "=B2"], ROWS[3]]
    with pytest.raises(DataError, match=r"row 3.*NEVER CALCULATED"):
        cm.read(workbook(Data=rows))
    file = workbook(Data=rows)
    empty = b"<v />" if b"<v />" in zipfile.ZipFile(file).read("xl/worksheets/sheet1.xml") else b"<v></v>"
    assert cm.read(edited(file, b'"B3"><f>B2</f>' + empty, b'"B3" t="str"><f>B2</f><v>seal</v>')) == EXPECTED


def test_a_wrong_recorded_size_loses_no_rows():
    assert cm.read(edited(workbook(Data=ROWS), b'ref="A1:B4"', b'ref="A1:B2"')) == EXPECTED


def test_errors_count_rows_as_the_spreadsheet_does():
    with pytest.raises(DataError, match="row 7: the time -1"):
        cm.read(workbook(Data=[["Title"], [], *ROWS, [-1, "seal"]]))


@pytest.mark.parametrize("sheet", ["Dates", "Spans"])
def test_the_format_before_2007(sheet):
    assert cm.read(Path(__file__).with_name("pumps.xls"), sheet=sheet) == EXPECTED


def test_damaged_workbooks():
    for content in (workbook(Data=ROWS).read(), Path(__file__).with_name("pumps.xls").read_bytes()):
        with pytest.raises(DataError, match="damaged"):
            cm.read(io.BytesIO(content[:1500]))
