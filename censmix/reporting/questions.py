"""What the reader of a report asks, with the data's own choice wherever they ask nothing."""

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from numpy.typing import ArrayLike

from censmix.inference.decisions.losses import Loss
from censmix.inference.results.posterior import Posterior
from censmix.models.errors import quoted
from censmix.models.output.display import amount
from censmix.plots.nonparametric import last_time
from censmix.reporting.markup import absent


@dataclass(frozen=True)
class Questions:
    """The arguments of ``report``. ``None`` leaves the choice to the data."""

    posterior: Posterior
    loss: Loss
    level: float
    asked_times: ArrayLike | None
    asked_shares: ArrayLike | None
    asked_within: float | None
    order: int
    size: int

    def age(self, share: float) -> float:
        """A round age, this far through the test."""
        data = self.posterior.data
        span = data.stop or last_time(data.rows) or 2 * data.typical_time(2 if data.sum_squares else 1)
        return float(f"{span * share:.2g}")

    def time(self, value: float) -> str:
        return amount(value, self.posterior.data.unit)

    @property
    def times(self) -> ArrayLike:
        return (
            [self.age(share) for share in (0.1, 0.25, 0.5, 1)]
            if self.asked_times is None
            else self.asked_times
        )

    @property
    def shares(self) -> ArrayLike:
        """B10 and B50, or lives that the data have reached if few units failed."""
        if self.asked_shares is not None:
            return self.asked_shares
        data = self.posterior.data
        failed = max(1 - data.survivors / data.n, 1 / data.n)
        return [0.1, 0.5] if failed >= 0.1 else [10.0 ** math.floor(math.log10(failed)), 0.1]

    @property
    def within(self) -> float:
        return self.age(0.25) if self.asked_within is None else self.asked_within

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.posterior.summary(self.level)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        return self.posterior.forecast(within=self.within, level=self.level)

    def lacks_covariates(self, what: str) -> str:
        """What stands in the place of answers about the lifetime, if the reader has not said for which units."""
        model = self.posterior.model
        if not model._regressions or model._at is not None:
            return ""
        remedy = "Give the report posterior.at(...), or the command --where, with a value for each."
        return absent(what, f"they depend on {quoted(model._covariates)}. {remedy}")
