"""Data that trip survival software, from the table to the estimate. Awkward files are under reading/."""

import math

import numpy as np
import pytest
from scipy import special, stats

import censmix as cm
from censmix import DataError, LifeTest, ModelError
from censmix.models.priors import Flat, Jeffreys

METHODS = ["exact", "nuts"]
FAILURES = {"a": [0.6, 0.9, 1.1, 1.4, 0.8, 1.0], "b": [1.5, 2.2, 2.9, 2.4, 1.9]}
RAYLEIGHS = cm.Mixture({"a": cm.Rayleigh(), "b": cm.Rayleigh()})
WEIBULLS = cm.Mixture({"a": cm.Weibull(), "b": cm.Weibull()})
FLAT = cm.Mixture({"a": cm.Rayleigh(Flat()), "b": cm.Rayleigh(Flat())})


def estimates(model, data, method):
    return cm.fit(model, data, method=method, seed=1).estimate()


def assert_agree(first, second, factor=1.0):
    tolerance = 4 * np.hypot(first.error, second.error / factor) + 1e-7 * first.estimate
    assert np.isfinite(tolerance).all()
    assert (abs(first.estimate - second.estimate / factor) <= tolerance).all()


def test_a_survivor_far_beyond_the_failures():
    data = LifeTest.from_failures(FAILURES, n=12, stop=900)
    scales = {"a": 0.7, "b": 1.5}
    known = cm.Mixture({cause: cm.Rayleigh(scale) for cause, scale in scales.items()}, [0.4, 0.6])
    expected = special.logsumexp([stats.rayleigh.logsf(900, scale=s) for s in scales.values()], b=[0.4, 0.6])
    assert known.logsf(900) == pytest.approx(expected, rel=1e-12)
    assert np.isfinite(estimates(RAYLEIGHS, data, "exact").estimate).all()


@pytest.mark.slow
def test_a_survivor_far_beyond_the_failures_leaves_the_gradient_finite():
    model = RAYLEIGHS.to_pymc(LifeTest.from_failures(FAILURES, n=12, stop=900))
    value = model.compile_fn([model.logp(), model.dlogp()], inputs=model.value_vars, mode="FAST_COMPILE")
    for shift in (0, -8, 8):
        point = {name: start + shift for name, start in model.initial_point().items()}
        assert all(np.isfinite(part).all() for part in value(point))


@pytest.mark.parametrize("method", [*METHODS, "mle"])
@pytest.mark.parametrize("unit", [1e7, 1e-7])
def test_the_time_unit_does_not_matter(unit, method):
    def table(factor):
        data = LifeTest.from_failures({c: factor * np.array(t) for c, t in FAILURES.items()}, 15, 3 * factor)
        if method == "mle":
            return cm.mle(RAYLEIGHS, data).table.assign(error=lambda table: 1e-6 * table.se)
        return estimates(RAYLEIGHS, data, method)

    plain = table(1)
    assert_agree(plain, table(unit), np.where(plain.index.str.startswith("scale"), unit, 1))


@pytest.mark.parametrize("method", METHODS)
def test_a_count_of_three_is_three_rows(method):
    counted = LifeTest.from_frame({"time": [1, 2, 3, 4], "cause": ["a", "b", "b", ""], "count": [3, 2, 1, 3]})
    listed = LifeTest.from_frame({"time": [1, 4, 1, 2, 4, 1, 2, 3, 4], "cause": list("a-ab-abb-")})
    assert estimates(RAYLEIGHS, counted, method).equals(estimates(RAYLEIGHS, listed, method))


def test_heavy_ties_with_failures_at_the_stop_time():
    data = LifeTest.from_failures({"a": [3] + [7] * 8 + [15] * 12}, n=81, stop=15)
    assert (data.failures, data.survivors) == ({"a": 21}, 60)
    model = cm.Mixture({"a": cm.Weibull()})
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(data.times("a"), right=[15] * 60), floc=0)
    assert cm.mle(model, data).table.estimate.tolist() == pytest.approx([shape, scale], rel=1e-4)
    assert_agree(estimates(model, data, "exact"), estimates(model, data, "nuts"))


