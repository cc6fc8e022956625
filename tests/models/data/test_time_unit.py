"""The unit of time, from the table to what is shown and saved."""

import json

import pandas as pd
import pytest

import censmix as cm
from censmix.cli import main

FAILED = [1, 1, 0]


def unit(table, **options):
    return cm.LifeTest.from_frame(table | {"failed": FAILED}, **options).unit


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Hours", "hours"),
        ("time (h)", "hours"),
        ("time_h", "hours"),
        ("TimeToFailure [days]", "days"),
        ("life_cycles", "cycles"),
        ("km", "km"),
        ("revolutions", "revolutions"),
        ("time (s)", "seconds"),
        ("time", None),
        ("time(s)", None),
        ("hours (x1000)", None),
        ("thousand hours", None),
        ("ThousandHours", None),
        ("cycles (millions)", None),
        ("k_cycles", None),
        ("miles per day", None),
        ("second failure time", None),
    ],
)
def test_a_name_gives_the_unit_only_where_it_is_sure(name, expected):
    assert unit({name: [3, 7, 15]}, time=name) == expected


def test_cells_dates_and_a_column_of_units_give_it_too():
    assert unit({"time": ["3 h", "7 h", "15 h"]}) == "hours"
    assert unit({"time": [3, 7, 15], "unit": ["hrs", "hours", "h"]}) == "hours"
    assert unit({"time": pd.to_timedelta([3, 7, 15], unit="h")}) == "days"
    assert unit({"time": pd.to_timedelta([3, 7, 15], unit="h")}, unit="minutes") == "minutes"


def test_a_given_unit_names_plain_numbers_and_never_converts_them():
    data = cm.LifeTest.from_frame({"time": [3, 7, 15], "failed": FAILED}, unit="thousand landings")
    assert (data.unit, data.stop) == ("thousand landings", 15)
    assert data.without_causes().unit == data.as_intervals(1).unit == data.unit
    with pytest.raises(cm.DataError, match=r'table says "hours".*never converted'):
        unit({"hours": [3, 7, 15]}, unit="days")
    with pytest.raises(cm.DataError, match="cannot be converted to 'miles'"):
        unit({"time": pd.to_timedelta([3, 7, 15], unit="h")}, unit="miles")
    with pytest.raises(cm.DataError, match="name of a unit"):
        cm.LifeTest.from_failures({"a": [1]}, unit=3)


def test_it_is_shown_and_saved(tmp_path):
    data = cm.LifeTest.from_failures({"a": [2, 3, 7]}, n=5, stop=8, unit="weeks")
    cm.fit(cm.Mixture({"a": cm.Exponential()}), data, "exact").save(tmp_path / "fit.nc")
    posterior = cm.load(tmp_path / "fit.nc")
    assert "B10 (weeks)" in repr(posterior)
    assert "time (weeks)" in repr(posterior.predictive())
    assert posterior.mean_life().attrs["time_unit"] == "weeks"


@pytest.mark.parametrize("method", ["exact", "mle"])
def test_the_command_carries_it_and_keeps_the_names_in_json(method, tmp_path, capsys):
    (file := tmp_path / "a.csv").write_text("cycles,failed\n2,1\n3,1\n7,1\n8,0\n")
    command = ["fit", str(file), "--family", "exponential", "--method", method, "--at", "4"]
    assert main(command) == 0
    text = capsys.readouterr().out
    assert "B10 (cycles)" in text
    assert "time (cycles)" in text
    assert main([*command, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["data"]["unit"], found["reliability"][0]["time"]) == ("cycles", 4)
    assert "B10" in found["summary"]
