"""Many posteriors at once, against brute force with SciPy's distributions."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, special, stats

import censmix as cm
from censmix.inference.batch import maximum
from censmix.inference.batch.fit import Batch, decide
from censmix.inference.batch.parts import LifeTests
from censmix.inference.batch.prediction import NewUnit, NewUnits
from censmix.models.priors import Dirichlet, Flat, Gamma, Jeffreys, SqrtInverseGamma

TIMES = np.array(
    [[0.4, 0.9, 1.3, 0.2, 1.1, 1.7, 1.9, 2.0, 2.0, 2.0], [0.5, 0.7, 1.2, 0.3, 0.8, 1.4, 1.5, 1.6, 2.4, 3.0]]
)
OWNERS = np.array([[0, 0, 0, 1, 1, 1, 1, -1, -1, -1], [0, 0, 0, 0, 1, 1, 1, 0, 1, 1]])
TESTS = LifeTests(TIMES, OWNERS)

CASES = {
    "conjugate": (cm.Rayleigh(SqrtInverseGamma(4, 5)), lambda x: stats.rayleigh(scale=x)),
    "half-normal": (cm.HalfNormal(SqrtInverseGamma(4, 5)), lambda x: stats.halfnorm(scale=x)),
    "shape": (cm.GeneralizedExponential(Gamma(4, 2), 1.5), lambda x: stats.exponweib(x, 1, scale=1 / 1.5)),
}


class BruteForce:
    """The posterior of two components on a product grid, with the survivors' term left unexpanded."""

    def __init__(self, family, law, row):
        self.theta = np.exp(np.linspace(-3.5, 3.5, 141))
        weight, gauss = np.polynomial.legendre.leggauss(16)
        self.laws, self.weight = (law(self.theta[:, None, None]), law(self.theta[:, None])), (weight + 1) / 2
        prior = np.exp(family.parameters[family.unknown[0]].logpdf(self.theta)) * self.theta
        mass = prior[:, None, None] * prior[:, None] * gauss
        for t, j in zip(TIMES[row], OWNERS[row], strict=True):
            mass = mass * (self.sf(t) if j < 0 else (self.weight, 1 - self.weight)[j] * self.laws[j].pdf(t))
        self.mass = mass / mass.sum()

    def sf(self, t):
        return self.weight * self.laws[0].sf(t) + (1 - self.weight) * self.laws[1].sf(t)

    def mean(self, values):
        return (self.mass * values).sum()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("row", [0, 1])
def test_moments_and_predictions_match_brute_force(case, row):
    family, law = CASES[case]
    model, brute = cm.Mixture({"a": family, "b": family}), BruteForce(family, law, row)
    batch, ahead = Batch(model, TESTS, finer=2), Batch(model, TESTS, ahead=5, finer=2)
    parameter, weight = (batch.law(unknown) for unknown in model.unknowns[:2])
    for found, values in ((parameter, brute.theta[:, None, None]), (weight, brute.weight)):
        for c in (-1, 1, 2):
            assert found.power(c)[row] == pytest.approx(brute.mean(values**c), rel=1e-7)
    assert parameter.log(2)[row] == pytest.approx(
        brute.mean(np.log(brute.theta[:, None, None]) ** 2), rel=1e-7
    )
    for c in (1, 2):
        assert batch.reliability(1.2).power(c)[row] == pytest.approx(brute.mean(brute.sf(1.2) ** c), rel=1e-7)
    for q in (0.025, 0.975):
        assert brute.mean(brute.sf(NewUnit(batch).quantile(q)[row])) == pytest.approx(1 - q, abs=1e-7)
        for order in (1, 3, 5):
            t = NewUnits(ahead, 5).quantiles(order, [q])[0][row]
            by_then = special.betainc(order, 6 - order, np.clip(1 - brute.sf(t), 0, 1))
            assert brute.mean(by_then) == pytest.approx(q, abs=1e-6)
    assert not batch.unsure[row]
    assert not ahead.unsure[row]


