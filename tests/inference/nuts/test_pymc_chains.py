"""The fall back to ``pm.sample``, against posteriors that are known in closed form."""

import sys
from dataclasses import dataclass

import numpy as np
import nutpie
import pytensor
import pytest
from reference import CASES, build
from scipy import stats

import censmix as cm
from censmix.inference import nuts
from censmix.inference.nuts import nutpie_chains, pymc_chains
from censmix.inference.nuts.run_settings import NutsSettings
from censmix.inference.search.modes import Mode
from censmix.inference.search.space import Space
from censmix.models.likelihood.observations import Observations

DATA = cm.LifeTest.from_failures({"a": [1, 2, 3, 4, 5, 6]}, n=8, stop=7)
PRIOR = cm.priors.InverseGamma(3, 5)
MODEL = cm.Mixture({"a": cm.Exponential(PRIOR)})
POSTERIOR = stats.invgamma(3 + 6, scale=5 + 21 + 2 * 7)


@dataclass(frozen=True)
class Roundabout(cm.Family):
    """An exponential, written with an operation that cannot be unrolled."""

    scale: cm.Parameter = None

    def log_density(self, t, xp):
        return self.log_survival(t, xp) - xp.log(self.scale)[..., None].cumsum(axis=-1)[..., 0]

    def log_survival(self, t, xp):
        return -t / self.scale


def falls_back(model, reason):
    posterior = cm.fit(model, DATA, seed=1, chains=2)
    assert "pm.sample" in posterior.notes[-1]
    assert reason in posterior.notes[-1]
    row = posterior.estimate().iloc[0]
    assert row.estimate == pytest.approx(POSTERIOR.mean(), abs=4 * row.error)


@pytest.mark.slow
def test_a_formula_that_cannot_be_unrolled_even_in_single_precision():
    with pytensor.config.change_flags(floatX="float32"):
        falls_back(cm.Mixture({"a": Roundabout(PRIOR)}), "cannot be unrolled")


@pytest.mark.slow
def test_a_nutpie_without_the_private_class(monkeypatch):
    monkeypatch.delattr(nutpie.compile_pymc, "CompiledPyMCModel")
    monkeypatch.delattr(nuts, "nutpie_chains")
    monkeypatch.delitem(sys.modules, nutpie_chains.__name__)
    falls_back(MODEL, "ImportError")


@pytest.mark.slow
def test_a_nutpie_whose_private_class_has_other_arguments(monkeypatch):
    monkeypatch.setattr(nutpie_chains, "CompiledPyMCModel", lambda renamed: None)
    falls_back(MODEL, "TypeError")


@pytest.mark.slow
def test_other_modes_are_suppressed_as_in_the_compiled_density():
    observations = Observations(MODEL, DATA)
    modes = [Mode(np.array([1.3]), np.array([[0.3]])), Mode(np.array([1.8]), np.array([[0.2]]), 0.5)]
    settings = NutsSettings(draws=50, chains=2, tune=50, target_accept=0.9, thin=2)
    points, found = pymc_chains.run(observations, modes[0], settings, 1, lambda count: None, modes[1:])
    own, other = (mode.log_mass + mode.log_density(points) for mode in modes)
    assert points.shape == (2, 50, 1)
    assert (other > own).any()
    assert found["lp"] == pytest.approx(
        Space(observations).log_posterior(points) - np.maximum(other - own, 0)
    )


def test_an_interrupt_is_not_turned_into_a_short_trace():
    steps = []

    def advance(count):
        steps.append(count)
        if len(steps) == 150:
            raise KeyboardInterrupt

    mode = Mode(np.array([1.5]), np.array([[0.3]]))
    with pytest.raises(KeyboardInterrupt):
        pymc_chains.run(Observations(MODEL, DATA), mode, NutsSettings(50, 2, 50, 0.9), 1, advance)


@pytest.mark.slow
def test_two_modes_get_their_shares(monkeypatch):
    monkeypatch.setattr(nutpie_chains, "CompiledPyMCModel", lambda renamed: None)
    posterior = cm.fit(*build(CASES["two_modes"]), seed=1, chains=2)
    assert "2 modes" in " ".join(posterior.notes)
    assert "pm.sample" in posterior.notes[-1]
    table = posterior.estimate()
    for label, (mean, _) in CASES["two_modes"]["expected"]["estimates"]["SquaredError"].items():
        assert table.estimate[label] == pytest.approx(mean, abs=4 * table.error[label])
