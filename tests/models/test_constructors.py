"""Life tests built from failure times, summaries and intervals."""

import numpy as np
import pandas as pd
import pytest

import censmix as cm
from censmix import LifeTest

INF = np.inf


@pytest.mark.parametrize(
    ("options", "survivors", "stop", "stopped_by"),
    [({}, 0, 7, "failures"), ({"n": 5}, 2, 7, "failures"), ({"n": 5, "stop": 9}, 2, 9, "time")],
)
def test_complete_type_two_and_type_one(options, survivors, stop, stopped_by):
    data = LifeTest.from_failures({"a": [7, 3], "b": [5], "c": []}, **options)
    assert (data.survivors, data.stop, data.stopped_by) == (survivors, stop, stopped_by)
    assert data.failures == {"a": 2, "b": 1, "c": 0}
    assert data == LifeTest.from_intervals(
        [3, 5, 7, stop], [3, 5, 7, INF], cause=["a", "b", "a", None], count=[1, 1, 1, survivors]
    )


def test_the_data_do_not_follow_the_array_they_came_from():
    times = np.array([1.0, 2.0])
    data = LifeTest.from_intervals(times, times)
    times[0] = 9
    assert data.to_frame().time.tolist() == [1, 2]


def test_a_masked_cause_may_be_written_in_any_order():
    data = LifeTest.from_intervals([1, 1, 1], [1, 1, 1], cause=["a|b", ("b", "a"), ["a", "b"]])
    assert data.failures == {"a": 0, "b": 0, "a|b": 3}


def test_the_typical_time_is_the_mean_failure_time():
    data = LifeTest.from_intervals([1, 2, 50], [1, 6, INF], count=[2, 1, 9])
    assert (data.typical_time(), data.typical_time(2)) == pytest.approx((2, np.sqrt(6)))
    assert LifeTest.from_failures({"a": []}, n=3, stop=8).typical_time() == 8


def summary(**changes):
    return LifeTest.from_summary(
        **{"n": 5, "stop": 2, "failures": {"a": 3}, "sum_squares": {"a": 4}} | changes
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LifeTest.from_failures({"a": [1, 2]}, n=1), "n is 1, but there are 2 failures"),
        (lambda: LifeTest.from_failures({"a": [1, 5]}, n=3, stop=4), "after the test stopped"),
        (lambda: LifeTest.from_failures({"a": [1, -2]}), 'failure 2 of "a"'),
        (lambda: LifeTest.from_failures({"a": [1, np.nan]}), 'failure 2 of "a"'),
        (lambda: LifeTest.from_failures({"a": [1]}, stop=4), "without n"),
        (lambda: LifeTest.from_failures({"a": [1]}, n=2.5), "whole number"),
        (lambda: LifeTest.from_failures({"a": []}, n=3), "Give stop"),
        (lambda: LifeTest.from_failures({"a": []}, n=0, stop=1), "no units"),
        (lambda: LifeTest.from_failures([1, 2]), "dict by cause"),
        (lambda: LifeTest.from_failures({"a": ["soon"]}), "must be numbers"),
        (lambda: summary(sum_squares={"a": 12.1}), "Σt² ≤ 12"),
        (lambda: summary(sum_squares={"a": -1}), "cannot give"),
        (lambda: summary(sum_squares={"b": 1}), 'names "b"'),
        (lambda: summary(sum_squares=None), "no total"),
        (lambda: summary(sums={"a": 5}), "have both"),
        (lambda: summary(stop=None), "Give stop"),
        (lambda: summary(n=2), "n is 2"),
        (lambda: LifeTest.from_intervals([1, 3], [1, 2]), "row 2: upper"),
        (lambda: LifeTest.from_intervals([1, INF], [1, INF]), "row 2: the time is infinite"),
        (lambda: LifeTest.from_intervals([1, 2], [1, 2], count=[1, 0.5]), "row 2: the count"),
        (lambda: LifeTest.from_intervals([1, 2], [1, 2], entry=[0, 3]), "row 2: the unit entered"),
        (lambda: LifeTest.from_intervals([1, 2], [1, 2], cause=["a"]), "one for each row"),
        (lambda: LifeTest.from_intervals(pd.Series([1, 2]), pd.Series([2, 1], index=[1, 7])), "index"),
    ],
)
def test_impossible_data_are_refused_by_name(build, message):
    with pytest.raises(cm.DataError, match=message):
        build()


def test_series_of_bounds_are_aligned_by_index():
    data = LifeTest.from_intervals(pd.Series([1, 2]), pd.Series([2, 1], index=[1, 0]))
    assert data == LifeTest.from_intervals([1, 2], [1, 2])
