"""Computing printed numbers again. Cells that can share one calculation make one job."""

import math
import warnings
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from censmix.inference.fitting import fit
from censmix.inference.results.posterior import Posterior
from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import Complete, Design, design_for
from censmix.models.numerics.backend import Array
from censmix.models.structures.mixture import Mixture
from censmix.validation.papers.mahmoud_sampling import SharedUniform
from censmix.validation.papers.printed import PrintedCell, settings
from censmix.validation.studies import LeftOutWarning, study
from censmix.validation.studies.specification import Method, reliability_label
from censmix.validation.studies.summary import future_coverage, mean_and_error

_SOLVED = 1e-8
"""The relative error of a mode, which as the place of a maximum has half a float's digits."""


class Recomputed(NamedTuple):
    value: float
    error: float
    """The standard error of its difference from the printed number."""
    missing: float = 0.0
    """The share of replicates that had no value."""


@dataclass(frozen=True)
class Distribution:
    """Properties of mixtures whose parameters are given."""

    cells: list[PrintedCell]

    def __call__(self) -> list[Recomputed]:
        found = []
        for cell in self.cells:
            truth, row = cell.truth(), cell.row
            value = float(truth.sf(float(row["time"])) if row["time"] else getattr(truth, row["quantity"])())
            found.append(Recomputed(value, _SOLVED * value))
        return found


@dataclass(frozen=True)
class Analysis:
    """One model fitted to a paper's data. The rounding of the printed sums is carried into each error."""

    model: Mixture
    cells: list[PrintedCell]

    def __call__(self) -> list[Recomputed]:
        first = self.cells[0]
        given = settings(first.paper)["data"][first.table["data"]]

        def answers(shift: Array) -> Array:
            data = LifeTest.from_summary(
                n=given["n"],
                stop=float(first.row["stop"]),
                failures=dict(zip(self.model.causes, given["failures"], strict=True)),
                sum_squares=dict(zip(self.model.causes, given["sum_squares"] + shift, strict=True)),
            )
            posterior = fit(self.model, data, method="exact", seed=0, progress=False)
            return np.transpose([_answer(posterior, cell) for cell in self.cells])

        units = np.diag(given["rounding"])
        values, errors = answers(0 * units[0])
        # A rounding error is uniform over one unit, and so has the variance 1/12.
        variance = errors**2 + sum((answers(unit)[0] - values) ** 2 for unit in units) / 12
        return [Recomputed(*pair) for pair in zip(values.tolist(), np.sqrt(variance).tolist(), strict=True)]


def _answer(posterior: Posterior, cell: PrintedCell) -> tuple[float, float]:
    statistic = cell.row["statistic"]
    if cell.row["quantity"] == "future":
        level, future = float(cell.row["level"]), posterior.predictive()
        q = (1 - level) / 2 if statistic == "lower" else (1 + level) / 2
        return float(future.quantile(q)), float(future.quantile_error(q))
    table = posterior.estimate(cell.loss())
    columns = ["estimate", "error"] if statistic == "estimate" else ["risk", "risk_error"]
    value, error = table.loc[[cell.row["quantity"]], columns].to_numpy(dtype=float)[0]
    return value, error


