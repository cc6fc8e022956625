"""Replicated life tests and idata under regression and competing risks."""

import numpy as np
import pytest
import xarray as xr

import censmix as cm
from censmix.inference.results.replication import ObservationScheme, lifetimes
from censmix.models.likelihood.observations import Observations

SIZE = 20_000
ENTRY, X = np.array([0.0, 0.0, 2.0, 2.0]), np.array([0.0, 1.0, 1.0, 0.0])
COUNTED = cm.LifeTest.from_intervals([1, 3, 4], [1, 3, 4], count=[2, 1, 1], covariates={"x": [0, 1, 0]})


def drawn(model, values):
    data = cm.LifeTest.from_intervals(ENTRY + 1, ENTRY + 1, entry=ENTRY, covariates={"x": X})
    scheme = ObservationScheme(Observations(model, data))
    values = {label: np.full(SIZE, value) for label, value in values.items()}
    return lifetimes(scheme.model, values, scheme.units, np.random.default_rng(1))


def close(hits, chance):
    assert (np.abs(hits.mean(axis=0) - chance) < 4 * np.sqrt(chance * (1 - chance) / SIZE)).all()


def test_competing_risks_with_covariates_and_late_entry():
    model = cm.CompetingRisks({"a": cm.Weibull(2, cm.Regression("x")), "b": cm.Weibull(2, 4)})
    times, cause = drawn(model, {"scale[a]:Intercept": 1.0, "scale[a]:x": 0.5})
    a, b = np.exp(1 + 0.5 * X) ** -2, 1 / 16
    close(times > 3, np.exp(-(a + b) * (9 - ENTRY**2)))
    close(cause == 0, a / (a + b))


def test_cure_regression_with_late_entry():
    model = cm.Mixture({"a": cm.Exponential(2), "well": cm.Cured()}, cm.Regression("x"))
    times, _ = drawn(model, {"weight[a]:Intercept": 0.0, "weight[a]:x": 1.5})
    odds = np.exp(1.5 * X - ENTRY / 2)
    close(np.isfinite(times), odds / (1 + odds))


def test_a_replicate_keeps_each_units_covariates():
    scheme = ObservationScheme(Observations(cm.Mixture({"a": cm.Exponential(cm.Regression("x"))}), COUNTED))
    data = scheme.life_test({"scale[a]:Intercept": 0.0, "scale[a]:x": 30.0}, np.random.default_rng(1))
    assert data.covariates["x"].tolist() == [0, 0, 1, 0]
    assert (data.rows.lower > 1e6).tolist() == [False, False, True, False]


def test_each_stress_level_ends_at_its_own_time():
    lower, upper = [1, 9, 2, 4], [1, np.inf, 2, np.inf]
    data = cm.LifeTest.from_intervals(lower, upper, count=[3] * 4, covariates={"x": [0, 0, 1, 1]})
    scheme = ObservationScheme(Observations(cm.Mixture({"a": cm.Exponential(cm.Regression("x"))}), data))
    values = {"scale[a]:Intercept": np.full(50, 40.0), "scale[a]:x": np.zeros(50)}
    assert (scheme.replicate(values, np.random.default_rng(1)).lower == [9] * 6 + [4] * 6).all()


@pytest.mark.parametrize("kind", [cm.Mixture, cm.CompetingRisks])
def test_idata_has_every_group_under_the_names_of_pymc_and_is_saved(kind, tmp_path):
    covariates = {"time": [1.0, 2.0, 1.0, 2.0], "V/m": ["x/y", "x/y", "z", "z"]}
    scale = cm.Regression("time + `V/m`")
    times = kind({"a": cm.Exponential(3), "b": cm.Exponential(4)}, *[[0.5, 0.5]] * (kind is cm.Mixture))
    data = times.simulate(40, 6, seed=1, covariates=covariates)
    model = kind({"a": cm.Exponential(scale), "b": cm.Exponential()})
    posterior = cm.fit(model, data, "importance", seed=1, draws=50, chains=2)
    posterior.extend_idata()
    posterior.idata.to_netcdf(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as idata:
        assert (
            set(idata.posterior.data_vars)
            == set(idata.prior.data_vars)
            <= set(model.to_pymc(data).named_vars)
        )
        assert "scale:time" in idata.log_prior
        assert idata.constant_data["time_"].values.tolist() == covariates["time"] * 10
        assert idata.constant_data["V÷m"].values.tolist() == covariates["V/m"] * 10
        assert idata.prior_predictive["time"].shape == idata.log_likelihood["time"].shape == (2, 50, 40)
        new = idata.posterior_predictive
        assert ((new["cause_code"] == -1) == (new["failed"] == 0)).all()
