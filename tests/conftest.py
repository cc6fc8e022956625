"""Settings that every test shares."""

import gc
import os

# Before NumPy loads, and inherited by subprocesses: workers would otherwise fight over the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["MPLBACKEND"] = "Agg"

# With PyMC and thousands of tests loaded, the collector's default pace takes a noticeable share of the run.
gc.set_threshold(50_000, 20, 100)
