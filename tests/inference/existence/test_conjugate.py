import numpy as np
import pytest

import censmix as cm
from censmix.inference.existence import Existence, scale_moment_exists, weight_moment_exists
from censmix.models.likelihood.observations import Observations
from censmix.models.priors import Flat, InverseGamma, Jeffreys, SqrtInverseGamma


@pytest.mark.parametrize(
    ("kind", "prior"),
    [(kind, prior) for kind in (cm.Exponential, cm.Rayleigh) for prior in (Flat(), Jeffreys())]
    + [(cm.Exponential, InverseGamma(0.5, 1)), (cm.Rayleigh, SqrtInverseGamma(0.5, 1))],
)
@pytest.mark.parametrize("c", [-2, 1, 2, 4])
def test_the_closed_rule_agrees_with_the_numerical_probe(kind, prior, c):
    kernel, failures = prior.gamma_kernel(kind.summary_power), np.arange(7)
    closed = scale_moment_exists(kernel.shape + failures, kernel.rate + failures, kind.summary_power, c)
    for family in kind, type("Copy", (kind,), {}):
        model = cm.Mixture({"a": family(prior), "b": cm.Exponential()})
        tests = (cm.LifeTest.from_failures({"a": np.arange(r) + 1.0, "b": [2]}, 20, 9) for r in failures)
        reaches = (Existence(Observations(model, data)).parameter("scale[a]") for data in tests)
        assert [reach.power(c) is None for reach in reaches] == closed.tolist()


def test_an_exponent_that_is_over_its_limit_only_by_rounding_is_on_it():
    assert not scale_moment_exists(0.1 + 0.2, 1.0, 1, 0.3)
    assert weight_moment_exists([0.1 + 0.2, 0.31], -0.3).tolist() == [False, True]
    assert weight_moment_exists([0, 1e-20], 2).tolist() == [False, True]


def test_a_summary_is_enough():
    data = cm.LifeTest.from_summary(n=9, stop=4, failures={"a": 1, "b": 3}, sum_squares={"a": 4, "b": 20})
    existence = Existence(
        Observations(cm.Mixture({"a": cm.Rayleigh(Flat()), "b": cm.HalfNormal(Flat())}), data)
    )
    assert [existence.parameter("scale[a]").power(c) is None for c in (0.9, 1)] == [True, False]
    assert [existence.parameter("scale[b]").power(c) is None for c in (1.9, 2)] == [True, False]
    assert existence.hazard(2).power(2) is existence.reliability(5).power(-1) is None
