"""Long runs of plain rows, parsed by Arrow. The reader of ``delimited`` gives the same cells, row by row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from censmix.reading.tables import check_shape, is_prose

# What starts a comment or an error, or is cleaned out of a text before it is parsed.
_NOT_PLAIN = ("#", "`", "\0", "\x1a", "\ufeff", "Err:", "_x000D_")
_LONGEST_CELL = 100_000


def extended(start: pd.DataFrame, header: Sequence[str], text: str, separator: str) -> pd.DataFrame | None:
    """The table that begins with ``start`` and goes on in ``text``.

    Returns ``None`` unless each line is one row of data with all its cells, so that there is nothing to note or refuse.
    """
    # Looking for one character is much quicker than looking for several.
    if any(mark[0] in text and mark in text for mark in _NOT_PLAIN) or "\r" in text.replace("\r\n", ""):
        return None
    columns = _cells(text, separator, len(header))
    if columns is None or not _all_data(columns, header):
        return None
    rows = np.append(start.index, start.index[-1] + 1 + np.arange(len(columns[0])))
    check_shape(rows.size, len(header))
    whole = (
        pa.chunked_array([pa.array(start.iloc[:, j], pa.large_string()), *cells.chunks])
        for j, cells in enumerate(columns)
    )
    frame = pd.DataFrame({j: pd.array(cells, dtype="str") for j, cells in enumerate(whole)}, index=rows)
    return frame.set_axis(start.columns, axis=1)


def _cells(text: str, separator: str, width: int) -> list[pa.ChunkedArray] | None:
    names = list(map(str, range(width)))
    try:
        columns: list[pa.ChunkedArray] = csv.read_csv(
            pa.BufferReader(text.rstrip("\r\n").encode()),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        ).columns
    except (pa.ArrowException, ValueError):
        return None
    if any(pc.max(pc.binary_length(cells)).as_py() > _LONGEST_CELL for cells in columns):
        return None
    if " " in text:
        columns = [pc.utf8_ltrim(cells, " ") for cells in columns]
    if '"' in text:
        # Quotes may only enclose a whole cell that holds neither a quote nor the separator.
        if not all(pc.all(pc.match_substring_regex(cells, '^([^"]*|"[^"]*")$')).as_py() for cells in columns):
            return None
        columns = [pc.utf8_trim(cells, '"') for cells in columns]
    return columns


def _all_data(columns: list[pa.ChunkedArray], header: Sequence[str]) -> bool:
    """Whether no row is blank, repeats the header or is a footer."""
    blank, repeated = columns, columns
    for j, name in enumerate(header):
        blank = _where(blank, pc.equal(pc.utf8_trim_whitespace(blank[j]), ""))
        repeated = _where(repeated, pc.equal(repeated[j], name))
    return not (len(blank[0]) or len(repeated[0]) or is_prose([x[-1].as_py() for x in columns], apart=True))


def _where(columns: list[pa.ChunkedArray], chosen: pa.ChunkedArray) -> list[pa.ChunkedArray]:
    return [cells.filter(chosen) for cells in columns]
