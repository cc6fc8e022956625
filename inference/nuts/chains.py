"""One run of nutpie's NUTS around one mode."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pyarrow
from nutpie.compile_pymc import CompiledPyMCModel

from censmix.inference.nuts.compiled import density
from censmix.inference.nuts.mode_boundary import fenced, posts
from censmix.inference.runtime import cores
from censmix.inference.search.modes import Mode
from censmix.models.errors import ModelError
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array

_STATS = {
    "diverging": "diverging",
    "logp": "lp",
    "energy": "energy",
    "energy_error": "energy_error",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
"""nutpie's names, and ArviZ's."""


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


def run(
    observations: Observations,
    mode: Mode,
    settings: NutsSettings,
    seed: int,
    advance: Callable[[int], None],
    rivals: Sequence[Mode] = (),
) -> Chains:
    """Sample in coordinates in which the mode is a standard normal, fenced off from any ``rivals``."""
    compiled = density(observations)
    size = compiled.size
    model = CompiledPyMCModel(
        dims={},
        compiled_logp_func=fenced(compiled) if rivals else compiled.function,
        compiled_expand_func=compiled.record,
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1.5, 1.5, size),
        shared_data={},
        shared_var_keys={},
        user_data=compiled.packed(observations, mode.centre, mode.factor, posts(mode, rivals)),
        n_expanded=size,
        shape_info=(["z"], [slice(size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=size,
        _shapes={"z": (size,)},
        _coords={},
    )
    done = 0

    def report(chains: list[Any]) -> None:
        nonlocal done
        before, done = done, sum(chain.finished_draws for chain in chains)
        advance(done - before)

    # A blocking call would swallow Ctrl-C and hand back part of a trace.
    sampler = nutpie.sample(
        model,
        draws=settings.draws * settings.thin,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(settings.chains, cores.available()),
        target_accept=settings.target_accept,
        seed=seed,
        progress_bar=False,
        progress_callback=report,
        return_raw_trace=True,
        blocking=False,
    )
    try:
        draws, stats = sampler.wait().get_arrow_trace()
    except RuntimeError as problem:
        raise ModelError(
            "NUTS found no point at which the log posterior and its gradient are finite. Check that known "
            "parameters and priors are in the data's time unit, and the formulas of any family of your own with "
            f"check_family. The sampler said: {str(problem).splitlines()[0]}"
        ) from None
    except KeyboardInterrupt:
        sampler.cancel()
        raise

    def kept(columns: list[Array]) -> Array:
        whole = np.array([column[settings.tune :] for column in columns])
        return whole.reshape(settings.chains, settings.draws, settings.thin, *whole.shape[2:])

    z = kept([pyarrow.array(batch.column("z")).flatten().to_numpy().reshape(-1, size) for batch in draws])[
        :, :, -1
    ]
    found = {}
    for theirs, ours in _STATS.items():
        values = kept([batch.column(theirs).to_numpy() for batch in stats])
        # A divergence counts even if thinning drops its draw.
        found[ours] = values.any(axis=2) if values.dtype == bool else values[:, :, -1].copy()
    return Chains(mode.centre + z @ mode.factor.T, found)
