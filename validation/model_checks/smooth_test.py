"""Neyman's smooth test with step functions, as a likelihood ratio, for any censoring.

The model is set inside a wider one, in which the chance of failing from each cause in each band of age is
multiplied by a free factor. Both are fitted, and twice the gain in log likelihood is referred to a chi-squared
law. It needs nothing but the likelihood, so it assumes no more about censoring than the fit did.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from censmix.inference.search.space import Space
from censmix.models.likelihood.observations import JUST_AFTER_ZERO, Term
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.competing_risks import CompetingRisks
from censmix.models.structures.population import Population
from censmix.validation.model_checks.age_bands import Bands, DesignColumns, last_age
from censmix.validation.model_checks.default_priors import by_default

STEP = 1e-5
"""The step of the central differences in the parameters' coordinates."""
PARAMETER_SD, FACTOR_SD = 50.0, 2.0
"""Normal penalties on the coordinates and the log factors. They make a maximum exist, and keep a small sample
from being matched by a saw-toothed density whose huge factors cancel a change in the parameters."""


class SmoothTest(NamedTuple):
    statistic: float
    freedom: int
    point: Array
    """Where the model itself fits best, in the coordinates of its ``Space``."""

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.freedom, self.statistic)) if self.freedom else np.nan


class BandedLikelihood:
    """The likelihood of the wider model, at a point of the ``Space`` followed by a log factor for each band.

    Each row's event is cut into pieces that lie in one band and have one cause. Units with the same covariates
    are a stratum. The first rows are each stratum's certain event, which rescales the chances of its units that
    were watched from the start.
    """

    def __init__(self, space: Space, terms: Sequence[Term], bands: Sequence[Bands]) -> None:
        self.space, self.factors = space, sum(each.size for each in bands)
        self._end, self._competing = bands[0].end, isinstance(space.model, CompetingRisks)
        self._outlived = last_age(terms, failed=False) >= self._end
        self._design, self._stratum = _strata(terms)
        self._strata = size = int(self._stratum.max()) + 1
        firsts = np.cumsum([0, *(each.size for each in bands)])
        self._bands = {
            k: (np.broadcast_to(each.edges_for(k, self._design).T, (size, each.size + 1)), int(firsts[i]))
            for i, each in enumerate(bands)
            for k in each.members
        }
        self._pieces: list[tuple[str, int, Array, Array, DesignColumns]] = []
        self._cells: list[Array] = []
        self._pairs: list[tuple[Array, Array]] = []
        components = range(len(space.model.causes))
        self._whole = {k: self._add_whole(k) for k in self._bands}
        # Under competing risks there is one way to outlive the bands, and not one for each cause.
        self._beyond = {k: self._add_beyond(k) for k in ([0] if self._competing else components)}

        signed = np.concatenate([term.group.count * (-1 if term.kind == "entry" else 1) for term in terms])
        self.count = np.append(-np.bincount(self._stratum, signed), signed)
        for k in components:
            self._add_rows(k, np.arange(size), np.arange(size), np.zeros(size), np.full(size, np.inf))
        start = size
        for term in terms:
            group, rows = term.group, start + np.arange(term.group.count.size)
            strata = self._stratum[rows - size]
            for k in term.owners:
                if term.kind == "exact":
                    edges, first = self._bands[k]
                    cell = first + (edges[strata, 1:-1] < group.lower[:, None]).sum(axis=1)
                    self._pairs.append((rows, self._add("at", k, strata, group.lower, group.lower, cell)))
                else:
                    upper = group.upper if group.failed else np.full(rows.size, np.inf)
                    self._add_rows(k, rows, strata, group.lower, upper)
            start += rows.size
        row, piece = map(np.concatenate, zip(*self._pairs, strict=True))
        order = np.argsort(row, kind="stable")
        self._row, self._piece, self._cell = row[order], piece[order], np.concatenate(self._cells)
        self._starts = np.searchsorted(self._row, np.arange(self.count.size))
        self._given = [i for i, x in enumerate(space.parameters) if not by_default(space.observations, x)]

    def _add(self, kind: str, k: int, strata: Array, lower: Array, upper: Array, cell: Array) -> Array:
        """Record pieces of one kind and cause, and give their numbers. Those from age 0 have their own formula."""
        numbers, early = np.empty(cell.size, np.intp), lower <= JUST_AFTER_ZERO
        for part in filter(np.any, (early, ~early)):
            numbers[part] = sum(cells.size for cells in self._cells) + np.arange(part.sum())
            design = {name: column[strata[part]] for name, column in self._design.items()}
            self._pieces.append((kind, k, lower[part], upper[part], design))
            self._cells.append(cell[part])
        return numbers

    def _add_whole(self, k: int) -> Array:
        """A component's whole bands: ``(stratum, band)``. One that starts after the data end is left out."""
        edges, first = self._bands[k]
        numbers = np.full(edges[:, 1:].shape, -1)
        strata, band = np.nonzero(edges[:, :-1] < edges[:, 1:])
        numbers[strata, band] = self._add(
            "in", k, strata, edges[strata, band], edges[strata, band + 1], first + band
        )
        return numbers

    def _add_beyond(self, k: int) -> Array:
        """A component's survival beyond the bands in each stratum, which has no factor if it was seen."""
        cell, end = self.factors, np.full(self._strata, self._end)
        if k in self._bands and not self._outlived:
            edges, first = self._bands[k]
            cell = first + edges.shape[1] - 2
        return self._add("alive", k, np.arange(self._strata), end, end, np.full(self._strata, cell))

    def _add_rows(self, k: int, rows: Array, strata: Array, lower: Array, upper: Array) -> None:
        """Cut each ``(lower, upper]`` at the edges of a component's bands."""
        if k in self._beyond:
            endless = np.isinf(upper)
            self._pairs.append((rows[endless], self._beyond[k][strata[endless]]))
        if k not in self._bands:
            return
        edges, first = self._bands[k]
        starts, ends = edges[strata, :-1], edges[strata, 1:]
        low, high = np.maximum(lower[:, None], starts), np.minimum(upper[:, None], ends)
        whole = (low == starts) & (high == ends)
        row, band = np.nonzero((low < high) & whole)
        self._pairs.append((rows[row], self._whole[k][strata[row], band]))
        row, band = np.nonzero((low < high) & ~whole)
        pieces = self._add("in", k, strata[row], low[row, band], high[row, band], first + band)
        self._pairs.append((rows[row], pieces))

    def _log_pieces(self, points: Array) -> Array:
        everyone, logs = self.space.population(points), []
        for kind, k, lower, upper, design in self._pieces:
            population = everyone.at_rows(design)
            if kind == "in":
                found = log_failing_between(population, lower, upper, k)
            elif kind == "at":
                found = population.log_failing_at(lower, k, NUMPY)
            else:
                found = population.log_alive(lower, [k], NUMPY)
            logs.append(np.broadcast_to(found, (len(points), lower.size)))
        return np.asarray(np.fmax(np.concatenate(logs, axis=1), -1e100))

    def _log_prior(self, points: Array) -> Array:
        """The priors that the user chose are part of the model. Default ones are left to ``check_priors``."""
        space, total = self.space, np.zeros(len(points))
        x = space._unwhitened(points)
        for i in self._given:
            axis, prior = space.axes[i], space.priors[i]
            total += prior.log_density(axis.value(x[:, i]), NUMPY, *prior.hyperparameters)
            total += axis.log_jacobian(x[:, i])
        return (
            total if space.concentration is None else total + space.log_weights(points) @ space.concentration
        )

    def _rows(self, log_pieces: Array) -> tuple[Array, Array]:
        """Each row's log likelihood, and the share that each of its pieces has in it."""
        logs = log_pieces[self._piece]
        top = np.maximum.reduceat(logs, self._starts)
        parts = np.exp(logs - top[self._row])
        sums = np.add.reduceat(parts, self._starts)
        return top + np.log(sums), parts / sums[self._row]

    def _expansion(self, x: Array) -> tuple[Array, Array, Array]:
        """The pieces' logs with their factors, their slopes, and the log prior at and around the point."""
        size = self.space.size
        points = x[:size] + STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        logs = self._log_pieces(points)
        slopes = (logs[1 : size + 1] - logs[size + 1 :]) / (2 * STEP)
        return logs[0] + np.append(x[size:], 0)[self._cell], slopes, self._log_prior(points)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        size = self.space.size
        logs, slopes, prior = self._expansion(x)
        rows, shares = self._rows(logs)
        units = np.bincount(self._piece, shares * self.count[self._row], logs.size)
        by_parameter = slopes @ units + (prior[1 : size + 1] - prior[size + 1 :]) / (2 * STEP)
        by_factor = np.bincount(self._cell, units, self.factors + 1)[:-1]
        return float(self.count @ rows + prior[0]), np.append(by_parameter, by_factor)

    def scores(self, x: Array) -> tuple[Array, Array]:
        """The rows' scores, whose cross product estimates the information, and the priors' curvatures."""
        size = self.space.size
        logs, slopes, prior = self._expansion(x)
        shares = sparse.csr_array(
            (self._rows(logs)[1], (self._row, self._piece)), (self.count.size, logs.size)
        )
        each = shares @ np.hstack([slopes.T, self._cell[:, None] == np.arange(self.factors)])
        curvatures = (2 * prior[0] - prior[1 : size + 1] - prior[size + 1 :]) / STEP**2
        centred = (each[self._strata :] - each[self._stratum]) * np.sqrt(
            np.abs(self.count[self._strata :, None])
        )
        return np.nan_to_num(centred, posinf=0, neginf=0), np.nan_to_num(curvatures, posinf=0).clip(0)

    def best_of(self, points: Array) -> Array:
        """The point at which the model itself fits best."""
        values = [self.count @ self._rows(logs)[0] for logs in self._log_pieces(points)]
        return np.asarray(points[np.argmax(np.fmax(values + self._log_prior(points), -np.inf))])


