"""Replicates simulated and fitted as arrays. Those that this cannot settle are left pending."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from censmix.inference.batch import maximum
from censmix.inference.batch.fit import MOST_SURVIVORS, Batch, Reliability, decide, suits
from censmix.inference.batch.parts import LifeTests
from censmix.inference.batch.prediction import MOST_UNITS, NewUnit, NewUnits
from censmix.inference.decisions.losses import Custom
from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import TIME_RANGE
from censmix.models.designs import Design, Inspections, RandomCensoring, allocate
from censmix.models.errors import DataError, ModelError
from censmix.models.families.bounded import UNBOUNDED
from censmix.models.numerics.backend import Array, quiet
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.model import Model
from censmix.validation.studies.outcomes import Outcomes, Status
from censmix.validation.studies.single_fits import plug_in
from censmix.validation.studies.specification import Cell
from censmix.validation.truths import is_plain

UNITS_PER_BLOCK = 100_000
REPLICATES_PER_BLOCK = 1000


def block_size(cell: Cell) -> int:
    """How many of this cell's replicates to fit at once; 0 if each needs its own fit."""
    if not (is_plain(cell.truth) and is_plain(cell.model)):
        return 0
    if isinstance(cell.design, Inspections | RandomCensoring) or cell.method not in ("exact", "mle"):
        return 0
    if any(family.time_support != UNBOUNDED for family in cell.model.families):
        return (
            0  # The shared grid takes the likelihood to be smooth, and an end of the lifetimes cuts it off.
        )
    suited = maximum.suits(_mixture(cell)) if cell.method == "mle" else _suits_batch(cell)
    return min(UNITS_PER_BLOCK // cell.design.n, REPLICATES_PER_BLOCK) if suited else 0


def _mixture(cell: Cell) -> Mixture:
    assert isinstance(cell.model, Mixture)
    return cell.model


def _most_new_units(cell: Cell) -> int:
    asked = cell.questions
    return max((size for _, size in asked.futures if asked.levels), default=1)


def _suits_batch(cell: Cell) -> bool:
    asked = cell.questions
    losses = asked.losses.values()
    if any(isinstance(loss, Custom) for loss in losses):
        return False
    if asked.times and (
        asked.levels or any(not Reliability.offers.issuperset(loss.needs) for loss in losses)
    ):
        return False
    return suits(_mixture(cell)) and _most_new_units(cell) <= (
        MOST_UNITS if len(cell.model.causes) <= 2 else 1
    )


@quiet
def simulate(cell: Cell, replicates: Array) -> tuple[LifeTests, Array]:
    """The life tests that ``cell.life_test`` gives, and which of them are of the kind that a batch holds."""
    design, shape = cell.design, (len(replicates), cell.design.n)
    lower, upper, component = np.empty(shape), np.empty(shape), np.empty(shape, dtype=np.intp)
    if type(design).observe is Design.observe:
        population, hazards = cell.truth.formulas(), np.empty(shape)
        weights = np.exp(population.log_weights)
        generators = [cell.generator(replicate) for replicate in replicates.tolist()]
        for i, rng in enumerate(generators):
            component[i] = allocate(weights, design.n, cell.allocation, rng)
            hazards[i] = rng.standard_exponential(design.n)
        lifetimes = np.empty(shape)
        for j, family in enumerate(population.families):
            lifetimes[component == j] = np.maximum(family.time_at(hazards[component == j]), TIME_RANGE[0])
        for i, rng in enumerate(generators):
            lower[i], upper[i] = design.bounds(lifetimes[i], rng)
    else:
        for i, replicate in enumerate(replicates.tolist()):
            lower[i], upper[i], component[i] = _units(cell.life_test(replicate), cell)
    causes = cell.model.causes
    place = np.array([causes.index(cause) if cause in causes else -1 for cause in cell.truth.causes])
    failed = np.isfinite(upper)
    tests = LifeTests(lower, np.where(failed, place[component], -1))
    batchable = np.where(failed, lower == upper, lower == tests.stop[:, None])
    return tests, (batchable & (lower >= TIME_RANGE[0]) & (lower <= TIME_RANGE[1])).all(axis=1)


def _units(data: LifeTest, cell: Cell) -> tuple[Array, Array, Array]:
    """Each unit's bounds and true component; NaN bounds if the life test says more or less than that."""
    rows, causes = data.rows, cell.truth.causes
    named = np.array([len(names) for names in rows.cause_sets])[rows.code]
    known = all(set(names) <= set(causes) for names in rows.cause_sets)
    if (
        not known
        or rows.count.sum() != cell.design.n
        or rows.entry.any()
        or (named != np.isfinite(rows.upper)).any()
    ):
        return np.array(np.nan), np.array(np.nan), np.array(0)
    component = np.array([causes.index(names[0]) if names else 0 for names in rows.cause_sets])[rows.code]
    count = rows.count.astype(int)
    return rows.lower.repeat(count), rows.upper.repeat(count), component.repeat(count)


def fit_batch(cell: Cell, replicates: Array) -> Outcomes:
    every = Outcomes.blank(cell, np.arange(len(replicates)))
    tests, batchable = simulate(cell, replicates)
    attempts: list[Callable[[Cell, LifeTests, Outcomes], None]] = [_maximise]
    if cell.method == "exact":
        batchable &= tests.survivors <= MOST_SURVIVORS
        if any(None in family.parameters.values() for family in cell.model.families):
            tests = replace(
                tests, models=np.array([_filled(cell, replicate) for replicate in replicates.tolist()])
            )
            batchable &= [model is not None for model in np.asarray(tests.models)]
        attempts = [partial(_integrate, finer=finer) for finer in (1, 2)]
    for attempt in attempts:
        if (rows := np.flatnonzero(batchable & (every.status == Status.PENDING))).size:
            some = Outcomes.blank(cell, rows)
            attempt(cell, tests.only(rows), some)
            every.take_in(some)
    if cell.method == "exact":
        # One replicate of each kind goes to `fit`, which can say why it has no answer.
        lacking = (every.status == Status.FITTED) & np.isnan(every.posterior_risk).any(axis=(1, 2))
        for kind in (lacking, every.status == Status.REFUSED):
            every.status[np.flatnonzero(kind)[:1]] = Status.PENDING
    return replace(every, replicate=replicates)


def _filled(cell: Cell, replicate: int) -> Model | None:
    data = cell.life_test(replicate)
    try:
        return cell.model.with_defaults(data)
    except (DataError, ModelError):  # `fit` will meet the same refusal, and the study will count it.
        return None


def _maximise(cell: Cell, tests: LifeTests, found: Outcomes) -> None:
    maxima = maximum.maximise(_mixture(cell), tests)
    found.estimate[:] = plug_in(cell, maxima.estimates)[..., None]
    for i, label in enumerate(cell.model.labels):
        found.interval[:, i] = _limits([maxima.limit(label, q) for q in cell.questions.tails], found)
    found.status[maxima.found] = Status.FITTED


def _limits(quantiles: list[Array], found: Outcomes) -> Array:
    return np.transpose(quantiles).reshape(found.status.size, len(quantiles) // 2, 2)


def _integrate(cell: Cell, tests: LifeTests, found: Outcomes, finer: int) -> None:
    asked = cell.questions
    needs = [moment for loss in asked.losses.values() for moment in loss.needs]
    posteriors = Batch(_mixture(cell), tests, needs, _most_new_units(cell), finer)
    laws = [posteriors.law(unknown) for unknown in cell.model.unknowns]
    for i, theta in enumerate([*laws, *map(posteriors.reliability, asked.times)]):
        for j, loss in enumerate(asked.losses.values()):
            found.estimate[:, i, j], found.posterior_risk[:, i, j] = decide(loss, theta)
    for i, law in enumerate(laws):
        found.interval[:, i] = _limits([posteriors.quantile(law, q) for q in asked.tails], found)
    if (1, 1) in asked.futures:
        unit = NewUnit(posteriors)
        found.predictive_mean[:] = unit.mean()
        found.predictive[:, asked.futures.index((1, 1))] = _limits(
            [unit.quantile(q) for q in asked.tails], found
        )
    for size in {size for _, size in asked.futures if size > 1 and asked.levels}:
        units = NewUnits(posteriors, size)
        for i, (order, among) in enumerate(asked.futures):
            if among == size:
                found.predictive[:, i] = _limits(units.quantiles(order, asked.tails), found)
    found.status[:] = np.where(posteriors.improper, Status.REFUSED, Status.FITTED)
    found.status[posteriors.unsure] = Status.PENDING
