"""From a table to a life test, with a note of everything that was understood."""

import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from censmix.models.data.frames import covariates, status, time_unit, unused
from censmix.models.data.frames.causes import Causes
from censmix.models.data.frames.cells import Column, key
from censmix.models.data.frames.columns import Columns, assign
from censmix.models.data.frames.corrections import correct
from censmix.models.data.frames.layout import Layout
from censmix.models.data.frames.shapes import reshape
from censmix.models.data.frames.status import FAILURE, SURVIVOR
from censmix.models.data.frames.times import Times
from censmix.models.data.rows import Rows, check_size
from censmix.models.errors import DataError, DataWarning
from censmix.models.numerics.backend import Array

_TOTALS = re.compile(
    r"(grand |sub[ -]?)?totals?( (units|qty|count|time|hours|cycles|miles|failures))?"
    r"|sum|mean|average|avg|median|std\.? ?dev|summe|gesamt"
)
_BY_HAND = 2000


class Interpretation(NamedTuple):
    """What a table says: its rows, or else the arguments of ``LifeTest.from_summary``."""

    observed: Rows | dict[str, Any]
    causes: Sequence[str]
    notes: Sequence[str]
    outcomes: str
    """How failures were told from survivors."""
    unit: str | None


def interpret(
    frame: pd.DataFrame, layout: Layout, *, separator: str | None = None, preface: Sequence[str] = ()
) -> Interpretation:
    """Read a frame, which may have come from a file with this separator."""
    check_size(len(frame))
    if frame.empty:
        raise DataError("the table has no rows of data. Give a row for each unit or group of units.")
    notes: list[str] = []
    written = set(frame.attrs.get(covariates.WRITTEN, {}).values())
    kept, layout = covariates.set_aside(frame, layout)
    frame, layout, source = reshape(frame, layout, notes)
    kept = [Column(column.name, column.values.iloc[source]) for column in kept]
    columns = assign(frame, layout)
    _refuse_totals(columns, kept)
    beside = time_unit.in_own_column(columns.spare)
    status.find_status(columns, layout, notes)
    if "sum_squares" in frame or "sum" in frame:
        _take_sums(columns)
    correct(columns, layout, notes)
    numeric = [column for column in kept if column.name not in written and covariates.holds_numbers(column)]
    times = Times.read(columns.used, layout, separator, notes, numeric)
    unit = time_unit.agreed(layout.unit, {*times.units, beside})
    if "censmix_causes" not in frame.attrs:
        _refuse_unlabelled_total(times)
    verbatim = [name for name in frame.attrs.get("censmix_causes", ()) if isinstance(name, str)]
    causes = Causes(columns.used["cause"], layout, verbatim) if "cause" in columns.used else None
    ended, how = _outcomes(columns, layout, times, causes)
    outcome = ended if times.cut_off is None else np.where(times.cut_off, SURVIVOR, ended)
    lower, upper = times.bounds(outcome)
    code: Array = np.zeros(len(frame), dtype=np.intp)
    sets: tuple[tuple[str, ...], ...] = ((),)
    if causes:
        code, sets = causes.sets(ended == SURVIVOR, _known(columns, layout), "status" in columns.used, notes)
        if times.cut_off is not None:  # The last set is empty: a later cause was not known at the cut-off.
            code = np.where(times.cut_off & (ended != SURVIVOR), len(sets) - 1, code)
    observed: Rows | dict[str, Any]
    if "sum" in times.values or "sum_squares" in times.values:
        if kept:
            raise DataError(
                "a summary has no row for each unit, so it can have no covariates. Leave them out."
            )
        observed = _summary(times, outcome, [sets[i] for i in code], frame.index, verbatim)
    else:
        count, entry = times.values.get("count"), times.values.get("entry")
        values = covariates.parsed(kept, times.decimal, written) if kept else None
        observed = Rows.checked(
            lower=lower,
            upper=upper,
            code=code,
            cause_sets=sets,
            count=count,
            entry=entry,
            number=frame.index,
            covariates=values,
        )
        if observed.covariates is not None:
            notes.append(covariates.note(observed.covariates))
        _warn(unused.doubts(unused.Reading(columns, layout, lower, upper, entry, bool(how))), notes)
    if not how:
        others = "other " if (outcome == SURVIVOR).any() else ""
        how = f"Nothing {'else ' * bool(others)}marks a survivor, so every {others}row is a failure"
    return Interpretation(observed, verbatim if causes else (), (*preface, columns.note(), *notes), how, unit)


def _warn(doubts: list[str], notes: list[str]) -> None:
    """Point each warning at the line that asked for the data, and keep it with them."""
    ours = (str(Path(__file__).parents[2]), str(Path(sys.modules["censmix"].__file__ or "").parent))
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, skip_file_prefixes=ours)
    notes.extend(doubts)


