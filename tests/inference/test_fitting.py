"""What ``fit`` refuses, what it says, and what must not change its answer."""

import numpy as np
import pandas as pd
import pytest

import censmix as cm
from censmix import losses

FAMILIES = [
    cm.Rayleigh,
    cm.HalfNormal,
    cm.Exponential,
    cm.Weibull,
    cm.GeneralizedExponential,
    cm.ShiftedGompertz,
]
COLUMNS = ["estimate", "risk", "lower", "upper"]


def generated(seed):
    """Families with default priors, and a table of units whose times are rounded so that some tie."""
    rng = np.random.default_rng(seed)
    causes = list("abc"[: rng.integers(2, 4)])
    truth = cm.Mixture(
        {c: cm.Weibull(rng.uniform(1, 3), rng.uniform(2, 5)) for c in causes}, [1 / len(causes)] * len(causes)
    )
    frame = truth.simulate(int(rng.integers(50, 120)), round(rng.uniform(3, 6), 1), seed=rng).to_frame()
    frame["time"] = np.maximum(frame["time"].round(1), 0.1)
    return {cause: FAMILIES[rng.integers(len(FAMILIES))]() for cause in causes}, frame


def answers(components, frame):
    posterior = cm.fit(cm.Mixture(components), cm.LifeTest.from_frame(frame), "exact")
    return posterior, posterior.estimate(level=0.9)[COLUMNS]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_labels_counts_and_units_change_nothing_else(seed):
    components, frame = generated(seed)
    posterior, table = answers(components, frame)
    bounds = posterior.predictive().interval()

    names = {"a": "z", "b": "y", "c": "x"}
    renamed = {names[cause]: components[cause] for cause in reversed(components)}
    other, found = answers(renamed, frame.assign(cause=frame["cause"].map(names)))
    found.index = [label.translate(str.maketrans("zyx", "abc")) for label in found.index]
    pd.testing.assert_frame_equal(found.loc[table.index], table, rtol=1e-6, atol=0)
    assert other.log_evidence == pytest.approx(posterior.log_evidence, abs=1e-7)

    split = frame.loc[frame.index.repeat(frame["count"])].assign(count=1).sample(frac=1, random_state=seed)
    pd.testing.assert_frame_equal(
        answers(components, split.reset_index(drop=True))[1], table, rtol=1e-6, atol=0
    )

    for unit in (1e7, 1e-7):
        other, found = answers(components, frame.assign(time=frame["time"] * unit))
        factor = np.array(
            [{"scale": unit, "rate": 1 / unit}.get(label.partition("[")[0], 1) for label in table.index]
        )
        pd.testing.assert_frame_equal(found / factor[:, None] ** [1, 2, 1, 1], table, rtol=1e-6, atol=0)
        assert np.divide(other.predictive().interval(), unit) == pytest.approx(bounds, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_estimators_keep_their_order(seed):
    posterior, _ = answers(*generated(seed))
    order = [
        losses.Quadratic(),
        losses.WeightedSquaredError(),
        losses.SquaredLog(),
        losses.SquaredError(),
        losses.Precautionary(),
        losses.DeGroot(),
    ]
    found = np.array([posterior.estimate(loss).estimate for loss in order])
    assert (np.diff(found, axis=0) > 0).all()
    found = np.array([posterior.reliability(1, loss).estimate.iloc[0] for loss in order])
    assert np.isfinite(found[2:]).all()
    assert (np.diff(found[np.isfinite(found)]) > 0).all()


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (
            {"lower": [1, 2, 3, 4], "upper": [1, 2, np.inf, np.inf], "cause": ["a", "b", None, None]},
            "2 different times",
        ),
        ({"lower": [1, 2, 3], "upper": [1, 2, 3], "cause": ["a", "b", "a|b"]}, "alike"),
        ({"lower": [1, 2], "upper": [1, 2], "cause": ["a", "b"], "entry": [0.5, 0]}, "entered late"),
        (
            {"lower": [1, 2, 3], "upper": [1, 2, np.inf], "cause": ["a", "b", None], "count": [1, 1, 1e9]},
            "limit",
        ),
    ],
)
def test_the_exact_route_says_why_it_does_not_apply(rows, reason):
    model = cm.Mixture({"a": cm.Rayleigh(), "b": cm.Rayleigh()})
    with pytest.raises(cm.ModelError, match=f"no exact posterior.*{reason}.*nuts"):
        cm.fit(model, cm.LifeTest.from_intervals(**rows), "exact")


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_impossible_requests(method):
    data = cm.LifeTest.from_failures({"a": [1, 2], "b": []}, 5, 3)
    with pytest.raises(cm.ModelError, match='improper: "b" has no failures'):
        cm.fit(cm.Mixture(dict.fromkeys("ab", cm.Rayleigh(cm.priors.Flat()))), data, method)
    with pytest.raises(cm.ModelError, match="nothing to fit"):
        cm.fit(cm.Mixture(dict.fromkeys("ab", cm.Rayleigh(1)), [0.5, 0.5]), data, method)
    with pytest.raises(cm.ModelError, match="seed"):
        cm.fit(cm.Mixture(dict.fromkeys("ab", cm.Rayleigh())), data, method, seed=-1)
    with pytest.raises(cm.ModelError, match="method must be"):
        cm.fit(cm.Mixture(dict.fromkeys("ab", cm.Rayleigh())), data, method.upper())


def test_a_prior_that_floating_point_cannot_hold_is_refused():
    model = cm.Mixture({"a": cm.HalfNormal(), "b": cm.HalfNormal(cm.priors.InverseGamma(0.001, 0.001))})
    with pytest.raises(cm.ModelError, match="less diffuse prior"):
        cm.fit(model, cm.LifeTest.from_failures({"a": [1, 2], "b": []}, 5, 3), "exact")


def test_an_unconverged_fit_warns_and_marks_every_row(grid):
    with pytest.warns(cm.ConvergenceWarning, match="effective sample size"):
        posterior = cm.fit(grid.model, grid.data, seed=1, draws=30)
    assert not posterior.converged
    assert posterior.estimate().note.str.contains("did not converge").all()
    assert "WARNING" in repr(posterior)


def test_the_seed_that_was_taken_repeats_the_fit(grid):
    first = cm.fit(grid.model, grid.data, "exact")
    again = cm.fit(grid.model, grid.data, "exact", seed=first.seed)
    assert (first.draws["scale[a]"] == again.draws["scale[a]"]).all()


def test_weak_weights_are_pointed_out_only_under_heavy_censoring():
    truth = cm.Mixture({"a": cm.Rayleigh(2), "b": cm.Rayleigh(5)}, [0.3, 0.7])
    model = cm.Mixture(dict.fromkeys("ab", cm.Rayleigh()))
    heavy, light = (cm.fit(model, truth.simulate(400, stop, seed=1), "exact").notes for stop in (1, 10))
    assert any("weakly determined" in note for note in heavy)
    assert not any("weakly determined" in note for note in light)


@pytest.mark.parametrize("method", ["nuts", "exact"])
def test_a_billion_draws_are_refused_at_once(method):
    data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
    with pytest.raises(cm.ModelError, match="at most 20,000,000"):
        cm.fit(cm.Mixture({"a": cm.Exponential()}), data, method, draws=10**9)
