"""The plot of a prior's reliability curves."""

import numpy as np
import pytest

import censmix as cm


def test_the_median_and_the_band_are_the_priors():
    ax = cm.plots.prior_reliability(cm.Exponential(cm.priors.between(200, 800)), until=400, curves=5)
    times, median = ax.lines[0].get_data()
    # Of 4,096 draws, these quantiles of the reliability have standard errors of at most 0.004.
    assert median == pytest.approx(np.exp(-times / 400), abs=0.016)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert [y[x == 400].min(), y[x == 400].max()] == pytest.approx(np.exp([-2, -0.5]), abs=0.016)
    assert len(ax.lines) == 6


def test_a_cured_part_levels_the_curves():
    ax = cm.plots.prior_reliability(
        cm.Mixture({"a": cm.Exponential(1), "b": cm.Cured()}), until=50, level=None
    )
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(0.5, abs=0.032)
    assert not ax.collections


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (cm.Weibull(), "with_defaults"),
        (cm.Exponential(cm.priors.Flat()), "improper"),
        (cm.Exponential(2), "no priors"),
        ("Weibull", "needs a Mixture"),
    ],
)
def test_refusals(model, words):
    with pytest.raises(cm.ModelError, match=words):
        cm.plots.prior_reliability(model)
