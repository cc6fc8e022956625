"""A study's results, or any DataFrame, as a table for a paper, with symbols in place of labels."""

import re
from collections import Counter
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from censmix.models.errors import ModelError, positive, whole
from censmix.models.output.latex import GREEK, Entry, TableRow, escaped, typeset
from censmix.models.structures.model import Model
from censmix.validation.studies.specification import target_parts
from censmix.validation.studies.tables import COUNTS, DEFAULT, Statistics, Target, captioned, table, written

SYMBOLS = {
    "scale": r"\theta",
    "shape": r"\beta",
    "rate": r"\lambda",
    "threshold": r"\gamma",
    "tail": r"\kappa",
    "weight": r"\pi",
    "reliability": "R",
}
ERROR_DIGITS = 2


def to_latex(
    results: xr.Dataset | pd.DataFrame,
    path: Target = None,
    statistics: Statistics = DEFAULT,
    *,
    digits: int = 5,
    errors: bool = True,
    symbols: Mapping[str, str] | None = None,
    model: Model | None = None,
    caption: str | None = None,
    label: str | None = None,
    width: float = 345,
) -> str:
    r"""A study's ``table``, or a DataFrame, in LaTeX, written to ``path`` if one is given.

    The document needs ``\usepackage{booktabs, siunitx, longtable}``, and a comment above the table says so.
    Numbers are aligned on the decimal point. A long table runs over pages, and a wide one is set in parts.

    Parameters
    ----------
    results : xarray.Dataset or DataFrame
        What ``study`` returned or a selection from it, or a table such as ``posterior.estimate()``.
    path : str or path, optional
        The file to write.
    statistics : str or list of str
        For a study, as in ``table``.
    digits : int
        How many significant digits to show. Errors have two.
    errors : bool
        Whether to show the Monte Carlo errors: in parentheses under a study's averages, and in a DataFrame's
        columns ``error`` and ``*_error``.
    symbols : dict, optional
        LaTeX mathematics by a parameter's name (``{"scale": r"\sigma"}``), which gets the cause as a subscript,
        or by a whole label or heading (``{"weight[a]": "p"}``). These alone are not escaped.
    model : Mixture or CompetingRisks, optional
        The model whose labels a DataFrame has. Without it they are printed as text.
    caption : str, optional
        Text for the caption. A study's own account of its replicates and settings follows it.
    label : str, optional
        The key for ``\ref``.
    width : float
        The width of the document's text in points, as ``\the\textwidth`` prints it.

    Returns
    -------
    str
        The text, whether or not it was also written.

    Examples
    --------
    >>> import censmix as cm
    >>> truth, model = cm.Mixture({"a": cm.Rayleigh(2)}), cm.Mixture({"a": cm.Rayleigh(cm.priors.Flat())})
    >>> results = cm.study(truth, cm.designs.Complete(20), model, replicates=50, seed=1)
    >>> print(to_latex(results, symbols={"scale": r"\sigma"}).splitlines()[10])
    design & statistic & {$\sigma_{\text{a}}$} \\
    """
    digits, width = whole(digits, "digits"), positive(width, "the width")
    if not (label is None or (isinstance(label, str) and re.fullmatch(r"[\w:./-]+", label, re.ASCII))):
        raise ModelError(f'a label has letters, digits and ":./-_" only, as in "tab:bias", not {label!r}.')
    if not isinstance(model, Model | None):
        raise ModelError(
            f"model must be a Mixture or CompetingRisks, such as posterior.model, not {model!r}."
        )
    parts = target_parts([] if model is None else [model])
    if isinstance(results, xr.Dataset) and "target_of" in results.coords:
        targets, names, owners = (
            np.ravel(results[c]).tolist() for c in ("target", "target_name", "target_of")
        )
        parts |= dict(zip(targets, zip(names, owners, strict=True), strict=True))
    notation = _Notation(parts, {} if symbols is None else symbols)
    if isinstance(results, pd.DataFrame):
        account, (heads, rows, stubs) = "", _frame(results, notation, digits, errors)
    else:
        frame = table(results, statistics)
        account, keys = captioned(results, frame, errors)
        heads, rows, stubs = _study(frame, keys, notation, digits, errors)
    if not rows or len(heads) == stubs:
        raise ModelError(
            "the table would be empty. Choose rows, columns or statistics that these results have."
        )
    sentences = [escaped(str(caption or "")), escaped(account), notation.legend()]
    return written(typeset(heads, rows, stubs, " ".join(filter(None, sentences)), label, width), path)


