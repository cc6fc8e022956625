"""Finite, infinite and undecided; and the same questions of one component alone."""

import numpy as np
import pytest
from tail_cases import TIMES, PlainWeibull, alone, infinite, pair, proper, seen, turns_infinite_at

import censmix as cm
from censmix.inference.integration.moments import FiniteMoments, Undecided
from censmix.models.priors import Dirichlet, Flat, Gamma, InverseGamma, Jeffreys


@pytest.mark.parametrize("family", [cm.LogNormal, cm.Weibull, cm.InverseWeibull, PlainWeibull])
@pytest.mark.parametrize("shape", [InverseGamma(0.1, 1), Gamma(0.1, 1), Gamma(0.001, 0.001)], ids=repr)
def test_one_failure_makes_jeffreys_scale_proper_under_any_proper_shape(family, shape):
    # ∫ f(t/θ)/θ · dθ/θ = 1/t for every shape.
    assert proper(alone(family(shape, Jeffreys()), [3.0]))
    assert proper(seen({"a": family(shape, Jeffreys())}, [2, 5], [3, np.inf]))
    assert not proper(alone(family(Jeffreys(), Jeffreys()), [3.0]))


def test_that_posterior_is_fitted(recwarn):
    model = cm.Mixture({"a": cm.LogNormal(InverseGamma(0.1, 1), Jeffreys())})
    posterior = cm.fit(model, cm.LifeTest.from_failures({"a": [3.0]}), seed=1, tune=300)
    assert not any("improper" in text for text in (*posterior.notes, *posterior.problems))
    assert not posterior.converged  # Half of it lies at scales beyond the range of floats.


def test_a_tail_just_inside_its_limit_is_undecided_and_one_on_it_is_infinite():
    # The shape keeps its prior, with moments below 1.1, and log scale spreads as the shape does.
    scale = alone(cm.LogNormal(InverseGamma(1.1, 1), Jeffreys()), [3.0]).parameter("scale[a]")
    assert scale.log(0.5) is None
    assert isinstance(scale.log(1), Undecided)
    assert "may not exist" in scale.log(1)
    assert infinite(scale.log(1.1))
    assert infinite(scale.power(1))


def test_an_infinite_side_outranks_an_undecided_one():
    moments = FiniteMoments(
        "x", lambda tail: Undecided("may not exist") if tail.side > 0 else "does not exist"
    )
    assert isinstance(moments.power(1), Undecided)
    assert infinite(moments.log(1))


def test_a_formula_that_overflows_never_makes_a_finite_moment_infinite():
    limit = np.log(6 / np.array(TIMES)).sum() / np.log(12 / 6)
    hazard = alone(PlainWeibull(), TIMES).hazard(12)
    answers = [hazard.power(c * limit) for c in (0.8, 0.85, 0.9, 0.95, 0.99)]
    assert not any(map(infinite, answers))
    assert "overflow" in answers[-1]


def late(a, b, weights=None, causes=("a",) * 4 + ("b",) * 4):
    times = [*TIMES, *TIMES]
    return seen(
        {"a": a, "b": b}, [*times, 8], [*times, np.inf], weights, cause=[*causes, None], entry=[1] * 9
    )


def test_with_late_entry_what_diverges_without_it_is_still_certain():
    assert infinite(late(cm.Weibull(), cm.Weibull()).mean_life().power(1))
    assert not proper(late(cm.Exponential(Flat()), cm.Exponential(), causes=["b"] * 8))
    weight = late(cm.Weibull(), cm.Weibull(), Dirichlet(1)).parameter("weight[a]")
    assert isinstance(weight.power(-2), Undecided)
    assert infinite(weight.power(-5))


def test_undecided_propriety_fits_and_says_so(recwarn):
    existence = late(cm.GeneralizedExponential(Jeffreys(), 1.0), cm.Exponential())
    assert isinstance(existence.reliability(2).power(1), Undecided)
    posterior = cm.fit(existence.observations.given, existence.observations.data, seed=1, tune=300)
    assert posterior.notes[0].startswith("The posterior may be improper")


def test_a_component_alone_has_its_own_tails():
    # Its rate is gamma with shape r and, at the heaviest, only its own failures as exposure.
    family = cm.Exponential(Jeffreys())
    both = pair(family, family, [7], weights=[0.2, 0.8])
    for component, r, exposure in (0, 1, 7), (1, 4, 16):
        turns_infinite_at(both.mean_life(component=component).power, r)
        turns_infinite_at(both.life_quantile(0.1, component=component).power, r)
        turns_infinite_at(both.hazard(3, component=component).power, -r)
        turns_infinite_at(both.reliability(2, component=component).power, -exposure / 2)
    cured = pair(cm.Cured(), family)
    assert cured.mean_life(component=1).power(2) is cured.reliability(3, component=0).power(-9) is None
    assert "never fail" in cured.mean_life(component=0).power(1)
