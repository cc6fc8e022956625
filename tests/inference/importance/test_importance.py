"""Importance sampling against independent references, closed forms and the exact route."""

import numpy as np
import pytest
from checkout import python
from reference import CASES, GENERAL, build

import censmix as cm
from censmix.inference.importance import sampler
from censmix.inference.importance.proposal import Proposal
from censmix.inference.search.modes import Mode
from censmix.inference.search.shortening import shortened
from censmix.inference.search.space import Space
from censmix.models.observations import Observations


@pytest.mark.parametrize("name", CASES)
def test_the_single_stop_references(name):
    expected = CASES[name]["expected"]
    posterior = cm.fit(*build(CASES[name]), "importance", seed=1)
    table = posterior.estimate()
    for label, (mean, variance) in expected["estimates"]["SquaredError"].items():
        assert table.error[label] <= 0.005 * variance**0.5
        assert table.estimate[label] == pytest.approx(mean, abs=4 * table.error[label])
    if "log_evidence" in expected:
        assert posterior.log_evidence == pytest.approx(expected["log_evidence"], abs=0.01)


@pytest.mark.parametrize("name", GENERAL)
def test_the_general_references(name):
    case, expected = GENERAL[name], GENERAL[name]["expected"]
    posterior = cm.fit(*build(case), "importance", seed=1)
    table = posterior.estimate()
    table.loc["reliability"] = posterior.reliability(case["reliability_at"]).iloc[0]
    for label, known in expected["means"].items():
        assert table.error[label] <= 0.005 * known["sd"]
        assert table.estimate[label] == pytest.approx(
            known["mean"], abs=4 * np.hypot(table.error[label], known["error"])
        )
    assert posterior.log_evidence == pytest.approx(expected["log_evidence"][0], abs=0.01)


@pytest.mark.slow
def test_it_needs_neither_pymc_nor_pytensor(tmp_path):
    code = """
import sys, censmix as cm
data = cm.LifeTest.from_intervals([1, 2, 5, 3], [1, 4, 5, float("inf")], cause=["a", None, "b", None])
cm.fit(cm.Mixture({"a": cm.Weibull(), "b": cm.Exponential()}), data, "importance").summary()
print(sorted({"pymc", "pytensor", "nutpie"} & set(sys.modules)))
"""
    assert python("-c", code, cwd=tmp_path).strip() == "[]"


def test_mirror_images_count_in_the_evidence():
    """Without causes, the evidence is the sum of those of every way to label the failures."""
    times, prior = np.array([0.4, 1.1, 6.0, 9.0]), cm.priors.InverseGamma(3, 8)
    model = cm.Mixture({"a": cm.Exponential(prior), "b": cm.Exponential(prior)})
    ways = [np.array([i >> j & 1 for j in range(4)], bool) for i in range(16)]
    labelled = (cm.LifeTest.from_failures({"a": times[way], "b": times[~way]}) for way in ways)
    expected = np.logaddexp.reduce([cm.fit(model, data, "exact").log_evidence for data in labelled])
    posterior = cm.fit(model, cm.LifeTest.from_intervals(times, times), "importance", seed=1)
    assert posterior.log_evidence == pytest.approx(expected, abs=4 * posterior.log_evidence_error)


def test_weights_that_cannot_be_trusted_are_a_problem(monkeypatch):
    def far_too_narrow(space, proposal, *_):
        return Proposal([Mode(each.centre, each.factor / 300) for each in proposal.fitted])

    monkeypatch.setattr(sampler, "_adapted", far_too_narrow)
    monkeypatch.setattr(sampler, "MOST_POINTS", 512)
    with pytest.warns(cm.ConvergenceWarning, match="Pareto's k"):
        assert not cm.fit(*build(CASES["radar_tubes_flat"]), "importance", seed=1).converged


@pytest.mark.parametrize("failures", range(3))
def test_a_default_fit_converges_with_next_to_no_failures(failures):
    data = cm.LifeTest.from_failures({"a": [30, 70][:failures]}, n=20, stop=100)
    model, loss = cm.Mixture({"a": cm.Weibull()}), cm.losses.SquaredLog()
    posterior = cm.fit(model, data, seed=1)
    assert posterior.converged
    assert (posterior.method == "importance") == ("NUTS failed" in posterior.notes[0])
    found, expected = posterior.estimate(loss), cm.fit(model, data, "exact").estimate(loss)
    assert (abs(found.estimate - expected.estimate) < 4 * found.error).all()


def test_long_data_are_shortened_without_changing_the_likelihood():
    truth = cm.Mixture({"a": cm.Weibull(0.8, 5), "b": cm.Weibull(4, 9)}, [0.4, 0.6])
    data = truth.simulate(cm.designs.RandomCensoring(20_000, cm.Exponential(15)), seed=1)
    space = Space(Observations(cm.Mixture({"a": cm.Weibull(), "b": cm.Weibull()}), data))
    short = shortened(space)
    assert sum(term.group.count.size for term in short.observations.terms) < data.n / 4
    points = np.log([0.8, 4, 5, 9, 0.8]) + np.random.default_rng(0).normal(0, 0.05, (20, 5))
    np.testing.assert_allclose(short.log_likelihood(points), space.log_likelihood(points), rtol=0, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ge_type_ii", "two_modes", "shifted_gompertz_all_unknown"])
def test_the_errors_are_honest(name):
    model, data = build(CASES[name])
    expected = cm.fit(model, data, "exact").estimate().estimate
    tables = (cm.fit(model, data, "importance", seed).estimate() for seed in range(200))
    spread = np.std([(table.estimate - expected) / table.error for table in tables], axis=0)
    print(name, spread.round(2))
    assert ((spread > 0.8) & (spread < 1.25)).all()
