"""A study's averages against sampling theory, and its account of the replicates that gave nothing."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import censmix as cm
from censmix.models.designs import Complete, Inspections, TypeI, TypeII
from censmix.models.priors import Flat, InverseGamma, Jeffreys
from censmix.validation.studies import LeftOutWarning, grid

ONE = cm.Mixture({"a": cm.Exponential(2)})
JEFFREYS = cm.Mixture({"a": cm.Exponential(Jeffreys())})
TWO = cm.Mixture({"a": cm.Exponential(1), "b": cm.Exponential(3)}, [0.2, 0.8])
BOTH = cm.Mixture({cause: cm.Exponential(Jeffreys()) for cause in "ab"})


def agrees(results, name, expected):
    return abs(results[name].item() - expected) < 4 * results[f"{name}_error"].item()


@pytest.fixture(scope="module")
def pivotal():
    """With r failures the total time on test is scale · Gamma(r), and Jeffreys' intervals are exact."""
    losses, futures = [cm.losses.SquaredError(), cm.losses.Quadratic()], [(1, 1), (2, 3)]
    return cm.study(
        ONE,
        TypeII(12, 8),
        JEFFREYS,
        losses=losses,
        methods=["exact", "mle"],
        futures=futures,
        level=0.9,
        replicates=4000,
        seed=1,
        keep=True,
        workers=1,
    )


def test_averages_match_sampling_theory(pivotal):
    r, exact = 8, pivotal.sel(inference="exact")
    mean = exact.sel(loss="SquaredError")
    assert agrees(mean, "estimate", 2 * r / (r - 1))
    assert agrees(mean, "bias", 2 / (r - 1))
    assert agrees(mean, "frequentist_risk", 4 * (r + 1) / (r - 1) ** 2)
    assert agrees(mean, "posterior_risk", 4 * r * (r + 1) / (r - 1) ** 2 / (r - 2))
    assert agrees(exact.sel(loss="Quadratic"), "frequentist_risk", 1 / (r + 1))
    assert mean.estimate_error.item() == pytest.approx(2 * np.sqrt(r / 4000) / (r - 1), rel=0.06)
    mle = pivotal.sel(inference="mle", loss="SquaredError")
    assert agrees(mle, "bias", 0)
    assert agrees(mle, "frequentist_risk", 4 / r)
    reach = stats.norm.ppf(0.95) / np.sqrt(r)
    assert agrees(mle, "confidence_coverage", np.diff(stats.gamma(r).cdf(r * np.exp([-reach, reach])))[0])
    assert np.isnan(
        [mle.posterior_risk.item(), mle.credible_length.item(), mean.confidence_length.item()]
    ).all()
    assert mle.posterior_risk_nonexistent.item() == 0


def test_intervals_match_sampling_theory(pivotal):
    exact = pivotal.sel(inference="exact")
    assert agrees(exact, "credible_coverage", 0.9)
    assert exact.credible_coverage_error.item() == pytest.approx(np.sqrt(0.09 / 4000), rel=0.1)
    assert agrees(exact, "credible_length", 16 * np.diff(stats.invgamma(8).ppf([0.05, 0.95]))[0])
    assert agrees(exact, "predictive_mean", 16 / 7)
    assert agrees(exact.sel(future="1 of 1"), "predictive_upper", 16 * (0.05 ** (-1 / 8) - 1))
    for future in ("1 of 1", "2 of 3"):
        assert agrees(exact.sel(future=future), "predictive_coverage", 0.9)


def test_any_replicate_can_be_rerun_by_hand(pivotal):
    data = ONE.simulate(TypeII(12, 8), seed=[1, 3210])
    kept = pivotal.replicate_estimate.sel(inference="exact", loss="SquaredError", replicate=3210).item()
    assert kept == pytest.approx(data.rows.lower.sum() / 7, rel=1e-12)


