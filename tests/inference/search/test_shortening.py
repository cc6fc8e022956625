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
