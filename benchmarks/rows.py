"""The measurements. Each yields rows of the table."""

import gc
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import arviz as az
import numpy as np

import censmix as cm
from benchmarks import baseline, fresh, subject
from benchmarks.units import simulate


class Row(NamedTuple):
    work: str
    measured: str
    against: str
    result: str
    target: str
    met: bool


def cpu_time() -> float:
    """Seconds of CPU used by this process and its finished children."""
    return time.process_time() + os.times().children_user + os.times().children_system


def timed(clock, job):
    start = clock()
    result = job()
    return clock() - start, result


def typical(clock, job, repeats=5) -> float:
    """The median time, after one run that warms up."""
    job()
    return median(timed(clock, job)[0] for _ in range(repeats))


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def time_row(work, ours, theirs, most, of="") -> Row:
    def times(ratio):
        return f"1/{1 / ratio:.3g}" if ratio < 0.25 else f"{ratio:.3g} ×"

    against = f"{seconds(theirs)} {of}".strip()
    return Row(work, seconds(ours), against, times(ours / theirs), f"≤ {times(most)}", ours <= most * theirs)


def in_new_process(job: str, **variables: str) -> str:
    command, root = [sys.executable, "-m", "benchmarks.fresh", job], Path(__file__).parent.parent
    done = subprocess.run(
        command, cwd=root, env=os.environ | variables, stdout=subprocess.PIPE, text=True, check=True
    )
    return done.stdout.strip()


@cache
def refit_figures(clock, side, family: str, n: int) -> tuple[float, float]:
    """The median time, and lowest bulk ESS per second, over three new data sets after a first one."""
    times, rates = [], []
    for seed in range(4):
        spent, found = timed(clock, partial(side.fit, family, simulate(family, n, seed), seed))
        draws = found if side is baseline else found.idata.posterior.dataset
        times.append(spent)
        rates.append(min(float(each.min()) for each in az.ess(draws, method="bulk").values()) / spent)
    return median(times[1:]), median(rates[1:])


def refits(clock):
    for work, family, n, least in [
        ("three Rayleighs, n = 1,340", "rayleigh", 1340, 20),
        ("two shifted Gompertz, all unknown, n = 200", "shifted_gompertz", 200, 5),
        ("two Weibulls, n = 200", "weibull", 200, 5),
    ]:
        ours, theirs = (refit_figures(clock, side, family, n) for side in (subject, baseline))
        texts = [f"{rate:,.0f} ESS/s in {seconds(spent)}" for spent, rate in (ours, theirs)]
        ratio = ours[1] / theirs[1]
        yield Row(f"NUTS refit, {work}", *texts, f"{ratio:.3g} ×", f"≥ {least} ×", ratio >= least)


def importance(clock):
    def answer(family, units, seed):
        posterior = subject.fit(family, units, seed, "importance")
        posterior.estimate()
        return posterior.converged

    for work, family, n in [
        ("two Weibulls, survivors at many ages, n = 38", "field_weibull", 38),
        ("two Weibulls, n = 200", "weibull", 200),
        ("two shifted Gompertz, all unknown, n = 200", "shifted_gompertz", 200),
    ]:
        runs = [timed(clock, partial(answer, family, simulate(family, n, seed), seed)) for seed in range(4)]
        times, converged = zip(*runs, strict=True)
        refit, _ = refit_figures(clock, baseline, family, n)
        row = time_row(f"Importance sampling and estimates, {work}", median(times[1:]), refit, 1)
        yield row._replace(met=row.met and all(converged))


