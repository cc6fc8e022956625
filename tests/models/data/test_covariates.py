"""Covariates are kept, parsed, and stay with their rows."""

import io

import numpy as np
import pandas as pd
import pytest

import censmix as cm


def read(text, *covariates, **options):
    return cm.read(io.StringIO(text), covariates=list(covariates), **options)


def test_numbers_categories_and_gaps():
    data = read("Hours;Status;Volts;Oil\n3;F;1,5;none\n7;F;NA;light\n9;S;2;\n", "Volts", "Oil")
    np.testing.assert_array_equal(data.covariates["Volts"], [1.5, np.nan, 2])
    assert data.covariates["Oil"].fillna("?").tolist() == ["none", "light", "?"]
    assert 'Covariates: "Volts" (numbers, 1 missing), "Oil" (2 categories, 1 missing).' in data.notes
    with pytest.raises(cm.DataError, match='row 3: the covariate "Volts" is missing'):
        cm.Mixture({"a": cm.Exponential(cm.Regression("Volts"))}).with_defaults(data)


def test_a_covariate_takes_no_other_role():
    data = read("hours,count,entry,mode,failed\n3,5,1,x,1\n7,6,2,y,1\n9,7,3,x,0\n", "count", "entry", "mode")
    assert (data.n, data.causes, data.rows.entry.any()) == (3, (), False)
    back = cm.LifeTest.from_frame(data.to_frame())
    assert back == data
    assert back.covariates.to_dict("list") == {"count": [5, 6, 7], "entry": [1, 2, 3], "mode": list("xyx")}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,x\n3,1\n4,hot\n5,2\n", {}, 'row 3: "x" holds "hot", which is not a number'),
        ("time,x\n3,a\n4,#N/A\n5,b\n", {}, 'row 3: "x" holds "#N/A", a spreadsheet error'),
        ("time,y\n3,1\n", {}, 'covariates names "x"'),
        ("time,x\n3,1\n", {"count": "x"}, "two purposes"),
        ("time,x\n3,1\n", {"ignore": "x"}, "two purposes"),
        ("time,x\n3,2020-01-02\n4,2020-03-04\n", {}, "holds dates"),
        ("time,x\n3,a\n5,b\n8,Total\n", {}, "sum up"),
        ("time;x\n3,5;1.25\n", {}, "decimal mark"),
        ("time,at risk,failures,x\n1,9,2,5\n2,7,1,5\n", {}, '"x" cannot be matched'),
        ("failure times,suspension times,x\n11.5,40.5,5\n22.5,,6\n", {}, '"x" cannot be matched'),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(cm.DataError, match=message):
        read(text, "x", **options)


@pytest.mark.parametrize(
    "text",
    [
        "time,failed,count,heat\n5,1,2,80\n6,1,0,70\n5,0,3,80\n7,1,1,90\n7,0,4,90\n",
        "time,failures,suspensions,heat\n5,2,3,80\n6,0,0,70\n7,1,4,90\n",
        "x,c,n,heat\n7,1,4,90\n5,0,2,80\n5,1,3,80\n7,0,1,90\n",
    ],
)
def test_covariates_stay_with_their_units(text):
    data = read(text, "heat")
    expected = cm.LifeTest.from_intervals(
        [5, 5, 7, 7], [5, np.inf, 7, np.inf], count=[2, 3, 1, 4], covariates={"heat": [80, 80, 90, 90]}
    )
    assert data == expected == data.without_causes()
    pd.testing.assert_frame_equal(data.as_intervals(1).covariates, data.covariates)


def test_the_order_of_categories_is_kept_and_written():
    dose = pd.Categorical(["high", "low", "NA"], ["low", "high", "NA"], ordered=True)
    frame = pd.DataFrame({"time": [3, 5, 8], "dose": dose}, index=[9, 2, 2])
    for data in (
        cm.LifeTest.from_frame(frame, covariates="dose"),
        cm.LifeTest.from_intervals([3, 5, 8], [3, 5, 8], covariates={"dose": dose}),
    ):
        for each in (data, cm.LifeTest.from_frame(data.to_frame())):
            pd.testing.assert_frame_equal(each.covariates, pd.DataFrame({"dose": dose}))
    assert cm.LifeTest.from_frame(data.to_frame(), ignore="dose").covariates.empty
