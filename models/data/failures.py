"""Failure times of one cause, with the sums that papers report."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from censmix.models.errors import DataError, counted, whole
from censmix.models.numerics.backend import Array, quiet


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


def reported(
    cause: str, count: object, total: float | None, squares: float | None, stop: float | None
) -> Failures:
    """A cause's failures from their number and sums, if some times could give those."""
    r = whole(count, f'the number of failures of "{cause}"', 0, DataError)
    if r and total is None and squares is None:
        raise DataError(
            f'"{cause}" has {counted(r, "failure")} but no total. Give it in sum_squares or sums.'
        )
    slack = 1 + 1e-9
    for value, power, what, symbol in ((total, 1, "sums", "Σt"), (squares, 2, "sum_squares", "Σt²")):
        if value is None:
            continue
        if value < 0 or (value > 0) != (r > 0):
            raise DataError(
                f'{what} of "{cause}" is {value:g}, which {counted(r, "failure")} cannot give. Check both.'
            )
        if value > r * (stop or math.inf) ** power * slack:
            raise DataError(
                f'{what} of "{cause}" is {value:g}, but {counted(r, "failure")} by stop = {stop:g} give {symbol} ≤ '
                f"{r * (stop or math.inf) ** power:g}. Check that stop and the sums are in the same time unit."
            )
    # Printed sums are rounded, so the bounds that tie the two together get more slack.
    if total and squares and not total**2 / r / 1.001 <= squares <= total * min(total, stop or total) * 1.001:
        raise DataError(
            f'no {counted(r, "time")} have both Σt = {total:g} and Σt² = {squares:g}, as given for "{cause}". Check both.'
        )
    return Failures(r, total, squares)