def _outcomes(columns: Columns, layout: Layout, times: Times, causes: Causes | None) -> tuple[Array, str]:
    """Each row's outcome, from the status, or else from the causes and the times, and how, if by anything."""
    size = next(iter(times.values.values())).size
    running = np.zeros(size, dtype=bool) if times.running is None else times.running
    bounded = "upper" in times.values
    if "status" in columns.used:
        surely_failed = causes.named if causes else np.zeros(size, dtype=bool)
        if bounded:
            surely_failed = ~running & (surely_failed | (times.values["lower"] != times.values["upper"]))
        outcome, how = status.outcomes(columns.used["status"], layout, surely_failed)
        if not {"failed", "censored", "status"} & set(layout.named):
            status.refuse_rivals(columns, outcome)
        return outcome, how
    if causes is None and layout.codes:
        raise DataError(
            "codes were given, but no column of status was found. Name it with status= (--status)."
        )
    outcome, how = np.full(size, FAILURE), ""
    if causes:
        marked = bounded or (times.running is not None and "end" not in times.columns)
        outcome, how = causes.outcomes(bounded=marked)
        status.refuse_hidden(columns, causes.named, outcome == SURVIVOR)
    if running.any():
        outcome = np.where(running, SURVIVOR, outcome)
        how = ". ".join(filter(None, [how, times.marked_by]))
    if not how:
        status.refuse_overlooked(columns)
    return outcome, how


def _known(columns: Columns, layout: Layout) -> bool | None:
    """Whether survivors' causes are to be used, if that was said by an option or by ``to_frame``'s column."""
    if layout.survivor_causes:
        return layout.survivor_causes == "known"
    column = columns.take_named("survivor_causes")
    return True if column and set(column.keys) == {"known"} else None


def _refuse_totals(columns: Columns, kept: list[Column]) -> None:
    """A row of totals under the data would otherwise be one more, very old, unit."""
    for column in [*columns.spare, *kept, *(c for role, c in columns.used.items() if role == "cause")]:
        # Totals stand at the foot, or under each block of a sheet that is laid out by hand.
        cells = column.values.iloc[-_BY_HAND:].tolist() if column.values.dtype.kind == "O" else []
        for row, cell in enumerate(cells, -len(cells)):
            if isinstance(cell, str) and _TOTALS.fullmatch(label := key(cell).rstrip(":")):
                alone = row >= -8 and (column.values == cell).sum() == 1
                if alone or label.startswith(("sub", "grand")):
                    raise DataError(f"{column.cell(row)}, so the row seems to sum up others. Remove it.")


def _refuse_unlabelled_total(times: Times) -> None:
    """Chance seldom makes the last time the sum of five others, or of three if the counts add up as well."""
    columns = [times.values[role] for role in ("time", "count") if role in times.values]
    if "time" not in times.columns or columns[0].size <= (3 if len(columns) == 2 else 5):
        return
    if all(0 < each[-1] < np.inf and np.isclose(each[:-1].sum(), each[-1], 1e-12, 0) for each in columns):
        raise DataError(
            f"{times.columns['time'].cell(-1)}, the sum of the rows above. If it is a total, remove it; "
            "if it is a unit, move it up."
        )


def _take_sums(columns: Columns) -> None:
    """The columns in which ``to_frame`` writes a summary, whose failures have no times."""
    time = columns.used.get("time")
    if time and "count" in columns.used and key(time.values.iloc[0]) == "":
        columns.take_named("sum")
        columns.take_named("sum_squares")


def _summary(
    times: Times, outcome: Array, sets: list[tuple[str, ...]], index: pd.Index, listed: Sequence[str]
) -> dict[str, Any]:
    time, count = times.values["time"], times.values["count"]
    failed: dict[str, int] = {}
    for row, causes in enumerate(sets):
        if outcome[row] == FAILURE and np.isnan(time[row]) and len(causes) == 1 and causes[0] not in failed:
            failed[causes[0]] = row
        elif outcome[row] != SURVIVOR or causes or row != len(sets) - 1 or "entry" in times.values:
            raise DataError(
                f"row {index[row]}: a summary has a row without a time for each cause, then one row of survivors. "
                "Give that, or give every row a time and drop the sums."
            )
    totals = {
        name: {cause: values[row] for cause, row in failed.items() if not np.isnan(values[row])}
        for name, values in times.values.items()
    }
    return dict(  # noqa: C408
        n=count.sum(),
        failures=dict.fromkeys(listed, 0) | {cause: count[row] for cause, row in failed.items()},
        stop=time[-1] if outcome[-1] == SURVIVOR else None,
        sums=totals.get("sum"),
        sum_squares=totals.get("sum_squares"),
    )
