"""A frame is read as meant, or refused with the row and the remedy."""

import math

import numpy as np
import pandas as pd
import pytest

from censmix import DataError, LifeTest

INF = math.inf
TIMES = [3, 7, 15]
UNLABELLED = LifeTest.from_intervals(TIMES, [3, 7, INF])
LABELLED = LifeTest.from_intervals(TIMES, [3, 7, INF], cause=["seal", "shaft", None])
read = LifeTest.from_frame


@pytest.mark.parametrize("case", [str.lower, str.upper, str.title])
@pytest.mark.parametrize("name", ["status", "failed", "Event"])
@pytest.mark.parametrize(
    "pair", ["F/S", "F/C", "Failure/Censored", "yes/no", "TRUE/FALSE", "T/F", "dead/alive"]
)
def test_status_in_words(pair, name, case):
    failed, survived = case(pair).split("/")
    assert read({"time": TIMES, name: [failed, failed, survived]}) == UNLABELLED


@pytest.mark.parametrize("kind", [int, float, bool, str, "Int64", "boolean", "category"])
@pytest.mark.parametrize(("name", "flags"), [("failed", [1, 0]), ("event", [1, 0]), ("Censored", [0, 1])])
def test_flags_mean_what_their_column_is_called_and_are_echoed(name, flags, kind):
    data = read({"time": [2, 1370], name: pd.Series(flags).astype(kind), "count": [28, 4128]})
    assert data == LifeTest.from_intervals([2, 1370], [2, INF], count=[28, 4128])
    assert "28 failures, 4128 survivors" in data.notes[-1]


@pytest.mark.parametrize("flags", [[1, 1, 0], [0, 0, 1]])
def test_causes_settle_an_unclear_flag(flags):
    assert read({"time": TIMES, "status": flags, "cause": ["seal", "shaft", ""]}) == LABELLED


@pytest.mark.parametrize("mark", ["", None, np.nan, "Censored", "suspended ", "NA", "-"])
def test_without_a_status_the_cause_marks_survivors(mark):
    assert read({"time": TIMES, "cause": ["seal", "shaft", mark]}) == LABELLED


@pytest.mark.parametrize(
    ("columns", "message", "remedy"),
    [
        ({"status": [2, 2, 1]}, "row 0.*codes=", {"codes": {2: "failure", 1: "survivor"}}),
        ({"status": [1, 1, 0]}, 'failed="status"', {"failed": "status"}),
        ({"cens": [0, 0, 1]}, 'censored="cens"', {"censored": "cens"}),
        ({"d": [1, 1, 0]}, 'unless "d"', {"failed": "d"}),
        ({"status": ["F", "F", ""]}, "row 2.*is empty", {"codes": {"": "survivor"}}),
        ({"status": ["F", "F", "X"]}, 'row 2.*"X"', {"codes": {"X": "survivor"}}),
        ({"failed": [1, 1, 0], "censored": [0, 1, 1]}, "row 1.*contradicts", {"ignore": "censored"}),
        ({"failed": [1, 1, 0], "weight": [4, 9, 2]}, "number of units", {"ignore": "weight"}),
        ({"failed": [1, 1, 0], "n": [1, 2, 3]}, "number of units", {"ignore": "n"}),
        ({"status": list("FFS"), "outcome": list("SFF")}, "could each be", {"status": "status"}),
    ],
)
def test_an_unclear_status_is_refused_and_its_remedy_works(columns, message, remedy):
    with pytest.raises(DataError, match=message):
        read({"time": TIMES, **columns})
    assert read({"time": TIMES, **columns}, **remedy) == UNLABELLED


@pytest.mark.parametrize(
    ("columns", "message", "remedy"),
    [
        ({"cause": ["seal", "shaft", "S"]}, "row 2.*cause or mark", {"codes": {"S": "survivor"}}),
        ({"cause": ["seal", "shaft", "End of test"]}, "row 2", {"codes": {"end of test": "survivor"}}),
        ({"what": ["seal", "shaft", None]}, 'cause="what"', {"cause": "what"}),
        (
            {"cause": ["seal", "shaft", "seal"], "failed": [1, 1, 0]},
            "row 2.*survivor",
            {"survivor_causes": "ignore"},
        ),
    ],
)
def test_an_unclear_cause_is_refused_and_its_remedy_works(columns, message, remedy):
    with pytest.raises(DataError, match=message):
        read({"time": TIMES, **columns})
    assert read({"time": TIMES, **columns}, **remedy) == LABELLED


