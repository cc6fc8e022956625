"""Maximum likelihood for many life tests at once, by EM, where its steps have closed forms."""

import numpy as np
from scipy import special

from censmix.inference.exact.batch_parts import LifeTests
from censmix.models.backend import Array, quiet
from censmix.models.families.base import PowerHazard
from censmix.models.mixture import Mixture

STEPS = 2000


def suits(model: Mixture) -> bool:
    """Whether every component is a Rayleigh or an exponential with an unknown scale."""
    return all(isinstance(family, PowerHazard) and family.unknown == ("scale",) for family in model.families)


@quiet
def maximise(model: Mixture, tests: LifeTests) -> tuple[dict[str, Array], Array]:
    """The estimates by label, and which life tests they hold for.

    The likelihood can peak once for each component that might hold the survivors, so EM starts from each.
    A life test in which a cause has no failures has no maximum inside the parameters' range.
    """
    size = len(model.families)
    power = np.array([family.summary_power or 1 for family in model.families])
    failures = np.stack([tests.failures(j) for j in range(size)], axis=-1)
    exposure = np.stack([tests.power_sum(j, p) / p for j, p in enumerate(power)], axis=-1)
    each, survivors = tests.stop[:, None] ** power / power, tests.survivors[:, None]

    def step(shares: Array, rows: Array) -> tuple[Array, Array, Array]:
        held = survivors[rows] * shares
        rate = failures[rows] / (exposure[rows] + held * each[rows])
        weights = (failures[rows] + held) / tests.times.shape[1]
        if model.concentration is None:
            weights = np.broadcast_to(np.array(model.weights), weights.shape)
        return rate, weights, np.log(weights) - rate * each[rows]

    starts = np.vstack([np.eye(size), np.full(size, 1 / size)])
    shares = np.repeat(starts[:, None, :], len(failures), axis=1)
    found = (failures > 0).all(axis=1)
    moving = np.flatnonzero(found & (tests.survivors > 0))
    for _ in range(STEPS):
        if not moving.size:
            break
        new = special.softmax(step(shares[:, moving], moving)[2], axis=-1)
        change = np.abs(new - shares[:, moving]).max(axis=(0, 2))
        shares[:, moving], moving = new, moving[~(change < 1e-12)]
    found[moving] = False
    rows = np.arange(len(failures))
    rate, weights, lasting = step(shares, rows)
    height = (failures * np.log(weights * rate) - rate * exposure).sum(axis=-1)
    best = np.argmax(height + tests.survivors * special.logsumexp(lasting, axis=-1), axis=0)
    values = {"scale": rate[best, rows] ** (-1 / power), "weight": weights[best, rows]}
    return {unknown.label: values[unknown.name][:, unknown.component] for unknown in model.unknowns}, found
