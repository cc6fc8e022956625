"""Tables that count units at each age: life tables, risk tables, and units that were inspected once.

The same three columns can be any of these, so ``_shape`` reads one only where headings and values agree.
"""

from itertools import permutations

import numpy as np

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import Column
from censmix.models.data.frames.layout import listed, option, shown
from censmix.models.data.frames.shapes import headings
from censmix.models.data.frames.shapes.count_rows import (
    READINGS,
    CountColumns,
    inspected_once,
    life_table,
    risk_table,
    rough,
    sizes,
)
from censmix.models.data.frames.shapes.table import SMALL, Plain, Table, blank
from censmix.models.errors import DataError


def read(table: Table) -> Plain | None:
    """The units of a table of counts, or ``None`` if it is not one."""
    found = _find(table)
    shape = None if found is None else table.layout.table or _shape(table, found)
    if found is None or shape is None:
        return None
    ages = table.required_ages(*found.every)
    if shape != "counts" and not (found.total or found.alive):
        raise DataError(f"no column counts the units in each row. Name it with {option('count', 'COLUMN')}.")
    return {"counts": life_table, "at-risk": risk_table, "inspected-once": inspected_once}[shape](
        table, found, ages
    )


def _find(table: Table) -> CountColumns | None:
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
        if ages and totals and not table.suggested("cause"):
            _refuse_no_failures(table, totals[0], alive)
        return None
    found = CountColumns(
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


def _is_status(table: Table, found: CountColumns, ages: dict[str, Column]) -> bool:
    """Whether the column of failures only says of each row that it failed or did not."""
    single = [
        c for c in found.failed if not headings.is_plural(c.name) or names.words(c.name) in names.FAILED
    ]
    flags = [column for column in single if not (rough(table, column) > 1).any()]
    if (
        not flags
        or found.entered
        or (len(found.failed) > 1 and found.alive and headings.is_plural(found.alive.name))
    ):
        return False
    if not ages:
        return True
    if found.total and (kind := headings.kind(found.total.name)) in ("at risk", "inspected"):
        if kind == "inspected" and rough(table, found.total).min() > 1900:  # A year or a date.
            return True
        if kind == "inspected":
            return not (rough(table, found.total) > 1).any() or len(table.index) > len(
                next(iter(ages.values())).distinct
            )
        return names.words(found.total.name) == "risk" or not _follows(table, found, ages)
    if found.alive is None:
        return True
    alive = rough(table, found.alive)
    if headings.is_plural(found.alive.name) and alive.max() <= 1:
        return bool((alive + rough(table, flags[0]) == 1).all()) and names.role_of(flags[0].name) is not None
    repeats_age = any(((rough(table, age) == alive) | (alive == 0)).all() for age in ages.values())
    strict = headings.mentions(r"suspen\w+|censored|withdraw\w+|survivors|run ?outs", found.alive.name)
    return bool(alive.max() <= 1 or alive.min() > 0 or repeats_age or not strict)


def _are_causes(table: Table, columns: list[Column], alive: Column, ages: dict[str, Column]) -> bool:
    """Whether columns with any names, beside a count of survivors, count failures."""
    if not (columns and ages) or not (headings.is_plural(alive.name) or rough(table, alive).max() > 2):
        return False
    if rough(table, alive).max() <= 1 and len(columns) == 1:
        return False
    sparse = all((table.counts(column) == 0).any() for column in columns)
    rising = (np.diff(rough(table, next(iter(ages.values())))) > 0).all()
    if sparse and rising and len(columns) > 1:
        return True
    raise DataError(
        f"{shown(alive.name)} seems to count survivors, and {listed([c.name for c in columns])} may count failures. "
        f"Leave out any that does not with {option('ignore', 'COLUMN')}, and give {option('table', 'counts')}; or, "
        f"{READINGS['plain']}, give {option('table', 'plain')}."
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
                f"and {READINGS[shape][3:]}, give {option('table', shape)}, {option('count', total.name)} and "
                f"{option('failed', part.name)}; {READINGS['plain']}, {option('table', 'plain')}."
            )


def _refuse_no_failures(table: Table, total: Column, alive: list[Column]) -> None:
    """A number at risk or inspected is not a number of failures, though no other column counts them."""
    kind = headings.kind(total.name)
    if kind == "inspected" and alive and rough(table, alive[0]).max() > 1:
        found = CountColumns([], alive[0], total, None, [])
        raise _unclear(found, "inspected-once", "plain")
    if kind == "at risk" and names.words(total.name) != "risk" and not table.states_outcome():
        size = rough(table, total)
        if not np.array_equal(np.sort(size), np.arange(1, size.size + 1)):
            raise DataError(
                f"{shown(total.name)} counts units at risk, but no column counts new failures. Add one; or, "
                f"{READINGS['plain']}, give {option('table', 'plain')}."
            )


def _follows(table: Table, found: CountColumns, ages: dict[str, Column]) -> bool:
    """Whether the rows could follow the same units, none of which comes back after failing."""
    failures = found.failures(table)
    size = sizes(table, found)
    order = np.argsort(age := rough(table, next(iter(ages.values()))), kind="stable")
    distinct = (np.diff(age[order]) > 0).all() or not age.any()
    return bool(
        distinct and (failures <= size).all() and (size[order][1:] <= (size - failures)[order][:-1]).all()
    )


def _shape(table: Table, found: CountColumns) -> str | None:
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
    size, failures = sizes(table, found), found.failures(table)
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


def _unclear(found: CountColumns, *shapes: str) -> DataError:
    ways = "; ".join(f"{option('table', shape)} {READINGS[shape]}" for shape in shapes)
    return DataError(
        f"{listed([column.name for column in found.every])} seem to count units, in a way that the table does not "
        f"settle. Give {ways}. Running totals of failures must first be turned into the new failures of each row."
    )
