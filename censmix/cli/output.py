"""Results on standard output, everything else on standard error, and files that are safe to write."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from censmix.inference.existence import remedies
from censmix.models.errors import DataError
from censmix.models.output.display import Page, visible
from censmix.validation.check import Check

_WITH_FLAGS = {
    remedies.SUMMARY: "the median and its interval",
    remedies.LEVEL: "the interval",
    remedies.PREDICTION: "the median and the interval",
    remedies.RESTRICTED: "--mean-until T for the mean life up to a time T",
    remedies.RELIABILITY: "--at T for the fraction still working",
    remedies.GEOMETRIC: "--loss squared-log for the geometric mean",
}


def show(*pages: Page) -> None:
    """Print each page, with the command's own remedies in its tables' notes in place of Python's."""
    for page in pages:
        parts = [
            x.assign(note=x["note"].map(_with_flags)) if isinstance(x, pd.DataFrame) and "note" in x else x
            for x in page.parts
        ]
        print(Page(page.title, parts).text(), end="\n\n", flush=True)


def _with_flags(note: Any) -> Any:
    for call, flag in _WITH_FLAGS.items():
        note = note.replace(call, flag) if isinstance(note, str) else note
    return note


def tell(message: str) -> None:
    """Write to standard error, with nothing in the text that a terminal would obey."""
    with contextlib.suppress(BrokenPipeError):
        print(visible(message, "\t"), file=sys.stderr, flush=True)


def show_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(plain(result), indent=2, allow_nan=False), flush=True)


def plain(value: Any) -> Any:
    """The value as strict JSON has it: a table is an object by row, and NaN and infinity are null."""
    if isinstance(value, Check):
        names = ("passed", "status", "verdict", "table", "notes", "methods")
        return plain({name: getattr(value, name) for name in names if hasattr(value, name)})
    if isinstance(value, pd.DataFrame) and value.index.nlevels > 1:
        return plain({name: rows.droplevel(0) for name, rows in value.groupby(level=0, sort=False)})
    if isinstance(value, pd.DataFrame):
        return plain(dict(zip(value.index, value.to_dict("records"), strict=True)))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def check_targets(targets: Mapping[str, Path | None], sources: Sequence[Path]) -> None:
    """Before the work starts, refuse a file that cannot be written or that is needed for something else."""
    taken = [(source, "an input") for source in sources]
    for flag, path in targets.items():
        if path is None:
            continue
        for other, role in taken:
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise DataError(f'{flag} would overwrite "{other}", which is {role}. Name another file.')
        if path.is_dir():
            raise DataError(f'{flag} names the folder "{path}". Name a file.')
        if not path.parent.is_dir():
            raise DataError(f'{flag}: there is no folder "{path.parent}". Make it, or name another.')
        if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise DataError(f'{flag}: you may not write "{path}". Name another file.')
        if path.exists() and path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".toml"):
            raise DataError(f'{flag} would overwrite "{path}", which looks like data. Name another file.')
        taken.append((path, f"the file for {flag}"))