def test_results_survive_netcdf(pivotal, tmp_path):
    pivotal.to_netcdf(tmp_path / "study.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "study.nc", engine="h5netcdf"), pivotal)


def test_tahirs_table_7_is_reproduced():
    truth = cm.Mixture({j: cm.Rayleigh(s) for j, s in enumerate([14, 12, 10])}, [0.5, 0.3, 0.2])
    model = cm.Mixture({j: cm.Rayleigh(Flat()) for j in range(3)})
    results = cm.study(truth, grid(100, stop=25), model, allocation="fixed", level=None, seed=1).squeeze()
    found = results.sel(target=["scale[0]", "scale[1]", "scale[2]", "weight[0]", "weight[1]"])
    printed = {
        "estimate": [13.6189, 12.6515, 11.0451, 0.473665, 0.311142],
        "posterior_risk": [2.26711, 3.67277, 4.20015, 0.003369, 0.002903],
    }
    for name, values in printed.items():  # The paper's 1,000 replicates have the same error as these.
        assert (abs(found[name] - values) < 4 * np.sqrt(2) * found[f"{name}_error"]).all()


def test_replicates_without_an_answer_are_counted_and_explained():
    with pytest.warns(
        LeftOutWarning, match=r"Of 600 fits: \d+ refused, \d+ with an estimate that does not exist"
    ):
        results = cm.study(TWO, Complete(10), BOTH, replicates=600, seed=2, workers=1)
    failures = np.array([(TWO.simulate(10, seed=[2, i]).rows.code == 0).sum() for i in range(600)])
    proper = (failures > 0) & (failures < 10)
    scale = results.sel(target="scale[a]").squeeze()
    assert scale.refused == (~proper).sum()
    assert scale.nonexistent == (failures == 1).sum()
    assert scale.posterior_risk_nonexistent == np.isin(failures, [1, 2]).sum()
    assert scale.credible_used == proper.sum()
    assert (results.used + results.nonexistent + results.refused + results.unconverged == 600).all()
    assert "improper" in scale.note.item()
    assert "scale[a]" in scale.note.item()


def test_a_study_with_no_answer_at_all_says_so():
    with pytest.warns(LeftOutWarning, match="5 refused"):
        results = cm.study(ONE, TypeI(3, 1e-9), JEFFREYS, replicates=5, seed=1)
    assert np.isnan(results.estimate.item())
    assert np.isnan(results.credible_coverage.item())


def test_a_function_serves_as_a_loss_and_reliability_as_a_target():
    losses = {"own": lambda decision, truth: (decision - truth) ** 2, "built in": cm.losses.SquaredError()}
    results = cm.study(ONE, Complete(9), JEFFREYS, losses=losses, times=1.5, replicates=4, seed=3, workers=1)
    for name in ("estimate", "posterior_risk", "frequentist_risk"):
        np.testing.assert_allclose(
            results[name].sel(loss="own"), results[name].sel(loss="built in"), rtol=2e-3
        )
    total = np.array([ONE.simulate(9, seed=[3, i]).rows.lower.sum() for i in range(4)])
    curve = results.sel(target="reliability[1.5]", loss="built in")
    assert curve.truth.item() == pytest.approx(np.exp(-0.75))
    assert curve.estimate.item() == pytest.approx(np.mean((1 + 1.5 / total) ** -9), rel=1e-4)
    lower = np.exp(-1.5 * special.gammaincinv(9, 0.975) / total)
    assert curve.credible_lower.item() == pytest.approx(lower.mean(), rel=2e-3)


def test_a_parameter_of_another_family_has_no_true_value():
    models = {"right": JEFFREYS, "wrong": cm.Mixture({"a": cm.Weibull(Jeffreys(), 2)})}
    models["same name"] = cm.Mixture({"a": cm.Rayleigh(Jeffreys())})
    results = cm.study(
        ONE, Complete(20), models, times=[1], level=None, futures=[], replicates=20, seed=1
    ).squeeze()
    assert results.target.values.tolist() == ["scale[a]", "shape[a]", "reliability[1]"]
    assert results.used.values.tolist() == [[20, 0, 20], [0, 20, 20], [20, 0, 20]]
    assert np.isfinite(results.bias).values.tolist() == [[1, 0, 1], [0, 0, 1], [0, 0, 1]]
    assert not results.nonexistent.any()


def test_a_cell_does_not_depend_on_its_neighbours():
    model = cm.Mixture({cause: cm.Exponential(InverseGamma(3, 4)) for cause in "ab"})
    many = cm.study(
        TWO, grid([10, 20], stop=[2, 4]), model, allocation=["fixed", "random"], replicates=30, seed=5
    )
    one = cm.study(TWO, TypeI(20, 4), model, replicates=30, seed=5)
    xr.testing.assert_identical(many.sel(design=one.design, allocation=["random"]), one)


def test_other_schemes_and_default_priors_are_fitted_singly():
    results = cm.study(
        ONE, Inspections(200, [1, 2, 4]), methods=["exact", "mle"], replicates=6, seed=1, workers=1
    )
    assert (results.used == 6).all()
    assert (abs(results.bias) < 4 * 2 / np.sqrt(6 * 150)).all()


def test_nuts_agrees_with_exact_and_short_chains_are_counted_as_unconverged():
    common = {"replicates": 3, "seed": 1, "workers": 1, "keep": True, "futures": []}
    results = cm.study(ONE, Complete(30), JEFFREYS, methods=["exact", "nuts"], **common).squeeze()
    exact, nuts = results.replicate_estimate
    assert (abs(nuts - exact) < 4 * np.sqrt(results.replicate_posterior_risk[0] / 400)).all()
    assert (nuts != exact).all()
    with pytest.warns(LeftOutWarning, match="3 not converged"):
        short = cm.study(ONE, Complete(30), JEFFREYS, methods="nuts", draws=20, **common)
    assert (short.unconverged.item(), short.used.item()) == (3, 0)
    assert re.search("R-hat|effective", short.note.item())


def test_importance_sampling_agrees_with_exact():
    common = {"replicates": 3, "seed": 1, "workers": 1, "keep": True, "futures": [], "level": None}
    results = cm.study(ONE, Complete(30), JEFFREYS, methods=["exact", "importance"], **common).squeeze()
    exact, weighted = results.replicate_estimate
    assert (abs(weighted - exact) < 4 * 0.003 * np.sqrt(results.replicate_posterior_risk[0])).all()
    assert (weighted != exact).all()
    assert not results.taken_over.any()


def test_fits_that_importance_sampling_took_over_are_counted(monkeypatch, tmp_path):
    routes = iter(["nuts", "importance", "nuts"])
    monkeypatch.setattr(
        "censmix.validation.studies.single_fits.fit",
        lambda model, data, method, *rest, **options: cm.fit(model, data, next(routes), *rest, **options),
    )
    common = {"replicates": 3, "seed": 1, "workers": 1, "keep": True, "futures": [], "checkpoint": tmp_path}
    for _ in ("run", "resumed"):
        results = cm.study(ONE, Complete(30), JEFFREYS, methods="nuts", **common)
        assert (results.taken_over.item(), results.used.item()) == (1, 3)
    assert results.replicate_taken_over.values.ravel().tolist() == [False, True, False]
    assert "1 replicate, where importance sampling took over" in results.note.item()
    assert "taken_over" in cm.studies.to_csv(results)
    assert "taken" in cm.studies.to_markdown(results)
    assert "taken" not in cm.studies.to_markdown(results.drop_vars("taken_over"))


def test_a_generator_gives_a_seed_that_repeats_the_study():
    first = cm.study(ONE, Complete(9), JEFFREYS, replicates=5, seed=np.random.default_rng(1))
    xr.testing.assert_identical(cm.study(ONE, Complete(9), JEFFREYS, replicates=5, seed=first.seed), first)


def test_progress_goes_to_standard_error(capsys):
    cm.study(ONE, Complete(9), JEFFREYS, replicates=5, progress=True)
    out, err = capsys.readouterr()
    assert (out, "Simulating" in err) == ("", True)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"truth": JEFFREYS}, "not a distribution yet"),
        ({"truth": cm.Exponential(2)}, "must be a Mixture"),
        ({"truth": TWO}, 'failures of "b"'),
        ({"truth": cm.Mixture({"a": cm.Exponential(1), "z": cm.Cured()}, [0.1, 0.9])}, "never end"),
        ({"designs": [30, 50]}, "studies.grid"),
        ({"designs": []}, "at least one design"),
        ({"models": ONE}, "nothing to estimate"),
        ({"models": {"flat": Flat()}}, "families hold the priors"),
        ({"methods": "mcmc"}, '"exact", "importance", "nuts" and "mle"'),
        ({"allocation": "even"}, '"random" and "fixed"'),
        ({"losses": cm.losses.DeGroot}, "Call it"),
        ({"losses": lambda decision: decision}, r"\(decision, truth\)"),
        ({"losses": lambda d, t: np.sum(d - t)}, "one number for each"),
        ({"level": 95}, "write 0.95"),
        ({"times": [-1]}, "above zero"),
        ({"futures": (3, 5)}, "pairs"),
        ({"futures": [(5, 3)]}, "cannot give failure number 5"),
        ({"replicates": 0}, "at least 1"),
        ({"replicates": 10**9}, "limit is 10,000,000"),
        ({"replicates": 10**7, "allocation": ["fixed", "random"]}, "20,000,000 replicates"),
        ({"draws": 10**9, "methods": "nuts"}, "draws over all the chains are too many"),
        ({"seed": -1}, "at least 0"),
        ({"workers": 0}, "number of processes"),
    ],
)
def test_bad_settings_are_refused(given, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.study(**{"truth": ONE, "designs": Complete(9), "models": JEFFREYS} | given)
