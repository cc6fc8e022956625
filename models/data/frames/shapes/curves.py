"""An estimated curve, whose times would otherwise be taken for failures."""

import numpy as np

from censmix.models.data.frames import names
from censmix.models.data.frames.layout import option, shown
from censmix.models.data.frames.shapes import headings
from censmix.models.data.frames.shapes.table import Table
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

_SURVIVAL = r"surv|survival|surviving|km|kaplan|estimate|reliability|sf|[sr] t"
_OTHER = r"cdf|unreliability|prob\w*|fraction|proportion|percent\w*|pct|cum\w*|incidence|f t|^[srfp]$"


def refuse(table: Table) -> None:
    """Refuse a table of probabilities by age, unless they are only the ranks of its own times."""
    if (
        len(table.index) < 2
        or table.suggested("cause")
        or table.states_outcome(*(column for column in table.free if headings.is_derived(column.name)))
    ):
        return
    for column in table.free:
        title = column.name.replace("(t)", " t")
        survival = headings.mentions(_SURVIVAL, title) and names.words(title) != "km"
        named = survival or "%" in title or headings.mentions(_OTHER, title)
        if not named and len(table.free) > 2:
            continue
        ages = table.ages(column).get("time")
        if ages is None or ages is column or len(table.columns) < 2:
            continue
        if (
            not named
            and names.words(ages.name) != "timeline"
            and str(column.values.iloc[0]) not in ("1", "1.0", "1,0")
        ):
            continue
        bare = type(column)(
            column.name, column.values.map(lambda c: c.rstrip("% ") if isinstance(c, str) else c)
        )
        age, values = table.numbers(ages), table.numbers(bare)
        if age is None or values is None or not ((values >= 0) & (values <= (100 if named else 1))).all():
            continue
        if np.isin(values, (0, 1, 2)).all() or not (
            named or age[0] == 0 or names.words(ages.name) == "timeline"
        ):
            continue
        share = values / (100 if values.max() > 1 else 1)
        steps = np.diff(share[np.argsort(age, kind="stable")])
        restarts = (np.diff(share) <= 0) | (np.diff(age) < 0)  # Several curves, one under the other.
        curve = (
            (steps <= 0).all()
            or (steps >= 0).all()
            or (survival and restarts.all() and (np.diff(age) > 0).mean() > 0.7)
        )
        if curve and steps.any() and not _are_ranks(share, age, exactly=survival):
            raise DataError(
                f"{shown(column.name)} seems to be a survival curve, or its complement. A curve holds no counts, so it "
                "cannot be fitted. Give the units' times, or the numbers at risk and of failures; or, if each row is "
                f"a unit that failed, give {option('ignore', column.name)}."
            )


def _are_ranks(share: Array, age: Array, *, exactly: bool) -> bool:
    """Whether these are the plotting positions of a sample in which every unit failed."""
    size, share = share.size, np.sort(share)
    rank = np.arange(1, size + 1)
    below = np.searchsorted(np.sort(age), np.sort(age), side="right") / size
    positions = [below, np.sort(1 - below), (rank - 0.3) / (size + 0.4), (rank - 0.375) / (size + 0.25)]
    positions += [] if exactly else [rank / (size + 1), (rank - 0.5) / size]
    return age.min() > 0 and any(np.allclose(share, each, rtol=0, atol=0.006) for each in positions)
