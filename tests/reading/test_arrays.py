"""Structured arrays and Arrow tables."""

import datetime as dt
import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from censmix import DataError, LifeTest

EXPECTED = LifeTest.from_intervals([12, 40, 8], [12, math.inf, 8])


def survival(flag, time):
    return np.array([(True, 12), (False, 40), (True, 8)], dtype=[(flag, "?"), (time, "<f8")])


@pytest.mark.parametrize(
    ("flag", "time"),
    [
        ("event", "time"),
        ("Status", "Survival_in_days"),
        ("fstat", "lenfol"),
        ("e.tdm", "t.tdm"),
        ("death", "futime"),
    ],
)
def test_scikit_survival(flag, time):
    y = np.tile(survival(flag, time), 2)
    twice = LifeTest.from_intervals([12, 40, 8], [12, math.inf, 8], count=[2, 2, 2])
    assert LifeTest.from_frame(y) == LifeTest.from_frame(y.view(np.recarray)) == twice
    assert LifeTest.from_frame(y, failed=flag, time=time) == twice


@pytest.mark.parametrize("flag", ["cens", "censor", "censored"])
def test_a_name_that_contradicts_scikit_survival_must_be_settled(flag):
    y = survival(flag, "time")
    with pytest.raises(DataError, match="scikit-survival"):
        LifeTest.from_frame(y)
    assert LifeTest.from_frame(y, failed=flag) == EXPECTED
    assert LifeTest.from_frame(y, censored=flag).survivors == 2


def test_other_structured_arrays():
    array = np.array(
        [(3, b"seal", 2), (5, b"", 4)], dtype=[("time", ">f8"), ("cause", "S4"), ("count", ">i4")]
    )
    assert LifeTest.from_frame(array) == LifeTest.from_failures({"seal": [3, 3]}, n=6, stop=5)


FORMS = {
    "table": lambda table: table,
    "batch": lambda table: table.to_batches()[0],
    "stream": lambda table: table.to_reader(),
    "dict": lambda table: dict(zip(table.column_names, table.columns, strict=True)),
    "backed": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype).set_axis([7, 7, 2]),
    "backed dict": lambda table: dict(table.to_pandas(types_mapper=pd.ArrowDtype).items()),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [pa.date32(), pa.date64(), pa.timestamp("s")], ids=str)
def test_arrow_dates(form, kind):
    start, end = [dt.date(2024, 1, 1)] * 3, [dt.date(2024, 1, 13), None, dt.date(2024, 1, 9)]
    table = pa.table({"installed": pa.array(start).cast(kind), "removed": pa.array(end).cast(kind)})
    assert LifeTest.from_frame(FORMS[form](table), as_of="2024-02-10") == EXPECTED


@pytest.mark.parametrize("form", FORMS)
def test_other_arrow_types(form):
    mode = pa.array(["a", None, "a"]).dictionary_encode()
    expected = LifeTest.from_failures({"a": [12, 8]}, n=3, stop=40)
    days = pa.array([12, 40, 8], pa.int8())
    for time in (days, days.cast(pa.decimal128(9, 2)), pa.array([dt.timedelta(d) for d in (12, 40, 8)])):
        table = pa.table({"time": time, "mode": mode, "failed": [True, False, True]})
        assert LifeTest.from_frame(FORMS[form](table)) == expected
