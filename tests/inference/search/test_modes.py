import numpy as np
import pytest
from reference import CASES, build
from scipy import stats

import censmix as cm
from censmix.inference.search.modes import FREEDOM, Mode, find_modes, shares
from censmix.inference.search.space import Space
from censmix.models.likelihood.observations import Observations


def modes_of(model, data):
    space = Space(Observations(model, data))
    modes = find_modes(space)
    return [space.values(mode.centre) for mode in modes], shares(modes)


def test_each_of_five_components_may_own_the_survivors():
    causes = "abcde"
    data = cm.LifeTest.from_summary(
        n=280, stop=6, failures=dict.fromkeys(causes, 50), sum_squares=dict.fromkeys(causes, 100)
    )
    values, masses = modes_of(
        cm.Mixture({cause: cm.Rayleigh(cm.priors.Jeffreys()) for cause in causes}), data
    )
    owners = [max(causes, key=lambda cause: each[f"scale[{cause}]"]) for each in values]
    assert sorted(owners) == list(causes)
    assert masses == pytest.approx(0.2, abs=0.002)


def test_the_radar_tubes_have_one_mode_that_matters():
    assert len(modes_of(*build(CASES["radar_tubes_flat"]))[0]) == 1


def test_either_cause_may_own_a_cluster_of_masked_failures():
    early, late = np.linspace(0.8, 1.2, 10), np.linspace(40, 60, 40)
    times = np.concatenate([early, early, late])
    data = cm.LifeTest.from_intervals(times, times, cause=["a"] * 10 + ["b"] * 10 + ["a|b"] * 40)
    values, masses = modes_of(cm.Mixture({"a": cm.Weibull(), "b": cm.Weibull()}), data)
    assert sorted(each["scale[a]"] > 10 for each in values) == [False, True]
    assert masses == pytest.approx(0.5, abs=0.01)


def test_mirror_images_count_once_but_unlike_priors_make_them_two():
    data = (
        cm.Mixture({"a": cm.Weibull(4, 1), "b": cm.Weibull(4, 9)}, [0.3, 0.7])
        .simulate(99, seed=1)
        .without_causes()
    )
    (only,), _ = modes_of(cm.Mixture({"a": cm.Weibull(), "b": cm.Weibull()}), data)
    assert only["scale[a]"] < 2 < only["scale[b]"]
    unlike = cm.Mixture({"a": cm.Weibull(scale=cm.priors.LogNormal(1, 2)), "b": cm.Weibull()})
    assert len(modes_of(unlike, data)[0]) == 2


def test_ordering_keeps_the_posterior_and_free_inverts_values():
    model = cm.Mixture({"a": cm.Weibull(), "cured": cm.Cured(), "b": cm.Weibull(), "c": cm.Weibull()})
    space = Space(Observations(model, cm.LifeTest.from_intervals([1, 2, 3, 4], [1, 2, 3, np.inf])))
    u = np.random.default_rng(0).normal(size=(50, space.size))
    assert space.free(space.values(u)) == pytest.approx(u)
    assert space.log_posterior(space.ordered(u)) == pytest.approx(space.log_posterior(u))
    values = space.values(space.ordered(u))
    medians = [stats.weibull_min.median(values[f"shape[{x}]"], scale=values[f"scale[{x}]"]) for x in "abc"]
    assert (np.diff(medians, axis=0) > 0).all()


def test_a_mode_is_scipys_student_t():
    mode = Mode(np.array([1.0, -2]), np.array([[2, 0], [1, 0.5]]))
    points = mode.sample(np.random.default_rng(0), 4000)
    law = stats.multivariate_t(mode.centre, mode.factor @ mode.factor.T, df=FREEDOM)
    assert mode.log_density(points) == pytest.approx(law.logpdf(points))
    assert stats.kstest(mode.distance(points) / 2, stats.f(2, FREEDOM).cdf).pvalue > 1e-3
