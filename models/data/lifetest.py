"""The data of a life test."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censmix.models.data.failures import Failures, reported
from censmix.models.data.frames.alignment import aligned, as_frame
from censmix.models.data.frames.cells import key
from censmix.models.data.frames.covariates import WRITTEN
from censmix.models.data.frames.interpretation import Interpretation, interpret
from censmix.models.data.frames.layout import Layout, check_unit
from censmix.models.data.rows import Group, Kind, Rows, cause_name, cause_names, numbers
from censmix.models.errors import DataError, counted, finite, positive, quoted, whole
from censmix.models.numerics.backend import Array
from censmix.models.output.display import Displayed, Page, literal_frame


@dataclass(frozen=True, eq=False, repr=False)
class LifeTest(Displayed):
    """A life test holds what was seen of the units on test. Build one with a ``from_`` method or ``censmix.read``.

    The arguments of the constructor, which those call, are also its attributes.

    Parameters
    ----------
    rows : Rows
        The bounds on the lifetime, the count and the possible causes of each row.
    causes : tuple of str
        The causes that the data name, in order of appearance.
    summaries : mapping of str to Failures
        The failures that are known only by their count and sums.
    stop : float, optional
        The time at which the whole test ended, if it ended at one time.
    stopped_by : {"time", "failures"}, optional
        Whether the test was of type I or type II, where the source says which.
    notes : tuple of str, optional
        What was understood or assumed in reading the data.
    unit : str, optional
        The name of the unit of time, which tables and axes show. It changes no number.

    Examples
    --------
    >>> data = LifeTest.from_failures({"seal": [3, 7], "bearing": [12]}, n=10, stop=15)
    >>> data.n, data.failures, data.survivors
    (10, {'seal': 2, 'bearing': 1}, 7)
    """

    rows: Rows
    causes: tuple[str, ...]
    summaries: Mapping[str, Failures]
    """Failures that are known only by their count and sums."""
    stop: float | None = None
    stopped_by: Literal["time", "failures"] | None = None
    """``"time"`` for type I and ``"failures"`` for type II, where the source says which."""
    notes: tuple[str, ...] = ()
    unit: str | None = None

    def __post_init__(self) -> None:
        check_unit(self.unit)
        if self.n == 0:
            raise DataError("the life test has no units. Give at least one failure or survivor.")

    @classmethod
    def from_failures(
        cls,
        failures: Mapping[Any, ArrayLike],
        n: int | None = None,
        stop: float | None = None,
        *,
        unit: str | None = None,
    ) -> "LifeTest":
        """Build a complete, type-I or type-II test from each cause's failure times.

        Parameters
        ----------
        failures : mapping of str to array_like
            Failure times by cause. A cause may have none.
        n : int, optional
            The number of units on test. Without it, and without ``stop``, every unit failed.
        stop : float, optional
            When the test ended (type I). Without it, it ended at the last failure (type II).
        unit : str, optional
            The name of the unit of time, such as ``"hours"``, for tables and axes.

        Returns
        -------
        LifeTest
            The failures, and the other units as survivors at the end of the test.

        Examples
        --------
        >>> LifeTest.from_failures({"seal": [3, 7], "bearing": [12]}, n=10, stop=15)
        LifeTest: 10 units, 3 failures (seal 2, bearing 1), 7 survivors at 15
        """
        causes = cause_names(failures, "failures")
        times = [
            numbers(values, f'the failure times of "{cause}"')
            for cause, values in zip(causes, failures.values(), strict=True)
        ]
        sizes = [values.size for values in times]
        if n is None and stop is not None:
            raise DataError(
                "stop was given without n. Give n, the number of units on test, survivors included."
            )
        survivors = _survivors(sum(sizes) if n is None else n, sum(sizes))
        stop = None if stop is None else positive(stop, "stop", DataError)
        for cause, values in zip(causes, times, strict=True):
            for i in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
                raise DataError(
                    f'failure {i + 1} of "{cause}" is at {values[i]:g}. A time must be finite and not negative.'
                )
            if stop is not None and values.size and values.max() > stop:
                raise DataError(
                    f'"{cause}" has a failure at {values.max()}, after the test stopped at {stop}. '
                    "Correct the time or stop, or count that unit among the survivors."
                )
        lower = np.concatenate([*times, []])
        if stop is None and not lower.size:
            raise DataError(
                "there are no failures, so the test cannot have ended at the last one. Give stop."
            )
        end = float(lower.max()) if stop is None else stop
        rows = Rows.checked(
            lower=np.append(lower, end),
            upper=np.append(lower, np.inf),
            count=np.append(np.ones(lower.size), survivors),
            code=np.repeat(np.arange(len(causes) + 1), [*sizes, 1]),
            cause_sets=(*((cause,) for cause in causes), ()),
        )
        return cls(rows, causes, {}, end, "failures" if stop is None else "time", unit=unit)

    @classmethod
    def from_summary(
        cls,
        *,
        n: int,
        failures: Mapping[Any, int],
        stop: float | None = None,
        sum_squares: Mapping[Any, float] | None = None,
        sums: Mapping[Any, float] | None = None,
        unit: str | None = None,
    ) -> "LifeTest":
        """Build a test as papers report it, from each cause's number of failures with ``Σt²``, ``Σt`` or both.

        Families other than the Rayleigh, the half-normal and the exponential need the times themselves.

        Parameters
        ----------
        n : int
            The number of units on test.
        failures : mapping of str to int
            The number of failures by cause.
        stop : float, optional
            When the test ended. It may be left out only if every unit failed.
        sum_squares : mapping of str to float, optional
            ``Σt²`` by cause, which Rayleigh and half-normal components need.
        sums : mapping of str to float, optional
            ``Σt`` by cause, which exponential components need.
        unit : str, optional
            The name of the unit of time, such as ``"hours"``, for tables and axes.

        Returns
        -------
        LifeTest
            A test that holds the sums in place of the failure times.

        Examples
        --------
        >>> LifeTest.from_summary(n=72, stop=2, failures={"a": 26, "b": 37}, sum_squares={"a": 16.3, "b": 25.8})
        LifeTest: 72 units, 63 failures (a 26, b 37), 9 survivors at 2
        """
        causes = cause_names(failures, "failures")
        stop = None if stop is None else positive(stop, "stop", DataError)
        totals = [_by_cause(sums, "sums", causes), _by_cause(sum_squares, "sum_squares", causes)]
        summaries = {
            cause: reported(cause, count, totals[0].get(cause), totals[1].get(cause), stop)
            for cause, count in zip(causes, failures.values(), strict=True)
        }
        survivors = _survivors(n, sum(summary.count for summary in summaries.values()))
        if survivors and stop is None:
            raise DataError(
                f"there are {counted(survivors, 'survivor')}. Give stop, the time when the test ended."
            )
        rows = Rows.checked(
            lower=[stop or 0.0], upper=[np.inf], count=[survivors], code=[0], cause_sets=((),)
        )
        failed = {cause: summary for cause, summary in summaries.items() if summary.count}
        return cls(rows, causes, failed, stop, "time" if stop else None, unit=unit)

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        cause: Iterable[Any] | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        causes: Sequence[str] = (),
        covariates: pd.DataFrame | Mapping[str, Any] | None = None,
        unit: str | None = None,
    ) -> "LifeTest":
        """Build a test of any mix of observations from bounds on each lifetime. Series are matched by index.

        Parameters
        ----------
        lower, upper : array_like
            Equal for a failure at that time; ``upper`` is inf for a survivor; ``lower`` is 0 for a unit
            found failed at ``upper``; otherwise the unit failed between the two.
        cause : iterable, optional
            For each row a name, several names (``"a|b"`` or a tuple) if it is masked, or ``None`` if it
            is unknown. On a survivor's row it is that unit's known subpopulation.
        count : array_like, optional
            The number of units in each row.
        entry : array_like, optional
            The age at which each unit came under observation. Units that failed earlier were never seen.
        causes : sequence of str, optional
            Causes to list first, whether or not a row names them.
        covariates : DataFrame or dict, optional
            Columns with a value for each row, for a ``Regression``.
        unit : str, optional
            The name of the unit of time, such as ``"hours"``, for tables and axes.

        Returns
        -------
        LifeTest
            The units that the rows describe.

        Examples
        --------
        >>> LifeTest.from_intervals([0, 5, 9], [5, 9, float("inf")], cause=["a", "a|b", None], count=[2, 3, 4])
        LifeTest: 9 units, 5 failures (a 2, b 0, a|b 3; 2 left-censored, 3 interval-censored), 4 survivors at 9
        """
        given = {"lower": lower, "upper": upper, "cause": cause, "count": count, "entry": entry}
        extra = (
            {}
            if covariates is None
            else {f'the covariate "{name}"': column for name, column in covariates.items()}
        )
        columns = aligned(given | extra)
        for label in extra:
            if (size := len(pd.Series(columns[label]))) != np.size(lower):
                raise DataError(
                    f"there are {np.size(lower)} times but {size} values of {label}. Give one for each row."
                )
        frame = pd.DataFrame(
            {
                str(name): pd.Series(columns.pop(label)).reset_index(drop=True)
                for name, label in zip(() if covariates is None else covariates, extra, strict=True)
            }
        )
        rows = Rows.from_columns(**columns, covariates=frame if extra else None)
        return replace(cls.from_rows(rows, causes), unit=unit)

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame | Mapping[Any, Any],
        *,
        time: Hashable = None,
        cause: Hashable = None,
        failed: Hashable = None,
        count: Hashable = None,
        **options: Any,
    ) -> "LifeTest":
        """Build a test from a table with a row per unit or group.

        Columns with the usual names need no arguments. What could be read in two ways is a ``DataError``.

        Parameters
        ----------
        frame : DataFrame or dict
            A DataFrame, or a dict of columns, whose Series are matched by index.
        time, cause, count : column name, optional
            The columns of the lifetimes, of the causes and of the number of units in each row.
        failed : column name, optional
            The column in which 1 or yes is a failure.
        **options : dict, optional
            Any of those under Other Parameters.

        Returns
        -------
        LifeTest
            The test. Its ``notes`` say how the table was understood.

        Other Parameters
        ----------------
        lower, upper, start, end : column name
            In place of ``time``, the columns of bounds on the lifetime, or of the dates of its start and end.
        entry : column name
            The column of the ages at which units came under observation.
        censored, status : column name
            In place of ``failed``, the column in which 1 or yes is a survivor, or a column of other codes.
        codes : mapping
            Each code's meaning: ``"failure"``, ``"survivor"``, ``"left"`` or ``"interval"``.
        survivor_causes : {"known", "ignore"}
            ``"known"`` takes a cause on a survivor's row as its subpopulation; ``"ignore"`` drops it.
        table : str
            The kind of table, where it does not show: ``"plain"`` (a row per unit or group), ``"counts"`` (a life
            table), ``"at-risk"``, ``"inspected-once"``, ``"times"`` (failures and survivors side by side),
            ``"surpyval"`` or ``"warranty"``. In a table of counts, ``failed``, ``censored`` and ``count`` name the
            columns that count failures, survivors and all the units of a row.
        ignore : sequence of column names
            Columns to leave out.
        covariates : sequence of column names
            Columns to keep for a ``Regression``, as numbers or categories. They take no other role.
        decimal, date_order : str
            ``"."`` or ``","``, and ``"dmy"`` or ``"mdy"``, where the cells do not settle it.
        unit : str
            The unit of time. Dates and timedeltas are converted to it, and to ``"days"`` by default. Plain numbers
            are never converted: it names their unit, where the column's name or its cells do not.
        as_of : date or str
            The end date of units that have none.

        Examples
        --------
        >>> LifeTest.from_frame({"Hours": [3, 7, 15], "Mode": ["seal", "shaft", None], "Qty": [1, 2, 7]})
        LifeTest: 10 units, 3 failures (seal 1, shaft 2), 7 survivors at 15 hours
        Columns: time from "Hours", cause from "Mode", count from "Qty".
        A row whose "Mode" is empty is a survivor: 3 failures, 7 survivors.
        """
        layout = Layout.of(time=time, cause=cause, failed=failed, count=count, **options)
        return interpreted(interpret(as_frame(frame), layout))

    @classmethod
    def from_rows(cls, rows: Rows, causes: Sequence[str] = (), notes: Sequence[str] = ()) -> "LifeTest":
        """Build a test from rows that are already checked, as readers and designs do.

        Parameters
        ----------
        rows : Rows
            The observations.
        causes : sequence of str, optional
            Causes to list first, whether or not a row names them.
        notes : sequence of str, optional
            What was understood or assumed in reading the data.

        Returns
        -------
        LifeTest
            The test, with ``causes`` and ``stop`` worked out from the rows.

        Examples
        --------
        >>> data = LifeTest.from_failures({"seal": [3, 7], "bearing": [12]}, n=10, stop=15)
        >>> LifeTest.from_rows(data.rows, causes=["shaft"]).causes
        ('shaft', 'seal', 'bearing')
        """
        named = (cause for code in pd.unique(rows.code) for cause in rows.cause_sets[code])
        alive = np.isinf(rows.upper)
        times = rows.lower[alive & (rows.lower > 0)]
        one_stop = times.size and times.min() == times.max() >= rows.upper[~alive].max(initial=0)
        listed = tuple(dict.fromkeys([*map(cause_name, causes), *named]))
        return cls(rows, listed, {}, float(times[0]) if one_stop else None, notes=tuple(notes))

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """The observations, merged by kind and by the causes that they may have."""
        empty = np.empty(0)
        summaries = (
            Group("exact", (cause,), empty, empty, empty, given) for cause, given in self.summaries.items()
        )
        return (*self.rows.groups, *summaries)

    def _units(self, *kinds: Kind) -> int:
        return int(sum(group.size for group in self.groups if group.kind in kinds))

    @property
    def n(self) -> int:
        """The number of units."""
        return self._units("exact", "left", "interval", "right")

    @property
    def covariates(self) -> pd.DataFrame:
        """The covariates of each row of ``to_frame()``. There are no columns if none were given."""
        given = self.rows.covariates
        return pd.DataFrame(index=range(self.rows.count.size)) if given is None else given.copy()

    @property
    def survivors(self) -> int:
        """The number of units that were still working when last seen."""
        return self._units("right")

    @property
    def failures(self) -> dict[str, int]:
        """The number of failures by cause. Masked ones are under ``"a|b"`` and unknown ones under ``""``."""
        counts = dict.fromkeys(self.causes, 0)
        for group in self.groups:
            if group.failed:
                name = "|".join(group.causes)
                counts[name] = counts.get(name, 0) + int(group.size)
        return counts

    def times(self, cause: Any) -> Array:
        """List the exact failure times of one cause.

        Parameters
        ----------
        cause : str
            One of ``causes``.

        Returns
        -------
        ndarray
            The times in order, one for each unit.

        Examples
        --------
        >>> data = LifeTest.from_failures({"seal": [3, 7], "bearing": [12]}, n=10, stop=15)
        >>> data.times("seal").tolist()
        [3.0, 7.0]
        """
        failures = self._exact(cause)
        if failures.times is None or failures.counts is None:
            raise DataError(f'the data hold only the sums of "{cause}". Use sums or sum_squares.')
        return np.repeat(failures.times, failures.counts.astype(np.intp))

    @property
    def sums(self) -> dict[str, float]:
        """``Σt`` over each cause's exact failure times, unless a summary leaves it out."""
        return {cause: total for cause in self.causes if (total := self._exact(cause).sum) is not None}

    @property
    def sum_squares(self) -> dict[str, float]:
        """``Σt²`` over each cause's exact failure times, unless a summary leaves it out."""
        return {c: total for c in self.causes if (total := self._exact(c).sum_squares) is not None}

    def _exact(self, cause: Any) -> Failures:
        if (name := cause_name(cause)) not in self.causes:
            raise DataError(f'the data have no cause "{name}". Choose from {quoted(self.causes)}.')
        found = (group.failures for group in self.groups if group.causes == (name,) and group.failures)
        return next(found, None) or Failures.at(np.empty(0), np.empty(0))

    def typical_time(self, power: int = 1) -> float:
        """Give the typical failure time, on which default priors are centred.

        Parameters
        ----------
        power : int, default 1
            1 gives the mean failure time, and 2 the root mean square.

        Returns
        -------
        float
            That time, or the longest time seen if nothing failed.

        Examples
        --------
        >>> LifeTest.from_failures({"seal": [3, 7]}).typical_time()
        5.0
        """
        sizes, means = [], []
        for group in self.groups:
            if group.failed:
                failures = group.failures or Failures.at((group.lower + group.upper) / 2, group.count)
                sizes.append(failures.count)
                means.append(failures.mean_time(power))
        if any(means):
            return float(np.average(np.power(means, power), weights=sizes) ** (1 / power))
        return float(self.rows.lower.max(initial=0)) or 1.0

    def without_causes(self) -> "LifeTest":
        """Forget every cause, to fit one family to all of the units or to fit an unlabelled mixture.

        Returns
        -------
        LifeTest
            The same units, with no causes.

        Examples
        --------
        >>> data = LifeTest.from_failures({"seal": [3, 7], "bearing": [12]}, n=10, stop=15)
        >>> data.without_causes()
        LifeTest: 10 units, 3 failures (cause unknown 3), 7 survivors at 15
        """
        if self.summaries:
            raise DataError("a summary cannot forget its causes. Add up its counts and sums under one cause.")
        rows = replace(self.rows, code=np.zeros_like(self.rows.code), cause_sets=((),))
        return replace(self, rows=rows, causes=())

    def as_intervals(self, step: float, rounding: Literal["nearest", "up", "down"] = "nearest") -> "LifeTest":
        """Read each rounded failure time as the interval in which the unit failed.

        Rounding makes failure times tie, and ties that are taken as exact can decide a shape. No interval
        starts before the unit's entry, or ends after a type-I test stopped. Other rows stay as they are.

        Parameters
        ----------
        step : float
            The unit to which the times were rounded, such as 1 for whole hours.
        rounding : {"nearest", "up", "down"}, default "nearest"
            With a step of 1, a time of 7 means 6.5 to 7.5, 6 to 7, or 7 to 8. Failures that were found at
            regular inspections are rounded up.

        Returns
        -------
        LifeTest
            The same units, with intervals in place of the exact failure times.

        Examples
        --------
        >>> data = LifeTest.from_failures({"seal": [3, 7]}, n=10, stop=15).as_intervals(1)
        >>> data.to_frame()[["lower", "upper"]].to_numpy().tolist()
        [[2.5, 3.5], [6.5, 7.5], [15.0, inf]]
        """
        step = positive(step, "step, the unit to which the times were rounded,", DataError)
        before = {"nearest": step / 2, "up": step, "down": 0.0}.get(rounding)
        if before is None:
            raise DataError(f'rounding must be "nearest", "up" or "down", not {rounding!r}.')
        if self.summaries:
            raise DataError(
                "a summary holds no failure times to turn into intervals. Use LifeTest.from_failures."
            )
        rows, exact = self.rows, self.rows.lower == self.rows.upper
        end = self.stop if self.stop and self.stopped_by == "time" else np.inf
        widened = Rows.checked(
            lower=np.where(exact, np.maximum(rows.lower - before, rows.entry), rows.lower),
            upper=np.where(exact, np.minimum(rows.upper + (step - before), end), rows.upper),
            count=rows.count,
            entry=rows.entry,
            code=rows.code,
            cause_sets=rows.cause_sets,
            number=rows.number,
            covariates=rows.covariates,
        )
        how = "to the nearest" if rounding == "nearest" else f"{rounding} to a"
        notes = (*self.notes, f"Failure times are read as intervals, rounded {how} multiple of {step:g}.")
        if self.stopped_by == "time":
            return replace(self, rows=widened, notes=notes)
        return replace(LifeTest.from_rows(widened, self.causes, notes), unit=self.unit)

    def to_frame(self) -> pd.DataFrame:
        """Write the test as a table that ``from_frame`` reads back.

        Returns
        -------
        DataFrame
            One row per unit or group, with the columns ``time``, ``cause``, ``failed`` and ``count``.
            ``lower`` and ``upper`` stand in for ``time`` if any failure time is an interval. ``entry`` is
            added for late entry, and ``survivor_causes`` if some survivors' subpopulations are known.
            Failures from a summary have no time, and carry ``sum`` or ``sum_squares``. The covariates come last;
            one whose name is taken has ``(covariate)`` after it.

        Examples
        --------
        >>> data = LifeTest.from_failures({"seal": [3, 7], "bearing": [12]}, n=10, stop=15)
        >>> data.to_frame()[["time", "failed", "count"]]
           time  failed  count
        0   3.0    True      1
        1   7.0    True      1
        2  12.0    True      1
        3  15.0   False      7
        """
        frame = self.rows.to_frame()
        if self.summaries:
            sums = [
                {"time": np.nan, "cause": cause, "failed": True, "count": int(given.count)}
                | {"sum": given.sum, "sum_squares": given.sum_squares}
                for cause, given in self.summaries.items()
            ]
            frame = pd.DataFrame([*sums, *frame.to_dict("records")])
            frame = frame.drop(columns=[name for name in ("sum", "sum_squares") if frame[name].isna().all()])
        if self.rows.covariates is not None:
            headings: dict[str, str] = {}
            for name in map(str, self.rows.covariates):
                heading = name
                while key(heading) in map(key, [*frame.columns, *headings]):
                    heading += " (covariate)"
                headings[heading] = name
            frame = pd.concat([frame, self.rows.covariates.set_axis(list(headings), axis=1)], axis=1)
            frame.attrs[WRITTEN] = headings
        # Tells from_frame that "NA" or "Censored" is a cause here, and keeps the causes that no row names.
        frame.attrs["censmix_causes"] = list(self.causes)
        return literal_frame(frame)

    def __eq__(self, other: object) -> bool:
        """Whether the same things were observed, however the rows are ordered, split or merged."""
        if not isinstance(other, LifeTest):
            return NotImplemented
        same = {group.key() for group in self.groups} == {group.key() for group in other.groups}
        return same and self._by_covariates() == other._by_covariates()

    def _by_covariates(self) -> Counter[Hashable]:
        rows, found = self.rows, Counter[Hashable]()
        if rows.covariates is not None:
            causes = (frozenset(rows.cause_sets[code]) for code in rows.code)
            values = (
                frozenset(row.items()) for row in rows.covariates.astype(object).fillna("").to_dict("records")
            )
            for count, *seen in zip(
                rows.count, rows.lower, rows.upper, rows.entry, causes, values, strict=True
            ):
                found[tuple(seen)] += int(count)
        return found

    def _page(self) -> Page:
        return Page(f"LifeTest: {self.describe()}", self.notes)

    def describe(self) -> str:
        """Say how many units failed, of what, and how many survived.

        Returns
        -------
        str
            One line of text.

        Examples
        --------
        >>> data = LifeTest.from_failures({"seal": [3, 7], "bearing": [12]}, n=10, stop=15)
        >>> data.describe()
        '10 units, 3 failures (seal 2, bearing 1), 7 survivors at 15'
        """
        failures = self.failures
        by_cause = ", ".join(
            f"cause {cause}: {count}" if cause.isdigit() else f"{cause or 'cause unknown'} {count}"
            for cause, count in failures.items()
        )
        kinds: tuple[Kind, ...] = ("left", "interval")
        vague = ", ".join(f"{self._units(kind)} {kind}-censored" for kind in kinds if self._units(kind))
        detail = "; ".join(filter(None, [by_cause, vague]))
        text = f"{counted(self.n, 'unit')}, {counted(sum(failures.values()), 'failure')}"
        text += f"{f' ({detail})' if detail else ''}, {counted(self.survivors, 'survivor')}"
        alive = [group for group in self.groups if group.kind == "right"]
        if alive:
            first, last = min(group.lower[0] for group in alive), max(group.lower[-1] for group in alive)
            text += f" at {first:g}" if first == last else f" between {first:g} and {last:g}"
            text += f" {self.unit}" * bool(self.unit)
        if known := sum(group.size for group in alive if group.causes):
            text += f" ({known:.0f} of known subpopulation)"
        return text + (f", {self._units('entry')} entered late" if self._units("entry") else "")


def interpreted(table: Interpretation) -> LifeTest:
    """The life test that a table describes, with notes on how it was understood."""
    seen = table.observed
    data = LifeTest.from_rows(seen, table.causes) if isinstance(seen, Rows) else LifeTest.from_summary(**seen)
    tally = f"{counted(data.n - data.survivors, 'failure')}, {counted(data.survivors, 'survivor')}"
    return replace(data, notes=(*table.notes, f"{table.outcomes}: {tally}."), unit=table.unit)


def _survivors(n: object, failures: float) -> int:
    units = whole(n, "n, the number of units on test,", 0, DataError)
    if units < failures:
        raise DataError(
            f"n is {units}, but there are {counted(failures, 'failure')}. n counts every unit on test, failed or not."
        )
    return int(units - failures)


def _by_cause(totals: Mapping[Any, float] | None, what: str, causes: tuple[str, ...]) -> dict[str, float]:
    if totals is None:
        return {}
    names = cause_names(totals, what)
    if extra := [name for name in names if name not in causes]:
        raise DataError(f"{what} names {quoted(extra)}, but failures names only {quoted(causes)}.")
    return {
        name: finite(total, f'{what} of "{name}"', DataError)
        for name, total in zip(names, totals.values(), strict=True)
    }
