"""A model's unknowns as a point in unbounded space, in coordinates in which 1 is a long step."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np
from scipy import special

from censmix.models.errors import quoted
from censmix.models.likelihood.observations import Observations, Term
from censmix.models.likelihood.pymc_model import variables
from censmix.models.likelihood.row_likelihood import CHUNK, log_likelihood, width
from censmix.models.numerics.backend import LOG_2, NUMPY, Array, Tensor, quiet
from censmix.models.numerics.support import REAL_LINE
from censmix.models.regression.design_matrix import INTERCEPT
from censmix.models.structures.centring import centred, uncentred
from censmix.models.structures.evaluation import population_at
from censmix.models.structures.population import Population
from censmix.models.structures.unknowns import Coefficient, Unknown


class Space:
    """The families' unknown parameters, each on its ``Support``, and then all but one of the centred log weights.

    Points lie along the last axis of an array. With ``priors=False`` every parameter may take any positive value.
    """

    def __init__(self, observations: Observations, *, priors: bool = True) -> None:
        self.observations, self.model = observations, observations.model
        grouped = variables(self.model)
        self.parameters = [unknown for variable in grouped for unknown in variable.members]
        self.priors = [prior for variable in grouped for prior in variable.priors]
        self.axes = [x.axis(observations.time, prior=priors) for x in self.parameters]
        self.concentration = self.model.concentration
        self.weights = [unknown for unknown in self.model.unknowns if unknown.is_weight]
        self.size = len(self.parameters) + max(len(self.weights) - 1, 0)
        self._unknowns = self.model.unknowns
        self._coefficients = (
            _whitening(observations, self.parameters, self.size) if observations.design else None
        )

    def with_terms(self, terms: Iterable[Term]) -> Self:
        """The same coordinates, with other terms standing for the data in the likelihood."""
        other = copy.copy(self)
        other.observations = self.observations.with_terms(terms)
        return other

    @quiet
    def log_weights(self, u: Array) -> Array:
        """The logs of the unknown weights, along the last axis."""
        free = u[..., len(self.parameters) :]
        logs = np.concatenate([free, -free.sum(axis=-1, keepdims=True)], axis=-1)
        logs -= logs.max(axis=-1, keepdims=True)
        return np.asarray(logs - np.log(np.exp(logs).sum(axis=-1, keepdims=True)))

    def values(self, u: Array) -> dict[str, Array]:
        """The unknowns by label, in the model's order."""
        x = self._unwhitened(u)
        found = {unknown: self.axes[i].value(x[..., i]) for i, unknown in enumerate(self.parameters)}
        if self.weights:
            weights = np.exp(self.log_weights(u))
            found |= {unknown: weights[..., unknown.component].copy() for unknown in self.weights}
        return uncentred(self._unknowns, {unknown.label: found[unknown] for unknown in self._unknowns})

    def _unwhitened(self, u: Array) -> Array:
        """The coordinates in which each prior is given."""
        return u if self._coefficients is None else np.asarray(u @ self._coefficients.T)

    @quiet
    def free(self, values: Mapping[str, Tensor]) -> Array:
        """The inverse of ``values``."""
        values = centred(self._unknowns, values)
        columns = [self.axes[i].free(values[unknown.label]) for i, unknown in enumerate(self.parameters)]
        logs = [np.log(np.maximum(values[unknown.label], 1e-320)) for unknown in self.weights]
        columns += [each - sum(logs) / len(logs) for each in logs[:-1]]
        x = np.stack(np.broadcast_arrays(*columns), axis=-1)
        return x if self._coefficients is None else np.asarray(x @ np.linalg.inv(self._coefficients).T)

    @property
    def to_pymc(self) -> Array:
        """The matrix that takes a point to the coordinates that PyMC samples in."""
        return self._unwhitened(
            np.diag([*(axis.unit for axis in self.axes), *np.ones(self.size - len(self.axes))])
        ).T

    def mirrors(self) -> float:
        """The log of the number of ways to relabel the components that nothing tells apart."""
        return sum(math.lgamma(len(members) + 1) for members in self.observations.exchangeable)

    @quiet
    def ordered(self, u: Array) -> Array:
        """These points with the components that nothing tells apart put in order of median life."""
        if not self.observations.exchangeable:
            return u
        shape, u = u.shape, u.reshape(-1, self.size)
        families, logs = self.population(u).families, self.log_weights(u)
        columns = np.concatenate(
            [u[:, : len(self.parameters)], logs - logs.mean(axis=1, keepdims=True)], axis=1
        )
        unknowns = [*self.parameters, *self.weights]
        for members in self.observations.exchangeable:
            medians = [families[j].time_at(np.full((len(u), 1), LOG_2)) for j in members]
            order = np.argsort(np.concatenate(medians, axis=1), axis=1, kind="stable")
            for name in {unknown.name for unknown in unknowns if unknown.component in members}:
                alike = [[(x.component, x.name) for x in unknowns].index((j, name)) for j in members]
                columns[:, alike] = np.take_along_axis(columns[:, alike], order, axis=1)
        return columns[:, : self.size].reshape(shape)

    def in_order(self, u: Array) -> Array:
        """Whether ``ordered`` leaves each point where it is."""
        return np.asarray((np.abs(self.ordered(u) - u) < 1e-10).all(axis=-1))

    def population(self, u: Array) -> Population:
        """The formulas at these points, with a last axis of length 1 for times to broadcast along."""
        values, logs = self.values(u[..., None, :]), self.log_weights(u) if self.weights else np.empty(0)
        log_weights = [logs[..., j, None] for j in range(len(self.weights))] or self.model._log_weights({})
        return population_at(self.model, values, lambda name, j, value: np.float64(value), log_weights)

    @quiet
    def log_likelihood(self, u: Array) -> Array:
        """The log likelihood; -inf where it cannot be computed."""
        flat = u.reshape(math.prod(u.shape[:-1]), self.size)
        found = np.empty((len(flat), 1))
        step = max(CHUNK // max(width(self.observations.terms), 1), 1)
        for start in range(0, len(flat), step):
            part = slice(start, start + step)
            found[part] = log_likelihood(self.population(flat[part]), self.observations.terms)
        return np.where(np.isfinite(found), found, -np.inf).reshape(u.shape[:-1])

    @quiet
    def log_prior(self, u: Array) -> Array:
        """The log density of the prior in these coordinates; up to a constant if it is improper."""
        stretch = 0.0 if self._coefficients is None else np.linalg.slogdet(self._coefficients)[1]
        total, u = np.full(u.shape[:-1], stretch), self._unwhitened(u)
        for i, (axis, prior) in enumerate(zip(self.axes, self.priors, strict=True)):
            total += prior.log_density(axis.value(u[..., i]), NUMPY, *prior.hyperparameters)
            total += axis.log_jacobian(u[..., i])
        if (alpha := self.concentration) is not None:
            total += self.log_weights(u) @ alpha + math.log(alpha.size)
            if alpha.all():
                total += special.gammaln(alpha.sum()) - special.gammaln(alpha).sum()
        return np.where(np.isfinite(total), total, -np.inf)

    @quiet
    def log_posterior(self, u: Array) -> Array:
        """The log of prior × likelihood in these coordinates, whose integral is the evidence."""
        return np.asarray(self.log_likelihood(u) + self.log_prior(u))


def _whitening(observations: Observations, parameters: Sequence[Unknown], size: int) -> Array:
    """The matrix from coordinates that move a regression's predictor by uncorrelated unit amounts to its coefficients."""
    matrix, count = np.eye(size), observations.data.rows.count
    blocks: dict[tuple[int, str], list[tuple[int, Coefficient]]] = {}
    for i, x in enumerate(parameters):
        # A coefficient that its prior bounds has a transform of its own.
        if isinstance(x, Coefficient) and x.transform == REAL_LINE:
            blocks.setdefault((x.component, x.parameter), []).append((i, x))
    for block in blocks.values():
        block.sort(key=lambda pair: pair[1].term != INTERCEPT)
        regression, places = block[0][1].regression, [i for i, _ in block]
        number, design = observations.model._regressions.index(regression), regression.design
        assert design is not None
        terms = [design.terms.index(x.term) for _, x in block]
        columns = np.column_stack([observations.design[f"x{number}_{k}"] for k in terms])
        if regression.centred:
            columns[:, 1:] -= np.array(design.means)[terms[1:]]
        # The last rows keep the matrix invertible for data in which some level is absent.
        rows = [
            columns * np.sqrt(count / count.sum())[:, None],
            1e-6 * np.diag(np.array(design.spreads)[terms]),
        ]
        matrix[np.ix_(places, places)] = np.linalg.inv(np.linalg.qr(np.vstack(rows), mode="r"))
    return matrix


def overflows(values: Mapping[str, Array]) -> list[str]:
    """A sampler stops at the end of floating point, where the posterior may go on."""
    extreme = [
        label for label, each in values.items() if not 1e-290 < abs(each).min() <= abs(each).max() < 1e290
    ]
    return [
        f"The draws of {quoted(extreme)} reach the end of floating point, so part of the posterior is cut off. "
        "Give a more informative prior."
    ] * bool(extreme)
