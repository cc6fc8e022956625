"""Replicates are watched as the data were, and in a way that the likelihood allows."""

import numpy as np
import pytest
from scipy import stats

import censmix as cm
from censmix.inference.results.replication import ObservationScheme
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.row_likelihood import log_likelihood

MODEL = cm.Mixture({"a": cm.Exponential(), "b": cm.Weibull(shape=2), "c": cm.Rayleigh(6)})
VALUES = {"scale[a]": 3.0, "scale[b]": 5.0, "weight[a]": 0.3, "weight[b]": 0.5, "weight[c]": 0.2}
TRUTH = MODEL.with_values(VALUES)
INF = np.inf
RANDOM = np.random.default_rng(0).uniform(1, 8, 60)
CAUSES = ["a", "b", "c", "a|b"] * 15


def simulated(design):
    return TRUTH.simulate(design, seed=1)


TESTS = {
    "type I": simulated(cm.designs.TypeI(60, 4)),
    "type II": simulated(cm.designs.TypeII(60, 25)),
    "progressive": simulated(cm.designs.ProgressiveTypeII(30, [5, 0, 0, 10, 0, 9])),
    "random": simulated(cm.designs.RandomCensoring(200, cm.Exponential(6))),
    "inspections": simulated(cm.designs.Inspections(60, [1, 2, 4, 6])),
    "complete": simulated(cm.designs.Complete(30)),
    "double": cm.LifeTest.from_intervals([0, 2.5, 4, 6], [2, 2.5, 4, INF], count=[20, 10, 10, 10]),
    "once": cm.LifeTest.from_intervals(np.where(RANDOM < 4, RANDOM, 0), np.where(RANDOM < 4, INF, RANDOM)),
    "own": cm.LifeTest.from_intervals(RANDOM, RANDOM + np.tile([0, 1, 2.5, INF], 15)),
    "late": cm.LifeTest.from_intervals(RANDOM + 1, RANDOM + np.tile([1, 1, INF], 20), entry=RANDOM / 2),
    "late inspections": cm.LifeTest.from_intervals([0, 3, 6], [3, 6, INF], entry=[1, 2, 4], count=[20] * 3),
    "masked": cm.LifeTest.from_intervals(
        [*RANDOM, 1, 9, 9],
        [*RANDOM, 1, INF, INF],
        cause=[*CAUSES, None, None, "b"],
        count=[1] * 60 + [10] * 3,
    ),
}


def replicates(data, size=2000, model=MODEL, values=VALUES):
    values = {label: np.full(size, value) for label, value in values.items()}
    return ObservationScheme(Observations(model, data)).replicate(values, np.random.default_rng(1))


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.slow
def test_the_likelihood_holds_for_the_replicates(name):
    """The score has mean zero at the truth only if censoring and masking can be ignored."""
    scheme, rng = ObservationScheme(Observations(MODEL, TESTS[name])), np.random.default_rng(2)
    moves = 1e-5 * np.array([[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, -1, 0], [0, 0, 0, 1, -1]])
    points = np.array(list(VALUES.values())) + np.concatenate([moves, -moves])
    population = MODEL.population(dict(zip(VALUES, points.T[..., None], strict=True)))
    tests = (Observations(MODEL, scheme.life_test(VALUES, rng)) for _ in range(300))
    scores = [np.subtract(*log_likelihood(population, test.terms).reshape(2, 4)) for test in tests]
    assert (np.abs(np.mean(scores, axis=0)) < 4 * stats.sem(scores)).all()


def test_type_ii_ends_at_the_same_failure_also_when_read_from_a_table():
    lower, upper, _ = replicates(cm.LifeTest.from_frame(TESTS["type II"].to_frame()))
    assert (np.isfinite(upper).sum(axis=1) == 25).all()
    assert stats.kstest(TRUTH.cdf(lower.max(axis=1)), stats.beta(25, 36).cdf).pvalue > 1e-3


def test_progressive_removals_are_repeated():
    lower, upper, _ = replicates(TESTS["progressive"], 20)
    for times, ends in zip(lower, upper, strict=True):
        assert [(times == t).sum() - 1 for t in np.sort(ends)[:6]] == [5, 0, 0, 10, 0, 9]


def test_random_censoring_withdraws_as_many_as_the_true_design():
    data = simulated(cm.designs.RandomCensoring(3000, cm.Exponential(6)))
    share = np.isinf(replicates(data, 100).upper).mean()
    expected = stats.expon(scale=6).expect(TRUTH.sf)
    assert share == pytest.approx(expected, abs=4 * (expected * (1 - expected) / 3000) ** 0.5)


def test_inspections_are_repeated():
    lower, upper, _ = replicates(TESTS["inspections"])
    pairs, counts = np.unique([lower.ravel(), upper.ravel()], axis=1, return_counts=True)
    assert pairs.T.tolist() == [[0, 1], [1, 2], [2, 4], [4, 6], [6, INF]]
    assert stats.chisquare(counts, np.diff(TRUTH.cdf([0, 1, 2, 4, 6, INF])) * counts.sum()).pvalue > 1e-3
    lower, upper, _ = replicates(TESTS["double"])
    assert (
        (lower == 0) & (upper == 2) | (lower == upper) & (lower > 2) | (lower == 6) & (upper == INF)
    ).all()
    lower, upper, _ = replicates(TESTS["once"])
    assert (np.where(lower == 0, upper, lower) == RANDOM).all()


def test_late_units_are_those_that_lived_to_enter():
    data = cm.LifeTest.from_intervals([9], [9], cause=["a"], entry=[4])
    lower, _, code = replicates(data, 5000)
    assert stats.kstest(lower.ravel(), lambda t: 1 - TRUTH.sf(t) / TRUTH.sf(4)).pvalue > 1e-3
    assert stats.binomtest(int((code == 0).sum()), 5000, 0.3 * np.exp(-4 / 3) / TRUTH.sf(4)).pvalue > 1e-3


def test_causes_are_hidden_as_they_were():
    assert (replicates(TESTS["type I"].without_causes()).code == -1).all()
    _, upper, code = replicates(TESTS["masked"])
    assert set(code[np.isfinite(upper)]) == {-1, 0, 1, 2, 3}
    assert (code[np.isfinite(upper)] == -1).mean() == pytest.approx(1 / 7, abs=0.005)
    assert (code[np.isinf(upper)] == -1).mean() == pytest.approx(1 / 2, abs=0.03)


def test_a_test_of_units_that_never_fail_still_ends():
    model = cm.Mixture({"a": cm.Exponential(), "cured": cm.Cured()})
    data = cm.LifeTest.from_failures({"a": [1, 2, 3, 4]}, n=5)
    lower, _, code = replicates(data, 200, model, {"scale[a]": 1.0, "weight[a]": 0.5, "weight[cured]": 0.5})
    assert lower.max() == 4
    assert set(code.flat) == {-1, 0}
