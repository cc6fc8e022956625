"""Print the benchmarks as a Markdown table."""

import argparse
import os
import platform
import time
from importlib.metadata import version

from benchmarks import first_use, large_data, warm
from benchmarks.timing import cpu_time

MEASUREMENTS = {
    each.__name__.replace("_", "-"): each
    for each in (
        first_use.first_answer,
        first_use.imports,
        warm.refits,
        warm.importance,
        warm.exact,
        warm.study_cell,
        warm.workers,
        warm.steadiness,
        large_data.reading,
        large_data.million,
        large_data.exact_bands,
        large_data.maximum_likelihood,
        large_data.scaling,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(MEASUREMENTS)}; all by default")
    parser.add_argument(
        "--cpu", action="store_true", help="count CPU time, which is steadier on a busy machine"
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in MEASUREMENTS]:
        parser.error(f"there is no row {', '.join(unknown)}. Choose from {', '.join(MEASUREMENTS)}.")
    stack = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "numba"))
    print(
        f"{'CPU' if arguments.cpu else 'Wall-clock'} time on {os.cpu_count()} cores, {platform.system()} "
        f"{platform.machine()}, Python {platform.python_version()}, {stack}. "
        "Unless a row says otherwise, it is set against hand-written PyMC.\n"
    )
    print("| Work | censmix | Against | Ratio | Target | Met |\n|---|---|---|---|---|---|")
    for name in arguments.rows or MEASUREMENTS:
        for *cells, met in MEASUREMENTS[name](cpu_time if arguments.cpu else time.perf_counter):
            print(f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |", flush=True)


if __name__ == "__main__":
    main()
