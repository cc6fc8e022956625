import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import censmix as cm
from censmix.inference.search import shortening
from censmix.inference.search.shortening import shortened
from censmix.inference.search.space import Space
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.row_likelihood import width


def units(n):
    rng = np.random.default_rng(0)
    lot = rng.integers(3, size=n)
    life, age = np.exp(0.3 * lot) * rng.weibull(1.8, n), rng.uniform(0, 3, n)
    return pd.DataFrame({"time": np.minimum(life, age), "failed": life < age, "lot": lot})


def scipys_log_likelihood(frame, shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    return np.where(frame.failed, law.logpdf(frame.time), law.logsf(frame.time)).sum()


def test_each_group_of_a_regression_gets_a_rule_that_gives_scipys_sum():
    frame = units(40_000)
    model = cm.Mixture({"failure": cm.Weibull(scale=cm.Regression("lot"))})
    observations = cm.fit(
        model, cm.LifeTest.from_frame(frame, covariates=["lot"]), "importance", seed=1
    ).observations
    space = Space(observations)
    short = shortened(space)
    assert width(short.observations.terms) < 4000
    point = space.free({"shape[failure]": 1.8, "scale[failure]:Intercept": 0.0, "scale[failure]:lot": 0.3})
    expected = scipys_log_likelihood(frame, 1.8, np.exp(0.3 * frame.lot))
    assert short.log_likelihood(point) == pytest.approx(expected, abs=shortening.TOLERANCE)


def test_the_full_sum_is_kept_where_no_rule_is_close_enough(monkeypatch):
    model = cm.Mixture({"failure": cm.Weibull(cm.priors.Jeffreys(), cm.priors.Jeffreys())})
    data = cm.LifeTest.from_frame(units(5000)[["time", "failed"]])
    space = Space(Observations(model, data))
    assert shortened(space) is not space
    rules = shortening.gauss_rules
    monkeypatch.setattr(shortening, "gauss_rules", lambda terms: (rule[:1] for rule in rules(terms)))
    space = Space(Observations(model, data))
    assert shortened(space) is space


def test_nuts_on_long_data_gives_the_closed_form():
    # The tail's posterior is a gamma law, whose rate is the sum of log(1 + t^shape).
    frame = units(100_000)[["time", "failed"]]
    model = cm.Mixture({"failure": cm.BurrXII(1.8, cm.priors.Jeffreys(), 1.0)})
    row = cm.fit(model, cm.LifeTest.from_frame(frame), seed=1).estimate().iloc[0]
    assert row.estimate == pytest.approx(
        frame.failed.sum() / special.log1p(frame.time**1.8).sum(), abs=4 * row.error
    )


@pytest.mark.parametrize("question", [{"within": 0.5}, {"until": 1.5}, {"within": 1e6}])
def test_a_forecast_over_many_ages_is_the_sum_over_them_all(question):
    # The rate's posterior is a gamma law, over which Gauss and Hermite's rule averages.
    frame = units(30_000)[["time", "failed"]]
    model = cm.Mixture({"failure": cm.Exponential(cm.priors.Jeffreys())})
    row = cm.fit(model, cm.LifeTest.from_frame(frame), "importance", seed=1).forecast(**question).iloc[0]
    ages = frame.time[~frame.failed].to_numpy()
    spans = (
        np.full(ages.size, question["within"])
        if "within" in question
        else np.maximum(question["until"] - ages, 0)
    )
    rate = stats.gamma(frame.failed.sum(), scale=1 / frame.time.sum())
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    chances = -np.expm1(-rate.ppf(stats.norm.cdf(nodes))[:, None] * spans)
    mean = np.average(chances.sum(axis=1), weights=weights)
    sd = (
        np.average((chances * (1 - chances)).sum(axis=1) + (chances.sum(axis=1) - mean) ** 2, weights=weights)
        ** 0.5
    )
    assert row["mean"] == pytest.approx(mean, abs=4 * row["error"] + 0.001 * sd + 1e-6)
    assert row["sd"] == pytest.approx(sd, rel=0.01, abs=1e-3)
    # Such a count is nearly normal. A quantile of 16,000 simulations has an error of 0.02 sd, and is whole.
    assert [row["lower"], row["upper"]] == pytest.approx(
        [mean - 1.96 * sd, mean + 1.96 * sd], abs=0.08 * sd + 1
    )
