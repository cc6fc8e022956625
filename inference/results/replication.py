"""New life tests that are watched as a given one was.

Nothing here lets the way a unit is watched depend on what is yet to happen to it, so the likelihood holds for
every replicate, and replicates can serve in calibration as well as in predictive checks.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from censmix.inference.results.per_unit_arrays import UNKNOWN, Units, unit_covariates
from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import MAX_ROWS, TIME_RANGE, Rows
from censmix.models.designs import Design, ProgressiveTypeII
from censmix.models.errors import DataError
from censmix.models.likelihood.observations import JUST_AFTER_ZERO, Observations
from censmix.models.likelihood.suitability import MOST_LEVELS
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.model import Model
from censmix.models.structures.series_system import SeriesSystem

LEAST_IN_A_GROUP = 5
"""Units that share their covariates are taken as a group of the test if such groups average this many."""


class Replicates(NamedTuple):
    """Arrays ``(replicate, unit)``, with the meanings that they have in ``Units``."""

    lower: Array
    upper: Array
    code: Array


@quiet
def lifetimes(
    model: Model, values: Mapping[str, Array], units: Units, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The lifetime and cause of new units with these units' covariates and entries, for each of the ``values``."""
    entry = units.entry
    population = model.population({label: each[:, None] for label, each in values.items()}).at_rows(
        units.design
    )
    shape = (len(next(iter(values.values()))), entry.size)
    ages, earliest = np.maximum(entry, JUST_AFTER_ZERO), np.maximum(entry, TIME_RANGE[0])
    used = [
        np.where(entry > 0, -family.log_survival(ages, NUMPY), 0.0) if entry.any() else np.zeros(1)
        for family in population.families
    ]
    if isinstance(population, SeriesSystem):  # A unit that entered had outlived every mode.
        modes = zip(population.families, used, strict=True)
        latent = np.array(
            [family.time_at(hazard + rng.standard_exponential(shape)) for family, hazard in modes]
        )
        return np.maximum(latent.min(axis=0), earliest), latent.argmin(axis=0)
    logs = np.array(
        [np.broadcast_to(w - h, shape) for w, h in zip(population.log_weights, used, strict=True)]
    )
    totals = np.exp(logs - logs.max(axis=0)).cumsum(axis=0)
    component = (rng.random(shape) * totals[-1] >= totals[:-1]).sum(axis=0)
    further, times = rng.standard_exponential(shape), np.empty(shape)
    for j, family in enumerate(population.families):
        own = component == j
        if own.any():
            bound = {name: np.broadcast_to(value, shape)[own] for name, value in family.parameters.items()}
            times[own] = family.at(**bound).time_at((used[j] + further)[own])
    return np.maximum(times, earliest), component


