"""Both approximations against closed forms, and against the textbook sums with mpmath's derivatives."""

import itertools
import math
from dataclasses import dataclass

import mpmath as mp
import numpy as np
import pytest

import censmix as cm
from censmix.priors import Dirichlet, Flat, Gamma, InverseGamma, Jeffreys, Uniform

METHODS = ["lindley", "tierney-kadane"]
EXPONENTIAL = cm.Mixture({"a": cm.Exponential(Jeffreys())})
TIMES, OTHERS = [0.6, 1.1, 1.4, 1.9, 2.2, 2.8, 3.1, 3.7], [0.2, 0.3, 0.5, 0.8, 0.9, 1.5, 2.1]


def estimates(*arguments):
    return cm.approximate(*arguments)["estimate"].to_numpy()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
@pytest.mark.parametrize("r", [3, 40, 100_000])
def test_exponential_closed_forms(r, unit):
    data = cm.LifeTest.from_failures({"a": np.linspace(1, 3, r) * unit}, n=r + 2, stop=4 * unit)
    scale = (2 * r + 8) * unit / r
    assert estimates(EXPONENTIAL, data) == pytest.approx(scale * (1 + 1 / r), rel=1e-8, abs=0)
    # Laplace's value of the integral of θ^-m · exp(-T/θ) is (T/m)^(1-m) · exp(-m) · sqrt(2π/m).
    ratio = scale * math.e * math.exp(-(r - 0.5) * math.log1p(1 / r))
    assert estimates(EXPONENTIAL, data, "tierney-kadane") == pytest.approx(ratio, rel=1e-6, abs=0)


def derivative(f, x, *indices):
    return mp.diff(f, tuple(x), tuple(indices.count(i) for i in range(len(x))))


def peak(f, start):
    span = range(len(start))
    x = list(mp.findroot(lambda *x: [derivative(f, x, i) for i in span], tuple(start)))
    return x, -(mp.matrix([[derivative(f, x, i, j) for j in span] for i in span]) ** -1)


def lindley(log_likelihood, log_prior, start):
    (x, s), span = peak(log_likelihood, start), range(len(start))
    third = {ijk: derivative(log_likelihood, x, *ijk) for ijk in itertools.product(span, repeat=3)}

    def mean(g):
        total = g(*x)
        for i, j in itertools.product(span, repeat=2):
            total += (derivative(g, x, i, j) / 2 + derivative(g, x, i) * derivative(log_prior, x, j)) * s[
                i, j
            ]
        for (i, j, k), m in itertools.product(third, span):
            total += third[i, j, k] * s[i, j] * s[k, m] * derivative(g, x, m) / 2
        return total

    return mean


def tierney_kadane(log_likelihood, log_prior, start):
    def integral(g):
        def f(*x):
            return log_likelihood(*x) + log_prior(*x) + mp.log(g(*x))

        x, s = peak(f, start)
        return mp.exp(f(*x)) * mp.sqrt(mp.det(s))

    below = integral(lambda *x: 1)
    return lambda g: integral(g) / below


def weibull():
    def log_likelihood(k, s):
        return sum(mp.log(k / s * (t / s) ** (k - 1)) - (t / s) ** k for t in TIMES) - 3 * (4 / s) ** k

    return (
        cm.Mixture({"a": cm.Weibull(Gamma(2, 1), InverseGamma(3, 6))}),
        cm.LifeTest.from_failures({"a": TIMES}, n=11, stop=4),
        (log_likelihood, lambda k, s: mp.log(k) - k - 4 * mp.log(s) - 6 / s, [1.6, 3.1]),
        [lambda k, s: k, lambda k, s: s],
    )


def mixture():
    def log_likelihood(a, b, w):
        failed = 8 * mp.log(w / a) - sum(TIMES) / a + 7 * mp.log((1 - w) / b) - sum(OTHERS) / b
        return failed + 2 * mp.log(w * mp.exp(-6 / a) + (1 - w) * mp.exp(-6 / b))

    def log_prior(a, b, w):
        return -mp.log(a) + mp.log(b) - b + mp.log(w) + 2 * mp.log(1 - w)

    return (
        cm.Mixture({"a": cm.Exponential(Jeffreys()), "b": cm.Exponential(Gamma(2, 1))}, Dirichlet([2, 3])),
        cm.LifeTest.from_failures({"a": TIMES, "b": OTHERS}, n=17, stop=6),
        (log_likelihood, log_prior, [3.3, 0.9, 0.55]),
        [lambda a, b, w: a, lambda a, b, w: w, lambda a, b, w: b, lambda a, b, w: 1 - w],
    )