def test_a_survivors_cause_is_its_subpopulation_when_asked_for():
    causes = ["seal", "shaft", "seal"]
    data = read({"time": TIMES, "cause": causes, "failed": [1, 1, 0]}, survivor_causes="known")
    assert data == LifeTest.from_intervals(TIMES, [3, 7, INF], cause=causes) != LABELLED
    assert "1 of known subpopulation" in data.describe()


def test_a_status_under_an_unknown_name_is_not_overlooked():
    table = {"time": range(1, 11), "cause": ["a"] * 8 + ["", ""], "d": [1] * 9 + [0]}
    with pytest.raises(DataError, match=r'row 8.*status="d"'):
        read(table)
    assert read(table, status="d").failures == {"a": 8, "": 1}


def test_spellings_of_a_cause_are_merged_with_a_note():
    data = read({"time": [1, 2, 3, 4], "cause": ["Seal", "seal", "seal ", "SEAL|shaft"]})
    assert data.failures == {"seal": 3, "shaft": 0, "seal|shaft": 1}
    assert any("one cause" in note for note in data.notes)


@pytest.mark.parametrize("time", [-1, None, "", INF, "abc", "1_0", True])
def test_a_bad_time_is_refused_with_its_row(time):
    frame = pd.DataFrame({"time": [3, time], "failed": [1, 0]}, index=["u1", "u2"])
    with pytest.raises(DataError, match="row u2"):
        read(frame)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": [1, 2], "count": [1, 2.5]}, "row 1.*whole number"),
        ({"time": [1, 2], "count": [1, None]}, "row 1.*empty"),
        ({"time": [1, 2], "entry": [0, 3]}, "row 1.*entered at 3"),
        ({"time": [1, 2], "cause": ["a", "#N/A"]}, "row 1.*spreadsheet error"),
        ({"time": [1, 2], "cause": ["a", "a|"]}, "row 1.*each side"),
        ({"time": [1, 2], "cause": ["a", "Censored"], "failed": [1, 1]}, "row 1.*marked as a failure"),
        ({"time": [1, 2], "unit": ["h", "days"]}, "row 1.*one unit"),
        ({"time": [1, 2], "count": [3, 4], "suspensions": [5, 7]}, "count survivors"),
        ({"id": ["a", "b", "Total"], "time": [1, 2, 3]}, "row 2.*sum up"),
        ({"time": [1, 2], "Suspension times": [5, 7]}, "count survivors"),
        ({"time": [1, 2], "mode": ["F", "S"]}, "row 1.*cause or mark"),
        ({"lower": [1, 5], "upper": [2, 4]}, "row 1.*below lower"),
        ({"lower": [1, None], "upper": [2, None]}, "row 1.*both bounds"),
        ({"start": [0, 1], "stop": [2, 4]}, "three ways"),
        ({"hours": [1], "cycles": [2]}, "could each be the time"),
        ({"a": [1], "b": [2]}, "no column is named as a time"),
        ({"time": ["1,234", "2,500"]}, "row 0.*decimal"),
        ({"time": ["1.5", "2,5"]}, "row 1.*same mark"),
        ({"time": pd.to_datetime(["2024-01-01"])}, "holds dates"),
        ({"time": []}, "no rows"),
        ({"time": [1, 2], "cause": ["a"]}, "do not make a table"),
        ("file.csv", "censmix.read"),
    ],
)
def test_impossible_or_ambiguous_tables(table, message):
    with pytest.raises(DataError, match=message):
        read(table)


def test_columns_can_be_named_outright():
    frame = pd.DataFrame({"time": [9, 9, 9], 0: TIMES, "why": ["seal", "shaft", None], "k": [1, 1, 0]})
    data = read(frame, time=0, cause="why", failed="k")
    assert data == LABELLED
    assert 'Not used: "time"' in data.notes[0]
    with pytest.raises(DataError, match='the columns are "time", "0", "why" and "k"'):
        read(frame, time="hours")
    with pytest.raises(TypeError, match="no option"):
        read(frame, tiem=0)


