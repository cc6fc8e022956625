"""A study's results laid out as the papers lay theirs out, and written as CSV or Markdown."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from itertools import product
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from censmix.models.errors import ModelError, quoted, whole
from censmix.models.numerics.backend import Array
from censmix.models.output.display import literal_frame
from censmix.models.output.latex import one_line, significant
from censmix.models.output.writing import replacing
from censmix.validation.studies.specification import BAYESIAN

type Statistics = str | Sequence[str]
type Target = str | PathLike[str] | None

DEFAULT = ("estimate", "posterior_risk")
CELL = ("design", "allocation", "model", "inference")
COUNTS = ("nonexistent", "refused", "unconverged", "taken_over")
MISSING = "–"


def table(results: xr.Dataset, statistics: Statistics = DEFAULT, *, errors: bool = True) -> pd.DataFrame:
    """A block of rows for each design, model and loss, a row for each statistic, and a column for each target.

    Wherever a statistic leaves replicates out, rows under it count them. Choose rows and columns beforehand
    with ``results.sel``.

    Parameters
    ----------
    results : xarray.Dataset
        What ``study`` returned, or a selection from it.
    statistics : str or list of str
        Names of averages in ``results``. Those of predictions have a column for each future, and so need
        a table of their own.
    errors : bool
        Whether each statistic is followed by its Monte Carlo error.

    Returns
    -------
    DataFrame
        Indexed by the settings and the statistic.

    Examples
    --------
    >>> import censmix as cm
    >>> truth, model = cm.Mixture({"a": cm.Rayleigh(2)}), cm.Mixture({"a": cm.Rayleigh(cm.priors.Flat())})
    >>> results = cm.study(truth, cm.designs.Complete(20), model, replicates=50, seed=1)
    >>> list(table(results, "bias").index.get_level_values("statistic"))
    ['bias', 'bias_error']
    """
    layouts = {name: _layout(name) for name in _statistics(results, statistics)}
    if len(across := {layout.column for layout in layouts.values()}) > 1:
        raise ModelError(
            f"{quoted(layouts)} do not have the same columns. Give those of predictions their own table."
        )
    column = across.pop()
    used = [*CELL, *(dim for dim in ("loss", "level") if any(dim == each.block for each in layouts.values()))]
    needed = [*used, column] if column else used
    if lost := [dim for dim in needed if dim not in results.coords]:
        raise ModelError(
            f"the results have lost {quoted(lost)}, which the table needs. Select without drop=True."
        )
    results = results.expand_dims([dim for dim in needed if dim not in results.dims])
    lines: dict[tuple[Any, ...], Array] = {}
    for place in product(*(range(results.sizes[dim]) for dim in CELL)):
        cell = results.isel(dict(zip(CELL, place, strict=True)))
        blocks: dict[tuple[Any, ...], list[tuple[str, xr.Dataset]]] = {}
        for name, (_, inner, _) in layouts.items():
            for part in (cell.isel({inner: i}) for i in range(cell.sizes[inner])) if inner else [cell]:
                key = tuple(part[dim].item() if dim in (*CELL, inner) else "" for dim in used)
                blocks.setdefault(key, []).append((name, part))
        for key, block in blocks.items():
            lines |= {(*key, label): values.ravel() for label, values in _block(block, errors)}
    heads = results[column].to_numpy().tolist() if column else ["value"]
    values = [np.broadcast_to(line, len(heads)) for line in lines.values()]
    index = pd.MultiIndex.from_tuples(list(lines), names=[*used, "statistic"])
    return literal_frame(
        pd.DataFrame(np.reshape(values, (-1, len(heads))), index, pd.Index(heads, name=column), dtype=float)
    )


class _Layout(NamedTuple):
    kind: str
    """The prefix of the statistic's own counts, if it has them."""
    block: str | None
    column: str | None


def _layout(name: str) -> _Layout:
    """By name, since a selection leaves no trace of which dimensions a variable had."""
    kind = name.split("_")[0]
    if name == "predictive_mean":
        return _Layout(name, None, None)
    if kind in ("credible", "confidence", "predictive"):
        return _Layout(kind, "level", "future" if kind == "predictive" else "target")
    return _Layout(name if kind == "posterior" else "", "loss", "target")


def _statistics(results: xr.Dataset, statistics: Statistics) -> list[str]:
    if not isinstance(results, xr.Dataset) or "refused" not in results:
        raise ModelError(
            "a table is made from the Dataset that study returns, with its counts of replicates."
        )
    offered = [str(name) for name in results.data_vars if f"{name}_error" in results]
    names = list(dict.fromkeys([statistics] if isinstance(statistics, str) else statistics))
    if not names or any(name not in offered for name in names):
        raise ModelError(f"the statistics must be among {quoted(offered)}, not {statistics!r}.")
    return names


def _block(block: Sequence[tuple[str, xr.Dataset]], errors: bool) -> list[tuple[str, Any]]:
    """The rows of one design, model and loss or level: its statistics, and then what they leave out."""
    rows, counts = [], {}
    for name, part in block:
        kind = _layout(name).kind
        if kind and part["inference"].item() not in (("mle",) if kind == "confidence" else BAYESIAN):
            continue
        rows.append((name, part[name].to_numpy()))
        if errors:
            rows.append((f"{name}_error", part[f"{name}_error"].to_numpy()))
        lacking = f"{kind}_nonexistent".lstrip("_")
        counts[lacking] = part[lacking].to_numpy()
    if rows:
        first = block[0][1]  # Results that an earlier release saved have no `taken_over`.
        counts |= {name: first[name].to_numpy() for name in COUNTS[1:] if name in first}
    return rows + [(name, count) for name, count in counts.items() if count.any()]


