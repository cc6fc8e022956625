"""Adaptive importance sampling: find the modes, fit a proposal to the posterior, and weigh quasi-random points."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from censmix.inference.importance.proposal import Proposal
from censmix.inference.integration.weighted_sample import LEAST_LOG_WEIGHT, WeightedSample
from censmix.inference.search.modes import Mode, find_modes, plateaus, shares
from censmix.inference.search.shortening import shortened
from censmix.inference.search.space import Space
from censmix.inference.search.starts import starts
from censmix.models.errors import ModelError
from censmix.models.likelihood.row_likelihood import width
from censmix.models.numerics.backend import Array, quiet

SETS = 32
"""How many independently scrambled Sobol sets are drawn. Their spread gives every error."""
FEWEST_POINTS, MOST_POINTS = 512, 8192
"""The size of each set, which is chosen to make the errors small enough."""
TARGET_ERROR = 0.003
"""The error of each posterior mean that is aimed for, in posterior standard deviations."""
WORST_ERROR = 0.02
"""Beyond this error in the real coordinates, which is about that of NUTS, the sample has not converged."""
MOST_WORK = 4e8
"""The sets do not grow if that would take more evaluations of a row than this: ten seconds or so."""
PARETO_LIMIT = 0.7
MOST_MODES = 20
_PILOT, _ROUNDS = 2048, 14
REMEDY = 'Give more informative priors, use fewer components, or use method="nuts".'


type Emphasis = Callable[[Array, Array], Array]
"""From weighted points, the log of a factor by which to oversample the region of each."""


class Importance(NamedTuple):
    """Weighted points, whose mean weight is the evidence, with the proposal that gave them."""

    sample: WeightedSample
    proposal: Proposal
    problems: tuple[str, ...]


@quiet
def importance_sample(
    space: Space,
    seed: int,
    *,
    emphasis: Emphasis | None = None,
    start: Proposal | None = None,
) -> Importance:
    """Weighted points from the posterior, which must be proper.

    By default the points favour the tails that the unknowns' means depend on, and are as many as it takes to make
    those precise. With an ``emphasis`` of the caller's there are only the fewest. ``start`` is a proposal to improve on.
    """
    space, rng, problems = shortened(space), np.random.default_rng([seed, 12]), []
    if start is None:
        allocations = starts(space)
        modes = find_modes(space, allocations)
        if (left_out := shares(modes)[MOST_MODES:].sum()) > 1e-3:
            problems.append(
                f"The posterior has more than {MOST_MODES} modes, and those that were not sampled hold about "
                f"{100 * left_out:.2g}% of it. Use fewer components, or priors that tell them apart."
            )
        modes = [*modes[:MOST_MODES], *plateaus(space, modes, allocations)]
        start = Proposal([replace(mode, log_mass=mode.log_mass - modes[0].log_mass) for mode in modes])
    proposal = _adapted(space, start, emphasis or _tails_of(space, start.fitted[0]), rng)
    size, sample = FEWEST_POINTS, _drawn(space, proposal, FEWEST_POINTS, rng)
    affordable = min(MOST_POINTS, MOST_WORK / SETS / width(space.observations.terms))
    # A sample that was kept because its errors looked small would understate them. So the first only sets the size.
    for allowed in () if emphasis else (0.0, 1.5 * TARGET_ERROR):
        error = max(_relative_error(sample, values) for values in sample.draws.values())
        wanted = min(size * (error / TARGET_ERROR) ** 2, affordable)
        if error > allowed and (not allowed or wanted >= 2 * size):
            size = 2 ** round(math.log2(max(wanted, FEWEST_POINTS)))
            sample = _drawn(space, proposal, size, rng)
    return Importance(sample, proposal, (*problems, *_problems(space, sample)))


def _drawn(space: Space, proposal: Proposal, size: int, rng: np.random.Generator) -> WeightedSample:
    u, logs = map(np.array, zip(*(_weighed(space, proposal, size, rng) for _ in range(SETS)), strict=True))
    if not np.isfinite(logs).any():
        raise ModelError(
            f"importance sampling found no point at which the posterior can be computed. {REMEDY}"
        )
    # A point of no weight may lie where no formula holds, so the best point takes its place.
    least = logs.max() + LEAST_LOG_WEIGHT
    u = np.where(logs[..., None] > least, u, u.reshape(logs.size, -1)[logs.argmax()])
    return WeightedSample(space.model, space.values(u), markov=False, log_weights=np.maximum(logs, least))


def _weighed(space: Space, proposal: Proposal, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points and their log weights. Of the mirror images that differ only by labels, one stands for all."""
    from scipy.stats import qmc  # It takes half a second, which other fits need not wait for.

    u = proposal.points(qmc.Sobol(space.size + 2, rng=rng).random(count) + 2.0**-31)
    logs = space.log_posterior(u) - proposal.log_density(u) + space.mirrors()
    return u, np.where(space.in_order(u) & np.isfinite(logs), logs, -np.inf)


