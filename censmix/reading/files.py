"""From a file to a life test. The content decides the format, since extensions often lie."""

import gzip
import io
import os
import warnings
import zlib
from dataclasses import replace
from typing import IO, Any

from censmix.models.data.frames.interpretation import interpret
from censmix.models.data.frames.layout import Layout, shown
from censmix.models.data.lifetest import LifeTest, interpreted
from censmix.models.errors import DataError, DataWarning, whole
from censmix.reading.decoding import decode
from censmix.reading.delimited import text_table
from censmix.reading.faulty_cells import unseen_status
from censmix.reading.headers import Search
from censmix.reading.workbooks import is_workbook, sheet_table

MAX_BYTES = 250_000_000

_FOREIGN = {
    b"%PDF": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x89HDF": "a NetCDF or HDF5 file (censmix.load opens a saved posterior)",
    b"PAR1": "a Parquet file",
    b"SQLite format": "an SQLite database",
    b"{\\rtf": "rich text",
}


def read(
    path: str | os.PathLike[str] | IO[bytes] | IO[str],
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    **options: Any,
) -> LifeTest:
    """Read a life test from a CSV, TSV, whitespace, Excel or OpenDocument file with a row per unit or group.

    The result's ``notes``, which it displays, say how the file was understood. Whatever could be read in
    two ways is a ``DataError`` that names the row, counted as an editor or a spreadsheet does.

    Parameters
    ----------
    path : str, path or file
        A file, which may be gzipped, or an open file. A leading ``~`` is the home folder.
    sheet : str or int, optional
        A sheet's name, or its tab's number from 1. Needed if several sheets hold a life test.
    header : int, optional
        The row of column names, from 1. With 0 there is none, and the columns are called 1, 2, ...
    separator : str, optional
        One character, ``"tab"`` or ``"whitespace"``.
    encoding : str, optional
        Needed for a legacy code page other than the Western European one, such as ``"gbk"``.
    **options : dict
        The columns and codes, as for `LifeTest.from_frame`.

    Returns
    -------
    LifeTest
        The units in the file, with ``notes`` on how it was read.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("Pump trial\\n\\nHours;Status;Qty\\n3,5;F;2\\n15;S;8\\n"))
    LifeTest: 10 units, 2 failures (cause unknown 2), 8 survivors at 15 hours
    Cells are separated by semicolons.
    The header is row 3; what stands above it is skipped.
    Columns: time from "Hours", status from "Status", count from "Qty".
    Numbers are read with a decimal comma.
    In "Status", "F" is a failure and "S" is a survivor: 2 failures, 8 survivors.
    """
    layout = Layout.of(**options)
    search = Search(layout, None if header is None else whole(header, "header", 0, DataError))
    content = _content(path)
    notes: list[str] = []
    doubts: list[str] = []
    workbook = False
    if isinstance(content, bytes) and (workbook := is_workbook(content)):
        if separator is not None or encoding is not None:
            raise DataError("separator and encoding apply to text, but this is a workbook. Leave them out.")
        frame, doubts = sheet_table(content, sheet, search, notes)
    elif sheet is not None:
        raise DataError("sheet applies to workbooks, but this file is text. Leave it out.")
    else:
        text = content if isinstance(content, str) else decode(content, encoding, notes)
        frame, separator = text_table(text, separator, search, notes)
    data = interpreted(interpret(frame, layout, separator=separator, preface=[*notes, *doubts]))
    if workbook and not data.survivors and (unseen := unseen_status(frame, layout)):
        data, doubts = replace(data, notes=(*data.notes, *unseen)), doubts + unseen
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return data


def _up_to_limit(file: Any) -> Any:
    """All of a file, or just over the limit. One read of that size would reserve all its memory."""
    parts = [file.read(1 << 20)]
    while parts[-1] and sum(map(len, parts)) <= MAX_BYTES:
        parts.append(file.read(1 << 20))
    return parts[0][:0].join(parts)


def _content(source: Any) -> bytes | str:
    named = isinstance(source, str | os.PathLike)
    if not named and not hasattr(source, "read"):
        raise DataError(
            f"read takes a file, not a {type(source).__name__}. For a table, use LifeTest.from_frame."
        )
    name = shown(os.path.basename(source) or source) if named else "the file"
    try:
        if named:
            with open(os.path.expanduser(source), "rb") as file:
                too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
                content = b"" if too_large else _up_to_limit(file)
        else:
            too_large, content = False, _up_to_limit(source)
        if isinstance(content, bytes) and content.startswith(b"\x1f\x8b"):
            content = _up_to_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
    except FileNotFoundError:
        raise DataError(
            f"there is no file {os.fspath(source)!r}. Give the path of a file on this computer."
        ) from None
    except (OSError, EOFError, ValueError, zlib.error) as problem:
        reason = getattr(problem, "strerror", None) or problem
        raise DataError(f"{name} cannot be read ({reason}). Give a whole file that you may open.") from None
    if too_large or len(content) > MAX_BYTES:
        raise DataError(
            f"{name} is over the limit of {MAX_BYTES / 1e6:g} MB. Drop the columns that are not needed, merge equal "
            "rows with a count, or load it with pandas and use LifeTest.from_frame."
        )
    for mark, kind in _FOREIGN.items():
        if isinstance(content, bytes) and content.startswith(mark):
            raise DataError(f"{name} is {kind}. Save the table as CSV or Excel.")
    return content
