"""Which column plays which role."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import Column, key, text
from censmix.models.data.frames.dates import holds_dates, unpacked
from censmix.models.data.frames.layout import Layout, listed, option, shown
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_TIMINGS = (("time",), ("lower", "upper"), ("start", "end"))


@dataclass
class Columns:
    """The columns that are used, by role, and the rest."""

    used: dict[str, Column]
    spare: list[Column]
    every: list[Column]
    """All of them, in the table's order."""

    def take(self, role: str, column: Column) -> None:
        self.used[role] = column
        self.spare = [other for other in self.spare if other is not column]

    def take_named(self, name: str) -> Column | None:
        """One of the further columns that ``LifeTest.to_frame`` writes."""
        for column in self.spare:
            if key(column.name) == name:
                self.take(name, column)
                return column
        return None

    def note(self) -> str:
        used = ", ".join(f"{role} from {shown(column.name)}" for role, column in self.used.items())
        spare = [column.name for column in self.spare]
        return f"Columns: {used}." + (f" Not used: {listed(spare)}." if spare else "")


def assign(frame: pd.DataFrame, layout: Layout) -> Columns:
    """Give each role the column that was named for it, or else the one whose name says so."""
    every = [Column(text(name), frame.iloc[:, j]) for j, name in enumerate(frame.columns)]
    ignored = [column for name in layout.ignore for column in matching(name, every, "ignore")]
    columns = Columns({}, [column for column in every if column not in ignored], every)
    for role, name in layout.named.items():
        column, *twins = matching(name, every, role)
        if twins:
            raise DataError(f"{len(twins) + 1} columns are called {shown(name)}. Rename all but one.")
        if column not in columns.spare:
            raise DataError(f"the column {shown(name)} was named for two purposes. Name it for one.")
        columns.take("status" if role in ("failed", "censored") else role, column)
    for role in (*_timing(columns), "cause", "status", "count", "entry"):
        if role not in columns.used and (best := _best(role, columns.spare)):
            if len(best) > 1:
                raise DataError(
                    f"{listed([column.name for column in best])} could each be the {role}. Name the right one, as in "
                    f"{option(role, best[0].name)}, and rename columns that share a name."
                )
            columns.take(role, best[0])
    if "count" not in layout.named:
        _check_count(columns)
    if "time" in columns.used and "time" not in layout.named and "entry" not in columns.used:
        _check_earlier_ages(columns)
    _check_units(columns)
    return columns


def matching(name: Hashable, columns: list[Column], role: str) -> list[Column]:
    if not isinstance(name, Hashable):
        raise DataError(f"{role} must name a column. To give the values, pass from_frame a dict of columns.")
    found = [column for column in columns if column.name == text(name)]
    found = found or [column for column in columns if key(column.name) == key(name)]
    if not found:
        raise DataError(
            f"{role} names {shown(name)}, but the columns are {listed([column.name for column in columns])}. "
            "Name one of those."
        )
    return found


def _best(role: str, columns: list[Column], worst: int = names.WEAK) -> list[Column]:
    ranks = [(found[1], c) for c in columns if (found := names.role_of(c.name)) and found[0] == role]
    least = min([rank for rank, _ in ranks] + [worst])
    return [column for rank, column in ranks if rank == least]


def _timing(columns: Columns) -> tuple[str, ...]:
    """Whether lifetimes are given as times, as bounds or as dates."""
    used, spare, every = columns.used, columns.spare, columns.every
    stated = [roles for roles in _TIMINGS if any(role in used for role in roles)]
    if len(stated) > 1:
        raise DataError(
            "lifetimes come from time, from lower and upper, or from start and end. Name only one kind."
        )
    if stated:
        for role in stated[0]:
            if role not in used and not _best(role, spare):
                raise DataError(f"{' and '.join(stated[0])} go together. Add {option(role, 'COLUMN')}.")
        return stated[0]
    time, lower, upper, start, end = (_best(role, spare) for roles in _TIMINGS for role in roles)
    plain = _best("time", spare, 1)
    bounds = lower + upper if lower and upper else _best("lower", spare, 1) + _best("upper", spare, 1)
    if lower and upper and not plain:
        return "lower", "upper"
    if time and bounds:
        raise DataError(
            f"{listed([c.name for c in time + bounds])} could be times or bounds on them. Name the columns with "
            f"{option('time', time[0].name)}, or with {option('lower', 'COLUMN')} and {option('upper', 'COLUMN')}."
        )
    if len(plain) == 1 and names.may_be_another_time(plain[0].name):
        _refuse_other_lifetimes(plain[0], spare, start if end else [])
    if start and end and not plain:
        if holds_dates(start[0]) or (unpacked(start[0]) and unpacked(end[0])):
            return "start", "end"
        first, last = start[0].name, end[0].name
        raise DataError(
            f"{shown(first)} and {shown(last)} are not dates, so they can be read in three ways. For a life of "
            f"end minus start give {option('start', first)}; for a failure between them, {option('lower', first)} and "
            f"{option('upper', last)}; for late entry, {option('entry', first)} and {option('time', last)}."
        )
    if not time and len(spare) == 1 and not used and names.role_of(spare[0].name) is None:
        columns.take("time", spare[0])
    elif not time:
        raise DataError(
            f"no column is named as a time: there are {listed([column.name for column in every])}. Name it with "
            f"{option('time', 'COLUMN')}; or name lower and upper for inspections, or start and end for dates."
        )
    return ("time",)


