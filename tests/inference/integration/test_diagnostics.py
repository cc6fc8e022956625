import arviz as az
import numpy as np
import pytest
from scipy import signal

from censmix.inference.integration.diagnostics import diagnose, effective_size


@pytest.mark.parametrize("memory", [-0.5, 0, 0.6, 0.98])
@pytest.mark.parametrize("shape", [(4, 1000), (2, 301)])
@pytest.mark.parametrize("digits", [1, 12])
def test_they_equal_arvizs(memory, shape, digits):
    rng = np.random.default_rng(3)
    x = np.exp(signal.lfilter([1], [1, -memory], rng.normal(size=shape)) / 3).round(digits)
    expected = [az.rhat(x), az.ess(x, method="bulk"), az.ess(x, method="tail", prob=(0.05, 0.95))]
    assert diagnose({"x": x}).loc["x"].tolist() == pytest.approx(np.array(expected), rel=1e-3)
    assert effective_size(x) == pytest.approx(az.ess(x, method="mean"), rel=1e-3)


def test_a_stuck_chain_and_too_few_draws_do_not_pass():
    x = np.random.default_rng(0).normal(size=(4, 500))
    x[0] = 0.3
    assert diagnose({"x": x}).r_hat.item() > 1.1
    assert not diagnose({"x": np.ones((4, 500))}).r_hat.item() < 1.01
    assert diagnose({"x": x[:, :3]}).isna().all(axis=None)
