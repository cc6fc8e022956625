"""Cells as text, and a column as its few distinct labels."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from censmix.models.data.frames.layout import option, shown
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

MAX_LABELS = 1000
MISSING = frozenset(
    {"", "na", "n/a", "n.a", "nan", "nat", "<na>", "null", "none", "-", "--", "–", "—", "''", '""', "\\n"}
)
UNCOMPUTED = "#FORMULA NEVER CALCULATED"
"""Stands for a formula whose value the workbook does not hold."""

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u200b\ufeff]")


def text(cell: Any) -> str:
    """A cell as tidy text. A missing one is empty, and ``2.0`` is ``"2"``."""
    if isinstance(cell, tuple):
        return "|".join(map(text, cell))
    if isinstance(cell, bytes):
        cell = cell.decode("utf-8", "backslashreplace")
    if not isinstance(cell, str) and pd.isna(cell) is True:
        return ""
    tidy = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", str(cell))).split())
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", tidy)


def key(cell: Any) -> str:
    """What two spellings of one word have in common."""
    return unicodedata.normalize("NFKC", text(cell)).casefold().rstrip(". ")


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the table. The index of ``values`` is what its rows are called in messages."""

    name: str
    values: "pd.Series[Any]"

    @cached_property
    def _factors(self) -> tuple[Array, list[Any]]:
        try:
            code, distinct = pd.factorize(self.values, use_na_sentinel=False)
        except TypeError:
            cells = [tuple(c) if pd.api.types.is_list_like(c) else c for c in self.values]
            code, distinct = pd.factorize(pd.Series(cells, dtype=object), use_na_sentinel=False)
        return code, distinct.tolist()

    @property
    def code(self) -> Array:
        """Each row's place in ``distinct``."""
        return self._factors[0]

    @property
    def distinct(self) -> list[Any]:
        """The distinct cells, in order of appearance, so that each is interpreted only once."""
        return self._factors[1]

    def has_few(self, most: int) -> bool:
        """Whether there are at most so many distinct cells. The first rows usually show that there are not."""
        if self.values.dtype.kind in "mM":
            return False
        if len(self.values) > 1000 and not Column(self.name, self.values.iloc[:1000]).has_few(most):
            return False
        return len(self.distinct) <= most

    @cached_property
    def strings(self) -> pa.Array | None:
        """The cells as one Arrow array, if every one is text."""
        if self.values.dtype.kind != "O" or not all(isinstance(x, str) for x in self.values.iloc[:1]):
            return None
        try:
            cells = pa.array(self.values, pa.large_string())
        except (pa.ArrowException, TypeError, ValueError):
            return None
        return None if cells.null_count else pa.concat_arrays(getattr(cells, "chunks", [cells]))

    @cached_property
    def _joined(self) -> bytes | None:
        return None if self.strings is None else bytes(self.strings.buffers()[2] or b"")

    def lacks(self, *marks: str) -> bool:
        """Whether every cell is text without these characters. Quick, even where no two cells are alike."""
        return self._joined is not None and not any(mark.encode() in self._joined for mark in marks)

    @cached_property
    def keys(self) -> list[str]:
        """The ``key`` of each distinct cell, for a column of causes or of status."""
        if len(self.distinct) > MAX_LABELS:
            raise DataError(
                f"{shown(self.name)} has {len(self.distinct):,} different values, and the limit for a cause or a "
                f"status is {MAX_LABELS:,}. Pool them, or leave the column out with {option('ignore', self.name)}."
            )
        return [key(cell) for cell in self.distinct]

    def spread(self, by_label: list[Any]) -> Array:
        """A value for each row, from one for each distinct cell."""
        return np.asarray(by_label)[self.code]

    def cell(self, row: int) -> str:
        """The start of a message about one cell, by its position."""
        content = text(self.values.iloc[row])
        found = f"holds {shown(content)}" if content else "is empty"
        return f"row {self.values.index[row]}: {shown(self.name)} {found}"

    def first(self, label: int) -> str:
        """The start of a message about the first cell that holds one of ``distinct``."""
        return self.cell(int(np.argmax(self.code == label)))
