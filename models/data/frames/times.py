"""The columns of numbers in a table, and the bounds on lifetimes that they give."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.data.frames import dates, names, time_unit
from censmix.models.data.frames.cells import MISSING, Column, key
from censmix.models.data.frames.layout import Layout, option, shown
from censmix.models.data.frames.numerals import decimal_mark, numbers_in, split_unit
from censmix.models.data.frames.status import FAILURE, INTERVAL, LEFT, SURVIVOR
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_TIMES = ("time", "lower", "upper", "entry", "start", "end")
_MARK = re.compile(r"^\s*([<>]=?|[≤≥])\s*(?=[\d.,])|(?<=\S)\s*\+\s*$")


@dataclass(frozen=True, eq=False)
class Times:
    """Numbers by role. Dates have become a ``"time"``."""

    values: dict[str, Array]
    columns: dict[str, Column]
    running: Array | None
    """The rows that the times themselves mark as survivors, if any are."""
    marked_by: str
    found_failed: Array | None
    """The rows whose times are marked as upper bounds."""
    cut_off: Array | None
    """The rows that end after ``as_of``, and so were survivors then, whatever became of them."""
    decimal: str
    units: set[str | None]
    """The units of time that the columns' names and cells state, or to which they were converted."""

    @classmethod
    def read(
        cls,
        used: dict[str, Column],
        layout: Layout,
        separator: str | None,
        notes: list[str],
        others: list[Column],
    ) -> "Times":
        """``others`` are further columns of numbers, which share the decimal mark."""
        columns = {role: used[role] for role in (*_TIMES, "count", "sum", "sum_squares") if role in used}
        plain, values = dict(columns), {}
        running, found_failed, cut_off, marked_by = None, None, None, ""
        if "start" in plain:
            start, end = dates.unpacked(plain["start"]), dates.unpacked(plain["end"])
            if (start or dates.holds_dates(plain["start"])) and (end or dates.holds_dates(plain["end"])):
                plain |= {"start": start or plain["start"], "end": end or plain["end"]}
                columns |= plain
        if dated := "start" in plain and dates.holds_dates(plain["start"]):
            values["time"], running, cut_off = dates.between(
                plain.pop("start"), plain.pop("end"), layout, notes
            )
            marked_by = f"A row with no {shown(columns['end'].name)} is a survivor"
        elif layout.as_of is not None:
            raise DataError(
                "as_of applies only to columns of start and end dates. Name them, or leave it out."
            )
        for role in [role for role in plain if role in _TIMES and dates.holds_dates(plain[role])][:1]:
            raise DataError(
                f"{shown(plain[role].name)} holds dates, but the {role} must be an age. Give ages, or name two "
                f"columns of dates with {option('start', 'COLUMN')} and {option('end', 'COLUMN')}."
            )
        spans = [role for role in plain if role in _TIMES and dates.holds_spans(plain[role])]
        for role in spans:
            values[role] = dates.spans_in(plain.pop(role), time_unit.for_dates(layout))
            notes.append(f"{shown(columns[role].name)} is converted to {time_unit.for_dates(layout)}.")
        bare = [column for role, column in plain.items() if role in _TIMES]
        if (dated or spans) and bare and layout.unit is None:
            raise DataError(
                f"{shown(bare[0].name)} has no unit, unlike the other times. Give {option('unit', 'days')} or another."
            )
        if "time" in plain and (starred := _without_marks(plain["time"])):
            plain["time"], running, found_failed = starred
            marked_by = 'A time that ends in "+" or starts with ">" is a survivor\'s'
            if found_failed.any():
                notes.append('A time that starts with "<" is that of a unit that failed before it.')
        units = _without_units(plain, notes) or {time_unit.in_name(column.name) for column in bare}
        if dated or spans:
            time_unit.agreed(time_unit.for_dates(layout), units)
            units = {time_unit.for_dates(layout)}
        decimal = layout.decimal or decimal_mark([*plain.values(), *others], plain.get("count"), separator)
        if decimal == ",":
            notes.append("Numbers are read with a decimal comma.")
        values |= {role: numbers_in(column, decimal) for role, column in plain.items()}
        if "start" in values:
            with np.errstate(invalid="ignore"):
                values["time"] = values.pop("end") - values.pop("start")
            notes.append(f"Times are {shown(columns['end'].name)} minus {shown(columns['start'].name)}.")
        if "upper" in values:
            if (open_ended := (values["upper"] == -1) & (values["lower"] >= 0)).any():
                values["upper"] = np.where(open_ended, np.inf, values["upper"])
                notes.append(f"-1 in {shown(columns['upper'].name)} is read as no upper bound.")
            running = np.isnan(values["upper"]) | (values["upper"] == np.inf)
            marked_by = f"A row whose {shown(columns['upper'].name)} is empty or infinite is a survivor"
        for row in np.flatnonzero(np.isnan(values.get("count", np.empty(0))))[:1]:
            raise DataError(f"{columns['count'].cell(row)}. Give the number of units, or remove the row.")
        if "entry" in values and (gaps := np.isnan(values["entry"])).any():
            values["entry"] = np.where(gaps, 0.0, values["entry"])
            notes.append(f"A row with no {shown(columns['entry'].name)} was observed from age 0.")
        running = running if running is not None and running.any() else None
        return cls(values, columns, running, marked_by, found_failed, cut_off, decimal, units)

    def bounds(self, outcome: Array) -> tuple[Array, Array]:
        """The lower and upper bound on each row's lifetime."""
        index = next(iter(self.columns.values())).values.index

        def refuse(bad: Array, message: str) -> None:
            for row in np.flatnonzero(bad)[:1]:
                raise DataError(f"row {index[row]}: {message}")

        alive, left = outcome == SURVIVOR, outcome == LEFT
        if "time" in self.values:
            time = self.values["time"]
            if self.found_failed is not None:
                refuse(
                    self.found_failed & alive,
                    'the time starts with "<", but the status is that of a survivor. Correct one.',
                )
                left = left | self.found_failed
            refuse(
                outcome == INTERVAL,
                f"an interval needs two times. Give {option('lower', 'COLUMN')} and upper.",
            )
            if self.running is not None:
                refuse(
                    self.running & ~alive,
                    "the time is that of a survivor, but the status is not. Correct one.",
                )
            refuse(
                left & ((time <= 0) | np.isinf(time)),
                "a unit found failed needs a finite time above 0. Correct it.",
            )
            return np.where(left, 0.0, time), np.where(alive, np.inf, time)
        lower, upper = self.values["lower"], self.values["upper"]
        unbounded = np.isnan(upper) | (upper == np.inf)
        from_zero = np.isnan(lower) | (lower == -np.inf)
        refuse(from_zero & unbounded, "both bounds are missing. Give the time, or remove the row.")
        refuse(
            alive & ~unbounded & (upper != lower),
            "the unit is a survivor, but has an upper bound. Empty it, or correct the status.",
        )
        refuse(
            ((outcome == FAILURE) | (outcome == INTERVAL)) & unbounded,
            "the unit failed, but has no upper bound. Give it (equal to the lower for an exact time).",
        )
        refuse(
            left & ~(from_zero | unbounded | (lower == 0) | (lower == upper)),
            "the unit is left-censored, but has two different bounds. Set the lower to 0, or correct the status.",
        )
        refuse(
            (outcome == INTERVAL) & (lower == upper),
            "the interval has no width. Correct a bound or the status.",
        )
        upper = np.where(alive, np.inf, np.where(left & unbounded, lower, upper))
        return np.where(left | from_zero, 0.0, lower), upper


