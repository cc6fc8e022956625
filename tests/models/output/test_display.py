"""A user's dollar signs stay text in a notebook."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import censmix as cm
from censmix.models.output.display import literal_frame

NAME = "$5 or $6"
FRAMES = {
    "index": pd.DataFrame({"x": [1.25]}, [NAME]),
    "columns": pd.DataFrame({NAME: [1.25]}),
    "cell": pd.DataFrame({"x": [1.25], "cause": [NAME]}),
    "category": pd.DataFrame({"x": [1.25], "cause": pd.Categorical([NAME])}),
    "level": pd.DataFrame({"x": [1.25]}, pd.MultiIndex.from_tuples([(1, NAME)])),
    "axis name": pd.DataFrame({"x": [1.25]}).rename_axis(NAME),
}


def assert_literal(frame):
    html = frame._repr_html_()
    assert "$" in html
    assert not re.search(r"(?<!<span>)\$", html)


@pytest.mark.parametrize("plain", FRAMES.values(), ids=FRAMES)
def test_a_dollar_sign_is_text_wherever_it_stands_and_in_derived_frames(plain):
    frame = literal_frame(plain)
    derived = [frame.round(1), frame.loc[frame.index], frame.T, frame.head(), pd.concat([frame, frame])]
    for each in (frame, *derived, pickle.loads(pickle.dumps(frame))):
        assert_literal(each)
    pd.testing.assert_frame_equal(frame, plain)
    assert (repr(frame), frame.to_csv(), frame.to_html()) == (repr(plain), plain.to_csv(), plain.to_html())


def test_a_frame_without_one_is_left_alone():
    plain = pd.DataFrame({"x": [1.0, np.nan], "cause": ["seal", None]})
    assert literal_frame(plain) is plain


def test_attributes_are_kept_and_html_can_be_turned_off():
    plain = FRAMES["cell"].copy()
    plain.attrs["level"] = 0.9
    assert literal_frame(plain).attrs == {"level": 0.9}
    with pd.option_context("display.notebook_repr_html", False):
        assert literal_frame(plain)._repr_html_() is None


def test_the_tables_of_results_are_literal():
    data = cm.LifeTest.from_failures({NAME: [2, 3, 7, 8, 9, 12]})
    model = cm.Mixture({NAME: cm.Exponential()})
    first, second = (cm.fit(model, data, "exact") for _ in range(2))
    assert_literal(cm.crosscheck(first, second).table)
    assert_literal(cm.compare_families(data, {NAME: model}, seed=1).table)
    assert_literal(cm.mle(model, data).table)
    assert_literal(cm.mle(model, data).covariance)