class _Notation:
    """Turns labels into symbols, and remembers which it has used."""

    def __init__(self, parts: Mapping[str, tuple[str, str]], given: Mapping[str, str]) -> None:
        if not isinstance(given, Mapping) or not all(
            isinstance(s, str) and s.strip("$ ") for s in given.values()
        ):
            raise ModelError(
                rf'symbols must be a dict of LaTeX, such as {{"scale": r"\sigma"}}, not {given!r}.'
            )
        self.parts, self.given = parts, {name: symbol.strip("$ ") for name, symbol in given.items()}
        if broken := [name for name, symbol in given.items() if not symbol.isprintable()]:
            raise ModelError(
                rf'the symbol for {broken[0]!r} has a control character. Write r"\theta", with the r.'
            )
        usual = SYMBOLS | GREEK | self.given
        chosen = {name: usual[name] for name, _ in parts.values() if name in usual}
        # Two parameters never share a letter unless the user says so: the one that would borrow it is spelt out.
        uses = Counter((chosen | self.given).values())
        self.letters = {name: s for name, s in chosen.items() if uses[s] == 1 or name in self.given}
        self.used: dict[str, str] = {}

    def __call__(self, key: object) -> Entry:
        label = str(key)
        if label in self.given:
            return Entry(f"${self.given[label]}$", len(re.sub(r"\\[a-zA-Z]+", "x", self.given[label])))
        if label not in self.parts:
            return Entry.text(label)
        name, owner = self.parts[label]
        letter, length = rf"\text{{{escaped(name)}}}", len(name)
        if name in self.letters:
            letter, length = self.letters[name], 2
            self.used[name] = letter
        if name == "reliability":
            return Entry(rf"${letter}(\text{{{escaped(owner)}}})$", length + 2 + len(owner))
        letter = f"{{{letter}}}" if "_" in letter else letter
        return Entry(rf"${letter}_{{\text{{{escaped(owner)}}}}}$", length + 0.85 * Entry.text(owner).length)

    def legend(self) -> str:
        meanings = [f"${s}$ is the {escaped(name)}" for name, s in self.used.items() if GREEK.get(name) != s]
        return f"Here {', '.join(meanings)}." if meanings else ""


def _study(
    frame: pd.DataFrame, keys: pd.DataFrame, notation: _Notation, digits: int, errors: bool
) -> tuple[list[Entry], list[TableRow], int]:
    """The innermost setting has a column, and the others head the blocks, which leaves the width to the numbers."""
    *outer, inner, _ = map(str, keys.columns)
    rows: list[TableRow] = []
    above: list[str] = []
    for (*key, name), numbers in zip(keys.to_numpy().tolist(), frame.to_numpy().tolist(), strict=True):
        error, fresh = name.endswith("_error"), key != above
        if error and (not errors or np.isnan(numbers).all()):
            continue
        shown = None if name.endswith(COUNTS) else ERROR_DIGITS if error else digits
        stub = [
            notation(key[-1]) if fresh else Entry(),
            Entry() if error else notation(name.replace("_", " ")),
        ]
        settings = (
            value if dim == "design" else f"{dim}: {value}" for dim, value in zip(outer, key, strict=False)
        )
        heading = "; ".join(settings) if key[:-1] != above[:-1] else ""
        entries = [*stub, *(Entry.number(x, shown, error=error) for x in numbers)]
        rows.append(TableRow(entries, heading, attached=not fresh, spaced=fresh))
        above = key
    return [*map(notation, [inner, "statistic", *frame.columns])], rows, 2


def _frame(
    frame: pd.DataFrame, notation: _Notation, digits: int, errors: bool
) -> tuple[list[Entry], list[TableRow], int]:
    def entry(value: Any, digits: int) -> Entry:
        if isinstance(value, bool | np.bool_):
            return Entry.text("yes" if value else "no")
        if isinstance(value, Real):
            return Entry.number(value, None if isinstance(value, Integral) else digits)  # type: ignore[arg-type]
        return Entry.number(np.nan, None) if value is None or value is pd.NA else notation(value)

    heads = [notation("" if name is None else name) for name in frame.index.names]
    columns = [[*map(notation, frame.index.get_level_values(i))] for i in range(frame.index.nlevels)]
    for key, column in frame.items():
        name, values = " ".join(map(str, key)) if isinstance(key, tuple) else str(key), column.tolist()
        error = name == "error" or name.endswith("_error")
        if (errors or not error) and not all(isinstance(value, str) and not value for value in values):
            heads.append(notation(name))
            columns.append([entry(value, ERROR_DIGITS if error else digits) for value in values])
    return heads, [TableRow(entries) for entries in zip(*columns, strict=True)], frame.index.nlevels
