"""A plan tried out: simulated life tests, each fitted by maximum likelihood."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from censmix.inference.likelihood_maximum import mle
from censmix.models.designs import TypeI
from censmix.models.errors import ConvergenceWarning, DataError, ModelError
from censmix.models.structures.model import Model
from censmix.validation.check import Check
from censmix.validation.planning.information import quantile_and_slopes
from censmix.validation.truths import model_at, without_values

WIDER, MORE_MISSES, MOST_FAILED = 1.1, 1.5, 0.01
"""How far a test may fall short: in the log of the factor, in the share of intervals that miss, and in failed fits."""
ERRORS = 2
"""A figure fails if it is beyond its limit by more than this many Monte Carlo errors."""
_STEP = 1e-4


class QuantileEstimate(NamedTuple):
    """The log of the estimate and its standard error, or why there are none."""

    log: float = math.nan
    error: float = math.nan
    note: str = ""


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """Everything that a worker needs. A replicate's numbers depend only on ``seed`` and its own number."""

    truth: Model
    design: TypeI
    covariates: pd.DataFrame | None
    at: Mapping[str, Any] | None
    q: float
    seed: int

    def run(self, replicates: Sequence[int]) -> list[QuantileEstimate]:
        model = without_values(self.truth)
        asked = model_at(model, self.at)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # They are counted.
            return [self._estimate(model, asked, replicate) for replicate in replicates]

    def _estimate(self, model: Model, asked: Model, replicate: int) -> QuantileEstimate:
        rng = np.random.default_rng([self.seed, replicate])
        data = self.truth.simulate(self.design, seed=rng, covariates=self.covariates)
        try:
            found = mle(model, data)
            errors = found.table["se"].to_numpy()
            if not (found.converged and np.isfinite(errors).all()):
                return QuantileEstimate(note=next(iter(found.problems), "An estimate has no standard error."))
            variances, axes = np.linalg.eigh(found.covariance.to_numpy() / np.outer(errors, errors))
            moves = _STEP * errors[:, None] * axes * np.sqrt(np.maximum(variances, 0))
            points = found.table["estimate"].to_numpy()[:, None] + np.hstack(
                [0 * moves[:, :1], moves, -moves]
            )
            time, slopes = quantile_and_slopes(asked, dict(zip(model.labels, points, strict=True)), self.q)
        except (DataError, ModelError) as refusal:
            return QuantileEstimate(note=str(refusal))
        return QuantileEstimate(math.log(time), float(np.linalg.norm(slopes)) / _STEP)


def _share(hits: int, total: int) -> tuple[float, float]:
    """Half a hit and half a miss go into the error, which would otherwise be zero when all are alike."""
    centre = (hits + 0.5) / (total + 1)
    return hits / total, math.sqrt(centre * (1 - centre) / (total + 1))


def judged(
    task: Rehearsal, found: Sequence[QuantileEstimate], time: float, factor: float, level: float
) -> Check:
    logs, errors = np.reshape([(x.log, x.error) for x in found if not x.note], (-1, 2)).T
    widths, used = np.sort(special.ndtri((1 + level) / 2) * errors), logs.size
    table = pd.DataFrame(
        {"planned": [factor, level, 0.0], "achieved": np.nan, "error": np.nan},
        ["factor", "coverage", "failed fits"],
    ).assign(limit=[factor**WIDER, 1 - MORE_MISSES * (1 - level), MOST_FAILED])
    table.loc["failed fits", ["achieved", "error"]] = _share(len(found) - used, len(found))
    if used > 1:
        # A median's error is half the distance between the quantiles that lie one binomial error to each side.
        spread = 0.5 / math.sqrt(used)
        low, median, high = np.exp(np.minimum(np.quantile(widths, [0.5 - spread, 0.5, 0.5 + spread]), 700))
        table.loc["factor", ["achieved", "error"]] = median, (high - low) / 2
        inside = np.abs(logs - math.log(time)) <= special.ndtri((1 + level) / 2) * errors
        table.loc["coverage", ["achieved", "error"]] = _share(int(inside.sum()), used)
    excess = (table["achieved"] - table["limit"]) * np.array([1, -1, 1])
    short = table.index[~(excess <= ERRORS * table["error"])]
    tests = f"in {len(found)} simulated tests of {task.design.n} units"
    figures = ", ".join(f"{name} {value:.3g}" for name, value in table["achieved"].items())
    verdict = (
        f"FAILED: {tests} the plan falls short in {' and '.join(short)} ({figures}). Test more units, or for longer."
        if short.size
        else f"PASSED: {tests} the plan is not seen to fall short ({figures})."
    )
    notes = [
        f"The factor is the median over the {used} fits that gave an interval, and the coverage is among them. A figure "
        f"fails if it is beyond its limit by more than {ERRORS} Monte Carlo errors. The seed is {task.seed}."
    ]
    if used:
        met = (widths <= math.log(factor)).sum() / len(found)
        notes.append(f"{met:.0%} of the tests gave an interval as narrow as planned.")
    for reason, _ in Counter(x.note for x in found if x.note).most_common(1):
        notes.append(f"The commonest reason for a failed fit: {reason}")
    return Check(not short.size, verdict, table, tuple(notes))
