"""Resuming a study, and refusing to resume another."""

import subprocess
import sys
import time

import pytest
import xarray as xr

import censmix as cm
from censmix.validation.studies import batch_fits as together
from censmix.validation.studies.checkpoints import fingerprint

SETTINGS = """
import censmix as cm
settings = dict(
    truth=cm.Mixture({"a": cm.Rayleigh(2)}),
    designs=cm.studies.grid([10, 20, 30]),
    models=cm.Mixture({"a": cm.Rayleigh(cm.priors.Jeffreys())}),
    replicates=20, keep=True, workers=1,
)
"""
HANGS_ON_THE_THIRD_TASK = """
import sys, time
from censmix.validation.studies import together
work = together.fit_together
together.fit_together = lambda cell, rows: time.sleep(100) if cell.design.n == 30 else work(cell, rows)
cm.study(**settings, checkpoint=sys.argv[1])
"""


def study(**given):
    names = {}
    exec(SETTINGS, names)
    return cm.study(**names["settings"] | given)


@pytest.fixture
def worked(monkeypatch):
    """The sizes of the designs that were worked out and not read back."""
    sizes, work = [], together.fit_together
    monkeypatch.setattr(
        together, "fit_together", lambda cell, rows: sizes.append(cell.design.n) or work(cell, rows)
    )
    return sizes


def test_a_killed_study_resumes_with_its_own_seed(tmp_path, worked):
    with subprocess.Popen(
        [sys.executable, "-c", SETTINGS + HANGS_ON_THE_THIRD_TASK, str(tmp_path)]
    ) as process:
        while len(list(tmp_path.glob("*.npz"))) < 2 and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    resumed = study(checkpoint=tmp_path)
    assert worked == [30]
    xr.testing.assert_identical(resumed, study(seed=resumed.seed))


def test_damaged_work_is_done_again(tmp_path, worked):
    first = study(checkpoint=tmp_path / "new", seed=1)
    _, cut, emptied = sorted((tmp_path / "new").glob("*.npz"))
    cut.write_bytes(cut.read_bytes()[:500])
    emptied.write_bytes(b"")
    xr.testing.assert_identical(study(checkpoint=tmp_path / "new", seed=1), first)
    assert worked == [10, 20, 30, 20, 30]


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"replicates": 21},
        {"truth": cm.Mixture({"a": cm.Rayleigh(2 + 1e-12)})},
        {"models": cm.Mixture({"a": cm.Rayleigh(cm.priors.Flat())})},
        {"designs": cm.studies.grid([10, 20, 31])},
        {"losses": cm.losses.DeGroot()},
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_study_is_refused(tmp_path, change):
    study(checkpoint=tmp_path, seed=1)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(cm.ModelError, match=f"differs in its {next(iter(change))}\\."):
        study(**{"checkpoint": tmp_path, "seed": 1} | change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    for path, message in ((tmp_path, "new or empty folder"), (tmp_path / "thesis.tex", "is a file")):
        with pytest.raises(cm.ModelError, match=message):
            study(checkpoint=path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


FAMILY = """
import dataclasses, censmix as cm
@dataclasses.dataclass(frozen=True)
class Own(cm.Family):
    scale: cm.Parameter = None
    def log_density(self, t, xp): return self.log_survival(t, xp) - xp.log(self.scale / NUMBER)
    def log_survival(self, t, xp): return -NUMBER * t / self.scale
it = Own(2)
"""


@pytest.mark.parametrize(
    "source",
    [
        "it = lambda d, t: abs(d - t) ** NUMBER",
        "c = NUMBER; it = lambda d, t: abs(d - t) ** c",
        "it = (lambda c: lambda d, t: abs(d - t) ** c)(NUMBER)",
        "it = lambda d, t, c=NUMBER: abs(d - t) ** c",
        "import functools; it = functools.partial(lambda c, d, t: c, NUMBER)",
        "inner = lambda x: x * NUMBER; it = lambda d, t: inner(d - t)",
        "class Loss:\n  @staticmethod\n  def c(): return NUMBER\nit = Loss()",
        pytest.param(FAMILY, id="family"),
    ],
)
def test_a_fingerprint_follows_users_code(source):
    def of(number):
        names = {"__name__": "__main__"}
        exec(source.replace("NUMBER", number), names)
        return fingerprint(names["it"])

    assert of("1") == of("1") != of("2")
