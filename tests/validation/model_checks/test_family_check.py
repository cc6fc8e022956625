"""Families as users write them: the right ones pass, each planted slip is caught, and habits work or fail clearly."""

import math
from dataclasses import dataclass
from typing import ClassVar

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import censmix as cm

DATA = cm.LifeTest.from_failures({"a": [100, 300]}, n=3, stop=400)


@dataclass(frozen=True)
class Lomax(cm.Family):
    alpha: cm.Parameter = None
    lam: cm.Parameter = None

    def log_density(self, t, xp):
        return xp.log(self.alpha * self.lam) - (self.alpha + 1) * xp.log1p(self.lam * t)

    def log_survival(self, t, xp):
        return -self.alpha * xp.log1p(self.lam * t)


@dataclass(frozen=True)
class Lindley(cm.Family):
    """It has no scale, so it cannot follow a change of time unit."""

    theta: cm.Parameter = None

    def log_density(self, t, xp):
        return 2 * np.log(self.theta) - np.log1p(self.theta) + np.log1p(t) - self.theta * t

    def log_survival(self, t, xp):
        return np.log1p(self.theta * t / (1 + self.theta)) - self.theta * t


@dataclass(frozen=True)
class RayleighByVariance(cm.Family):
    scale: cm.Parameter = None

    def log_density(self, t, xp):
        return xp.log(t / self.scale) + self.log_survival(t, xp)

    def log_survival(self, t, xp):
        return -xp.power(t, 2) / (2 * self.scale)


@dataclass(frozen=True)
class Gamma(cm.Family):
    shape: cm.Parameter = None
    scale: cm.Parameter = None

    def log_density(self, t, xp):
        x = t / self.scale
        return (self.shape - 1) * xp.log(x) - x - xp.log(self.scale) - xp.gammaln(self.shape)

    def log_survival(self, t, xp):
        return xp.log_gammaincc(self.shape, t / self.scale)


@dataclass(frozen=True)
class LogLogistic(cm.Family):
    """Its power overflows long before the time does."""

    shape: cm.Parameter = None
    scale: cm.Parameter = None

    def log_density(self, t, xp):
        return xp.log(self.shape / t) + self.shape * xp.log(t / self.scale) + 2 * self.log_survival(t, xp)

    def log_survival(self, t, xp):
        return -xp.log1p((t / self.scale) ** self.shape)


@dataclass(frozen=True)
class HalfLogistic(cm.Family):
    """Its log survival runs out of digits early in life, as textbook formulas do."""

    scale: cm.Parameter = None

    def log_density(self, t, xp):
        return xp.log(2 / self.scale) - t / self.scale - 2 * xp.softplus(-t / self.scale)

    def log_survival(self, t, xp):
        return np.log(2) - xp.softplus(t / self.scale)


def slipped(base, **members):
    return type("Slipped", (base,), members)


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        (Lomax(3, 0.1), stats.lomax(3, scale=10)),
        (Lomax(1.05, 50), stats.lomax(1.05, scale=0.02)),
        (Lomax(0.5, 1), stats.lomax(0.5)),
        (Lindley(0.4), None),
        (Gamma(0.3, 3), stats.gamma(0.3, scale=3)),
        (Gamma(40, 3), stats.gamma(40, scale=3)),
        (LogLogistic(2, 5), stats.fisk(2, scale=5)),
        (HalfLogistic(2), stats.halflogistic(scale=2)),
        (RayleighByVariance(9), stats.make_distribution(stats.rayleigh)() * 3),
    ],
    ids=lambda value: repr(value) if isinstance(value, cm.Family) else "",
)
@pytest.mark.slow
def test_right_families_pass(family, reference):
    check = cm.check_family(family, reference=reference)
    assert check, check.notes
    assert "passes all" in repr(check)


def weibull_sum(self, statistics, xp):
    return cm.Weibull.log_density_sum(self, statistics, xp) - statistics[1]


def nan_in_the_unused_branch(self, t, xp):
    return xp.where(t > 0, Lomax.log_survival(self, t, xp), xp.sqrt(-self.lam * t))


