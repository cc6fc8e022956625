"""``fit``: from a model and data to a posterior."""

import warnings
from typing import Literal

import numpy as np

from censmix.inference.exact.source import Exact
from censmix.inference.existence import Existence
from censmix.inference.nuts.source import Nuts
from censmix.inference.results.posterior import Posterior
from censmix.inference.runtime.seeds import as_seed
from censmix.inference.search.modes import find_modes
from censmix.inference.search.space import Space
from censmix.inference.search.ties import (
    possible_spikes,
    refuse_narrow_spikes,
    spike_on_ties,
    unsampled_spikes,
)
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ConvergenceWarning, ModelError, quoted, whole
from censmix.models.likelihood.observations import Observations
from censmix.models.structures.mixture import Mixture, Seed

MOST_DRAWS = 20_000_000
"""The most draws over all chains: about a gigabyte for six unknowns."""
QUADRATURE_LIMIT = 1e-3
"""A quadrature whose relative error may be above this has not converged."""


def fit(
    model: Mixture,
    data: LifeTest,
    method: Literal["nuts", "exact"] = "nuts",
    seed: Seed = None,
    draws: int = 1000,
    chains: int = 4,
    *,
    tune: int | None = None,
    target_accept: float | None = None,
    progress: bool | None = None,
) -> Posterior:
    """The posterior of a mixture's unknown parameters and weights.

    An improper posterior is refused; if that cannot be decided, ``notes`` says so. One that fails its checks, or
    in which tied times decide a shape, is returned with ``converged`` false and a ``ConvergenceWarning``.

    Parameters
    ----------
    model : Mixture
        The families, with a prior, a known value or nothing for each parameter.
    data : LifeTest
        What was seen.
    method : str
        ``"nuts"`` samples the PyMC model. ``"exact"`` uses closed forms and quadrature; where those do not
        apply it raises a ``ModelError`` that says why.
    seed : int, optional
        The same seed gives the same draws. Without one, ``posterior.seed`` records the one that was taken.
    draws, chains : int
        The size of the sample. Under the exact method they size only ``idata`` and ``draws``.
    tune, target_accept : optional
        NUTS's warm-up length and acceptance rate. By default they are raised if a first run fails its checks.
    progress : bool, optional
        Whether to show a progress bar; by default, in a terminal and in Jupyter.

    Returns
    -------
    Posterior
        It answers the same questions whichever method made it.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.datasets.radar_tubes()
    >>> model = cm.Mixture({tube: cm.Rayleigh(scale=cm.priors.Flat()) for tube in data.causes})
    >>> round(float(fit(model, data, method="exact").estimate().loc["scale[V600]", "estimate"]), 4)
    17.8111
    """
    if method not in ("nuts", "exact"):
        raise ModelError(f'method must be "nuts" or "exact", not {method!r}.')
    observations, seed = Observations(model, data), as_seed(seed)
    draws, chains = whole(draws, "draws"), whole(chains, "chains")
    if draws * chains > MOST_DRAWS:
        raise ModelError(
            f"{chains:,} × {draws:,} draws would fill the memory. Take at most {MOST_DRAWS:,} in all."
        )
    if not model.unknowns:
        raise ModelError("every parameter and weight is known, so there is nothing to fit. Leave one out.")
    if method == "exact":
        posterior = exactly(observations, seed, chains, draws)
    else:
        from censmix.inference.nuts.sampler import sample

        existence = Existence(observations)
        existence.require_proper()
        found = sample(
            observations,
            seed=seed,
            draws=draws,
            chains=chains,
            tune=tune,
            target_accept=target_accept,
            progress=progress,
        )
        source = Nuts(observations, seed, found.draws, found.stats)
        weak = _weak_weights(observations, {label: x.std() for label, x in found.draws.items()})
        spike = spike_on_ties(observations, found.draws)
        problems = (spike, *found.problems) if spike else found.problems
        notes = (*_notes(existence), *weak, *found.notes, *([] if spike else unsampled_spikes(observations)))
        posterior = Posterior(source, problems, notes, existence)
    if posterior.problems:
        warnings.warn(" ".join(posterior.problems), ConvergenceWarning, stacklevel=2)
    return posterior


def exactly(observations: Observations, seed: int, chains: int, draws: int) -> Posterior:
    source, existence = Exact(observations, seed, chains, draws), Existence(observations)
    existence.require_proper()
    if tied := possible_spikes(observations):
        space = Space(observations)
        refuse_narrow_spikes(space, np.array([mode.centre for mode in find_modes(space)]))
    solution, problems = source.solution, []
    # The draws cost time, so they are made only if there are ties to look at.
    if tied and (spike := spike_on_ties(observations, source.draws)):
        problems.append(spike)
    if not solution.error <= QUADRATURE_LIMIT:
        problems.append(
            f"The quadrature for {quoted(solution.numerical)} did not settle: its relative error may be "
            f'{solution.error:.1g}. Give more informative priors, or use method="nuts".'
        )
    notes = (*_notes(existence), *_weak_weights(observations, solution.weight_deviations()))
    return Posterior(source, problems, notes, existence)


def _notes(existence: Existence) -> list[str]:
    given = existence.observations.given
    defaults = [u.label for u in given.unknowns if u.by_default]
    note = f"The priors of {quoted(defaults)} are the weak defaults, set in the data's own time unit."
    return [*existence.notes, *[note] * bool(defaults)]


def _weak_weights(observations: Observations, deviations: dict[str, float]) -> list[str]:
    """Say so if censoring has cost the weights nearly all that the units could have told of them."""
    alpha, n = observations.model.concentration, observations.data.n
    if alpha is None:
        return []
    label = max((x.label for x in observations.model.unknowns if x.is_weight), key=deviations.__getitem__)
    deviation, labelled = deviations[label], 0.5 / (n + alpha.sum() + 1) ** 0.5
    note = (
        f"The weights are weakly determined: {label} has a posterior standard deviation of {deviation:.2g}, against "
        f"at most {labelled:.2g} if every unit's subpopulation were known. They depend on the priors and on the "
        "families' tails."
    )
    return [note] * bool(deviation > 0.05 and deviation > 2 * labelled)
