"""No column that could change the reading is left out in silence, and the advice that is given reads rightly."""

import ast
import math
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import censmix as cm

INF = math.inf
SIX = (0.8916, 69.455)
LATE = (0.9684, 13.792)


@pytest.fixture
def read(tmp_path):
    def reader(rows, **options):
        path = tmp_path / "table.csv"
        path.write_text(rows.replace(" / ", "\n") + "\n", encoding="utf-8")
        return cm.read(path, **options)

    return reader


def weibull(data):
    """One Weibull's maximum-likelihood shape and scale, without censmix's own fitting."""
    rows = data.rows

    def cost(logs):
        shape, scale = np.exp(logs)
        low, high, entry = ((ages / scale) ** shape for ages in (rows.lower, rows.upper, rows.entry))
        with np.errstate(all="ignore"):
            density = np.log(shape * low / rows.lower)
            each = np.where(rows.lower == rows.upper, density, np.log(-np.expm1(low - high))) - low + entry
        return -rows.count @ each

    start = [0, np.log(rows.lower.mean())]
    found = optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    return pytest.approx(tuple(np.exp(found.x)), rel=1e-4)


def advice(message):
    """The options that a message offers, as they would be typed."""
    found = re.findall(r'(\w+)=("[^"]*"|\{.*?\}) \(--', str(message))
    return [(name, ast.literal_eval(value)) for name, value in found]


def six(header, failed, alive):
    cells = [failed, alive] * 3
    return header + "".join(f" / {t},{c}" for t, c in zip((12, 40, 8, 55, 21, 60), cells, strict=True))


def late(name):
    return f"{name},time,event / 10,12,1 / 30,40,0 / 0,18,1 / 45,55,0 / 18,21,1"


def spans(header):
    return f"{header},event / 10,12,2,1 / 30,40,10,0 / 0,18,18,1 / 45,55,10,0 / 18,21,3,1"


def tally(name):
    return f"days,{name} / 1,13 / 2,26 / 3,21 / 4,9"


PACKED = "installed,removed,failed / 20231215,20240110,1 / 20240101,20240301,0"
PACKED += " / 20231120,20240205,1 / 20240110,20240125,1"


@pytest.mark.parametrize(
    ("rows", "figure"),
    [
        (six("months,OS_STATUS", "1:DECEASED", "0:LIVING"), SIX),
        (six("days,Relapse", "Checked", "Unchecked"), SIX),
        (six("time,cens", "none", "right"), SIX),
        *[(late(name), LATE) for name in ("tstart", "start", "_t0", "tl", "enter", "ageentry")],
        (spans("entry,exit,duration"), LATE),
        (spans("enter,leave,time"), LATE),
        *[(tally(name), (2.8000, 2.6758)) for name in ("deaths", "nrep", "patients")],
        ("qualifier,hours / <,5 / =,8 / =,12 / >,15 / =,9", (2.0045, 11.469)),
        ("hours,sign / 5,< / 8, / 12, / 15,> / 9,", (2.0045, 11.469)),
        ("hours / <5 / 8 / 12 / >15 / 9", (2.0045, 11.469)),
        ("life / < 5 h / 8 h / 12h / 15 hours+ / 9 hrs", (2.0045, 11.469)),
        ("left,right / 0,5 / 8,8 / 12,12 / 15,-1 / 9,9", (2.0045, 11.469)),
        (PACKED, (1.5426, 58.202)),
    ],
)
def test_what_the_file_settles_is_read(read, rows, figure):
    assert figure == weibull(read(rows))