@dataclass(frozen=True)
class Simulation:
    """One study: a truth, a design, a model and a method."""

    truth: Mixture
    design: Design
    fixed: bool
    model: Mixture
    method: Method
    replicates: int
    seed: int
    cells: list[PrintedCell]

    def __call__(self) -> list[Recomputed]:
        rows = [cell.row for cell in self.cells]
        with warnings.catch_warnings(action="ignore", category=LeftOutWarning):  # Each cell counts them.
            results = study(
                self.truth,
                self.design,
                self.model,
                losses=list(dict.fromkeys(cell.loss() for cell in self.cells)),
                methods=self.method,
                allocation="fixed" if self.fixed else "random",
                replicates=self.replicates,
                times=[float(row["time"]) for row in rows if row["time"]],
                level=[float(row["level"]) for row in rows if row["level"]] or None,
                futures=[(int(row["order"]), int(row["size"])) for row in rows if row["order"]],
                seed=self.seed,
                keep=True,
                workers=1,
                progress=False,
            ).squeeze(["design", "allocation", "model", "inference"])
        return [_average(self._replicates(results, cell), cell.setting("replicates")) for cell in self.cells]

    def _replicates(self, results: xr.Dataset, cell: PrintedCell) -> Array:
        """What each replicate adds to a cell's average."""
        row, statistic = cell.row, cell.row["statistic"]
        if row["quantity"] != "future":
            target = reliability_label(float(row["time"])) if row["time"] else row["quantity"]
            name = "replicate_posterior_risk" if statistic == "posterior_risk" else "replicate_estimate"
            values = results[name].sel(target=target, loss=cell.loss().name).to_numpy()
            if statistic == "frequentist_risk":
                return np.asarray(cell.loss("risk_loss")(values, results["truth"].sel(target=target).item()))
            return values
        if not row["level"]:
            means = results["replicate_predictive_mean"].to_numpy()
            return means if statistic == "estimate" else np.asarray((means - np.nanmean(means)) ** 2)
        limits = results["replicate_predictive"].sel(
            future=f"{row['order']} of {row['size']}", level=float(row["level"])
        )
        lower, upper = limits.transpose("limit", ...).to_numpy()
        if statistic == "coverage":
            return future_coverage(self.truth, int(row["order"]), int(row["size"]), lower, upper)
        return np.asarray({"lower": lower, "upper": upper, "length": upper - lower}[statistic])


def _average(values: Array, theirs: int) -> Recomputed:
    """The paper's replicates are taken to spread as ours do."""
    mean, error, used = map(float, mean_and_error(values))
    error *= math.sqrt(1 + used / theirs)
    return Recomputed(mean if used > 1 else math.nan, error, 1 - used / values.size)


type Job = Distribution | Analysis | Simulation


def jobs(cells: Sequence[PrintedCell], seed: int, thinning: int = 1) -> list[Job]:
    """The work behind every cell that can be rerun, with one in ``thinning`` of the replicates."""
    found: dict[tuple[object, ...], Job] = {}
    for cell in cells:
        if (job := _job(cell, seed, thinning)) is not None:
            key = (cell.paper, type(job), *(value for name, value in vars(job).items() if name != "cells"))
            found.setdefault(key, job).cells.append(cell)
    return list(found.values())


def _job(cell: PrintedCell, seed: int, thinning: int) -> Job | None:
    """The job that would compute this cell, with no cells in it yet."""
    row = cell.row
    if row["statistic"] == "value":
        return Distribution([])
    if row["statistic"] == "unknown" or (model := cell.model()) is None:
        return None
    if cell.table["kind"] == "data":
        return Analysis(model, [])
    truth, allocation = cell.truth(), cell.table["allocation"]
    if (design := _design(cell, truth)) is None:
        return None
    replicates = cell.setting("replicates")
    weights = {unknown.label for unknown in model.unknowns if unknown.is_weight}
    if isinstance(design, Complete) and row["quantity"] in weights:
        # Without survivors the weights' posterior depends on the counts alone.
        model = Mixture(truth.components, model.weights)
    else:
        replicates = cell.setting("illustrative_replicates", replicates)
    place = zlib.crc32(f"{cell.paper} {row['truth']} {design!r} {allocation}".encode())
    method: Method = "mle" if row["method"] == "mle" else "exact"
    replicates = math.ceil(replicates / thinning)
    return Simulation(truth, design, allocation == "fixed", model, method, replicates, seed << 32 | place, [])


def _design(cell: PrintedCell, truth: Mixture) -> Design | None:
    row = cell.row
    n = int(row["n"] or cell.setting("n")[0])
    if cell.table["allocation"] == "shared uniform":
        return SharedUniform(n, int(row["failures"]), truth)
    if row["stop"] or row["failures"] or cell.setting("complete"):
        return design_for(n, float(row["stop"]) if row["stop"] else None, int(row["failures"] or 0) or None)
    return None


def is_smallest(cell: PrintedCell) -> bool:
    """Whether a cell has its table's smallest number of units, or belongs to no simulation."""
    return not cell.row["n"] or int(cell.row["n"]) == min(cell.table.get("n", [int(cell.row["n"])]))
