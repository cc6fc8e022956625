"""Each limit here is derived by hand, and the comment beside it gives the integral."""

from dataclasses import dataclass

import numpy as np
import pytest
from reference import CASES, LOSSES, build

import censmix as cm
from censmix.inference.existence import Existence
from censmix.models import families
from censmix.models.observations import Observations
from censmix.models.priors import Dirichlet, Flat, Gamma, InverseGamma, Jeffreys, LogNormal, SqrtInverseGamma

TIMES = [2.0, 3.0, 5.0, 6.0]


def alone(family, times, n=None, stop=None):
    return Existence(
        Observations(cm.Mixture({"a": family}), cm.LifeTest.from_failures({"a": times}, n, stop))
    )


def pair(a, b, times=(), others=TIMES, survivors=5, stop=8.0, weights=None):
    data = cm.LifeTest.from_failures({"a": times, "b": others}, len(times) + len(others) + survivors, stop)
    return Existence(Observations(cm.Mixture({"a": a, "b": b}, weights), data))


def seen(components, lower, upper, weights=None, **columns):
    data = cm.LifeTest.from_intervals(lower, upper, **columns)
    return Existence(Observations(cm.Mixture(components, weights), data))


def proper(existence):
    try:
        existence.require_proper()
    except cm.ModelError as error:
        if "improper" not in str(error):
            raise
        return False
    return True


def turns_infinite_at(moment, limit, margin=0.02, on_the_limit=True):
    assert moment(limit * (1 - margin)) is None
    assert moment(limit * (1 + margin)) is not None
    if on_the_limit:
        assert moment(limit) is not None


def bounded(lower, upper):
    return pytest.importorskip("preliz").Uniform(lower, upper)


@dataclass(frozen=True)
class PlainWeibull(families.Family):
    """As a user would write it, with no care for overflow."""

    shape: families.Parameter = None
    scale: families.Parameter = None

    def log_density(self, t, xp):
        x = t / self.scale
        return xp.log(self.shape / self.scale) + (self.shape - 1) * xp.log(x) - x**self.shape

    def log_survival(self, t, xp):
        return -((t / self.scale) ** self.shape)


@dataclass(frozen=True)
class GammaLife(families.Family):
    """Its density cancels for a large shape, and its survival underflows."""

    shape: families.Parameter = None
    rate: families.Parameter = None

    def log_density(self, t, xp):
        return self.shape * xp.log(self.rate * t) - xp.log(t) - self.rate * t - xp.gammaln(self.shape)

    def log_survival(self, t, xp):
        return xp.log(xp.gammaincc(self.shape, self.rate * t))


@dataclass(frozen=True)
class UniformLife(families.Family):
    end: families.Parameter = None

    def log_density(self, t, xp):
        return xp.where(t < self.end, -xp.log(self.end), -np.inf)

    def log_survival(self, t, xp):
        return xp.log1p(-xp.minimum(t / self.end, 1.0))


WEIBULLS = pytest.mark.parametrize("weibull", [cm.Weibull, PlainWeibull])


