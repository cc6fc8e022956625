"""The evidence from draws, by Meng and Wong's bridge sampling."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import special

from censmix.inference.modes import Mode, find_modes, nearest, shares
from censmix.inference.nuts.diagnostics import effective_size
from censmix.inference.space import Space
from censmix.models.backend import Array, quiet
from censmix.models.errors import ModelError, quoted
from censmix.models.observations import Observations

PROPOSALS = 4000


def enough(space: Space) -> int:
    """How many draws it takes to learn a mode's shape."""
    return 20 + 5 * space.size


@quiet
def bridge(
    space: Space,
    proposal: Sequence[Mode],
    points: Array,
    rng: np.random.Generator,
    inside: Callable[[Array], Array] | None = None,
) -> tuple[float, float]:
    """The log of the posterior's integral over a region, and its standard error.

    ``points`` are ``(chain, draw, size)`` from that region, and did not shape the ``proposal``. Of mirror
    images, only the ordered one is counted.
    """
    counts = rng.multinomial(PROPOSALS, shares(proposal))
    fresh = np.concatenate([mode.sample(rng, count) for mode, count in zip(proposal, counts, strict=True)])

    def log_ratio(u: Array) -> Array:
        parts = [
            np.log(share) + mode.log_density(u)
            for mode, share in zip(proposal, shares(proposal), strict=True)
        ]
        return np.asarray(space.log_posterior(u) - np.logaddexp.reduce(parts))

    allowed = np.isclose(space.ordered(fresh), fresh).all(axis=1) & (
        True if inside is None else inside(fresh)
    )
    drawn, proposed = log_ratio(points), np.where(allowed, log_ratio(fresh), -np.inf)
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
    space = Space(observations)
    if not space.size:
        return float(space.log_likelihood(np.empty(0))), 0.0
    points = space.free(draws)
    if not np.isfinite(points).all():
        raise ModelError(
            "some draws lie so near the end of their range that they round to it, so the evidence cannot be "
            'computed from them. Use a less extreme prior, or method="exact".'
        )
    half = points.shape[1] // 2
    early, modes = points[:, :half].reshape(-1, space.size), find_modes(space)
    region = nearest(modes, early)
    proposal = []
    for k, mode in enumerate(modes):
        own = early[region == k]
        shaped = Mode.fitted(own) if len(own) >= enough(space) else mode
        proposal.append(Mode(shaped.centre, shaped.factor, math.log(len(own) + 1)))
    value, error = bridge(space, proposal, points[:, half:], np.random.default_rng([seed, 1]))
    return value + space.mirrors(), error
