"""A saved posterior answers as before, and a file that is not one is refused."""

import os
import sys
from dataclasses import dataclass, fields
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import censmix as cm
from censmix.inference.results import saving
from censmix.models.structures.description import FAMILIES, PRIORS

EXACT, NUTS = (Path(__file__).with_name(f"format-1-{method}.nc") for method in ("exact", "nuts"))
DATA = cm.LifeTest.from_failures({"a": [2, 3, 7, 8], "b": [5, 9, 9.5]}, n=12, stop=10)
MODEL = cm.Mixture({"a": cm.Exponential(), "b": cm.Rayleigh(cm.priors.Jeffreys())})


@dataclass(frozen=True)
class Awkward(cm.Family):
    """A Lomax law whose parameters have the names of dimensions."""

    draw: cm.Parameter = None
    cause: cm.Parameter = None

    def log_density(self, t, xp):
        return xp.log(self.draw / self.cause) - (self.draw + 1) * xp.log1p(t / self.cause)

    def log_survival(self, t, xp):
        return -self.draw * xp.log1p(t / self.cause)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit ü.nc"


@pytest.fixture
def posterior():
    return cm.fit(MODEL, DATA, "exact", seed=2**70, draws=50)


def again(posterior, path, **options):
    posterior.save(path)
    return cm.load(path, **options)


@pytest.mark.parametrize("method", ["exact", "nuts", "importance"])
def test_a_loaded_posterior_answers_as_before(method, path):
    before = cm.fit(MODEL, DATA, method, seed=1)
    after = again(before, path)
    for ask in (
        lambda p: p.estimate(cm.losses.Precautionary(), level=0.9),
        lambda p: p.reliability([1, 20]),
        lambda p: p.forecast(within=5),
    ):
        pd.testing.assert_frame_equal(ask(after), ask(before), check_exact=True)
    assert after.predictive(2, 3).interval(0.9) == before.predictive(2, 3).interval(0.9)
    for name in ("model", "data", "method", "seed", "notes", "problems", "versions"):
        assert getattr(after, name) == getattr(before, name)
    assert after.observations.given == MODEL
    assert (after.data.stop, after.data.stopped_by) == (10, "time")
    assert after.idata.identical(before.idata)
    assert repr(after) == repr(before)
    with h5py.File(path) as file:
        assert file.attrs["censmix_format"] == (2 if method == "importance" else 1)


def test_weighted_points_give_the_same_evidence_and_are_under_the_digest(path):
    data = cm.LifeTest.from_intervals([1, 2, 3, 4, 6], [1, 2.5, 3, np.inf, np.inf], entry=[0, 1, 0, 2, 0])
    before = cm.fit(cm.Mixture({"all": cm.Weibull()}), data, "importance", seed=1, draws=20)
    after = again(again(before, path), path)
    assert (after.log_evidence, after.log_evidence_error) == (before.log_evidence, before.log_evidence_error)
    assert after.summary().equals(before.summary())
    assert after.predictive().quantile(1 - 1e-6) == before.predictive().quantile(1 - 1e-6)
    np.testing.assert_equal(after.draws, before.draws)
    for name in ("points", "log_weights"):
        before.save(path)
        with h5py.File(path, "r+") as file:
            file["censmix"][name][..., -1, -1] += 1e-9
        with pytest.raises(cm.DataError, match="not those that were saved"):
            cm.load(path)


def test_a_seed_beyond_64_bits_and_a_summary_with_no_rows_survive(posterior, path):
    assert again(posterior, path).seed == 2**70
    data = cm.LifeTest.from_summary(n=3, failures={"a": 3}, sum_squares={"a": 4})
    loaded = again(cm.fit(cm.Mixture({"a": cm.Rayleigh()}), data, "exact"), path)
    assert (loaded.data, loaded.data.sum_squares, loaded.data.sums) == (data, {"a": 4}, {})


def test_arviz_opens_the_file(posterior, path):
    posterior.save(path)
    with az.from_netcdf(path) as tree:
        mean = az.summary(tree, kind="stats", round_to="none").loc["scale[a]", "mean"]
    assert mean == pytest.approx(posterior.draws["scale[a]"].mean())


