"""A second posterior of the same model and data, by the most independent route that works."""

import copy
import warnings

import numpy as np

from censmix.inference.distributions.source import AtCovariates
from censmix.inference.exact.solution import obstacle
from censmix.inference.fitting import by_importance, exactly, fit
from censmix.inference.importance.source import Weighted
from censmix.inference.results.posterior import Posterior
from censmix.inference.runtime.progress import progress
from censmix.inference.runtime.seeds import as_seed
from censmix.models.errors import ConvergenceWarning, ModelError
from censmix.validation.cross_checks.typical_unit import at_stated_covariates, typical_covariates

ROUTES = {
    "nuts": "NUTS",
    "exact": "the exact posterior",
    "importance": "importance sampling",
    "draws": "your sampler",
}
"""What a sentence calls each method."""

POINTS_PER_DRAW = 8
"""A sample with this many weighted points to each draw of a Markov chain adds little to the combined error."""


def fitted_how(posterior: Posterior) -> str:
    return "exactly" if posterior.method == "exact" else f"by {ROUTES[posterior.method]}"


def second_route(posterior: Posterior, seed: int) -> Posterior:
    """It is given only the model and the data, and has a random stream of its own. It may not have converged."""
    if posterior.method == "exact":
        return _by_nuts(posterior, seed)
    if exact := exact_reference(posterior):
        return exact
    seed = as_seed(np.random.SeedSequence([seed, 1]))
    if posterior.method == "nuts":
        return _by_importance(posterior, seed)
    # Where NUTS has failed already, a run that passed its checks would have done so by luck.
    if not any(note.startswith("NUTS failed") for note in posterior.notes):
        try:
            if (sampled := _by_nuts(posterior, seed)).converged:
                return sampled
        except ModelError:  # A family that PyTensor cannot express, for one.
            pass
    return _by_importance(posterior, seed)


def exact_reference(posterior: Posterior) -> Posterior | None:
    """The exact posterior of the same model and data, if this one is sampled and there is one."""
    if posterior.method == "exact" or obstacle(posterior.observations):
        return None
    try:
        with progress("Fitting the exact reference", None):
            exact = exactly(posterior.observations, posterior.seed, 4, 1000)
    except ModelError:
        return None
    return exact if exact.converged else None


def _by_importance(posterior: Posterior, seed: int) -> Posterior:
    """An unlucky proposal gets one more try. Only the run's own diagnostics decide that."""
    with progress("Fitting the reference by importance sampling", None):
        first = by_importance(posterior.observations, seed, 4, 1000)
        return first if first.converged else by_importance(posterior.observations, seed + 1, 4, 1000)


def _by_nuts(posterior: Posterior, seed: int) -> Posterior:
    """``fit`` turns to importance sampling if NUTS cannot converge."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return fit(posterior.observations.model, posterior.data, seed=seed)


def no_larger_than_needed(posterior: Posterior, other: Posterior) -> Posterior:
    """Beside a Markov chain's far larger error, most of an importance sample would only cost time."""
    if posterior.method != "importance" or not other._source.sample.markov:
        return posterior
    sample = (posterior._whole or posterior)._source.sample
    enough = max(1 << (POINTS_PER_DRAW * other._source.sample.size).bit_length(), 2**15)
    if enough >= sample.size:
        return posterior
    source = Weighted(
        posterior.observations, posterior.seed, sample.reduced(enough), *posterior._source.shape
    )
    smaller = Posterior(source, posterior.problems, posterior.notes, posterior._quantities.existence)
    return _for_units_of(posterior, smaller)


def for_the_same_units(first: Posterior, second: Posterior) -> tuple[Posterior, Posterior, list[str]]:
    """Two posteriors of a regression at the covariates that either has fixed, or else at typical ones; with a note."""
    if not first.observations.design:
        return first, second, []
    fixed = [each for each in (first, second) if each.model._at is not None]
    if not fixed:
        typical, notes = at_stated_covariates(first)
        return typical, second.at(typical_covariates(first.observations)), notes
    notes = list(dict.fromkeys(each.notes[0] for each in fixed if each.method != "draws"))
    return _for_units_of(fixed[0], first), _for_units_of(fixed[0], second), notes


def _for_units_of(fixed: Posterior, other: Posterior) -> Posterior:
    """The other posterior at the covariates that the first has fixed, unless it has fixed its own."""
    if fixed.model._at is None or other.model._at is not None:
        return other
    ours, theirs = ([x.design and x.design.state for x in each.model._regressions] for each in (fixed, other))
    if ours != theirs:
        raise ModelError("the two regressions learnt their terms from different data. Call .at(...) on both.")
    model = copy.copy(other.model)
    model._at = fixed.model._at
    found = Posterior(
        AtCovariates(other._source, model), other.problems, fixed.notes, other._quantities.existence
    )
    found._whole = other
    return found
