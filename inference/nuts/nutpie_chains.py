"""One run of nutpie's NUTS around one mode."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie.compile_pymc import CompiledPyMCModel

from censmix.inference.nuts.compiled import density, record_function
from censmix.inference.nuts.mode_boundary import boundary_data, confined
from censmix.inference.nuts.run_settings import STATISTICS, Chains, NutsSettings
from censmix.inference.runtime import cores
from censmix.inference.search.modes import Mode
from censmix.models.errors import ModelError
from censmix.models.likelihood.observations import Observations


def run(
    observations: Observations,
    mode: Mode,
    settings: NutsSettings,
    seed: int,
    advance: Callable[[int], None],
    others: Sequence[Mode] = (),
) -> Chains:
    """Sample in coordinates in which the mode is a standard normal, with the ``others`` suppressed."""
    compiled = density(observations)
    size = compiled.layout.size
    model = CompiledPyMCModel(
        dims={},
        compiled_logp_func=confined(compiled) if others else compiled.function,
        compiled_expand_func=record_function(),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1.5, 1.5, size),
        shared_data={},
        shared_var_keys={},
        user_data=compiled.layout.packed(observations, mode.centre, mode.factor, boundary_data(mode, others)),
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

    z = np.array([pyarrow.array(batch.column("z")).flatten().to_numpy().reshape(-1, size) for batch in draws])
    found = {
        name: np.array([batch.column(column).to_numpy() for batch in stats])
        for name, (column, _) in STATISTICS.items()
    }
    return Chains(mode.centre + z @ mode.factor.T, found).thinned(settings)
