"""Excel workbooks."""

import datetime as dt
import io
import re
import time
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


def edited(file, old, new, part="xl/worksheets/sheet1.xml"):
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        assert old in source.read(part)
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


def with_results(rows, results):
    """As a program saves formulas that does not calculate: with whatever results it is handed, or 0."""
    source, left = zipfile.ZipFile(workbook(Data=rows)), iter(results)
    assert b'fullCalcOnLoad="1"' in source.read("xl/workbook.xml")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(
                name, re.sub(rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % next(left), source.read(name))
            )
    file.seek(0)
    return file


FLAGGED = [["hours", "censored"], *([t, f"=IF(A{i}>=1000,1,0)"] for i, t in enumerate([120, 340, 1000], 2))]


def test_zeros_that_stand_in_for_results_are_refused():
    with pytest.raises(DataError, match=r'row 2: "censored".*never calculated'):
        cm.read(with_results(FLAGGED, [0, 0, 0]))
    assert cm.read(with_results(FLAGGED, [0, 0, 1])).survivors == 1


def test_zeros_that_were_calculated_are_read():
    file = edited(with_results(FLAGGED, [0, 0, 0]), b' fullCalcOnLoad="1"', b"", "xl/workbook.xml")
    assert cm.read(file) == LifeTest.from_intervals([120, 340, 1000], [120, 340, 1000])


def test_a_zero_among_results_that_were_handed_over_is_in_doubt():
    with pytest.warns(cm.DataWarning, match="A3 holds a formula"):
        cm.read(with_results([["hours"], ["=5"], ["=A2*2"]], [5, 0]))


@pytest.mark.parametrize(
    "rows",
    [
        [*ROWS, ["=A4+10"], ["=A5+10"]],
        [*ROWS, [], ["=A4+10"]],
        [["Hours"], ["=1"], ["=2"]],
        [["Hours", '="Mode"'], *ROWS[1:]],
        [["lower", "upper"], [1, 2], [3, "=A3"]],
        [["Hours", "Status"], [1, "F"], [3, "=B2"]],
    ],
)
def test_uncalculated_formulas_anywhere(rows):
    with pytest.raises(DataError, match="never calculated"):
        cm.read(workbook(About=[["Pumps"]], Data=rows))


def test_faults_in_a_column_that_is_not_used_do_no_harm():
    extra = ["Cost", "=A2*3", "#DIV/0!", "=A4*3"]
    rows = [*([*row, cell] for row, cell in zip(ROWS, extra, strict=True)), [None, None, "=SUM(C2:C4)"]]
    assert cm.read(workbook(Data=rows)) == EXPECTED


def test_uncalculated_formulas_that_might_mark_survivors():
    with pytest.warns(cm.DataWarning, match='"Leak"'):
        cm.read(workbook(Data=[["Hours", "Leak"], [1, "=A2<2"], [3, "=A3<2"]]))


@pytest.mark.parametrize(
    "error", ["#SPILL!", "#CALC!", "#GETTING_DATA", "#BLOCKED!", "#WERT!", "Err:502", "#####"]
)
def test_an_error_is_no_cause(error):
    for file in (workbook(Data=[*ROWS, [5, error]]), io.StringIO(f"Mode,Hours\na,1\na,2\na,3\n{error},5\n")):
        with pytest.raises(DataError, match=f'row 5: "Mode" holds "{error}", a spreadsheet error'):
            cm.read(file)


def test_escapes():
    rows = [["Hours_x000D_", "Mode"], ["10_x000D_", "seal_x000D_\n"], [20, "se_x0061_l"], [30, "_x000d_"]]
    assert cm.read(workbook(Data=rows)) == EXPECTED
    assert cm.read(workbook(Data=[ROWS[0], [1, "a_x005F_x0041_"]])).causes == ("a_x0041_",)


@pytest.mark.parametrize("header", [["lower", "upper"], ["upper", "lower"]])
def test_bounds_merged_across_are_an_exact_time(header):
    data = cm.read(
        workbook("A2:B3", Data=[[*header, "Mode"], [5, None, "a"], [None, None, "b"], [7, 7, "a"]])
    )
    assert data == LifeTest.from_failures({"a": [5, 7], "b": [5]})


