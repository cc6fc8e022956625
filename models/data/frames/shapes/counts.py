"""Tables that count units at each age: life tables, risk tables, and units that were inspected once.

The same three columns can be any of these, so ``_shape`` reads one only where headings and values agree.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import Column
from censmix.models.data.frames.layout import listed, option, shown
from censmix.models.data.frames.shapes import headings
from censmix.models.data.frames.shapes.table import SMALL, Part, Plain, Table, blank, cells, gives_ages
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_READINGS = {
    "counts": "if each row counts the units that failed and that left the test at that age",
    "at-risk": "if the same units are followed from row to row, and each row has only its new failures",
    "inspected-once": "if each row has units of its own, which were inspected once at that age",
    "plain": "if each row is a unit, or a group with one outcome",
}


@dataclass
class _Counts:
    """The columns that count units."""

    failed: list[Column]
    """One column, or one for each cause."""
    alive: Column | None
    total: Column | None
    entered: Column | None
    sums: list[Column]
    """Columns that only add up others."""

    @property
    def every(self) -> list[Column]:
        return [
            column for column in (self.total, *self.failed, self.alive, self.entered, *self.sums) if column
        ]

    def failures(self, table: Table) -> Array:
        return sum((table.counts(column) for column in self.failed), np.zeros(len(table.index)))


def read(table: Table) -> Plain | None:
    """The units of a table of counts, or ``None`` if it is not one."""
    found = _find(table)
    shape = None if found is None else table.layout.table or _shape(table, found)
    if found is None or shape is None:
        return None
    ages = table.required_ages(*found.every)
    if shape != "counts" and not (found.total or found.alive):
        raise DataError(f"no column counts the units in each row. Name it with {option('count', 'COLUMN')}.")
    return {"counts": _life_table, "at-risk": _risk_table, "inspected-once": _inspected}[shape](
        table, found, ages
    )


def _find(table: Table) -> _Counts | None:
    asked = table.layout.table is not None
    kinds = {column: headings.kind(column.name) for column in table.free}
    counted = [column for column, kind in kinds.items() if kind]
    telling = [
        c
        for c in counted
        if kinds[c] in ("at risk", "inspected") or (kinds[c] != "total" and headings.is_plural(c.name))
    ]
    large = len(table.index) > SMALL
    if not asked and (table.states_outcome(*counted) or (large and not (telling and len(counted) > 1))):
        return None

    def of(*wanted: str) -> list[Column]:
        return [
            c
            for kind in wanted
            for c in counted
            if kinds[c] == kind and (table.may_count(c) or blank_counts(c))
        ]

    def blank_counts(column: Column) -> bool:
        return headings.is_plural(column.name) and len(table.index) <= SMALL and bool(blank(column).all())

    failed = [column] if (column := table.named("failed")) else of("failed")
    alive = [column] if (column := table.named("censored")) else of("withdrawn") or of("working")
    totals = [column] if (column := table.named("count")) else of("at risk", "inspected", "total")
    ages = table.ages(*counted)
    unknown = [
        column
        for column in (table.free if asked or len(table.index) <= SMALL else ())
        if not (kinds[column] or names.role_of(column.name) or headings.is_descriptive(column.name))
        and column not in ages.values()
        and table.may_count(column)
    ]
    sums = [
        c
        for c in alive
        if len(alive) > 1 and _adds_up(table, c, [*failed, *(o for o in alive if o is not c)])
    ]
    alive = [column for column in alive if column not in sums[:1]]
    by_cause = [column for column in unknown if headings.mentions(headings.FAILURE, column.name)]
    if len(failed) == 1 and len(unknown) > 1 and alive and _adds_up(table, failed[0], unknown):
        sums, failed = [*sums[:1], *failed], unknown
    elif not failed and by_cause and (len(by_cause) == len(unknown) or not alive):
        failed = by_cause
    elif not failed and (alive or table.layout.table == "counts"):
        failed = unknown if asked or _are_causes(table, unknown, alive[0], ages) else []
    if not failed and not (asked and alive and totals):
        if asked:
            raise DataError(f"no column counts failures. Name it with {option('failed', 'COLUMN')}.")
        if ages and not alive and not table.suggested("cause"):
            _refuse_unnamed(table, totals, unknown)
        return None
    found = _Counts(
        failed,
        alive[0] if alive else None,
        totals[0] if totals else None,
        next(iter(of("entered")), None),
        sums,
    )
    if not asked and _is_status(table, found, ages):
        return None
    if len(alive) > 1:
        total = sum(table.counts(column) for column in alive)
        found.alive = Column(
            " + ".join(column.name for column in alive), alive[0].values.to_frame().assign(sum_=total)["sum_"]
        )
        found.sums += alive
    if not (alive or totals) and len(failed) == 1 and ages and (asked or len(failed[0].name) > 1):
        above = [c for c in unknown if c not in failed and (table.counts(c) >= found.failures(table)).all()]
        found.total = above[0] if above else None
    if (
        found.total
        and found.alive
        and _adds_up(table, found.total, [*failed, found.alive])
        and (headings.kind(found.total.name) == "total" and not table.named("count"))
    ):
        found.sums.append(found.total)
        found.total = None
    return found


def _adds_up(table: Table, total: Column, parts: list[Column]) -> bool:
    return bool((table.counts(total) == sum(map(table.counts, parts))).all())


def _is_status(table: Table, found: _Counts, ages: dict[str, Column]) -> bool:
    """Whether the column of failures only says of each row that it failed or did not."""
    single = [
        c for c in found.failed if not headings.is_plural(c.name) or names.words(c.name) in names.FAILED
    ]
    flags = [column for column in single if not (_rough(table, column) > 1).any()]
    if (
        not flags
        or found.entered
        or (len(found.failed) > 1 and found.alive and headings.is_plural(found.alive.name))
    ):
        return False
    if not ages:
        return True
    if found.total and (kind := headings.kind(found.total.name)) in ("at risk", "inspected"):
        if kind == "inspected" and _rough(table, found.total).min() > 1900:  # A year or a date.
            return True
        if kind == "inspected":
            return not (_rough(table, found.total) > 1).any() or len(table.index) > len(
                next(iter(ages.values())).distinct
            )
        return names.words(found.total.name) == "risk" or not _follows(table, found, ages)
    if found.alive is None:
        return True
    alive = _rough(table, found.alive)
    if headings.is_plural(found.alive.name) and alive.max() <= 1:
        return bool((alive + _rough(table, flags[0]) == 1).all()) and names.role_of(flags[0].name) is not None
    repeats_age = any(((_rough(table, age) == alive) | (alive == 0)).all() for age in ages.values())
    strict = headings.mentions(r"suspen\w+|censored|withdraw\w+|survivors|run ?outs", found.alive.name)
    return bool(alive.max() <= 1 or alive.min() > 0 or repeats_age or not strict)


def _rough(table: Table, column: Column) -> Array:
    values = table.numbers(column)
    return np.zeros(len(table.index)) if values is None else np.nan_to_num(values)


def _are_causes(table: Table, columns: list[Column], alive: Column, ages: dict[str, Column]) -> bool:
    """Whether columns with any names, beside a count of survivors, count failures."""
    if not (columns and ages) or not (headings.is_plural(alive.name) or _rough(table, alive).max() > 2):
        return False
    if _rough(table, alive).max() <= 1 and len(columns) == 1:
        return False
    sparse = all((table.counts(column) == 0).any() for column in columns)
    rising = (np.diff(_rough(table, next(iter(ages.values())))) > 0).all()
    if sparse and rising and len(columns) > 1:
        return True
    raise DataError(
        f"{shown(alive.name)} seems to count survivors, and {listed([c.name for c in columns])} may count failures. "
        f"Leave out any that does not with {option('ignore', 'COLUMN')}, and give {option('table', 'counts')}; or, "
        f"{_READINGS['plain']}, give {option('table', 'plain')}."
    )


def _refuse_unnamed(table: Table, totals: list[Column], unknown: list[Column]) -> None:
    """Counts whose headings do not say whether they are of failures or of survivors."""
    for total, part in permutations([*totals, *unknown[:8]], 2):
        size, some = table.counts(total), table.counts(part)
        kind = headings.kind(total.name)
        chained = size.size > 2 and (size[1:] == (size - some)[:-1]).all() and np.ptp(some) > 0
        if (some <= size).all() and (chained or (kind in ("at risk", "inspected") and size.max() > 1)):
            shape = "at-risk" if chained or kind == "at risk" else "inspected-once"
            raise DataError(
                f"{shown(part.name)} seems to count some of the units in {shown(total.name)}. If it counts failures, "
                f"and {_READINGS[shape][3:]}, give {option('table', shape)}, {option('count', total.name)} and "
                f"{option('failed', part.name)}; {_READINGS['plain']}, {option('table', 'plain')}."
            )


def _follows(table: Table, found: _Counts, ages: dict[str, Column]) -> bool:
    """Whether the rows could follow the same units, none of which comes back after failing."""
    failures = found.failures(table)
    size = _sizes(table, found)
    order = np.argsort(age := _rough(table, next(iter(ages.values()))), kind="stable")
    distinct = (np.diff(age[order]) > 0).all() or not age.any()
    return bool(
        distinct and (failures <= size).all() and (size[order][1:] <= (size - failures)[order][:-1]).all()
    )


def _sizes(table: Table, found: _Counts) -> Array:
    """The units that each row is about: its total, or else its failures and those still working."""
    if found.total:
        for row in np.flatnonzero(blank(found.total))[:1]:
            raise DataError(f"{found.total.cell(row)}. Give the number of units, or remove the row.")
        return table.counts(found.total)
    assert found.alive
    return found.failures(table) + table.counts(found.alive)


def _shape(table: Table, found: _Counts) -> str | None:
    total, alive = (headings.kind(column.name) if column else None for column in (found.total, found.alive))
    ages = table.ages(*found.every)
    if not (found.total or found.alive):
        return (
            "counts"
            if len(found.failed) > 1 and all(headings.is_plural(c.name) for c in found.failed)
            else None
        )
    if total == "at risk":
        return "at-risk"
    if not ages:
        return "counts" if found.alive else None
    if (
        not found.alive
        and found.total
        and names.role_of(found.total.name) in (("count", 0), ("count", 1))
        and names.words(found.failed[0].name) in names.FAILED
    ):
        return None  # A count beside a status, whose other codes are refused later.
    follows = _follows(table, found, ages)
    size, failures = _sizes(table, found), found.failures(table)
    if found.alive and alive != "working":
        if found.total is None:
            return "counts"
        if (size[1:] == (size - failures - table.counts(found.alive))[:-1]).all():
            return "at-risk"
        raise _unclear(found, "counts", "at-risk")
    if found.alive and found.total is None:
        working = table.counts(found.alive)
        if (working[:-1] == 0).any() and working[working.argmin() :].any():
            return "counts"
        raise _unclear(found, "counts", *(["at-risk"] if follows else []), "inspected-once")
    if total == "inspected" and not follows and np.ptp(size) > 0 and failures.max() > 1:
        return "inspected-once"
    if total != "inspected" and (
        (failures > size).any()
        or (failures.max() <= 2 and not all(headings.is_plural(c.name) for c in found.failed))
    ):
        return None
    raise _unclear(found, *(["at-risk"] if follows else []), "inspected-once", "plain")


def _unclear(found: _Counts, *shapes: str) -> DataError:
    ways = "; ".join(f"{option('table', shape)} {_READINGS[shape]}" for shape in shapes)
    return DataError(
        f"{listed([column.name for column in found.every])} seem to count units, in a way that the table does not "
        f"settle. Give {ways}. Running totals of failures must first be turned into the new failures of each row."
    )


def _parts(table: Table, found: _Counts, ages: dict[str, Column], alive: Array) -> list[Part]:
    """Failures at each time or within each interval, and survivors at the time or at the interval's end."""
    row = np.arange(len(table.index))
    at = {role: cells(column) for role, column in ages.items()}
    last, endless = at, np.zeros(row.size, dtype=bool)
    if "upper" in ages:
        upper = table.numbers(ages["upper"])
        endless = blank(ages["upper"]) if upper is None else ~np.isfinite(upper)
        last = {"lower": np.where(endless, at["lower"], at["upper"]), "upper": np.full(row.size, None)}
    causes = [headings.cause_in(c.name) if len(found.failed) > 1 else None for c in found.failed]
    failures = [
        Part("failure", row, table.counts(column) * ~endless, at, cause)
        for column, cause in zip(found.failed, causes, strict=True)
    ]
    # A failure at some time after the last bound says only that the unit outlived it.
    return [*failures, Part("survivor", row, alive + found.failures(table) * endless, last)]


