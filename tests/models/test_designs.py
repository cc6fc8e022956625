"""Simulated life tests, against what is known of each design in closed form."""

import numpy as np
import pytest
from scipy import stats

import censmix as cm
from censmix import designs

TRUTH = cm.Mixture({"a": cm.Exponential(1), "b": cm.Weibull(2, 3)}, [0.4, 0.6])
LAWS = {"a": (0.4, stats.expon()), "b": (0.6, stats.weibull_min(2, scale=3))}
CURE = cm.Mixture({"weak": cm.Exponential(2), "strong": cm.Cured()}, [0.25, 0.75])
LIFETIMES = np.array([4.0, 1, 3, 2, 5])
INF = np.inf


def assert_binomial(count, n, p):
    assert abs(count - n * p) < 4 * np.sqrt(n * p * (1 - p))


@pytest.mark.parametrize(
    ("design", "lower", "upper"),
    [
        (designs.Complete(5), LIFETIMES, LIFETIMES),
        (designs.TypeI(5, 3), [3, 1, 3, 2, 3], [INF, 1, 3, 2, INF]),
        (designs.TypeII(5, 2), [2, 1, 2, 2, 2], [INF, 1, INF, 2, INF]),
        (designs.Hybrid(5, 3.5, 2), [2, 1, 2, 2, 2], [INF, 1, INF, 2, INF]),
        (designs.Hybrid(5, 1.5, 2), [1.5, 1, 1.5, 1.5, 1.5], [INF, 1, INF, INF, INF]),
        (designs.Hybrid(5, 3.5, 2, "last"), [3.5, 1, 3, 2, 3.5], [INF, 1, 3, 2, INF]),
        (designs.ProgressiveTypeII(5, [0, 3]), [2, 1, 2, 2, 2], [INF, 1, INF, 2, INF]),
        (designs.Inspections(5, [4, 1.5]), [1.5, 0, 1.5, 1.5, 4], [4, 1.5, 4, 4, INF]),
    ],
    ids=lambda value: repr(value) if isinstance(value, designs.Design) else "",
)
def test_what_each_design_sees(design, lower, upper):
    np.testing.assert_array_equal(design.bounds(LIFETIMES, np.random.default_rng(1)), [lower, upper])


def test_type_one_failures_follow_each_components_law():
    data = TRUTH.simulate(20_000, 2.5, seed=1)
    frame = data.to_frame()
    assert (data.stop, data.stopped_by, data.causes) == (2.5, "time", ("a", "b"))
    assert frame.cause[~frame.failed].isna().all()
    for cause, (weight, law) in LAWS.items():
        assert_binomial(data.failures[cause], 20_000, weight * law.cdf(2.5))
        assert stats.kstest(law.cdf(frame.time[frame.cause == cause]) / law.cdf(2.5), "uniform").pvalue > 1e-4


def test_type_two_ends_at_a_beta_distributed_quantile():
    rng = np.random.default_rng(1)
    stops = [TRUTH.simulate(12, failures=5, seed=rng).stop for _ in range(1000)]
    assert stats.kstest(TRUTH.cdf(stops), stats.beta(5, 8).cdf).pvalue > 1e-4


def test_progressive_censoring_gives_independent_exponential_spacings():
    # With exponential lifetimes, each gap between failures times the number at risk is exponential.
    design, at_risk, rng = (
        designs.ProgressiveTypeII(14, [4, 0, 3, 3]),
        [14, 9, 8, 4],
        np.random.default_rng(1),
    )
    spacings = []
    for _ in range(4000):
        lower, upper = design.bounds(rng.exponential(size=14), rng)
        failures = np.sort(lower[upper < INF])
        assert [np.sum(lower[upper == INF] == t) for t in failures] == [4, 0, 3, 3]
        spacings.append(np.diff(failures, prepend=0) * at_risk)
    assert stats.kstest(spacings, "expon").pvalue.min() > 1e-4


def test_random_censoring_races_failure_against_withdrawal():
    data = cm.Mixture({"a": cm.Exponential(1)}).simulate(
        designs.RandomCensoring(20_000, cm.Exponential(3)), seed=1
    )
    assert_binomial(data.survivors, 20_000, 0.25)
    assert stats.kstest(data.rows.lower, stats.expon(scale=0.75).cdf).pvalue > 1e-4


@pytest.mark.parametrize(("n", "sizes"), [(30, [9, 21]), (7, [2, 5]), (1, [0, 1])])
def test_fixed_allocation_gives_each_component_its_share(n, sizes):
    data = cm.Mixture(TRUTH.components, [0.3, 0.7]).simulate(n, allocation="fixed", seed=1)
    assert list(data.failures.values()) == sizes


def test_a_seed_repeats_a_simulation():
    assert TRUTH.simulate(20, 2, seed=1) == TRUTH.simulate(20, 2, seed=1) != TRUTH.simulate(20, 2, seed=2)


def test_cured_units_survive_any_stop():
    assert_binomial(CURE.simulate(4000, 1e6, seed=1).survivors, 4000, 0.75)


@pytest.mark.parametrize(
    "design", [designs.Complete(40), designs.TypeII(40, 39), designs.ProgressiveTypeII(40, [0] * 40)]
)
def test_a_test_that_waits_for_cured_units_is_refused(design):
    with pytest.raises(cm.ModelError, match="never end"):
        CURE.simulate(design, seed=1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: designs.Complete(0), "at least 1"),
        (lambda: designs.Complete(10**9), "at most"),
        (lambda: designs.TypeI(5, -1), "above zero"),
        (lambda: designs.TypeII(5, 6), "cannot give 6"),
        (lambda: designs.Hybrid(5, 1, 2, "both"), "first"),
        (lambda: designs.ProgressiveTypeII(5, [1, 1]), "do not add up"),
        (lambda: designs.ProgressiveTypeII(5, 4), "list of numbers"),
        (lambda: designs.RandomCensoring(5, 3), "must be a family"),
        (lambda: designs.RandomCensoring(5, cm.Exponential()), "unknown"),
        (lambda: designs.Inspections(5, []), "at least one"),
        (lambda: designs.Inspections(5, 3), "list of numbers"),
        (lambda: TRUTH.simulate(designs.Complete(5), 3), "already says"),
        (lambda: TRUTH.simulate(5, seed=-1), "seed must be"),
        (lambda: TRUTH.simulate(5, seed="one"), "seed must be"),
        (lambda: cm.Mixture({"a": cm.Weibull(0.005, 1)}).simulate(1000, seed=1), "never end"),
        (lambda: TRUTH.simulate(5, allocation="even"), "random"),
    ],
)
def test_an_impossible_design_is_refused(build, message):
    with pytest.raises(cm.ModelError, match=message):
        build()
