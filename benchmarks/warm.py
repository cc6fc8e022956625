"""Work in a process that has fitted before: refits, exact answers and studies."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from statistics import median

import arviz as az
import numpy as np

import censmix as cm
from benchmarks import baseline, fresh, subject
from benchmarks.timing import Clock, Row, in_new_process, seconds, time_row, timed, typical
from benchmarks.units import simulate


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


def refits(clock: Clock) -> Iterator[Row]:
    for work, family, n, least in [
        ("three Rayleighs, n = 1,340", "rayleigh", 1340, 20),
        ("two shifted Gompertz, all unknown, n = 200", "shifted_gompertz", 200, 5),
        ("two Weibulls, n = 200", "weibull", 200, 5),
        ("a regression mixture of two Weibulls, n = 1,000", "regression", 1000, 10),
        ("two competing Weibulls, n = 1,000", "competing", 1000, 10),
    ]:
        ours, theirs = (refit_figures(clock, side, family, n) for side in (subject, baseline))
        texts = [f"{rate:,.0f} ESS/s in {seconds(spent)}" for spent, rate in (ours, theirs)]
        ratio = ours[1] / theirs[1]
        yield Row(f"NUTS refit, {work}", *texts, f"{ratio:.3g} ×", f"≥ {least} ×", ratio >= least)


def importance(clock: Clock) -> Iterator[Row]:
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


def against_a_refit(clock, work, job, most, repeats=5) -> Row:
    refit, _ = refit_figures(clock, baseline, "rayleigh", 1340)
    return time_row(work, typical(clock, job, repeats), refit, most, "(Rayleigh refit)")


def exact(clock: Clock) -> Iterator[Row]:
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


def study_cell(clock: Clock) -> Iterator[Row]:
    losses = [cm.losses.SquaredError(), cm.losses.Precautionary(), cm.losses.DeGroot()]
    job = partial(rayleigh_study, 30, 5000, losses=losses, workers=1)
    yield against_a_refit(
        clock, "Study cell: 5,000 replicates, three Rayleighs, n = 30, three losses", job, 1, 3
    )


def workers(clock: Clock) -> Iterator[Row]:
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


def steadiness(clock: Clock) -> Iterator[Row]:
    before, after, peak = map(float, in_new_process("thousand_refits").split())
    texts = f"{after:.0f} MB", f"{before:.0f} MB (before)", f"{after - before:+.0f} MB"
    yield Row("Memory after a thousand refits", *texts, "within 5%", after < 1.05 * before)
    yield Row("The same: peak memory of its process", f"{peak:.0f} MB", "", "", "≤ 600 MB", peak <= 600)
    with ThreadPoolExecutor(4) as pool:
        same = sum(map(np.array_equal, list(pool.map(fresh.refit, range(16))), map(fresh.refit, range(16))))
    yield Row(
        "Fits on four threads that equal the same fits in turn", f"{same} of 16", "", "", "all", same == 16
    )
