import numpy as np
import pytest
from scipy import special, stats

import censmix as cm
from censmix.validation.papers import MahmoudPredictive

FEW = {"1": [0.18, 0.32, 0.56], "2": [0.45, 0.68, 0.9, 1.37]}


def brute_force_cdf(data, order, size, time):
    """The likelihood itself, on a product grid over both shapes and the weight."""
    nodes, masses = np.polynomial.legendre.leggauss(80)
    p, p_mass = (nodes + 1) / 2, masses
    shape = np.exp(np.linspace(-5, 4.5, 140))
    own, at_stop, at_time = [], [], []
    for cause, rate, (a, b) in (("1", 0.75, (0.9, 0.5)), ("2", 1.0, (0.75, 0.35))):
        law = stats.exponweib(shape, 1, scale=1 / rate)
        prior = stats.gamma.pdf(shape, a, scale=1 / b) * shape
        own.append(prior * law.pdf(data.times(cause)[:, None]).prod(axis=0))
        at_stop.append(law.cdf(data.stop))
        at_time.append(law.cdf(time))

    def mixed(cdfs):
        return p * cdfs[0][:, None, None] + (1 - p) * cdfs[1][:, None]

    weights = p_mass * p ** data.failures["1"] * (1 - p) ** data.failures["2"]
    density = own[0][:, None, None] * own[1][:, None] * weights * (1 - mixed(at_stop)) ** data.survivors
    return (density * special.betainc(order, size + 1 - order, mixed(at_time))).sum() / density.sum()


@pytest.mark.parametrize(("n", "order", "size"), [(7, 1, 1), (7, 5, 5), (20, 3, 5), (87, 2, 4)])
def test_the_closed_form_is_the_integral_of_the_likelihood(n, order, size):
    data = cm.LifeTest.from_failures(FEW, n=n)
    future = MahmoudPredictive(cm.papers.mahmoud(), data, order, size)
    assert future.cdf(2.0) == pytest.approx(brute_force_cdf(data, order, size, 2.0), rel=1e-6)
    assert future.cdf(2.0) + future.sf(2.0) == pytest.approx(1, abs=1e-14)


def test_precision_rises_with_the_survivors():
    digits = []
    for n in (7, 107):
        future = MahmoudPredictive(cm.papers.mahmoud(), cm.LifeTest.from_failures(FEW, n=n))
        future.cdf(1.0)
        digits.append(future.digits)
    assert digits[0] == 30 < digits[1]


@pytest.mark.parametrize(
    ("data", "order", "size"),
    [
        (cm.datasets.mahmoud_complete(), 1, 5),
        (cm.datasets.mahmoud_complete(), 7, 15),
        (cm.datasets.mahmoud_censored(), 5, 5),
        (cm.LifeTest.from_failures(FEW, n=67), 2, 3),
    ],
    ids=["first", "middle", "censored", "sixty survivors"],
)
@pytest.mark.slow
def test_it_witnesses_the_exact_posterior(data, order, size):
    model = cm.papers.mahmoud(causes=data.causes)
    bounds = cm.fit(model, data, method="exact", seed=1).predictive(order, size).interval(0.9)
    assert bounds == pytest.approx(MahmoudPredictive(model, data, order, size).interval(0.9), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((cm.papers.sindhu_half_normal(), cm.LifeTest.from_failures(FEW)), "two generalized exponentials"),
        ((cm.papers.mahmoud(), cm.LifeTest.from_failures(FEW), 3, 2), "Raise size"),
        ((cm.papers.mahmoud(), cm.LifeTest.from_failures(FEW, n=5000)), "too many terms"),
        ((cm.papers.mahmoud(), cm.LifeTest.from_intervals([1, 2], [2, 2], cause=["1", "2"])), "type-II"),
    ],
)
def test_what_the_formula_does_not_cover_is_refused(arguments, message):
    with pytest.raises(cm.DataError if message == "type-II" else cm.ModelError, match=message):
        MahmoudPredictive(*arguments)
