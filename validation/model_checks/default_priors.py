"""Which priors the user left out."""

from censmix.models.likelihood.observations import Observations
from censmix.models.regression.regression import setting
from censmix.models.structures.unknowns import WEIGHT, Coefficient, Unknown


def by_default(observations: Observations, unknown: Unknown) -> bool:
    """Whether this parameter or coefficient of the fitted model had no prior in the model that was given."""
    given = observations.given
    family = given.families[unknown.component]
    if not isinstance(unknown, Coefficient):
        return getattr(family, unknown.name) is None
    regression = getattr(
        *((given, "weights") if unknown.parameter == WEIGHT else (family, unknown.parameter))
    )
    return setting(regression, unknown.term, unknown.cause) is None