class TestProper:
    @pytest.mark.parametrize("name", CASES)
    def test_every_reference_posterior_is_proper_and_has_its_reported_moments(self, name):
        observations = Observations(*build(CASES[name]))
        existence = Existence(observations)
        assert proper(existence)
        for loss, rows in CASES[name]["expected"]["estimates"].items():
            for label in rows:
                reach = existence.parameter(label)
                assert {getattr(reach, kind)(order) for kind, order in LOSSES[loss].needs} == {None}

    @pytest.mark.parametrize(
        ("family", "least"),
        [
            (cm.Exponential(Flat()), 2),  # θ^-r
            (cm.Exponential(Jeffreys()), 1),
            (cm.Rayleigh(Flat()), 1),  # θ^-2r
            (cm.HalfNormal(Flat()), 2),
            (cm.HalfNormal(Jeffreys()), 1),
            (cm.Weibull(0.5, Flat()), 3),  # θ^(-r/2)
            (cm.Weibull(Jeffreys(), Jeffreys()), 2),  # k^(r-2) near 0
            (PlainWeibull(Jeffreys(), Jeffreys()), 2),
            (cm.LogNormal(Jeffreys(), Jeffreys()), 2),  # σ^-r for large σ
            (cm.LogNormal(Flat(), Jeffreys()), 3),  # σ^(1-r)
            (cm.InverseWeibull(Jeffreys(), Jeffreys()), 2),
            (cm.GeneralizedExponential(Flat(), 1.0), 1),
            (GammaLife(Jeffreys(), Jeffreys()), 2),  # a^(r-2) near 0
            (UniformLife(Flat()), 2),
        ],
        ids=repr,
    )
    def test_the_failures_that_an_improper_prior_needs(self, family, least):
        found = [proper(pair(family, cm.Exponential(), TIMES[:r])) for r in range(5)]
        assert found == [r >= least for r in range(5)]

    @WEIBULLS
    @pytest.mark.parametrize("shape", [None, Flat(), Gamma(50, 10), InverseGamma(5, 20)])
    @pytest.mark.parametrize("r", [3, 5000])
    def test_a_flat_weibull_scale_is_improper_however_many_fail(self, weibull, shape, r):
        # scale^(-r·shape) is not integrable for shape ≤ 1/r.
        times = np.random.default_rng(1).weibull(2, r)
        assert not proper(alone(weibull(shape, Flat()), times))
        assert proper(alone(weibull(shape, Jeffreys()), times))
        assert proper(alone(weibull(shape, Jeffreys()), times, 100_000, times.max()))

    @WEIBULLS
    def test_a_shape_bounded_away_from_zero_mends_a_flat_scale(self, weibull):
        assert proper(alone(weibull(bounded(0.3, 9), Flat()), TIMES))
        assert not proper(alone(weibull(bounded(0.2, 9), Flat()), TIMES))

    @pytest.mark.parametrize("r", [1, 2, 7])
    @pytest.mark.parametrize("prior", [Flat(), Jeffreys()])
    @pytest.mark.parametrize(
        "name",
        ["Weibull", "LogNormal", "InverseWeibull", "GeneralizedExponential", "ShiftedGompertz", "Gompertz"],
    )
    def test_failures_at_one_time_cannot_fix_two_parameters(self, name, prior, r):
        assert not proper(pair(getattr(families, name)(prior, prior), cm.Exponential(), [3.0] * r))
        assert proper(pair(getattr(families, name)(), cm.Exponential(), [3.0] * r))

    @WEIBULLS
    def test_ties_against_the_tail_of_a_proper_prior(self, weibull):
        # The ridge has height k^r and width 1/k, against a prior k^-(a+1).
        assert proper(alone(weibull(InverseGamma(2.1, 1)), [3.0] * 3))
        assert not proper(alone(weibull(InverseGamma(2.0, 1)), [3.0] * 3))

    @WEIBULLS
    def test_later_survivors_break_a_tie_only_if_they_cannot_be_another_components(self, weibull):
        family = weibull(Jeffreys(), Jeffreys())
        assert proper(alone(family, [3.0] * 3, 5, 8))
        assert not proper(alone(family, [3.0] * 3, 5, 3))
        assert not proper(pair(family, cm.Exponential(), [3.0] * 3))

    @pytest.mark.parametrize("family", [cm.GeneralizedExponential, cm.ShiftedGompertz])
    def test_a_shape_that_grows_with_the_rate(self, family):
        # On the ridge shape = exp(rate·x₁) the likelihood is shape^-Σ(x/x₁ - 1), and a flat prior needs a power over 1.
        assert proper(alone(family(Flat(), Gamma(2, 1e-9)), [10, 14, 17]))
        assert not proper(alone(family(Flat(), Gamma(2, 1e-9)), [10, 14, 15]))
        turns_infinite_at(alone(family(Flat(), Flat()), [10, 20, 30]).parameter("shape[a]").power, 2)

    def test_a_gompertz_has_an_exponential_ridge(self):
        # The likelihood tends to a constant as shape and scale grow together.
        assert not proper(alone(cm.Gompertz(Jeffreys(), Jeffreys()), TIMES))
        assert proper(alone(cm.Gompertz(Gamma(1, 1), Jeffreys()), TIMES))

    def test_a_burr_has_a_weibull_ridge_and_a_pareto_ridge(self):
        assert not proper(alone(cm.BurrXII(Gamma(4, 2), Jeffreys(), Jeffreys()), TIMES))
        assert not proper(alone(cm.BurrXII(Jeffreys(), Jeffreys(), None), TIMES))
        assert proper(alone(cm.BurrXII(Gamma(4, 2), Gamma(2, 2), Jeffreys()), TIMES))

    def test_a_concentration_of_zero_needs_a_unit_of_its_own(self):
        both = cm.Exponential(), cm.Exponential()
        assert proper(pair(*both, [1.0], weights=Dirichlet(0)))
        with pytest.raises(cm.ModelError, match=r'"a" has no failures.*concentration of 0'):
            pair(*both, weights=Dirichlet(0)).require_proper()
        assert not proper(pair(cm.Cured(), cm.Exponential(), weights=Dirichlet(0)))

    def test_inspection_data(self):
        one = {"a": cm.Exponential(Jeffreys())}
        assert not proper(seen(one, [0, 0], [2, 3]))  # Nothing rules out a scale of 0.
        assert proper(seen(one, [0, 1], [2, 3]))
        turns_infinite_at(seen(one, [0, 1, 4], [2, 3, np.inf]).parameter("scale[a]").power, 2)
        two = {"a": cm.Weibull(Jeffreys(), Jeffreys())}
        assert not proper(seen(two, [1, 2, 2.5], [3, 4, 5]))  # A step at 2.7 fits every interval.
        assert proper(seen(two, [1, 2, 3.5], [3, 4, 5]))

    def test_masked_failures_do_not_count_but_can_form_a_spike(self):
        def masked(family, times, causes):
            return seen({"a": family, "b": cm.Exponential()}, times, times, cause=causes)

        assert not proper(masked(cm.Exponential(Jeffreys()), [1, 2, 3], ["a|b", None, "b"]))
        assert proper(masked(cm.Exponential(Jeffreys()), [1, 2, 3], ["a|b", "a", "b"]))
        heavy = cm.Weibull(InverseGamma(1.5, 1))  # k^(r-1) against k^-2.5
        assert proper(masked(heavy, [1, 2, 2, 3], [None] * 4))
        assert not proper(masked(heavy, [1, 2, 2, 2], [None] * 4))
        assert not proper(masked(heavy, [1, 2, 2, 2], [None, "a", None, "a|b"]))

    def test_failures_at_zero_can_form_a_spike(self):
        # θ^-r against θ^(a-1) near 0
        assert not proper(alone(cm.Exponential(Gamma(2, 1)), [0.0, 0.0]))
        assert proper(alone(cm.Exponential(Gamma(2.1, 1)), [0.0, 0.0]))
        assert not proper(alone(cm.Exponential(Jeffreys()), [0.0, 0.0]))

    def test_late_entry(self):
        def entered(family, entry):
            return seen({"a": family}, TIMES, TIMES, entry=[entry] * 4)

        # Given survival to its entry, a unit's likelihood tends to a constant as the shape goes to 0.
        assert proper(entered(cm.GeneralizedExponential(Jeffreys(), 1.0), 0))
        assert not proper(entered(cm.GeneralizedExponential(Jeffreys(), 1.0), 1))
        turns_infinite_at(entered(cm.Exponential(Jeffreys()), 1).parameter("scale[a]").power, 4)
        turns_infinite_at(entered(cm.Exponential(Jeffreys()), 1).reliability(4).power, -12 / 4)
        assert proper(entered(cm.Weibull(Gamma(2, 1), Gamma(2, 1)), 1))

    def test_late_entry_in_a_mixture(self):
        times, causes = [*TIMES, *TIMES, 8], ["a"] * 4 + ["b"] * 4 + [None]
        for family in cm.Exponential(Jeffreys()), cm.Weibull():
            model = {"a": family, "b": family}
            found = seen(model, times, [*times[:-1], np.inf], Dirichlet(0), cause=causes, entry=[1] * 9)
            assert proper(found)
            # A Weibull with a small shape can die out before the entries at next to no cost in likelihood.
            assert (found.parameter("weight[a]").power(-2) is None) == isinstance(family, cm.Exponential)
            assert found.parameter("scale[a]").power(2) is None
            assert found.hazard(3).power(2) is None
            assert (found.reliability(3).power(-2) is None) == isinstance(family, cm.Exponential)
            assert "late entry" in found.parameter("weight[a]").power(-4)


