"""Dates and lengths of time, as numbers in one unit."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.data.frames.cells import MISSING, Column, key, text
from censmix.models.data.frames.layout import UNITS, Layout, option, shown
from censmix.models.data.frames.time_unit import for_dates
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {form: i for i, name in enumerate(_MONTHS.split(), 1) for form in (name, name[:3])} | {"sept": 9}
_CLOCK = r"(?:[ T]+(?P<clock>\d\d?:\d\d.*))?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        # With hyphens and a short year, the year could as well come first.
        rf"(?P<one>\d\d?)(?:[/.]|-(?=\d\d?-\d{{4}}))(?P<two>\d\d?)[-/.]{_YEAR}",
        rf"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{{3,9}})\.?[- ]{_YEAR}",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_SPAN = re.compile(r"(?:(\d+) days?,? ?)?(?:(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?))?")
_EPOCH = dt.datetime(1970, 1, 1)


def date_parts(cell: Any) -> dict[str, str] | None:
    """The named parts of a date that is written as text."""
    if isinstance(cell, str):
        for form in _FORMS:
            if found := form.fullmatch(cell.strip()):
                return found.groupdict()
    return None


def span_seconds(cell: Any) -> float | None:
    """A timedelta, or text such as ``36:15:00`` or ``2 days 03:00:00``, in seconds."""
    if isinstance(cell, dt.timedelta | np.timedelta64):
        return float(pd.Timedelta(cell) / UNITS["seconds"])
    found = _SPAN.fullmatch(str(cell).strip()) if isinstance(cell, str | dt.time) else None
    if not found or not found[0]:
        return None
    return sum(
        float(part or 0) * size for part, size in zip(found.groups(), (86400, 3600, 60, 1), strict=True)
    )


def _sample(column: Column) -> Any:
    return next((cell for cell in column.values.dropna().head(1000) if key(cell) not in MISSING), None)


def holds_dates(column: Column) -> bool:
    cell = _sample(column)
    return isinstance(cell, dt.date | np.datetime64) or date_parts(cell) is not None


def unpacked(column: Column) -> Column | None:
    """A column of dates such as 20241231 as dates, if that is what every cell is. 0 stands for none."""
    if not re.fullmatch(r"\d{8}|0|", text(_sample(column))):
        return None
    days: list[np.datetime64[Any]] = []
    for cell in map(key, column.distinct):
        if cell in MISSING or not cell.strip("0"):
            days.append(np.datetime64("NaT", "s"))
        elif cell == "99999999":
            days.append(np.datetime64("9999-12-31", "s"))
        elif re.fullmatch(r"(1[89]|2\d|99)\d{6}", cell):
            try:
                days.append(np.datetime64(f"{cell[:4]}-{cell[4:6]}-{cell[6:]}", "s"))
            except ValueError:
                return None
        else:
            return None
    return Column(column.name, pd.Series(column.spread(days), index=column.values.index))


def may_be_packed(values: Array) -> bool:
    """Whether whole numbers could all be dates without separators, in one of the usual orders."""
    year, month, day = r"(19|20)\d\d", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
    forms = [year + month + rf"({day}(\d{{4}}|\d{{6}})?)?", day + month + year, month + day + year]
    if values.size > 5:
        forms.append(r"\d\d" + month + day)
    cells = [f"{value:.0f}" for value in values]
    cells = [cell.zfill(8) if len(cell) == 7 else cell for cell in cells]
    return any(all(re.fullmatch(form, cell) for cell in cells) for form in forms)


def days_after(start: Column, other: Column, layout: Layout) -> Array:
    """The days from each start to another date of the row, and NaN where there is none."""
    start = unpacked(start) or start
    order = layout.date_order or _order([start, other])
    days: Array = (_instants(other, order)[0] - _instants(start, order)[0]) / np.timedelta64(1, "D")
    return days


def in_days(times: Array, layout: Layout) -> Array:
    return times * (UNITS[for_dates(layout)] / UNITS["days"])


def holds_spans(column: Column) -> bool:
    return column.values.dtype.kind == "m" or span_seconds(_sample(column)) is not None


def spans_in(column: Column, unit: str) -> Array:
    """A column of lengths of time, in ``unit``."""
    if column.values.dtype.kind == "m":
        return np.asarray(pd.TimedeltaIndex(column.values) / UNITS[unit], dtype=float)
    seconds = [span_seconds(cell) for cell in column.distinct]
    for label, cell in enumerate(column.distinct):
        if seconds[label] is None and key(cell) not in MISSING:
            raise DataError(
                f"{column.first(label)}, unlike the other lengths of time. Write it as hours:mm:ss."
            )
    return column.spread([np.nan if s is None else s for s in seconds]) / UNITS[unit].total_seconds()


def between(start: Column, end: Column, layout: Layout, notes: list[str]) -> tuple[Array, Array, Array]:
    """The time from each start to its end, the rows that have no end, and those that end after ``layout.as_of``.

    Both kinds of row run to ``layout.as_of``.
    """
    columns = [start, end]
    order = layout.date_order or _order(columns)
    if order:
        notes.append(f"Dates are read as {'day/month/year' if order == 'dmy' else 'month/day/year'}.")
    if layout.as_of is not None:
        if "one" in (date_parts(layout.as_of) or {}) or key(layout.as_of) in MISSING:
            raise DataError(f"as_of is {shown(layout.as_of)}. Write it as year-month-day.")
        columns.append(Column("as_of", pd.Series([layout.as_of], index=["of options"], dtype=object)))
    instants, zones = zip(*(_instants(column, order) for column in columns), strict=True)
    if len(set().union(*zones)) > 1:
        raise DataError(
            "some dates have a time zone and some have none. Give one for all of them, or for none."
        )
    first, last, *as_of = instants
    for row in np.flatnonzero(np.isnat(first))[:1]:
        raise DataError(f"{start.cell(row)}. Give the date, or remove the row.")
    never = _placeholders(first, last)
    running, later = np.isnat(last) | never, np.zeros(last.size, dtype=bool)
    if as_of:
        for row in np.flatnonzero(first > as_of[0])[:1]:
            raise DataError(f"{start.cell(row)}, which is after as_of. Correct one, or remove the row.")
        later = ~running & (last > as_of[0])
        if as_of[0] == as_of[0].astype("M8[D]"):  # A date alone takes in the whole of its day.
            later &= last.astype("M8[D]") > as_of[0]
        last = np.where(running | later, as_of[0], last)
        if never.any():
            notes.append(f"{end.cell(int(never.argmax()))}, which is read as no end.")
        if later.any():
            notes.append(f"Units that end after as_of ({later.sum()} rows) are survivors at that date.")
    for row in np.flatnonzero(running & (not as_of))[:1]:
        raise DataError(
            f"{end.cell(row)}. If the unit is still running, give the date of the records with "
            f"{option('as_of', 'YYYY-MM-DD')}."
        )
    for row in np.flatnonzero(last < first)[:1]:
        raise DataError(f"{start.cell(row)}, which is after the unit's end. Correct one of the dates.")
    unit = for_dates(layout)
    notes.append(f"Times are the {unit} from {shown(start.name)} to {shown(end.name)}.")
    return (last - first) / UNITS[unit].to_timedelta64().astype("m8[us]"), running, later


def _placeholders(first: Array, last: Array) -> Array:
    """Databases write "no end yet" as a date that will never come: 9999-12-31, or the turn of a distant year."""
    day, one = last.astype("M8[D]"), np.timedelta64(1, "D")
    turns = (day == day.astype("M8[Y]")) | (day + one == (day + one).astype("M8[Y]"))
    distant = (day >= np.datetime64("2049-12-31")) & turns
    ordinary = np.concatenate([first, last[~distant & ~np.isnat(last)]])
    never: Array = (day >= np.datetime64("2900-01-01")) | (distant & (day > ordinary.max() + 20 * 365 * one))
    return never


def _order(columns: Sequence[Column]) -> str | None:
    """Whether the day or the month comes first, where some date shows it."""
    doubt = None
    for column in columns:
        for label, cell in enumerate(column.distinct if column.values.dtype.kind != "M" else []):
            if (parts := date_parts(cell)) and "one" in parts:
                one, two = int(parts["one"]), int(parts["two"])
                if max(one, two) > 12:
                    return "dmy" if one > 12 else "mdy"
                if one != two and doubt is None:
                    doubt = column.first(label)
    if doubt:
        raise DataError(
            f"{doubt}, and no date shows whether the day or the month comes first. "
            f"Give {option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
        )
    return None


def _instants(column: Column, order: str | None) -> tuple[Array, set[bool]]:
    """The dates in UTC, and whether they came with time zones."""
    if column.values.dtype.kind == "M":
        zoned = column.values.dt.tz is not None
        values = column.values.dt.tz_convert(None) if zoned else column.values
        return values.to_numpy(dtype="M8[us]"), {zoned} if values.notna().any() else set()
    micros, zones = [], set()
    for label, cell in enumerate(column.distinct):
        try:
            moment = _moment(cell, order)
        except (KeyError, ValueError):
            form = {"dmy": " with the day first", "mdy": " with the month first"}.get(order or "", "")
            raise DataError(
                f"{column.first(label)}, which is not a date{form}. Write it as 2024-12-31."
            ) from None
        if moment is None:
            micros.append(np.iinfo(np.int64).min)
            continue
        zones.add(moment.tzinfo is not None)
        since = moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or dt.timedelta())
        micros.append(since // dt.timedelta(microseconds=1))
    return column.spread(micros).astype("M8[us]"), zones


def _moment(cell: Any, order: str | None) -> dt.datetime | None:
    parts = date_parts(cell)
    if parts is None:
        if key(cell) in MISSING:
            return None
        if isinstance(cell, dt.date | np.datetime64):
            return pd.Timestamp(cell).to_pydatetime(warn=False)
        raise ValueError(cell)
    if "one" in parts:
        parts["day"], parts["month"] = (parts["one"], parts["two"])[:: -1 if order == "mdy" else 1]
    year, month = int(parts["year"]), parts["month"]
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    day = dt.date(year, int(month) if month.isdigit() else _MONTH[month.lower()], int(parts["day"]))
    return dt.datetime.combine(day, _clock(text(parts["clock"] or "00:00").upper()))


def _clock(written: str) -> dt.time:
    half = written[-2:] if written.endswith(("AM", "PM")) else ""
    digits = written.removesuffix(half).replace("UTC", "Z").replace(" ", "")
    clock = dt.time.fromisoformat(digits if digits[2] == ":" else f"0{digits}")
    return clock.replace(hour=clock.hour % 12 + 12 * (half == "PM")) if half else clock
