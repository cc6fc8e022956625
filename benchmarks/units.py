"""Simulated life tests as plain arrays, which both sides start from."""

from typing import NamedTuple

import numpy as np


class Units(NamedTuple):
    """The failures' times and causes, among ``n`` units that were watched until ``stop``.

    In field data, ``stop`` is a column with each survivor's own age.
    """

    time: np.ndarray
    cause: np.ndarray
    n: int
    stop: float | np.ndarray
    stress: np.ndarray | None = None
    """A covariate: of each failure, and then of each survivor."""


def simulate(family: str, n: int, seed: int, stop: float | None = None) -> Units:
    """The Rayleighs have the radar tubes' estimates. The others leave about a tenth of the units alive."""
    rng = np.random.default_rng(seed)
    weights = [0.672, 0.253, 0.075] if family == "rayleigh" else [0.4, 0.6]
    cause = rng.choice(len(weights), n, p=weights)
    if family == "rayleigh":
        life, end = rng.rayleigh(np.array([13.4, 12.4, 17.8])[cause]), 40.0
    elif family == "field_weibull":  # Like the shock absorbers: most units survive, each to its own age.
        life = rng.weibull(np.array([3.4, 2.8])[cause]) * np.array([2.4, 3.2])[cause]
        ages = rng.uniform(0.7, 2.8, n)
        failed = life <= ages
        return Units(life[failed], cause[failed], n, ages[~failed, None])
    elif family == "regression":
        stress = rng.normal(size=n)
        life = rng.weibull(np.array([1.5, 3])[cause]) * np.array([1, 2])[cause]
        life *= np.exp(np.array([-0.5, -0.2])[cause] * stress)
        failed = life <= 2.4
        return Units(life[failed], cause[failed], n, 2.4, np.append(stress[failed], stress[~failed]))
    elif family == "competing":
        lives = rng.weibull([1.5, 3], (n, 2)) * [2, 2]
        life, cause, end = lives.min(axis=1), lives.argmin(axis=1), 2.1
    elif family == "weibull":
        life, end = rng.weibull(np.array([1.5, 3])[cause]) * np.array([1, 2])[cause], 2.4
    elif family == "half_normal":
        life, end = np.abs(rng.normal(0, np.array([1, 1.4])[cause])), 2.0
    else:
        gumbel = rng.gumbel(np.log([0.5, 1.5])[cause])
        life, end = np.maximum(rng.standard_exponential(n), gumbel) / np.array([4, 2])[cause], 1.4
    failed = life <= (stop or end)
    return Units(life[failed], cause[failed], n, stop or end)
