"""A table whose shape is still to be found, and the plain table that is made from it."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import MISSING, Column, key, text
from censmix.models.data.frames.layout import Layout, listed, option, shown
from censmix.models.data.frames.numerals import decimal_mark, number, numbers_in
from censmix.models.data.frames.shapes import headings
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

SMALL = 10_000
"""A table with more rows is taken for a summary only if its headings suggest one."""

_AGES = r"event at|timeline|(time )?interval|period|inspection|readout|hour|day|week|month|year|cycle"
_RANGE = re.compile(
    r"[\[(]?\s*(\d[\d.,]*?)\s*(?:(?:-|–|to|;|,(?=.*[\])]$))\s*(\d[\d.,]*|inf)|\+)\s*[\])]?", re.I
)


class Plain(NamedTuple):
    """A table with one outcome to a row, and how it was made."""

    frame: pd.DataFrame
    layout: Layout
    note: str
    row: Array
    """The place in the original table of each row."""


class OutcomeRows(NamedTuple):
    """Units with one outcome: the rows that they come from, their number in each, and their cells by role."""

    outcome: str
    row: Array
    units: Array
    cells: dict[str, Array]
    cause: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """The columns that the user has not left out."""

    columns: list[Column]
    index: pd.Index
    layout: Layout

    @classmethod
    def of(cls, frame: pd.DataFrame, layout: Layout) -> "Table | None":
        """``None`` if an option names no column, or several, which is reported when columns are assigned."""
        if frame.index.name in ("event_at", "timeline") and frame.index.name not in frame:  # From lifelines.
            frame = frame.reset_index()
        every = [Column(text(name), frame.iloc[:, j]) for j, name in enumerate(frame.columns)]
        keys = [key(column.name) for column in every]
        given = [*layout.ignore, *layout.named.values()]
        if any(not isinstance(name, Hashable) or keys.count(key(name)) != 1 for name in given):
            return None
        ignored = {key(name) for name in layout.ignore}
        if ignored & {key(name) for name in layout.named.values()}:
            return None
        return cls([column for column in every if key(column.name) not in ignored], frame.index, layout)

    def named(self, role: str) -> Column | None:
        """The column that the user gave this role."""
        if role not in self.layout.named:
            return None
        return next(column for column in self.columns if key(column.name) == key(self.layout.named[role]))

    @cached_property
    def free(self) -> list[Column]:
        """The columns that the user gave no role."""
        taken = [self.named(role) for role in self.layout.named]
        return [column for column in self.columns if column not in taken]

    def suggested(self, role: str) -> list[Column]:
        """The column that was named for a role, or else those whose headings suggest it most."""
        if column := self.named(role):
            return [column]
        ranks = {c: found[1] for c in self.free if (found := names.role_of(c.name)) and found[0] == role}
        return [column for column, rank in ranks.items() if rank == min(ranks.values())]

    def states_outcome(self, *apart: Column | None) -> bool:
        """Whether a column other than these is a status."""
        return any(
            column not in apart and (names.role_of(column.name) or ("",))[0] == "status"
            for column in self.free
        )

    def numbers(self, column: Column) -> Array | None:
        """The column as numbers, good enough to compare, or ``None`` if it holds anything else."""
        if column.values.dtype.kind in "mMb":
            return None
        for decimal in [self.layout.decimal] if self.layout.decimal else ".,":
            try:
                return numbers_in(column, decimal)
            except DataError:
                continue
        return None

    def may_count(self, column: Column) -> bool:
        values = self.numbers(column)
        if values is None or np.isnan(values).all():
            return False
        values = values[~np.isnan(values)]
        thousands = any(
            re.fullmatch(r"\d{1,3}\.\d{3}", str(cell))
            for cell in column.values.iloc[:20]
            if isinstance(cell, str)
        )
        return bool(thousands or ((values >= 0) & (values == np.floor(values)) & np.isfinite(values)).all())

    def counts(self, column: Column) -> Array:
        """The numbers of units in a column. An empty cell is none."""
        values = numbers_in(column, self.layout.decimal or decimal_mark([column], column, ";"))
        values = np.where(np.isnan(values), 0.0, values)
        for row in np.flatnonzero((values < 0) | (values != np.floor(values)) | np.isinf(values))[:1]:
            raise DataError(f"{column.cell(row)}, which is not a number of units. Give a whole number.")
        return values

    def ages(self, *apart: Column | None) -> dict[str, Column]:
        """The column of times, or the two of bounds, by role. Empty if that is not clear."""
        stated = {"time", "lower", "upper"} & set(self.layout.named)
        times = [column for column in self.suggested("time") if column not in apart]
        times = times or [
            c for c in self.free if re.fullmatch(_AGES, names.words(c.name)) and not self._years(c)
        ]
        for first, last in () if "time" in stated else (("lower", "upper"), ("start", "end")):
            lower, upper = self.suggested(first), self.suggested(last)
            if len(lower) == len(upper) == 1 and not {*lower, *upper} & {*apart}:
                values = self.numbers(upper[0])
                limits = times and not stated and values is not None and not (values > 1).any()
                if values is not None and not limits:  # Limits on a probability are no ages.
                    return {"lower": lower[0], "upper": upper[0]}
        return {} if len(times) != 1 or stated - {"time"} else _bounds_in(times[0]) or {"time": times[0]}

    def _years(self, column: Column) -> bool:
        values = self.numbers(column)
        return values is not None and bool(((values > 1900) & (values < 2100)).all())

    def refuse_covariates(self, kind: str) -> None:
        """For a table in which a row's cells are not about the same units."""
        if self.layout.covariates:
            raise DataError(
                f"the covariates {listed(self.layout.covariates)} cannot be matched with the units of {kind}. Give each "
                "unit, or group of like units, a row with its time, its status and its covariates."
            )

    def required_ages(self, *counts: Column | None) -> dict[str, Column]:
        if ages := self.ages(*counts):
            return ages
        raise DataError(
            f"{listed([column.name for column in counts if column])} seem to count units, but it is not clear which "
            f"column holds their ages. Name it with {option('time', 'COLUMN')}, or name lower and upper. If the "
            f"columns list times, give {option('table', 'times')}."
        )

    def plain(
        self, parts: Sequence[OutcomeRows], ages: dict[str, Column], used: Sequence[Column | None], note: str
    ) -> Plain:
        """One table from its parts, in the order of the rows. Other columns go along, to be judged as usual."""
        row, count = (np.concatenate([getattr(part, name) for part in parts]) for name in ("row", "units"))
        order = np.argsort(row, kind="stable")
        order = order[count[order] > 0]
        if not order.size:
            raise DataError("the table counts no units. Give the numbers of failures and survivors.")
        sizes = [part.row.size for part in parts]
        status = np.repeat(np.array([part.outcome for part in parts], dtype=object), sizes)[order]
        made = {role: np.concatenate([part.cells[role] for part in parts])[order] for role in parts[0].cells}
        made |= {"status": status, "count": count[order]}
        titles = {role: ages[role].name if role in ages else role for role in made}
        if any(part.cause for part in parts):
            made["cause"] = np.repeat(np.array([part.cause for part in parts], dtype=object), sizes)[order]
            titles["cause"] = "cause"
        rest = [c for c in self.columns if c not in used and not gives_ages(c, ages)]
        for role in ("cause", "entry"):
            if role not in made and len(found := [c for c in self.suggested(role) if c in rest]) == 1:
                made[role], titles[role] = cells(found[0])[row[order]], found[0].name
                rest.remove(found[0])
                if role == "cause" and self.layout.survivor_causes != "known":
                    made[role][status == "survivor"] = None
        idle = [c for c in rest if headings.is_label(c.name) or headings.is_derived(c.name)]
        others = [(c.name, cells(c)[row[order]]) for c in rest if c not in idle]
        for role in ("status", "count", "cause"):
            while (
                role in titles
                and sum(key(titles[role]) == key(t) for t in [*titles.values(), *dict(others)]) > 1
            ):
                titles[role] += "*"
        every = [*((titles[role], values) for role, values in made.items()), *others]
        frame = pd.DataFrame({j: values for j, (_, values) in enumerate(every)}, index=self.index[row[order]])
        frame = frame.set_axis([title for title, _ in every], axis=1)
        note += f" Not used: {listed([column.name for column in idle])}." if idle else ""
        return Plain(
            frame, replace(self.layout, named=titles, ignore=(), codes={}, table="plain"), note, row[order]
        )