SLIPS = [
    (
        "density",
        slipped(Lomax, log_density=lambda s, t, xp: Lomax.log_density(s, t, xp) - xp.log(s.lam))(3, 2),
    ),
    ("density", slipped(Lomax, log_density=lambda s, t, xp: Lomax.log_density(s, t, xp) + 1e-4)(3, 2)),
    ("range", slipped(Lomax, log_survival=lambda s, t, xp: -Lomax.log_survival(s, t, xp))(3, 2)),
    ("range", slipped(Lomax, log_survival=lambda s, t, xp: Lomax.log_survival(s, t, xp) - 0.1)(3, 2)),
    ("range", slipped(Lomax, log_survival=lambda s, t, xp: s.alpha * xp.expm1(-s.lam * t))(3, 2)),
    ("range", slipped(cm.Rayleigh, fails_at_zero=True)(2)),
    ("cdf", slipped(Lomax, log_cumulative=Lomax.log_survival)(3, 2)),
    (
        "late tail",
        slipped(cm.Rayleigh, log_survival=lambda s, t, xp: xp.log(xp.exp(-((t / s.scale) ** 2) / 2)))(2),
    ),
    (
        "late tail",
        slipped(cm.HalfNormal, log_survival=lambda s, t, xp: xp.log1p(-xp.erf(t / s.scale / 2**0.5)))(2),
    ),
    (
        "early tail",
        slipped(cm.Weibull, log_cumulative=lambda s, t, xp: xp.log(1 - xp.exp(s.log_survival(t, xp))))(3, 2),
    ),
    ("arrays", slipped(Lomax, log_moment=lambda s, order: math.lgamma(s.alpha - order))(3, 2)),
    ("PyTensor", slipped(Lomax, log_survival=lambda s, t, xp: special.xlog1py(-s.alpha, s.lam * t))(3, 2)),
    ("gradients", slipped(Lomax, log_survival=nan_in_the_unused_branch)(3, 2)),
    ("quantiles", slipped(Lomax, time_at=lambda s, hazard: np.expm1(hazard / s.alpha) * s.lam)(3, 2)),
    ("sampling", slipped(Lomax, time_at=lambda s, hazard: 1.2 * np.expm1(hazard / s.alpha) / s.lam)(3, 2)),
    ("moments", slipped(cm.Rayleigh, log_moment=cm.HalfNormal.log_moment)(2)),
    (
        "moments",
        slipped(
            cm.InverseWeibull, log_moment=lambda s, c: c * np.log(s.scale) + special.gammaln(1 - c / s.shape)
        )(1.5, 2),
    ),
    ("statistics", slipped(cm.Weibull, log_density_sum=weibull_sum)(3, 2)),
    ("time unit", slipped(Lomax, time_powers={"lam": 1})(3, 2)),
]


@pytest.mark.parametrize(("name", "family"), SLIPS, ids=[slip[0] for slip in SLIPS])
def test_a_planted_slip_is_caught_and_named(name, family):
    check = cm.check_family(family)
    assert not check
    assert not check.table.passed[name]
    assert any(note.startswith(name) for note in check.notes)


