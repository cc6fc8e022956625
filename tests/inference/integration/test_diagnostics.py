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
    summary = az.summary(az.from_dict({"posterior": {"x": x}}), kind="diagnostics", round_to="none")
    expected = summary.loc["x", ["r_hat", "ess_bulk", "ess_tail"]].tolist()
    assert diagnose({"x": x}).loc["x"].tolist() == pytest.approx(expected, rel=1e-9)
    assert effective_size(x) == pytest.approx(az.ess(x, method="mean"), rel=1e-9)


def test_a_stuck_chain_and_too_few_draws_do_not_pass():
    x = np.random.default_rng(0).normal(size=(4, 500))
    x[0] = 0.3
    assert diagnose({"x": x}).r_hat.item() > 1.1
    assert not diagnose({"x": np.ones((4, 500))}).r_hat.item() < 1.01
    assert diagnose({"x": x[:, :3]}).isna().all(axis=None)


@pytest.mark.parametrize("unit", [1e-200, 1e-20, 1e200])
def test_the_unit_makes_no_difference(unit):
    x = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(4, 500)))
    assert effective_size(unit * x) == pytest.approx(az.ess(x, method="mean"), rel=1e-9)
    assert diagnose({"x": unit * x}).to_numpy() == pytest.approx(diagnose({"x": x}).to_numpy(), rel=1e-3)


def test_a_constant_has_as_many_effective_draws_as_draws():
    assert effective_size(np.zeros((2, 50))) == 100