def first_answer(clock):
    spent = {}
    for job in "nuts", "baseline":
        with tempfile.TemporaryDirectory() as folder:
            caches = {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": folder}
            spent[job] = [timed(clock, partial(in_new_process, job, **caches))[0] for _ in range(3)]
    (cold, *warm), (their_cold, *their_warm) = spent.values()
    yield time_row("First NUTS answer in a new process, caches cold", cold, their_cold, 1)
    row = time_row("First NUTS answer in a new process, caches warm", min(warm), min(their_warm), 1)
    yield row._replace(target=f"{row.target}, aim 0.5 ×")


def against_a_refit(clock, work, job, most, repeats=5) -> Row:
    refit, _ = refit_figures(clock, baseline, "rayleigh", 1340)
    return time_row(work, typical(clock, job, repeats), refit, most, "(Rayleigh refit)")


def exact(clock):
    def radar_tubes():
        data = cm.datasets.radar_tubes()
        model = cm.Mixture(dict.fromkeys(data.causes, cm.Rayleigh(cm.priors.Jeffreys())))
        return cm.fit(model, data, "exact").estimate()

    def estimates(family):
        units = simulate(family, 100, 0)
        return lambda: subject.fit(family, units, 0, "exact").estimate()

    yield against_a_refit(clock, "Exact posterior and estimates, radar tubes", radar_tubes, 1 / 100)
    yield against_a_refit(clock, "Exact, three components, 5,000 survivors", fresh.many_survivors, 1, 3)
    peak = float(in_new_process("peak_memory"))
    yield Row("The same: peak memory of its process", f"{peak:.0f} MB", "", "", "< 500 MB", peak < 500)
    yield against_a_refit(
        clock, "Exact by quadrature, two half-normals, n = 100", estimates("half_normal"), 1 / 50
    )
    work = "Exact by quadrature, two shifted Gompertz, all unknown, n = 100"
    yield against_a_refit(clock, work, estimates("shifted_gompertz"), 1 / 5, 3)


def rayleigh_study(n, replicates, **options):
    truth = cm.Mixture({"a": cm.Rayleigh(14), "b": cm.Rayleigh(12), "c": cm.Rayleigh(10)}, [0.4, 0.3, 0.3])
    model = cm.Mixture(dict.fromkeys("abc", cm.Rayleigh(cm.priors.SqrtInverseGamma(3, 400))))
    design = cm.designs.TypeI(n, 25)
    return cm.study(truth, design, model, replicates=replicates, seed=1, progress=False, **options)


def study_cell(clock):
    losses = [cm.losses.SquaredError(), cm.losses.Precautionary(), cm.losses.DeGroot()]
    job = partial(rayleigh_study, 30, 5000, losses=losses, workers=1)
    yield against_a_refit(
        clock, "Study cell: 5,000 replicates, three Rayleighs, n = 30, three losses", job, 1, 3
    )


def million(clock):
    def refit(n):
        data = subject.life_test("rayleigh", simulate("rayleigh", n, 0))
        return typical(clock, partial(cm.fit, subject.MODELS["rayleigh"], data, seed=1, progress=False), 9)

    work = "NUTS on a million units with sufficient statistics, after reading"
    yield time_row(work, refit(10**6), refit(1000), 1.5, "(a thousand)")


def tenfold(clock, work, jobs):
    """Time, and the peak of what Python and NumPy allocate, for a job and one with ten times the rows."""
    small, large = (typical(clock, job, 3) for job in jobs)
    yield time_row(f"{work}: time", large, small, 12, "(a tenth of the rows)")
    peaks = []
    for job in jobs:
        tracemalloc.start()
        job()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    ratio = peaks[1] / peaks[0]
    yield Row(
        f"{work}: memory", f"{peaks[1]:.3g} MB", f"{peaks[0]:.3g} MB", f"{ratio:.3g} ×", "≤ 12 ×", ratio <= 12
    )


def scaling(clock):
    with tempfile.TemporaryDirectory() as folder:
        paths = {n: Path(folder, f"{n}.csv") for n in (10**5, 10**6)}
        for n, path in paths.items():
            subject.life_test("rayleigh", simulate("rayleigh", n, 0)).to_frame().to_csv(path, index=False)
        yield from tenfold(
            clock, "Reading a million rows", [partial(cm.read, path) for path in paths.values()]
        )
    fits = [partial(subject.fit, "weibull", simulate("weibull", n, 0), 1) for n in (500, 5000)]
    yield from tenfold(clock, "NUTS, two Weibulls, n = 5,000", fits)


def imports(clock):
    found = in_new_process("heavy_imports")
    work = "`import censmix`, an exact fit and `censmix --help` import"
    yield Row(work, found or "neither", "", "", "neither PyMC nor PyTensor", not found)


def workers(clock):
    def spent(count, replicates=300):
        # CPU time cannot show what a second core gains.
        return timed(
            time.perf_counter, partial(rayleigh_study, 200, replicates, methods="nuts", workers=count)
        )[0]

    spent(1, 2)
    one = spent(1)
    for work in "starting them included", "already started":
        two = spent(2)
        texts = seconds(two), f"{seconds(one)} (one worker)", f"{one / two:.3g} × as fast"
        yield Row(f"NUTS study of 300 replicates on two workers, {work}", *texts, "≥ 1.6 ×", one >= 1.6 * two)


def steadiness(clock):
    def draws(seed):
        return subject.fit("rayleigh", simulate("rayleigh", 1340, seed), seed).draws["scale[a]"]

    def memory_after(seeds):
        for seed in seeds:
            draws(seed)
        gc.collect()
        return fresh.megabytes("VmRSS")

    before, after = memory_after(range(50)), memory_after(range(1000))
    texts = f"{after:.0f} MB", f"{before:.0f} MB (before)", f"{after - before:+.0f} MB"
    yield Row("Memory after a thousand refits", *texts, "within 5%", after < 1.05 * before)
    with ThreadPoolExecutor(4) as pool:
        same = sum(map(np.array_equal, list(pool.map(draws, range(16))), map(draws, range(16))))
    yield Row(
        "Fits on four threads that equal the same fits in turn", f"{same} of 16", "", "", "all", same == 16
    )


MEASUREMENTS = {
    each.__name__.replace("_", "-"): each
    for each in (
        refits,
        importance,
        first_answer,
        exact,
        study_cell,
        million,
        scaling,
        imports,
        workers,
        steadiness,
    )
}