@pytest.mark.parametrize("case", [weibull, mixture])
@pytest.mark.parametrize(("method", "derivation"), [("lindley", lindley), ("tierney-kadane", tierney_kadane)])
def test_against_a_second_derivation(case, method, derivation):
    model, data, problem, unknowns = case()
    with mp.workdps(20):
        mean, tiny = derivation(*problem), mp.mpf("1e-9")
        formulas = {
            cm.losses.SquaredError(): mean,
            cm.losses.WeightedSquaredError(): lambda g: 1 / mean(lambda *x: 1 / g(*x)),
            cm.losses.Linex(0.3): lambda g: -mp.log(mean(lambda *x: mp.exp(-0.3 * g(*x)))) / 0.3,
            cm.losses.SquaredLog(): lambda g: mean(lambda *x: g(*x) ** tiny) ** (1 / tiny),
        }
        for loss, formula in formulas.items():
            expected = [float(formula(g)) for g in unknowns]
            assert estimates(model, data, method, loss) == pytest.approx(expected, rel=1e-6), loss


@dataclass(frozen=True)
class LogLocation(cm.Family):
    mu: cm.Parameter = None
    supports = {"mu": (-math.inf, math.inf)}  # noqa: RUF012

    def log_density(self, t, xp):
        return -((xp.log(t) - self.mu) ** 2) / 2 - xp.log(t) - math.log(2 * math.pi) / 2

    def log_survival(self, t, xp):
        return xp.log_ndtr(self.mu - xp.log(t))


def test_a_real_parameter():
    model, data = (
        cm.Mixture({"a": LogLocation(cm.priors.Normal(0, 2))}),
        cm.LifeTest.from_failures({"a": OTHERS}),
    )
    centre = np.log(OTHERS).mean()
    assert estimates(model, data) == pytest.approx(centre * (1 - 1 / 28), rel=1e-7)
    assert estimates(model, data, "tierney-kadane") == pytest.approx(centre * 28 / 29, rel=1e-6)
    for method in METHODS:
        row = cm.approximate(model, data, method, cm.losses.SquaredLog()).iloc[0]
        assert math.isnan(row.estimate)
        assert "above zero" in row.note


def test_the_priors_choose_between_mirror_images():
    truth = cm.Mixture({"a": cm.Rayleigh(10), "b": cm.Rayleigh(1)}, [0.4, 0.6])
    data = truth.simulate(300, seed=1).without_causes()
    model = cm.Mixture(
        {"a": cm.Rayleigh(cm.priors.between(5, 20)), "b": cm.Rayleigh(cm.priors.between(0.5, 2))}
    )
    table = cm.approximate(model, data)
    assert table["estimate"].to_numpy() == pytest.approx(estimates(model, data, "tierney-kadane"), rel=0.01)
    assert not table["note"].str.contains("order of median").any()


def test_an_impossible_value_is_nan_with_a_note():
    model, data = cm.Mixture({"a": cm.Exponential(Gamma(1, 50))}), cm.LifeTest.from_failures({"a": TIMES})
    for loss, words in [(None, "outside (0, inf)"), (cm.losses.Precautionary(), "negative")]:
        row = cm.approximate(model, data, loss=loss).iloc[0]
        assert math.isnan(row.estimate)
        assert words in row.note


def test_a_mean_that_does_not_exist_is_marked():
    data = cm.LifeTest.from_failures({"a": [3]})
    row = cm.approximate(EXPONENTIAL, data).iloc[0]
    assert row.estimate == pytest.approx(6)
    assert "does not exist" in row.note
    row = cm.approximate(EXPONENTIAL, data, "tierney-kadane", cm.losses.Precautionary()).iloc[0]
    assert math.isnan(row.estimate)
    assert "numerator" in row.note


@pytest.mark.parametrize("method", METHODS)
def test_no_interior_maximum_is_refused(method):
    data = cm.LifeTest.from_failures({"a": TIMES})
    with pytest.raises(cm.ModelError, match="interior maximum"):
        cm.approximate(cm.Mixture({"a": cm.Shifted(cm.Exponential(Jeffreys()), Flat())}), data, method)
    with pytest.raises(cm.ModelError, match=r"outside its prior's range|interior maximum"):
        cm.approximate(cm.Mixture({"a": cm.Exponential(Uniform(5, 9))}), data, method)


def test_bad_arguments():
    data = cm.LifeTest.from_failures({"a": TIMES})
    with pytest.raises(cm.ModelError, match="tierney-kadane"):
        cm.approximate(EXPONENTIAL, data, "laplace")
    with pytest.raises(cm.ModelError, match="no formula in moments"):
        cm.approximate(EXPONENTIAL, data, loss=lambda d, t: abs(d - t))
    with pytest.raises(cm.ModelError, match="no unknowns"):
        cm.approximate(cm.Mixture({"a": cm.Exponential(2)}), data)
