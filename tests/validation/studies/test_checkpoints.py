"""Resuming a study, and refusing to resume another."""

import importlib
import json
import os
import signal
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
import xarray as xr

import censmix as cm
from censmix.validation.studies import batch_fits
from censmix.validation.studies.fingerprints import fingerprint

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
from censmix.validation.studies import batch_fits
work = batch_fits.fit_batch
batch_fits.fit_batch = lambda cell, rows: time.sleep(100) if cell.design.n == 30 else work(cell, rows)
cm.study(**settings, checkpoint=sys.argv[1])
"""


def study(**given):
    names = {}
    exec(SETTINGS, names)
    return cm.study(**names["settings"] | given)


@pytest.fixture
def worked(monkeypatch):
    """The sizes of the designs that were worked out and not read back."""
    sizes, work = [], batch_fits.fit_batch
    monkeypatch.setattr(
        batch_fits, "fit_batch", lambda cell, rows: sizes.append(cell.design.n) or work(cell, rows)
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
        "import pandas as pd; c = pd.Series({'over': NUMBER}); it = lambda d, t: c['over']",
        "import pandas as pd; c = pd.Series([1], ['xNUMBER']); it = lambda d, t: c",
        "import pandas as pd; c = pd.DataFrame({'a': [0.5, NUMBER]}); it = lambda d, t: c.a[1]",
        "import xarray as xr; c = xr.DataArray([NUMBER]); it = lambda d, t: c[0]",
        "import numpy as np; c = np.zeros(5000); c[2500] = NUMBER; it = lambda d, t: c",
        "import numpy as np; it = np.vectorize(lambda d, t: NUMBER)",
        "import numpy as np; it = (np.exp, np.log)[NUMBER - 1]",
        "from scipy import stats; c = stats.norm(NUMBER); it = lambda d, t: c.cdf(d)",
        "import functools; it = functools.cache(lambda d, t: NUMBER)",
        "import functools, math; it = functools.wraps(math.hypot)(lambda d, t: NUMBER)",
        "import decimal; c = decimal.Decimal(NUMBER); it = lambda d, t: c",
        "import collections; c = collections.deque([NUMBER]); it = lambda d, t: c[0]",
        "get = {'a': NUMBER}.get; it = lambda d, t: get('a')",
        "def it(d, t): return it.c\nit.c = NUMBER",
        "class Loss:\n  __slots__ = ['c']\nit = Loss(); it.c = NUMBER",
        "class Costs:\n  def __getitem__(self, key): return NUMBER\nit = Costs()",
        pytest.param(FAMILY, id="family"),
    ],
)
def test_a_fingerprint_follows_users_code(source):
    def of(number):
        names = {"__name__": "__main__"}
        exec(source.replace("NUMBER", number), names)
        return fingerprint(names["it"])

    assert of("1") == of("1") != of("2")


@pytest.mark.parametrize("folder", ["mine", "site-packages", "dist-packages"])
@pytest.mark.parametrize(
    "source",
    [
        "from own_costs import cost as it",
        "import own_costs; it = lambda d, t: own_costs.cost(d, t)",
        "def it(d, t):\n  from own_costs import cost\n  return cost(d, t)",
    ],
)
def test_a_fingerprint_follows_an_imported_function(tmp_path, monkeypatch, folder, source):
    (tmp_path / folder).mkdir()
    monkeypatch.syspath_prepend(tmp_path / folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def of(power):
        (tmp_path / folder / "own_costs.py").write_text(f"def cost(d, t): return abs(d - t) ** {power}")
        importlib.invalidate_caches()
        names = {"__name__": "__main__"}
        exec(source, names)
        try:
            return fingerprint(names["it"])
        finally:
            del sys.modules["own_costs"]

    assert of(1) == of(1) != of(2)


@pytest.mark.parametrize("folder", ["site-packages", "dist-packages"])
def test_the_inner_state_of_an_installed_library_is_not_read(tmp_path, monkeypatch, folder):
    (tmp_path / folder).mkdir()
    (tmp_path / folder / "a_library.py").write_text("calls = []\ndef f(): calls.append(1)")
    monkeypatch.syspath_prepend(tmp_path / folder)
    function = importlib.import_module("a_library").f
    before = fingerprint(function)
    function()
    assert fingerprint(function) == before
    del sys.modules["a_library"]


@pytest.mark.slow
def test_a_fingerprint_is_the_same_in_another_process_and_after_use():
    source = (
        FAMILY.replace("NUMBER", "1")
        + """
