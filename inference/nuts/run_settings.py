"""The settings and the result of one run of NUTS, whichever library makes it."""

from typing import NamedTuple

import numpy as np

from censmix.models.numerics.backend import Array

STATISTICS = {
    "diverging": ("diverging", "diverging"),
    "lp": ("logp", "model_logp"),
    "energy": ("energy", "energy"),
    "energy_error": ("energy_error", "energy_error"),
    "tree_depth": ("depth", "depth"),
    "reached_max_treedepth": ("maxdepth_reached", "reached_max_treedepth"),
    "n_steps": ("n_steps", "tree_size"),
    "step_size": ("step_size", "step_size"),
    "acceptance_rate": ("mean_tree_accept", "mean_tree_accept"),
}
"""ArviZ's name for each statistic, with nutpie's and PyMC's."""


class NutsSettings(NamedTuple):
    draws: int
    chains: int
    tune: int
    target_accept: float
    thin: int = 1
    """Keep one draw in so many."""

    @property
    def steps(self) -> int:
        return self.chains * (self.tune + self.draws * self.thin)


class Chains(NamedTuple):
    """Points ``(chain, draw, size)`` of a ``Space``, and the sampler's statistics ``(chain, draw)``."""

    points: Array
    stats: dict[str, Array]

    def thinned(self, settings: NutsSettings) -> "Chains":
        """What is left without the tuning, and with one draw in ``settings.thin``."""

        def kept(steps: Array) -> Array:
            blocks = steps[:, settings.tune :].reshape(len(steps), -1, settings.thin, *steps.shape[2:])
            # A divergence counts even if thinning drops its draw.
            return np.array(blocks.any(axis=2) if steps.dtype == bool else blocks[:, :, -1])

        return Chains(kept(self.points), {name: kept(values) for name, values in self.stats.items()})
