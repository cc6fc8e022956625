"""What a column's values show, whatever it is called. Long tables are judged from a spread of their rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import MISSING, Column, key
from censmix.models.data.frames.numerals import number, split_unit
from censmix.models.numerics.backend import Array

_SAMPLE = 1000


def sampled(size: int) -> Array:
    """The first rows, in which neighbours can be compared, and as many more from the whole table."""
    rest: Array = np.linspace(_SAMPLE, size - 1, _SAMPLE).astype(np.intp) if size > _SAMPLE else np.empty(0)
    return np.union1d(np.arange(min(size, _SAMPLE)), rest).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The ``sampled`` rows of a column."""

    column: Column

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def sample(self) -> Column:
        return Column(self.name, self.column.values.iloc[sampled(len(self.column.values))])

    @cached_property
    def numbers(self) -> Array:
        """NaN where a cell is not a number."""
        values = self.sample.values
        if values.dtype.kind in "iuf":
            return values.to_numpy(dtype=float, na_value=np.nan)
        if values.dtype.kind == "m":
            return np.asarray(pd.TimedeltaIndex(values) / pd.Timedelta(days=1), dtype=float)
        return self.sample.spread([_number(str(cell)) for cell in self.sample.distinct])

    @cached_property
    def known(self) -> Array:
        values: Array = self.numbers[np.isfinite(self.numbers)]
        return values

    @cached_property
    def levels(self) -> int:
        return np.unique(self.known).size

    @cached_property
    def whole(self) -> bool:
        """Whether every row has a whole number that is not negative."""
        values = self.known
        return values.size == self.numbers.size and bool(((values >= 0) & (values % 1 == 0)).all())

    @cached_property
    def serial(self) -> bool:
        """Whether the column only tells the rows apart."""
        if names.identifies(self.name) or names.may_number(self.name):
            return len(self.sample.distinct) == self.numbers.size
        head = self.numbers[:_SAMPLE]
        if not self.whole or self.levels < max(3, self.numbers.size):
            return False
        shuffled = self.levels > 4 and np.ptp(self.known) + 1 == len(self.column.values)
        return bool(shuffled or (np.diff(head) == 1).all())

    @cached_property
    def inert(self) -> bool:
        """Whether it is a serial number, a remark, or a condition of the test such as a temperature."""
        return names.describes(self.name) or self.serial

    @cached_property
    def may_be_ages(self) -> bool:
        """Whether it holds numbers that are not negative, not flags and not years of the calendar."""
        values = self.known
        if not values.size or values.min() < 0 or np.isin(values, (0, 1)).all():
            return False
        years = values.min() >= 1900 and values.max() <= 2100 and (values % 1 == 0).all()
        return not (years and names.unit_of(self.name) in (None, "years"))

    def below(self, times: Array) -> bool:
        """Whether no row's number is above its time, and some are well inside it."""
        return bool(((self.numbers > 0) & (self.numbers < times)).any() and not (self.numbers > times).any())

    def above(self, times: Array) -> bool:
        return bool((self.numbers > times).any() and not (self.numbers < times).any())

    def restates(self, times: Array) -> bool:
        """Whether it is the same times, perhaps rounded in another unit, wherever it is filled in."""
        both = np.isfinite(self.numbers) & np.isfinite(times)
        mine, theirs = self.numbers[both], times[both]
        if (mine == theirs).all():
            return True
        if mine.size < 3 or not theirs.any():
            return False
        return bool(np.abs(mine - theirs * mine.sum() / theirs.sum()).max() <= 0.01 * mine.max())


def _number(cell: str) -> float:
    bare = split_unit(cell)[0]
    value = number(bare, ".")
    value = number(bare, ",") if value is None else value
    return np.nan if value is None else value


def chance_of_order(low: Array, high: Array) -> float:
    """The chance that no ``low`` would be above its ``high``, were the two paired at random."""
    both = ~np.isnan(low) & ~np.isnan(high)
    taken = np.arange(both.sum())
    fitting = taken.size - np.searchsorted(np.sort(high[both]), np.sort(low[both])[::-1])
    return float(np.prod(np.maximum(fitting - taken, 0) / (taken.size - taken)))


def adds_up(first: Array, length: Array, last: Array) -> bool:
    """Whether ``last`` is ``first`` plus ``length``, but for rounding and a few slips."""
    with np.errstate(invalid="ignore"):
        first = np.nan_to_num(first)
        close = np.abs(first + length - last) <= 0.011 * np.abs(length)
    return bool(close.mean() >= 0.9 and (first[close] > 0.05 * length[close]).any())


def labels(column: Column, most: int = 12) -> set[str]:
    """The different things that a column says, if they are few, and otherwise none."""
    if not column.has_few(most):
        return set()
    return {"" if label in MISSING else label for label in map(key, column.distinct)}
