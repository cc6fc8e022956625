"""Users' own estimators, and families with real parameters or ends, against closed forms."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import censmix as cm
from censmix.models.designs import Complete, RandomCensoring, TypeI, TypeII
from censmix.validation.studies import LeftOutWarning, table

ONE = cm.Mixture({"a": cm.Exponential(2)})


def study(truth=ONE, design=Complete(6), model=None, **options):  # noqa: B008
    usual = {"methods": [], "replicates": 30, "seed": 1, "keep": True, "workers": 1, "futures": []}
    return cm.study(truth, design, model, **usual | options)


def by_hand(data):
    frame = data.to_frame()
    return {"scale[a]": (frame["time"] * frame["count"]).sum() / data.failures["a"]}


def lifetimes(truth, design, replicates):
    return [truth.simulate(design, seed=[1, i]).times("a") for i in range(replicates)]


@pytest.mark.parametrize(
    "design", [TypeI(20, 3), TypeII(9, 5), RandomCensoring(20, cm.Exponential(9))], ids=repr
)
def test_maximum_likelihood_by_hand_equals_mle_in_every_replicate(design):
    results = study(design=design, methods="mle", estimators={"mine": by_hand}, replicates=8)
    assert results.inference.values.tolist() == ["mle", "mine"]
    for name in ("replicate_estimate", "bias", "frequentist_risk"):
        np.testing.assert_allclose(
            results[name].sel(inference="mine"), results[name].sel(inference="mle"), 1e-5
        )
    own = results.sel(inference="mine")
    assert [own[f"{kind}_nonexistent"].item() for kind in ("posterior_risk", "credible", "confidence")] == [
        0
    ] * 3
    rows = table(own, ["bias", "posterior_risk", "credible_length", "confidence_length"]).index
    assert [key[-1] for key in rows] == ["bias", "bias_error"]


@pytest.mark.parametrize("allocation", ["random", "fixed"])
def test_a_mixture_gives_estimators_the_tests_of_the_batch(allocation):
    def means(data):
        return {f"scale[{c}]": data.times(c).mean() for c in "ab"} | {
            f"weight[{c}]": data.failures[c] / data.n for c in "ab"
        }

    truth = cm.Mixture({"a": cm.Exponential(1), "b": cm.Exponential(3)}, [0.4, 0.6])
    found = study(truth, Complete(40), methods="mle", estimators={"means": means}, allocation=allocation)
    np.testing.assert_allclose(*found.replicate_estimate.squeeze(), rtol=1e-7)


@pytest.mark.parametrize(
    ("failing", "count", "reason"),
    [
        (lambda: 1 / 0, "refused", "raised ZeroDivisionError"),
        (lambda: 2.0, "refused", "must return"),
        (lambda: {"scale[a]": "2"}, "refused", "a str for scale"),
        (lambda: {"scale[a]": np.ones(2)}, "refused", "not one real number"),
        (lambda: {"scale[a]": math.nan}, "nonexistent", "no number for"),
        (lambda: {"scale[A]": 2.0}, "nonexistent", r"scale\[A\]"),
    ],
)
def test_what_an_estimator_fails_to_give_is_counted_and_reported(failing, count, reason):
    def sometimes(data):
        return failing() if data.times("a").mean() > 2 else by_hand(data)

    with pytest.warns(LeftOutWarning, match=reason):
        results = study(estimators={"mine": sometimes})
    means = np.mean(lifetimes(ONE, Complete(6), 30), axis=1)
    assert 0 < results[count].item() == (means > 2).sum() == 30 - results.used.item()
    assert results.estimate.item() == pytest.approx(means[means <= 2].mean())
    assert table(results).index[-1][-1] == count


@pytest.mark.parametrize(
    "given", [by_hand, {"mle": by_hand}, {"": by_hand}, {"a": 3}, {"a": lambda x, y: {}}]
)
def test_bad_estimators_are_refused_before_any_work(given):
    with pytest.raises(cm.ModelError, match="estimator"):
        study(estimators=given)


def test_a_checkpoint_knows_its_estimators(tmp_path):
    def times(factor):
        return {"mine": lambda data: {"scale[a]": factor * data.times("a").mean()}}

    first = study(methods="mle", estimators=times(1), checkpoint=tmp_path)
    xr.testing.assert_identical(study(methods="mle", estimators=times(1), checkpoint=tmp_path), first)
    for other in (times(2), None):
        with pytest.raises(cm.ModelError, match="differs in its estimators"):
            study(methods="mle", estimators=other, checkpoint=tmp_path)


@pytest.mark.slow
def test_estimators_give_the_same_numbers_on_dask():
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    options = {
        "methods": "mle",
        "estimators": {"median": lambda data: {"scale[a]": np.median(data.times("a"))}},
    }
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        xr.testing.assert_identical(study(workers=client, **options), study(**options))


@dataclass(frozen=True)
class LogLocation(cm.Family):
    mu: cm.Parameter = None
    supports = {"mu": (-math.inf, math.inf)}  # noqa: RUF012

    def log_density(self, t, xp):
        return -((xp.log(t) - self.mu) ** 2) / 2 - xp.log(t) - math.log(2 * math.pi) / 2

    def log_survival(self, t, xp):
        return xp.log_ndtr(self.mu - xp.log(t))


def test_a_negative_parameter_has_its_normal_posterior_and_wald_interval():
    truth, model = (cm.Mixture({"a": LogLocation(mu)}) for mu in (-2.0, cm.priors.Normal(0, 5)))
    results = study(truth, Complete(6), model, methods=["exact", "mle"], replicates=3).squeeze()
    sums, z = np.log(lifetimes(truth, Complete(6), 3)).sum(axis=1), stats.norm.ppf(0.975)
    np.testing.assert_allclose(results.replicate_estimate, [sums / 6.04, sums / 6], rtol=1e-5)
    np.testing.assert_allclose(results.replicate_credible[0, :, 0], sums / 6.04 - z / 6.04**0.5, rtol=1e-5)
    np.testing.assert_allclose(results.replicate_confidence[1, :, 0], sums / 6 - z / 6**0.5, rtol=1e-4)


def test_a_loss_for_positive_quantities_rewards_no_negative_estimate():
    options = {"losses": cm.losses.Precautionary(), "replicates": 2}
    below = {"below": lambda data: {"scale[a]": -1.0, "mu[a]": -1.0}}
    assert study(estimators=below, **options).frequentist_risk.item() == math.inf
    real = study(cm.Mixture({"a": LogLocation(-2.0)}), estimators=below, **options)
    assert math.isnan(real.frequentist_risk.item())
    assert real.bias.item() == 1


def test_a_threshold_is_a_reversed_exponential_below_the_first_failure():
    truth, model = (cm.Mixture({"a": cm.Shifted(cm.Exponential(2), x)}) for x in (3, cm.priors.Flat()))
    least = {"least": lambda data: {"threshold[a]": data.times("a").min()}}
    results = study(truth, Complete(6), model, methods="exact", estimators=least, replicates=3).squeeze()
    first = np.min(lifetimes(truth, Complete(6), 3), axis=1)
    means = first - stats.truncexpon(3 * first, scale=1 / 3).mean()
    np.testing.assert_allclose(results.replicate_estimate, [means, first], rtol=1e-6)
    assert results.truth.item() == 3
