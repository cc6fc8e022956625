"""What each replicate of one cell gave."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from censmix.models.numerics.backend import Array
from censmix.validation.studies.specification import Cell


class Status(IntEnum):
    PENDING = 0
    FITTED = 1
    REFUSED = 2
    UNCONVERGED = 3


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Arrays with a row for each replicate. An answer that was not given, or does not exist, is NaN."""

    replicate: Array
    status: Array
    note: Array
    """Why something is missing. Not every replicate that lacks something has to say so."""
    taken_over: Array
    """Whether importance sampling gave the answer, because NUTS could not converge."""
    estimate: Array
    """By target and loss."""
    posterior_risk: Array
    interval: Array
    """The credible or confidence interval, by target, level and limit."""
    predictive: Array
    """By future, level and limit."""
    predictive_mean: Array

    @classmethod
    def blank(cls, cell: Cell, replicates: Array) -> Self:
        asked, size = cell.questions, len(replicates)
        targets, limits = len(asked.targets(cell.model)), (len(asked.levels), 2)
        shapes = [(targets, len(asked.losses))] * 2 + [(targets, *limits), (len(asked.futures), *limits), ()]
        answers = (np.full((size, *shape), np.nan) for shape in shapes)
        status, note = np.zeros(size, dtype=np.int8), np.full(size, "", dtype=object)
        return cls(replicates, status, note, np.zeros(size, dtype=bool), *answers)

    def arrays(self) -> dict[str, Array]:
        """In the form in which a checkpoint keeps them."""
        return vars(self) | {"note": self.note.astype(str)}

    @classmethod
    def from_arrays(cls, replicates: Array, arrays: dict[str, Array]) -> Self | None:
        """``None`` if they belong to other replicates."""
        found = cls(**arrays | {"note": arrays["note"].astype(object)})
        return found if np.array_equal(found.replicate, replicates) else None

    @property
    def answers(self) -> list[Array]:
        return [self.estimate, self.posterior_risk, self.interval, self.predictive, self.predictive_mean]

    def take_in(self, some: "Outcomes") -> int:
        """Copy in the replicates that ``some`` has settled, and count them."""
        settled = some.status != Status.PENDING
        for name, values in vars(some).items():
            getattr(self, name)[some.replicate[settled]] = values[settled]
        for answers in self.answers:  # A fit may give some answers before it is refused.
            answers[some.replicate[some.status != Status.FITTED]] = np.nan
        return int(settled.sum())