def _strata(terms: Sequence[Term]) -> tuple[DesignColumns, Array]:
    """The distinct rows of the design, and the place among them of each of the terms' rows."""
    names = list(terms[0].group.design)
    if not names:
        return {}, np.zeros(sum(term.group.count.size for term in terms), np.intp)
    rows = np.vstack([np.column_stack([term.group.design[name] for name in names]) for term in terms])
    distinct, place = np.unique(rows, axis=0, return_inverse=True)
    return dict(zip(names, distinct.T, strict=True)), place.ravel()


def log_failing_between(population: Population, lower: Array, upper: Array, k: int) -> Array:
    """``log_failing_in`` for intervals of which some may start at 0."""
    early = lower <= JUST_AFTER_ZERO
    if early.all():
        return np.asarray(population.log_failing_in(None, upper, k, NUMPY))
    found = population.log_failing_in(np.where(early, upper / 2, lower), upper, k, NUMPY)
    return np.asarray(
        np.where(early, population.log_failing_in(None, upper, k, NUMPY), found) if early.any() else found
    )


def _maximum(likelihood: BandedLikelihood, start: Array, centre: Array, free: int) -> tuple[float, Array]:
    """The greatest penalised log likelihood over the first ``free`` coordinates, and where it is."""
    size = likelihood.space.size
    penalty = np.repeat([PARAMETER_SD**-2, FACTOR_SD**-2], [size, likelihood.factors])

    def loss(z: Array, origin: Array, axes: Array) -> tuple[float, Array]:
        x = origin + axes @ z
        value, gradient = likelihood.value_and_gradient(x)
        value, gradient = value - penalty @ (x - centre) ** 2 / 2, gradient - penalty * (x - centre)
        if not np.isfinite(value + gradient.sum()):
            return 1e100, np.zeros(free)
        return -value, -gradient @ axes

    x, best = start, np.inf
    for _ in range(6):
        # The search runs in units of standard errors, which are worked out again if it stalls.
        scores, curvatures = likelihood.scores(x)
        ridge = np.diag(np.sqrt(np.append(curvatures, np.zeros(likelihood.factors)) + 0.1))
        _, roots, directions = np.linalg.svd(np.vstack([scores, ridge])[:, :free], full_matrices=False)
        axes = np.eye(start.size, free) @ directions.T / roots
        found = optimize.minimize(
            loss, np.zeros(free), (x, axes), "BFGS", jac=True, options={"gtol": 0.01, "maxiter": 60}
        )
        x, gain, best = x + axes @ found.x, best - found.fun, found.fun
        if gain < 0.01 or (found.success and found.nit < 15):
            break
    return -best, x