def _without_marks(column: Column) -> tuple[Column, Array, Array] | None:
    """The bare times, the survivors (``120+`` or ``>120``), and the units that were found failed (``<5``)."""
    if column.values.dtype.kind in "iuf" or column.lacks("+", ">", "<", "≥", "≤"):
        return None
    found = [_MARK.search(cell) if isinstance(cell, str) else None for cell in column.distinct]
    if not any(found):
        return None
    left = column.spread([mark is not None and mark[0].strip()[0] in "<≤" for mark in found])
    bare = [
        _MARK.sub("", cell, 1) if mark else cell for cell, mark in zip(column.distinct, found, strict=True)
    ]
    return _rewritten(column, bare), column.spread([mark is not None for mark in found]) & ~left, left


def _rewritten(column: Column, cells: list[Any]) -> Column:
    values = np.fromiter(cells, dtype=object)[column.code]
    return Column(column.name, pd.Series(values, index=column.values.index, dtype=object))


def _without_units(plain: dict[str, Column], notes: list[str]) -> set[str | None]:
    """Cells such as ``120 h`` become numbers, if all the times are in one unit. Returns that unit, if any has it."""
    found: set[str | None] = set()
    timed = {role: column for role, column in plain.items() if role in _TIMES}
    stated = {unit for column in timed.values() if (unit := names.unit_of(column.name))}
    for role, column in timed.items():
        head = column.values.iloc[:200].tolist() if column.values.dtype.kind == "O" else []
        if not any(isinstance(cell, str) and split_unit(cell)[1] for cell in head):
            continue
        parts = [split_unit(cell) if isinstance(cell, str) else (cell, None) for cell in column.distinct]
        for label, (cell, unit) in enumerate(parts):
            if unit is None and key(cell) not in MISSING | {"0", "inf", "*"}:
                raise DataError(
                    f"{column.first(label)}, without the unit that others have. Give every time in one unit."
                )
            stated |= {unit} if unit else set()
            if len(stated) > 1:
                raise DataError(
                    f"{column.first(label)}, unlike the other times. Give every time in one unit."
                )
        plain[role] = _rewritten(column, [cell for cell, _ in parts])
        notes.append(f"{shown(column.name)} is in {min(stated)}.")
        found.update(stated)
    return found
