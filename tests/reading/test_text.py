"""Text files as people save them give the same life test as the clean file, or an error with the row."""

import gzip
import io
import math
import time
import tracemalloc

import numpy as np
import pytest
from scipy.io import arff

import censmix as cm
from censmix import DataError, LifeTest
from censmix.reading import delimited, files, tables

CLEAN = "time,cause,failed,count\n3.5,seal,1,2\n7,büchse,1,1\n1500,,0,7\n"
EXPECTED = LifeTest.from_failures({"seal": [3.5, 3.5], "büchse": [7]}, n=10, stop=1500)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
TABS = CLEAN.replace(",", "\t")


def read(content, **options):
    return cm.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


SAME = {
    "clean": CLEAN,
    "decimal commas": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1500", "1.500"),
    "thin thousands": SEMICOLONS.replace("1500", "1\u202f500"),
    "quoted thousands": CLEAN.replace("1500", '"1,500"'),
    "quoted decimal commas": CLEAN.replace("3.5", '"3,5"'),
    "tabs": TABS,
    "runs of tabs": "\ttime\tcause\t\tfailed\tcount\n\t3.5\tseal\t\t1\t2\n\t7\tbüchse\t1\t1\n\t1500\tNA\t0\t\t\t7\n",
    "even runs of tabs": TABS.replace("\t", "\t\t"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", " "),
    "single spaces with a gap": CLEAN.replace(",", " "),
    "aligned": "  time  cause   failed count\n   3.5  seal         1     2\n     7  büchse       1     1\n"
    "  1500               0     7\n",
    "names with spaces": "Time (h)  Failure mode  Qty\n3.5       seal          2\n7         büchse        1\n"
    "1500                    7\n",
    "numpy's header": "# " + CLEAN.replace(",,", ",-,").replace(",", " "),
    "R's row numbers": '"time" "cause" "count"\n"1" 3.5 "seal" 2\n"2" 7 "büchse" 1\n"3" 1500 NA 7\n',
    "pandas' index": ",time,cause,count\n0,3.5,seal,2\n1,7,büchse,1\n2,1500,,7\n",
    "markdown": "```\n| time | cause | n |\n|--:|---|---|\n| 3.5 | seal | 2 |\n| 7 | büchse | 1 |\n| 1500 | | 7 |\n```",
    "title": 'Life test, "B" pumps; 2024\nOperator:,Lab 3\nDate,2024-05-01\n\n' + CLEAN,
    "padded title": "Time to failure;;;\n;;;\n" + SEMICOLONS,
    "units": CLEAN.replace("count\n", "count\n[h],,,pcs\n"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "comments": "# exported\n" + CLEAN.replace("7,b", "# checked, 2 May\n7,b"),
    "footer": CLEAN + "\nSource: pump lab\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "short rows": "time,count,cause\n3.5,2,seal\n7,1,büchse\n1500,7\n",
    "padding": CLEAN.replace(",", " , ").replace("seal", '"seal"'),
    "padding with zero bytes": CLEAN.replace("seal", "seal\0\0"),
    "a note of two lines": 'time,cause,count,note\n3.5,seal,2,"wet\nand hot"\n7,büchse,1,\n1500,,7,\n',
    "Excel's hint": "sep=;\n" + SEMICOLONS,
    "Windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
} | {
    name: TABS.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_as_the_clean_file(name):
    data = read(SAME[name])
    assert data == EXPECTED
    assert "3 failures, 7 survivors" in data.notes[-1]


@pytest.mark.parametrize(
    ("name", "echo"),
    [
        ("decimal commas", "decimal comma"),
        ("title", "header is row 5"),
        ("comments", "1 row with #, from row 4"),
        ("footer", "Source: pump lab"),
        ("cp1252", '"büchse"'),
        ("short rows", "from row 4"),
    ],
)
def test_what_was_assumed_is_echoed(name, echo):
    assert any(echo in note for note in read(SAME[name]).notes)


@pytest.mark.parametrize(
    "content",
    ["Time to failure\n1,5\n20\n", "1.5\n20", "Pump life\n\nhours\n1.5\n20\n", "Pumps, lot A\nx\n1,5\n20"],
)
def test_one_column(content):
    assert read(content) == LifeTest.from_intervals([1.5, 20], [1.5, 20])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\n" + CLEAN.replace("\n7,", "\n\n-7,"), "row 6: the time -7"),
        ('time,note\n1,"a\nb"\nx,c\n', 'row 4: "time" holds "x"'),
        (CLEAN.replace("3.5", "3,5"), "row 2 has 5 cells"),
        ("time,count,\n3,2,\n1,500,7\n", "row 3.*holds a comma"),
        (CLEAN.replace("seal", '"seal'), "row 2: a quotation mark"),
        ('time,cause\n1,seal\n2,"\n3,"\n4,seal\n', "row 3: a quotation mark"),
        ("time,cause\n1,seal\n2,seal\n3", "row 4.*cut off"),
        (CLEAN + CLEAN, "row 5 repeats the header"),
        ("2,seal,1,1\n" + CLEAN, "row 1 looks like data"),
        (CLEAN.replace("\n7,", "\nsecond lot starts here\n7,"), "row 3"),
        ("time\n1\n2\n3x\n", "row 4"),
        ("1x\n2\n3\n", "row 1"),
        (CLEAN + "Total,,3,10\n", "row 5"),
        ("time;failed\n1.250;1\n2.500;0\n", "row 2.*decimal"),
        ("time\tcause\t\tcount\n1\ta\t2\n3\t\t\t4\n", "row 3 has fewer cells"),
        ("time cause count\n1 a 2\n3      4\n", "row 3 has fewer cells"),
        ("time,time\n1,2\n", "could each be the time"),
        ("3.5,seal\n7,shaft\n", "no header"),
        ("time,cause\n1,a\n2,轴承\n".encode("gbk"), "row 3.*encoding="),
        ("time,cause\n1,износ\n".encode("cp1251"), "row 2.*encoding="),
        ("time,cause\n1,é\n".encode() + b"2,\xe9\n", "row 3.*encoding="),
        ("time\n1\n2\0\0\0\0\n3\n", "row 3.*damaged"),
        ("time,note\n1," + "x" * 200_000, "row 2.*characters"),
        ("", "empty"),
        ("time,cause\n", "no rows"),
        ("<html><table>", "HTML"),
        ('[{"time": 1}]', "JSON"),
        (b"%PDF-1.7", "PDF"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be read"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_refusals_name_the_cause_and_the_files_row(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_what_is_refused_can_be_stated():
    assert read(CLEAN.partition("\n")[2], time=1, cause=2, failed=3, count=4) == EXPECTED
    assert read("2,seal,1,1\n" + CLEAN, header=2) == EXPECTED
    assert read(CLEAN.replace(",", ":"), separator=":") == EXPECTED
    assert read("time,cause\n2,轴承\n".encode("gbk"), encoding="gbk").causes == ("轴承",)
    assert read("time;failed\n1.250;0\n", decimal=",").stop == 1250
    assert read("time;failed\n1.250;0\n", decimal=".").stop == 1.25


def test_paths(tmp_path):
    (path := tmp_path / "données.xls").write_text(TABS, "utf-8")
    assert cm.read(path) == cm.read(str(path)) == EXPECTED
    with pytest.raises(DataError, match="there is no file"):
        cm.read(tmp_path / "missing.csv")
    with pytest.raises(DataError, match="cannot be read"):
        cm.read(tmp_path)


def test_limits_are_refused_quickly(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    start = time.process_time()
    with pytest.raises(DataError, match="250 MB"):
        cm.read(path)
    with pytest.raises(DataError, match="limit is 5,000,000"):
        read("time\n" + "1\n" * (delimited.MAX_FILE_ROWS + 1))
    with pytest.raises(DataError, match="limit is 2,000"):
        read("time" + ",x" * 3000 + "\n" + "1" + ",1" * 3000)
    assert time.process_time() - start < 3


@pytest.mark.filterwarnings("ignore::censmix.DataWarning")
def test_damaged_files_are_read_or_refused_but_never_crash():
    rng = np.random.default_rng(1)
    samples = [text.encode() if isinstance(text, str) else text for text in SAME.values()]
    refused = 0
    for _ in range(600):
        content = bytearray(samples[rng.integers(len(samples))])
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(content) + 1)
            content[at : at + rng.integers(6)] = bytes(
                rng.choice(list(b'\t\n ,;"#|+-.09e\xe9'), rng.integers(3)).tolist()
            )
        try:
            assert read(bytes(content)).n > 0
        except DataError:
            refused += 1
    assert 100 < refused < 600


def long_file(size):
    rng = np.random.default_rng(0)
    times, causes = rng.rayleigh(10, size), rng.choice(["seal", "shaft", ""], size)
    rows = (
        f"{t!r},{cause},{int(cause != '')}\n"
        for t, cause in zip(times.tolist(), causes.tolist(), strict=True)
    )
    expected = LifeTest.from_intervals(times, np.where(causes == "", math.inf, times), cause=causes)
    return ("time,cause,failed\n" + "".join(rows)).encode(), expected


@pytest.mark.slow
def test_a_million_rows_to_the_last_digit():
    content, expected = long_file(1_000_000)
    assert read(content) == expected


@pytest.mark.slow
def test_memory_grows_with_the_rows():
    peaks = []
    for size in (30_000, 300_000):
        content, _ = long_file(size)
        tracemalloc.start()
        read(content)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 12 * peaks[0]


@pytest.mark.parametrize(
    ("cell", "mark", "end", "width"),
    [("1", ",", "\n", 11), ('"a"', ";", "\r\n", 100), ("1", " ", "\n", 2000)],
)
@pytest.mark.slow
def test_too_many_cells_are_refused_quickly(cell, mark, end, width):
    header = mark.join(["time", *(f"c{j}" for j in range(1, width))]) + end
    content = (header + (mark.join(["1"] * (width - 1) + [cell]) + end) * (50_000_000 // width + 1)).encode()
    start = time.process_time()
    with pytest.raises(DataError, match="50,000,000 cells"):
        read(content)
    assert time.process_time() - start < 2


def test_lines_that_are_not_rows_do_not_count_against_the_limit(monkeypatch):
    monkeypatch.setattr(delimited, "MAX_CELLS", 12)
    monkeypatch.setattr(tables, "MAX_CELLS", 12)
    for name in ("blank rows", "comments", "footer", "units", "a note of two lines", "title"):
        assert read(SAME[name]) == EXPECTED


@pytest.mark.parametrize("start", ["", "% Pumps\n\n%\n", "\ufeff"])
def test_arff_is_refused_by_name_with_advice_that_works(start):
    text = "@RELATION p\n@attribute time numeric\n@attribute status {F,S}\n@data\n3,F\n7,S\n"
    with pytest.raises(DataError, match=r"ARFF.*loadarff"):
        read(start + text)
    assert LifeTest.from_frame(arff.loadarff(io.StringIO(text))[0]) == LifeTest.from_intervals(
        [3, 7], [3, math.inf]
    )
