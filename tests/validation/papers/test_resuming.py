"""A reproduction that is killed goes on where it stopped."""

import subprocess
import sys

import pytest

import censmix as cm
from censmix.cli import main
from censmix.validation.papers import reruns

KILLED = """
import itertools, os
from censmix.cli import main
from censmix.validation.papers import reruns

calls, work = itertools.count(), reruns.Simulation.__call__
reruns.Simulation.__call__ = lambda job: work(job) if next(calls) < 3 else os._exit(9)
main("reproduce tahir --quick --workers 1 --out tables".split())
"""


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_files_and_refuses_other_settings(tmp_path, monkeypatch):
    assert subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path, check=False).returncode == 9
    usual = {"paper": "tahir", "out": tmp_path / "tables", "quick": True, "workers": 1}
    for name, change in [
        ("papers", {"paper": "haq"}),
        ("seed", {"seed": 1}),
        ("quick setting", {"quick": False}),
    ]:
        with pytest.raises(cm.ModelError, match=rf"differs in its {name}\."):
            cm.papers.reproduce(**usual | change)
    calls, work = [], reruns.Simulation.__call__
    monkeypatch.setattr(reruns.Simulation, "__call__", lambda job: calls.append(job) or work(job))
    assert main(["reproduce", "tahir", "--quick", "--workers", "1", "--out", str(usual["out"])]) == 0
    resumed = len(calls)
    cm.papers.reproduce(**usual | {"out": tmp_path / "unbroken"})
    assert resumed == len(calls) - resumed - 3 > 0
    one, two = ({p.name: p.read_bytes() for p in (tmp_path / x).iterdir()} for x in ("tables", "unbroken"))
    assert one == two
    assert set(one) == {"cells.csv", "summary.md"}
