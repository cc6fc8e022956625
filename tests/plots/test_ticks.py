"""Tick labels, as they are drawn."""

from itertools import pairwise

import numpy as np
import pytest
from matplotlib import pyplot

import censmix as cm
from censmix import plots


def drawn_labels(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return [label.get_window_extent() for place, label in ticks if low <= place <= high and label.get_text()]


@pytest.mark.parametrize(("shape", "scale"), [(0.25, 1e4), (1.0, 3e5), (3.0, 2e-4), (40.0, 123456.0)])
@pytest.mark.slow
def test_labels_have_room_and_name_the_unit(shape, scale):
    times = scale * (-np.log1p(-np.linspace(0.02, 0.98, 25))) ** (1 / shape)
    data = cm.LifeTest.from_failures({"a": times}, unit="$h$")
    posterior = cm.fit(cm.Mixture({"a": cm.Weibull(shape)}), data, "exact", seed=1, draws=100)
    for name in ("kaplan_meier", "probability", "hazard", "timeline", "predictive", "marginal"):
        figure, ax = pyplot.subplots(figsize=(3.2, 2.6))
        getattr(plots, name)(posterior, *["scale[a]"] * (name == "marginal"), ax=ax)
        figure.draw_without_rendering()
        assert ax.get_xlabel().endswith(" ($h$)"), name
        assert len(drawn_labels(ax.xaxis)) >= 2, name
        for axis in (ax.xaxis, ax.yaxis):
            assert not any(a.overlaps(b) for a, b in pairwise(drawn_labels(axis))), name
        pyplot.close(figure)