def _refuse_other_lifetimes(time: Column, spare: list[Column], starts: list[Column]) -> None:
    """The hours of an outage or a repair must not displace an age, or a pair of dates."""
    rivals = [
        ("time", column)
        for column in spare
        if names.words(column.name) == "age" and names.unit_of(column.name)
    ]
    for role, rival in rivals + [("start", column) for column in starts if holds_dates(column)]:
        raise DataError(
            f"the lifetimes could be {shown(time.name)}, or come from {shown(rival.name)}. Give "
            f"{option('time', time.name)} or {option(role, rival.name)}."
        )


def _check_earlier_ages(columns: Columns) -> None:
    """An age at entry or at the last inspection, if left out, would bias every estimate."""
    time = columns.used["time"]
    for column in columns.spare:
        if names.may_be_earlier_age(column.name) and not holds_dates(column):
            ages = _numbers(column)
            if (ages > 0).any() and not (ages > _numbers(time)).any():
                name = column.name
                raise DataError(
                    f"{shown(name)} seems to be an earlier age than {shown(time.name)}. If observation began then, "
                    f"give {option('entry', name)}; if failures lie between the two, {option('lower', name)} and "
                    f"{option('upper', time.name)}; if life is their difference, {option('start', name)} and "
                    f"{option('end', time.name)}; if it does not matter, {option('ignore', name)}."
                )


def _check_units(columns: Columns) -> None:
    ages = [columns.used[role] for role in ("entry", *chain(*_TIMINGS)) if role in columns.used]
    stated = {unit: column for column in ages if (unit := names.unit_of(column.name))}
    if len(stated) > 1:
        units = " and ".join(f"{shown(column.name)} is in {unit}" for unit, column in stated.items())
        raise DataError(f"{units}. Give every time in one unit.")


def _check_count(columns: Columns) -> None:
    """A serial number taken for a count, or a count left out, would change every estimate."""
    if count := columns.used.get("count"):
        weak = names.role_of(count.name) == ("count", names.WEAK)
        doubtful = [count] if weak and _numbers_the_rows(_whole_numbers(count)) else []
    else:
        found = ((column, _whole_numbers(column)) for column in columns.spare if names.may_count(column.name))
        doubtful = [column for column, values in found if values is not None and (values != 1).any()]
    for column in doubtful:
        raise DataError(
            f"{shown(column.name)} may or may not be the number of units in each row. If it is, give "
            f"{option('count', column.name)}; if not, {option('ignore', column.name)}."
        )


def _numbers_the_rows(values: Array | None) -> bool:
    """Whether these are serial numbers, or the size of the sample written on every row."""
    if values is None or values.size < 3:
        return False
    steps = np.diff(values)
    return bool(
        (steps == 1).all()
        or (steps.size > 8 and np.unique(values).size == np.ptp(values) + 1 == values.size)
        or (values == values.size).all()
    )


def _numbers(column: Column) -> Array:
    """The cells that are plainly numbers, and NaN for the rest."""
    values = pd.to_numeric(pd.Series(column.distinct, dtype=object), errors="coerce").to_numpy(
        float, na_value=np.nan
    )
    return values[column.code]


def _whole_numbers(column: Column) -> Array | None:
    values = _numbers(column)
    values = values[np.isfinite(values)]
    return values if values.size and (values == np.floor(values)).all() else None
