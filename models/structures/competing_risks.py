"""Competing risks: every unit can fail from every cause."""

from collections.abc import Mapping, Sequence
from typing import Any

from censmix.models.errors import ModelError
from censmix.models.families import Family
from censmix.models.numerics.backend import Tensor
from censmix.models.structures.model import Model
from censmix.models.structures.population import Population
from censmix.models.structures.series_system import SeriesSystem


class CompetingRisks(Model):
    """A unit fails at the first of independent failure times, one for each cause: ``S(t) = Π S_k(t)``.

    In a ``Mixture`` each unit can fail from only one cause. This is used in the same way, and has no weights.

    Parameters
    ----------
    components : dict
        A family for each cause: the law of the time to that failure, were there no other.

    Examples
    --------
    >>> import censmix as cm
    >>> round(CompetingRisks({"seal": cm.Exponential(3), "shaft": cm.Exponential(6)}).mean(), 6)
    2.0
    """

    def __init__(self, components: Mapping[Any, Family]) -> None:
        super().__init__(components)
        for cause, family in self.components.items():
            if not family.fails:
                raise ModelError(
                    f'"{cause}" never fails, so it is no risk. For units that never fail, use a Mixture.'
                )

    def _combined(self, families: Sequence[Family], log_weights: Sequence[Tensor]) -> Population:
        return SeriesSystem(families)

    def __repr__(self) -> str:
        lines = "".join(f"    {cause!r}: {family!r},\n" for cause, family in self.components.items())
        return f"CompetingRisks({{\n{lines}}})"
