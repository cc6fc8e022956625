"""Observations as bounds on lifetimes: checked once, and merged into groups of one kind."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censmix.models.data.failures import Failures
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

type Kind = Literal["exact", "right", "left", "interval", "entry"]
KINDS: tuple[Kind, ...] = ("exact", "right", "left", "interval")

MAX_ROWS = 20_000_000
MAX_COUNT = 10**12
TIME_RANGE = (1e-100, 1e100)
"""Squares and ratios of times in this range stay within floating point."""


def check_size(rows: int, limit: int = MAX_ROWS) -> None:
    if rows > limit:
        raise DataError(
            f"there are {rows:,} rows, and the limit is {limit:,}. Merge equal rows with a count."
        )


def cause_name(cause: object, error: type[ValueError] = DataError) -> str:
    name = str(cause)
    if cause is None or not name.strip() or "|" in name:
        raise error(f'{cause!r} cannot name a cause: a name is not empty, and "|" separates masked causes.')
    return name


def cause_names(
    by_cause: Mapping[Any, Any], what: str, error: type[ValueError] = DataError
) -> tuple[str, ...]:
    """The keys of a mapping by cause, as text."""
    if not isinstance(by_cause, Mapping):
        raise error(
            f'{what} must be a dict by cause, such as {{"seal": ...}}, not {type(by_cause).__name__}.'
        )
    names = tuple(cause_name(cause, error) for cause in by_cause)
    if len(set(names)) < len(names):
        raise error(f"{what} names a cause twice: {list(by_cause)!r}. Merge or rename them.")
    return names


def numbers(values: ArrayLike, what: str) -> Array:
    """A fresh one-dimensional array of floats."""
    try:
        given = np.atleast_1d(np.asarray(values))
        result = given.astype(float)
    except (TypeError, ValueError) as problem:
        raise DataError(f"{what} must be numbers ({problem}).") from None
    if given.dtype.kind in "mMb" or result.ndim != 1:
        raise DataError(f"{what} must be a flat list of numbers, not {given.dtype} of shape {given.shape}.")
    return result


@dataclass(frozen=True, eq=False)
class Group:
    """Distinct observations of one kind that share their possible causes, in order of time."""

    kind: Kind
    causes: tuple[str, ...]
    """Empty if any cause is possible."""
    lower: Array
    upper: Array
    count: Array
    failures: Failures | None = None
    """The sums of an ``"exact"`` group. From a summary they are all there is, and the arrays are empty."""
    design: Mapping[str, Array] = field(default_factory=dict)
    """Under a regression, each row's values of the design's columns. Rows then merge only if these are equal too."""

    @classmethod
    def merged(
        cls,
        kind: Kind,
        causes: tuple[str, ...],
        lower: Array,
        upper: Array,
        count: Array,
        *,
        design: Mapping[str, Array] | None = None,
    ) -> Self:
        """These rows in order, with equal ones merged."""
        design = design or {}
        columns, order = [lower, upper, *design.values()], np.argsort(lower)
        # Sorting on every column is slow, and matters only where the others can break a tie.
        if (design or kind in ("left", "interval")) and (np.diff(lower[order]) == 0).any():
            order = np.lexsort(columns[::-1])
        columns, count = [column[order] for column in columns], count[order]
        if order.size:
            first = np.flatnonzero(np.append(True, np.any([x[1:] != x[:-1] for x in columns], axis=0)))
            columns, count = [column[first] for column in columns], np.add.reduceat(count, first)
        lower, upper, *others = columns
        failures = Failures.at(lower, count) if kind == "exact" else None
        return cls(kind, causes, lower, upper, count, failures, dict(zip(design, others, strict=True)))

    @property
    def failed(self) -> bool:
        return self.kind not in ("right", "entry")

    @cached_property
    def size(self) -> float:
        return self.failures.count if self.failures else float(self.count.sum())

    def key(self) -> Hashable:
        sums = self.failures and not self.lower.size and (self.failures.sum, self.failures.sum_squares)
        arrays = (values.tobytes() for values in (self.lower, self.upper, self.count))
        return self.kind, frozenset(self.causes), self.size, sums, *arrays


@dataclass(frozen=True, eq=False)
class Rows:
    """``count`` units seen from age ``entry`` whose lifetimes lie between ``lower`` and ``upper``."""

    lower: Array
    upper: Array
    count: Array
    entry: Array
    code: Array
    """Each row's place in ``cause_sets``."""
    cause_sets: tuple[tuple[str, ...], ...]
    number: Array
    """What each row is called in messages: its line in a file or its label in a frame."""
    covariates: pd.DataFrame | None = None
    """A row for each of these rows, in order."""

    @classmethod
    def checked(
        cls,
        *,
        lower: ArrayLike,
        upper: ArrayLike,
        code: ArrayLike,
        cause_sets: tuple[tuple[str, ...], ...],
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        number: ArrayLike | None = None,
        covariates: pd.DataFrame | None = None,
    ) -> Self:
        """Refuse impossible rows, naming the first by its ``number``, and drop rows with a count of 0."""
        low, high = numbers(lower, "lower"), numbers(upper, "upper")
        check_size(low.size)
        units = np.ones(low.size) if count is None else numbers(count, "count")
        start = np.zeros(low.size) if entry is None else numbers(entry, "entry")
        codes = np.array(code, dtype=np.intp)
        names = np.arange(1, low.size + 1) if number is None else np.asarray(number)
        for name, column in (("upper", high), ("count", units), ("entry", start), ("cause", codes)):
            if column.size != low.size:
                raise DataError(
                    f"there are {low.size} times but {column.size} values of {name}. Give one for each row."
                )

        def refuse(bad: Array, message: str) -> None:
            for i in np.flatnonzero(bad)[:1]:
                values = {"lower": low[i], "upper": high[i], "count": units[i], "entry": start[i]}
                others = f" Rows with this fault: {bad.sum()}." if bad.sum() > 1 else ""
                raise DataError(f"row {names[i]}: {message.format(**values)}{others}")

        refuse(np.isnan(low) | np.isnan(high), "the time is missing. Give it, or remove the row.")
        refuse(low < 0, "the time {lower:g} is negative. Times count from the start of a unit's life.")
        refuse(np.isinf(low), "the time is infinite. For a survivor, give the time when it was last seen.")
        refuse(high < low, "upper ({upper:g}) is below lower ({lower:g}). Swap or correct them.")
        for name, times in (("lower", low), ("upper", high)):
            extreme = (times > 0) & np.isfinite(times) & ((times < TIME_RANGE[0]) | (times > TIME_RANGE[1]))
            refuse(extreme, f"the time {{{name}:g}} is outside 1e-100 to 1e100. Change the time unit.")
        whole = (units >= 0) & (units <= MAX_COUNT) & (units == np.floor(units))
        refuse(~whole, "the count {count:g} is not a whole number from 0 to 1e12. Give the number of units.")
        refuse(
            ~(np.isfinite(start) & (start >= 0)), "the entry time {entry:g} must be finite and not negative."
        )
        # A unit found failed at its first inspection is known to have been working when it entered.
        low = np.where((low == 0) & (high > start) & np.isfinite(high), start, low)
        refuse(start > low, "the unit entered at {entry:g}, after its time {lower:g}. Give both as ages.")
        columns = [column[units > 0] for column in (low + 0.0, high + 0.0, units, start, codes)]
        for column in columns:
            column.flags.writeable = False
        if covariates is not None and len(covariates) != low.size:
            raise DataError(
                f"there are {low.size} times but {len(covariates)} rows of covariates. Give one for each."
            )
        kept = (
            None if covariates is None else _with_plain_levels(covariates[units > 0].reset_index(drop=True))
        )
        return cls(
            columns[0], columns[1], columns[2], columns[3], columns[4], cause_sets, names[units > 0], kept
        )

    def only(self, places: Array) -> Self:
        """These rows alone."""
        columns = {
            name: getattr(self, name)[places]
            for name in ("lower", "upper", "count", "entry", "code", "number")
        }
        kept = None if self.covariates is None else self.covariates.iloc[places].reset_index(drop=True)
        return replace(self, covariates=kept, **columns)

    @classmethod
    def from_columns(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        cause: Iterable[Any] | None,
        count: ArrayLike | None,
        entry: ArrayLike | None,
        covariates: pd.DataFrame | None = None,
    ) -> Self:
        """As ``checked``, from a cause per row: a name, ``"a|b"``, a tuple of names or ``None``."""
        if cause is None or isinstance(cause, str):
            code, labels = np.zeros(np.size(lower), dtype=np.intp), [cause]
        else:
            given = [tuple(label) if isinstance(label, list | set) else label for label in cause]
            code, distinct = pd.factorize(pd.Series(given, dtype=object), use_na_sentinel=False)
            labels = list(distinct)
        return cls.checked(
            lower=lower,
            upper=upper,
            count=count,
            entry=entry,
            covariates=covariates,
            code=code,
            cause_sets=tuple(map(_cause_set, labels)),
        )

    def to_frame(self) -> pd.DataFrame:
        names = np.array(["|".join(causes) or None for causes in self.cause_sets], dtype=object)[self.code]
        failed = np.isfinite(self.upper)
        vague = (failed & (self.lower < self.upper)).any()
        bounds = {"lower": self.lower, "upper": self.upper} if vague else {"time": self.lower}
        frame = pd.DataFrame(
            {**bounds, "cause": names, "failed": failed, "count": self.count.astype(np.int64)}
        )
        if self.entry.any():
            frame["entry"] = self.entry
        if pd.notna(names[~failed]).any():
            frame["survivor_causes"] = "known"
        return frame

    @cached_property
    def kind(self) -> Array:
        """Each row's place in ``KINDS``."""
        return np.select([self.lower == self.upper, np.isinf(self.upper), self.lower == 0], [0, 1, 2], 3)

    @cached_property
    def places(self) -> dict[tuple[Kind, tuple[str, ...]], Array]:
        """The rows of each kind and set of causes."""
        sets: dict[frozenset[str], int] = {}
        same = np.array(
            [sets.setdefault(frozenset(causes), i) for i, causes in enumerate(self.cause_sets)], dtype=np.intp
        )
        key = same[self.code] * len(KINDS) + self.kind
        order = np.argsort(key, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if order.size else []
        return {(KINDS[self.kind[part[0]]], self.cause_sets[self.code[part[0]]]): part for part in parts}

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        groups = [
            Group.merged(kind, causes, self.lower[part], self.upper[part], self.count[part])
            for (kind, causes), part in self.places.items()
        ]
        if (late := self.entry > 0).any():
            groups.append(Group.merged("entry", (), self.entry[late], self.entry[late], self.count[late]))
        return tuple(groups)


def _with_plain_levels(covariates: pd.DataFrame) -> pd.DataFrame:
    """Intervals as categories, which ``pandas.cut`` makes, become text that can be typed and saved."""
    cut = {
        name: column.cat.rename_categories(str)
        for name, column in covariates.items()
        if isinstance(getattr(column.dtype, "categories", None), pd.IntervalIndex)
    }
    return pd.DataFrame(dict(covariates.items()) | cut) if cut else covariates


def _cause_set(label: Any) -> tuple[str, ...]:
    if not isinstance(label, tuple):
        label = () if pd.isna(label) or label == "" else str(label).split("|")
    return tuple(dict.fromkeys(map(cause_name, label)))
