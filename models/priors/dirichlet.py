"""The prior on a mixture's weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from censmix.models.errors import ModelError, finite, quoted


@dataclass(frozen=True, repr=False)
class Dirichlet:
    """The Dirichlet prior on a mixture's weights has ``p(weights) ∝ Π weight^(concentration - 1)``.

    Parameters
    ----------
    concentration : float, sequence or mapping, default 1
        One number for every cause, a sequence in the model's order, or a mapping from cause to number.
        1 is uniform. 0 is allowed, and is improper.

    Examples
    --------
    >>> Dirichlet({"seal": 2, "bearing": 5}).for_causes(["bearing", "seal"])
    Dirichlet((5.0, 2.0))
    """

    concentration: Any = 1.0

    def __post_init__(self) -> None:
        def check(value: object) -> float:
            number = finite(value, "a Dirichlet concentration")
            if number < 0:
                raise ModelError(f"a Dirichlet concentration must be zero or more, not {number:g}.")
            return number

        given = self.concentration
        if hasattr(given, "items"):
            given = {str(cause): check(value) for cause, value in given.items()}
        else:
            given = tuple(map(check, given)) if np.asarray(given, dtype=object).ndim else check(given)
        object.__setattr__(self, "concentration", given)

    def __hash__(self) -> int:
        given = self.concentration
        return hash(frozenset(given.items()) if isinstance(given, dict) else given)

    def __repr__(self) -> str:
        return f"Dirichlet({self.concentration!r})"

    def for_causes(self, causes: Sequence[str]) -> "Dirichlet":
        """Write the same prior with one concentration per cause.

        Parameters
        ----------
        causes : sequence of str
            The model's causes, in order.

        Returns
        -------
        Dirichlet
            The prior, whose ``concentration`` is a tuple in that order.

        Examples
        --------
        >>> Dirichlet(2).for_causes(["seal", "bearing"])
        Dirichlet((2.0, 2.0))
        """
        if isinstance(self.concentration, float):
            return Dirichlet((self.concentration,) * len(causes))
        return Dirichlet(in_order(self.concentration, causes, "Dirichlet concentrations"))


def in_order(values: Mapping[Any, Any] | Sequence[Any], causes: Sequence[str], what: str) -> tuple[Any, ...]:
    """One value per cause, from a mapping by cause or a sequence in order."""
    if hasattr(values, "items"):
        named = {str(cause): value for cause, value in values.items()}
        if set(named) != set(causes):
            raise ModelError(f"the {what} name {quoted(named)}, but the causes are {quoted(causes)}.")
        return tuple(named[cause] for cause in causes)
    if np.asarray(values, dtype=object).ndim != 1 or len(values) != len(causes):
        raise ModelError(f"the {what} are {values!r}. Give one for each cause: {quoted(causes)}.")
    return tuple(values)
