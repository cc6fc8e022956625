"""A long file gives the same table, notes and errors whether or not Arrow parses its plain rows."""

import io

import numpy as np
import pandas as pd
import pytest

import censmix as cm
from censmix.models.data.frames.cells import Column
from censmix.models.data.frames.numerals import numbers_in
from censmix.reading import plain_rows

TIMES = np.random.default_rng(0).weibull(2, 2500) * 100
ROWS = [f"{t},{'FS'[i % 2]},{'' if i % 2 else 'seal'}" for i, t in enumerate(TIMES)]
HEADER = "hours,status,cause"


def outcome(text):
    try:
        data = cm.read(io.StringIO(text, newline=""))
    except cm.DataError as problem:
        return str(problem)
    return data.to_frame().to_csv(), data.notes, data.rows.number.tolist()


def both_ways(text, monkeypatch):
    """Whether Arrow was used."""
    extended, used = plain_rows.extended, []
    monkeypatch.setattr(plain_rows, "extended", lambda *given: used.append(extended(*given)) or used[-1])
    quick = outcome(text)
    monkeypatch.setattr(plain_rows, "extended", lambda *given: None)
    assert quick == outcome(text)
    return bool(used) and used[0] is not None


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text,
        lambda text: text.rstrip(),
        lambda text: "\ufeffPump trial\n\n" + text.replace("\n", "\r\n") + "\r\n",
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", ", "),
        lambda text: text.replace("seal", '"Dichtung ä"').replace(",\n", ',""\n'),
    ],
)
def test_ordinary_files_are_plain(rewrite, monkeypatch):
    text = rewrite("\n".join([HEADER, *ROWS, ""]))
    assert cm.read(io.StringIO(text, newline="")).rows.lower.tolist() == TIMES.tolist()
    assert both_ways(text, monkeypatch)


ODD = [
    "",
    ",,",
    " , ,",
    HEADER,
    "# checked,,",
    "5,F",
    "5,F,a,b",
    '5,F,"a,b"',
    '5,"F,a"',
    '5,F,"a',
    '5,F,"a""b"',
    '"5" ,F,a',
]
ODD += [
    "Tested by the lab,,",
    "5,F,#N/A",
    "5,F,a_x000D_",
    "5,F,a\0",
    "5\r6,F,a",
    "-5,F,a",
    "5 h,F,a",
    "5+,S,",
    ",F,a",
]
ODD += ["1_0,F,a", "nan(1),F,a", "0x10,F,a", "５,F,a", "5 ,F,a", "+5,F,a", "5,F,Total", "5,F,Err:502"]


@pytest.mark.parametrize("row", ODD)
@pytest.mark.parametrize("place", [pytest.param(898, marks=pytest.mark.slow), 2500])
def test_an_odd_row_is_treated_alike(row, place, monkeypatch):
    both_ways("\n".join([HEADER, *ROWS[:place], row, *ROWS[place:], ""]), monkeypatch)


def test_arrow_reads_a_number_as_python_does_or_not_at_all():
    rng = np.random.default_rng(0)
    for size in rng.integers(1, 6, 400):
        cell = "".join(rng.choice([*"0123456789.eE+- xd", "inf", "nan"], size))
        try:
            expected = float(cell)
        except ValueError:
            expected = np.nan if cell.strip().rstrip(". ") in ("", "-", "--", "nan") else None
        try:
            found = numbers_in(Column("t", pd.Series([cell])), ".")[0]
        except cm.DataError:
            found = None
        # A space may also mark thousands.
        assert repr(None if found is None else float(found)) == repr(expected) or " " in cell.strip()