class TestParameters:
    @pytest.mark.parametrize(
        ("family", "limit"),
        [
            (cm.Rayleigh(Flat()), 3),
            (cm.Rayleigh(SqrtInverseGamma(0.3, 2)), 4.6),
            (cm.Rayleigh(InverseGamma(0.5, 2)), 4.5),
            (cm.Exponential(InverseGamma(0.001, 0.001)), 2.001),
            (cm.HalfNormal(Flat()), 1),
            (cm.HalfNormal(SqrtInverseGamma(1, 2)), 4),
            (cm.Weibull(1.5, Jeffreys()), 3),
            (cm.Weibull(None, InverseGamma(2, 1)), 2),  # A shape near 0 leaves only the prior.
        ],
        ids=repr,
    )
    def test_powers_of_a_scale_after_two_failures(self, family, limit):
        scale = pair(family, cm.Exponential(), [2, 3]).parameter("scale[a]")
        turns_infinite_at(scale.power, limit * 1.0, on_the_limit=not family.unknown[1:])
        assert scale.power(-9) is scale.log(4) is scale.cumulant(-1) is None
        assert scale.cumulant(1e-6)

    def test_the_reason_names_the_component_the_cause_and_the_remedy(self):
        assert pair(cm.Rayleigh(Flat()), cm.Rayleigh(), [3]).parameter("scale[a]").power(1) == (
            'The posterior mean of scale[a] does not exist: "a" has 1 failure, and its Flat prior leaves too much '
            "weight on a very large scale. Give it a bounded or lighter-tailed prior, or use an interval or "
            "another loss."
        )

    def test_linex(self):
        turns_infinite_at(alone(cm.Exponential(Gamma(2, 0.5)), [3]).parameter("scale[a]").cumulant, 0.5)
        assert alone(cm.Exponential(Gamma(2, 0.5)), TIMES).parameter("scale[a]").cumulant(0.5) is None  # θ^-3
        assert alone(cm.Exponential(), TIMES).parameter("scale[a]").cumulant(1e-3)
        assert alone(cm.Exponential(bounded(1, 9)), TIMES).parameter("scale[a]").cumulant(50) is None
        # A rate has the tail exp(-rate·Σx), and a Weibull shape exp(-shape·Σ log(x_max / x)).
        rate = alone(cm.GeneralizedExponential(2.0, Jeffreys()), TIMES).parameter("rate[a]")
        turns_infinite_at(rate.cumulant, sum(TIMES))
        shape = alone(cm.Weibull(), TIMES).parameter("shape[a]")
        turns_infinite_at(shape.cumulant, np.log(6 / np.array(TIMES)).sum(), on_the_limit=False)

    @WEIBULLS
    @pytest.mark.parametrize("r", [2, 3, 4])
    def test_a_weibull_scale_under_jeffreys_priors_has_only_log_moments(self, weibull, r):
        # log scale spreads as 1/k, and k has the density k^(r-2).
        scale = alone(weibull(Jeffreys(), Jeffreys()), TIMES[:r]).parameter("scale[a]")
        assert all(scale.power(c) for c in (0.01, 1, -0.01, -1))
        assert [scale.log(order) is None for order in (1, 2, 4)] == [order < r - 1 for order in (1, 2, 4)]

    @pytest.mark.parametrize("prior", [Gamma(0.001, 0.001), InverseGamma(0.001, 0.001), LogNormal(0, 100)])
    def test_a_vague_prior_with_no_failures_keeps_its_log_moments(self, prior):
        existence = pair(cm.HalfNormal(prior), cm.Exponential())
        assert existence.parameter("scale[a]").log(4) is existence.mean_life().log(2) is None

    def test_preliz_priors(self):
        preliz = pytest.importorskip("preliz")
        scale = pair(cm.Exponential(preliz.HalfCauchy(3)), cm.Exponential(), [2]).parameter("scale[a]")
        turns_infinite_at(scale.power, 2)
        scale = pair(cm.Exponential(preliz.HalfNormal(3)), cm.Exponential()).parameter("scale[a]")
        turns_infinite_at(scale.power, -1)
        assert scale.cumulant(5) is None
        assert proper(pair(cm.Exponential(preliz.Beta(0.5, 0.5)), cm.Exponential()))

    def test_negative_powers_of_a_weight(self):
        weight = pair(cm.Rayleigh(), cm.Rayleigh(), [2], weights=Dirichlet(0.5)).parameter("weight[a]")
        turns_infinite_at(weight.power, -1.5)
        assert weight.power(9) is weight.log(4) is weight.cumulant(9) is None

    def test_no_moment_of_an_improper_posterior_exists(self):
        assert "improper" in pair(cm.Rayleigh(Flat()), cm.Rayleigh()).parameter("weight[b]").power(1)

    def test_notes_and_bad_questions(self):
        existence = pair(cm.Weibull(), cm.Rayleigh())
        assert len(existence.notes) == 1
        assert existence.notes[0].startswith('"a" has no failures, so the prior carries its shape and scale')
        assert pair(cm.Cured(), cm.Rayleigh()).notes == ()
        with pytest.raises(cm.ModelError, match=r"scale\[b\]"):
            existence.parameter("scale")
        with pytest.raises(cm.ModelError, match="at least 3"):
            existence.lifetime(3, 2)