def test_only_a_reference_catches_a_rate_taken_for_a_scale():
    check = cm.check_family(Lomax(3, 10), reference=stats.lomax(3, scale=10))
    assert list(check.table.index[~check.table.passed]) == ["reference"]


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (Lomax, {}, "known values"),
        (Lomax(3), {}, 'a number for "lam"'),
        (cm.Cured(), {}, "never fails"),
        (Lomax(3, 1), {"reference": "lomax"}, "SciPy distribution"),
    ],
)
def test_what_cannot_be_checked_is_refused(family, options, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.check_family(family, **options)


def test_numerical_defaults_reach_a_heavy_tail():
    assert Lomax(1.05, 1).mean() == pytest.approx(20, rel=1e-8)
    assert Lomax(1, 1).mean() == np.inf
    assert Lomax(3, 0.1).quantile(0.999) == pytest.approx(90)


@pytest.mark.parametrize("order", [-2, -1, -0.5, 0, 0.5, 1, 2])
def test_a_numerical_moment_is_right_up_to_the_edge_of_existence(order):
    shapes = np.array([0.05, 0.5, 0.501, 0.99, 1, 1.001, 1.01, 1.5, 2, 2.01, 7, 300])
    got = np.exp(LogLogistic().at(shape=shapes, scale=3.0).log_moment(order))
    with np.errstate(all="ignore"):
        expected = np.where(abs(order) < shapes, 3.0**order / np.sinc(order / shapes), np.inf)
    np.testing.assert_allclose(got, expected, rtol=1e-8)


def test_a_numerical_moment_does_not_trust_a_tail_that_has_lost_its_digits():
    assert HalfLogistic(1).moment(-1) == np.inf
    # ∫ t^c f = 2 Γ(c + 1) η(c), with Dirichlet's eta function.
    assert HalfLogistic(1).moment(-0.5) == pytest.approx(
        2 * np.sqrt(np.pi) * float(mp.altzeta(-0.5)), rel=1e-7
    )


@pytest.mark.parametrize(
    ("family", "name", "centre"),
    [(Lomax(), "lam", 1 / 200), (Lomax(), "alpha", 1), (RayleighByVariance(), "scale", 200**2)],
)
def test_a_default_prior_follows_the_parameters_unit_whatever_its_name(family, name, centre):
    prior = getattr(cm.Mixture({"a": family}).with_defaults(DATA).components["a"], name)
    assert np.exp(prior.mu) == pytest.approx(centre)


def test_a_family_with_no_scale_needs_priors_or_stated_powers():
    with pytest.raises(cm.ModelError, match="theta of Lindley has no default prior"):
        cm.Mixture({"a": Lindley()}).with_defaults(DATA)
    assert "prior of your own" in cm.check_family(Lindley(1)).notes[0]
    model = cm.Mixture({"a": slipped(Lindley, time_powers={"theta": -1})()}).with_defaults(DATA)
    assert np.exp(model.components["a"].theta.mu) == pytest.approx(1 / 200)


FORMULAS = {"log_density": Lindley.log_density, "log_survival": Lindley.log_survival}


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (slipped(cm.Family, __annotations__={"theta": cm.Parameter}, theta=None, **FORMULAS), "@dataclass"),
        (dataclass(frozen=True)(slipped(cm.Family, theta=None, **FORMULAS)), "theta: Parameter = None"),
        (
            dataclass(frozen=True)(slipped(Lindley, __annotations__={"median": cm.Parameter}, median=None)),
            "Rename",
        ),
        (slipped(cm.Family, log_density=Lindley.log_density), 'lacks "log_survival"'),
        (slipped(Lindley, log_survival=lambda s, t, xp: -math.sqrt(t)), "not with math"),
        (slipped(Lindley, log_survival=lambda s, t, xp: -t if t > 1 else 0), "xp.where"),
        (slipped(Lindley, log_survival=lambda s, t, xp: -xp.zeta(t)), "xp has no zeta.*log1mexp"),
        (slipped(Lindley, log_survival=lambda s, t, xp: None), "Add the return"),
    ],
)
def test_a_slip_in_the_class_is_named_at_first_use(kind, message):
    with pytest.raises(cm.ModelError, match=message):
        kind(1)


def test_a_setting_may_be_annotated():
    kind = slipped(
        Lomax, __annotations__={"steps": ClassVar[int], "shape_spread": float}, steps=3, shape_spread=2.0
    )
    assert kind().default_prior("alpha", 1) == cm.priors.LogNormal(0, 2)


def test_a_formula_that_pytensor_cannot_follow_is_named_when_the_model_is_built():
    family = slipped(Lomax, log_survival=lambda s, t, xp: special.xlog1py(-s.alpha, s.lam * t))()
    with pytest.raises(cm.ModelError, match=r"Slipped fail on PyTensor.*functions of xp"):
        cm.Mixture({"a": family}).to_pymc(DATA)


@dataclass(frozen=True)
class UpTo(cm.Family):
    end: cm.Parameter = None
    time_support = (0, "end")

    def log_density(self, t, xp):
        return 0 * t - xp.log(self.end)

    def log_survival(self, t, xp):
        return xp.log1p(-t / self.end)


@dataclass(frozen=True)
class CutShort(UpTo):
    """Half of its probability lies beyond the end that it declares."""

    def log_density(self, t, xp):
        return 0 * t - xp.log(2 * self.end)

    def log_survival(self, t, xp):
        return xp.log1p(-t / self.end / 2)


@pytest.mark.parametrize(
    "family", [UpTo(5), cm.Shifted(cm.Weibull(0.5, 3), 10), cm.Shifted(cm.Weibull(3, 3), 1000)]
)
def test_bounded_lifetimes_pass(family):
    check = cm.check_family(family)
    assert check, check


def test_the_reliability_must_reach_zero_at_the_end():
    assert "does not end at 0" in cm.check_family(CutShort(5)).notes[0]
