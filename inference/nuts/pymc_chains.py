"""One run of plain ``pm.sample`` around one mode: slower than ``nutpie_chains``, but on PyMC's public interface."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from censmix.inference.nuts.run_settings import STATISTICS, Chains, NutsSettings
from censmix.inference.search.modes import FREEDOM, Mode
from censmix.inference.search.space import Space
from censmix.models.errors import ModelError
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.pymc_model import build
from censmix.models.numerics.backend import NUMPY, Tensor, double_precision, quiet


@double_precision()
def run(
    observations: Observations,
    mode: Mode,
    settings: NutsSettings,
    seed: int,
    advance: Callable[[int], None],
    others: Sequence[Mode] = (),
) -> Chains:
    """Sample from points near the mode, with the ``others`` suppressed as in ``mode_boundary``."""
    _require_elementwise(observations, mode)
    model, steps = build(observations), []
    names = [variable.name for variable in model.value_vars]
    ends = np.cumsum([variable.type.shape[0] for variable in model.value_vars])
    z = np.random.default_rng(seed).uniform(-1.5, 1.5, (settings.chains, ends[-1]))
    starts = [dict(zip(names, np.split(u, ends[:-1]), strict=True)) for u in mode.centre + z @ mode.factor.T]

    def record(trace: Any, draw: Any) -> None:
        steps.append({"point": np.concatenate([draw.point[name] for name in names]), **draw.stats[0]})
        advance(1)

    with model:
        if others:
            heights = [_log_height(each, pt.concatenate(model.value_vars)) for each in (mode, *others)]
            pm.Potential("mode_boundary", heights[0] - pt.max(pt.stack(heights)))
        pm.sample(
            settings.draws * settings.thin,
            tune=settings.tune,
            chains=settings.chains,
            cores=1,
            step=pm.NUTS(target_accept=settings.target_accept),
            initvals=starts,
            random_seed=seed,
            callback=record,
            quiet=True,
            compute_convergence_checks=False,
        )
    if len(steps) < settings.steps:  # PyMC swallows Ctrl-C.
        raise KeyboardInterrupt
    stats = {
        name: np.reshape([step[column] for step in steps], (settings.chains, -1))
        for name, (_, column) in STATISTICS.items()
    }
    points = np.reshape([step["point"] for step in steps], (settings.chains, -1, ends[-1]))
    return Chains(points, stats).thinned(settings)


def _log_height(mode: Mode, u: Tensor) -> Tensor:
    """The log of the mode's mass times its Student t density."""
    distance = pt.sum(pt.dot(np.linalg.inv(mode.factor), u - mode.centre) ** 2)
    top = mode.log_mass + mode.log_density(mode.centre)
    return top - (FREEDOM + mode.centre.size) / 2 * pt.log1p(distance / FREEDOM)


@quiet
def _require_elementwise(observations: Observations, mode: Mode) -> None:
    """Refuse a formula in which one unit's value depends on another's. PyMC would sample it without complaint."""
    space, times = Space(observations), observations.data.typical_time() * np.array([0.5, 1, 2])
    first = {name: column[:1] for name, column in observations.design.items()}
    for family in space.population(np.linalg.solve(space.to_pymc, mode.centre)).at_rows(first).families:
        for formula in family.log_density, family.log_survival:
            apart = np.hstack([formula(time[None], NUMPY) for time in times])
            if not np.allclose(formula(times, NUMPY), apart, equal_nan=True):
                raise ModelError(
                    f"a formula of {type(family).__name__} combines the times of several units. Write it for "
                    "one unit at a time with the functions of xp."
                )