@pytest.mark.parametrize(
    ("block", "rows"),
    [
        ("B2:B3", [["Hours", "Qty"], [10, 4], [20], [30, 1]]),
        ("A2:B2", [ROWS[0], [10], *ROWS[2:]]),
        ("A2:A3", [["Hours", "Temperature"], [10, 85.5], [None, 20.5], [30, 21.5]]),
    ],
)
def test_merged_cells_that_may_mislead_are_named(block, rows):
    with pytest.warns(cm.DataWarning, match=block) as caught:
        data = cm.read(workbook(block, Data=rows))
    assert str(caught[0].message) in data.notes


def test_merged_cells_that_are_harmless():
    rows = [["Hours", "Status", "Mode"], [10, "F", "seal"], [20, "F", "seal"], [30, "Suspended"]]
    assert cm.read(workbook("B4:C4", Data=rows)) == EXPECTED
    assert cm.read(workbook("A1:B1", Data=[["Pump trial"], *ROWS])) == EXPECTED
    assert cm.read(workbook("A6:B6", Data=[*ROWS, [], ["Checked by the lab"]])) == EXPECTED


def test_a_name_merged_over_a_header_of_two_rows():
    rows = [["Inspection", None, "Qty"], ["lower", "upper"], [1, 2, 5], [2, None, 7]]
    assert cm.read(workbook("C1:C2", Data=rows)).n == 12


def test_tabs_are_counted_as_they_show():
    book = openpyxl.load_workbook(workbook(New=ROWS, Old=ROWS[:2]))
    book.create_chartsheet("Plot", 0).add_chart(openpyxl.chart.BarChart())

    def read(sheet):
        book.save(file := io.BytesIO())
        return cm.read(io.BytesIO(file.getvalue()), sheet=sheet)

    assert read(2) == EXPECTED
    for sheet in (1, "plot"):
        with pytest.raises(DataError, match="chart tab"):
            read(sheet)
    book["New"].sheet_state = "hidden"
    with pytest.raises(DataError, match='"Old" among the tabs that show'):
        read(2)
    assert read("New") == EXPECTED


FORMATS = Path(__file__).with_name("formats.xls")


@pytest.mark.parametrize("sheet", [1, 2, 3])
def test_durations_before_2007(sheet):
    """The formats are [Red][h]:mm, [h] and [$-409]h:mm" a day"."""
    assert cm.read(FORMATS, sheet=sheet, unit="hours") == LifeTest.from_failures({"seal": [240, 480]}, 3, 720)


def test_numbers_formulas_merges_and_charts_before_2007():
    assert cm.read(FORMATS, sheet=4) == EXPECTED
    assert cm.read(FORMATS, sheet="Merged") == LifeTest.from_intervals([5, 9], [5, float("inf")])
    with pytest.raises(DataError, match=r"row 3.*never calculated"):
        cm.read(FORMATS, sheet="Formulas")
    charted = FORMATS.read_bytes().replace(b"\0\x08\0Format 1", b"\2\x08\0Format 1")
    assert cm.read(io.BytesIO(charted), sheet=4) == EXPECTED
    with pytest.raises(DataError, match="chart tab"):
        cm.read(io.BytesIO(charted), sheet=1)


def test_a_sparse_sheet_past_the_limit_is_refused_quickly():
    rows = b"".join(b'<row r="%d"><c r="A%d"><v>1</v></c></row>' % (i, i) for i in range(2, 510_000))
    file = edited(
        workbook(Data=[["time", *map("c{}".format, range(99))]]), b"</sheetData>", rows + b"</sheetData>"
    )
    start = time.process_time()
    with pytest.raises(DataError, match="50,000,000 cells"):
        cm.read(file)
    assert time.process_time() - start < 2


def test_a_zero_among_words_that_were_handed_over_is_no_result():
    file = edited(with_results(FLAGGED, [7, 0, 0]), b"<v>7</v>", b"<v>no</v>")
    with pytest.raises(DataError, match=r"row 3.*never calculated"):
        cm.read(edited(file, b'r="B2"', b'r="B2" t="str"'))
