"""Every column that was not used, judged by whether it could change the reading.

Each judge looks for one way in which it could, and answers with a sentence that names the column and the remedy.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from censmix.models.data.frames import dates, names, status
from censmix.models.data.frames.cells import MISSING, Column, key
from censmix.models.data.frames.columns import Columns
from censmix.models.data.frames.evidence import Evidence, adds_up, chance_of_order, labels, sampled
from censmix.models.data.frames.layout import Layout, listed, option, shown
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_UNLIKELY = 0.1
"""An order between two columns that chance gives less often than this is taken to mean something."""
_MOST_DOUBTS = 8


@dataclass(frozen=True, eq=False)
class Reading:
    """How the table was read, with a value for each of its rows."""

    columns: Columns
    layout: Layout
    lower: Array
    upper: Array
    entry: Array | None
    marked: bool
    """Whether anything told failures from survivors."""

    @cached_property
    def spare(self) -> list[Evidence]:
        return [Evidence(column) for column in self.columns.spare]

    @cached_property
    def rows(self) -> Array:
        return sampled(self.lower.size)

    @cached_property
    def times(self) -> Array:
        lower, upper = self.lower[self.rows], self.upper[self.rows]
        return np.where((lower == 0) & np.isfinite(upper), upper, lower)

    @cached_property
    def alive(self) -> Array:
        return np.isinf(self.upper)

    @cached_property
    def tallied(self) -> bool:
        """Whether no two rows say the same, as in a table whose equal rows were merged."""
        parts = [self.lower[self.rows], self.upper[self.rows]]
        groups = [c for role, c in self.columns.used.items() if role in ("cause", "entry")]
        groups += [each.column for each in self.spare if not each.whole or each.inert]
        parts += [column.code[self.rows] for column in groups if column.has_few(12)]
        return not pd.DataFrame(dict(enumerate(parts))).duplicated().any()

    @cached_property
    def unexplained(self) -> list[Evidence]:
        return [each for each in self.spare if not each.inert]

    def is_alone(self, each: Evidence) -> bool:
        """Whether it is the only column left to explain. A table that narrow seldom has a column for nothing."""
        return self.unexplained == [each]

    def named(self, *roles: str) -> bool:
        return any(role in self.layout.named for role in roles)


def doubts(reading: Reading) -> list[str]:
    """A sentence for each spare column that could change the reading."""
    found = {}
    for each in reading.spare:
        if reasons := [reason for judge in _JUDGES if (reason := judge(each, reading))]:
            found[each.name] = (
                f"{shown(each.name)} was not used, but {' Also, '.join(reasons)} If it does not matter, give "
                f"{option('ignore', each.name)}."
            )
    sentences = list(found.values())[:_MOST_DOUBTS]
    if rest := list(found)[_MOST_DOUBTS:]:
        sentences.append(f"{listed(rest, len(rest))} were not used, and could change the reading too.")
    return [*sentences, *_disguised_times(reading)]


def _truncation(each: Evidence, reading: Reading) -> str | None:
    if not each.may_be_ages or not each.above(reading.times):
        return None
    if names.truncates(each.name):
        raise DataError(
            f"{shown(each.name)} seems to hold the times of right truncation, after which a failure would not have "
            "been recorded. That is not modelled, and leaving it out makes lives look too short. If it is something "
            f"else, give {option('ignore', each.name)}."
        )
    if each.inert or each.restates(reading.times) or _is_sum(each, reading):
        return None
    # The planned end of each unit's test: survivors reach it, so they are accounted for.
    alive = reading.alive[reading.rows]
    if alive.any() and (each.numbers == reading.times)[alive].all():
        return None
    if (
        names.limits(each.name)
        or names.is_entry(each.name)
        or chance_of_order(reading.times, each.numbers) < _UNLIKELY
    ):
        return (
            f"it is never below the time. If it is the lifetime, give {option('time', each.name)}; if failures lie "
            f"between the two, name both, with {option('upper', each.name)}. If later failures would have gone "
            "unrecorded, the data are right-truncated, which is not modelled."
        )
    return None


def _is_sum(each: Evidence, reading: Reading) -> bool:
    return any(adds_up(other.numbers, reading.times, each.numbers) for other in reading.spare[:50])


def _late_entry(each: Evidence, reading: Reading) -> str | None:
    if not each.may_be_ages or each.inert:
        return None
    if reading.entry is not None:
        if not adds_up(reading.entry[reading.rows], reading.times, each.numbers):
            return None
        return f"it is the entry plus the time. If it is the age at exit, give {option('time', each.name)}."
    for last in reading.spare[:50]:
        if last is not each and adds_up(each.numbers, reading.times, last.numbers):
            return (
                f"the time is {shown(last.name)} minus it. If those two are ages, and units were watched only from "
                f"the first, give {option('entry', each.name)} and {option('time', last.name)}."
            )
    if not each.below(reading.times):
        if names.is_entry(each.name) and not (each.restates(reading.times) or each.above(reading.times)):
            return (
                "it seems to be an age at entry, though it can exceed the time. If so, give the ages at exit as "
                f"the time, and {option('entry', each.name)}."
            )
        return None
    named = names.is_entry(each.name) or names.is_start(each.name) or names.may_be_earlier_age(each.name)
    from_new = (
        each.known.min() == 0 and each.known.max() >= 0.25 * np.median(reading.times) and each.levels > 2
    )
    ordered = chance_of_order(each.numbers, reading.times) < _UNLIKELY
    filled = (
        each.known.size == each.numbers.size > 3
        and each.levels > each.known.size / 2
        and np.ptp(reading.times) > 0
    )
    tracks = filled and reading.is_alone(each) and np.corrcoef(each.numbers, reading.times)[0, 1] > 0.8
    if named or ((from_new or ordered or tracks) and not each.restates(reading.times)):
        remedy = option("entry", each.name)
        return f"it is never above the time. If it is the age at which observation began, give {remedy}."
    return None


def _rival_time(each: Evidence, reading: Reading) -> str | None:
    used = reading.columns.used
    if reading.named("time", "lower", "upper", "start", "end") or each.serial or names.is_entry(each.name):
        return None
    if not each.may_be_ages or each.restates(reading.times) or _is_sum(each, reading):
        return None
    if reading.entry is not None and adds_up(reading.entry[reading.rows], each.numbers, reading.times):
        return None
    doubtful = "time" in used and names.is_doubtful_time(used["time"].name)
    unexplained = doubtful and not each.inert and each.levels > min(4, each.numbers.size - 2)
    if (names.suggests_time(each.name) and not names.describes(each.name)) or unexplained:
        return f"it may be the lifetime. If it is, give {option('time', each.name)}."
    return None


def _other_date(each: Evidence, reading: Reading) -> str | None:
    used = reading.columns.used
    if "start" not in used or not dates.holds_dates(each.sample):
        return None
    with contextlib.suppress(DataError):
        days = dates.days_after(Evidence(used["start"]).sample, each.sample, reading.layout)
        if not ((days > 0) & (days < dates.in_days(reading.times, reading.layout) - 1e-6)).any():
            return None
    return (
        f"it has dates within units' lives. If they end them, give {option('end', each.name)}; if observation "
        "began then, add a column of the ages at those dates, and name it as the entry."
    )


def _status(each: Evidence, reading: Reading) -> str | None:
    column, used = each.column, reading.columns.used
    said = labels(column)
    if status.is_qualifier(said):
        marks = column.spread([status.QUALIFIERS.get(label, status.FAILURE) for label in column.keys])
        read = np.select([reading.alive, reading.lower < reading.upper], [status.SURVIVOR, status.LEFT])
        advice = f"its signs may qualify the times. If they do, give {option('status', each.name)}."
        return advice if (marks != read).any() else None
    if len(said) == 1 and not reading.marked and not each.inert and said & {"0", "no", "false"}:
        return (
            f"it holds only {listed(sorted(said))}, and every row was read as a failure. If it says that no unit "
            f"failed, give {option('failed', each.name)}."
        )
    if len(said) < 2 or reading.named("failed", "censored", "status") or _agrees(column, reading.alive):
        return _remarks(each, reading) if not said else None
    numeric = each.known.size > 0
    flag = status.is_flag(said)
    likely = (names.suggests_status(each.name) and (not numeric or len(said) <= 5)) or status.speaks(said)
    if "status" in used:
        # With several endpoints, the status that was found by its name may belong to another time.
        several = (
            flag and not each.inert and any(_is_other_time(other, reading) for other in reading.spare[:50])
        )
        likely = (likely and not names.describes(each.name)) or (several and _beside_time(column, reading))
    elif reading.marked:
        likely |= flag and not each.inert and np.unique(column.code[reading.alive]).size == 1
    elif not each.inert and not ("" in said and names.REMARKS & set(names.words(each.name).split())):
        tags = len(said) == column.code.size and all(map(names.is_tag, said))
        likely |= (len(said) == 2 or (len(said) <= 4 and each.known.max() <= 9)) if numeric else not tags
    if not likely:
        return None
    remedy = (
        f"If 1 or yes is a failure, give {option('failed', each.name)}; if a survivor, {option('censored', each.name)}."
        if flag
        else f"If it does, give {option('status', each.name)}."
    )
    return f"it may say which units failed, with {listed(sorted(said))}. {remedy}"


def _is_other_time(each: Evidence, reading: Reading) -> bool:
    return names.suggests_time(each.name) and each.may_be_ages and not each.restates(reading.times)


def _beside_time(column: Column, reading: Reading) -> bool:
    time, order = reading.columns.used.get("time"), reading.columns.every
    return time is not None and abs(order.index(column) - order.index(time)) == 1


def _agrees(column: Column, alive: Array) -> bool:
    """Whether the column divides the rows just as the status does."""
    return (
        bool(alive.any() and not alive.all())
        and not np.intersect1d(column.code[alive], column.code[~alive]).size
    )


def _remarks(each: Evidence, reading: Reading) -> str | None:
    """Free text may be all that tells of survivors."""
    if reading.marked or each.known.size or each.column.values.dtype.kind in "mM":
        return None
    for cell in each.sample.distinct:
        if status.tells_of_survival(key(cell)):
            return f"it says {shown(cell)}, and every row was read as a failure. Add a column of status."
    return None


def _weights(each: Evidence, reading: Reading) -> str | None:
    values = each.known
    if each.levels < 2 or values.min() < 0 or each.inert:
        return None
    if each.whole and not names.weighs(each.name):
        return None
    failed = each.numbers[~reading.alive[reading.rows]]
    certain = values.min() == 1 and ((values == 1).sum() > max(1, values.size / 5) or (failed == 1).all())
    normalised = values.min() > 0 and min(abs(values.mean() - 1), abs(values.sum() - 1)) < 0.02
    modest = reading.is_alone(each) and 0 < values.min() < 5 and not names.suggests_time(each.name)
    modest = modest and not each.restates(reading.times)
    if names.weighs(each.name) or (values.size == each.numbers.size and (certain or normalised or modest)):
        whole = f" If each row stands for that many units, give {option('count', each.name)}." * each.whole
        return f"it may hold sampling weights, which are not modelled: every row counts alike.{whole}"
    return None


def _count(each: Evidence, reading: Reading) -> str | None:
    if "count" in reading.columns.used or not each.whole or each.inert or each.known.max() <= 1:
        return None
    if names.identifies(each.name) or each.restates(reading.times):
        return None
    if not (names.counts_units(each.name) or names.may_tally(each.name)):
        if names.suggests_time(each.name) or names.is_entry(each.name) or _is_sum(each, reading):
            return None
        # Beside a status, a number with an unknown name needs the look of a tally: few columns, and counts that
        # are small or very unequal.
        least, most = each.known.min(), each.known.max()
        few = sum(other.whole for other in reading.unexplained) <= 2
        uneven = (least <= 12 or most >= 5 * least) and most > 2 and each.levels > 1
        if reading.marked and not (few and uneven and reading.tallied):
            return None
    return f"it may be the number of units in each row. If it is, give {option('count', each.name)}."


def _repeated_unit(each: Evidence, reading: Reading) -> str | None:
    if not names.identifies(each.name) and (names.describes(each.name) or not _follows_units(each, reading)):
        return None
    column = each.column
    rows = np.bincount(column.code)
    repeated = (i for i in np.flatnonzero(rows > 1) if key(column.distinct[i]) not in MISSING)
    label = next(repeated, None)
    if label is None or names.is_unit(key(column.distinct[label])):
        return None
    failures = np.bincount(column.code[~reading.alive], minlength=rows.size)
    twice = any(key(column.distinct[i]) not in MISSING for i in np.flatnonzero(failures > 1)[:30])
    return (
        f"it has {shown(column.distinct[label])} on {rows[label]} rows, and each row was read as a unit of its own. "
        "Rows that follow one unit must cover separate spans of its age, each with its entry."
        + " A unit that fails twice is a repairable system, which is not modelled."
        * twice
    )


def _follows_units(each: Evidence, reading: Reading) -> bool:
    """Whether the rows that share a value look like the history of one unit."""
    code, size = each.sample.code, each.numbers.size
    kinds = len(each.sample.distinct)
    if kinds == size or kinds < max(2, size / 20) or (each.known.size and not each.whole):
        return False
    if each.whole and each.known.max() <= 1:
        return False
    order = np.lexsort((reading.times, code))
    same = np.diff(code[order]) == 0
    earlier, later = order[:-1][same], order[1:][same]
    if (
        reading.entry is not None
        and (reading.entry[reading.rows][later] == reading.times[earlier]).mean() > 0.8
    ):
        return True
    if not each.known.size and kinds >= size / 4 and all(map(names.is_tag, each.sample.distinct)):
        return True
    # Visits: a unit's rows stand together in order of time, and only the last can be a failure.
    alive = reading.alive[reading.rows]
    return bool(
        earlier.size > 2 and (later - earlier == 1).all() and alive[earlier].all() and not alive.all()
    )


def _disguised_times(reading: Reading) -> Iterator[str]:
    """Numbers that stand for dates, times of day or "never" are not lengths of time."""
    used = reading.columns.used
    for role in ("time", "end", "upper"):
        if role not in used or (role != "end" and reading.named(role)) or dates.holds_dates(used[role]):
            continue
        if role == "end" and dates.unpacked(used["end"]) and dates.unpacked(used["start"]):
            continue
        each = Evidence(used[role])
        values, name = np.unique(each.known), shown(each.name)
        if values.size < 2 or (values % 1 != 0).any():
            continue
        if role == "end":
            values = np.union1d(values, Evidence(used["start"]).known)
        if values.size > 3 and dates.may_be_packed(values):
            yield f"{name} was read as plain numbers, but they look like dates. If they are, write them as 2024-12-31."
        elif (
            values[0] >= 100
            and values[-1] < 2400
            and (values % 100 < 60).all()
            and (values % 10 > 0).sum() > 25
        ):
            yield f"{name} was read as plain numbers, but they look like times of day, as 0930. If so, convert them."
        elif role == "upper" and set(f"{values[-1]:.0f}") == {"9"} and values[-1] > max(998, 3 * values[-2]):
            yield f"{name} holds {values[-1]:.0f}, which was read as a bound. If it marks a survivor, empty the cell."


_JUDGES: tuple[Callable[[Evidence, Reading], str | None], ...] = (
    _repeated_unit,
    _rival_time,
    _late_entry,
    _truncation,
    _status,
    _other_date,
    _weights,
    _count,
)
