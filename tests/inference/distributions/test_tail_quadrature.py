"""A moment that hangs on a tail beyond the draws is marked, and an ordinary one is not."""

import numpy as np
import pytest

import censmix as cm
from censmix.inference.nuts.source import Nuts
from censmix.inference.results.posterior import Posterior


@pytest.fixture(scope="module")
def circuits():
    """The scale's variance, 2.3e6, comes from a ridge that holds a hundred-thousandth of the posterior."""
    model = cm.Mixture({"defective": cm.Weibull(), "sound": cm.Cured()})
    return cm.fit(model, cm.datasets.integrated_circuits(), "exact", seed=0, draws=20_000)


@pytest.mark.parametrize("part", range(20))
@pytest.mark.slow
def test_draws_that_miss_the_ridge_are_right_or_marked(circuits, part):
    draws = {label: values[:, 1000 * part : 1000 * (part + 1)] for label, values in circuits.draws.items()}
    posterior = Posterior(Nuts(circuits.observations, 0, draws, {}))
    row, exact = (each.estimate().loc["scale[defective]"] for each in (posterior, circuits))
    assert "unreliable" in row.note
    assert "estimate is unreliable" in row.note or abs(row.estimate - exact.estimate) < 5 * row.error
    assert posterior.estimate().note["shape[defective]"] == ""
    assert posterior.reliability(100).note.iloc[0] == ""
    assert "unreliable" in posterior.estimate(lambda d, truth: (d - truth) ** 2).note["scale[defective]"]


def test_the_ridge_has_about_its_true_mass(circuits):
    draws = {label: values[:, :1000] for label, values in circuits.draws.items()}
    tail_nodes = Nuts(circuits.observations, 0, draws, {}).tail_nodes
    far = tail_nodes.sample.draws["scale[defective]"].ravel() > 1e5
    expected = 1 - circuits.marginal("scale[defective]").cdf(1e5)
    # The tail_nodes lie a factor of e^1.5 apart, over which the tail falls about eightfold.
    assert expected / 8 < np.exp(tail_nodes.log_p[far]).sum() < expected * 8
