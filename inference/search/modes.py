"""The posterior's modes, found and weighed before any chain is run.

There can be one for each component that might own the survivors, and more when causes are masked or unknown.
Chains seldom cross between them, and R-hat cannot see a mode that no chain visits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from censmix.inference.search.newton import maximise
from censmix.inference.search.space import Space
from censmix.inference.search.starts import starts
from censmix.models.errors import ModelError, quoted
from censmix.models.likelihood.row_likelihood import log_rows
from censmix.models.numerics.backend import NUMPY, Array, quiet

FREEDOM = 8
"""The degrees of freedom of the Student t that stands for a mode: its tails outlast the posterior's."""

WIDEST = 4.0
"""The largest standard deviation, in logs, that a mode's curvature is trusted to give."""

NEGLIGIBLE = 1e-4
"""The relative change in a variance below which a mode is left out; a hundredth of Monte Carlo error."""


@dataclass(frozen=True, eq=False)
class Mode:
    """One mode of the posterior in a ``Space``, with a Student t of its shape."""

    centre: Array
    factor: Array
    """The lower Cholesky factor of its covariance."""
    log_mass: float = 0.0
    freedom: int = FREEDOM

    @classmethod
    def fitted(cls, points: Array, log_mass: float = 0.0) -> Self:
        """The mode that has these points' mean and covariance."""
        covariance = np.atleast_2d(np.cov(points.T))
        ridge = np.diag(1e-10 * np.diag(covariance) + 1e-24)
        return cls(points.mean(axis=0), np.linalg.cholesky(covariance + ridge), log_mass)

    @cached_property
    def _whitener(self) -> Array:
        return np.linalg.inv(self.factor).T

    def mapped(self, matrix: Array) -> Self:
        """The same mode in the coordinates ``matrix @ u``."""
        return replace(self, centre=matrix @ self.centre, factor=triangular(matrix @ self.factor))

    def standardised(self, u: Array) -> Array:
        return np.asarray((u - self.centre) @ self._whitener)

    def distance(self, u: Array) -> Array:
        """The squared distance from the centre, in standard deviations."""
        z = self.standardised(u)
        return np.asarray(np.einsum("...i,...i->...", z, z))

    def log_density(self, u: Array) -> Array:
        size, freedom = self.centre.size, self.freedom
        power = (freedom + size) / 2
        constant = math.lgamma(power) - math.lgamma(freedom / 2) - size / 2 * math.log(freedom * math.pi)
        constant -= np.log(np.diag(self.factor)).sum()
        return np.asarray(constant - power * np.log1p(self.distance(u) / freedom))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        return np.asarray(
            self.centre + stretch * rng.standard_normal((count, self.centre.size)) @ self.factor.T
        )


def triangular(root: Array) -> Array:
    """The lower Cholesky factor of ``root @ root.T``, which may be too ill-conditioned to be formed."""
    upper = np.linalg.qr(root.T, mode="r")
    return np.asarray(upper.T * np.sign(np.diag(upper)))


def shares(modes: Sequence[Mode]) -> Array:
    """Each mode's fraction of their total mass."""
    return np.asarray(special.softmax([mode.log_mass for mode in modes]))


def nearest(modes: Sequence[Mode], u: Array) -> Array:
    """The mode to which each point belongs. This cuts the space into one region for each."""
    return np.asarray(np.argmax([mode.log_mass + mode.log_density(u) for mode in modes], axis=0))


@quiet
def remoteness(mode: Mode, main: Mode) -> float:
    """How many of the main mode's standard deviations away this one lies, in a parameter or its inverse."""
    spread = np.linalg.norm(main.factor, axis=1)
    return float(np.clip((np.expm1(np.abs(mode.centre - main.centre)) / spread).max(), 1, 1e3))


def find_modes(space: Space, points: Array | None = None) -> list[Mode]:
    """The modes that could change an answer, heaviest first, with their masses by Laplace's method.

    Mirror images that differ only by relabelling count once. The search is from ``points``, or else from `starts`.
    """
    points = starts(space) if points is None else points
    peaks = maximise(space.log_posterior, space.ordered(points), shared=True, tolerance=1e-4)
    tops = space.ordered(peaks.points)
    if not np.array_equal(tops, peaks.points):
        peaks = maximise(space.log_posterior, tops, shared=True, tolerance=1e-4)
    modes: list[Mode] = []
    for i in np.argsort(-peaks.values, kind="stable"):
        point, height = peaks.points[i], peaks.values[i]
        if np.isfinite(height) and all(mode.distance(point) > 0.25 for mode in modes):
            curvatures, axes = np.linalg.eigh(peaks.precision[i])
            widths = np.maximum(curvatures, WIDEST**-2) ** -0.5
            volume = np.log(widths).sum() + space.size / 2 * math.log(2 * math.pi)
            modes.append(Mode(point, triangular(axes * widths), float(height + volume)))
    if not modes:
        raise ModelError(
            "the data are impossible under this model at every value tried: the likelihood is zero or cannot be "
            "computed. Check that known parameters and priors are in the data's time unit, and the formulas of "
            "any family of your own with check_family."
        )
    modes.sort(key=lambda mode: -mode.log_mass)
    return [
        mode
        for mode, share in zip(modes, shares(modes), strict=True)
        if share * remoteness(mode, modes[0]) ** 2 > NEGLIGIBLE
    ]


@quiet
def plateaus(space: Space, modes: Sequence[Mode], points: Array) -> list[Mode]:
    """Light components at those points that are as probable as a draw often is, yet lie far from every mode.

    Each is on a long, nearly level stretch with no peak of its own, which a sampler may seldom enter.
    """
    found, points = list[Mode](), space.ordered(points)
    far = points[np.min([mode.distance(points) for mode in modes], axis=0) > 8**2]
    if far.size:
        top, *heights = space.log_posterior(np.vstack([modes[0].centre, far]))
        for point in far[np.array(heights) > top - space.size / 2 - 5]:
            if len(found) < 4 and all(other.distance(point) > 4 for other in found):
                found.append(Mode(point, 2 * modes[0].factor, modes[0].log_mass - 3))
    return found


@quiet
def describe(space: Space, mode: Mode, others: Sequence[Mode]) -> str:
    """A mode in words: who owns the survivors there, and the two unknowns that most set it apart."""
    values = space.values(mode.centre)
    other_values = [space.values(other.centre) for other in others if other is not mode]
    gaps = {
        label: min(abs(value - each[label]) / (abs(value) + abs(each[label])) for each in other_values)
        for label, value in values.items()
    }
    apart = [x.label for x in sorted(space.model.unknowns, key=lambda x: (x.is_weight, -gaps[x.label]))[:2]]
    text = " and ".join(f"{label} ≈ {values[label]:.3g}" for label in values if label in apart)
    population, owned = space.population(mode.centre), np.zeros(len(space.model.causes))
    for term in space.observations.shared:
        if term.kind == "right":
            logs = [log_rows(population, "right", [j], term.arrays, NUMPY) for j in term.owners]
            owned[list(term.owners)] += special.softmax(logs, axis=0) @ term.group.count
    if owned.max() > 0.6 * owned.sum():
        text += f", where {quoted([space.model.causes[owned.argmax()]])} owns most survivors"
    return text
