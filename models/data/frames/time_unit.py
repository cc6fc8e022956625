"""The unit in which a table gives its times."""

import re
from collections.abc import Sequence

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import MISSING, Column, key, text
from censmix.models.data.frames.layout import UNITS, Layout, option, shown
from censmix.models.errors import DataError, quoted

# "hours (x1000)", "million cycles" and "log days" are not hours, cycles and days. "time(s)" may be a plural,
# and "second failure" is an ordinal.
_SCALED = re.compile(
    r"\d|[/%]|times?\(s\)|^second\b|(?<![a-z])(k|m|mn|e|x|kilo|mega|mill?i?|mio|tsd|tens|dozens?|hundreds?|thousands?|"
    r"tausend|[mb]illion\w*|per|log|ln|sqrt|scaled|half|tenths?)(?![a-z])"
)


def for_dates(layout: Layout) -> str:
    """The unit to which dates and durations are converted."""
    unit = names.unit_called(key(layout.unit or "days"))
    if unit not in UNITS:
        raise DataError(
            f"dates and durations cannot be converted to {layout.unit!r}. The choices are {quoted(UNITS)}."
        )
    return str(unit)


def in_name(name: object) -> str | None:
    """The unit that a column's name states, with no multiplier."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text(name)).casefold()
    if _SCALED.search(spaced):
        return None
    parts = names.words(name).split()
    others = [part for part in parts if part in names.TIME_UNITS] + parts[1:][-1:] * (parts[-1:] == ["h"])
    found = {names.unit_called(part) for part in others}
    return names.unit_of(name) or (found.pop() if len(found) == 1 else None)


def in_own_column(spare: Sequence[Column]) -> str | None:
    """The unit in a column of units beside the times, which must be the same in every row."""
    for column in spare:
        if names.words(column.name) in ("unit", "units", "time unit", "uom") and len(column.distinct) <= 12:
            units = [i for i, label in enumerate(column.keys) if names.is_unit(label)]
            for other in [i for i in units if column.keys[i][:1] != column.keys[units[0]][:1]][:1]:
                raise DataError(f"{column.first(other)}, unlike the rows above. Give every time in one unit.")
            found = {names.unit_called(label) for label in column.keys if label not in MISSING}
            if units and len(found) == 1:
                return found.pop()
    return None


def agreed(given: str | None, stated: set[str | None]) -> str | None:
    """The unit that the user gives, which the table must not contradict, or else the one that the table states."""
    found = {unit for unit in stated if unit}
    if given is None:
        return found.pop() if len(found) == 1 else None
    if (meant := names.unit_called(key(given))) and len(found) == 1 and meant not in found:
        raise DataError(
            f"{option('unit', given)} was given, but the table says {shown(found.pop())}, and plain numbers are never "
            "converted. Leave it out, or correct the table."
        )
    return given
