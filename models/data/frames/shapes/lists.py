"""Times of failures and times of survivors, in columns side by side."""

import numpy as np

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import Column
from censmix.models.data.frames.layout import listed, option, shown
from censmix.models.data.frames.shapes import headings
from censmix.models.data.frames.shapes.table import SMALL, OutcomeRows, Plain, Table, blank, cells
from censmix.models.errors import DataError


def read(table: Table) -> Plain | None:
    """A unit for each cell, or ``None`` if the columns are not lists of times."""
    asked = table.layout.table is not None
    free = [column for column in table.free if not headings.is_derived(column.name)]
    alive = [column for column in free if headings.lists_survivors(column.name)]
    alive = [column] if (column := table.named("censored")) else alive
    if not asked and (not alive or any(_are_codes(table, column) for column in alive)):
        return None
    failed = [c for c in free if c not in alive and headings.mentions(f"{headings.FAILURE}|ttf", c.name)]
    times = [column for column in table.suggested("time") if column not in alive]
    if column := table.named("failed") or table.named("time"):
        others, failed = [c for c in failed if table.numbers(c) is not None], [column]
    else:
        failed = [column for column in failed if table.numbers(column) is not None] or times
        others = [column for column in times if column not in failed]
    if asked and not (failed and alive):
        raise DataError(
            f"name the column of failures' times with {option('failed', 'COLUMN')}, and that of survivors' times with "
            f"{option('censored', 'COLUMN')}."
        )
    if not asked and (others or not failed or not _are_lists(table, failed, alive)):
        return None
    if len({unit for column in (*failed, *alive) if (unit := names.unit_of(column.name))}) > 1:
        raise DataError(
            f"{listed([c.name for c in (*failed, *alive)])} differ in unit. Give every time in one unit."
        )
    table.refuse_covariates("lists of times side by side")
    row = np.arange(len(table.index))
    parts = [
        OutcomeRows(
            outcome, row, 1.0 * ~blank(c), {"time": cells(c)}, headings.cause_in(c.name) if named else None
        )
        for outcome, columns, named in (("failure", failed, len(failed) > 1), ("survivor", alive, False))
        for c in columns
    ]
    for column in table.suggested("count")[:1]:
        if (np.sum([part.units for part in parts], axis=0) > 1).any():
            raise DataError(
                f"{shown(column.name)} may count failures or survivors, since a row has both. Give each a row of its "
                f"own; or, if each time is one unit, give {option('ignore', column.name)}."
            )
        parts = [part._replace(units=part.units * table.counts(column)) for part in parts]
    note = (
        f"Read as times side by side: each cell of {listed([c.name for c in failed])} is a failure, and each cell of "
        f"{listed([c.name for c in alive])} a survivor."
    )
    title = Column(" and ".join(column.name for column in (*failed, *alive)), failed[0].values)
    return table.plain(parts, {"time": title}, [*failed, *alive, *table.suggested("count")[:1]], note)


def _are_lists(table: Table, failed: list[Column], alive: list[Column]) -> bool:
    if table.states_outcome(*failed, *alive) or table.ages(*failed, *alive):
        return False
    if len(failed) > 1 and not all(headings.mentions("failures|deaths", column.name) for column in failed):
        return False
    values = [table.numbers(column) for column in (*failed, *alive)]
    numbers = [each for each in values if each is not None]
    if len(numbers) < len(values) or any(_are_codes(table, column) for column in failed):
        return False
    filled = ~np.isnan(numbers)
    if (filled.sum(axis=0) == 1).all():
        return True
    ends, stops = numbers[0], numbers[-1]
    if filled.all() and not headings.mentions(f"{headings.FAILURE}|ttf", failed[0].name):
        return False
    rest = [c for c in table.free if c not in (*failed, *alive) and not headings.is_label(c.name)]
    timed = any(names.role_of(c.name) == ("time", 1) for c in (*failed, *alive))
    counts = table.may_count(alive[-1]) and (
        (stops == 0).any()
        or np.nanmax(stops) < np.nanmedian(ends) / 2
        or (not timed and filled.all() and bool(rest))
    )
    # One unit may have both a time of failure and a time at which observation was to end.
    paired = filled[-1].all() and headings.mentions(r"censor(ing)?|cens", alive[-1].name)
    gaps = (np.diff(filled.astype(int), axis=1) > 0).any()
    if counts or paired or gaps:
        raise DataError(
            f"{listed([c.name for c in (*failed, *alive)])} may be separate lists of times. If every cell is a unit of "
            f"its own, give {option('table', 'times')}. If a row is one unit, give it one time and a status; if "
            f"{shown(alive[-1].name)} counts survivors, add a column that counts failures and one of times."
        )
    return True


def _are_codes(table: Table, column: Column) -> bool:
    """Whether a column is a status, to judge from its first rows."""
    values = table.numbers(Column(column.name, column.values.iloc[:SMALL]))
    return values is None or bool(np.isin(values[~np.isnan(values)], (-1, 0, 1, 2)).all())
