"""Each kind of advice in a NaN's note is followed, and must give a number."""

import numpy as np
import pytest
from tail_cases import TIMES, alone, pair

import censmix as cm
from censmix.models.priors import Dirichlet, Flat, Gamma, Jeffreys

DATA = cm.LifeTest.from_failures({"a": TIMES}, n=6, stop=8)
FEW = cm.LifeTest.from_failures({"a": [3], "b": TIMES}, n=8, stop=8)


def fitted(components, data=DATA, weights=None):
    return cm.fit(cm.Mixture(components, weights), data, "exact", seed=1)


def missing(row):
    assert np.isnan(row.estimate)
    return row.note


def test_the_default_weibulls_mean_life():
    posterior = fitted({"a": cm.Weibull()})
    note = missing(posterior.mean_life().iloc[0])
    assert "leave out" not in note
    assert "posterior.summary()" in note
    assert np.isfinite(posterior.summary().loc["mean life", ["median", "lower", "upper"]].astype(float)).all()
    assert "mean_life(until=t)" in note
    assert 0 < posterior.mean_life(until=20).estimate.iloc[0] < 20
    assert "SquaredLog()" in note
    assert np.isfinite(
        posterior.mean_life(cm.losses.SquaredLog()).iloc[0][["estimate", "risk"]].astype(float)
    ).all()


def test_quantities_outside_the_summary_are_sent_to_their_own_intervals():
    posterior = fitted({"a": cm.Weibull()})
    note = missing(posterior.life_quantile(0.9).iloc[0])
    assert "level=0.95" in note
    assert "summary" not in note
    row = posterior.life_quantile(0.9, level=0.95).iloc[0]
    assert 0 < row.lower < row.upper < np.inf
    future = posterior.predictive()
    assert "quantile(0.5) or interval()" in future.mean().note
    lower, upper = future.interval()
    assert 0 < lower < future.quantile(0.5) < upper < np.inf


def test_a_cured_fraction_is_offered_nothing_infinite():
    posterior = fitted({"a": cm.Exponential(), "b": cm.Cured()})
    note = missing(posterior.mean_life().iloc[0])
    assert note.endswith(
        "Use posterior.reliability(times) for the fraction still working, or mean_life(until=t) for the mean life "
        "up to a time t."
    )
    assert 0 < posterior.reliability([5]).estimate.iloc[0] < 1
    assert 0 < posterior.mean_life(until=20).estimate.iloc[0] < 20


def test_default_priors_are_offered_for_as_many_components_as_need_them():
    flat = cm.Rayleigh(Flat())
    assert 'leave out the priors of "a",' in missing(fitted({"a": flat, "b": flat}, FEW).mean_life().iloc[0])
    assert np.isfinite(fitted({"a": cm.Rayleigh(), "b": flat}, FEW).mean_life().estimate.iloc[0])
    assert 'priors of "a" and "b",' in pair(flat, flat, [3], [4]).mean_life().power(1)
    assert pair(cm.Rayleigh(), cm.Rayleigh(), [3], [4]).mean_life().power(1) is None


def test_a_prior_or_a_loss_that_would_not_help_is_not_named():
    assert "leave out" not in alone(cm.Weibull(Gamma(2, 1)), TIMES).mean_life().power(1)
    assert "leave out" not in alone(cm.Exponential(Jeffreys()), TIMES).parameter("scale[a]").cumulant(1)
    assert "SquaredLog" not in alone(cm.Weibull(Jeffreys(), Jeffreys()), TIMES[:2]).parameter(
        "scale[a]"
    ).power(1)
    assert "until" not in alone(cm.InverseWeibull(shape=0.8), TIMES).life_quantile(0.5).cumulant(1)


@pytest.mark.parametrize(("loss", "needed"), [(cm.losses.Quadratic(), 3), (cm.losses.GeneralEntropy(3.5), 4)])
def test_a_weight_is_given_a_concentration_that_suffices(loss, needed):
    components = {"a": cm.Rayleigh(), "b": cm.Rayleigh()}
    note = missing(fitted(components, FEW, Dirichlet(0.5)).estimate(loss).loc["weight[a]"])
    assert f"weights=Dirichlet({needed})" in note
    assert np.isfinite(fitted(components, FEW, Dirichlet(needed)).estimate(loss).estimate["weight[a]"])
