"""Clocks, and the rows of the table that they fill."""

import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

type Clock = Callable[[], float]
type Job = Callable[[], Any]

ROOT = Path(__file__).parent.parent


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


def timed(clock: Clock, job: Job) -> tuple[float, Any]:
    start = clock()
    result = job()
    return clock() - start, result


def typical(clock: Clock, job: Job, repeats: int = 5) -> float:
    """The median time, after one run that warms up."""
    job()
    return median(timed(clock, job)[0] for _ in range(repeats))


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def time_row(work: str, ours: float, theirs: float, most: float, of: str = "") -> Row:
    def times(ratio: float) -> str:
        return f"1/{1 / ratio:,.0f}" if ratio < 0.1 else f"{ratio:.3g} ×"

    against = f"{seconds(theirs)} {of}".strip()
    return Row(work, seconds(ours), against, times(ours / theirs), f"≤ {times(most)}", ours <= most * theirs)


def tenfold(clock: Clock, work: str, jobs: Sequence[Job]) -> Iterator[Row]:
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


def run_python(*arguments: str, python: str | Path = sys.executable, **variables: str) -> str:
    """What a new Python process prints."""
    done = subprocess.run(
        [python, *arguments],
        cwd=ROOT,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return done.stdout.strip()


def in_new_process(job: str, **variables: str) -> str:
    """What one of the jobs of ``fresh.py`` prints."""
    return run_python("-m", "benchmarks.fresh", job, **variables)