def test_what_was_added_to_idata_is_kept_and_changes_no_answer(posterior, path):
    idata = posterior.extend_idata()
    idata["mine/deeper"] = xr.Dataset({"when": ("i", pd.to_datetime(["2020-01-01"])), "ok": ("i", [True])})
    idata["posterior"] = idata.posterior.to_dataset().isel(draw=slice(5))
    idata.attrs["rig"] = "B"
    loaded = again(again(posterior, path), path)
    assert loaded.idata.identical(idata)
    np.testing.assert_array_equal(loaded.draws["scale[a]"], posterior.draws["scale[a]"])


@pytest.mark.parametrize("cause", ["a/b", "NaN", " x ", "a]b[", "密封\n$x$", "nul\0", "1", "x" * 5000])
def test_odd_causes_survive(cause, path):
    data = cm.LifeTest.from_failures({cause: [1, 2], "z": [3]}, n=5, stop=4)
    before = cm.fit(cm.Mixture({"z": cm.Exponential(), cause: cm.Rayleigh()}), data, "exact", draws=5)
    after = again(before, path)
    assert (after.model.causes, after.data.causes) == (("z", cause), (cause, "z"))
    assert after.estimate().equals(before.estimate())
    assert after.idata.identical(before.idata)


def test_a_users_family_is_needed_and_must_be_unchanged(path):
    before = cm.fit(cm.Mixture({"a": Awkward(), "b": cm.Rayleigh()}), DATA, "exact", draws=5)
    after = again(before, path, families=[Awkward])
    assert after.estimate().equals(before.estimate())
    np.testing.assert_array_equal(after.idata.posterior["draw_"][..., 0], before.draws["draw[a]"])
    with pytest.raises(cm.ModelError, match=r"'Awkward'.*families="):
        cm.load(path)
    changed = type("Awkward", (Awkward,), {"log_survival": lambda self, t, xp: -t / self.cause})
    with pytest.raises(cm.ModelError, match="not those that were fitted"):
        cm.load(path, families=dataclass(frozen=True)(changed))


def test_a_preliz_prior_survives(path):
    preliz = pytest.importorskip("preliz")
    model = cm.Mixture({"a": cm.Exponential(preliz.Uniform(1, 30)), "b": cm.Rayleigh(4)})
    assert again(cm.fit(model, DATA, "exact", draws=5), path).model == model


def test_a_name_in_the_file_is_never_imported(posterior, path, monkeypatch):
    named = {"components": {"a": {"family": "custom.antigravity.Law"}}}
    monkeypatch.setattr(saving, "describe", lambda model: named)
    posterior.save(path)
    with pytest.raises(cm.ModelError, match="not part of censmix"):
        cm.load(path)
    assert "antigravity" not in sys.modules


