"""Under a regression, a check asks its questions about lifetimes of a typical unit of the data."""

from typing import Any

import numpy as np

from censmix.inference.results.posterior import Posterior
from censmix.models.likelihood.observations import Observations


def typical_covariates(observations: Observations) -> dict[str, Any]:
    """Those of the row whose terms lie nearest to their means, in standard deviations."""
    x, count = np.column_stack(list(observations.design.values())), observations.data.rows.count
    squares = (x - np.average(x, axis=0, weights=count))[:, np.ptp(x, axis=0) > 0] ** 2
    distance = (squares / np.average(squares, axis=0, weights=count)).sum(axis=1)
    frame = observations.data.covariates
    return {name: frame[name].iloc[int(distance.argmin())] for name in observations.model._covariates}


def described(covariates: dict[str, Any]) -> str:
    pairs = (f"{k} = {x:.6g}" if isinstance(x, float) else f"{k} = {x}" for k, x in covariates.items())
    return f"a typical unit of the data ({', '.join(pairs)})"


def at_stated_covariates(posterior: Posterior) -> tuple[Posterior, list[str]]:
    """The posterior for a typical unit, unless it needs no covariates or has them; and a note on which they are."""
    if not posterior.observations.design:
        return posterior, []
    if posterior.model._at is not None:
        return posterior, list(posterior.notes[:1])
    covariates = typical_covariates(posterior.observations)
    note = f"Lives and reliabilities are for {described(covariates)}. For others, check posterior.at(...)."
    return posterior.at(covariates), [note]
