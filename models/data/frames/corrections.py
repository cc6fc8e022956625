"""Where the values of a spare column settle its role, or show that the names have misled."""

import numpy as np

from censmix.models.data.frames import names
from censmix.models.data.frames.columns import Columns
from censmix.models.data.frames.evidence import Evidence, adds_up
from censmix.models.data.frames.layout import Layout, listed, option, shown
from censmix.models.errors import DataError


def correct(columns: Columns, layout: Layout, notes: list[str]) -> None:
    """Take up late entry and counts, and refuse a time that another column has the better claim to."""
    if "time" not in columns.used or not columns.spare:
        return
    spare = [Evidence(column) for column in columns.spare]
    if "time" not in layout.named:
        _take_exit(columns, spare, notes)
    time = Evidence(columns.used["time"])
    if "time" not in layout.named:
        _refuse_displaced_time(columns, time, [each for each in spare if each.column in columns.spare])
    if "entry" not in columns.used:
        _take_entry(columns, time, [each for each in spare if each.column in columns.spare], notes)
    if "count" not in columns.used:
        _take_count(columns, time, [each for each in spare if each.column in columns.spare])


def _take_exit(columns: Columns, spare: list[Evidence], notes: list[str]) -> None:
    """Beside the ages at entry and at exit, the time is only how long the unit was watched."""
    time = Evidence(columns.used["time"])
    entries = [each for each in spare if names.is_entry(each.name) and each.may_be_ages]
    for entry in [Evidence(columns.used["entry"])] if "entry" in columns.used else entries:
        for last in spare:
            if last.column is not entry.column and adds_up(entry.numbers, time.numbers, last.numbers):
                columns.take("time", last.column)
                columns.take("entry", entry.column)
                notes.append(
                    f"{shown(time.name)} is {shown(last.name)} minus {shown(entry.name)}, so those are read as the "
                    f"ages at exit and at entry. If life begins at entry, give {option('time', time.name)} and "
                    f"{option('ignore', entry.name)}."
                )
                return


def _refuse_displaced_time(columns: Columns, time: Evidence, spare: list[Evidence]) -> None:
    """A person's age, or a time that is not the one named after the event, is seldom the lifetime."""
    status = columns.used.get("status")
    adults = time.known.size and time.known.min() >= 10 and time.known.max() <= 110
    of_people = adults and "age" in names.words(time.name).split()

    def is_timed(name: str) -> bool:
        return status is not None and names.times_the_event(name, status.name)

    rivals = [
        each.name
        for each in spare
        if names.suggests_time(each.name)
        and not (names.is_entry(each.name) or names.is_start(each.name))
        and (of_people or (is_timed(each.name) and not is_timed(time.name)))
        and each.may_be_ages
        and each.known.size == each.numbers.size
        and not each.restates(time.numbers)
    ]
    if rivals:
        choices = " or ".join(option("time", name) for name in [*rivals[:5], time.name])
        raise DataError(
            f"{listed([*rivals, time.name])} could each be the time. Give {choices}, or name another."
        )


def _take_entry(columns: Columns, time: Evidence, spare: list[Evidence], notes: list[str]) -> None:
    """A column named for the start of observation, on the scale of the times and never after them."""
    found = [
        each
        for each in spare
        if (names.is_entry(each.name) or names.is_start(each.name))
        and each.may_be_ages
        and each.below(time.numbers)
        and (names.is_entry(each.name) or each.known.max() >= time.known.min())
        and not any(adds_up(each.numbers, time.numbers, other.numbers) for other in spare)
    ]
    if len(found) == 1 and not names.is_duration(time.name):
        columns.take("entry", found[0].column)
        notes.append(
            f"{shown(found[0].name)} is read as the age at which observation began. If it is not, give "
            f"{option('ignore', found[0].name)}."
        )


def _take_count(columns: Columns, time: Evidence, spare: list[Evidence]) -> None:
    """A tally has a row for each time, and one column of whole numbers that is named for what it counts."""
    others = [each for each in spare if not each.inert]
    if {"status", "cause"} & set(columns.used) or len(others) != 1 or time.levels < time.numbers.size:
        return
    (each,) = others
    if names.counts_units(each.name) and each.whole and each.known.max() > 1:
        steps = np.diff(each.numbers[np.argsort(time.numbers)])
        if (steps >= 0).all() or (steps <= 0).all():
            raise DataError(
                f"{shown(each.name)} may be the number of units that failed in each row, or a running total, which "
                f"must be turned into such numbers. If the first, give {option('count', each.name)}; if it counts "
                f"no units, {option('ignore', each.name)}."
            )
        columns.take("count", each.column)