def _freedom(likelihood: BandedLikelihood, x: Array) -> int:
    """How many combinations of the factors the data can tell from a change in the parameters."""
    scores, curvatures = likelihood.scores(x)
    size = curvatures.size

    def basis(columns: Array) -> Array:
        lengths = np.linalg.norm(columns, axis=0)
        vectors, roots, _ = np.linalg.svd(columns / np.maximum(lengths, 1e-4), full_matrices=False)
        return np.asarray(vectors[:, roots > 1e-6])

    def left_over(priors: Array, least: float) -> int:
        stacked = np.vstack([scores, np.sqrt(priors)[:, None] * np.eye(size, x.size)])
        parameters, factors = basis(stacked[:, :size]), basis(stacked[:, size:])
        rest = factors - parameters @ (parameters.T @ factors)
        return int((np.linalg.svd(rest, compute_uv=False) > least).sum())

    # A parameter that its prior holds nearly still takes no freedom away.
    return max(left_over(np.zeros(size), 1e-4), left_over(curvatures, 0.3))


@quiet
def smooth_test(likelihood: BandedLikelihood, starts: Array) -> SmoothTest:
    """Fit the model and the wider one from the best of these points. The statistic is NaN if that fails."""
    size = likelihood.space.size
    centre = np.append(likelihood.best_of(starts), np.zeros(likelihood.factors))
    narrow, x = _maximum(likelihood, centre, centre, size)
    wide, y = _maximum(likelihood, x, centre, x.size)
    freedom = _freedom(likelihood, x)
    if wide - narrow > freedom:
        # The wider model may have found a better peak of the model itself, which is no sign of misfit.
        other = _maximum(likelihood, np.append(y[:size], centre[size:]), centre, size)
        narrow, x = max((narrow, x), other, key=lambda peak: peak[0])
    return SmoothTest(max(2 * (wide - narrow), 0.0) if narrow > -1e99 else np.nan, freedom, x[:size])
