"""The mixture: what is assumed about the population on test."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from censmix.models.errors import ModelError, positive
from censmix.models.families import Family
from censmix.models.numerics.backend import Tensor
from censmix.models.priors import Dirichlet
from censmix.models.priors.dirichlet import in_order
from censmix.models.priors.preliz_prior import is_preliz
from censmix.models.regression import Regression
from censmix.models.structures.model import Model, Weights
from censmix.models.structures.population import Population


class Mixture(Model):
    """A population in which each unit belongs to one subpopulation: ``S(t) = Σ weight_j · S_j(t)``.

    With every parameter and weight a number it is a distribution. Otherwise it is a model to ``fit``.

    Parameters
    ----------
    components : mapping of str to Family
        A family for each cause.
    weights : Dirichlet, sequence or mapping, optional
        A ``priors.Dirichlet`` (uniform by default), or known weights as a sequence or a mapping by cause.
        A ``Regression`` makes the weights depend on covariates.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"seal": cm.Exponential(2), "bearing": cm.Weibull(1, 12)}, weights=[0.3, 0.7])
    >>> round(truth.mean(), 9)
    9.0
    >>> cm.Mixture({"seal": cm.Exponential(), "bearing": cm.Weibull(shape=3)}).labels
    ('scale[seal]', 'weight[seal]', 'scale[bearing]', 'weight[bearing]')
    """

    def __init__(
        self,
        components: Mapping[Any, Family],
        weights: Dirichlet | Regression | Sequence[float] | Mapping[Any, float] | None = None,
    ) -> None:
        super().__init__(components)
        self._weights = self._checked(Dirichlet(1) if weights is None else weights)

    def _checked(self, weights: Any) -> Weights:
        return _weights(weights, self._causes)

    def _combined(self, families: Sequence[Family], log_weights: Sequence[Tensor]) -> Population:
        return Population(families, log_weights)

    def __repr__(self) -> str:
        lines = "".join(f"    {cause!r}: {family!r},\n" for cause, family in self.components.items())
        return f"Mixture({{\n{lines}}}{f', weights={self._weights!r}' if len(self._causes) > 1 else ''})"


def _weights(weights: Any, causes: tuple[str, ...]) -> Weights:
    if isinstance(weights, Regression):
        if len(causes) < 2:
            raise ModelError(
                "a regression on the weights needs two components or more. Add one, such as Cured()."
            )
        return weights
    if is_preliz(weights) and type(weights).__name__ == "Dirichlet" and weights.is_frozen:
        weights = Dirichlet(weights.alpha)
    if isinstance(weights, Dirichlet):
        prior = weights.for_causes(causes)
        return prior if len(causes) > 1 else (1.0,)
    if not hasattr(weights, "items") and np.asarray(weights, dtype=object).ndim != 1:
        raise ModelError(
            f"weights must be priors.Dirichlet(...) or a number for each cause, not {weights!r}."
        )
    known = [positive(weight, "a known weight") for weight in in_order(weights, causes, "weights")]
    total = math.fsum(known)
    if abs(total - 1) > 1e-6:
        raise ModelError(f"the weights add up to {total:.8g}, not 1. Divide them by their sum.")
    return tuple(known) if abs(total - 1) < 1e-14 else tuple(weight / total for weight in known)
