"""The wait for a first answer, in a new process."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import subject
from benchmarks.timing import Clock, Row, in_new_process, run_python, time_row, timed
from benchmarks.units import simulate


def first_answer(clock: Clock) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        field_data = Path(folder, "field.csv")
        subject.life_test("field_weibull", simulate("field_weibull", 38, 0)).to_frame().to_csv(
            field_data, index=False
        )
        jobs = {name: ("-m", "benchmarks.fresh", name) for name in ("nuts", "importance", "baseline")}
        jobs["import"] = ("-c", "import pymc, nutpie")
        jobs["command"] = (
            "-m",
            "censmix",
            "fit",
            str(field_data),
            "--family",
            "weibull",
            "--seed",
            "1",
            "--quiet",
        )

        def spent(name: str) -> float:
            caches = {
                "PYTENSOR_FLAGS": f"base_compiledir={folder}/{name}",
                "NUMBA_CACHE_DIR": f"{folder}/{name}",
            }
            return timed(clock, partial(run_python, *jobs[name], **caches))[0]

        # The jobs take turns, so that a change in the machine's speed falls on all alike.
        cold, *later = ({name: spent(name) for name in jobs} for _ in range(4))
    warm = {name: median(each[name] for each in later) for name in jobs}
    first = "First NUTS answer in a new process, caches"
    yield time_row(f"{first} cold", cold["nuts"], cold["baseline"], 1)
    yield time_row(f"{first} warm", warm["nuts"], warm["baseline"], 0.5)
    yield time_row("The same", warm["nuts"], warm["import"], 1.25, "(`import pymc, nutpie`)")
    yield time_row("First answer by importance sampling", warm["importance"], warm["baseline"], 0.2)
    work = "`censmix fit` with its three checks: two Weibulls, survivors at many ages, n = 38"
    yield time_row(work, warm["command"], warm["baseline"], 0.8, "(first answer)")


def imports(clock: Clock) -> Iterator[Row]:
    found = in_new_process("heavy_imports")
    work = "`import censmix`, an exact fit and `censmix --help` import"
    yield Row(work, found or "neither", "", "", "neither PyMC nor PyTensor", not found)
