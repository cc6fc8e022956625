"""The posterior predictive distribution of a future failure time."""

import math
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censmix.inference.decisions.bayes_estimates import Decision, Quantity, decide
from censmix.inference.decisions.losses import LossLike, SquaredError, as_loss
from censmix.inference.distributions.order_statistic import Function, OrderStatistic
from censmix.inference.integration.moments import FiniteMoments
from censmix.models.errors import ModelError, probability
from censmix.models.families.lifetime import as_probabilities, as_times
from censmix.models.numerics.backend import Tensor
from censmix.models.output.display import Alert, Displayed, Page


class Prediction(float):
    """A number that also carries what a row of ``Posterior.estimate`` does. If it is NaN, ``note`` says why."""

    estimate: float
    risk: float
    error: float
    risk_error: float
    note: str

    @classmethod
    def of(cls, decision: Decision) -> Self:
        number = cls(decision.estimate.value)
        number.estimate, number.error = decision.estimate[:2]
        number.risk, number.risk_error = decision.risk[:2]
        number.note = decision.note
        return number

    def __repr__(self) -> str:
        shown = math.isnan(self) or "estimate is unreliable" in self.note
        return float.__repr__(self) + f" ({self.note})" * shown


class Predictive(Displayed):
    """The time of the ``order``-th failure among ``size`` new units, averaged over the posterior.

    ``P(Y ≤ t) = E[I_F(t)(order, size - order + 1)]``, where ``F`` is the mixture's cdf and ``I`` the
    regularised incomplete beta function. Get one from ``Posterior.predictive``.
    """

    def __init__(self, future: OrderStatistic, finite: FiniteMoments, problems: Sequence[str] = ()) -> None:
        self._future, self._finite, self._problems = future, finite, problems
        self.order, self.size = future.order, future.size

    def _curve(self, function: Function, t: ArrayLike) -> Tensor:
        times = as_times(t)
        if not times.size:
            return times
        values = np.exp(self._future.logs(function, times.ravel(), approximations=False)).reshape(times.shape)
        return values[()] if function == "pdf" else np.minimum(values, 1.0)[()]

    def pdf(self, t: ArrayLike) -> Tensor:
        """The density."""
        return self._curve("pdf", t)

    def cdf(self, t: ArrayLike) -> Tensor:
        """The probability that the failure has happened by ``t``."""
        return self._curve("cdf", t)

    def sf(self, t: ArrayLike) -> Tensor:
        """The probability that it has not."""
        return self._curve("sf", t)

    def _quantiles(self, q: ArrayLike, part: int) -> Tensor:
        levels = as_probabilities(q)
        return np.reshape(
            [self._future.quantile(float(each))[part] for each in levels.ravel()], levels.shape
        )[()]

    def quantile(self, q: ArrayLike) -> Tensor:
        """The time by which it has happened with probability ``q``; inf if it is too likely never to happen."""
        return self._quantiles(q, 0)

    def quantile_error(self, q: ArrayLike) -> Tensor:
        """The Monte Carlo or numerical error of ``quantile(q)``."""
        return self._quantiles(q, 1)

    def interval(
        self, level: float = 0.95, side: Literal["both", "lower", "upper"] = "both"
    ) -> tuple[float, float]:
        """Bounds that hold the failure with probability ``level``.

        ``side="both"`` leaves equal tails, ``"lower"`` gives ``(bound, inf)`` and ``"upper"`` gives ``(0, bound)``.
        """
        level = probability(level, "level")
        tails = {"both": ((1 - level) / 2, (1 + level) / 2), "lower": (1 - level, 1.0), "upper": (0.0, level)}
        if side not in tails:
            raise ModelError(f'side must be "both", "lower" or "upper", not {side!r}.')
        lower, upper = (self._future.quantile(q).value for q in tails[side])
        return lower, upper

    def estimate(self, loss: LossLike = None) -> Prediction:
        """The point predictor under a loss: a float with ``risk``, ``error`` and ``note`` attributes."""
        loss = as_loss(loss)
        return Prediction.of(decide(Quantity(self._future.law(loss), self._finite), loss))

    def mean(self) -> Prediction:
        """The mean. If it does not exist it is NaN, and its ``note`` says why."""
        return self.estimate(SquaredError())

    def var(self) -> Prediction:
        """The variance. If it does not exist it is NaN, and its ``note`` says why."""
        risk = decide(Quantity(self._future.law(SquaredError()), self._finite), SquaredError()).risk
        variance = Prediction.of(Decision(risk, risk._replace(doubt="")))
        variance.risk = variance.risk_error = math.nan
        return variance

    def _page(self) -> Page:
        what = (
            "one new unit's lifetime"
            if self.size == 1
            else f"failure {self.order} among {self.size} new units"
        )
        levels = [0.025, 0.05, 0.5, 0.95, 0.975]
        table = pd.DataFrame(
            [self._future.quantile(q) for q in levels],
            pd.Index(levels, name="probability"),
            ["time", "error"],
        )
        return Page(f"Predictive quantiles of {what}", [*map(Alert, self._problems), table])
