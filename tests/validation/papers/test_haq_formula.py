import numpy as np
import pytest

import censmix as cm
from censmix.validation.papers import haq_information

TRUTH = cm.Mixture({1: cm.Rayleigh(1.8), 2: cm.Rayleigh(1.2), 3: cm.Rayleigh(2.5)}, weights=[0.4, 0.4, 0.2])


@pytest.mark.parametrize("stop", [3.0, 5.0, 100.0])
def test_the_observed_information_inverts_to_the_covariance_of_mle(stop):
    model, data = cm.papers.haq(), TRUTH.simulate(200, stop, seed=1)
    found = cm.mle(model, data)
    information = haq_information(model.with_values(dict(found.table.estimate)), data)
    covariance = found.covariance.loc[information.index, information.columns]
    assert np.linalg.inv(information) == pytest.approx(covariance.to_numpy(), rel=1e-4, abs=1e-8)


def test_the_expected_information_is_the_mean_of_the_observed():
    rng = np.random.default_rng(2)
    design = cm.designs.TypeI(500, stop=3)
    observed = np.array([haq_information(TRUTH, TRUTH.simulate(design, seed=rng)) for _ in range(200)])
    error = observed.std(axis=0) / np.sqrt(len(observed))
    assert (np.abs(observed.mean(axis=0) - haq_information(TRUTH, design).to_numpy()) < 4 * error).all()


def test_a_long_test_has_the_information_of_a_complete_one():
    long, complete = (haq_information(TRUTH, d) for d in (cm.designs.TypeI(50, 1e3), cm.designs.Complete(50)))
    assert long.to_numpy() == pytest.approx(complete.to_numpy())
    assert complete.loc["scale[1]", "scale[1]"] == pytest.approx(4 * 50 * 0.4 / 1.8**2)


def test_equation_10_vanishes_at_the_maximum_only_with_a_plus_sign():
    data = TRUTH.simulate(200, 3.0, seed=1)
    estimate = cm.mle(cm.papers.haq(), data).table.estimate
    theta, p = (np.array([estimate[f"{name}[{j}]"] for j in "123"]) for name in ("scale", "weight"))
    r, squares = (np.array([totals[j] for j in "123"]) for totals in (data.failures, data.sum_squares))
    alive = p * np.exp(-(data.stop**2) / (2 * theta**2))
    own = -2 * r / theta + squares / theta**3
    survivors = data.stop**2 * data.survivors * alive / (theta**3 * alive.sum())
    assert own + survivors == pytest.approx(0, abs=1e-4)
    assert np.abs(own - survivors).min() > 1


def test_other_models_and_tests_are_refused():
    with pytest.raises(cm.ModelError, match="Rayleighs"):
        haq_information(cm.Mixture({1: cm.Exponential(1)}), cm.designs.Complete(5))
    with pytest.raises(cm.ModelError, match="not a distribution"):
        haq_information(cm.papers.haq(), cm.designs.Complete(5))
    with pytest.raises(cm.ModelError, match="TypeI"):
        haq_information(TRUTH, cm.designs.TypeII(5, 3))