@pytest.mark.parametrize(
    ("rows", "remedy", "figure"),
    [
        ("age,week,dead / 61,12,1 / 55,40,0 / 72,8,1 / 48,55,0 / 66,21,1 / 59,60,0", ("time", "week"), SIX),
        (
            "time,death,time_to_death / 2,1,12 / 3,0,40 / 5,1,8 / 5,0,55 / 9,1,21",
            ("time", "time_to_death"),
            (1.0142, 45.147),
        ),
        (
            "smoker,years,divorced / no,12,yes / yes,40,no / yes,8,yes / no,55,no / no,21,yes / no,60,no",
            ("failed", "divorced"),
            SIX,
        ),
        (six("time,censoring", "", "right"), ("codes", {"": "failure"}), SIX),
    ],
)
def test_a_refusal_offers_the_right_reading(read, rows, remedy, figure):
    with pytest.raises(cm.DataError) as refusal:
        read(rows)
    assert remedy in advice(refusal.value)
    assert figure == weibull(read(rows, **dict([remedy])))


@pytest.mark.parametrize(
    ("rows", "name", "remedy", "figure"),
    [
        (tally("total"), "total", ["count"], (2.8000, 2.6758)),
        (tally("beetles"), "beetles", ["count"], (2.8000, 2.6758)),
        (late("joined"), "joined", ["entry"], LATE),
        (spans("a,b,duration"), "a", ["entry", "time"], LATE),
        ("age,obs,dead / 61,12,1 / 55,40,0 / 72,8,1 / 48,55,0 / 66,21,1 / 59,60,0", "obs", ["time"], SIX),
    ],
)
def test_a_warning_offers_the_right_reading(read, rows, name, remedy, figure):
    with pytest.warns(cm.DataWarning, match=f'^"{name}"') as caught:
        data = read(rows)
    assert str(caught[0].message) in data.notes
    assert caught[0].filename == __file__
    offered = dict(advice(caught[0].message))
    assert figure == weibull(read(rows, **{role: offered[role] for role in remedy}))


@pytest.mark.parametrize(
    ("rows", "name", "words"),
    [
        ("time,event,ipw / 5,1,1.0 / 7,1,1.0 / 9,0,12.4 / 4,0,8.3", "ipw", "sampling weights"),
        ("time,event,z / 5,1,1.0 / 7,1,1.0 / 9,0,12.4 / 4,0,8.3", "z", "sampling weights"),
        (six("months,vital", "DOD", "NED"), "vital", "which units failed"),
        (six("months,k", "2", "5"), "k", "status"),
        ("time,event,k / 5,1,2 / 7,1,1 / 9,1,3 / 12,0,40", "k", "number of units"),
        ("time,event,op / 5,1,< / 7,1,= / 9,0,=", "op", "qualify"),
        ("time,event,relapse / 5,1,1 / 7,1,0 / 9,0,1 / 4,0,0", "relapse", "which units failed"),
        ("time,z / 3,4 / 15,17 / 2,2.5 / 9,14 / 6,8 / 24,30", "z", "right-truncated"),
        ("time,event,svy / 5,1,2.5 / 7,1,2.5 / 9,0,12.4 / 4,0,12.4", "svy", "sampling weights"),
        ("time,event,q / 70,1,50 / 80,0,55 / 75,1,48 / 90,1,60", "q", "observation began"),
        ("months,flag / 12,0 / 40,0 / 8,0", "flag", "no unit failed"),
        ("id,time,event / 1,5,1 / 1,9,1 / 2,7,0", "id", "repairable"),
        ("who,entry,time,event / ax,0,5,0 / ax,5,9,1 / bo,0,7,0", "who", "on 2 rows"),
        (
            "installed,removed,cracked on / 2024-01-01,2024-06-01,2024-03-01 / 2024-01-01,2024-07-01,2024-07-01",
            "cracked on",
            "dates within",
        ),
    ],
)
def test_a_column_that_could_matter_is_named_until_it_is_ignored(read, rows, name, words):
    with pytest.warns(cm.DataWarning, match=f'^"{name}".*{words}') as caught:
        data = read(rows)
    assert advice(caught[0].message)[-1] == ("ignore", name)
    assert read(rows, ignore=name) == data


