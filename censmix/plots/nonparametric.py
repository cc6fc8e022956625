"""What the data say with no model: the estimates of Kaplan and Meier, Turnbull, and Aalen and Johansen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import Rows
from censmix.models.errors import DataError, counted
from censmix.models.numerics.backend import Array
from censmix.plots.turnbull import turnbull


@dataclass(frozen=True, eq=False)
class Steps:
    """A share of failed units that rises from 0 to each ``failed`` somewhere between ``lower`` and ``upper``.

    It is known from ``start`` to ``end``, among the units that outlive ``start``.
    """

    name: str
    lower: Array
    upper: Array
    failed: Array
    start: float
    end: float
    notes: tuple[str, ...] = ()

    def thinned(self, most: int = 1500) -> "Steps":
        """The same to within ``1 / most`` of its height, and exactly the same at the steps that are kept."""
        rises = np.diff(self.failed, prepend=0) > 0
        lower, upper, failed = self.lower[rises], self.upper[rises], self.failed[rises]
        if failed.size > most:
            keep = np.unique(np.searchsorted(failed, np.linspace(0, failed[-1], most)))
            lower = lower[np.append(0, keep[:-1] + 1)] if (lower < upper).any() else lower[keep]
            upper, failed = upper[keep], failed[keep]
        return replace(self, lower=lower, upper=upper, failed=failed)


def timed(data: LifeTest) -> Rows:
    """The rows, if they hold every unit."""
    if not isinstance(data, LifeTest):
        raise DataError(
            f"this plot needs a LifeTest, not a {type(data).__name__}. Use read or LifeTest.from_frame."
        )
    if data.summaries:
        raise DataError(
            "a summary has no failure times, and this plot needs them. Use LifeTest.from_failures, or draw the "
            "fitted curves alone with plots.reliability."
        )
    return data.rows


def last_time(rows: Rows) -> float:
    return float(np.where(np.isinf(rows.upper), rows.lower, rows.upper).max(initial=0))


def _overlapping(rows: Rows) -> bool:
    """Whether anything was seen to happen inside a failure's interval, so that the order of events is unknown."""
    vague = (rows.lower < rows.upper) & np.isfinite(rows.upper)
    if not vague.any():
        return False
    times = np.unique(np.concatenate([rows.lower, rows.upper, rows.entry]))
    spanned = np.searchsorted(times, rows.upper[vague]) - np.searchsorted(times, rows.lower[vague])
    return bool((spanned > 1).any())


class _RiskSets:
    """Failures and units at risk at each time of failure, over the best stretch in which some unit always is."""

    def __init__(self, rows: Rows) -> None:
        dead = np.isfinite(rows.upper)
        leaves = np.where(dead, rows.upper, rows.lower)
        self.rows = rows
        self.notes: list[str] = []
        used = (
            self._largest_connected_period(dead, leaves)
            if rows.entry.any()
            else np.ones(dead.size, dtype=bool)
        )
        entry, count, self.dead = rows.entry[used], rows.count[used], dead & used
        self.start, self.end = float(entry.min()), float(leaves[used].max())
        self.upper, self._place = np.unique(rows.upper[self.dead], return_inverse=True)
        self.lower = self.upper.copy()
        np.minimum.at(self.lower, self._place, rows.lower[self.dead])
        # A unit is at risk after its entry, and at its entry only if that is birth or it failed there and then.
        at_once = (entry == 0) | (entry == rows.upper[used])
        joins = np.where(
            at_once, np.searchsorted(self.upper, entry), np.searchsorted(self.upper, entry, "right")
        )
        quits, size = np.searchsorted(self.upper, leaves[used], "right"), self.upper.size + 1
        self.at_risk = np.cumsum(np.bincount(joins, count, size) - np.bincount(quits, count, size))[:-1]
        self.survival = np.cumprod(1 - self.hazard(self.dead))

    def _largest_connected_period(self, dead: Array, leaves: Array) -> Array:
        rows = self.rows
        watched = dead | (leaves > rows.entry)
        if not watched.any():
            raise DataError("no unit was watched for any time after its entry, so there is nothing to draw.")
        order = np.flatnonzero(watched)[np.argsort(rows.entry[watched], kind="stable")]
        entry, reach = rows.entry[order], np.maximum.accumulate(leaves[order])[:-1]
        handed_on = np.isin(entry[1:], leaves[watched & ~dead]) | (entry[1:] == entry[:-1])
        stretch = np.append(0, np.cumsum((entry[1:] > reach) | ((entry[1:] == reach) & ~handed_on)))
        used = np.zeros(dead.size, dtype=bool)
        used[order[stretch == np.bincount(stretch, rows.count[order]).argmax()]] = True
        if left_out := rows.count[watched & ~used].sum():
            self.notes.append(
                f"At some ages no unit was at risk, so the data's curve leaves out {counted(left_out, 'unit')}."
            )
        return used

    def hazard(self, chosen: Array) -> Array:
        """The share of those at risk that fail at each time, counting only the chosen rows."""
        weights = (self.rows.count * chosen)[self.dead]
        return np.asarray(np.bincount(self._place, weights, self.upper.size) / self.at_risk)

    def steps(self, name: str, failed: Array) -> Steps:
        return Steps(name, self.lower, self.upper, failed, self.start, self.end, tuple(self.notes))


def overall(data: LifeTest) -> Steps:
    """The nonparametric maximum-likelihood estimate of the share that has failed of any cause."""
    return of_rows(timed(data))


def of_rows(rows: Rows) -> Steps:
    if _overlapping(rows):
        if rows.entry.any():
            raise DataError(
                "there is no nonparametric curve here for overlapping intervals together with late entry. "
                "Draw the fitted curve alone with plots.reliability."
            )
        lower, upper, mass = turnbull(rows.lower, rows.upper, rows.count)
        seen = np.isfinite(upper) & (mass > 0)
        return Steps("Turnbull", lower[seen], upper[seen], np.cumsum(mass)[seen], 0.0, last_time(rows))
    sets = _RiskSets(rows)
    return sets.steps("Turnbull" if (rows.kind >= 2).any() else "Kaplan–Meier", 1 - sets.survival)


def by_cause(data: LifeTest, causes: Sequence[str]) -> dict[str, tuple[Steps, Steps]]:
    """Each cause's incidence from the failures that are surely its own, and from all that may be."""
    rows = timed(data)
    if _overlapping(rows):
        raise DataError(
            "the Aalen–Johansen estimate needs the order of events, and these failures' intervals overlap other "
            "observations. Use plots.kaplan_meier, which draws Turnbull's estimate for all causes together."
        )
    sets = _RiskSets(rows)
    owners = [set(causes).intersection(named or causes) for named in rows.cause_sets]
    if not causes or (
        sets.dead.any() and len(causes) > 1 and not any(rows.cause_sets[i] for i in set(rows.code[sets.dead]))
    ):
        raise DataError(
            "no failure has a known cause, so there is no incidence by cause. Use plots.kaplan_meier."
        )
    before = np.append(1, sets.survival)[:-1]

    def curve(counts: list[bool]) -> Steps:
        return sets.steps("Aalen–Johansen", np.cumsum(before * sets.hazard(np.array(counts)[rows.code])))

    return {
        cause: (curve([each == {cause} for each in owners]), curve([cause in each for each in owners]))
        for cause in causes
    }
