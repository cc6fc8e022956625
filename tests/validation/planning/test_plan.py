"""Sample sizes against published figures, closed forms and simulation."""

import math

import numpy as np
import pytest
from scipy import stats

import censmix as cm

Z = stats.norm.ppf(0.975)
LOADED = cm.Mixture({"a": cm.Exponential(cm.Regression("load", {"Intercept": 6, "load": -1}))})
CURED = cm.Mixture({"a": cm.Exponential(10), "well": cm.Cured()}, [0.4, 0.6])


def one(family):
    return cm.Mixture({"a": family})


def variance(truth, stop, q, **more):
    """Of the quantile's log for one unit, read off a plan so large that rounding does not show."""
    return cm.plan(truth, stop=stop, life_quantile=q, factor=math.exp(Z * 1e-5), **more).n * 1e-10


@pytest.mark.parametrize(
    ("shape", "scale", "stop", "factor", "level", "n"),
    [
        (0.80371, 6464.18, 1000, 1.5, 0.95, 264),
        (0.80371, 6464.18, 500, 1.5, 0.95, 310),
        (2, 1000, 600, 1.3, 0.9, 72),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_b10_of_a_weibull(shape, scale, stop, factor, level, n, unit):
    truth = one(cm.Weibull(shape, scale * unit))
    assert cm.plan(truth, stop=stop * unit, life_quantile=0.1, factor=factor, level=level).n == n


def test_an_uncensored_log_normal():
    z = stats.norm.ppf(0.1)
    assert variance(one(cm.LogNormal(0.7, 2)), 1e9, 0.1) == pytest.approx(0.49 * (1 + z**2 / 2), rel=1e-6)


def test_competing_exponentials_are_as_one_exponential():
    truth = cm.CompetingRisks({"a": cm.Exponential(3), "b": cm.Exponential(6)})
    assert variance(truth, 1.5, 0.1) == pytest.approx(1 / -math.expm1(-0.75), rel=1e-6)


def test_a_cured_part_in_a_long_test():
    # The weight is a binomial share, and the scale is the mean of the failures.
    w, q = 0.4, 0.1
    slope = q / (w * (w - q) * math.log1p(-q / w))
    assert variance(CURED, 1e4, q) == pytest.approx(1 / w + slope**2 * w * (1 - w), rel=1e-6)


def test_a_censored_mixture_against_its_scores_by_hand():
    w, a, b, stop = 0.3, 2.0, 9.0, 5.0
    truth = cm.Mixture({"a": cm.Exponential(a), "b": cm.Exponential(b)}, [w, 1 - w])

    def survival(t):
        sa, sb = math.exp(-t / a), math.exp(-t / b)
        return w * sa + (1 - w) * sb, np.array([w * sa * t / a, (1 - w) * sb * t / b, sa - sb])

    alive, slopes = survival(stop)
    information = np.outer(slopes, slopes) / alive
    for k, (scale, share, own) in enumerate([(a, w, 1 / w), (b, 1 - w, -1 / (1 - w))]):
        m0, m1, m2 = (stats.expon.expect(lambda x, p=p: (x - 1) ** p, ub=stop / scale) for p in range(3))
        information[np.ix_([k, 2], [k, 2])] += share * np.array([[m2, m1 * own], [m1 * own, m0 * own**2]])
    t = truth.quantile(0.2)
    gradient = survival(t)[1] / (t * truth.pdf(t))
    assert variance(truth, stop, 0.2) == pytest.approx(
        gradient @ np.linalg.solve(information, gradient), rel=1e-6
    )


@pytest.mark.parametrize("origin", [0, 1e4])
def test_an_accelerated_test(origin):
    truth = one(cm.Exponential(cm.Regression("load", {"Intercept": 6 + origin, "load": -1})))
    loads = np.array([1.0, 1.0, 3.0])
    x = np.column_stack([np.ones(3), loads])
    information = x.T * -np.expm1(-100 / np.exp(6 - loads)) @ x / 3
    found = variance(truth, 100, 0.1, covariates={"load": loads + origin}, at={"load": origin})
    assert found == pytest.approx(np.linalg.inv(information)[0, 0], rel=1e-5)


def test_a_regression_on_the_weights_with_a_free_scale_in_each_group_is_two_tests():
    truth = cm.Mixture(
        {"a": cm.Exponential(cm.Regression("x", {"Intercept": math.log(10), "x": 1})), "well": cm.Cured()},
        cm.Regression("x", {"Intercept": math.log(0.4 / 0.6), "x": -1}),
    )
    found = variance(truth, 20, 0.1, covariates={"x": [0, 1]}, at={"x": 0})
    assert found == pytest.approx(2 * variance(CURED, 20, 0.1), rel=1e-6)


def test_n_keeps_the_shares_and_the_plan_shows_them():
    asked = {"stop": 100, "life_quantile": 0.1, "factor": 2, "at": {"load": 0}}
    size = cm.plan(LOADED, covariates={"load": [1, 1, 3]}, **asked)
    assert size.n % 3 == 0
    assert size.n == cm.plan(LOADED, covariates={"load": [1, 1, 3] * 100}, **asked).n
    assert f"Test {size.n} units until 100" in str(size)
    assert str(size.n // 3 * 2) in size._repr_html_()
    with pytest.raises(cm.ModelError, match="sets of 3"):
        size.check(n=10)


def test_a_threshold_is_served_where_its_information_is_finite():
    # Uncensored, with the scores in log shape, log scale and threshold written out.
    def scores(x):
        h = x**4
        return np.array([1 + (1 - h) * np.log(h), 4 * (h - 1), (4 * h - 3) / x])

    law = stats.weibull_min(4)
    information = [
        [law.expect(lambda x, i=i, j=j: scores(x)[i] * scores(x)[j]) for j in range(3)] for i in range(3)
    ]
    x = law.ppf(0.1)
    gradient = np.array([-x * np.log(x), x, 1]) / (x + 2)
    expected = gradient @ np.linalg.solve(information, gradient)
    assert variance(one(cm.Shifted(cm.Weibull(4, 1), 2)), 50, 0.1) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("truth", "more", "message"),
    [
        (CURED, {"life_quantile": 0.5}, "infinite, since only 0.4"),
        (CURED, {"life_quantile": 0.4}, "infinite"),
        (one(cm.Cured()), {}, "infinite"),
        (one(cm.Weibull(30, 1000)), {}, 'singular.*"a"'),
        (
            cm.Mixture({"a": cm.Exponential(3), "b": cm.Cured(), "c": cm.Cured()}, [0.4, 0.3, 0.3]),
            {},
            "singular",
        ),
        (one(cm.Shifted(cm.Exponential(3), 1)), {}, "threshold.*an end of the lifetimes"),
        (one(cm.Shifted(cm.Weibull(2, 3), 1)), {}, "an end of the lifetimes"),
        (one(cm.Weibull(2)), {}, r"a value for \"scale\[a\]"),
        (cm.Weibull(2, 3), {}, "must be a Mixture"),
        (CURED, {"factor": 1}, "above 1"),
        (CURED, {"life_quantile": 10}, "write 0.1"),
        (CURED, {"covariates": {"load": [1]}}, "no regression"),
        (CURED, {"at": {"load": 1}}, "no regression"),
        (LOADED, {}, "covariates="),
        (LOADED.at(load=1), {}, "without .at"),
        (LOADED, {"covariates": {"load": [1, 2]}}, "at="),
        (LOADED, {"covariates": {"load": 1}}, "equally long lists"),
        (LOADED, {"covariates": {"load": [2, 2]}, "at": {"load": 1}}, "same for every unit"),
        (LOADED, {"covariates": {"load": [1, 2]}, "at": {"lode": 1}}, 'no covariate "lode"'),
    ],
)
def test_refusals(truth, more, message):
    with pytest.raises((cm.ModelError, cm.DataError), match=message):
        cm.plan(truth, **{"stop": 10, "life_quantile": 0.1, "factor": 1.5} | more)


def test_the_check_of_an_exponential_follows_the_number_of_failures():
    # With r failures the interval's factor is exp(z / √r), and with none there is no fit.
    truth = one(cm.Exponential(100))
    size = cm.plan(truth, stop=10, life_quantile=0.1, factor=4)
    assert "Fewer than 10 failures" in str(size)
    check = size.check(100, seed=1, workers=1)
    tests = [truth.simulate(size.n, 10, seed=np.random.default_rng([1, i])) for i in range(100)]
    counts = np.array([data.n - data.survivors for data in tests])
    assert check.table.loc["failed fits", "achieved"] == (counts == 0).mean() > 0
    expected = np.exp(np.median(Z / np.sqrt(counts[counts > 0])))
    assert check.table.loc["factor", "achieved"] == pytest.approx(expected, rel=1e-3)
    assert not check
    assert "failed fits" in check.verdict.partition("(")[0]


@pytest.mark.slow
def test_a_large_accelerated_test_of_competing_risks_is_as_planned():
    scale = cm.Regression("load", {"Intercept": 6, "load": -1})
    truth = cm.CompetingRisks({"a": cm.Weibull(2, scale), "b": cm.Exponential(400)})
    size = cm.plan(
        truth, stop=150, life_quantile=0.3, factor=1.2, covariates={"load": [1, 2]}, at={"load": 0.5}
    )
    check = size.check(100, seed=1, workers=1)
    print(size, check, sep="\n")
    assert check, check
    factor = check.table.loc["factor"]
    assert abs(factor["achieved"] - 1.2) < 4 * factor["error"] + 0.2 / size.n**0.5