def to_csv(results: xr.Dataset, path: Target = None, statistics: Statistics = DEFAULT) -> str:
    """``table`` as CSV with every digit, written to ``path`` if one is given.

    A name that a spreadsheet would run as a formula gets an apostrophe in front.

    Parameters
    ----------
    results : xarray.Dataset
        What ``study`` returned, or a selection from it.
    path : str or path, optional
        The file to write.
    statistics : str or list of str
        As in ``table``.

    Returns
    -------
    str
        The text, whether or not it was also written.

    Examples
    --------
    >>> import censmix as cm
    >>> truth, model = cm.Mixture({"a": cm.Rayleigh(2)}), cm.Mixture({"a": cm.Rayleigh(cm.priors.Flat())})
    >>> results = cm.study(truth, cm.designs.Complete(20), model, replicates=50, seed=1)
    >>> to_csv(results).splitlines()[0]
    'design,allocation,model,inference,loss,statistic,scale[a]'
    """

    def text(label: object) -> str:
        return f"'{label}" if re.match(r"\s*[=+\-@]|[\t\r]", str(label)) else str(label)

    frame, file = table(results, statistics), io.StringIO()
    writer = csv.writer(file, lineterminator="\r\n")
    writer.writerow(map(text, [*frame.index.names, *frame.columns]))
    for key, line in zip(frame.index, frame.to_numpy().tolist(), strict=True):
        numbers = ("" if math.isnan(x) else int(x) if key[-1].endswith(COUNTS) else x for x in line)
        writer.writerow([*map(text, key), *numbers])
    return written(file.getvalue(), path)


def to_markdown(
    results: xr.Dataset,
    path: Target = None,
    statistics: Statistics = DEFAULT,
    *,
    digits: int = 5,
    errors: bool = True,
) -> str:
    """``table`` as Markdown, with errors in parentheses, written to ``path`` if one is given.

    Parameters
    ----------
    results : xarray.Dataset
        What ``study`` returned, or a selection from it.
    path : str or path, optional
        The file to write.
    statistics : str or list of str
        As in ``table``.
    digits : int
        How many significant digits to show.
    errors : bool
        Whether to show the Monte Carlo errors.

    Returns
    -------
    str
        The text, whether or not it was also written.

    Examples
    --------
    >>> import censmix as cm
    >>> truth, model = cm.Mixture({"a": cm.Rayleigh(2)}), cm.Mixture({"a": cm.Rayleigh(cm.priors.Flat())})
    >>> results = cm.study(truth, cm.designs.Complete(20), model, replicates=50, seed=1)
    >>> print(to_markdown(results).splitlines()[3])
    | :-- | :-- | --: |
    """
    caption, head, body, labels = _printed(results, statistics, digits, errors)
    rule = [":--"] * labels + ["--:"] * (len(head) - labels)
    rows = [[*map(_markdown, row[:labels]), *row[labels:]] for row in body]
    return written(f"{_markdown(caption)}\n\n{markdown_rows([map(_markdown, head), rule, *rows])}\n", path)


def markdown_rows(rows: Iterable[Iterable[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def captioned(results: xr.Dataset, frame: pd.DataFrame, errors: bool) -> tuple[str, pd.DataFrame]:
    """A caption with the settings that all of a table's rows share, and each row's other settings."""
    keys = frame.index.to_frame(index=False).astype(str)
    shared = [
        name
        for name in ("allocation", "model", "inference", "loss", "level")
        if name in keys and keys[name].nunique() == 1
    ]
    caption = f"Averages over {results.attrs['replicates']} replicates"
    caption += ", with Monte Carlo errors in parentheses" if errors else ""
    caption += "".join(f"; {name}: {keys[name].iloc[0]}" for name in shared) + "."
    return caption, keys.drop(columns=shared)


def _printed(
    results: xr.Dataset, statistics: Statistics, digits: int, errors: bool
) -> tuple[str, list[str], list[list[str]], int]:
    """A caption with what all rows share, the headings, the rows, and how many columns hold labels."""
    frame, digits = table(results, statistics), whole(digits, "digits")
    (caption, keys), numbers = captioned(results, frame, errors), frame.to_numpy()
    body: list[list[str]] = []
    above: list[str] = []
    for i, (*key, name) in enumerate(keys.to_numpy().tolist()):
        if name.endswith("_error"):
            continue
        if name.endswith(COUNTS):
            cells = [f"{x:.0f}" for x in numbers[i]]
        else:
            pairs = zip(numbers[i], numbers[i + 1], strict=True)
            cells = [_number(x, error if errors else math.nan, digits) for x, error in pairs]
        fresh = [label if key[: j + 1] != above[: j + 1] else "" for j, label in enumerate(key)]
        body.append([*fresh, name.replace("_", " "), *cells])
        above = key
    return caption, [*map(str, keys.columns), *map(str, frame.columns)], body, len(keys.columns)


def _number(value: float, error: float, digits: int) -> str:
    if math.isnan(value):
        return MISSING
    shown = significant(value, digits)
    return shown if math.isnan(error) else f"{shown} ({float(f'{error:.2g}'):g})"


def _markdown(text: str) -> str:
    # Entities, since not every dialect honours a backslash before these.
    text = re.sub(r"[&<>|$~]", lambda found: f"&#{ord(found[0])};", one_line(text))
    return re.sub(r"[\\`*_\[\]{}!]", lambda found: f"\\{found[0]}", text)


def written(text: str, path: Target) -> str:
    if path is not None:
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8", newline="")
    return text
