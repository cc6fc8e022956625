"""A posterior as the DataTree that ArviZ takes."""

from typing import Any

import numpy as np
import xarray as xr

from censmix.inference.source import Sampled, Source
from censmix.models.pymc_model import by_name, dimension


def to_idata(source: Source) -> Any:
    """Variables are named and shaped as in ``model.to_pymc(data)``."""
    model, draws = source.model, source.draws
    chains, length = next(iter(draws.values())).shape
    coords = {"chain": np.arange(chains), "draw": np.arange(length)}
    posterior = xr.Dataset(coords=coords)
    for name, members in by_name(model).items():
        dim = dimension(model, name, members)
        posterior[name] = xr.DataArray(
            np.stack([draws[unknown.label] for unknown in members], axis=-1),
            dims=("chain", "draw", dim),
            coords={dim: [unknown.cause for unknown in members]},
        )
    groups = {"posterior": posterior}
    if isinstance(source, Sampled):
        stats = {name: (("chain", "draw"), values.copy()) for name, values in source.stats.items()}
        groups["sample_stats"] = xr.Dataset(stats, coords)
    return xr.DataTree.from_dict(groups)
