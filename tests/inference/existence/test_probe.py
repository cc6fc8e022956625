"""The numerical probe against general rules, brute-force integration, and itself in another time unit."""

import mpmath
import numpy as np
import pytest
from tail_cases import infinite

import censmix as cm
from censmix.inference.existence import Existence
from censmix.inference.existence.log_quantities import BUILT_IN
from censmix.models import families
from censmix.models.likelihood.observations import Observations
from censmix.models.priors import Flat, Gamma, InverseGamma, Jeffreys, LogNormal

NAMES = sorted(kind.__name__ for kind in BUILT_IN if kind.fails)
POWERS = (-4, -2, -1, -0.3, 0.3, 1, 2, 4)


def existence_of(family, times, survivors=0, stop=None):
    data = cm.LifeTest.from_failures({"a": times}, len(times) + survivors, stop)
    return Existence(Observations(cm.Mixture({"a": family}), data))


def is_proper(existence):
    return "improper" not in (existence.reliability(1).power(1) or "")


def prior_powers(prior):
    """The ``c`` for which ``∫ θ^c · prior`` converges near 0 lie above the first, and near infinity below the second."""
    if prior.proper:
        return prior.finite_powers
    return (-1, -1) if isinstance(prior, Flat) else (0, 0)


@pytest.mark.parametrize("seed", range(60))
def test_log_location_scale_families_follow_their_general_rule(seed):
    # With spread σ of log life, the likelihood is σ^-r over a range of about σ in log scale. So the scale keeps
    # its prior's tails, and σ gains r powers, less one if the scale's prior does not confine it.
    rng = np.random.default_rng(seed)
    unit, r = 10.0 ** rng.choice([-7, 0, 7]), rng.choice([2, 3, 5, 30, 3000])
    kind = rng.choice([cm.Weibull, cm.InverseWeibull, cm.LogNormal])

    def draw(size):
        a = rng.choice([0.45, 1.6, 3.4])
        return rng.choice(
            [
                Flat(),
                Jeffreys(),
                Jeffreys(),
                Gamma(a, 1 / size),
                InverseGamma(a, size),
                LogNormal(np.log(size), 2),
            ]
        )

    shape, scale, times = draw(1), draw(unit), unit * rng.weibull(rng.choice([0.7, 2, 20]), r)
    found = existence_of(kind(shape, scale), times, rng.choice([0, 5, 50_000]), 1.01 * times.max())
    side = 1 if kind is cm.LogNormal else -1
    limit = r - isinstance(scale, Jeffreys) + side * prior_powers(shape)[side > 0]
    assert is_proper(found) == (limit > 0 and not isinstance(scale, Flat))
    if is_proper(found):
        low, high = prior_powers(scale)
        assert [found.parameter("scale[a]").power(c) is None for c in POWERS] == [
            low < c < high for c in POWERS
        ]
        finite = [found.parameter("shape[a]").power(c) is None for c in POWERS]
        expected = [side * c < limit for c in POWERS]
        if isinstance(scale, Jeffreys) and r <= 5:
            # Here the mass can lie at scales beyond the range of floats, and the answer may be undecided.
            certain = [infinite(found.parameter("shape[a]").power(c)) for c in POWERS]
            assert not any(np.logical_and(certain, expected))
            assert all(np.less_equal(finite, expected))
            # That doubt concerns a large spread only, so every moment that a large spread shrinks is found.
            assert all(known for known, c in zip(finite, POWERS, strict=True) if side * c < 0)
        else:
            assert finite == expected
        assert infinite(found.mean_life().power(1))
        assert infinite(found.lifetime(2, 3).power(1))


def answers(found, unit):
    quantities = [found.parameter(label) for label in found.observations.model.labels]
    quantities += [curve(t * unit) for curve in (found.reliability, found.hazard) for t in (0.8, 3)]
    quantities += [found.mean_life(), found.life_quantile(0.1), found.lifetime(2, 4)]
    return np.array(
        [[r.power(c) is None for c in POWERS] + [r.log(n) is None for n in (1, 2)] for r in quantities]
    )


@pytest.mark.parametrize(
    "seed", [pytest.param(x, marks=[pytest.mark.slow] * (x not in range(10, 20))) for x in range(30)]
)
def test_the_time_unit_changes_nothing_and_higher_moments_fail_first(seed):
    def generated(unit):
        rng = np.random.default_rng(seed)
        components, failures = {}, {}
        for cause in "ab"[: rng.integers(1, 3)]:
            kind, priors = getattr(families, rng.choice(NAMES)), {}
            for name in kind().parameters:
                size = unit ** kind().time_powers.get(name, 0)
                priors[name] = rng.choice(
                    [None, None, Jeffreys(), Gamma(1.4, 1 / size), InverseGamma(3.1, size)]
                )
            components[cause], failures[cause] = kind(**priors), unit * rng.weibull(2, rng.choice([3, 6, 40]))
        data = cm.LifeTest.from_failures(failures, sum(map(len, failures.values())) + rng.choice([0, 3, 500]))
        model = cm.Mixture(components)
        found = answers(Existence(Observations(model, data)), unit)
        # Proper priors give a proper posterior here, and a reliability, being at most 1, has every positive power.
        assert model.improper or found[len(model.labels) : len(model.labels) + 2, 4:8].all()
        return found

    finite = generated(1.0)
    np.testing.assert_array_equal(generated(1e7 if seed % 2 else 1e-7), finite)
    for outwards in finite[:, 3::-1], finite[:, 4:8], finite[:, 8:]:
        assert (outwards[:, :-1] >= outwards[:, 1:]).all()


