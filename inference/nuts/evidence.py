"""Draws set against independent proposals: the evidence by Meng and Wong's bridge."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import special

from censmix.inference.integration.diagnostics import effective_size
from censmix.inference.search.modes import Mode, find_modes, nearest, shares
from censmix.inference.search.shortening import shortened
from censmix.inference.search.space import Space
from censmix.models.errors import ModelError, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, quiet

PROPOSALS = 4000


def least_draws(space: Space) -> int:
    """How many draws it takes to learn a mode's shape."""
    return 20 + 5 * space.size


def _log_ratio(space: Space, proposal: Sequence[Mode], u: Array) -> Array:
    parts = [
        np.log(share) + mode.log_density(u) for mode, share in zip(proposal, shares(proposal), strict=True)
    ]
    return np.asarray(space.log_posterior(u) - np.logaddexp.reduce(parts))


def _proposed(
    space: Space, proposal: Sequence[Mode], count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Independent points with their log importance weights. Of mirror images, only the ordered one counts."""
    counts = rng.multinomial(count, shares(proposal))
    independent = np.concatenate([mode.sample(rng, own) for mode, own in zip(proposal, counts, strict=True)])
    return independent, np.where(
        space.in_order(independent), _log_ratio(space, proposal, independent), -np.inf
    )


def _fitted_proposal(space: Space, modes: Sequence[Mode], points: Array) -> list[Mode]:
    """A proposal with the shape and the share that each mode has among these points."""
    region, proposal = nearest(modes, points), []
    for k, mode in enumerate(modes):
        own = points[region == k]
        shaped = Mode.fitted(own) if len(own) >= least_draws(space) else mode
        proposal.append(Mode(shaped.centre, shaped.factor, math.log(len(own) + 1)))
    return proposal


@quiet
def bridge(
    space: Space,
    proposal: Sequence[Mode],
    points: Array,
    rng: np.random.Generator,
    inside: Callable[[Array], Array] | None = None,
) -> tuple[float, float]:
    """The log of the posterior's integral over a region, and its standard error.

    ``points`` are ``(chain, draw, size)`` from that region, and did not shape the ``proposal``.
    """
    independent, proposed = _proposed(space, proposal, PROPOSALS, rng)
    if inside is not None:
        proposed[~inside(independent)] = -np.inf
    drawn = _log_ratio(space, proposal, points)
    value = float(np.median(drawn))
    odds = math.log(min(effective_size(special.expit(drawn - value)), drawn.size) / PROPOSALS)
    for _ in range(200):
        above, below = special.expit(proposed - value + odds), special.expit(value - drawn - odds)
        step = float(np.log(above.mean() / below.mean())) - odds
        if not math.isfinite(step):
            return value, math.inf
        value += step
        if abs(step) < 1e-7:
            break
    variance = above.var() / above.mean() ** 2 / PROPOSALS
    return value, math.sqrt(variance + below.var() / below.mean() ** 2 / effective_size(below))


def log_evidence(observations: Observations, draws: Mapping[str, Array], seed: int) -> tuple[float, float]:
    """The log of ``∫ prior × likelihood``, and its Monte Carlo error, from ``draws`` by label."""
    if improper := observations.model.improper:
        raise ModelError(
            f"there is no evidence under the improper prior of {quoted(improper)}. Use a proper one."
        )
    space = shortened(Space(observations))
    if not space.size:
        return float(space.log_likelihood(np.empty(0))), 0.0
    points = space.free(draws)
    if not np.isfinite(points).all():
        raise ModelError(
            "some draws lie so near the end of their range that they round to it, so the evidence cannot be "
            'computed from them. Use a less extreme prior, or method="exact".'
        )
    half = points.shape[1] // 2
    proposal = _fitted_proposal(space, find_modes(space), points[:, :half].reshape(-1, space.size))
    value, error = bridge(space, proposal, points[:, half:], np.random.default_rng([seed, 1]))
    return value + space.mirrors(), error