@pytest.mark.parametrize("method", METHODS)
def test_failures_all_at_one_time_under_flat_priors(method):
    model = cm.Mixture({"a": cm.Weibull(Flat(), Flat()), "b": cm.Rayleigh()})
    data = LifeTest.from_failures({"a": [2, 2, 2, 2], "b": [1, 2.5]}, n=9, stop=3)
    with pytest.raises(ModelError, match="improper"):
        cm.fit(model, data, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("times", [FAILURES["a"], []])
def test_a_component_without_failures(times, method):
    data = LifeTest.from_failures({"a": times, "b": []}, n=10, stop=2)
    posterior = cm.fit(RAYLEIGHS, data, method=method, seed=1)
    assert any('"b"' in note and "prior" in note for note in posterior.notes)
    assert 0 < posterior.estimate().estimate["weight[b]"] < 1
    with pytest.raises(ModelError, match="improper"):
        cm.fit(FLAT, data, method=method)


@pytest.mark.filterwarnings("ignore::censmix.ConvergenceWarning")
@pytest.mark.parametrize("method", METHODS)
def test_one_failure_under_a_flat_prior_has_no_mean(method):
    table = estimates(FLAT, LifeTest.from_failures({"a": FAILURES["a"], "b": [2]}, n=9, stop=3), method)
    assert math.isnan(table.estimate["scale[b]"])
    assert table.note["scale[b]"]
    assert np.isfinite(table.estimate.drop("scale[b]")).all()


@pytest.mark.filterwarnings("ignore::censmix.ConvergenceWarning")
@pytest.mark.parametrize("method", ["exact", pytest.param("nuts", marks=pytest.mark.slow)])
def test_heavy_censoring_leaves_the_weights_weakly_determined(method):
    data = LifeTest.from_failures(FAILURES, n=220, stop=3)
    posterior = cm.fit(WEIBULLS, data, method=method, seed=1)
    assert any("weight" in note and "weak" in note for note in (*posterior.notes, *posterior.problems))


def test_maximum_likelihood_says_when_there_is_no_interior_maximum():
    data = LifeTest.from_failures({"a": [1, 2, 2.5], "b": [3, 3, 3]}, n=120, stop=3)
    with pytest.warns(cm.ConvergenceWarning, match="no interior maximum"):
        assert cm.mle(WEIBULLS, data).problems


def test_time_zero():
    table = {"time": [1, 2, 3, 0], "cause": ["a", "a", "a", None]}
    rayleigh, exponential = (
        cm.Mixture({"a": family(Jeffreys())}) for family in (cm.Rayleigh, cm.Exponential)
    )
    harmless = estimates(exponential, LifeTest.from_frame(table), "exact")
    assert harmless.estimate["scale[a]"] == pytest.approx(6 / (3 - 1))
    failed = LifeTest.from_frame(table | {"cause": ["a"] * 4})
    assert estimates(exponential, failed, "exact").estimate["scale[a]"] == pytest.approx(6 / (4 - 1))
    with pytest.raises(DataError, match="row 3: a failure at time 0"):
        cm.fit(rayleigh, failed)


def test_a_cause_that_the_model_lacks():
    with pytest.raises(ModelError, match='"gear"'):
        cm.fit(RAYLEIGHS, LifeTest.from_failures({"a": [1], "gear": [2]}))


def test_awkward_names_stay_text_in_a_posterior():
    names = ["<b>x</b>", "=1+1", "a/b", "a$b$", "轴承"]
    data = LifeTest.from_frame({"time": range(1, 16), "cause": names * 3})
    posterior = cm.fit(cm.Mixture(dict.fromkeys(names, cm.Exponential(Jeffreys()))), data, method="exact")
    assert [posterior.estimate().estimate[f"scale[{name}]"] for name in names] == pytest.approx(
        [(18 + 3 * j) / 2 for j in range(5)]
    )
    assert not any(markup in posterior._repr_html_() for markup in ("<b>x", "$b$"))