import pandas as pd
from scipy import stats
from censmix.validation.studies.fingerprints import fingerprint
costs, law, names = pd.Series({"over": 2.0, "under": 1.0}), stats.norm(1), {"a", "b", "c", "d"}
it = cm.Mixture({"a": it}), lambda d, t: costs["over"] * law.cdf(d) * len(names)
before = fingerprint(it)
it[0].mean(), it[1](1, 1)
found = before, fingerprint(it)
"""
    )
    names = {"__name__": "__main__"}
    exec(source, names)
    done = subprocess.run([sys.executable, "-c", source + "print(*found)"], capture_output=True, text=True)
    assert [*done.stdout.split(), names["found"][1]] == [names["found"][0]] * 3, done.stderr


def test_a_fingerprint_does_not_hold_the_names_of_censmixs_modules(monkeypatch):
    model = cm.papers.haq()
    before = fingerprint(model)
    for kind in (cm.Mixture, cm.Rayleigh, cm.priors.SqrtInverseGamma):
        monkeypatch.setattr(kind, "__module__", "censmix.elsewhere")
    assert fingerprint(model) == before


def test_changed_costs_are_refused_and_the_same_ones_resume(tmp_path):
    costs = pd.Series({"over": 2.0, "under": 1.0})
    given = {"designs": cm.designs.Complete(9), "replicates": 2, "checkpoint": tmp_path}
    given["losses"] = lambda d, t: abs(d - t) + (d > 1) * costs["over"] * (d - t) ** 2
    xr.testing.assert_identical(study(**given), study(**given))
    costs["over"] = 3.0
    with pytest.raises(cm.ModelError, match=r"differs in its losses\."):
        study(**given)


def test_what_cannot_be_fingerprinted_is_refused_by_name(tmp_path):
    lock = threading.Lock()
    with pytest.raises(cm.ModelError, match=r"'mine' among the losses.*lock.*leave out checkpoint"):
        study(losses={"mine": lambda d, t: lock and abs(d - t)}, checkpoint=tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_a_checkpoint_of_the_first_format_is_refused_with_its_seed(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps({"seed": 27, "settings": {"truth": "4dfec9af1dc0"}}))
    with pytest.raises(cm.ModelError, match=r"another version of censmix.*new folder with seed=27\."):
        study(checkpoint=tmp_path)


def test_a_folder_may_be_under_home_and_hold_the_systems_files(tmp_path, monkeypatch, worked):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "kept").mkdir()
    for name in (".DS_Store", "._study.json", "Thumbs.db", "desktop.ini"):
        (tmp_path / "kept" / name).touch()
    results = study(checkpoint="~/kept")
    xr.testing.assert_identical(study(checkpoint=tmp_path / "kept"), results)
    assert worked == [10, 20, 30]
    assert cm.studies.to_latex(results, "~/table.tex") == (tmp_path / "table.tex").read_text("utf-8")


def test_a_failed_write_leaves_no_draft(tmp_path, monkeypatch):
    def full(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numpy.savez", full)
    with pytest.raises(OSError, match="No space"):
        study(checkpoint=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["study.json"]


@pytest.mark.slow
def test_a_killed_worker_says_how_to_resume(tmp_path):
    caller = os.getpid()

    def fatal(decision, truth):
        if os.getpid() != caller:
            os.kill(os.getpid(), signal.SIGTERM)
        return abs(decision - truth)

    with pytest.raises(ChildProcessError, match=r"was killed.*repeat the call.*to resume") as raised:
        study(losses=fatal, workers=2, checkpoint=tmp_path)
    assert str(tmp_path) in str(raised.value)
