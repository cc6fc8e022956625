"""SurPyval's columns: ``x`` or ``xl`` and ``xr``, the censoring flag ``c``, ``n``, and the limits ``tl`` and ``tr``."""

import numpy as np

from censmix.models.data.frames.cells import key
from censmix.models.data.frames.layout import option, shown
from censmix.models.data.frames.shapes.table import OutcomeRows, Plain, Table, cells
from censmix.models.errors import DataError

_OUTCOMES = {0: "failure", 1: "survivor", -1: "left", 2: "interval"}


def read(table: Table) -> Plain | None:
    """The same rows with their outcomes in words, or ``None`` if the table is not SurPyval's."""
    asked = table.layout.table is not None
    free = {key(column.name): column for column in table.free}
    flag, bounded = table.named("status") or free.get("c"), "xl" in free and "xr" in free
    if not asked and (not (flag or bounded) or table.states_outcome()):
        return None
    ages = {"lower": free["xl"], "upper": free["xr"]} if bounded and not table.named("time") else table.ages()
    codes = table.numbers(flag) if flag else None
    if not asked and flag:
        if not ages or codes is None or not np.isin(codes, list(_OUTCOMES)).all():
            return None
        count = table.named("count") or free.get("n")
        usual = bounded or (
            any(key(age.name) == "x" for age in ages.values())
            and (count or "tl" in free or (codes == -1).any())
        )
        if not usual and not (codes == -1).any():
            return None
        if not usual or table.suggested("cause"):
            raise DataError(
                f"{shown(flag.name)} may hold SurPyval's codes: 0 for a failure, 1 for a survivor and -1 for a failure "
                f"before the time. If so give {option('table', 'surpyval')}; if it is no status, "
                f"{option('ignore', flag.name)}."
            )
    if not ages or not (flag or bounded):
        raise DataError(
            f"name SurPyval's columns with {option('time', 'COLUMN')} and {option('status', 'COLUMN')}."
        )
    if flag is None:
        upper = table.numbers(ages["upper"]) if "upper" in ages else None
        if upper is None:
            return None
        codes = np.where(np.isfinite(upper), 0, 1)
    else:
        codes = np.full(len(table.index), np.nan) if codes is None else codes
        for row in np.flatnonzero(~np.isin(codes, list(_OUTCOMES)))[:1]:
            raise DataError(f"{flag.cell(row)}, but SurPyval's codes are -1, 0, 1 and 2. Correct it.")
    if limit := free.get("tr"):
        values = table.numbers(limit)
        for row in [0] if values is None else np.flatnonzero(np.isfinite(values))[:1]:
            raise DataError(f"{limit.cell(row)}, a limit of right truncation, which is not modelled.")
    at = {role: cells(column) for role, column in ages.items()}
    if entry := None if table.named("entry") else free.get("tl"):
        at["entry"] = np.where(table.numbers(entry) == -np.inf, 0, cells(entry))
        ages = {**ages, "entry": entry}
    count = next(iter(table.suggested("count")), None)
    units = table.counts(count) if count else np.ones(codes.size)
    for row in np.flatnonzero(units == 0)[:1] if count else ():
        assert count
        raise DataError(f"{count.cell(row)}. Give the number of units, or remove the row.")
    rows = {outcome: np.flatnonzero(codes == code) for code, outcome in _OUTCOMES.items()}
    parts = [
        OutcomeRows(outcome, row, units[row], {role: each[row] for role, each in at.items()})
        for outcome, row in rows.items()
    ]
    note = "Read as SurPyval's table" + (
        f": in {shown(flag.name)}, 0 is a failure, 1 a survivor, -1 a failure before the time and 2 one between bounds."
        if flag
        else "."
    )
    return table.plain(parts, ages, [flag, count, limit], note)
