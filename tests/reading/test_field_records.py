"""Maintenance and laboratory records, whose further columns and rows must not mislead."""

import math

import pytest

import censmix as cm

INF = math.inf


@pytest.fixture
def read(tmp_path):
    def reader(rows, **options):
        path = tmp_path / "records.csv"
        path.write_text(rows.replace(" / ", "\n") + "\n", encoding="utf-8")
        return cm.read(path, **options)

    return reader


@pytest.mark.parametrize(
    "rows",
    [
        "Hours,Pass/Fail / 3,F / 7,F / 15,P",
        "Hours,Verdict / 3,F / 7,F / 15,P",
        "Hours,Status / 3,Failed / 7,Failed / 15,In use",
        "Cycles / 3 / 7 / >15",
        "Hours from,Hours to / 3,3 / 7,7 / 15,*",
        "Last good inspection (h),Found failed (hours) / 3,3 / 7,7 / 15,",
        "Hours,Status,Condition at start,Initial hours / 3,F,average,0 / 7,F,average,0 / 15,S,new,0",
        "Operating hours,Status,Installed,Removed / 3,F,2021-03-15,2021-04-15 / 7,F,2021-03-15, / 15,S,2021-03-15,",
    ],
)
def test_usual_habits_are_read_as_meant(read, rows):
    assert read(rows) == cm.LifeTest.from_intervals([3, 7, 15], [3, 7, INF])


@pytest.mark.parametrize("name", ["Qty affected", "Pcs", "Samples", "# failed", "No. of test pieces"])
def test_a_likely_count_is_not_left_out(read, name):
    rows = f"Hours,Status,{name} / 3,F,2 / 15,S,40"
    with pytest.raises(cm.DataError, match="number of units in each row"):
        read(rows)
    assert read(rows, count=name).n == read(rows.replace(name, "# of units")).n == 42


@pytest.mark.parametrize(
    "name", ["Start hours", "Start age", "Hours at install", "Previous inspection", "Last OK"]
)
def test_an_earlier_age_is_not_left_out(read, name):
    rows = f"{name},Hours,Failed / 1,3,1 / 5,15,0"
    with pytest.raises(cm.DataError, match="earlier age"):
        read(rows)
    assert read(rows, entry=name) == cm.LifeTest.from_intervals([3, 15], [3, INF], entry=[1, 5])
    assert read(rows, ignore=name) == cm.LifeTest.from_intervals([3, 15], [3, INF])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Entry (months),Time (years) / 3,10 / 5,12", "in months and .* in years"),
        ("Lower days,Upper [h] / 3,100 / 5,200", "in days and .* in hours"),
        ("Installed,Failure date,Labor hours / 2021-03-15,2022-06-01,3", "--start Installed"),
        ("Age (h),Outage hours / 1000,3 / 2000,2", "--time 'Age"),
        ("ID,Hours,Mode / a,1,x / b,2, / Total units,3,", "row 4.*sum up"),
        ("ID,Hours,Mode / a,1,x / b,3, / Avg,2, / Min,1, / Max,3, / Range,2,", "row 4.*sum up"),
        ("ID,Hours,Mode / a,1,x / Subtotal,1," + " / b,2,x" * 12, "row 3.*sum up"),
        ("Hours,Mode,Qty / 100,x,3 / 200,y,2 / 300,,40 / 600,,45", "row 5.*sum of the rows above"),
        ("Hours,Reason / 3,Seal / 7,Preventive replacement", "may be a cause or mark a survivor"),
        ("Hours,Reason / 3,Seal / 7,No fault found", "may be a cause or mark a survivor"),
        ("Hours,Failed,Removed / 1,1,0 / 2,0,3 / 3,1,2", "rows of their own"),
    ],
)
def test_what_would_be_misread_is_refused(read, rows, words):
    with pytest.raises(cm.DataError, match=words):
        read(rows)


def test_remarks_in_a_column_of_causes(read):
    data = read("Hours,Mode / 1,Seal / 2,Shaft / 3,Seal or Shaft / 4,TBD / 5,Did not fail / 6,Active")
    assert (data.causes, data.survivors) == (("Seal", "Shaft", "Seal or Shaft"), 2)
    assert any('write "Seal|Shaft"' in note for note in data.notes)
