"""Regressions, competing risks and covariates in a file. The fixtures hold format 2, and are never written again."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import censmix as cm
from censmix.inference.results import saving

IMPORTANCE, REGRESSION, RISKS = (
    Path(__file__).with_name(f"format-2-{name}.nc")
    for name in ("importance", "regression", "competing-risks")
)


def points(path):
    """Each label's points and their masses, read as the manual describes them."""
    with h5py.File(path) as file:
        assert file.attrs["censmix_format"] == 2
        values, weights = file["censmix/points"][:], np.exp(file["censmix/log_weights"][:])
    return *values, weights / weights.sum()


def test_the_importance_fixture_is_the_conjugate_posterior():
    # InverseGamma(3, 10), with 4 failures in a total time of 47.
    row = cm.load(IMPORTANCE).estimate().loc["scale[a]"]
    assert row["estimate"] == pytest.approx(stats.invgamma(7, scale=57).mean(), abs=4 * row["error"])
    scale, mass = points(IMPORTANCE)
    assert row["estimate"] == pytest.approx((scale * mass).sum(), rel=1e-9)


def test_the_regression_fixture_treats_new_covariates_as_the_fitted_ones():
    posterior = cm.load(REGRESSION)
    kept = posterior.data.covariates
    assert kept["load"].tolist() == [1, 1, 2, 2, 3, 3] * 2
    assert kept["oil"].cat.categories.tolist() == ["thin", "thick"]
    assert kept["note"].fillna("?").tolist() == ["x", "?", "y"] * 4
    assert posterior.model.families[0].scale.centred
    intercept, load, thick, mass = points(REGRESSION)
    for oil in ("thin", "thick"):
        scale = np.exp(intercept + load * (2.5 - 2) / np.sqrt(8 / 11) + thick * (oil == "thick"))
        found = posterior.at(load=2.5, oil=oil).reliability(20)["estimate"].item()
        assert found == pytest.approx((stats.weibull_min(3, scale=scale).sf(20) * mass).sum(), rel=1e-9)


def test_the_fixture_of_competing_risks_is_a_series_system():
    posterior = cm.load(RISKS)
    assert isinstance(posterior.model, cm.CompetingRisks)
    # InverseGamma(3, 100), with 4 shocks in a total time of 200.
    row = posterior.summary().loc["scale[shock]"]
    assert row["median"] == pytest.approx(stats.invgamma(7, scale=300).median(), abs=4 * row["error"])
    shock, wear, threshold, mass = points(RISKS)
    alive = stats.expon(scale=shock).sf(16) * stats.weibull_min(2, threshold, wear).sf(16)
    assert posterior.reliability(16)["estimate"].item() == pytest.approx((alive * mass).sum(), rel=1e-9)


def test_a_cure_regression_with_stateful_terms_answers_identically(tmp_path):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {"age (y)": rng.uniform(20, 60, 80), "dose": rng.uniform(1, 3, 80), "lot": [1, 2] * 40}
    )
    truth = cm.Mixture({"a": cm.Exponential(3), "cured": cm.Cured()}, [0.7, 0.3])
    data = truth.simulate(80, stop=20, seed=1, covariates=frame)
    weights = cm.Regression("center(`age (y)`) + C(lot)", {"C(lot)[T.2]": {"a": cm.priors.Normal(0, 1)}})
    model = cm.Mixture(
        {"a": cm.Exponential(cm.Regression("poly(dose / 2, 2)")), "cured": cm.Cured()}, weights
    )
    before = cm.fit(model, data, "importance", seed=1, draws=20)
    before.save(tmp_path / "fit.nc")
    after = cm.load(tmp_path / "fit.nc")
    assert (after.model, after.observations.given, after.data) == (before.model, model, data)
    where = {"age (y)": 70, "dose": 1.5, "lot": 2}
    assert after.at(where).reliability([1, 5]).equals(before.at(where).reliability([1, 5]))
    assert after.at(where).notes == before.at(where).notes


def test_a_plain_posterior_keeps_covariates_of_every_kind(tmp_path):
    frame = pd.DataFrame(
        {
            "whole": [1, 2**60 + 1, 3],
            "real": [0.1, -np.nan, np.inf],
            "flag": [True, False, True],
            "a/b": pd.Series(["NA", None, "é"], dtype=object),
            "dose": pd.Categorical([2, None, 1], [3, 2, 1], ordered=True),
            "band": pd.cut([1, 5, 9], [0, 4, 10]),
        }
    )
    model, times = cm.Mixture({"a": cm.Exponential()}), [2, 3, 7]
    data = cm.LifeTest.from_intervals(times, times, covariates=frame)
    cm.fit(model, data, "exact", draws=5).save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        cm.load(tmp_path / "fit.nc").data.covariates, data.covariates, check_exact=True
    )
    with h5py.File(tmp_path / "fit.nc") as file:
        assert file.attrs["censmix_format"] == 2
    dated = cm.LifeTest.from_intervals(times, times, covariates={"made": pd.date_range("2020", periods=3)})
    with pytest.raises(cm.DataError, match=r'"made" holds .* cannot be saved'):
        cm.fit(model, dated, "exact", draws=5).save(tmp_path / "fit.nc")


def tampered(folder, attribute, old, new, *, signed):
    path = shutil.copyfile(REGRESSION, folder / "tampered.nc")
    with xr.open_dataset(path, group="censmix", engine="h5netcdf") as arrays:
        arrays.load()
    with h5py.File(path, "r+") as file:
        assert old in file.attrs[attribute]
        file.attrs[attribute] = file.attrs[attribute].replace(old, new)
        if signed:
            file.attrs["censmix_sha256"] = saving._digest(file.attrs, arrays)
    return path


def test_covariates_are_under_the_digest(tmp_path):
    with pytest.raises(cm.DataError, match="damaged"):
        cm.load(tampered(tmp_path, "censmix_data", '"thin", "thick"', '"thick", "thin"', signed=False))
    path = shutil.copyfile(REGRESSION, tmp_path / "fit.nc")
    with h5py.File(path, "r+") as file:
        file["censmix/covariate_2"][0] = 1
    with pytest.raises(cm.DataError, match="damaged"):
        cm.load(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("scale(load) + oil", "I(open('ran', 'w')) + oil", "is not allowed"),
        ("scale(load) + oil", "log(load) + oil", "was fitted with the terms"),
        ('"centred": true', '"centred": false', "not those that were fitted"),
        ('"state": "{', '"state": "[', "not one that a fit wrote"),
    ],
)
def test_an_altered_model_is_refused_even_with_a_right_digest(old, new, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(cm.ModelError, match=message):
        cm.load(tampered(tmp_path, "censmix_model", old, new, signed=True))
    assert not (tmp_path / "ran").exists()
