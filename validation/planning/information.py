"""The expected Fisher information of a test that stops at a fixed time, and the variance of a quantile's log.

The information is the expected square of the score. Scores are central differences of the row likelihood, and the
expectation is a sum over the nodes of Gauss's rule for each cause's failures, and over the one way to survive.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from censmix.models.errors import ModelError, quoted
from censmix.models.likelihood.row_likelihood import log_rows
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.model import Model
from censmix.models.structures.population import Population
from censmix.models.structures.unknowns import Coefficient
from censmix.validation.truths import true_value

RULES = ((1e-6, 8), (1e-5, 6))
"""The step of the differences and the nodes in a panel: for the answer, and then for a second opinion."""
TOLERANCE = 1e-3
SINGULAR = 1e-6
"""The least singular value of the scores, each scaled to length 1, that is not put down to rounding."""
_HAZARDS = np.exp(np.arange(-46, 4.5, 0.5))
"""Each component's cumulative hazard at the edges of the panels."""


class Outlook(NamedTuple):
    """What a test of one unit is expected to give."""

    variance: float
    """Of the log of the quantile's estimate."""
    quantile: float
    failures: Array
    """The chance of failing from each cause."""


@dataclass(frozen=True, eq=False)
class StressLevels:
    """The distinct rows of covariates, and how many units each gets in the smallest test that keeps their shares."""

    rows: pd.DataFrame | None
    count: Array

    @classmethod
    def of(cls, model: Model, covariates: pd.DataFrame | None) -> "StressLevels":
        if covariates is None:
            return cls(None, np.ones(1, dtype=int))
        columns = np.column_stack(list(model._design(covariates).values()))
        _, first, count = np.unique(columns, axis=0, return_index=True, return_counts=True)
        order = np.argsort(first)
        return cls(covariates.iloc[first[order]], count[order] // np.gcd.reduce(count))

    @property
    def units(self) -> pd.DataFrame | None:
        return (
            None if self.rows is None else self.rows.iloc[np.repeat(np.arange(self.count.size), self.count)]
        )


@quiet
def quantile_and_slopes(model: Model, points: Mapping[str, Array], q: float) -> tuple[float, Array]:
    """The quantile at the first point, and half its log's change between each later point and its opposite.

    The changes follow from those of the survival at that time, so that no root's own error is differenced.
    """
    centre = model.population({label: each[0] for label, each in points.items()})
    cured = sum(np.exp(w) for w, x in zip(centre.log_weights, centre.families, strict=False) if not x.fails)
    if q > 1 - cured - 1e-9:
        raise ModelError(
            f"the {q:g} quantile is infinite, since only {1 - cured:.4g} of the units ever fail. Ask for a lower one."
        )
    time = np.float64(centre.time_at(np.float64(-math.log1p(-q))))
    logs = model.population(points).log_survival(time, NUMPY)
    above, below = np.split(logs[1:], 2)
    slopes = (above - below) / 2 / (time * np.exp(centre.log_density(time, NUMPY) - logs[0]))
    if not (0 < time < math.inf and np.isfinite(slopes).all()):
        raise ModelError(f"the {q:g} quantile is {time:g}, where no unit fails. Ask for another one.")
    return float(time), slopes


@quiet
def outlook(truth: Model, model: Model, asked: Model, levels: StressLevels, stop: float, q: float) -> Outlook:
    """``model`` is the truth without its values, and ``asked`` is that model for the units whose quantile is wanted."""
    values = {x.label: true_value(truth, model, x) for x in model.unknowns}
    design = {} if levels.rows is None else model._design(levels.rows)
    shares = levels.count / levels.count.sum()
    groups = [{name: column[i] for name, column in design.items()} for i in range(shares.size)]
    directions, found, figures = _directions(model, design, shares), [], []
    for step, nodes in RULES:
        points = _points(model, values, step * directions, stop)
        quantile, slopes = quantile_and_slopes(asked, points, q)
        around = model.population({label: each[:, None] for label, each in points.items()})
        root, failures = np.zeros((slopes.size,) * 2), np.zeros(len(model.causes))
        for group, share in zip(groups, shares, strict=True):
            scores, chances = _scores(
                model, model.population(values).at_rows(group), around, group, stop, nodes
            )
            root = np.linalg.qr(np.vstack([root, math.sqrt(share) * scores]), mode="r")
            failures += share * chances
        _require_regular(model, root, directions, failures)
        variance = (linalg.solve_triangular(root, slopes, trans="T") ** 2).sum()
        found.append(Outlook(float(variance), quantile, failures))
        figures.append(np.append((root**2).sum(axis=0) / step**2, variance))
    if not (np.abs(figures[1] / figures[0] - 1) < TOLERANCE).all():
        raise _irregular(model)
    return found[0]


def _directions(model: Model, design: Mapping[str, Array], shares: Array) -> Array:
    """A column for each free direction. Those of a regression move its predictor by uncorrelated unit amounts."""
    unknowns, blocks = model.unknowns, dict[tuple[int, str], list[int]]()
    matrix = np.eye(len(unknowns))
    for i, x in enumerate(unknowns):
        if isinstance(x, Coefficient):
            blocks.setdefault((x.component, x.parameter), []).append(i)
    for places in blocks.values():
        first = unknowns[places[0]]
        assert isinstance(first, Coefficient)
        number = model._regressions.index(first.regression)
        columns = np.column_stack([design[f"x{number}_{k}"] * np.sqrt(shares) for k in range(len(places))])
        matrix[np.ix_(places, places)] = np.linalg.inv(np.linalg.qr(columns, mode="r"))
    return np.delete(matrix, [i for i, x in enumerate(unknowns) if x.is_weight][-1:], axis=1)


def _points(model: Model, values: Mapping[str, float], moves: Array, time: float) -> dict[str, Array]:
    """The true values, then a step along each direction, and then the opposite steps."""
    offsets = dict(zip(model.labels, np.hstack([0 * moves[:, :1], moves, -moves]), strict=True))
    points = {}
    for x in model.unknowns:
        axis = replace(x.support, unit=time**x.time_power)
        if not np.isfinite(free := axis.free(np.float64(values[x.label]))):
            raise ModelError(
                f"{x.label} is {values[x.label]:g}, an end of its range, where large-sample intervals do not hold. "
                "Give a value inside the range."
            )
        points[x.label] = axis.value(free + offsets[x.label])
    if weights := [x.label for x in model.unknowns if x.is_weight]:
        shares = special.softmax([math.log(values[label]) + offsets[label] for label in weights], axis=0)
        points |= dict(zip(weights, shares, strict=True))
    return points


def _scores(
    model: Model, centre: Population, around: Population, group: Mapping[str, Array], stop: float, nodes: int
) -> tuple[Array, Array]:
    """Each outcome's score, per step, times the root of its chance; and the chance of failing from each cause."""
    failing = [k for k, family in enumerate(centre.families) if family.fails]
    ends = np.concatenate([[stop], *(centre.families[k].time_at(_HAZARDS) for k in failing)])
    edges = np.log(np.unique(np.clip(ends[~np.isnan(ends)], 1e-300, stop)))
    x, w = np.polynomial.legendre.leggauss(nodes)
    half = np.diff(edges)[:, None] / 2
    times = np.exp(edges[:-1, None] + half * (1 + x)).ravel()
    widths = (half * w).ravel() * times
    everyone = range(len(model.causes))
    logs = np.hstack(
        [log_rows(around, "exact", [k], {"time": times, **group}, NUMPY) for k in failing]
        + [log_rows(around, "right", everyone, {"time": np.array([stop]), **group}, NUMPY)]
    )
    chances = np.exp(logs[0]) * np.append(np.tile(widths, len(failing)), 1.0)
    chances[~np.isfinite(chances)] = 0.0
    above, below = np.split(logs[1:], 2)
    # Within a step of a threshold there is no difference to take. The second opinion shows whether that matters.
    scores = np.where(np.isfinite(above - below).all(axis=0), (above - below) / 2, 0.0)
    failures = np.zeros(len(model.causes))
    failures[failing] = chances[:-1].reshape(len(failing), times.size).sum(axis=1)
    # The chances add up to 1, and in a regular model every score has mean 0.
    lost = abs(failures.sum() - np.exp(centre.log_cumulative(np.float64(stop), NUMPY)))
    biased = np.abs(scores @ chances) > TOLERANCE * np.sqrt(scores**2 @ chances) + 1e-14
    if not lost <= TOLERANCE / 100 * failures.sum() + 1e-18 or biased.any():
        raise _irregular(model)
    return (scores * np.sqrt(chances)).T, failures


def _irregular(model: Model) -> ModelError:
    ends = [x.label for x in model.unknowns if x.name in model.families[x.component].time_support]
    if ends:
        return ModelError(
            f"{quoted(ends)} is an end of the lifetimes, and failures come too close to it for the Fisher information "
            "to give a large-sample interval. Compare sizes with censmix.study instead."
        )
    return ModelError(
        f"the Fisher information could not be computed to {TOLERANCE:.1%} at these values. Compare sizes with "
        "censmix.study instead, and check any family of your own with check_family."
    )


def _require_regular(model: Model, root: Array, directions: Array, failures: Array) -> None:
    causes = zip(model.components.items(), failures, strict=True)
    if unseen := [cause for (cause, family), chance in causes if family.fails and chance < 1e-15]:
        raise ModelError(
            f"the information is singular: next to no unit fails from {quoted(unseen)} before the test stops. "
            "Stop later, and check that stop is in the truth's time unit."
        )
    _, singular, axes = np.linalg.svd(root / np.maximum(np.linalg.norm(root, axis=0), 1e-300))
    if (null := axes[singular < SINGULAR]).size:
        moved = (directions[:, (np.abs(null) > 0.01).any(axis=0)] != 0).any(axis=1)
        named = quoted(label for label, lost in zip(model.labels, moved, strict=True) if lost)
        raise ModelError(
            f"the information is singular: such a test cannot determine {named}, however many units it has. "
            "Stop later, or plan for a simpler model."
        )
