"""The data that a file and its flags stand for."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import censmix
from censmix.cli.arguments import DATES, READING
from censmix.cli.output import show, tell
from censmix.models.data.frames.cells import key
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import DataError, DataWarning
from censmix.models.output.display import Alert, Page


def data_from(options: Namespace, covariates: list[str]) -> tuple[LifeTest, list[str]]:
    """Read the file and say how it was understood. Returns the data, and the doubts about that reading."""
    with _data_warnings() as doubts:
        data = _read(options, covariates)
    if not options.json:
        show(Page(f"Data: {data.describe()}", data.notes))
    elif not options.quiet:
        tell(repr(data))
    return replace(data, notes=tuple(Alert(note) if note in doubts else note for note in data.notes)), doubts


def about_data(data: LifeTest) -> dict[str, Any]:
    """What opens the JSON of every command that reads a file."""
    names = ("n", "failures", "survivors", "stop", "unit", "notes")
    return {"version": version("censmix"), "data": {name: getattr(data, name) for name in names}}


@contextmanager
def _data_warnings() -> Iterator[list[str]]:
    """Collect each ``DataWarning``, and tell it at once in plain words. Other warnings go their usual way."""
    found: list[str] = []
    usual = warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, DataWarning):
            usual(message, category, *where, **more)
        elif str(message) not in found:
            found.append(str(message))
            tell(f"censmix: warning: {message}")

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = collect
        yield found


def _read(options: Namespace, covariates: list[str]) -> LifeTest:
    given = {name: getattr(options, name) for name in (*READING, *DATES)}
    meanings = {key(code): meaning for code, meaning in options.code}
    if any(meanings[key(code)] != meaning for code, meaning in options.code):
        raise DataError("--code gives one code two meanings. Give each code once.")
    source = sys.stdin.buffer if str(options.file) == "-" else options.file
    if options.ignore_causes:
        given["survivor_causes"] = "ignore"
    data = censmix.read(source, codes=dict(options.code), covariates=covariates, **given)
    if options.rounded is not None:
        data = data.as_intervals(options.rounded, options.rounding or "nearest")
    elif options.rounding:
        raise DataError("--rounding needs --rounded STEP, the unit to which the times were rounded.")
    if options.ignore_causes:
        return replace(data.without_causes(), notes=(*data.notes, "The causes are ignored."))
    return data
