"""Replicates fitted as a user would fit them."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from censmix.inference.exact.batch_maximum import Maxima
from censmix.models.backend import NUMPY, Array, Tensor, quiet
from censmix.models.errors import ConvergenceWarning, DataError, ModelError
from censmix.models.lifetest import LifeTest
from censmix.validation.studies.outcomes import Outcomes, Status
from censmix.validation.studies.plan import Cell


def fit_each(cell: Cell, replicates: Array) -> Outcomes:
    found = Outcomes.blank(cell, replicates)
    for i, replicate in enumerate(replicates.tolist()):
        data = cell.life_test(replicate)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # The study counts them.
            try:
                found.status[i] = (_maximise if cell.method == "mle" else _fit)(cell, data, found, i)
            except (DataError, ModelError) as refusal:
                found.status[i], found.note[i] = Status.REFUSED, str(refusal)
    for answers in found.answers:
        answers[found.status != Status.FITTED] = np.nan
    return found


@quiet
def plug_in(cell: Cell, values: Mapping[str, Tensor]) -> Array:
    """Every target at these values of the unknowns, along the last axis."""
    population = cell.model.population(values)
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
    estimates, weight = table["estimate"], table.index.str.startswith("weight[")
    spreads = table["se"] / (estimates * np.where(weight, 1 - estimates, 1))
    wald = Maxima(np.array(True), dict(estimates), dict(spreads))
    limits = [wald.limit(label, q) for label in labels for q in cell.questions.tails]
    found.interval[i, : len(labels)] = np.reshape(limits, (len(labels), len(cell.questions.levels), 2))
    return Status.FITTED


def _explain(table: pd.DataFrame, columns: list[str], found: Outcomes, i: int) -> None:
    if (
        not found.note[i]
        and "note" in table
        and (missing := np.isnan(table[columns].to_numpy()).any(axis=1)).any()
    ):
        found.note[i] = f"{table.index[missing][0]}: {table['note'][missing].iloc[0]}"


def _fit(cell: Cell, data: LifeTest, found: Outcomes, i: int) -> Status:
    from censmix.inference.fitting import fit

    asked, labels = cell.questions, list(cell.model.labels)
    seed = cell.fit_seed(int(found.replicate[i]))
    method = "nuts" if cell.method == "nuts" else "exact"
    posterior = fit(cell.model, data, method, seed, cell.draws, cell.chains, progress=False)
    if not posterior.converged:
        found.note[i] = next(iter(posterior.problems), "the fit did not converge.")
        return Status.UNCONVERGED
    unknowns, curve = slice(len(labels)), slice(len(labels), None)
    for j, loss in enumerate(asked.losses.values()):
        tables = [(unknowns, posterior.estimate(loss).loc[labels])]
        if asked.times:
            table = posterior.reliability(asked.times, loss)
            tables.append((curve, table.set_axis(asked.targets(cell.model)[curve])))
        for rows, table in tables:
            found.estimate[i, rows, j], found.posterior_risk[i, rows, j] = table["estimate"], table["risk"]
            _explain(table, ["estimate", "risk"], found, i)
    for j, level in enumerate(asked.levels):
        found.interval[i, unknowns, j] = posterior.interval(level).loc[labels, ["lower", "upper"]]
        if asked.times:
            found.interval[i, curve, j] = posterior.reliability(asked.times, level=level)[["lower", "upper"]]
    for j, (order, size) in enumerate(asked.futures):
        predictive = posterior.predictive(order, size)
        if asked.levels:
            found.predictive[i, j] = np.reshape(predictive.quantile(asked.tails), (-1, 2))
        if size == 1 and np.isfinite(mean := float(predictive.mean())):
            found.predictive_mean[i] = mean
    return Status.FITTED