class ObservationScheme:
    """How a life test was censored, inspected and labelled, as far as its data show.

    A ``design`` replaces what the data show of censoring and inspections.
    """

    def __init__(self, observations: Observations, design: Design | None = None) -> None:
        self.model, data = observations.model, observations.data
        if data.n > MAX_ROWS:
            raise DataError(f"there are {data.n:,} units, and at most {MAX_ROWS:,} can be simulated.")
        units = self.units = Units.grouped(observations).singly()
        self._covariates = unit_covariates(observations, singly=True)
        self._last = np.where(np.isinf(units.upper), units.lower, units.upper)
        # Units that never fail would keep a test going for ever.
        endless = not all(family.fails for family in self.model.families)
        longest = float(np.nanmax([*self._last[~np.isnan(self._last)], data.stop or 0.0]))
        self._limit = longest if endless and longest and design is None else TIME_RANGE[1]
        self._design = design
        self._stop: float | None = None
        self._failures: int | None = None
        if design is not None:
            _check(design, units)
            self._ending = f"As {design!r}."
        else:
            self._ending = self._read_ending(data)
        if self._limit < TIME_RANGE[1] and self._stop is None:
            self._ending += f" No test runs past {self._limit:g}, since some units never fail."
        self._inspection = "" if design is not None else self._read_inspections()

    @property
    def description(self) -> str:
        return " ".join(filter(None, [self._ending, _INSPECTIONS.get(self._inspection)]))

    def _read_ending(self, data: LifeTest) -> str:
        units = self.units
        times, alive = np.sort(self._last[units.failed]), units.lower[~units.failed]
        if data.stopped_by == "time" and data.stop:
            self._stop = data.stop
        elif not alive.size:
            if not (self._last[units.vague] == times[-1]).any():
                return "Every unit runs until it fails."
            self._stop = float(times[-1])
        elif not (units.vague.any() or units.entry.any()):
            if times.size and (alive == times[-1]).all():
                self._failures = times.size
                return f"The test ends at failure {times.size} (type II)."
            if np.isin(alive, times).all() and np.diff(times).all():
                removals = np.bincount(np.searchsorted(times, alive), minlength=times.size)
                self._design = ProgressiveTypeII(data.n, removals.tolist())
                return "Units are withdrawn at the same failures as in the data (progressive type II)."
        self._stop = self._stop or data.stop
        if self._stop:
            return f"The test ends at {self._stop:g} (type I)."
        return (
            "A survivor is withdrawn when it was. A failed unit's withdrawal is drawn from the Kaplan-Meier "
            f"estimate of withdrawals{' among units with its covariates' * (len(self._groups) > 1)}, given that it "
            "came no earlier than the failure."
        )

    def _read_inspections(self) -> str:
        units = self.units
        if not units.vague.any():
            return ""
        exact = units.lower[units.failed & ~units.vague]
        # An interval that starts at a unit's entry may be the end of a longer one.
        known = np.append(units.lower[units.vague & (units.lower > units.entry)], units.upper[units.vague])
        self._edges = np.unique([0.0, *known, np.inf])
        place = np.searchsorted(self._edges, units.upper[units.vague]) - 1
        self._blind = np.full(self._edges.size - 1, not exact.size)
        self._blind[place] = True
        inside = self._blind[np.searchsorted(self._edges, exact, "right") - 1] & ~np.isin(exact, self._edges)
        if (self._edges[place] <= units.lower[units.vague]).all() and not inside.any():
            return "shared"
        if not exact.size and (units.lower == units.entry)[units.vague].all():
            self._ending = ""
            return "once"
        return "own"

    @cached_property
    def _groups(self) -> list[Array]:
        """The units that were withdrawn alike. Each stress level of an accelerated test may end at its own time."""
        everyone = np.arange(self._last.size)
        if self.units.design:
            group = np.unique(np.column_stack(list(self.units.design.values())), axis=0, return_inverse=True)[
                1
            ]
            if group.max() < min(MOST_LEVELS, everyone.size // LEAST_IN_A_GROUP):
                return [everyone[group.ravel() == each] for each in range(group.max() + 1)]
        return [everyone]

    @cached_property
    def _withdrawals(self) -> list[tuple[Array, Array]]:
        return [self._withdrawals_among(group) for group in self._groups]

    def _withdrawals_among(self, group: Array) -> tuple[Array, Array]:
        """The times of withdrawals, and minus the log of the Kaplan-Meier chance of staying past each."""
        last, entry = self._last[group], self.units.entry[group]
        times, leaving = np.unique(last[~self.units.failed[group] & (last > entry)], return_counts=True)
        # A unit that fails at a time is no longer there to be withdrawn at it.
        watched = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(last), times, "right")
        return times, np.cumsum(-np.log(np.maximum(1 - leaving / (watched + leaving), 1e-300)))

    def _ends(self, times: Array, rng: np.random.Generator) -> Array:
        """When each unit would be last seen."""
        if self._inspection == "once":
            return self._last
        if self._failures:
            return np.partition(times, self._failures - 1)[:, [self._failures - 1]]
        if self._stop:
            return np.array(self._stop)
        further, drawn = rng.standard_exponential(times.shape), np.empty(times.shape)
        for group, (when, hazard) in zip(self._groups, self._withdrawals, strict=True):
            passed = np.append(0.0, hazard)[np.searchsorted(when, self._last[group])]
            drawn[..., group] = np.append(when, np.inf)[np.searchsorted(hazard, passed + further[..., group])]
        return np.where(self.units.failed, drawn, self._last)

    def _brackets(self, times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The inspections on either side of each lifetime, or the lifetime itself where it would be seen."""
        units = self.units
        if not self._inspection:
            return times, times
        if self._inspection == "once":
            return np.zeros(1), np.array(np.inf)
        if self._inspection == "shared":
            place = np.searchsorted(self._edges, times) - 1
            blind = self._blind[place]
            return np.where(blind, self._edges[place], times), np.where(blind, self._edges[place + 1], times)
        borrowed = rng.choice(np.flatnonzero(units.failed), times.shape)
        like = np.where(units.failed, np.arange(units.lower.size), borrowed)
        start, step = units.lower[like], (units.upper - units.lower)[like]
        before = start + np.floor((times - start) / step) * step
        seen = ~(before < before + step)
        return np.where(seen, times, before), np.where(seen, times, before + step)

    @quiet
    def censor(self, times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """What would be learnt of these lifetimes."""
        if self._design is not None:
            lower, upper = np.moveaxis(np.array([self._design.bounds(each, rng) for each in times]), 1, 0)
            return np.minimum(lower, self._limit), np.where(upper > self._limit, np.inf, upper)
        ends = np.minimum(self._ends(times, rng), self._limit)
        before, after = self._brackets(times, rng)
        failed = times <= ends
        lower = np.where(failed, np.maximum(before, self.units.entry), ends)
        return lower, np.where(failed, np.minimum(after, ends), np.inf)

    @cached_property
    def _labelling(self) -> Array:
        """The running totals of the chance of each code, by survival or failure and by component."""
        units, causes = self.units, self.model.causes
        holds = np.array([[cause in named for cause in causes] for named in (*units.cause_sets, causes)])
        size, tables = len(causes), []
        for failed in (False, True):
            counts = np.bincount(units.code[units.failed == failed] % len(holds), minlength=len(holds))
            able = holds * np.array([family.fails or not failed for family in self.model.families])
            shares = able[size:] * (counts[:size] + 0.5)
            members = counts[:size] + counts[size:] @ (shares / np.maximum(shares.sum(1, keepdims=True), 0.5))
            # The likelihood takes a set of causes to be as likely whichever of its members is the true one.
            masking = counts[size:] / np.maximum(holds[size:] @ members, 1)
            if not counts.any():
                masking[-1] = not failed
            masked = able[size:].T * masking
            masked /= max(masked.sum(axis=1).max(), 1)
            tables.append(np.hstack([np.diag(1 - masked.sum(axis=1)), masked]).cumsum(axis=1))
        return np.array(tables)

    def replicate(self, values: Mapping[str, Array], rng: np.random.Generator) -> Replicates:
        """A life test for each of the values of the unknowns, which are flat arrays by label."""
        times, component = lifetimes(self.model, values, self.units, rng)
        lower, upper = self.censor(times, rng)
        failed, chance = np.isfinite(upper).astype(np.intp), rng.random(times.shape)
        code = np.zeros(times.shape, dtype=np.int32)
        for totals in np.moveaxis(self._labelling[..., :-1], -1, 0):
            code += chance >= totals[failed, component]
        return Replicates(lower, upper, np.where(code == len(self.units.cause_sets), UNKNOWN, code))

    def life_test(self, values: Mapping[str, float], rng: np.random.Generator) -> LifeTest:
        """One replicate, as data to fit."""
        found = self.replicate({label: np.array([value]) for label, value in values.items()}, rng)
        sets = (*self.units.cause_sets, ())
        rows = Rows.checked(
            lower=found.lower[0],
            upper=found.upper[0],
            entry=self.units.entry,
            code=found.code[0] % len(sets),
            cause_sets=sets,
            covariates=self._covariates,
        )
        return LifeTest.from_rows(rows)


_INSPECTIONS = {
    "shared": "Failures are found at the inspections that the data show, and timed exactly where the data's were.",
    "once": "Each unit is inspected once, when it was.",
    "own": (
        "The units share no schedule of inspections, so this is approximate: each failed unit is watched, or "
        "inspected at steps as long as its own interval, and each survivor like a random failed unit."
    ),
}


def _check(design: Design, units: Units) -> None:
    if not isinstance(design, Design):
        raise DataError(f"design must come from censmix.designs, not be {design!r}.")
    if design.n != units.count.size:
        raise DataError(
            f"the design has {design.n} units, and the data have {units.count.size}. Make them equal."
        )
    if units.entry.any():
        raise DataError("some units entered late, which no design describes. Leave the design out.")
