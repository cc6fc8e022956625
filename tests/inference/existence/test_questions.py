"""Each limit here is derived by hand, and the comment beside it gives the integral."""

import numpy as np
import pytest
from reference import CASES, LOSSES, build
from tail_cases import (
    TIMES,
    WEIBULLS,
    GammaLife,
    PlainWeibull,
    UniformLife,
    alone,
    bounded,
    pair,
    proper,
    seen,
    turns_infinite_at,
)

import censmix as cm
from censmix.inference.existence import Existence
from censmix.models import families
from censmix.models.likelihood.observations import Observations
from censmix.models.priors import Dirichlet, Flat, Gamma, InverseGamma, Jeffreys, LogNormal, SqrtInverseGamma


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

    def test_many_late_entries(self):
        rng = np.random.default_rng(4)
        entry = rng.uniform(1, 3, 3000)
        times = entry + rng.exponential(1, 3000)
        existence = seen({"a": cm.Weibull(1.0, Jeffreys())}, times, times, entry=entry)
        turns_infinite_at(existence.reliability(1000).power, -(times - entry).sum() / 1000, 0.05, False)
        assert proper(seen({"a": cm.Weibull(Gamma(2, 1), Gamma(2, 1))}, times, times, entry=entry))
        assert not proper(seen({"a": cm.Weibull(Gamma(2, 1), Flat())}, times, times, entry=entry))

    @pytest.mark.parametrize("family", [cm.Weibull, cm.LogNormal, cm.InverseWeibull])
    def test_late_units_cannot_tell_how_few_survived_to_enter(self, family):
        # Only the two units seen from time 0 put a factor like R(t) in the likelihood as the scale shrinks.
        times = 1 + np.random.default_rng(5).weibull(2, 2000)
        reach = seen({"a": family()}, times, times, entry=[0, 0] + [1] * 1998).reliability(1.1)
        assert reach.power(-1) is None
        assert reach.power(-3)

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
            assert "does not exist" in found.parameter("weight[a]").power(-4)  # Nor without the entries.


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
            "weight on a very large scale. Use posterior.summary() for the median and an interval, or "
            "loss=censmix.losses.SquaredLog() for the geometric mean. It exists if you leave out the priors of "
            '"a", to get the defaults.'
        )

    def test_a_divergence_at_zero_is_named(self):
        # At shape 0 the law is exponential, so the likelihood is positive there and E[1/shape] diverges.
        reason = alone(cm.ShiftedGompertz(Flat(), 1.0), TIMES).parameter("shape[a]").power(-1)
        assert "too much weight on a shape near 0" in reason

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
