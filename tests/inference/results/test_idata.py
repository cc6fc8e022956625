"""ArviZ gives right answers from the groups that a posterior fills."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import censmix as cm
from censmix.inference.results import idata as groups

pytestmark = pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated:FutureWarning")

TIMES = {"a": [0.4, 0.9, 1.1, 1.1, 2.0, 2.6, 3.9], "b": [1.5, 2.2, 3.0, 3.3, 4.4, 4.8]}
DATA = cm.LifeTest.from_failures(TIMES, n=20, stop=5)
MODEL = cm.Mixture(
    {"a": cm.Exponential(cm.priors.InverseGamma(4, 9)), "b": cm.Rayleigh(cm.priors.SqrtInverseGamma(4, 40))},
    cm.priors.Dirichlet([2, 3]),
)


@pytest.fixture
def posterior():
    return cm.fit(MODEL, DATA, "exact", seed=1)


def test_idata_carries_a_place_for_each_unit(posterior):
    observed = posterior.idata.observed_data
    assert observed["time"].values.tolist() == [*TIMES["a"], *TIMES["b"], *[5] * 7]
    assert observed["failed"].values.tolist() == [1] * 13 + [0] * 7
    assert observed["cause_code"].values.tolist() == [0] * 7 + [1] * 6 + [-1] * 7
    assert posterior.idata.constant_data["cause_name"].values.tolist() == ["a", "b"]
    assert "log_likelihood" not in posterior.idata


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_loo_is_the_exact_leave_one_out_evidence(method, posterior):
    rests = [
        cm.LifeTest.from_failures(TIMES | {cause: np.delete(times, i)}, n=19, stop=5)
        for cause, times in TIMES.items()
        for i in range(len(times))
    ]
    rests += [cm.LifeTest.from_failures(TIMES, n=19, stop=5)] * 7
    exact = np.array([posterior.log_evidence - cm.fit(MODEL, rest, "exact").log_evidence for rest in rests])
    idata = cm.fit(MODEL, DATA, method, seed=1).extend_idata("log_likelihood")
    loo, ratios = az.loo(idata, pointwise=True), np.exp(-idata.log_likelihood["time"])
    error = az.mcse(ratios.to_dataset())["time"] / ratios.mean(("chain", "draw"))
    assert loo.n_data_points == 20
    assert (np.abs(loo.elpd_i - exact) < 4 * error).all()
    assert error.max() < 0.02


def test_every_kind_of_row_has_scipys_log_likelihood():
    inf = np.inf
    data = cm.LifeTest.from_intervals(
        [3, 0, 2, 6, 4], [3, 2, 5, inf, inf], cause=["a", "b", None, None, "a"], entry=[0, 0, 1, 2, 0]
    )
    with pytest.warns(cm.ConvergenceWarning):
        posterior = cm.fit(MODEL, data, seed=1, draws=10)
    draws = posterior.draws
    a, b = stats.expon(scale=draws["scale[a]"]), stats.rayleigh(scale=draws["scale[b]"])
    p, q = draws["weight[a]"], draws["weight[b]"]

    def sf(t):
        return p * a.sf(t) + q * b.sf(t)

    expected = [p * a.pdf(3), q * b.cdf(2), (sf(2) - sf(5)) / sf(1), sf(6) / sf(2), p * a.sf(4)]
    found = posterior.extend_idata().log_likelihood["time"]
    np.testing.assert_allclose(found, np.log(np.stack(expected, axis=-1)), rtol=1e-10)


def test_compare_prefers_the_true_family():
    data = cm.Mixture({"a": cm.Rayleigh(3)}).simulate(80, stop=5, seed=1)
    fits = {
        kind.__name__: cm.fit(cm.Mixture({"a": kind()}), data, "exact", 1)
        for kind in (cm.Exponential, cm.Rayleigh)
    }
    table = az.compare({name: each.extend_idata("log_likelihood") for name, each in fits.items()})
    assert table.index[0] == "Rayleigh"


def test_log_prior_is_scipys(posterior):
    draws, found = posterior.draws, posterior.extend_idata("log_prior").log_prior
    np.testing.assert_allclose(
        found["scale"].sel(cause="a"), stats.invgamma(4, scale=9).logpdf(draws["scale[a]"])
    )
    squared = stats.invgamma(4, scale=40).logpdf(draws["scale[b]"] ** 2) + np.log(2 * draws["scale[b]"])
    np.testing.assert_allclose(found["scale"].sel(cause="b"), squared)
    np.testing.assert_allclose(found["weight"], stats.beta(2, 3).logpdf(draws["weight[a]"]), atol=1e-12)


@pytest.mark.parametrize("group", ["prior", "likelihood"])
def test_psense_finds_the_sensitivity_of_a_conjugate_posterior(group):
    """Raising an inverse gamma prior or an exponential likelihood to a power leaves the posterior inverse gamma."""
    data = cm.LifeTest.from_failures({"a": TIMES["a"]}, n=12, stop=5)
    model, exposure = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(9, 16))}), sum(TIMES["a"]) + 25

    def law(prior=1.0, likelihood=1.0):
        return stats.invgamma(10 * prior - 1 + 7 * likelihood, scale=16 * prior + exposure * likelihood)

    def distance(p, q):
        """The cumulative Jensen-Shannon distance of Kallioinen and others."""
        return np.sqrt((p * np.log2(2 * p / (p + q)) + q * np.log2(2 * q / (p + q))).sum() / (p + q).sum())

    def sensitivity(draws):
        grid = np.linspace(draws.min(), draws.max(), 10_000)  # ArviZ integrates over the range of the draws.
        slopes = [
            max(distance(law().cdf(grid), other.cdf(grid)), distance(law().sf(grid), other.sf(grid)))
            / abs(np.log2(power))
            for power, other in ((power, law(**{group: power})) for power in (0.99, 1.01))
        ]
        return np.mean(slopes)

    ratios = [
        az.psense(each.extend_idata("log_prior", "log_likelihood"), group=group)["scale"].item()
        / sensitivity(each.draws["scale[a]"])
        for each in (cm.fit(model, data, "exact", seed) for seed in range(12))
    ]
    assert np.mean(ratios) == pytest.approx(1, abs=4 * stats.sem(ratios))
    assert stats.sem(ratios) < 0.02


def test_constants_do_not_stop_arviz():
    data = cm.LifeTest.from_intervals([1, 2, 3, 4, 2.5, 3.5, 0], [1, 2, 3, 4, 2.5, 3.5, np.inf])
    idata = cm.fit(cm.Mixture({"a": cm.Rayleigh(cm.priors.Flat())}), data, "exact", 1).extend_idata()
    assert az.loo(idata, pointwise=True).elpd_i[-1].item() == pytest.approx(0, abs=1e-9)
    assert az.psense(idata, group="prior")["scale"].item() == pytest.approx(0, abs=1e-4)
    assert "prior" not in idata


def test_predictive_life_tests_are_censored_and_have_the_predictive_law(posterior):
    idata = posterior.extend_idata()
    prior = 0.4 * (1 + 5 / 9) ** -4 + 0.6 * (1 + 12.5 / 40) ** -4
    expected = {
        "prior_predictive": prior,
        "posterior_predictive": posterior.reliability(5)["estimate"].item(),
    }
    for name, reliability in expected.items():
        time, failed, code = (idata[name][column].values for column in ("time", "failed", "cause_code"))
        assert time.shape == (4, 1000, 20)
        assert time.max() == 5
        assert ((time == 5) == (failed == 0)).all()
        assert ((code == -1) == (failed == 0)).all()
        shares = 1 - failed.mean(axis=-1).ravel()
        assert shares.mean() == pytest.approx(reliability, abs=4 * stats.sem(shares))
    # Each test belongs to its own draw.
    counts = (idata.prior_predictive["cause_code"] == 0).sum("unit")
    assert xr.corr(counts, idata.prior["weight"].sel(cause="a")) > 0.7


def test_groups_follow_the_seed_and_not_the_order_of_asking(posterior):
    other = cm.fit(MODEL, DATA, "exact", seed=1)
    for name in reversed(groups.GROUPS):
        other.extend_idata(name)
    for name in groups.GROUPS:
        assert other.idata[name].identical(posterior.extend_idata()[name])


def test_predictive_options(posterior):
    def simulated(**options):
        return posterior.extend_idata("posterior_predictive", draws=10, **options).posterior_predictive

    assert simulated()["draw"].values.tolist() == list(range(0, 1000, 100))
    assert simulated(censored=False)["time"].max() > 5
    assert (simulated(design=cm.designs.TypeII(20, 4))["failed"].sum("unit") == 4).all()
    assert set(simulated(design=cm.designs.Inspections(20, [1, 3]))["upper"].values.flat) == {1, 3, np.inf}
    with pytest.raises(cm.DataError, match="has 21 units"):
        simulated(design=cm.designs.Complete(21))


def test_what_cannot_be_added_is_refused_and_nothing_is_half_added(posterior):
    with pytest.raises(cm.ModelError, match='no group "loglik"'):
        posterior.extend_idata("loglik")
    data = cm.datasets.guinea_pigs()
    summary = cm.fit(
        cm.Mixture({c: cm.Rayleigh(cm.priors.Flat()) for c in data.causes}), data, "exact", draws=9
    )
    with pytest.raises(cm.DataError, match=r"no pointwise log likelihood.*only the sums"):
        summary.extend_idata("log_likelihood")
    with pytest.raises(cm.ModelError, match="improper"):
        summary.extend_idata("log_prior", "prior_predictive")
    assert list(summary.idata) == ["posterior", "observed_data", "constant_data"]
    assert summary.idata.observed_data["sum_squares"].values.tolist() == list(data.sum_squares.values())
    assert summary.extend_idata().posterior_predictive["time"].max() == data.stop


def test_huge_counts_stay_grouped_and_are_refused_at_once():
    data = cm.LifeTest.from_intervals([1, 2], [1, np.inf], count=[10, 10**10])
    posterior = cm.fit(cm.Mixture({"a": cm.Exponential()}), data, "exact")
    assert posterior.idata.observed_data["count"].values.tolist() == [10, 10**10]
    with pytest.raises(cm.DataError, match="limits are"):
        posterior.extend_idata("log_likelihood")