def _failing(found: _Counts) -> str:
    titles = listed([column.name for column in found.failed])
    return f"{titles} {'count failures by cause' if len(found.failed) > 1 else 'counts failures'}"


def _life_table(table: Table, found: _Counts, ages: dict[str, Column]) -> Plain:
    alive = table.counts(found.alive) if found.alive else np.zeros(len(table.index))
    note = f"Read as a life table: {_failing(found)}"
    if found.alive:
        note += (
            f", and {shown(found.alive.name)} survivors{' at the end of each interval' * ('upper' in ages)}"
        )
    if found.entered:
        raise DataError(
            f"{shown(found.entered.name)} seems to count units that came under observation. Add a column of the "
            f"numbers at risk; or, if all were observed from age 0, give {option('ignore', found.entered.name)}."
        )
    return table.plain(_parts(table, found, ages, alive), ages, found.every, f"{note}.")


def _inspected(table: Table, found: _Counts, ages: dict[str, Column]) -> Plain:
    if "time" not in ages:
        raise DataError(
            f"units that were inspected once need one age. Name it with {option('time', 'COLUMN')}."
        )
    size, row, at = _sizes(table, found), np.arange(len(table.index)), {"time": cells(ages["time"])}
    if found.failed:
        parts = [part._replace(outcome="left") for part in _parts(table, found, ages, size)[:-1]]
    else:
        assert found.alive
        parts = [Part("left", row, size - table.counts(found.alive), at)]
    alive = size - sum(part.units for part in parts)
    wrong = (
        (alive < 0) | (parts[0].units < 0) | (alive != (table.counts(found.alive) if found.alive else alive))
    )
    for bad in np.flatnonzero(wrong)[:1]:
        raise DataError(
            f"{found.every[0].cell(bad)}, which the other counts in the row contradict. Correct them."
        )
    note = (
        f"Read as units that were inspected once, from {listed([column.name for column in found.every])}: those found "
        f"failed did so at some time before {shown(ages['time'].name)}, and the rest are survivors then."
    )
    return table.plain([*parts, Part("survivor", row, alive, at)], ages, found.every, note)


