"""A failure at time 0 belongs to the components that have a density there."""

import numpy as np
import pytest
from scipy import stats

import censmix as cm

MODEL = cm.Mixture({"early": cm.Exponential(), "worn": cm.LogNormal()})
RNG = np.random.default_rng(0)
TIMES = np.concatenate([[0, 0], RNG.exponential(1, 25), RNG.lognormal(3, 0.2, 40)])
DATA = cm.LifeTest.from_intervals(TIMES, TIMES)


def log_densities(values):
    early = values["weight[early]"] * stats.expon.pdf(TIMES, scale=values["scale[early]"])
    worn = values["weight[worn]"] * stats.lognorm.pdf(
        TIMES, values["shape[worn]"], scale=values["scale[worn]"]
    )
    return np.log(early + worn)


def test_maximum_likelihood():
    found = cm.mle(MODEL, DATA)
    assert found.converged
    assert found.loglik == pytest.approx(log_densities(found.table.estimate).sum())
    assert found.table.estimate["scale[early]"] == pytest.approx(TIMES[:27].mean(), rel=0.01)


def test_nuts_and_its_pointwise_log_likelihood():
    posterior = cm.fit(MODEL, DATA, seed=1)
    assert posterior.converged
    (pointwise,) = posterior.extend_idata("log_likelihood")["log_likelihood"].data_vars.values()
    first = {label: draws[0, 0] for label, draws in posterior.draws.items()}
    np.testing.assert_allclose(np.sort(pointwise[0, 0]), np.sort(log_densities(first)))


def test_it_is_the_same_as_naming_the_cause():
    def fitted(cause):
        times = [0, 1, 2, 18, 20, 25]
        data = cm.LifeTest.from_intervals(times, times, cause=[cause, *["early"] * 2, *["worn"] * 3])
        return cm.fit(MODEL, data, "exact").estimate().estimate

    np.testing.assert_allclose(fitted("early|worn"), fitted("early"))


def test_the_row_that_no_candidate_can_own_is_named():
    data = cm.LifeTest.from_intervals([0, 3, 0], [0, 3, 0], cause=[None, None, "worn"])
    with pytest.raises(cm.DataError, match="row 3: a failure at time 0"):
        cm.mle(MODEL, data)
