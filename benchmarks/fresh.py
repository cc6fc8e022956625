"""Jobs that must start in a new process. Each imports only what a user's script would."""

import contextlib
import gc
import io
import sys
from pathlib import Path

from benchmarks.units import simulate


def baseline():
    from benchmarks.baseline import fit

    return fit("rayleigh", simulate("rayleigh", 1340, 0), 0).mean(["chain", "draw"])


def nuts():
    from benchmarks.subject import fit

    return fit("rayleigh", simulate("rayleigh", 1340, 0), 0).estimate()


def importance():
    from benchmarks.subject import fit

    return fit("rayleigh", simulate("rayleigh", 1340, 0), 0, "importance").estimate()


def refit(seed: int):
    from benchmarks.subject import fit

    return fit("rayleigh", simulate("rayleigh", 1340, seed), seed).draws["scale[a]"]


def thousand_refits() -> str:
    """The memory in use after 50 refits and after a thousand more, and its peak."""
    found = []
    for count in 50, 1000:
        for seed in range(count):
            refit(seed)
        gc.collect()
        found.append(megabytes("VmRSS"))
    return " ".join(map(str, [*found, megabytes("VmHWM")]))


def many_survivors():
    """A test that ends with 5,000 survivors."""
    from benchmarks.subject import fit

    units = simulate("rayleigh", 10_000, 0, stop=16)
    return fit("rayleigh", units._replace(n=units.time.size + 5000), 0, "exact").estimate()


def megabytes(field: str) -> float:
    """Linux's ``VmRSS`` (memory in use) or ``VmHWM`` (its peak); NaN on other systems."""
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1000
    return float("nan")


def peak_memory():
    many_survivors()
    return megabytes("VmHWM")


def heavy_imports():
    from benchmarks.subject import fit
    from censmix.cli import main

    fit("rayleigh", simulate("rayleigh", 1340, 0), 0, "exact").estimate()
    sys.argv = ["censmix", "--help"]
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main()
    return " and ".join(sorted({"pymc", "pytensor"} & set(sys.modules)))


if __name__ == "__main__":
    jobs = baseline, nuts, importance, thousand_refits, peak_memory, heavy_imports
    print({job.__name__: job for job in jobs}[sys.argv[1]]())
