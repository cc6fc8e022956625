"""A life test as arrays with a place for each unit, which is how ArviZ and simulation want it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array

UNKNOWN = -1
"""The code of a unit that could belong to any component."""


@dataclass(frozen=True, eq=False)
class Units:
    """The data's rows in order, then the failures that a summary gives, whose ``lower`` and ``upper`` are NaN."""

    lower: Array
    upper: Array
    entry: Array
    code: Array
    """A place in ``cause_sets``, or ``UNKNOWN``."""
    count: Array
    cause_sets: tuple[tuple[str, ...], ...]
    """Each of the model's causes alone, in order, and then the sets to which the data mask them."""
    design: dict[str, Array]
    """The columns of the model's regressions."""

    @classmethod
    def grouped(cls, observations: Observations) -> Self:
        """A place for each row, with its count."""
        data, causes = observations.data, observations.model.causes
        rows = data.rows
        codes: dict[tuple[str, ...], int] = {(cause,): j for j, cause in enumerate(causes)}
        recoded = np.full(len(rows.cause_sets), UNKNOWN)
        for i in np.unique(rows.code):
            if named := tuple(cause for cause in causes if cause in rows.cause_sets[i]):
                recoded[i] = codes.setdefault(named, len(codes))
        untimed = np.full(len(data.summaries), np.nan)
        return cls(
            np.append(rows.lower, untimed),
            np.append(rows.upper, untimed),
            np.append(rows.entry, np.zeros(untimed.size)),
            np.append(recoded[rows.code], [codes[cause,] for cause in data.summaries]).astype(np.int32),
            np.append(rows.count, [given.count for given in data.summaries.values()]).astype(np.int64),
            tuple(codes),
            observations.design,
        )

    def singly(self) -> Self:
        """A row with a count of ``c`` becomes ``c`` units."""
        names = ("lower", "upper", "entry", "code")
        columns = {name: np.repeat(getattr(self, name), self.count) for name in names}
        design = {name: np.repeat(column, self.count) for name, column in self.design.items()}
        return replace(self, design=design, count=np.ones(self.count.sum(), dtype=np.int64), **columns)  # type: ignore[arg-type]

    @property
    def failed(self) -> Array:
        return np.asarray(~np.isinf(self.upper))

    @property
    def vague(self) -> Array:
        """Which failures are known only to lie in an interval."""
        return np.asarray(self.failed & (self.lower < self.upper))


def unit_covariates(observations: Observations, *, singly: bool) -> pd.DataFrame | None:
    """Under a regression, the data's covariates in the order of ``Units``."""
    if not observations.design:
        return None
    data = observations.data
    places = np.repeat(np.arange(data.rows.count.size), data.rows.count.astype(np.intp) if singly else 1)
    return None if data.rows.covariates is None else data.rows.covariates.iloc[places].reset_index(drop=True)
