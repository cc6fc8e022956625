"""Work on large data, set against the same work on less, or against pandas and lifelines."""

import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import censmix as cm
from benchmarks import subject
from benchmarks.timing import ROOT, Clock, Row, run_python, seconds, tenfold, time_row, typical
from benchmarks.units import simulate
from censmix.inference.search.shortening import shortened
from censmix.inference.search.space import Space


def million(clock: Clock) -> Iterator[Row]:
    def refit(family: str, n: int, repeats: int) -> float:
        units = simulate(family, n, 0)
        # A life test keeps its rows once it has sorted them, which a first fit has to wait for.
        tests = [subject.life_test(family, units) for _ in range(repeats + 1 if family != "rayleigh" else 1)]
        each = (tests[i % len(tests)] for i in range(repeats + 1))
        return typical(
            clock, lambda: cm.fit(subject.MODELS[family], next(each), seed=1, progress=False), repeats
        )

    work = "NUTS on a million units with sufficient statistics, after reading"
    yield time_row(work, refit("rayleigh", 10**6, 9), refit("rayleigh", 1000, 9), 1.5, "(a thousand)")
    for family, what in (
        ("weibull", "a million distinct times"),
        ("field_weibull", "survivors at a million ages"),
    ):
        n = 10**6 if family == "weibull" else 1_500_000
        work = f"NUTS, two Weibulls, {what}"
        yield time_row(work, refit(family, n, 3), refit(family, n // 100, 3), 10, "(a hundredth of the rows)")
        shift = _shift_by_condensing(family, n)
        work = "The same: how far the means lie from the full likelihood's"
        yield Row(work, f"{shift:.1g} sd", "", "", "≤ 0.02 sd", shift <= 0.02)


def _shift_by_condensing(family: str, n: int) -> float:
    """Reweigh 200 of the draws by the sum over every row, and see how far any unknown's mean moves."""
    posterior = subject.fit(family, simulate(family, n, 0), 1)
    space = Space(posterior.observations)
    draws = {label: x[:, ::20].ravel() for label, x in posterior.draws.items()}
    points = space.free(draws)
    gaps = space.log_likelihood(points) - shortened(space).log_likelihood(points)
    weights = np.exp(gaps - gaps.max())
    return max(abs(np.average(x, weights=weights) - x.mean()) / x.std() for x in draws.values())


def exact_bands(clock: Clock) -> Iterator[Row]:
    model = cm.Mixture({"early": cm.Exponential(), "wear": cm.Weibull(), "immune": cm.Cured()})

    def spent(survivors: int) -> float:
        rng = np.random.default_rng(0)
        early, wear = rng.exponential(300, 60), 900 * rng.weibull(2.5, 120)
        failures = {"early": early[early < 1000], "wear": wear[wear < 1000]}
        data = cm.LifeTest.from_failures(failures, survivors + sum(map(len, failures.values())), 1000)
        fits = iter([cm.fit(model, data, "exact") for _ in range(3)])
        return typical(clock, lambda: next(fits).reliability([500, 1000, 2000], level=0.95), 2)

    work = "Exact `reliability(level=)`: an exponential, a Weibull and a cured part, a million survivors"
    yield time_row(work, spent(10**6), spent(10**4), 3, "(10,000)")


def reading(clock: Clock) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = {n: Path(folder, f"{n}.csv") for n in (10**5, 10**6)}
        for n, path in paths.items():
            subject.life_test("field_weibull", simulate("field_weibull", n, 0)).to_frame().to_csv(
                path, index=False
            )
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            ours, theirs = (typical(clock, partial(read, paths[10**6])) for read in (cm.read, pd.read_csv))
        yield time_row("Reading a CSV file of a million rows", ours, theirs, 4, "(`pandas.read_csv`)")
        yield from tenfold(clock, "The same", [partial(cm.read, path) for path in paths.values()])


def scaling(clock: Clock) -> Iterator[Row]:
    for work, family, n, method in [
        ("NUTS, two Weibulls, n = 5,000", "weibull", 5000, "nuts"),
        ("NUTS, regression mixture, n = 5,000", "regression", 5000, "nuts"),
        ("Importance sampling, two Weibulls, n = 5,000", "weibull", 5000, "importance"),
        ("Importance sampling, regression mixture, n = 2,000", "regression", 2000, "importance"),
    ]:
        fits = [partial(subject.fit, family, simulate(family, size, 0), 1, method) for size in (n // 10, n)]
        yield from tenfold(clock, work, fits)


def maximum_likelihood(clock: Clock) -> Iterator[Row]:
    work, target = "`mle` of a Weibull regression on three covariates, n = 100,000", "≥ 3 × as fast"
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(100_000, 3)), columns=["x", "y", "z"])
    life = np.exp(2 + frame.to_numpy() @ [0.5, -0.3, 0.1]) * rng.weibull(1.7, len(frame))
    age = rng.uniform(0, 20, len(frame))
    frame = frame.assign(time=np.minimum(life, age), failed=life <= age)

    def fit() -> float:
        data = cm.LifeTest.from_frame(frame, covariates=["x", "y", "z"])
        return cm.mle(
            cm.Mixture({"failure": cm.Weibull(scale=cm.Regression("x + y + z"))}),
            data,
        ).loglik

    ours = typical(clock, fit)
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "units.csv"), index=False)
        try:
            printed = run_python("benchmarks/lifelines_fit.py", str(path), python=_lifelines_python())
        except subprocess.CalledProcessError:
            yield Row(work, seconds(ours), "lifelines could not be run", "", target, False)
            return
    version, theirs, height = printed.split()
    texts = (
        seconds(ours),
        f"{seconds(float(theirs))} (lifelines {version})",
        f"{float(theirs) / ours:.3g} × as fast",
    )
    yield Row(work, *texts, target, float(theirs) >= 3 * ours and fit() > float(height) - 1e-6)


def _lifelines_python() -> Path:
    """lifelines needs an older pandas than censmix does, so it gets an environment of its own."""
    python = ROOT / "build/lifelines/bin/python"
    if not python.exists():
        run_python("-m", "venv", "build/lifelines")
    run_python("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "lifelines", python=python)
    return python
