import subprocess
import sys
from dataclasses import dataclass

import numba
import pytest

import censmix as cm
from censmix.inference.nuts import code_cache, compiled

MODEL = cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())})
DATA = cm.LifeTest.from_failures({"a": [1, 2, 4, 5, 7, 8]}, n=8, stop=10)
MEAN = 47 / 5  # The time on test over one less than the failures.


@pytest.fixture
def refit(tmp_path, monkeypatch):
    """Fit as a new process would, and say whether the model had to be built."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compile_anew = compiled._compile

    def fit(model=MODEL, mean=MEAN):
        built = []
        monkeypatch.setattr(compiled, "_compiled", type(compiled._compiled)())
        monkeypatch.setattr(compiled, "_compile", lambda *given: built.append(1) or compile_anew(*given))
        row = cm.fit(model, DATA, seed=1, progress=False).estimate().iloc[0]
        assert row.estimate == pytest.approx(mean, abs=4 * row.error)
        return bool(built)

    return fit


@pytest.mark.slow
def test_code_on_disk_is_used_unless_it_is_damaged_or_wrong(refit, tmp_path):
    assert refit()
    assert not refit()
    (record,) = tmp_path.glob("censmix/*.json")
    whole = record.read_text()
    for damaged in (whole[:100], "[1]", whole.replace("logp[0] = ", "logp[0] = 2 * ")):
        record.write_text(damaged)
        assert refit()
        assert record.read_text() == whole
    for index in tmp_path.rglob("*.nb[ic]"):
        index.write_bytes(index.read_bytes()[:40])
    refit()


def test_a_cache_that_cannot_be_written_is_done_without(refit, tmp_path):
    (tmp_path / "censmix").write_text("a file in the folder's place")
    assert refit()
    assert code_cache.recall("anything") is None


def test_a_family_that_is_edited_under_the_same_name_is_compiled_anew(refit):
    for factor in (1, 2):

        @dataclass(frozen=True)
        class Mine(cm.Family):
            scale: cm.Parameter = None

            def log_survival(self, t, xp, factor=factor):
                return -factor * t / self.scale

            def log_density(self, t, xp, factor=factor):
                return xp.log(factor / self.scale) - factor * t / self.scale

        assert refit(cm.Mixture({"a": Mine(cm.priors.Jeffreys())}), factor * MEAN)


@pytest.mark.slow
def test_a_second_process_draws_the_same_without_pymc(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = (
        "import sys, censmix as cm;"
        "fit = cm.fit(cm.Mixture({'a': cm.Weibull()}), cm.LifeTest.from_failures({'a': [1, 2, 4, 5]}, 6, 7), seed=1);"
        "print(fit.draws['scale[a]'].sum(), 'pytensor' in sys.modules)"
    )
    first, second = (subprocess.check_output([sys.executable, "-c", script], text=True).split() for _ in "12")
    assert [first[1], second] == ["True", [first[0], "False"]]
