"""Failure times of one cause, with the sums that papers report."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from censmix.models.backend import Array, quiet


@dataclass(frozen=True, eq=False)
class Failures:
    """``count`` failures. A field that is ``None`` was not reported."""

    count: float
    sum: float | None = None
    sum_squares: float | None = None
    sum_logs: float | None = None
    times: Array | None = None
    """The distinct failure times, in order."""
    counts: Array | None = None

    @classmethod
    @quiet
    def at(cls, times: Array, counts: Array) -> Self:
        total, squares, logs = (float(counts @ values) for values in (times, times**2, np.log(times)))
        return cls(float(counts.sum()), total, squares, logs, times, counts)

    def mean_time(self, power: int) -> float:
        """The mean (``power`` 1) or root mean square (2) time; the other one if that was not reported."""
        mean = None if self.sum is None else self.sum / self.count
        root = None if self.sum_squares is None else math.sqrt(self.sum_squares / self.count)
        return next(value for value in ((mean, root) if power == 1 else (root, mean)) if value is not None)
