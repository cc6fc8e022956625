"""Posteriors that the plots' tests share."""

import pytest
from matplotlib import pyplot

import censmix as cm


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def inverse_gamma():
    """Three failures and a total time of 28 under Jeffreys' prior: the scale is InverseGamma(3, 28)."""
    data = cm.LifeTest.from_failures({"a": [2, 3, 7]}, n=5, stop=8)
    return cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, "exact", seed=1)