def test_a_failed_save_leaves_the_old_file_and_nothing_else(posterior, path, monkeypatch):
    posterior.save(path)
    old = path.read_bytes()
    posterior.idata.attrs["bad"] = {"not": "NetCDF"}
    with pytest.raises(cm.DataError, match="added to idata"):
        posterior.save(path)
    del posterior.idata.attrs["bad"]

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="fit ü"):
        posterior.save(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (old, [path])


def test_saving_keeps_a_files_mode_and_follows_a_link(posterior, path):
    path.touch(0o600)
    (link := path.with_name("link.nc")).symlink_to(path)
    posterior.save(link)
    assert (link.is_symlink(), path.stat().st_mode & 0o777, cm.load(path).data) == (True, 0o600, DATA)


def test_impossible_paths_are_named(posterior, tmp_path):
    with pytest.raises(cm.DataError, match="no folder"):
        posterior.save(tmp_path / "nowhere" / "fit.nc")
    with pytest.raises(cm.DataError, match="not a regular file"):
        posterior.save(tmp_path)
    with pytest.raises(cm.DataError, match="no file"):
        cm.load(tmp_path / "missing.nc")


@pytest.mark.parametrize("share", [0, 0.0001, 0.01, 0.5, 0.9999])
def test_a_truncated_file_is_refused(share, path):
    content = EXACT.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(cm.DataError, match="truncated"):
        cm.load(path)


def test_one_changed_bit_in_any_copy_of_the_draws_is_refused(path):
    content, draw = NUTS.read_bytes(), cm.load(NUTS).draws["scale[b]"][1, 7].tobytes()
    assert content.count(draw) == 2
    for place in (content.find(draw), content.rfind(draw)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        with pytest.raises(cm.DataError, match="damaged"):
            cm.load(path)


def test_foreign_and_newer_files_are_refused(posterior, path):
    path.write_text("time,cause\n1,a\n")
    with pytest.raises(cm.DataError, match=r"censmix\.read"):
        cm.load(path)
    cm.load(EXACT).idata.to_netcdf(path)
    with pytest.raises(cm.DataError, match="no format number"):
        cm.load(path)
    for number, message in ((3, "format 3.*Upgrade"), (0, "damaged"), ("one", "damaged")):
        with h5py.File(path, "r+") as file:
            file.attrs["censmix_format"] = number
        with pytest.raises(cm.DataError, match=message):
            cm.load(path)


# The two files below were written by the first release. Never write them again.


def test_format_1_exact():
    posterior = cm.load(EXACT)
    assert (posterior.method, posterior.seed, posterior.converged) == ("exact", 7, True)
    assert posterior.draws["scale[seal]"][1, 9] == 6.268841352439776
    assert posterior.versions["censmix"] == "0.1.0"
    # Of 5 survivors at 4, k are seals. The priors are InverseGamma(3, 8), InverseGamma(2, 10) and Dirichlet(2, 1).
    k = np.arange(6)
    terms = special.comb(5, k) * special.beta(5 + k, 8 - k) / special.beta(2, 1)
    terms *= 8**3 * 60 / (13.0 + 4 * k) ** 6 * 10**2 * 6 / (36.0 - 4 * k) ** 4
    assert posterior.log_evidence == pytest.approx(np.log(terms.sum()), abs=1e-10)
    means = posterior.estimate()["estimate"]
    assert means["scale[Lager ü]"] == pytest.approx(np.average((36 - 4 * k) / 3, weights=terms), rel=1e-10)


def test_format_1_nuts_stays_unconverged():
    posterior, inf = cm.load(NUTS), np.inf
    assert (posterior.method, posterior.seed, posterior.converged) == ("nuts", 3, False)
    assert "R-hat is 1.084" in posterior.problems[0]
    table = posterior.estimate()
    assert table["estimate"].tolist() == pytest.approx(
        [2.55323932050293, 3.020151599625345, 4.5979549889784606]
    )
    assert table["note"].str.contains("did not converge").all()
    assert posterior.model.families[0] == cm.Weibull(
        cm.priors.Gamma(4, 2), cm.priors.LogNormal(np.log(3), 2.5)
    )
    assert posterior.data.notes == ("Times are in months.",)
    assert posterior.data == cm.LifeTest.from_intervals(
        [3, 0, 2, 5, 9, 7],
        [3, 2, 4, 5, inf, inf],
        cause=["a", "b", "a|b", None, None, "b"],
        count=[2, 1, 3, 1, 4, 1],
        entry=[0, 0, 1, 0, 2, 0],
    )
    first = {label: each[0, 0] for label, each in posterior.draws.items()}
    law = stats.weibull_min(first["shape[a]"], scale=first["scale[a]"])
    assert posterior.extend_idata().log_likelihood["time"][0, 0, 0] == pytest.approx(np.log(0.5 * law.pdf(3)))


def test_the_names_that_format_1_uses_still_exist():
    names = {
        "BurrXII": "shape tail scale",
        "Cured": "",
        "Exponential": "scale",
        "GeneralizedExponential": "shape rate",
        "Gompertz": "shape scale",
        "HalfNormal": "scale",
        "InverseWeibull": "shape scale",
        "LogNormal": "shape scale",
        "Rayleigh": "scale",
        "ShiftedGompertz": "shape rate",
        "Weibull": "shape scale",
    }
    priors = {"Flat": "", "Jeffreys": "", "Gamma": "shape rate", "LogNormal": "mu sigma"}
    priors |= {"InverseGamma": "shape scale", "SqrtInverseGamma": "shape scale"}
    for kinds, expected in ((FAMILIES, names), (PRIORS, priors)):
        assert {name: " ".join(field.name for field in fields(kinds[name])) for name in expected} == expected
