"""``fit``: from a model and data to a posterior."""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Literal

import numpy as np

from censmix.inference.distributions.source import Source
from censmix.inference.exact.source import Exact
from censmix.inference.existence import Existence
from censmix.inference.existence.by_analogy import existence_of
from censmix.inference.importance.source import Weighted
from censmix.inference.nuts.source import Nuts
from censmix.inference.results.fit_notes import notes_on
from censmix.inference.results.posterior import Posterior
from censmix.inference.runtime.seeds import as_seed
from censmix.inference.search.modes import find_modes
from censmix.inference.search.shortening import shortened
from censmix.inference.search.space import Space, overflows
from censmix.inference.search.ties import (
    possible_spikes,
    refuse_narrow_spikes,
    spike_on_ties,
    unsampled_spikes,
)
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ConvergenceWarning, ModelError, quoted, whole
from censmix.models.likelihood.observations import Observations
from censmix.models.structures.model import Model, Seed

MOST_DRAWS = 20_000_000
"""The most draws over all chains: about a gigabyte for six unknowns."""
QUADRATURE_LIMIT = 1e-3
"""A quadrature whose relative error may be above this has not converged."""


def fit(
    model: Model,
    data: LifeTest,
    method: Literal["nuts", "exact", "importance"] = "nuts",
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
    model : Mixture or CompetingRisks
        The families, with a prior, a known value or nothing for each parameter.
    data : LifeTest
        What was seen.
    method : str
        ``"nuts"`` samples the PyMC model. ``"exact"`` uses closed forms and quadrature; where those do not
        apply it raises a ``ModelError`` that says why. ``"importance"`` weighs quasi-random points, and serves any
        model of up to about 25 unknowns. It also takes over, with a note, where NUTS cannot be made to converge.
    seed : int, optional
        The same seed gives the same draws. Without one, ``posterior.seed`` records the one that was taken.
    draws, chains : int
        The size of the sample. Under the exact method and importance sampling they size only ``idata`` and ``draws``.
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
    if method not in ("nuts", "exact", "importance"):
        raise ModelError(f'method must be "nuts", "exact" or "importance", not {method!r}.')
    observations, seed = Observations(model, data), as_seed(seed)
    draws, chains = whole(draws, "draws"), whole(chains, "chains")
    if draws * chains > MOST_DRAWS:
        raise ModelError(
            f"{chains:,} × {draws:,} draws would fill the memory. Take at most {MOST_DRAWS:,} in all."
        )
    if not observations.model.unknowns:
        raise ModelError("every parameter and weight is known, so there is nothing to fit. Leave one out.")
    if method == "exact":
        posterior = exactly(observations, seed, chains, draws)
    elif method == "importance":
        posterior = by_importance(observations, seed, chains, draws)
    else:
        posterior = _by_nuts(observations, seed, chains, draws, tune, target_accept, progress)
    if posterior.problems:
        warnings.warn(" ".join(posterior.problems), ConvergenceWarning, stacklevel=2)
    return posterior


def _by_nuts(
    observations: Observations,
    seed: int,
    chains: int,
    draws: int,
    tune: int | None,
    target_accept: float | None,
    progress: bool | None,
) -> Posterior:
    """Importance sampling takes over if NUTS cannot be made to converge."""
    from censmix.inference.nuts.sampler import sample

    existence = existence_of(observations)
    existence.require_proper()
    second = cache(lambda: by_importance(observations, seed, chains, draws))
    found = sample(
        observations,
        seed=seed,
        draws=draws,
        chains=chains,
        tune=tune,
        target_accept=target_accept,
        progress=progress,
        reference=lambda: second()._source.sample if second().converged else None,
    )
    if found.problems and found.automatic and second().converged:
        why = found.problems[0].split(". ")[0]
        note = f"NUTS failed its checks, so this posterior is from importance sampling, which passed its own. {why}."
        return Posterior(second()._source, (), (note, *second().notes), existence)
    return _sampled(
        Nuts(observations, seed, found.draws, found.stats), existence, found.problems, found.notes
    )


def by_importance(observations: Observations, seed: int, chains: int, draws: int) -> Posterior:
    from censmix.inference.importance.sampler import importance_sample

    existence, space = existence_of(observations), Space(observations)
    existence.require_proper()
    _refuse_narrow_spikes(observations)
    found = importance_sample(space, seed)
    problems = (*found.problems, *overflows(found.sample.thinned(4000).draws))
    return _sampled(Weighted(observations, seed, found.sample, chains, draws), existence, problems)


def _refuse_narrow_spikes(observations: Observations) -> bool:
    """Returns whether there are ties on which a component could form a spike."""
    if tied := bool(possible_spikes(observations)):
        space = Space(observations)
        refuse_narrow_spikes(space, np.array([mode.centre for mode in find_modes(shortened(space))]))
    return tied


def _sampled(
    source: Source, existence: Existence, problems: Sequence[str], notes: Sequence[str] = ()
) -> Posterior:
    observations, draws = source.observations, source.sample.thinned(4000).draws
    spike = spike_on_ties(observations, draws)
    deviations = {x.label: draws[x.label].std() for x in source.model.unknowns if x.is_weight}
    notes = (
        *notes_on(observations, existence, deviations),
        *notes,
        *([] if spike else unsampled_spikes(observations)),
    )
    return Posterior(source, (spike, *problems) if spike else problems, notes, existence)


def exactly(observations: Observations, seed: int, chains: int, draws: int) -> Posterior:
    source, existence = Exact(observations, seed, chains, draws), existence_of(observations)
    existence.require_proper()
    tied = _refuse_narrow_spikes(observations)
    solution, problems = source.solution, []
    # The draws cost time, so they are made only if there are ties to look at.
    if tied and (spike := spike_on_ties(observations, source.draws)):
        problems.append(spike)
    if not solution.error <= QUADRATURE_LIMIT:
        problems.append(
            f"The quadrature for {quoted(solution.numerical)} did not settle: its relative error may be "
            f'{solution.error:.1g}. Give more informative priors, or use method="nuts".'
        )
    return Posterior(
        source, problems, notes_on(observations, existence, solution.weight_deviations()), existence
    )
