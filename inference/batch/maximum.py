"""Maximum likelihood for many life tests at once, by EM, where its steps have closed forms."""

from typing import NamedTuple

import numpy as np
from scipy import special

from censmix.inference.batch.parts import LifeTests
from censmix.models.families.conjugacy import has_gamma_likelihood
from censmix.models.numerics.backend import Array, quiet
from censmix.models.numerics.support import Support
from censmix.models.structures.mixture import Mixture

STEPS = 2000


class Maxima(NamedTuple):
    """Arrays by label, which hold for the life tests marked ``found``."""

    found: Array
    estimates: dict[str, Array]
    spreads: dict[str, Array]
    """The standard error of the log of a scale, and of the logit of a weight."""
    supports: dict[str, Support]

    @quiet
    def limit(self, label: str, q: float) -> Array:
        """The Wald limit with probability ``q`` below it."""
        support = self.supports[label]
        free = support.free(self.estimates[label]) + special.ndtri(q) * self.spreads[label]
        return np.asarray(support.value(free))


def suits(model: Mixture) -> bool:
    """Whether every component is a Rayleigh or an exponential with an unknown scale."""
    return all(map(has_gamma_likelihood, model.families))


@quiet
def maximise(model: Mixture, tests: LifeTests) -> Maxima:
    """Maximise by EM, and take standard errors from the observed information.

    The likelihood can peak once for each component that might hold the survivors, so EM starts from each.
    A life test in which a cause has no failures has no maximum inside the parameters' range.
    """
    size = len(model.families)
    power = np.array([family.summary_power or 1 for family in model.families])
    failures = np.stack([tests.failures(j) for j in range(size)], axis=-1)
    exposure = np.stack([tests.power_sum(j, p) / p for j, p in enumerate(power)], axis=-1)
    each, survivors = tests.stop[:, None] ** power / power, tests.survivors[:, None]

    def step(membership: Array, rows: Array) -> tuple[Array, Array, Array]:
        held = survivors[rows] * membership
        rate = failures[rows] / (exposure[rows] + held * each[rows])
        weights = (failures[rows] + held) / tests.times.shape[1]
        if model.concentration is None:
            weights = np.broadcast_to(np.array(model.weights), weights.shape)
        return rate, weights, np.log(weights) - rate * each[rows]

    starts = np.vstack([np.eye(size), np.full(size, 1 / size)])
    membership = np.repeat(starts[:, None, :], len(failures), axis=1)
    found = (failures > 0).all(axis=1)
    moving = np.flatnonzero(found & (tests.survivors > 0))
    for _ in range(STEPS):
        if not moving.size:
            break
        new = special.softmax(step(membership[:, moving], moving)[2], axis=-1)
        change = np.abs(new - membership[:, moving]).max(axis=(0, 2))
        membership[:, moving], moving = new, moving[~(change < 1e-12)]
    found[moving] = False
    rows = np.arange(len(failures))
    rate, weights, log_alive = step(membership, rows)
    height = (failures * np.log(weights * rate) - rate * exposure).sum(axis=-1)
    best = np.argmax(height + tests.survivors * special.logsumexp(log_alive, axis=-1), axis=0)
    rate, weights, membership = rate[best, rows], weights[best, rows], membership[best, rows]
    # Louis' identity, in log rates and log weights: the information with the survivors' causes known, less
    # the variance of the score that their causes would add.
    eye, hazard = np.eye(size), rate * each
    known = np.zeros((rows.size, 2 * size, 2 * size))
    known[:, :size, :size] = eye * (rate * exposure + survivors * membership * hazard)[:, None]
    known[:, size:, size:] = tests.times.shape[1] * _multinomial(weights)
    score = np.concatenate([-eye * hazard[:, None], np.broadcast_to(eye, (rows.size, size, size))], axis=1)
    information = known - survivors[..., None] * score @ _multinomial(membership) @ score.mT
    free = size if model.concentration is None else 2 * size - 1  # The last log weight is held fixed.
    information = np.where(found[:, None, None], information[:, :free, :free], np.eye(free))
    found &= np.linalg.eigvalsh(information)[:, 0] > 1e-3
    covariance = np.linalg.inv(np.where(found[:, None, None], information, np.eye(free)))
    estimates, spreads = {}, {}
    for unknown in model.unknowns:
        j, slope = unknown.component, np.zeros((rows.size, 2 * size))
        if unknown.is_weight:
            estimates[unknown.label] = weights[:, j]
            slope[:, size:] = (eye[j] - weights) / (1 - weights[:, j, None])
        else:
            estimates[unknown.label] = rate[:, j] ** (-1 / power[j])
            slope[:, j] = -1 / power[j]
        spreads[unknown.label] = np.sqrt(
            np.einsum("ri,rij,rj->r", slope[:, :free], covariance, slope[:, :free])
        )
    return Maxima(found, estimates, spreads, {unknown.label: unknown.support for unknown in model.unknowns})


def _multinomial(p: Array) -> Array:
    """The covariance of one draw with these probabilities."""
    return np.asarray(p[:, None] * (np.eye(p.shape[1]) - p[..., None]))
