"""The rule by which a printed number is judged, and the account of the verdicts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike

import pandas as pd

from censmix.models.errors import counted
from censmix.models.output.display import Displayed, Page
from censmix.models.output.writing import expanded
from censmix.validation.papers import printed
from censmix.validation.studies.tables import markdown_rows, written

COLUMNS = ["paper", "table", "cell", "published", "reproduced", "error", "verdict"]
VERDICTS = ["agrees", "differs", "not comparable"]

ERRORS = 4
"""Among some 4,000 normal differences, chance alone takes one this far about once in four runs."""
MOST_MISSING = 0.01

RULE = (
    f"A cell agrees if |published - reproduced| is at most a unit in its last printed digit plus {ERRORS} errors, "
    "and otherwise differs. The error is the standard error of that difference: it counts both simulations, "
    "numerical error, and the rounding of printed data. A cell is not comparable if it depends on a setting "
    f"that the text does not give, or if more than {MOST_MISSING:.0%} of the replicates have no value."
)
_SETTINGS = (
    "Where a table may follow another setting than its text states, its cells appear under both, "
    'and the second is marked "alternative".'
)


def verdict(published: float, unit: float, reproduced: float, error: float, missing: float = 0.0) -> str:
    """The one rule. It allows a whole ``unit`` of the last digit, since a paper may truncate."""
    if not math.isfinite(reproduced + error) or missing > MOST_MISSING:
        return "not comparable"
    return "agrees" if abs(published - reproduced) <= unit + ERRORS * error else "differs"


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Displayed):
    """The papers' tables beside their reruns, as ``reproduce`` returns them.

    Attributes
    ----------
    seed : int
        The seed that repeats the run.
    quick : bool
        Whether it was a quick run.
    """

    _rows: pd.DataFrame
    seed: int
    quick: bool

    @property
    def cells(self) -> pd.DataFrame:
        """A row for each printed number and setting, as in ``cells.csv``."""
        return self._rows[COLUMNS]

    @property
    def counts(self) -> pd.DataFrame:
        """The number of each verdict, by paper, table and setting."""
        return self._counts("paper", "table", "setting")

    def save(self, folder: str | PathLike[str]) -> None:
        """Write ``cells.csv``, whose published values keep their printed digits, and ``summary.md``.

        Parameters
        ----------
        folder : str or path
            It is made if need be.

        Examples
        --------
        >>> import censmix as cm
        >>> import os, tempfile
        >>> result = cm.papers.reproduce("tahir", quick=True, workers=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(folder)
        ...     sorted(os.listdir(folder))
        ['cells.csv', 'summary.md']
        """
        folder = expanded(folder)
        folder.mkdir(parents=True, exist_ok=True)
        cells = self.cells.assign(published=self._rows["printed"])
        written(cells.to_csv(index=False), folder / "cells.csv")
        written("\n\n".join(self._summary()) + "\n", folder / "summary.md")

    def _counts(self, *keys: str) -> pd.DataFrame:
        tallies = pd.DataFrame({name: self._rows["verdict"] == name for name in VERDICTS})
        return tallies.groupby([self._rows[key] for key in keys], sort=False).sum()

    def _title(self) -> str:
        stated = int((self._rows["setting"] == "stated").sum())
        quick = "A quick run, of each table's smallest n with a twentieth of the replicates"
        return f"{quick if self.quick else 'A full run'}: {stated:,} printed numbers, seed {self.seed}."

    def _page(self) -> Page:
        return Page(self._title(), [self._counts("paper", "setting"), RULE, _SETTINGS])

    def _summary(self) -> Iterator[str]:
        yield from ("# The papers' tables, computed again", self._title(), RULE, _SETTINGS)
        yield (
            "The printed numbers are model-transcribed from machine-extracted texts. "
            "Check a cell against the paper before citing it."
        )
        yield _markdown(self._counts("paper", "setting").reset_index())
        counts = self.counts.reset_index()
        for paper, rows in self._rows.groupby("paper", sort=False):
            settings = printed.settings(str(paper))
            citation = settings["citation"]
            yield f"## {paper}"
            yield f"{', '.join(citation['authors'])}: {citation.get('title') or citation['description']}."
            yield _markdown(counts[counts["paper"] == paper].drop(columns="paper"))
            yield "\n".join(_remarks(settings, rows))
            if len(furthest := _furthest(rows)):
                yield "The furthest cells of each table, of those that agree under no setting:"
                yield _markdown(furthest)


def _remarks(settings: printed.Settings, rows: pd.DataFrame) -> Iterator[str]:
    remarks: dict[str, list[object]] = {}
    for number, table in settings["tables"].items():
        said = []
        if "alternative" in table:
            said.append(f"alternative setting. {table['alternative']['reason']}")
        if "lost" in table:
            said.append(f"not in the text: {', '.join(table['lost'])}.")
        if assumed := {key: value for key, value in table.get("assumed", {}).items() if key != "reason"}:
            listed = "; ".join(f"{key} = {value}".rstrip(".") for key, value in assumed.items())
            said.append(f"assumed: {listed}. {table['assumed']['reason']}")
        missing = rows.loc[(rows["table"] == int(number)) & (rows["missing"] > 0), "missing"]
        if len(missing):
            said.append(
                f"in {counted(len(missing), 'cell')}, up to {missing.max():.2%} of the replicates have no value "
                "(an improper posterior, a moment that does not exist or no maximum) and are left out of the average."
            )
        for remark in said:
            remarks.setdefault(remark, []).append(number)
    for omitted in settings.get("omitted", ()):
        count = f" ({counted(omitted['cells'], 'cell')})" if omitted["cells"] else ""
        remarks[f"left out{count}. {omitted['what']} {omitted['reason']}"] = omitted["tables"]
    for remark, numbers in remarks.items():
        yield f"- Table{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}: {remark}"


def _furthest(rows: pd.DataFrame) -> pd.DataFrame:
    """Each table's three worst cells among those that never agree, under the setting that suits them best."""
    gap = (rows["reproduced"] / rows["published"] - 1).abs()
    rows = rows.assign(gap=gap)[rows["verdict"] != "not comparable"]
    rows = rows.sort_values(["verdict", "gap"]).drop_duplicates(["table", "place"])
    rows = rows[rows["verdict"] == "differs"].sort_values(["table", "gap"], ascending=[True, False])
    rows = rows.groupby("table").head(3)
    return rows[["table", "cell"]].assign(
        published=rows["printed"],
        reproduced=rows["reproduced"].map("{:.6g}".format),
        error=rows["error"].map("{:.2g}".format),
    )


def _markdown(table: pd.DataFrame) -> str:
    return markdown_rows([table.columns, ["---"] * table.shape[1], *table.to_numpy(dtype=object).tolist()])
