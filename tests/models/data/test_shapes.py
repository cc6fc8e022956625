"""Tables of other shapes are read as meant, or refused with the option that settles them."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import censmix as cm
from censmix import DataError, LifeTest
from censmix.cli.arguments import READING, parser
from censmix.models.data.frames.layout import Layout
from censmix.models.data.frames.shapes import reshape

INF = math.inf
INSPECTED = "10,40,2/20,35,6/30,30,11/40,20,13"
RISK = "5,20,2/10,18,3/15,15,1/20,14,2"
CHART = "Month,Shipped,Jul,Aug,Sep/Jun,200,4,6,9/Jul,260,,3,7/Aug,240,,,5"


def read(table, /, **options):
    return cm.read(io.StringIO(table.replace("/", "\n")), **options)


def frame(table):
    return pd.read_csv(io.StringIO(table.replace("/", "\n")))


def units(data):
    """The number of units with each pair of bounds."""
    found = {}
    for lower, upper, count in zip(data.rows.lower, data.rows.upper, data.rows.count, strict=True):
        found[lower, upper] = found.get((lower, upper), 0) + count
    return found


def weibull(data):
    """The maximum-likelihood shape and scale, by SciPy."""
    rows = data.rows
    exact = rows.lower == rows.upper

    def loss(point):
        law = stats.weibull_min(math.exp(point[0]), scale=math.exp(point[1]))
        chance = np.where(exact, law.pdf(rows.lower), law.sf(rows.lower) - law.sf(rows.upper))
        return -rows.count @ np.log(chance + 1e-300)

    start = [0.5, math.log(rows.lower.max())]
    return np.exp(optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-6}).x)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (f"hours,inspected,cracked/{INSPECTED}", (2.2722, 40.682)),
        (f"age,Number examined,No. failed/{INSPECTED}", (2.2722, 40.682)),
        (f"time,n.risk,n.event/{RISK}", (1.7371, 29.470)),
        (f"month,At risk,Deaths/{RISK}", (1.7371, 29.470)),
        ("x,c,n/5,0,1/8,-1,2/12,0,1/15,1,4/9,0,2", (1.5491, 15.243)),
        ("Cycles to failure,Runouts/150,400/230,400/310,520/90,", (1.3880, 468.93)),
        ("failures,right_censored/150,400/230,400/310,520/90,", (1.3880, 468.93)),
        (  # Nelson's turbine wheels.
            "hours,inspected,failed/4,39,0/10,53,4/14,33,2/18,73,7/22,30,5/26,39,9/30,42,9/34,13,6/38,34,22/42,40,21/46,36,21",
            (2.176, 46.78),
        ),
    ],
)
def test_known_fits(table, expected):
    data = read(table)
    assert weibull(data) == pytest.approx(expected, rel=2e-4)
    assert LifeTest.from_frame(frame(table)) == data
    assert any(note.startswith("Read as") for note in data.notes)


LIFE = {(5, 5): 2, (5, INF): 1, (9, 9): 3, (12, INF): 4}
GROUPED = {(0, 5): 2, (5, INF): 1, (5, 9): 3, (12, INF): 4}


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("time,failures,suspensions/5,2,1/9,3,0/12,0,4", LIFE),
        ("Hours,Failed,Censored/5,2,1/9,3,/12,,4", LIFE),
        ("time,failures,survivors/5,2,1/9,3,0/12,0,4", LIFE),
        ("time,failures,suspensions,total/5,2,1,3/9,3,0,3/12,0,4,4", LIFE),
        ("year,deaths,lost,withdrawn/5,2,1,0/9,3,0,0/12,0,1,3", LIFE),
        ("time,n.risk,n.event/5,10,2/9,7,3/12,4,0", LIFE),
        ("time,n.risk,n.event/12,4,0/9,7,3/5,10,2", LIFE),
        (
            "time,n.risk,n.event,n.censor,surv,lower,upper/5,10,2,1,.8,.6,1/9,7,3,0,.46,.2,.9/12,4,0,4,.46,.2,.9",
            LIFE,
        ),
        ("time,n.risk,n.event,strata/5,3,2,a/9,7,3,b/12,4,0,b", LIFE),
        (
            "event_at,removed,observed,censored,entrance,at_risk/0,0,0,0,10,10/5,3,2,1,0,10/9,3,3,0,0,7/12,4,0,4,0,4",
            LIFE,
        ),
        ("from,to,failures,suspensions/0,5,2,1/5,9,3,0/9,12,0,4", GROUPED),
        ("start,end,at risk,deaths/0,5,10,2/5,9,7,3/9,12,4,0", GROUPED),
        ("interval,failures,suspensions/0-5,2,1/5-9,3,0/9-12,0,4", GROUPED),
        ("xl,xr,c,n/0,5,2,2/5,5,1,1/5,9,2,3/12,inf,1,4", GROUPED),
        ("time;failures;suspensions/5,5;2;1/9,25;3;0", {(5.5, 5.5): 2, (5.5, INF): 1, (9.25, 9.25): 3}),
        ("Failure time,Suspension time/5,/,7/9,", {(5, 5): 1, (7, INF): 1, (9, 9): 1}),
    ],
)
def test_units(table, expected):
    assert units(read(table)) == expected


@pytest.mark.parametrize("header", ["seal,shaft,suspended", "seal failures,shaft failures,suspensions"])
def test_a_count_for_each_cause(header):
    data = read(f"time,{header}/5,2,0,1/9,1,2,0/12,0,0,4")
    assert (units(data), data.failures) == (LIFE, {"seal": 3, "shaft": 2})


def test_late_entry():
    data = read("x,c,n,tl,tr/5,0,1,-inf,inf/8,1,2,3,inf")
    assert data.rows.entry.tolist() == [0, 3]
    table = frame(
        "event_at,removed,observed,censored,entrance,at_risk/0,0,0,0,1,1/3,0,0,0,2,3/5,1,1,0,0,3/8,2,0,2,0,2"
    )
    assert LifeTest.from_frame(table.set_index("event_at")) == data


@pytest.mark.parametrize("seed", range(10))
def test_a_risk_table_gives_back_its_sample(seed):
    rng = np.random.default_rng(seed)
    time, failed = rng.integers(1, 15, 30), rng.random(30) < 0.6
    ages = np.unique(time)
    table = {
        "time": ages,
        "n.risk": [(time >= age).sum() for age in ages],
        "n.event": [(failed & (time == age)).sum() for age in ages],
    }
    assert units(LifeTest.from_frame(table)) == units(LifeTest.from_frame({"time": time, "failed": failed}))


@pytest.mark.parametrize(
    "table",
    [
        CHART,
        CHART.replace(",,,", ",0,0,").replace(",,", ",0,"),
        CHART + "/Sep,300,,,",
        "Lot,Sold,R1,R2,R3/a,200,4,6,9/b,260,,3,7/c,240,,,5",
        "Lot,Sold,Month 1,Month 2,Month 3/a,200,4,6,9/b,260,3,7,/c,240,5,,",
    ],
)
def test_a_warranty_chart_is_read_on_request(table):
    with pytest.raises(DataError, match=r'table="warranty" \(--table warranty\)'):
        read(table)
    expected = {(1, 1): 12, (2, 2): 13, (3, 3): 9, (1, INF): 235, (2, INF): 250, (3, INF): 181}
    assert units(read(table, table="warranty")) == expected


def test_the_flag_reaches_the_reader():
    assert parser().parse_args(["fit", "a.csv", "--table", "warranty"]).table == "warranty"
    assert "table" in READING


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("time,n,failed/5,10,3/9,7,4", {"table": "at-risk"}, {(5, 5): 3, (9, 9): 4, (9, INF): 3}),
        (
            "time,tested,failed/5,10,3/9,7,4",
            {"table": "inspected-once"},
            {(0, 5): 3, (5, INF): 7, (0, 9): 4, (9, INF): 3},
        ),
        ("time,deaths,alive/5,3,7/9,4,3", {"table": "at-risk"}, {(5, 5): 3, (9, 9): 4, (9, INF): 3}),
        (
            "time,deaths,alive/5,3,7/9,4,3",
            {"table": "counts"},
            {(5, 5): 3, (5, INF): 7, (9, 9): 4, (9, INF): 3},
        ),
        (
            "time,wheels,cracked/5,4,3/9,7,4",
            {"table": "inspected-once"},
            {(0, 5): 3, (5, INF): 1, (0, 9): 4, (9, INF): 3},
        ),
        (
            "t,Y,k/5,9,3/7,6,1/9,5,2",
            {"table": "at-risk", "count": "Y", "failed": "k"},
            {(5, 5): 3, (7, 7): 1, (9, 9): 2, (9, INF): 3},
        ),
        (
            "failure time,censor time/5,8/9,7",
            {"table": "times"},
            {(5, 5): 1, (9, 9): 1, (8, INF): 1, (7, INF): 1},
        ),
        ("hours,inspected,intact/5,4,3", {"table": "inspected-once"}, {(0, 5): 1, (5, INF): 3}),
        ("hours,c/5,0/8,-1/9,1", {"table": "surpyval"}, {(5, 5): 1, (0, 8): 1, (9, INF): 1}),
    ],
)
def test_a_doubt_is_refused_and_its_remedy_works(table, options, expected):
    with pytest.raises(DataError, match=f'table="{options["table"]}"'):
        read(table)
    assert units(read(table, **options)) == expected


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("timeline,KM_estimate/6,0.9/12,0.75/18,0.6/24,0.52", {}, "KM_estimate.*no counts"),
        ("months,Survival (%)/6,90/12,75/18,60/24,52", {}, "no counts"),
        ("time,S(t)/6,0.9/12,0.75/18,0.6/24,0.52", {}, "no counts"),
        ("time,fraction failed/6,0.1/12,0.25/18,0.4/24,0.48", {}, "no counts"),
        ("time,n.risk,n.event/5,10,2/9,12,3", {}, "row 3.*more than were left"),
        ("time,n.risk,n.event,n.censor/5,10,2,0/9,7,3,1", {}, "row 2.*n.censor"),
        ("hours,inspected,cracked/10,4,5/20,35,6", {}, "row 2.*contradict"),
        ("time,failures,suspensions/5,2,1/-9,3,0", {}, "row 3.*negative"),
        ("time,failures,suspensions/5,2,1/9,-3,0/12,2,4", {}, "failures|suspensions"),
        ("time,n.risk/5,20/9,18", {}, "no column counts new failures"),
        ("x,c,n,tr/5,0,1,9/8,1,2,20", {}, "right truncation"),
        (CHART.replace("Sep", "Oct"), {"table": "warranty"}, "every month"),
        (CHART + "/Total,700,4,9,21", {"table": "warranty"}, "totals"),
        (CHART.replace("200", "10"), {"table": "warranty"}, "row 2.*19 were returned"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(DataError, match=message):
        read(table, **options)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("time,failed,n/5,1,3/9,0,7", {}),
        ("time,failed,censored/5,1,0/9,0,1", {}),
        ("time,event,risk/5,1,3/9,0,2/12,1,1", {}),
        ("time,event,removed/5,1,3/9,0,0/12,1,14", {}),
        ("Time to failure,Censored/5,0/9,1", {}),
        ("time,censored,nodes,grade/5,0,0,3/9,1,4,0", {}),
        ("cycles,strain/100,0.9/300,0.6/900,0.45/2000,0.3", {}),
        ("Failure time,Running speed/50,300/90,200", {}),
        ("Last good inspection,Found failed/3,5/15,", {}),
        ("time,d,h/5,3,10/9,4,12", {}),
        ("time,cdf/5,0.25/9,0.5/12,0.75/20,1", {}),
        ("x,c,n/5,0,1/8,1,2", {"failed": "c"}),
        (f"time,n.risk,n.event/{RISK}", {"count": "n.event"}),
        (f"time,n.risk,n.event/{RISK}", {"table": "plain"}),
    ],
)
def test_other_tables_are_left_alone(table, options):
    given, notes = frame(table), []
    assert reshape(given, Layout.of(**options), notes)[0] is given
    assert notes == []
