"""A column of causes: spellings merged, masked causes split, and placeholders recognised."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import MISSING, UNCOMPUTED, Column, key, text
from censmix.models.data.frames.layout import Layout, listed, option, shown
from censmix.models.data.frames.status import FAILURE, SURVIVOR, stated, word
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_UNKNOWN = names.vocabulary("""unknown, unk, ?, undetermined, not determined, unidentified, not known, masked, tbd,
    under investigation, unbekannt""")
_SHEET_ERRORS = names.vocabulary(
    "#n/a, #ref!, #value!, #name?, #div/0!, #num!, #null!, #error!, #spill!, #calc!"
) | {key(UNCOMPUTED)}
# These stand for a survivor in some files and name a cause in others.
_DOUBTFUL = ("s", "c", "0", "right", "rc")
_SURVIVAL = re.compile(
    r"\b(censored|suspended|survived|still|not failed|no fail\w*|end of (test|study)|test end\w*|unfailed)\b"
    r"|^(preventive|preventative|scheduled|planned)\b|^(pm|nff|no fault found|removed|retired|sold|good)$"
)


@dataclass(frozen=True, eq=False)
class Causes:
    """What a column says of each row's cause."""

    column: Column
    layout: Layout
    verbatim: Sequence[str]
    """Names that are causes exactly as they stand, because ``LifeTest.to_frame`` wrote them."""

    @cached_property
    def _kinds(self) -> list[str]:
        """For each distinct cell: a "name", "blank", "unknown", "survivor" or "doubtful"."""
        kinds = []
        for i, (cell, label) in enumerate(zip(self.column.distinct, self.column.keys, strict=True)):
            if self._is_verbatim(cell):
                kinds.append("name")
            elif label in _SHEET_ERRORS:
                raise DataError(
                    f"{self.column.first(i)}, a spreadsheet error. Correct it, or empty the cell."
                )
            elif label in MISSING or label in _UNKNOWN:
                kinds.append("blank" if label in MISSING else "unknown")
            elif label in _DOUBTFUL:
                kinds.append("doubtful")
            elif word(label) == SURVIVOR:
                kinds.append("survivor")
            else:
                kinds.append("doubtful" if _SURVIVAL.search(label) else "name")
        return kinds

    def _is_verbatim(self, cell: object) -> bool:
        return isinstance(cell, str) and all(part in self.verbatim for part in cell.split("|"))

    def _rows(self, *kinds: str) -> Array:
        return self.column.spread([kind in kinds for kind in self._kinds])

    @property
    def named(self) -> Array:
        """The rows that plainly name a cause."""
        return self._rows("name")

    def outcomes(self, *, bounded: bool) -> tuple[Array, str]:
        """Failures and survivors where there is no status. ``bounded`` says that the bounds tell them apart."""
        column, codes = self.column, stated(self.layout)
        idle = ("survivor",) if bounded else ("survivor", "blank")
        meanings = [
            codes.get(label, SURVIVOR if kind in idle else FAILURE)
            for label, kind in zip(column.keys, self._kinds, strict=True)
        ]
        if not bounded and set(self._kinds) == {"blank"} and not codes:
            raise DataError(
                f"{shown(column.name)} is empty, and no column says which units failed. If all did, give "
                f"{option('ignore', column.name)}; if none did, {option('codes', {'': 'survivor'})}."
            )
        for i, label in enumerate(column.keys):
            lettered = label == "c" and {"a", "b"} & set(column.keys)
            settled = (
                bounded
                or lettered
                or label in codes
                or (SURVIVOR in meanings and label in ("s", "c", "right", "rc"))
            )
            if self._kinds[i] == "doubtful" and not settled:
                cell = text(column.distinct[i])
                raise DataError(
                    f"{column.first(i)}, which may be a cause or mark a survivor. Give "
                    f"{option('codes', {cell: 'survivor'})} or {option('codes', {cell: 'failure'})}."
                )
        marks = dict.fromkeys(
            text(c) for c, m in zip(column.distinct, meanings, strict=True) if m == SURVIVOR
        )
        ways = " or ".join(shown(mark) if mark else "empty" for mark in marks)
        how = f"A row whose {shown(column.name)} is {ways} is a survivor" if marks else ""
        return column.spread(meanings), how

    def sets(
        self, alive: Array, known: bool | None, by_status: bool, notes: list[str]
    ) -> tuple[Array, tuple[tuple[str, ...], ...]]:
        """Each row's code and the sets of causes. ``known`` says whether a survivor's cause is to be used."""
        column, kinds = self.column, list(self._kinds)
        codes = {} if by_status else stated(self.layout)
        failing = np.bincount(column.code[~alive], minlength=len(kinds)) > 0
        for i, label in enumerate(column.keys):
            if label in codes and kinds[i] != "blank":
                kinds[i] = "survivor" if codes[label] == SURVIVOR else "name"
            elif kinds[i] == "doubtful":
                kinds[i] = "name" if failing[i] or (known and label != "0") else "survivor"
        for row in np.flatnonzero(~alive & column.spread([kind == "survivor" for kind in kinds]))[:1]:
            raise DataError(
                f"{column.cell(row)}, but the row is marked as a failure. Correct one or the other."
            )
        named = column.spread([kind == "name" for kind in kinds])
        if (labelled := named & alive).any():
            if known is None:
                raise DataError(
                    f"{column.cell(int(labelled.argmax()))}, but the unit is a survivor. If survivors' subpopulations "
                    f"are known, give {option('survivor_causes', 'known')}; to drop them, "
                    f"{option('survivor_causes', 'ignore')}. Rows like this: {labelled.sum()}."
                )
            use = "are used as their known subpopulations" if known else "are ignored"
            notes.append(f"The causes on survivors' rows ({labelled.sum()} of them) {use}.")
        if (unnamed := ~alive & ~named).any():
            cells = dict.fromkeys(text(column.distinct[i]) for i in np.unique(column.code[unnamed]))
            ways = " or ".join(shown(cell) if cell else "empty" for cell in cells)
            notes.append(f"A failure whose {shown(column.name)} is {ways} may be of any cause.")
        code = np.where(named & (~alive | bool(known)), column.code, len(kinds))
        return code, (*self._spelled(np.bincount(code, minlength=len(kinds) + 1)[:-1], notes), ())

    def _spelled(self, uses: Array, notes: list[str]) -> list[tuple[str, ...]]:
        """The causes in each distinct cell that is used, each under its most frequent spelling."""
        spellings: dict[str, Counter[str]] = {}
        cells: list[list[str]] = []
        for i, cell in enumerate(self.column.distinct):
            written = cell if isinstance(cell, str) else text(cell)
            cells.append(written.split("|") if uses[i] else [])
            for part in cells[-1]:
                if part in self.verbatim:
                    continue
                if not key(part):
                    raise DataError(f'{self.column.first(i)}. Put a cause on each side of "|".')
                spellings.setdefault(key(part), Counter())[part.strip() if "|" in written else part] += uses[
                    i
                ]
        chosen = {key(name): name for name in self.verbatim}
        for label, seen in spellings.items():
            tidy: Counter[str] = Counter()
            for spelling, times in seen.items():
                tidy[text(spelling)] += times
            name = chosen.setdefault(label, max(tidy, key=lambda s: (tidy[s], _plainness(s))))
            if len(seen) > 1:
                notes.append(f"{listed(list(seen))} are read as one cause, {shown(name)}.")
        for label, name in chosen.items():
            either = [part.strip() for part in re.split(r"/| or ", label)]
            if len(either) > 1 and all(part in chosen for part in either):
                masked = "|".join(chosen[part] for part in either)
                notes.append(
                    f"{shown(name)} is read as a cause of its own. For one of those, write {shown(masked)}."
                )
        return [
            tuple(dict.fromkeys(part if part in self.verbatim else chosen[key(part)] for part in parts))
            for parts in cells
        ]


def _plainness(spelling: str) -> tuple[bool, ...]:
    return unicodedata.is_normalized("NFKC", spelling), not spelling.endswith("."), not spelling.isupper()