def _risk_table(table: Table, found: _Counts, ages: dict[str, Column]) -> Plain:
    if not found.failed:
        raise DataError(f"no column counts failures. Name it with {option('failed', 'COLUMN')}.")
    size, failures = _sizes(table, found), found.failures(table)
    source = found.every[0] if found.total or not found.alive else found.alive
    following = _following(table, found, next(iter(ages.values())))
    last = following < 0
    entered = table.counts(found.entered) if found.entered else np.zeros(size.size)
    late = np.where(last, 0, entered[following])
    alive = size - failures - np.where(last, 0, size[following]) + late
    for row in np.flatnonzero(failures > size)[:1]:
        raise DataError(
            f"{source.cell(row)}, which is fewer than the row's failures. Correct one or the other."
        )
    for row in np.flatnonzero(alive < 0)[:1]:
        raise DataError(
            f"{source.cell(following[row])}, more than were left after row {table.index[row]}. If units entered late, "
            f"give each a row with its entry age; {_READINGS['inspected-once']}, {option('table', 'inspected-once')}."
        )
    stated = (
        found.alive if found.total and found.alive and headings.kind(found.alive.name) != "working" else None
    )
    if stated:
        for row in np.flatnonzero(
            np.where(last, table.counts(stated) > alive, table.counts(stated) != alive)
        )[:1]:
            raise DataError(
                f"{stated.cell(row)}, but {shown(source.name)} shows that {alive[row]:g} left without failing. Give a "
                "row for every time of failure or censoring, with the number at risk just before it."
            )
    parts = _parts(table, found, ages, alive)
    if late.any():
        parts = _with_entry(table, parts, ages, entered, last, source)
    note = (
        f"Read as a risk table: {_failing(found)}, and units that leave {shown(source.name)} without failing are "
        f"survivors at the {'end of the last interval' if 'upper' in ages else 'last time'} at which they are counted."
    )
    # The rest of a risk table is estimates and their limits.
    idle = [
        c
        for c in table.free
        if c not in (*found.every, *ages.values(), *table.suggested("cause"), *table.suggested("entry"))
    ]
    idle = [column for column in idle if not gives_ages(column, ages)]
    note += f" Not used: {listed([column.name for column in idle])}." if idle else ""
    return table.plain(parts, ages, [*found.every, *idle], note)


