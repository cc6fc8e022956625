"""Merged cells, of which only the first holds the value."""

from bisect import bisect_right
from collections import defaultdict
from typing import Any

import pandas as pd

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import text
from censmix.models.data.frames.layout import Layout, listed, shown
from censmix.reading.faulty_cells import is_ignored
from censmix.reading.headers import Record, filled
from censmix.reading.sheets import MergedCells


def named_from_above(header: Record, above: list[Record], blocks: list[MergedCells]) -> Record:
    """In a header of two rows, a name that is merged over both stands in the upper one."""
    cells, rows = list(header.cells), {record.row: record.cells for record in above}
    for top, bottom, left, _ in blocks:
        if top < header.row <= bottom and left <= len(rows.get(top, ())):
            cells += [None] * (left - len(cells))
            cells[left - 1] = rows[top][left - 1]
    return Record(header.row, cells)


def fill_down(blocks: list[MergedCells], rows: list[Record], notes: list[str]) -> list[MergedCells]:
    """Give each row its merged value, since an empty cause would make a survivor. Returns the blocks with data."""
    cells = {row: values for row, values in rows if isinstance(values, list)} if blocks else {}
    numbers = list(cells)
    kept, tops = [], []
    for top, bottom, left, right in sorted(blocks):
        if left <= len(cells.get(top, ())) and filled(value := cells[top][left - 1]):
            below = numbers[bisect_right(numbers, top) : bisect_right(numbers, bottom)]
            for row in below:
                cells[row][left - 1] = value
            tops += [top] * bool(below)
            kept.append(MergedCells(top, bottom, left, right))
    if tops:
        notes.append(f"Merged cells, from row {tops[0]}, hold for each of their rows.")
    return kept


def fill_across(
    blocks: list[MergedCells], frame: pd.DataFrame, labels: list[str], used: dict[str, str], notes: list[str]
) -> list[str]:
    """Make both bounds of a value that is merged across them. Returns warnings about other columns left empty."""
    exact, unclear = [], []
    for block in blocks:
        first, *rest = labels[block.left - 1 : block.right]
        covered = [name for name in rest if name in used]
        if {used.get(first), *map(used.get, covered)} >= {"lower", "upper"} and used.get(first) in (
            "lower",
            "upper",
        ):
            other = next(name for name in covered if used[name] in ("lower", "upper"))
            rows = frame.index.slice_indexer(block.top, block.bottom)
            columns = list(frame.columns)
            frame.iloc[rows, columns.index(other)] = frame.iloc[rows, columns.index(first)].to_numpy()
            covered.remove(other)
            exact.append(block)
        # A status such as "Suspended" is often spread over the cause, which a survivor does not have.
        if covered and (used.get(first), [used[name] for name in covered]) != ("status", ["cause"]):
            unclear.append((block, first, covered))
    if exact:
        notes.append(f"Merged cells across both bounds, {_named(exact)}, give an exact time.")
    return [
        f"The merged cells {_named([each[0] for each in unclear])} are read as {shown(first)}, which leaves "
        f"{listed(covered)} empty there. Unmerge them, and fill in each cell."
        for _, first, covered in unclear[:1]
    ]


def counted_twice(
    blocks: list[MergedCells], frame: pd.DataFrame, labels: list[str], used: dict[str, str], layout: Layout
) -> list[str]:
    """Warnings about a count, or a whole unit, that is merged over several rows."""
    counts = defaultdict(list)
    copied: dict[int, dict[str, MergedCells]] = defaultdict(dict)
    for block in blocks:
        name, below = (
            labels[block.left - 1],
            frame.index[frame.index.slice_indexer(block.top + 1, block.bottom)],
        )
        if below.size and not is_ignored(name, layout) and _counts(name, used, frame.loc[below[0], name]):
            counts[name].append(block)
        for row in below:
            copied[row].update(dict.fromkeys(labels[block.left - 1 : block.right], block))
    if counts:
        return [
            f"The merged cells {_named(found)} of {shown(name)} are counted once for each of their rows. "
            "If they give a total, unmerge them and give each row its own count."
            for name, found in counts.items()
        ]
    # A first column that differs, such as a serial number, shows that the rows are different units.
    needed = {*used, text(frame.columns[0])}
    return [
        f"Row {row} repeats the row above through the merged cells {_named(sorted(set(found.values())))}, and is "
        "counted as well. If the two are one unit, unmerge them and remove the row."
        for row, found in copied.items()
        if needed <= found.keys()
    ][:1]


def _counts(name: str, used: dict[str, str], value: Any) -> bool:
    if used.get(name) == "count" or "count" in used.values():
        return used.get(name) == "count"
    if not isinstance(value, int | float) or value == 0:
        return False
    # A life table counts its units under names such as "failed" and "suspended".
    if names.words(name) in names.FAILED | names.CENSORED and value > 1:
        return True
    return name not in used and (names.may_count(name) or names.counts_units(name))


def _named(blocks: list[MergedCells]) -> str:
    return ", ".join(map(str, blocks[:5])) + (f" and {len(blocks) - 5} more" if len(blocks) > 5 else "")
