"""Rounded times that tie: the warnings, and the offer to read them as intervals."""

import numpy as np
import pytest
from scipy import stats

import censmix as cm
from censmix.models.priors import Gamma

ONE = cm.Mixture({"a": cm.Weibull()})
TWO = cm.Mixture({"early": cm.Weibull(), "late": cm.Weibull()})
OFFER = r"Ties decide.*as_intervals\(step\)"


def tied(count=5, time=7.0, **options):
    return cm.LifeTest.from_failures({"a": [time] * count}, **options)


def rounded(seed, size):
    rng = np.random.default_rng(seed)
    times = np.ceil(np.where(rng.random(size) < 0.4, 3 * rng.weibull(1.5, size), 12 * rng.weibull(4, size)))
    return cm.LifeTest.from_intervals(times, times)


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_five_failures_at_one_time_are_warned_of_and_the_offer_works(method):
    with pytest.warns(cm.ConvergenceWarning, match=OFFER):
        assert not cm.fit(ONE, tied(), method, seed=1).converged
    posterior = cm.fit(ONE, tied().as_intervals(1), method, seed=1)
    assert posterior.converged
    assert 6.5 < np.median(posterior.draws["scale[a]"]) < 7.5


@pytest.mark.parametrize("family", [cm.Weibull, cm.LogNormal, cm.InverseWeibull])
@pytest.mark.parametrize(("count", "time"), [(3, 1e-6), (3, 123456.789)])
@pytest.mark.slow
def test_any_family_of_unknown_shape_and_any_unit(family, count, time):
    model = cm.Mixture({"a": family()})
    with pytest.warns(cm.ConvergenceWarning, match=OFFER):
        cm.fit(model, tied(count, time), "exact", seed=1)
    with pytest.warns(cm.ConvergenceWarning, match=OFFER):
        assert cm.mle(model, tied(count, time)).loglik == np.inf


@pytest.mark.parametrize(
    ("family", "data"),
    [
        (cm.Weibull(2.0), tied()),
        (cm.Exponential(), tied()),
        (cm.Weibull(Gamma(400, 20)), tied()),  # The prior decides this shape.
        (cm.Weibull(), tied(1)),
        (cm.Weibull(), tied(n=10, stop=14)),  # The survivors rule out a spike.
        (cm.Weibull(), cm.LifeTest.from_failures({"a": [2, 3, 3, 3, 3, 5, 9]})),
    ],
)
def test_ties_that_do_not_decide_a_shape_raise_nothing(family, data):
    assert cm.fit(cm.Mixture({"a": family}), data, "exact", seed=1).converged


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_a_spike_too_narrow_to_compute_is_refused_by_name(method):
    with pytest.raises(cm.ModelError, match=OFFER):
        cm.fit(ONE, tied(60), method, seed=1)


@pytest.mark.parametrize(("seed", "size"), [(0, 200), (1, 60), (2, 1000)])
def test_two_unlabelled_weibulls_on_whole_units_are_offered_intervals(seed, size, recwarn):
    try:
        posterior = cm.fit(TWO, rounded(seed, size), seed=1)
        said = " ".join([*posterior.problems, *posterior.notes])
    except cm.ModelError as error:
        said = str(error)
    assert "as_intervals(step)" in said
    assert "compiled log posterior" not in said


def test_heavy_ties_in_an_unlabelled_mixture_are_refused_by_name():
    times = np.repeat([1.0, 2, 3, 4, 5, 6], [49, 30, 45, 50, 22, 4])
    with pytest.raises(cm.ModelError, match=OFFER):
        cm.fit(TWO, cm.LifeTest.from_intervals(times, times), seed=1)


@pytest.mark.slow
def test_read_as_intervals_they_give_back_the_truth():
    posterior = cm.fit(TWO, rounded(2, 1000).as_intervals(1, "up"), seed=1)
    assert posterior.converged
    truth = {
        "shape[early]": 1.5,
        "scale[early]": 3,
        "shape[late]": 4,
        "scale[late]": 12,
        "weight[early]": 0.4,
    }
    for label, value in truth.items():
        draws = posterior.draws[label]
        assert abs(draws.mean() - value) < 4 * draws.std()


@pytest.mark.parametrize(("rounding", "before"), [("nearest", 0.5), ("up", 1), ("down", 0)])
def test_intervals_have_scipys_likelihood(rounding, before):
    times = np.array([1.0, 1, 2, 4, 4, 7])
    data = cm.LifeTest.from_failures({"a": times}, n=9, stop=9).as_intervals(1, rounding)
    law = stats.weibull_min(1.3, scale=5)
    expected = np.log(law.cdf(times - before + 1) - law.cdf(times - before)).sum() + 3 * law.logsf(9)
    assert cm.mle(cm.Mixture({"a": cm.Weibull(1.3, 5)}), data).loglik == pytest.approx(expected)
    assert (data.stop, data.stopped_by) == (9, "time")


def test_intervals_stay_between_entry_and_stop_and_other_rows_are_kept():
    data = cm.LifeTest.from_intervals(
        [0, 3, 2, 5], [0, 3, 4, np.inf], entry=[0, 2.8, 0, 1], cause=["a", "b", "a|b", None]
    )
    expected = cm.LifeTest.from_intervals(
        [0, 2.8, 2, 5], [0.5, 3.5, 4, np.inf], entry=[0, 2.8, 0, 1], cause=["a", "b", "a|b", None]
    )
    assert data.as_intervals(1) == expected
    assert tied(n=6, stop=7).as_intervals(1).rows.upper[0] == 7


def test_bad_requests_for_intervals_are_named():
    with pytest.raises(cm.DataError, match="step"):
        tied().as_intervals(0)
    with pytest.raises(cm.DataError, match="rounding must be"):
        tied().as_intervals(1, "ceil")
    with pytest.raises(cm.DataError, match="summary"):
        cm.LifeTest.from_summary(n=2, failures={"a": 2}, sums={"a": 3}).as_intervals(1)
