"""The failures and survivors that each kind of table of counts stands for."""

from dataclasses import dataclass

import numpy as np

from censmix.models.data.frames.cells import Column
from censmix.models.data.frames.layout import listed, option, shown
from censmix.models.data.frames.shapes import headings
from censmix.models.data.frames.shapes.table import OutcomeRows, Plain, Table, blank, cells, gives_ages
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

READINGS = {
    "counts": "if each row counts the units that failed and that left the test at that age",
    "at-risk": "if the same units are followed from row to row, and each row has only its new failures",
    "inspected-once": "if each row has units of its own, which were inspected once at that age",
    "plain": "if each row is a unit, or a group with one outcome",
}


@dataclass
class CountColumns:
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


def rough(table: Table, column: Column) -> Array:
    values = table.numbers(column)
    return np.zeros(len(table.index)) if values is None else np.nan_to_num(values)


def sizes(table: Table, found: CountColumns) -> Array:
    """The units that each row is about: its total, or else its failures and those still working."""
    if found.total:
        for row in np.flatnonzero(blank(found.total))[:1]:
            raise DataError(f"{found.total.cell(row)}. Give the number of units, or remove the row.")
        return table.counts(found.total)
    assert found.alive
    return found.failures(table) + table.counts(found.alive)


def _parts(table: Table, found: CountColumns, ages: dict[str, Column], alive: Array) -> list[OutcomeRows]:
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
        OutcomeRows("failure", row, table.counts(column) * ~endless, at, cause)
        for column, cause in zip(found.failed, causes, strict=True)
    ]
    # A failure at some time after the last bound says only that the unit outlived it.
    return [*failures, OutcomeRows("survivor", row, alive + found.failures(table) * endless, last)]


def _failing(found: CountColumns) -> str:
    titles = listed([column.name for column in found.failed])
    return f"{titles} {'count failures by cause' if len(found.failed) > 1 else 'counts failures'}"


def life_table(table: Table, found: CountColumns, ages: dict[str, Column]) -> Plain:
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


def inspected_once(table: Table, found: CountColumns, ages: dict[str, Column]) -> Plain:
    if "time" not in ages:
        raise DataError(
            f"units that were inspected once need one age. Name it with {option('time', 'COLUMN')}."
        )
    size, row, at = sizes(table, found), np.arange(len(table.index)), {"time": cells(ages["time"])}
    if found.failed:
        parts = [part._replace(outcome="left") for part in _parts(table, found, ages, size)[:-1]]
    else:
        assert found.alive
        parts = [OutcomeRows("left", row, size - table.counts(found.alive), at)]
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
    return table.plain([*parts, OutcomeRows("survivor", row, alive, at)], ages, found.every, note)


def risk_table(table: Table, found: CountColumns, ages: dict[str, Column]) -> Plain:
    table.refuse_covariates("a table of numbers at risk")
    if not found.failed:
        raise DataError(f"no column counts failures. Name it with {option('failed', 'COLUMN')}.")
    size, failures = sizes(table, found), found.failures(table)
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
            f"give each a row with its entry age; {READINGS['inspected-once']}, {option('table', 'inspected-once')}."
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


def _following(table: Table, found: CountColumns, ages: Column) -> Array:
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
    table: Table,
    parts: list[OutcomeRows],
    ages: dict[str, Column],
    entered: Array,
    last: Array,
    source: Column,
) -> list[OutcomeRows]:
    """Match the earliest entries with the earliest exits. Every matching has the same likelihood."""
    exits = np.column_stack([part.units for part in parts])
    ordered = "time" in ages and (np.diff(rough(table, ages["time"])) > 0).all()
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
    return [OutcomeRows(part.outcome, row, count * (which == j), at) for j, part in enumerate(parts)]
