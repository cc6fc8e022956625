"""What to try when a model does not fit."""

import warnings
from collections.abc import Sequence

import numpy as np

from censmix.inference.likelihood_maximum import mle
from censmix.models.errors import ConvergenceWarning, DataError, ModelError, quoted
from censmix.models.likelihood.observations import Observations, Term
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.competing_risks import CompetingRisks
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.population import Population
from censmix.validation.model_checks.age_bands import Bands
from censmix.validation.model_checks.default_priors import by_default

CLEAR_GAIN = 8.0
"""The fall in AIC from which the other structure is suggested. It matches a lead of 4 in elpd."""


def advice(
    observations: Observations, typical: Population, terms: Sequence[Term], bands: Bands, residuals: Array
) -> list[str]:
    """What to try, from the pattern of the residuals of the cause that fits worst."""
    model, found = observations.model, _other_structure(observations)
    competing, failing = isinstance(model, CompetingRisks), sum(family.fails for family in model.families)
    whose = f" for {quoted(model.causes[k] for k in bands.members)}" * (len(bands.members) < failing)
    trend = residuals @ np.linspace(-1, 1, residuals.size) / max(np.abs(residuals).max(), 1e-9)
    outlived = any(
        (term.group.lower >= bands.edges_for(bands.members[0], term.group.design)[-2]).any()
        for term in terms
        if term.kind == "right"
    )
    if residuals[-1] < min(-1, residuals.min() / 2) and outlived and failing == len(model.causes):
        found.append(
            "Failures die away sooner than the model allows, as if some units never fail. "
            + (
                'Competing risks allow no cured part, so try a Mixture with "cured": Cured().'
                if competing
                else 'Try a cured part: add "cured": Cured() to the mixture, or --cured to the command.'
            )
        )
    if trend < -0.5 and not _hazard_falls(typical, bands):
        found.append(
            f"The data have more early failures and fewer late ones than the model, whose hazard never falls. Try a "
            f"family{whose} whose hazard can fall, such as Weibull with its shape unknown, LogNormal or BurrXII."
        )
    elif trend > 0.5:
        found.append(
            f"Failures gather pace with age more than the model allows. Try a family{whose} whose hazard can rise "
            "faster, such as Weibull with its shape unknown or Gompertz."
        )
    if observations.design:
        found.append(
            "The formula may lack a term, or another parameter, such as a shape, may depend on the covariates too."
        )
    more = (
        f"a further risk{whose}, in case there are two ways to fail"
        if competing
        else f"a second component{whose}, in case the units are of two kinds"
    )
    found.append(f"{'Or try' if found else 'Try'} {more}, or rank other families with compare_families.")
    if any(not (unknown.is_weight or by_default(observations, unknown)) for unknown in model.unknowns):
        found.append("A prior that you chose can also keep the model from the data: see check_priors.")
    return found


def _other_structure(observations: Observations) -> list[str]:
    """Competing risks in place of a mixture of several causes, or the reverse, if that fits clearly better."""
    model, data = observations.model, observations.data
    failing = {cause: family for cause, family in model.components.items() if family.fails}
    if len(failing) < 2:
        return []
    competing = isinstance(model, CompetingRisks)
    try:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            other = mle(Mixture(failing) if competing else CompetingRisks(failing), data)
            gain = mle(model, data).aic - other.aic
    except (DataError, ModelError):  # Survivors of known subpopulation, for one, rule out competing risks.
        return []
    if not CLEAR_GAIN < gain < np.inf:
        return []
    better = f"of the same families fit{'s' * competing} clearly better (AIC is lower by {gain:.0f})"
    if competing:
        return [f"A mixture {better}, as if each unit could fail from only one cause. Try Mixture."]
    return [f"Competing risks {better}, as if every unit could fail from any cause. Try CompetingRisks."]


@quiet
def _hazard_falls(population: Population, bands: Bands) -> bool:
    """Whether the fitted hazard of these causes, among their own units, falls anywhere in the bands."""
    ages = np.geomspace(bands.edges[1] / 4, bands.edges[-1], 30)
    density = NUMPY.logsumexp([population.log_failing_at(ages, k, NUMPY) for k in bands.members])
    return bool((np.diff(density - population.log_alive(ages, bands.members, NUMPY)) < -1e-6).any())