@pytest.mark.parametrize("name", ["right_truncation", "tr", "RTrunc", "upper_trunc"])
def test_right_truncation_is_refused(read, name):
    rows = f"time,{name} / 3,10 / 5,12 / 2,8 / 9,14 / 6,9 / 4,20"
    with pytest.raises(cm.DataError, match=f'"{name}".*right truncation'):
        read(rows)
    assert read(rows, ignore=name).n == 6


def test_several_rows_for_one_unit_are_read_with_a_warning(read):
    rows = "id,start,stop,event / 1,0,5,0 / 1,5,9,1 / 2,0,7,0"
    with pytest.warns(cm.DataWarning, match='"id".*on 2 rows') as caught:
        data = read(rows, entry="start", time="stop")
    assert "repairable" not in str(caught[0].message)
    assert data == cm.LifeTest.from_intervals([5, 9, 7], [INF, 9, INF], entry=[0, 5, 0])


def test_naming_one_endpoints_time_does_not_pair_it_with_anothers_status_in_silence(read):
    rows = "rtime,back,dtime,death / 3,1,9,0 / 4,0,4,1 / 6,1,20,1 / 8,0,8,0"
    with pytest.warns(cm.DataWarning) as caught:
        read(rows, time="rtime")
    assert any(("failed", "back") in advice(each.message) for each in caught)


def test_dates_that_never_come_and_dates_after_the_cut_off_are_survivors(read):
    rows = "installed,removed / 2024-01-01,2024-04-10 / 2024-01-01,2024-07-19 / 2024-02-01,9999-12-31"
    rows += " / 2024-03-01,2025-02-01"
    assert weibull(read(rows, as_of="2024-12-31")) == (1.5241, 385.39)
    with pytest.raises(cm.DataError, match=r"9999-12-31.*as_of"):
        read(rows)


def test_a_failure_after_the_cut_off_loses_its_cause(read):
    rows = "start,end,failed,mode / 2024-01-01,2024-01-04,1,seal / 2024-01-01,2024-03-01,1,shaft"
    data = read(rows, as_of="2024-01-11")
    assert data == cm.LifeTest.from_intervals([3, 10], [3, INF], cause=["seal", None])


def test_packed_dates_are_dates_when_named_too(read):
    assert read(PACKED, start="installed", end="removed") == read(PACKED)
    with pytest.warns(cm.DataWarning, match="look like dates"):
        read("start,end / 202311,202402 / 202312,202405", start="start")


@pytest.mark.parametrize(
    "rows", ["time / 5 h / 2 min", "Days / 5 h / 7 h", "time / 5 h / 7", "from,to / 1 h,2 wk"]
)
def test_cells_in_different_units_are_refused(read, rows):
    with pytest.raises(cm.DataError, match="one unit"):
        read(rows)


@pytest.mark.parametrize("size", [4, 12, 300, 5000])
def test_conditions_and_serial_numbers_raise_nothing_beside_a_status(size):
    rng = np.random.default_rng(size)
    for _ in range(5):
        table = pd.DataFrame({"hours": 1 + rng.weibull(1.5, size) * 100, "failed": np.arange(size) % 3 > 0})
        further = {
            "Temp (C)": rng.choice([20, 40, 85], size),
            "temperature": rng.normal(60, 9, size),
            "Serial No": rng.permutation(size) + 3,
            "SN": [f"A{i}" for i in range(size)],
            "lot": rng.choice(["L1", "L2"], size),
            "sex": rng.choice(["F", "M"], size),
            "age": rng.integers(20, 80, size),
            "days": table.hours / 24,
        }
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            data = cm.LifeTest.from_frame(table.assign(**further).rename(columns={"hours": "time"}))
        assert data == cm.LifeTest.from_frame(table)


@pytest.mark.parametrize("seed", range(10))
def test_late_entry_under_any_name_is_noticed(seed):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 50, 30)
    table = {"time": entry + rng.exponential(20, 30), "event": np.arange(30) % 2, f"v{seed}": entry}
    with pytest.warns(cm.DataWarning, match=f'entry="v{seed}"'):
        cm.LifeTest.from_frame(table)
