"""A model's formulas at given values of its unknowns, with each regression evaluated at the rows' covariates."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from censmix.models.families import Family
from censmix.models.families.bounded import UNBOUNDED
from censmix.models.numerics.backend import NUMPY, Backend, Tensor
from censmix.models.numerics.support import Support
from censmix.models.regression.regression import (
    Regression,
    setting,
    terms,
)
from censmix.models.structures.population import Population, PopulationByRow
from censmix.models.structures.unknowns import WEIGHT, Coefficient, label_of


def population_at(
    model: Any,
    values: Mapping[str, Tensor],
    known: Callable[[str, int, float], Tensor],
    log_weights: Sequence[Tensor],
) -> Population:
    """The formulas at these values of the unknowns, in NumPy or PyTensor. ``known`` supplies the other parameters."""

    combined: Callable[[Sequence[Family], Sequence[Tensor]], Population] = model._combined

    def resolve(design: Mapping[str, Tensor], xp: Backend) -> Population:
        regressions = itertools.count()

        def predictor(regression: Regression, i: int, name: str, cause: str) -> Tensor:
            coefficients = coefficient_values(regression, name, cause, values).values()
            first, *others = (each * design[f"x{i}_{k}"] for k, each in enumerate(coefficients))
            return sum(others, first)

        def value(family: Family, j: int, name: str) -> Tensor:
            given = getattr(family, name)
            if isinstance(given, Regression):
                eta = predictor(given, next(regressions), name, model._causes[j])
                return Support(*family.supports.get(name, UNBOUNDED)).inverse_link(eta, xp)
            return (
                values[label_of(name, model._causes[j])] if name in family.unknown else known(name, j, given)
            )

        families = [
            x.at(**{name: value(x, j, name) for name in x.parameters}) for j, x in enumerate(model._families)
        ]
        if not isinstance(model._weights, Regression):
            return combined(families, log_weights)
        i = next(regressions)
        logits = [predictor(model._weights, i, WEIGHT, cause) for cause in model._causes[:-1]]
        logits.append(0.0 * logits[0])
        total = xp.logsumexp(logits)
        return combined(families, [each - total for each in logits])

    if model._regressions and model._at is None:
        return PopulationByRow(resolve, model._covariates)
    return resolve(model._at or {}, NUMPY)


def coefficient_values(
    regression: Regression, name: str, cause: str, values: Mapping[str, Tensor]
) -> dict[str, Tensor]:
    labels = {term: Coefficient.in_(regression, 0, name, cause, term).label for term in terms(regression)}
    return {term: values.get(label, setting(regression, term, cause)) for term, label in labels.items()}
