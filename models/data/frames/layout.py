"""What the user says about a table."""

import re
import shlex
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from censmix.models.errors import DataError, quoted

OUTCOMES = ("failure", "survivor", "left", "interval")
UNITS = {
    "seconds": pd.Timedelta(seconds=1),
    "minutes": pd.Timedelta(minutes=1),
    "hours": pd.Timedelta(hours=1),
    "days": pd.Timedelta(days=1),
    "weeks": pd.Timedelta(weeks=1),
    "months": pd.Timedelta(days=365.25 / 12),
    "years": pd.Timedelta(days=365.25),
}
TABLES = ("plain", "counts", "at-risk", "inspected-once", "times", "surpyval", "warranty")
ROLES = ("time", "cause", "failed", "censored", "status", "count", "lower", "upper", "entry", "start", "end")


@dataclass(frozen=True)
class Layout:
    """The options of ``LifeTest.from_frame``, which documents them."""

    named: Mapping[str, Hashable] = field(default_factory=dict)
    """The column that was named for each role."""
    ignore: Sequence[Hashable] = ()
    codes: Mapping[Any, str] = field(default_factory=dict)
    survivor_causes: str | None = None
    decimal: str | None = None
    unit: str | None = None
    date_order: str | None = None
    as_of: Any = None
    table: str | None = None
    covariates: Sequence[Hashable] = ()

    @classmethod
    def of(cls, **options: Any) -> "Layout":
        given = {name: value for name, value in options.items() if value is not None}
        named = {role: given.pop(role) for role in ROLES if role in given}
        if extra := [name for name in given if name == "named" or name not in cls.__dataclass_fields__]:
            raise TypeError(f"there is no option {quoted(extra)}. See LifeTest.from_frame for the options.")
        for name in ("ignore", "covariates"):
            value = given.get(name, ())
            given[name] = tuple(value) if pd.api.types.is_list_like(value) else (value,)
        return cls(named, **given)

    def __post_init__(self) -> None:
        check_unit(self.unit)
        choices = {
            "survivor_causes": ("known", "ignore"),
            "decimal": (".", ","),
            "date_order": ("dmy", "mdy"),
            "table": TABLES,
        }
        for name, allowed in choices.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise DataError(f"{name} cannot be {value!r}. The choices are {quoted(allowed)}.")
        if not isinstance(self.codes, Mapping) or any(value not in OUTCOMES for value in self.codes.values()):
            raise DataError(
                f"codes must give each code one of the meanings {quoted(OUTCOMES)}, "
                f"as in {option('codes', {'2': 'failure', '1': 'survivor'})}, not {self.codes!r}."
            )
        both = [role for role in ("failed", "censored", "status") if role in self.named]
        if len(both) > 1 and (self.table in (None, "plain") or "status" in both):
            raise DataError(f"{quoted(both)} each name the column of status. Give only one of them.")


def check_unit(unit: object) -> None:
    if unit is not None and not (isinstance(unit, str) and unit.strip() and unit.isprintable()):
        raise DataError(f'unit must be the name of a unit of time, such as "hours", not {unit!r}.')


def option(name: str, value: str | int | Mapping[str, str]) -> str:
    """A remedy, as it is written in Python and on the command line."""
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, Mapping):
        python = ", ".join(f'{shown(code)}: "{meaning}"' for code, meaning in value.items())
        words = " ".join(f"--code {shlex.quote(f'{code}={meaning}')}" for code, meaning in value.items())
        return f"{name}={{{python}}} ({words})"
    if isinstance(value, int):
        return f"{name}={value} ({flag} {value})"
    return f"{name}={shown(value)} ({flag} {shlex.quote(shown(value)[1:-1])})"


def shown(value: object) -> str:
    """A user's text in a message: quoted, short, and with nothing in it that a terminal would obey."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], str(value))
    return f'"{text if len(text) <= 60 else text[:57] + "..."}"'


def listed(values: Sequence[object], most: int = 12) -> str:
    """Several of the user's texts in a message."""
    if len(values) > most:
        return f"{', '.join(map(shown, values[:most]))} and {len(values) - most} more"
    return quoted(shown(value)[1:-1] for value in values)