def _tails_of(space: Space, main: Mode) -> Emphasis:
    """A mean is found best from points in proportion to the posterior times their distance from that mean."""
    widths = np.linalg.norm(main.factor, axis=1)
    centre, beside = space.values(main.centre), space.values(main.centre + np.diag(widths))

    def emphasis(u: Array, log_masses: Array) -> Array:
        values = space.values(u)
        squares = [(values[k] - x) ** 2 / ((beside[k] - x) ** 2).sum() for k, x in centre.items()]
        # The cap keeps the target proper where a mean does not exist.
        return np.asarray(np.log1p(np.fmin(np.mean(squares, axis=0), 1e8)) / 2)

    return emphasis


def _adapted(space: Space, proposal: Proposal, emphasis: Emphasis, rng: np.random.Generator) -> Proposal:
    """Refit the proposal to its own weighted points, adding components, until the weights are even enough."""
    count = _PILOT << (space.size > 8) + (space.size > 16)
    rounds: list[tuple[Array, Array]] = []
    efficiencies = [0.0, 0.0, 0.0]
    for turn in range(_ROUNDS):
        u, logs = _weighed(space, proposal, count, rng)
        u, logs = u[np.isfinite(logs)], logs[np.isfinite(logs)]
        if not logs.size:
            break
        logs += emphasis(u, special.log_softmax(logs))
        masses = special.softmax(logs)
        efficiencies.append(1 / (masses @ masses) / count)
        stalled = turn > 3 and 0.35 < efficiencies[-1] < 1.05 * max(efficiencies[-4:-2])
        if efficiencies[-1] > 0.75 or stalled:
            break
        if turn:
            proposal = proposal.grown(u, logs, 2)
        # Truncated weights give a steadier fit. Each round counts by its effective size.
        masses = np.minimum(masses, np.sort(masses)[-min(math.isqrt(count) // 4, masses.size)])
        rounds = [*rounds[-2:], (u, masses * masses.sum() / (masses @ masses))]
        points, weights = (np.concatenate(each) for each in zip(*rounds, strict=True))
        proposal = proposal.refitted(points, weights / weights.sum())
    return proposal


def _relative_error(sample: WeightedSample, values: Array) -> float:
    """The error of a mean over the standard deviation."""
    values = values.ravel() / np.abs(values).max()
    deviation = math.sqrt(sample.average((values - sample.average(values)) ** 2))
    return sample.error(sample.mean(values)) / deviation if deviation else 0.0


def _problems(space: Space, sample: WeightedSample) -> list[str]:
    found = []
    # Bounded weights can look heavy-tailed to the fit of Pareto's k, so it counts only if some weight is large.
    if sample.masses.max() > 0.002:
        from arviz_stats.base import array_stats

        k = float(array_stats.pareto_khat(sample.masses.reshape(sample.shape), tail="right"))
        if not k < PARETO_LIMIT:
            found.append(
                f"The importance weights have too heavy a tail (Pareto's k is {k:.2f}, above {PARETO_LIMIT}), so "
                f"the proposal has missed part of the posterior. {REMEDY}"
            )
    free = np.nan_to_num(space.free(sample.draws), posinf=745, neginf=-745)
    error = max(_relative_error(sample, free[..., j]) for j in range(space.size))
    if not error <= WORST_ERROR:
        count = sample.effective_count(np.zeros(1))
        found.append(
            f"The importance weights are too uneven: {sample.size:,} points count as {count:,.0f}, and leave an "
            f"error of {error:.2g} posterior standard deviations. {REMEDY}"
        )
    return found
