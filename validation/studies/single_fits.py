"""Replicates fitted as a user would fit them."""

import warnings
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from censmix.inference.batch.maximum import Maxima
from censmix.inference.fitting import fit
from censmix.inference.integration.error_estimates import Unresolved
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ConvergenceWarning, DataError, ModelError, quoted
from censmix.models.numerics.backend import NUMPY, Array, Tensor, quiet
from censmix.validation.studies.outcomes import Outcomes, Status
from censmix.validation.studies.specification import Cell, Estimator
from censmix.validation.truths import model_at, own_covariates


def fit_each(cell: Cell, replicates: Array) -> Outcomes:
    found = Outcomes.blank(cell, replicates)
    for i, replicate in enumerate(replicates.tolist()):
        data = cell.life_test(replicate)
        if callable(cell.method):
            found.status[i] = _apply(cell.method, cell, data, found, i)
            continue
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # The study counts them.
            try:
                found.status[i] = (_maximise if cell.method == "mle" else _fit)(cell, data, found, i)
            except (DataError, ModelError) as refusal:
                found.status[i], found.note[i] = Status.REFUSED, str(refusal)
    return found


def _apply(estimator: Estimator, cell: Cell, data: LifeTest, found: Outcomes, i: int) -> Status:
    """A user's own estimator. Whatever it leaves out stays NaN, and the note says so."""
    try:
        given = estimator(data)
    except MemoryError:  # It says nothing of this life test, and must not be kept in a checkpoint.
        raise
    except Exception as problem:  # A user's function may fail in any way.
        found.note[i] = f"the estimator raised {type(problem).__name__}: {problem}"
        return Status.REFUSED
    if not isinstance(given, Mapping | pd.Series):
        found.note[i] = f"the estimator must return {{label: value}}, not a {type(given).__name__}"
        return Status.REFUSED
    targets, values = cell.questions.targets(cell.model), dict(given.items())
    for j, target in enumerate(targets):
        value = values.get(target)
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if not isinstance(value, Real | None) or isinstance(value, bool):
            found.note[i] = f"the estimator gave a {type(value).__name__} for {target}, not one real number"
            return Status.REFUSED
        found.estimate[i, j] = np.nan if value is None else float(value)
    lacking = [target for j, target in enumerate(targets) if np.isnan(found.estimate[i, j, 0])]
    others = [str(label) for label in values if label not in targets]
    remarks = [f"no number for {quoted(lacking)}"] if lacking else []
    remarks += [f"{quoted(others)}, which the study does not ask for"] if others else []
    found.note[i] = f"the estimator gave {', and gave '.join(remarks)}" if remarks else ""
    return Status.FITTED


@quiet
def plug_in(cell: Cell, values: Mapping[str, Tensor]) -> Array:
    """Every target at these values of the unknowns, along the last axis."""
    population = model_at(cell.model, cell.at).population(values)
    curve = [np.exp(population.log_survival(np.float64(t), NUMPY)) for t in cell.questions.times]
    return np.stack([*(values[label] for label in cell.model.labels), *curve], axis=-1)


def _maximise(cell: Cell, data: LifeTest, found: Outcomes, i: int) -> Status:
    from censmix.inference.likelihood_maximum import mle

    maximum, labels = mle(cell.model, data), list(cell.model.labels)
    if not maximum.converged:
        found.note[i] = maximum.problems[0]
        return Status.UNCONVERGED
    table = maximum.table.loc[labels]
    found.estimate[i] = plug_in(cell, dict(table["estimate"]))[:, None]
    estimates, supports = table["estimate"], {u.label: u.support for u in cell.model.unknowns}
    slopes = [np.exp(each.log_jacobian(each.free(estimates[label]))) for label, each in supports.items()]
    wald = Maxima(np.array(True), dict(estimates), dict(table["se"] / slopes), supports)
    limits = [wald.limit(label, q) for label in labels for q in cell.questions.tails]
    found.interval[i, : len(labels)] = np.reshape(limits, (len(labels), len(cell.questions.levels), 2))
    return Status.FITTED


def _fit(cell: Cell, data: LifeTest, found: Outcomes, i: int) -> Status:
    asked, seed = cell.questions, cell.fit_seed(int(found.replicate[i]))
    assert cell.method != "mle"
    assert not callable(cell.method)
    posterior = fit(cell.model, data, cell.method, seed, cell.draws, cell.chains, progress=False)
    found.taken_over[i] = posterior.method != cell.method
    if not posterior.converged:
        found.note[i] = posterior.problems[0]
        return Status.UNCONVERGED
    if cell.at is not None and cell.model._regressions:
        posterior = posterior.at(own_covariates(cell.model, cell.at))
    targets = asked.targets(cell.model)

    def answers(tables: list[pd.DataFrame], columns: list[str]) -> Array:
        values = np.concatenate([table[name].to_numpy() for name in columns for table in tables])
        values = values.reshape(len(columns), len(targets))
        for row in np.flatnonzero(np.isnan(values).any(axis=0))[:1]:
            notes = [note for table in tables for note in table["note"]]
            found.note[i] = found.note[i] or f"{targets[row]}: {notes[row]}"
        return values

    for j, loss in enumerate(asked.losses.values()):
        curve = [posterior.reliability(asked.times, loss)] if asked.times else []
        decided = answers([posterior.estimate(loss), *curve], ["estimate", "risk"])
        found.estimate[i, :, j], found.posterior_risk[i, :, j] = decided
    for j, level in enumerate(asked.levels):
        curve = [posterior.reliability(asked.times, level=level)] if asked.times else []
        found.interval[i, :, j] = answers([posterior.interval(level), *curve], ["lower", "upper"]).T
    for j, (order, size) in enumerate(asked.futures):
        try:
            predictive = posterior.predictive(order, size)
            if asked.levels:
                found.predictive[i, j] = np.reshape(predictive.quantile(asked.tails), (-1, 2))
            if size == 1 and np.isfinite(mean := float(predictive.mean())):
                found.predictive_mean[i] = mean
        except Unresolved as problem:  # The replicate's other answers stand.
            found.note[i] = found.note[i] or f"failure {order} of {size}: {problem}"
    return Status.FITTED
