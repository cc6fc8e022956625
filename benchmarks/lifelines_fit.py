"""Print lifelines' version, its time to fit a Weibull regression to a CSV file, and the log likelihood."""

import sys
import time
from statistics import median

import lifelines
import pandas as pd

frame, times = pd.read_csv(sys.argv[1]), []
for _ in range(6):
    start = time.perf_counter()
    fitted = lifelines.WeibullAFTFitter().fit(frame, "time", "failed")
    times.append(time.perf_counter() - start)
print(lifelines.__version__, median(times[1:]), fitted.log_likelihood_)