def _following(table: Table, found: _Counts, ages: Column) -> Array:
    """The row that comes next in time, within each group if there are several; -1 after the last."""
    age = table.numbers(ages)
    age = np.arange(len(table.index)) if age is None else age
    for row in np.flatnonzero(np.isnan(age))[:1]:
        raise DataError(f"{ages.cell(row)}. Give the time, or remove the row.")
    group = np.zeros(age.size, dtype=np.intp)
    for column in table.free:
        strata = headings.mentions("strat(a|um)|group|arm", column.name)
        blocks = (
            column not in found.every
            and (np.diff(age) <= 0).any()
            and ((np.diff(column.code) != 0) == (np.diff(age) <= 0)).all()
        )
        if (
            column is not ages
            and column not in found.every
            and (strata or (blocks and 2 * len(column.distinct) <= age.size))
        ):
            group = column.code
            break
    order = np.lexsort((age, group))
    following = np.full(age.size, -1)
    following[order[:-1]] = np.where(np.diff(group[order]) == 0, order[1:], -1)
    return following


def _with_entry(
    table: Table, parts: list[Part], ages: dict[str, Column], entered: Array, last: Array, source: Column
) -> list[Part]:
    """Match the earliest entries with the earliest exits. Every matching has the same likelihood."""
    exits = np.column_stack([part.units for part in parts])
    ordered = "time" in ages and (np.diff(_rough(table, ages["time"])) > 0).all()
    if not ordered or last.sum() > 1 or entered.sum() != exits.sum() or len(parts) > 2:
        raise DataError(
            f"units join {shown(source.name)} late, and the table does not show when each one did. Give each unit a "
            "row with its entry age."
        )
    came, went = np.cumsum(entered), np.cumsum(exits)
    cuts = np.union1d(came, went)
    count = np.diff(cuts, prepend=0)
    row, which = np.divmod(np.searchsorted(went, cuts), len(parts))
    time = cells(ages["time"])
    at = {"time": time[row], "entry": time[np.searchsorted(came, cuts)]}
    return [Part(part.outcome, row, count * (which == j), at) for j, part in enumerate(parts)]