class TestCurves:
    def test_negative_powers_of_the_reliability(self):
        # E[exp(c·t·λ)] for a gamma λ whose rate is the total time on test
        family = cm.Exponential(Jeffreys())
        turns_infinite_at(alone(family, TIMES, 6, 8).reliability(10).power, -32 / 10)
        # Both components must die out, or one must and the other's weight vanish.
        turns_infinite_at(pair(family, family, [4], survivors=2).reliability(10).power, -(4 + 16 + 16) / 10)
        turns_infinite_at(pair(family, family, [7], survivors=0).reliability(2).power, -(3.5 + 5))
        turns_infinite_at(
            pair(family, family, [7], survivors=0, weights=[0.5, 0.5]).reliability(2).power, -11.5
        )
        turns_infinite_at(pair(cm.Cured(), family, survivors=2).reliability(10).power, -(1 + 32 / 10))

    @WEIBULLS
    def test_a_weibull_reliability_beyond_the_data(self, weibull):
        existence = alone(weibull(), TIMES)
        assert existence.reliability(6.1).power(-0.1)
        assert existence.reliability(6.1).power(4) is existence.reliability(0).power(-9) is None
        # (t/scale)^k grows as (t/x_max)^k along the ridge.
        limit = np.log(6 / np.array(TIMES)).sum() / np.log(12 / 6)
        turns_infinite_at(existence.reliability(12).log, limit, on_the_limit=False)
        assert existence.hazard(12).power(1.02 * limit)
        # A formula that overflows hides the far rungs, and the answer then errs towards infinite.
        assert existence.hazard(12).power((0.98 if weibull is cm.Weibull else 0.8) * limit) is None
        # Within the data, c must stay below Σ (x/t)^k for every k.
        limit = ((np.array(TIMES)[:, None] / 4.5) ** np.linspace(0, 20, 2001)).sum(axis=0).min()
        turns_infinite_at(existence.reliability(4.5).power, -limit, on_the_limit=False)

    @pytest.mark.parametrize("spread", [1.0, 0.01])
    def test_a_log_normal_reliability_beyond_the_data(self, spread):
        # As σ → 0 the exponent is c·(log t - μ)² - Σ(log x - μ)², whose maximum over μ is 0 at this c.
        logs, log_t = spread * np.log(TIMES), spread * np.log(20)
        scatter = np.var(logs) * 4
        limit = 4 * scatter / (scatter + 4 * (log_t - logs.mean()) ** 2)
        reach = alone(cm.LogNormal(), np.exp(logs)).reliability(np.exp(log_t))
        turns_infinite_at(reach.power, -limit, on_the_limit=False)

    def test_a_hazard_follows_the_component_that_lasts(self):
        early = [2.0, 2.1, 2.2]
        assert alone(cm.Weibull(), early).hazard(20).power(1)
        assert pair(cm.Weibull(), cm.Exponential(), early).hazard(20).power(4) is None
        assert pair(cm.Weibull(), cm.Cured(), early, ()).hazard(20).power(4) is None
        assert pair(cm.Weibull(), cm.Weibull(), early).hazard(7).power(4) is None
        # Beyond the data both must age fast, and their exponents add.
        limit = sum(np.log(max(x) / np.array(x)).sum() / np.log(20 / max(x)) for x in (early, TIMES))
        reach = pair(cm.Weibull(), cm.Weibull(), early, survivors=0).hazard(20)
        turns_infinite_at(reach.power, limit, on_the_limit=False)

    def test_hazards_of_exponentials(self):
        family = cm.Exponential(Jeffreys())
        turns_infinite_at(alone(family, TIMES).hazard(3).power, -4)
        turns_infinite_at(alone(family, TIMES).hazard(3).cumulant, 16)
        turns_infinite_at(pair(family, family, [7], survivors=0).hazard(3).power, -5)
        turns_infinite_at(pair(family, family, [7], survivors=0).hazard(30).cumulant, 23)

    def test_the_hazard_at_zero(self):
        assert alone(cm.Weibull(), TIMES).hazard(0).power(1)
        assert alone(cm.Exponential(), TIMES).hazard(0).log(2) is None
        assert alone(cm.Rayleigh(), TIMES).hazard(0).power(1) is None
        assert alone(cm.Rayleigh(), TIMES).hazard(0).log(1)
        assert pair(cm.Rayleigh(), cm.Exponential(), [1]).hazard(0).log(2) is None

    def test_failures_of_unknown_cause_hold_a_hazard_up(self):
        times = np.linspace(1, 9, 40)
        hazard = seen({"a": cm.Weibull(), "b": cm.Weibull()}, times, times).hazard(4)
        assert hazard.power(2) is hazard.power(-2) is hazard.log(2) is None

    def test_a_family_that_ends_or_underflows(self):
        assert alone(UniformLife(), TIMES).reliability(5).power(-1) is None
        assert alone(UniformLife(), TIMES).reliability(7).power(-1)
        assert alone(UniformLife(), TIMES).reliability(7).log(1)
        turns_infinite_at(alone(GammaLife(2.0), TIMES).reliability(8).power, -2, 0.1, on_the_limit=False)
        assert alone(GammaLife(), TIMES).reliability(4).log(4) is None
        assert alone(GammaLife(), TIMES).hazard(4).power(4) is None


