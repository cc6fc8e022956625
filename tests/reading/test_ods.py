"""OpenDocument spreadsheets."""

import io
import math
import time
import zipfile

import pytest

import censmix as cm
from censmix import DataError, LifeTest

EXPECTED = LifeTest.from_failures({"oil seal": [10, 10]}, n=3, stop=30)
SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text", "style")
)
HIDDEN = '<style:style style:name="hidden"><style:table-properties table:display="false"/></style:style>'
COVERED = '<table:covered-table-cell office:value-type="float" office:value="99"/>'


def cell(value=None, extra="", kind=None):
    if kind:
        return f'<table:table-cell office:value-type="{kind}" office:{kind}-value="{value}" {extra}/>'
    if value is None:
        return f"<table:table-cell {extra}/>"
    typed = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return f"<table:table-cell office:value-type={typed} {extra}><text:p>{value}</text:p></table:table-cell>"


def row(*cells, times=1):
    inner = "".join(c if str(c).startswith("<table:") else cell(c) for c in cells)
    rest = cell(None, 'table:number-columns-repeated="16000"')
    return f'<table:table-row table:number-rows-repeated="{times}">{inner}{rest}</table:table-row>'


def markup(root, rows, before=""):
    table = f'<table:table table:name="Data">{"".join(rows)}{row(times=1_048_000)}</table:table>'
    return (
        f"<office:{root} {SPACES}><office:automatic-styles>{HIDDEN}</office:automatic-styles><office:body>"
        f"<office:spreadsheet>{before}{table}</office:spreadsheet></office:body></office:{root}>"
    )


def read(*rows, before="", **options):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", markup("document-content", rows, before))
    return cm.read(io.BytesIO(file.getvalue()), **options)


HEADER, TWICE = row("Hours", "Mode"), row(10, "oil seal", times=2)
FORMULA = 'table:formula="of:=[.A2]"'
REMARKED = cell("<text:span>oil</text:span><text:s/>seal").replace(
    "<text:p>", "<office:annotation><text:p>ask the lab</text:p></office:annotation><text:p>"
)
SAME = {
    "repeated rows": [HEADER, TWICE, row(30)],
    "groups": [
        row("Pumps"),
        row(times=3),
        f"<table:table-header-rows>{HEADER}</table:table-header-rows>",
        TWICE,
        row(30),
    ],
    "comment": [HEADER, row(10, REMARKED), row(10, "oil seal"), row(30)],
    "merged": [HEADER, row(10, cell("oil seal", 'table:number-rows-spanned="2"')), row(10, COVERED), row(30)],
    "formulas": [
        HEADER,
        TWICE,
        row(cell(30, FORMULA), f"<table:table-cell {FORMULA}><text:p/></table:table-cell>"),
    ],
    "durations": [
        HEADER,
        row(cell("PT240H00M00S", kind="time"), "oil seal", times=2),
        row(cell("P30D", kind="time")),
    ],
    "dates and booleans": [
        row("Start", "End", "Mode", "Failed"),
        *(
            row(
                cell("2024-01-01", kind="date"),
                cell(end, kind="date"),
                mode,
                cell(failed, kind="boolean"),
                times=times,
            )
            for end, mode, failed, times in [
                ("2024-01-11", "oil seal", "true", 2),
                ("2024-01-31T00:00:00", None, "false", 1),
            ]
        ),
    ],
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_as_the_clean_table(name):
    assert read(*SAME[name]) == EXPECTED
    assert cm.read(io.BytesIO(markup("document", SAME[name]).encode())) == EXPECTED


def test_a_hidden_sheet_is_passed_over():
    old = f'<table:table table:name="Old" table:style-name="hidden">{HEADER}{TWICE}</table:table>'
    assert read(HEADER, TWICE, row(30), before=old) == EXPECTED


def test_repeated_and_merged_bounds():
    across = row(cell(7, 'table:number-columns-spanned="2"'), COVERED)
    data = read(row("lower", "upper"), row(cell(5, 'table:number-columns-repeated="2"')), across, row(9))
    assert data == LifeTest.from_intervals([5, 7, 9], [5, 7, math.inf])


def test_a_merged_count():
    with pytest.warns(cm.DataWarning, match="B2:B3"):
        read(row("Hours", "Qty"), row(1, cell(4, 'table:number-rows-spanned="2"')), row(2, COVERED))


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (row(cell(None, FORMULA)), "row 7.*never calculated"),
        (row(cell(None, f'{FORMULA} office:value-type="float" office:value="0"')), "row 7.*never calculated"),
        (row(cell(0, FORMULA).replace(">0<", ">#DIV/0!<")), "row 7.*#DIV/0!"),
        (row(5, cell("Err:502", FORMULA)), "row 7.*Err:502"),
        (row(5, "a", times=10**9), "limit"),
        (row(cell(5, 'table:number-columns-repeated="1000000000"')), "limit"),
        (row(5, times=-1), "damaged"),
    ],
    ids=range(7),
)
def test_quick_refusals(last, message):
    start = time.process_time()
    with pytest.raises(DataError, match=message):
        read(HEADER, TWICE, row(times=3), last)
    assert time.process_time() - start < 2
