import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import censmix as cm

TRUTH = cm.Mixture(
    {"a": cm.Weibull(3, 2), "b": cm.LogNormal(0.2, 7), "c": cm.Exponential(10)}, [0.2, 0.5, 0.3]
)
PARTS = [
    (0.2, stats.weibull_min(3, scale=2)),
    (0.5, stats.lognorm(0.2, scale=7)),
    (0.3, stats.expon(scale=10)),
]
CURE = cm.Mixture({"weak": cm.Exponential(2), "strong": cm.Cured()}, [0.25, 0.75])


def mixed(method, t):
    return sum(weight * getattr(law, method)(t) for weight, law in PARTS)


def test_curves_are_weighted_sums():
    t = np.array([[-1, 0, 1e-9], [1.5, 7, 300]])
    for method in ("pdf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(TRUTH, method)(t), mixed(method, t), rtol=1e-12)
    np.testing.assert_allclose(TRUTH.reliability(t), mixed("sf", t), rtol=1e-12)
    np.testing.assert_allclose(TRUTH.hazard(t), mixed("pdf", t) / mixed("sf", t), rtol=1e-12)


def test_both_far_tails_keep_their_digits():
    law = cm.Mixture({"a": cm.Exponential(1), "b": cm.Exponential(0.5)}, [0.3, 0.7])
    np.testing.assert_allclose(law.logsf([800, 1e-20]), [np.log(0.3) - 800, -1.7e-20], rtol=1e-13)
    np.testing.assert_allclose(law.logcdf([100, 1e-20]), [-0.3 * np.exp(-100), np.log(1.7e-20)], rtol=1e-13)
    assert law.hazard([1e4, 1e12]) == pytest.approx(1, rel=1e-8)


def test_summaries_match_brute_force():
    mean, second = (
        integrate.quad(lambda t, c=c: t**c * mixed("pdf", t), 0, 500, points=[2, 7])[0] for c in (1, 2)
    )
    assert (TRUTH.mean(), TRUTH.var()) == pytest.approx((mean, second - mean**2), rel=1e-8)
    assert mixed("cdf", TRUTH.median()) == pytest.approx(0.5, rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_quantile_and_mode_of_random_mixtures(seed):
    rng = np.random.default_rng(seed)
    kinds = [cm.Weibull, cm.LogNormal, cm.InverseWeibull, cm.ShiftedGompertz, cm.GeneralizedExponential]
    components = {j: kinds[rng.integers(5)](rng.uniform(1.1, 3), rng.uniform(0.3, 8)) for j in range(3)}
    law = cm.Mixture(components, rng.dirichlet([2, 2, 2]))
    q = np.array([1e-15, 0.01, 0.5, 0.93, 1 - 1e-12])
    np.testing.assert_allclose(law.logcdf(law.quantile(q)), np.log(q), rtol=1e-9)
    assert law.pdf(law.mode()) >= law.pdf(np.geomspace(1e-6, 100, 50_000)).max() * (1 - 1e-12)


def test_the_mode_may_be_a_rare_narrow_spike_or_zero():
    spike = cm.Mixture({"a": cm.Rayleigh(1), "b": cm.LogNormal(1e-6, 50)}, [0.999, 0.001])
    assert spike.mode() == pytest.approx(50, rel=1e-7)
    assert cm.Mixture({"a": cm.HalfNormal(1), "b": cm.HalfNormal(3)}, [0.4, 0.6]).mode() == 0


def test_a_cure_fraction_never_fails():
    assert CURE.sf([0, 1e9, np.inf]) == pytest.approx([1, 0.75, 0.75])
    assert CURE.quantile([0.125, 0.26, 0.9]) == pytest.approx([2 * np.log(2), np.inf, np.inf])
    assert CURE.mean() == CURE.var() == np.inf
    assert CURE.mode() == 0


def test_weights_may_be_given_by_cause_in_any_order():
    components = {"a": cm.Rayleigh(), 2: cm.Rayleigh()}
    assert cm.Mixture(components, {2: 0.75, "a": 0.25}).weights == (0.25, 0.75)
    assert cm.Mixture(components, cm.priors.Dirichlet({2: 5, "a": 1})).concentration.tolist() == [1, 5]


@pytest.mark.parametrize(
    ("components", "weights", "message"),
    [
        ({}, None, "from 1 to 20"),
        ([cm.Weibull()], None, "dict by cause"),
        ({"a": cm.Weibull}, None, "must be a family"),
        ({"a|b": cm.Weibull()}, None, "cannot name a cause"),
        ({1: cm.Weibull(), "1": cm.Weibull()}, None, "twice"),
        (CURE.components, [0.5, 0.6], "add up to 1.1"),
        (CURE.components, [1.5, -0.5], "above zero"),
        (CURE.components, [[0.5], 0.5], "finite number"),
        (CURE.components, [1], "one for each cause"),
        (CURE.components, 0.5, "a number for each cause"),
        (CURE.components, {"weak": 0.5, "x": 0.5}, "the causes are"),
        (CURE.components, cm.priors.Dirichlet([1, 1, 1]), "one for each cause"),
    ],
)
def test_an_impossible_mixture_is_refused(components, weights, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.Mixture(components, weights)


def test_a_model_with_unknowns_is_not_a_distribution():
    with pytest.raises(cm.ModelError, match=r"no value for \"weight\[weak\]\""):
        cm.Mixture(CURE.components).mean()


def test_prior_draws_have_the_priors_means():
    model = cm.Mixture(
        {"a": cm.Rayleigh(cm.priors.Gamma(6, 2)), "b": cm.Cured()}, cm.priors.Dirichlet([1, 3])
    )
    draws = model.sample_prior(20_000, seed=1)
    for label, mean in {"scale[a]": 3, "weight[a]": 0.25, "weight[b]": 0.75}.items():
        assert draws[label].mean() == pytest.approx(mean, abs=4 * stats.sem(draws[label]))
    for prior, message in ((None, "default prior"), (cm.priors.Flat(), "improper")):
        with pytest.raises(cm.ModelError, match=message):
            cm.Mixture({"a": cm.Rayleigh(prior)}).sample_prior(1)


def test_a_mixture_is_a_value():
    assert {pickle.loads(pickle.dumps(TRUTH)), TRUTH, CURE} == {TRUTH, CURE}
    assert eval(repr(TRUTH), vars(cm)) == TRUTH


def test_the_html_display_keeps_names_as_text():
    html = cm.Mixture({"<b>x</b>": cm.Weibull(2), "轴承": cm.Rayleigh(cm.priors.Gamma(3, 4))})._repr_html_()
    assert "<b>x" not in html
    for text in ("&lt;b&gt;x&lt;/b&gt;", "轴承", "shape: 2; scale: default prior", "Gamma(shape=3, rate=4)"):
        assert text in html
    assert "0.75" in CURE._repr_html_()
