"""``bayes_factor``: two posteriors compared by their evidence."""

import math

from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError


def bayes_factor(first: Posterior, second: Posterior, *, log: bool = False) -> float:
    """Compute how many times likelier the data are under the first model than under the second.

    Parameters
    ----------
    first, second : Posterior
        Two fits to the same data, both with proper priors.
    log : bool, default False
        Give the log of the factor, which cannot overflow.

    Returns
    -------
    float
        The ratio of the two evidences, or its log.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [8, 9, 10, 11, 13]})
    >>> wear, chance = (cm.fit(cm.Mixture({"a": law}), data, "exact") for law in (cm.Rayleigh(), cm.Exponential()))
    >>> bayes_factor(wear, chance) > 10
    True
    """
    for posterior in (first, second):
        if not isinstance(posterior, Posterior):
            raise ModelError(f"a Bayes factor compares two results of fit, not a {type(posterior).__name__}.")
        if not posterior.converged:
            raise ModelError(f"a fit did not converge, so its evidence is not known. {posterior.problems[0]}")
    if first.data != second.data:
        raise ModelError("the two posteriors are of different data. Fit both models to the same life test.")
    cancelled = first.observations.lacks_constant & second.observations.lacks_constant
    for posterior in (first, second):
        posterior._require_evidence(cancelled)
    difference = first._source.log_evidence.value - second._source.log_evidence.value
    return difference if log else math.inf if difference > 709.7 else math.exp(difference)