def cells(column: Column) -> Array:
    return column.values.to_numpy(dtype=object)


def gives_ages(column: Column, ages: dict[str, Column]) -> bool:
    """Whether a column is one of the ages, or holds the intervals that they were cut from."""
    return any(age is column or age.name == f"{column.name} ({role})" for role, age in ages.items())


def blank(column: Column) -> Array:
    return column.spread([key(cell) in MISSING for cell in column.distinct]).astype(bool)


def _bounds_in(column: Column) -> dict[str, Column] | None:
    """Intervals that are written in one cell, as ``0-10``, ``[10, 20)`` or ``20+``."""
    found: list[Any] = []
    for cell in column.values:
        found.append(_RANGE.fullmatch(cell.strip()) if isinstance(cell, str) else None)
        if found[-1] is None:
            return None
    if not any(match[2] for match in found):
        return None
    for row, (before, after) in enumerate(pairwise(found), 1):
        if (number(after[1], ".") or 0) - (number(before[2] or "", ".") or np.nan) == 1:
            raise DataError(
                f"{column.cell(row)}, which starts 1 after the interval above ends, so the bounds of "
                f"{shown(column.name)} are unclear. Start each interval where the last one ends."
            )
    return {
        role: Column(
            f"{column.name} ({role})", pd.Series([m[group] for m in found], column.values.index, dtype=object)
        )
        for group, role in ((1, "lower"), (2, "upper"))
    }