def test_every_kind_of_observation_in_one_table():
    table = {
        "lower": [None, 2, 4, 6, 7],
        "upper": [1, 3, 4, None, 7],
        "cause": ["a", "a|b", "b", None, "unknown"],
        "entry": [0, 1, None, 2, 0],
        "count": [1, 2, 3, 4, 5],
    }
    assert read(table) == LifeTest.from_intervals(
        [0, 2, 4, 6, 7],
        [1, 3, 4, INF, 7],
        cause=["a", ("b", "a"), "b", None, None],
        entry=[0, 1, 0, 2, 0],
        count=[1, 2, 3, 4, 5],
    )


def test_inspections_with_codes_that_repeat_the_one_known_bound():
    table = {"Lower": [40, 40, 80], "Upper": [40, 80, 80], "Event": [2, 3, 0]}
    data = read(table, codes={2: "left", 3: "interval", 0: "survivor"})
    assert data == LifeTest.from_intervals([0, 40, 80], [40, 80, INF])


def test_a_plus_marks_a_survivor():
    assert read({"weeks": ["3", "7", "15+"]}) == UNLABELLED


@pytest.mark.parametrize(
    ("start", "ends", "options"),
    [
        ("2024-02-01", ["2024-02-04", "2024-02-08", "2024-02-16"], {}),
        ("01/02/2024", ["04/02/2024", "08/02/2024", "16/02/2024"], {}),
        ("2/1/24", ["2/4/24", "2/8/24", "2/16/24"], {}),
        ("1 Feb 2024", ["4-Feb-24", "February 8, 2024", "16 Feb 2024"], {}),
        ("01.02.2024", ["04.02.2024", "08.02.2024", ""], {"date_order": "dmy", "as_of": "2024-02-16"}),
        (
            "2024-02-01T01:00+01:00",
            ["2024-02-04T00:00Z", "2024-02-07T19:00-05:00", "2024-02-16 00:00 UTC"],
            {},
        ),
        (pd.Timestamp("2024-02-01"), pd.to_datetime(["2024-02-04", "2024-02-08", "2024-02-16"]), {}),
    ],
)
def test_dates_become_days(start, ends, options):
    data = read({"start": [start] * 3, "end": ends, "status": list("FFS")}, **options)
    assert data == UNLABELLED
    assert 'Times are the days from "start" to "end".' in data.notes


@pytest.mark.parametrize(
    ("end", "message"),
    [
        ("04/02/2024", "row 0.*date_order"),
        ("", "row 0.*as_of"),
        ("31/02/2024", "not a date"),
        ("2023-01-01", "after"),
    ],
)
def test_unsettled_or_impossible_dates(end, message):
    with pytest.raises(DataError, match=message):
        read({"start": ["2024-01-01"], "end": [end]})


@pytest.mark.parametrize(
    "spans", [pd.to_timedelta(TIMES, unit="h"), ["3:00:00", "07:00:00", "0 days 15:00:00"]]
)
def test_timedeltas_are_in_the_stated_unit(spans):
    table = {"duration": spans, "failed": [1, 1, 0]}
    assert read(table, unit="hours") == UNLABELLED
    assert read(table).stop == 15 / 24
    assert "days" in read(table).notes[1]


def test_series_are_aligned_by_index():
    times = pd.Series(TIMES, index=["x", "y", "z"])
    causes = pd.Series([None, "seal", "shaft"], index=["z", "x", "y"])
    assert read({"time": times, "cause": causes}) == LABELLED
    assert LifeTest.from_intervals(times, times.replace(15, INF)[::-1], cause=causes) == LABELLED
    with pytest.raises(DataError, match="row z"):
        read({"time": times, "cause": causes[1:]})
    with pytest.raises(DataError, match="different orders"):
        read({"time": times, "cause": causes, "failed": [1, 1, 0]})


def test_the_frame_is_neither_changed_nor_shared():
    frame = pd.DataFrame({"time": [3.0, 7.0, 15.0], "cause": ["seal", "shaft", None]})
    before = frame.copy()
    data = read(frame)
    pd.testing.assert_frame_equal(frame, before)
    frame.loc[0, "time"] = 99
    assert data == LABELLED