@pytest.mark.parametrize("name", NAMES)
def test_default_priors_and_ordinary_data_have_the_ordinary_moments(name):
    rng = np.random.default_rng(3)
    data = cm.LifeTest.from_failures({"a": rng.weibull(1.5, 15), "b": 2 * rng.weibull(3, 20)}, 60)
    model = cm.Mixture(dict.fromkeys("ab", getattr(families, name)()))
    found = Existence(Observations(model, data))
    quantities = [*map(found.parameter, model.labels), found.reliability(1), found.hazard(1)]
    assert {quantity.power(c) for quantity in quantities for c in POWERS} == {None}
    quantities += [found.life_quantile(0.1), found.lifetime()]
    assert {quantity.log(4) for quantity in quantities} == {None}


@pytest.mark.parametrize("name", [name for name in NAMES if name != "BurrXII"])
def test_a_copy_of_a_family_gets_the_same_answers_without_its_closed_rules(name):
    kind, times = getattr(families, name), [0.4, 0.7, 0.8, 1.1, 1.3, 1.9, 2.0, 2.6]
    copy = type(name, (kind,), {})
    expected = answers(existence_of(kind(), times), 0.7)
    assert expected[0].all()  # Under default priors a parameter has every moment.
    np.testing.assert_array_equal(answers(existence_of(copy(), times), 0.7), expected)


def settles(integrand, edges=(20, 40, 80)):
    """Whether the integral over ``log θ`` from -edge to edge stops growing, by mpmath."""
    with mpmath.workdps(20):

        def shell(inner, outer):
            cuts = np.linspace(inner, outer, 5)
            return sum(
                mpmath.quad(lambda u, s=s: integrand(mpmath.exp(s * u)), cuts, maxdegree=2) for s in (1, -1)
            )

        return shell(*edges[1:]) < shell(*edges[:2]) / 10


X = [2, 3, 5]


def half_normal(scale):
    return scale**-3 * mpmath.exp(-38 / (2 * scale**2))


def shifted_gompertz(rate):
    decay = [mpmath.exp(-rate * x) for x in X]
    return mpmath.fprod(rate * d * mpmath.exp(-2 * d) * (3 - 2 * d) for d in decay)


def weibull_shape(k, c=0):
    """The integral over a scale with Jeffreys' prior, times its ``c``-th power, in closed form."""
    total = mpmath.fsum(mpmath.mpf(x) ** k for x in X)
    return k**2 * mpmath.mpf(30) ** k * mpmath.gamma(3 - c / k) * total ** (c / k - 3)


@pytest.mark.parametrize(
    ("family", "ask", "integrand", "orders"),
    [
        (
            cm.HalfNormal(Flat()),
            lambda e: e.parameter("scale[a]").power,
            lambda s, c: s * half_normal(s) * s**c,
            [1.7, 2, 3],
        ),
        (
            cm.HalfNormal(Flat()),
            lambda e: e.parameter("scale[a]").cumulant,
            lambda s, c: s * half_normal(s) * mpmath.exp(c * s),
            [-1, 0.01],
        ),
        (
            cm.ShiftedGompertz(2.0, Jeffreys()),
            lambda e: e.parameter("rate[a]").power,
            lambda b, c: shifted_gompertz(b) * b**c,
            [-3, -2.7, 4],
        ),
        (
            cm.ShiftedGompertz(2.0, Flat()),
            lambda e: e.parameter("rate[a]").cumulant,
            lambda b, c: b * shifted_gompertz(b) * mpmath.exp(c * b),
            [9.9, 10.1],
        ),
        (
            cm.Weibull(Jeffreys(), Jeffreys()),
            lambda e: e.parameter("shape[a]").power,
            lambda k, c: weibull_shape(k) * k**c,
            [-2, -1.7, 4],
        ),
        (
            cm.Weibull(InverseGamma(2, 1), Jeffreys()),
            lambda e: e.parameter("scale[a]").power,
            lambda k, c: weibull_shape(k, c) * k**-2 * mpmath.exp(-1 / k),
            [-1, 0],
        ),
    ],
)
def test_brute_force_integration_over_growing_ranges_agrees(family, ask, integrand, orders):
    moment = ask(existence_of(family, X))
    expected = [settles(lambda theta, c=c: integrand(theta, c)) for c in orders]
    assert set(expected) == {True, False}
    assert [moment(c) is None for c in orders] == expected