class TestLives:
    @WEIBULLS
    @pytest.mark.parametrize("shape", [None, Gamma(50, 10), InverseGamma(5, 20)])
    def test_a_weibull_of_unknown_shape_has_no_mean(self, weibull, shape):
        # Γ(1 + 1/k) outgrows exp(b/k) for every b.
        existence = alone(weibull(shape), np.random.default_rng(2).weibull(2, 300))
        assert "shape near 0" in existence.mean_life().power(1)
        assert existence.lifetime().power(1)
        assert existence.mean_life().log(2) is existence.lifetime().log(2) is None

    @WEIBULLS
    def test_a_weibull_whose_shape_is_bounded_has_one(self, weibull):
        existence = alone(weibull(bounded(1, 9)), TIMES)
        assert existence.mean_life().power(4) is existence.lifetime().power(4) is None
        turns_infinite_at(existence.lifetime().power, -1)
        turns_infinite_at(existence.lifetime(3, 5).power, -3)

    @WEIBULLS
    def test_weibull_quantiles(self, weibull):
        # scale·H^(1/k) goes to 0 or to infinity with k, as H is below or above 1.
        existence = alone(weibull(), TIMES)
        early, late = existence.life_quantile(0.1), existence.life_quantile(0.9)
        assert early.power(4) is late.power(-4) is early.log(4) is late.log(4) is None
        assert early.power(-1)
        assert late.power(1)

    def test_a_quantile_against_an_inverse_gamma_shape(self):
        late = alone(cm.Weibull(InverseGamma(2, 3)), TIMES).life_quantile(0.9)
        turns_infinite_at(late.power, 3 / np.log(np.log(10)), on_the_limit=False)

    def test_a_conjugate_life_has_the_tail_of_its_scale(self):
        existence = pair(cm.Rayleigh(Flat()), cm.Rayleigh(), [2, 3])
        for reach in existence.mean_life(), existence.life_quantile(0.1), existence.lifetime(2, 9):
            turns_infinite_at(reach.power, 3)
        turns_infinite_at(existence.lifetime(2, 9).power, -4)  # F² ~ t⁴

    def test_an_early_order_statistic_has_a_lighter_tail(self):
        existence = alone(cm.InverseWeibull(shape=0.8), TIMES)
        assert "whatever the data" in existence.mean_life().power(1)
        for order in 1, 3, 5:
            turns_infinite_at(existence.lifetime(order, 5).power, 0.8 * (6 - order))
        turns_infinite_at(alone(cm.BurrXII(2.0, 0.5), TIMES).lifetime(2, 4).power, 3)

    def test_a_small_mean_needs_every_component_to_be_small(self):
        # Without failures, a Gamma(a, b) prior has scale^a near 0, and the weight has its concentration.
        families_ = cm.Exponential(Gamma(0.7, 1)), cm.Exponential(Gamma(0.6, 1))
        lower = [1e-9]
        existence = seen(dict(zip("ab", families_, strict=True)), [0], lower, Dirichlet(5))
        turns_infinite_at(existence.mean_life().power, -1.3)
        turns_infinite_at(existence.life_quantile(0.5).power, -0.6)
        assert pair(*families_, others=()).mean_life().power(-4) is None

    def test_known_weights_protect_a_quantile(self):
        heavy = cm.Rayleigh(Flat())
        existence = pair(heavy, cm.Rayleigh(), [3], weights=[0.2, 0.8])
        assert existence.life_quantile(0.7).power(2) is None
        turns_infinite_at(existence.life_quantile(0.9).power, 1)
        turns_infinite_at(pair(heavy, heavy, [3], [2, 4], weights=[0.5, 0.5]).life_quantile(0.1).power, 4)

    def test_cured_units(self):
        existence = pair(cm.Cured(), cm.Rayleigh())
        for reach in existence.mean_life(), existence.life_quantile(0.1), existence.lifetime(1, 50):
            assert "never fail" in reach.power(1)
            assert "never fail" in reach.log(1)
        assert existence.lifetime().power(-1) is None
        known = pair(cm.Cured(), cm.Rayleigh(), weights=[0.3, 0.7])
        assert known.life_quantile(0.65).power(2) is None
        assert known.life_quantile(0.75).power(2)

    def test_linex_on_a_lifetime(self):
        turns_infinite_at(
            alone(cm.Exponential(bounded(1, 10)), TIMES).lifetime(2, 4).cumulant, 0.3, 0.02, False
        )
        assert alone(cm.Rayleigh(bounded(1, 10)), TIMES).lifetime().cumulant(3) is None
        assert alone(cm.Rayleigh(Gamma(2, 9)), TIMES).lifetime().cumulant(0.01)  # exp(c²θ²/2)
        turns_infinite_at(alone(cm.Exponential(Gamma(2, 0.5)), [3]).mean_life().cumulant, 0.5)
        rayleigh = alone(cm.Rayleigh(Gamma(2, 0.5)), [3]).mean_life()
        turns_infinite_at(rayleigh.cumulant, 0.5 / np.sqrt(np.pi / 2), on_the_limit=False)
