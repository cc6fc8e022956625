"""Each limit here is derived by hand, and the comment beside it gives the integral."""

import numpy as np
import pytest
from tail_cases import TIMES, WEIBULLS, GammaLife, UniformLife, alone, bounded, pair, seen, turns_infinite_at

import censmix as cm
from censmix.models.priors import Dirichlet, Flat, Gamma, InverseGamma, Jeffreys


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
        turns_infinite_at(
            existence.reliability(12).log, limit, on_the_limit=False, overflows=weibull is not cm.Weibull
        )
        assert existence.hazard(12).power(1.02 * limit)
        # A formula that overflows hides the far steps, and the answer is then undecided.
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
        turns_infinite_at(
            alone(GammaLife(2.0), TIMES).reliability(8).power, -2, 0.1, on_the_limit=False, overflows=True
        )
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

    def test_cured_units_are_blamed_before_a_prior(self):
        existence = pair(cm.Weibull(), cm.Cured(), [3, 5], ())
        for reach in existence.lifetime(), existence.lifetime(2, 5), existence.life_quantile(0.5):
            assert "never fail" in reach.power(1)

    def test_linex_on_a_lifetime(self):
        turns_infinite_at(
            alone(cm.Exponential(bounded(1, 10)), TIMES).lifetime(2, 4).cumulant, 0.3, 0.02, False
        )
        assert alone(cm.Rayleigh(bounded(1, 10)), TIMES).lifetime().cumulant(3) is None
        assert alone(cm.Rayleigh(Gamma(2, 9)), TIMES).lifetime().cumulant(0.01)  # exp(c²θ²/2)
        turns_infinite_at(alone(cm.Exponential(Gamma(2, 0.5)), [3]).mean_life().cumulant, 0.5)
        rayleigh = alone(cm.Rayleigh(Gamma(2, 0.5)), [3]).mean_life()
        turns_infinite_at(rayleigh.cumulant, 0.5 / np.sqrt(np.pi / 2), on_the_limit=False)