@pytest.mark.parametrize("q", [0.005, 0.5, 0.975])
def test_quantiles_of_a_complete_sample_are_scipys(q):
    model = cm.Mixture({"a": cm.Rayleigh(Jeffreys()), "b": cm.HalfNormal(Jeffreys())})
    batch = Batch(model, TESTS)
    rayleigh, weight, half_normal, _ = (
        batch.quantile(batch.law(unknown), q)[1] for unknown in model.unknowns
    )
    squares = [TESTS.power_sum(j, 2)[1] / 2 for j in (0, 1)]
    assert rayleigh == pytest.approx(np.sqrt(stats.invgamma(5, scale=squares[0]).ppf(q)), rel=1e-9)
    assert half_normal == pytest.approx(np.sqrt(stats.invgamma(2.5, scale=squares[1]).ppf(q)), rel=1e-5)
    assert weight == pytest.approx(stats.beta(6, 6).ppf(q), rel=1e-9)


@dataclass(frozen=True)
class HalfLife(cm.Exponential):
    """An exponential whose scale is its median, so the closed forms of its parent are wrong for it."""

    def log_density(self, t, xp):
        return xp.log(np.log(2) / self.scale) + self.log_survival(t, xp)

    def log_survival(self, t, xp):
        return -np.log(2) * t / self.scale

    def statistics(self, failures):
        return None


def test_a_subclass_is_not_given_the_closed_forms_of_its_parent():
    model = cm.Mixture({"a": HalfLife(Jeffreys()), "b": HalfLife(Jeffreys())})
    mean = Batch(model, TESTS, finer=2).law(model.unknowns[0]).power(1)[1]
    assert mean == pytest.approx(
        stats.invgamma(5, scale=np.log(2) * TESTS.power_sum(0, 1)[1]).mean(), rel=1e-7
    )
    assert not maximum.suits(model)


def few_failures(count):
    """The first cause has ``count`` failures, and almost surely holds some of the many survivors."""
    times = np.concatenate([np.full(count, 0.9), np.linspace(0.01, 0.1, 40 - count), np.ones(60)])
    return LifeTests(times[None], np.array([[0] * count + [1] * (40 - count) + [-1] * 60]))


def test_closed_forms_know_what_does_not_exist():
    model = cm.Mixture({"a": cm.Exponential(Jeffreys()), "b": cm.Exponential(Jeffreys())})
    assert Batch(model, few_failures(0)).improper[0]
    for count, exists in ((1, [False, False]), (2, [True, False]), (3, [True, True])):
        batch = Batch(model, few_failures(count))
        answers = decide(cm.losses.SquaredError(), batch.law(model.unknowns[0]))
        assert np.isfinite(answers).ravel().tolist() == exists
    weights = cm.Mixture({"a": cm.Exponential(1), "b": cm.Exponential(1)}, Dirichlet(0))
    assert Batch(weights, few_failures(0)).improper[0]
    law = Batch(weights, few_failures(2)).law(weights.unknowns[0])
    assert np.isnan(decide(cm.losses.Quadratic(), law)[0][0])


def test_a_divergent_tail_is_noticed_though_its_allocation_is_improbable():
    # A rate near zero explains every survivor, so the posterior looks tame; yet 1/rate² has no mean.
    family = cm.ShiftedGompertz(1, Jeffreys())
    model = cm.Mixture({"a": family, "b": family})
    batch = Batch(model, few_failures(2), finer=2)
    law = batch.law(model.unknowns[0])
    assert not batch.unsure[0]
    law.log_power(-2)
    assert batch.unsure[0]


def test_an_improper_posterior_on_a_grid_is_left_to_fit():
    model = cm.Mixture({"a": cm.HalfNormal(Flat()), "b": cm.HalfNormal(Flat())})
    assert Batch(model, few_failures(1)).unsure[0]


def test_em_finds_the_maximum_that_a_general_optimiser_finds():
    model = cm.Mixture({"a": cm.Rayleigh(), "b": cm.Exponential()})
    found, values, *_ = maximum.maximise(model, TESTS)
    t, owner = TIMES[0], OWNERS[0]

    def cost(x):
        a, b, w = stats.rayleigh(scale=x[0]), stats.expon(scale=x[1]), x[2]
        each = np.select(
            [owner == 0, owner == 1], [w * a.pdf(t), (1 - w) * b.pdf(t)], w * a.sf(t) + (1 - w) * b.sf(t)
        )
        return -np.log(each).sum()

    best = optimize.minimize(
        cost, [1, 2, 0.4], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}
    ).x
    assert found.all()
    assert [values[label][0] for label in ("scale[a]", "scale[b]", "weight[a]")] == pytest.approx(
        best, rel=1e-5
    )
    assert not maximum.maximise(model, few_failures(0)).found[0]
