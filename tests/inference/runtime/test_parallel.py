"""The same numbers wherever a study runs."""

import os
import subprocess
import sys
import time

import pytest
import xarray as xr

import censmix as cm
from censmix.inference.runtime import parallel
from censmix.inference.runtime.parallel import Runner

SCRIPT = """
from dataclasses import dataclass
import xarray as xr
import censmix as cm

@dataclass(frozen=True)
class Lomax(cm.Family):
    scale: cm.Parameter = None
    def log_density(self, t, xp):
        return xp.log(4 / self.scale) - 5 * xp.log1p(t / self.scale)
    def log_survival(self, t, xp):
        return -4 * xp.log1p(t / self.scale)

print("started")
truth, model = (cm.Mixture({"a": Lomax(scale)}) for scale in (3, cm.priors.Gamma(3, 1)))
one, two = (
    cm.study(truth, cm.studies.grid([10, 20]), model, losses=lambda d, t: abs(d - t), methods=["exact", "mle"],
             replicates=3, seed=1, keep=True, workers=workers)
    for workers in (1, 2)
)
xr.testing.assert_identical(one, two)
print(int(two.used.sum()))
"""


def run(workers):
    truth = cm.Mixture({"a": cm.HalfNormal(1), "b": cm.Rayleigh(2)}, [0.4, 0.6])
    prior = cm.priors.SqrtInverseGamma(3, 4)
    model = cm.Mixture({"a": cm.HalfNormal(prior), "b": cm.Rayleigh(prior)})
    designs = cm.studies.grid([20, 30], stop=3)
    return cm.study(
        truth, designs, model, futures=[(2, 3)], replicates=60, seed=4, keep=True, workers=workers
    )


@pytest.mark.slow
def test_a_script_needs_no_guard_and_may_hold_its_own_family_and_loss(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert done.stdout.split() == ["started", "12"], done.stderr


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert os.getpid() not in dict(Runner(client).run({1: os.getpid})).values()
        xr.testing.assert_identical(run(client), run(1))
        with pytest.raises(ZeroDivisionError):
            list(Runner(client).run({1: lambda: 1 / 0}))


def test_short_work_stays_in_this_process():
    assert set(dict(Runner().run(dict.fromkeys(range(20), os.getpid))).values()) == {os.getpid()}


def test_long_work_moves_to_other_processes(monkeypatch):
    monkeypatch.setattr(parallel, "SERIAL_SECONDS", 0.01)
    monkeypatch.setattr(parallel, "LEAST_SECONDS_LEFT", 0.01)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    places = dict(Runner().run(dict.fromkeys(range(6), lambda: time.sleep(0.02) or os.getpid())))
    assert [places[i] == os.getpid() for i in range(6)] == [True, True, False, False, False, False]
    xr.testing.assert_identical(run(2), run(1))


@pytest.mark.slow
def test_workers_end_when_their_caller_is_killed():
    script = """
import os, time
from censmix.inference.runtime.parallel import Runner
list(Runner(2).run(dict.fromkeys("ab", lambda: print(os.getpid(), flush=True) or time.sleep(60))))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as process:
        workers = {int(process.stdout.readline()) for _ in range(2)}
        process.kill()
        process.communicate(timeout=20)  # The pipe stays open for as long as a worker lives.
    assert len(workers - {process.pid}) == 2


def test_a_worker_ends_with_its_caller_where_the_parents_id_never_changes(tmp_path):
    """As on Windows, where a worker has a handle on its parent."""
    (tmp_path / "script.py").write_text("""
import multiprocessing, os, time
from censmix.inference.runtime.parallel import _end_with

def work(caller):
    os.getppid = lambda: caller
    _end_with(caller)
    time.sleep(0.2)
    print("alive", flush=True)
    time.sleep(60)

if __name__ == "__main__":
    multiprocessing.get_context("spawn").Process(target=work, args=[os.getpid()]).start()
    time.sleep(60)
""")
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout.readline() == "alive\n"
        process.kill()
        process.communicate(timeout=20)  # The pipe stays open for as long as the worker lives.
