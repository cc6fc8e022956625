"""What a reader should know of a fit, whichever route made it."""

from collections.abc import Mapping

from censmix.inference.existence import Existence
from censmix.models.errors import quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.priors.restricted import LEAST_MASS, lost_mass


def notes_on(observations: Observations, existence: Existence, deviations: Mapping[str, float]) -> list[str]:
    """``deviations`` holds the posterior standard deviation of each weight, by label."""
    defaults = _by_default(observations)
    note = f"The priors of {quoted(defaults)} are the weak defaults, set in the data's own time unit."
    cut = [
        f"The prior of {x.label} puts {lost:.2g} of its mass outside {x.support}, where that parameter must lie, so "
        "it was cut there and renormalised. If the parameter can lie outside, declare that in its family's supports."
        for x in observations.model.unknowns
        if not x.is_weight and (lost := lost_mass(x.prior)) > LEAST_MASS
    ]
    weak = _weak_weights(observations, deviations)
    return [*existence.notes, *[note] * bool(defaults), *cut, *weak, *_labelling(observations)]


def _by_default(observations: Observations) -> list[str]:
    data, given = observations.data, observations.given
    given = (
        given._with_designs(data.covariates, data.rows.count, data.rows.number)
        if observations.design
        else given
    )
    return [unknown.label for unknown in given.unknowns if unknown.by_default]


def _weak_weights(observations: Observations, deviations: Mapping[str, float]) -> list[str]:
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


def _labelling(observations: Observations) -> list[str]:
    causes = observations.model.causes
    notes = [
        f"Neither the data nor the priors tell {quoted(causes[j] for j in members)} apart, so each draw is "
        "relabelled to put them in that order of median life, shortest first."
        for members in observations.exchangeable
    ]
    unnamed = sorted({j for term in observations.shared if term.group.failed for j in term.owners})
    if not notes and unnamed and not observations.own_units[unnamed].any():
        notes.append(
            f"No unit is known to belong to {quoted(causes[j] for j in unnamed)}: only their families, priors and "
            "weights tell them apart, and no draw is relabelled."
        )
    return notes
