"""A warranty (Nevada) chart: a row for each period's shipment, and a column for each period's returns."""

import calendar

import numpy as np

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import Column, key
from censmix.models.data.frames.layout import listed, option, shown
from censmix.models.data.frames.shapes import headings
from censmix.models.data.frames.shapes.table import SMALL, OutcomeRows, Plain, Table, blank
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_SHIPPED = (
    r"ship\w*|sold|sales|produced|production|built|delivered|installed|in service|volume|quantity|qty|units"
)
_MONTHS = [name.lower() for name in calendar.month_abbr[1:]]


def _columns(table: Table) -> tuple[list[Column], Column, list[Column]] | None:
    """The labels, the numbers shipped, and the returns to their right."""
    columns = [
        column
        for column in table.columns
        if not headings.mentions("totals?|sum", column.name) or headings.mentions(_SHIPPED, column.name)
    ]
    start = len(columns)
    while start and (table.may_count(columns[start - 1]) or blank(columns[start - 1]).all()):
        start -= 1
    block = columns[start:]
    named = [c for c in block if c is table.named("count")] or [
        c for c in block[:3] if headings.mentions(_SHIPPED, c.name)
    ][-1:]
    if not (named or (block and start)):
        return None
    place = columns.index((named or block)[0])
    return (columns[:place], columns[place], columns[place + 1 :]) if columns[place + 1 :] else None


def _labelled(labels: list[Column], returns: list[Column]) -> Array | None:
    """For each row, the column that is headed by its own period; -1 for a first row just before them all."""
    titles = [key(column.name) for column in returns]
    for column in labels if len(set(titles)) == len(titles) else ():
        place = np.array([titles.index(key(cell)) if key(cell) in titles else -1 for cell in column.values])
        if place.size > 1 and (np.diff(place) > 0).all() and (place[0] >= 0 or place[1] == 0):
            return place
    return None


def refuse(table: Table) -> None:
    """A chart that was not asked for, since its columns may be of calendar periods or of ages."""
    if len(table.columns) < 4 or not 2 <= len(table.index) <= SMALL // 10 or table.states_outcome():
        return
    if (found := _columns(table)) is None or len(found[2]) < 2:
        return
    labels, shipped, returns = found
    if any(
        headings.kind(c.name) or (names.role_of(c.name) and not any(map(str.isdigit, c.name)))
        for c in returns
    ):
        return
    empty = np.column_stack([blank(column) for column in returns])
    widths = (~empty).sum(axis=1)
    triangle = (np.diff(widths) <= 0).all() and widths[0] > widths[-1] and (np.diff(widths) < 0).mean() > 0.5
    months = all(key(column.name)[:3] in _MONTHS for column in returns)
    if (
        triangle
        or months
        or (headings.mentions(_SHIPPED, shipped.name) and _labelled(labels, returns) is not None)
    ):
        raise DataError(
            f"this seems to be a warranty chart, with the units shipped in {shown(shipped.name)} and their returns in "
            f"{listed([column.name for column in returns], 4)}. If so give {option('table', 'warranty')}; if each row "
            f"is a unit, {option('table', 'plain')}."
        )


def read(table: Table) -> Plain:
    """Returns as failures at their age in periods, and the rest as survivors at the end of the chart."""
    if (found := _columns(table)) is None:
        raise DataError(
            "a warranty chart has a column of the numbers shipped, and then a column of whole numbers for each "
            f"period's returns. Name the first with {option('count', 'COLUMN')}, and leave out any other column to its "
            f"right with {option('ignore', 'COLUMN')}."
        )
    labels, shipped, returns = found
    counts = np.column_stack([table.counts(column) for column in returns])
    first, periods = _periods(labels, returns, counts)
    for bad in np.flatnonzero(blank(shipped) | (counts.sum(axis=1) > table.counts(shipped)))[:1]:
        raise DataError(
            f"{shipped.cell(bad)}, but {counts[bad].sum():g} were returned. Give the number shipped."
        )
    row, place = np.nonzero(counts)
    alive = (table.counts(shipped) - counts.sum(axis=1)) * (periods > 0)
    parts = [
        OutcomeRows("failure", row, counts[row, place], {"time": place - first[row] + 1}),
        OutcomeRows("survivor", np.arange(first.size), alive, {"time": periods}),
    ]
    note = (
        f"Read as a warranty chart of the units in {shown(shipped.name)}. Times are in periods: a return in a "
        "shipment's first column is a failure at 1, and units not returned are survivors at its last."
    )
    table.refuse_covariates("a warranty chart")
    return table.plain(parts, {}, table.columns, note)


def _periods(labels: list[Column], returns: list[Column], counts: Array) -> tuple[Array, Array]:
    """Each row's first column of returns, and the number of periods for which it was followed."""
    rows, width = counts.shape
    filled = np.column_stack([~blank(column) for column in returns])
    place, stairs = np.arange(width), np.arange(rows)
    months = [key(column.name)[:3] for column in returns]
    if set(months) <= set(_MONTHS):
        before = [key(column.values.iloc[0])[:3] for column in labels]
        steps = np.diff([_MONTHS.index(month) for month in [*before[-1:], *months] if month in _MONTHS]) % 12
        if (steps[1:] != 1).any() or steps[:1].sum() > 1:
            raise DataError(
                f"the months of {listed([column.name for column in returns], 4)} do not follow the first shipment one "
                "by one. Give a column for every month, with 0 where nothing was returned."
            )
    widths = filled.sum(axis=1)
    if (
        filled[:, 0].all()
        and (filled == (place < widths[:, None])).all()
        and widths[-1] < width
        and not set(months) <= set(_MONTHS)
    ):
        return np.zeros(rows, dtype=int), widths  # The columns are ages.
    own = _labelled(labels, returns)
    first = stairs if own is None else own + (own[0] < 0 or not filled[stairs, own].any())
    early = place < first[:, None]
    unsure = own is None and not (filled[stairs[:width], stairs[:width]].all() and not filled[early].any())
    if unsure or counts[early].any():
        raise DataError(
            f"the returns in {listed([column.name for column in returns], 4)} do not start one column later in each "
            "row. Give a row for every period's shipment and none of totals, with empty cells before its first period "
            "and 0 where nothing was returned."
        )
    return first, np.maximum(width - first, 0)
