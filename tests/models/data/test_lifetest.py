"""The constructors of a life test, its round trips and its display."""

import io
import math

import numpy as np
import pandas as pd
import pytest

import censmix as cm
from censmix import DataError, LifeTest
from censmix.models.data import rows

INF = math.inf
AWKWARD = ["<b>x</b>", "=1+1", "a/b", "a$b$", "轴承"]


def random_test(seed, names):
    """Every kind of observation, in any combination."""
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 30)
    time = np.round(rng.gamma(2, 10, size), rng.integers(1, 15)) + 1
    kind = rng.choice(rng.choice(4, rng.integers(1, 5), replace=False), size)
    lower = np.where(kind == 2, 0, time)
    upper = np.choose(kind, [time, np.full(size, INF), time, time + 5])
    causes = [tuple(map(str, rng.choice(names, rng.integers(3), replace=False))) for _ in range(size)]
    entry = lower * rng.uniform(size=size) * rng.integers(2)
    return LifeTest.from_intervals(lower, upper, cause=causes, count=rng.integers(1, 5, size), entry=entry)


def test_type_one_and_type_two():
    failures = {"seal": [7, 3], "shaft": [12], "gear": []}
    timed, counted = LifeTest.from_failures(failures, 10, 15), LifeTest.from_failures(failures, 10)
    assert (timed.n, timed.survivors, timed.stop, timed.stopped_by) == (10, 7, 15, "time")
    assert (counted.n, counted.survivors, counted.stop, counted.stopped_by) == (10, 7, 12, "failures")
    assert timed.failures == {"seal": 2, "shaft": 1, "gear": 0}
    assert timed.sum_squares == {"seal": 58, "shaft": 144, "gear": 0}
    assert timed.to_frame().fillna("").to_numpy().tolist() == [
        [7, "seal", True, 1],
        [3, "seal", True, 1],
        [12, "shaft", True, 1],
        [15, "", False, 7],
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"a": [1, 2, 3]}, 2), "n is 2, but there are 3 failures"),
        (({"a": [1, 20]}, 5, 15), "failure at 20.*stopped at 15"),
        (({"a": [1, -2]}, 5), 'failure 2 of "a"'),
        (({"a": [1, np.nan]}, 5), 'failure 2 of "a"'),
        (({"a": ["x"]}, 5), "must be numbers"),
        (({"a": []}, 5), "Give stop"),
        (({"a": [1]}, None, 5), "without n"),
        (({"a": [1]}, 2.5), "whole number"),
        (({"a|b": [1]}, 2), "cannot name a cause"),
        (({1: [1], "1": [2]}, 2), "twice"),
        (([1, 2], 2), "dict by cause"),
    ],
)
def test_impossible_failures(arguments, message):
    with pytest.raises(DataError, match=message):
        LifeTest.from_failures(*arguments)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sum_squares": {"a": 301}}, "Σt² ≤ 300"),
        ({"sums": {"a": 31}}, "Σt ≤ 30"),
        ({"sums": {"a": 29}}, "no 3 times have both"),
        ({"sum_squares": {"b": 1}}, 'names "b"'),
        ({"sum_squares": None}, "no total"),
        ({"sum_squares": {"a": -1}}, "cannot give"),
        ({"n": 2}, "n is 2"),
        ({"stop": None}, "Give stop"),
    ],
)
def test_impossible_summaries(changes, message):
    with pytest.raises(DataError, match=message):
        LifeTest.from_summary(
            **{"n": 5, "stop": 10, "failures": {"a": 3}, "sum_squares": {"a": 90}} | changes
        )


def test_a_count_equals_repeated_rows():
    assert LifeTest.from_intervals([3, 5], [3, INF], count=[3, 2]) == LifeTest.from_intervals(
        [5, 3, 3, 5, 3], [INF, 3, 3, INF, 3]
    )
    assert LifeTest.from_intervals([3], [3], count=[3]) != LifeTest.from_intervals([3], [3], count=[2])


@pytest.mark.parametrize("seed", range(40))
def test_any_test_comes_back_from_its_frame(seed):
    data = random_test(seed, [*AWKWARD, "NA", "Censored", "Seal", "seal", "0", "unknown"])
    again = LifeTest.from_frame(data.to_frame())
    assert (again, again.causes, again.stop) == (data, data.causes, data.stop)


@pytest.mark.parametrize("seed", range(40))
def test_any_test_comes_back_from_a_csv_file(seed):
    data = random_test(seed, AWKWARD)
    assert cm.read(io.StringIO(data.to_frame().to_csv(index=seed % 2 == 0))) == data


@pytest.mark.parametrize("name", cm.datasets.__all__)
def test_the_data_sets_come_back_from_frames_and_files(name):
    data = getattr(cm.datasets, name)()
    assert LifeTest.from_frame(data.to_frame()) == data
    assert cm.read(io.StringIO(data.to_frame().to_csv(index=False))) == data


def test_a_complete_summary_keeps_a_cause_without_failures():
    data = LifeTest.from_summary(n=3, failures={"a": 0, "b": 3}, sums={"b": 9})
    again = LifeTest.from_frame(data.to_frame())
    assert (again, again.causes) == (data, ("a", "b"))


def test_names_stay_text_in_displays():
    data = LifeTest.from_frame({"time": [1, 2, 3, 4, 5], "cause": AWKWARD, "<i>id": list("vwxyz")})
    assert data.causes == tuple(AWKWARD)
    assert all(name in repr(data) for name in AWKWARD)
    html = data._repr_html_()
    assert "&lt;b&gt;x&lt;/b&gt;" in html
    assert not any(markup in html for markup in ("<b>", "<i>", "$b$"))
    assert "\x1b" not in repr(LifeTest.from_failures({"\x1b[2J": [1]}))


def test_too_many_rows_are_refused_before_they_are_looked_at():
    frame = pd.DataFrame(index=pd.RangeIndex(rows.MAX_ROWS + 1))
    with pytest.raises(DataError, match="limit is 20,000,000"):
        LifeTest.from_frame(frame)
