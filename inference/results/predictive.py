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
from censmix.inference.distributions.shortest_prediction import shortest
from censmix.inference.integration.error_estimates import Measured
from censmix.inference.integration.moments import FiniteMoments
from censmix.inference.results import far_tails
from censmix.inference.results.tables import IntervalKind, is_hdi
from censmix.models.errors import ModelError, probability
from censmix.models.families.lifetime import as_probabilities, as_times
from censmix.models.numerics.backend import Tensor
from censmix.models.output.display import Alert, Displayed, Page, in_unit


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

    Parameters
    ----------
    future : OrderStatistic
        The law of the failure time. It gives the attributes ``order`` and ``size``.
    finite : FiniteMoments
        Which of its moments are finite.
    problems : sequence of str, optional
        Why the posterior should not be trusted.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
    >>> third = posterior.predictive(order=3, size=10)
    >>> third.order, third.size
    (3, 10)
    """

    def __init__(self, future: OrderStatistic, finite: FiniteMoments, problems: Sequence[str] = ()) -> None:
        self._future, self._finite, self._problems = future, finite, problems
        self.order, self.size = future.order, future.size
        self._found: dict[float, Measured] = {}

    def _quantile(self, q: float) -> Measured:
        if q not in self._found:
            self._found[q] = far_tails.quantile(self._future, q)
        return self._found[q]

    def _curve(self, function: Function, t: ArrayLike) -> Tensor:
        times = as_times(t)
        if not times.size:
            return times
        values = np.exp(far_tails.log_values(self._future, function, times.ravel())).reshape(times.shape)
        return values[()] if function == "pdf" else np.minimum(values, 1.0)[()]

    def pdf(self, t: ArrayLike) -> Tensor:
        """Compute the predictive density of the failure time.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(float(posterior.predictive().pdf(4)), 3)
        0.079
        """
        return self._curve("pdf", t)

    def cdf(self, t: ArrayLike) -> Tensor:
        """Compute the probability that the failure has happened by each time.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(float(posterior.predictive().cdf(12)), 3)
        0.875
        """
        return self._curve("cdf", t)

    def sf(self, t: ArrayLike) -> Tensor:
        """Compute the probability that the failure has not happened by each time.

        Parameters
        ----------
        t : array_like
            The times, in the unit of the data.

        Returns
        -------
        float or ndarray
            The value at each time, in the shape of ``t``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(float(posterior.predictive().sf(12)), 3)
        0.125
        """
        return self._curve("sf", t)

    def _quantiles(self, q: ArrayLike, part: int) -> Tensor:
        levels = as_probabilities(q)
        return np.reshape([self._quantile(float(each))[part] for each in levels.ravel()], levels.shape)[()]

    def quantile(self, q: ArrayLike) -> Tensor:
        """Find the time by which the failure has happened with a given probability.

        Parameters
        ----------
        q : array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The time for each probability, or inf if the failure is too likely never to happen.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(float(posterior.predictive().quantile(0.875)), 3)
        12.0
        """
        return self._quantiles(q, 0)

    def quantile_error(self, q: ArrayLike) -> Tensor:
        """Give the Monte Carlo or numerical error of ``quantile(q)``.

        Parameters
        ----------
        q : array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The error of each quantile, in the unit of time.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> bool(posterior.predictive().quantile_error(0.5) < 1e-3)
        True
        """
        return self._quantiles(q, 1)

    def interval(
        self,
        level: float = 0.95,
        side: Literal["both", "lower", "upper"] = "both",
        *,
        kind: IntervalKind = "equal-tailed",
    ) -> tuple[float, float]:
        """Give bounds that hold the failure time with a given probability.

        Parameters
        ----------
        level : float, default 0.95
            That probability.
        side : {"both", "lower", "upper"}, default "both"
            ``"both"`` leaves equal tails, ``"lower"`` gives ``(bound, inf)`` and ``"upper"`` gives
            ``(0, bound)``.
        kind : {"equal-tailed", "hdi"}, default "equal-tailed"
            ``"hdi"`` gives the shortest interval, which for a law with one mode is that of highest density.

        Returns
        -------
        lower, upper : float
            The bounds.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> [round(float(bound), 2) for bound in posterior.predictive().interval(0.9)]
        [0.21, 20.57]
        """
        level = probability(level, "level")
        tails = {"both": ((1 - level) / 2, (1 + level) / 2), "lower": (1 - level, 1.0), "upper": (0.0, level)}
        if side not in tails:
            raise ModelError(f'side must be "both", "lower" or "upper", not {side!r}.')
        if is_hdi(kind):
            if side != "both":
                raise ModelError(
                    f'the shortest interval chooses both its ends. Leave out side="{side}", or kind.'
                )
            return shortest(self._future, level, lambda q: self._quantile(q).value)
        lower, upper = (self._quantile(q).value for q in tails[side])
        return lower, upper

    def estimate(self, loss: LossLike = None) -> Prediction:
        """Give the point predictor of the failure time, which has the least expected loss.

        Parameters
        ----------
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.

        Returns
        -------
        Prediction
            A float with the attributes ``risk``, ``error``, ``risk_error`` and ``note``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(posterior.predictive().estimate(cm.losses.Precautionary()), 2)
        12.0
        """
        loss = as_loss(loss)
        return Prediction.of(decide(Quantity(self._future.law(loss), self._finite), loss))

    def mean(self) -> Prediction:
        """Compute the predictive mean of the failure time.

        Returns
        -------
        Prediction
            A float with an ``error``. If the mean does not exist it is NaN, and its ``note`` says why.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(posterior.predictive().mean(), 2)
        6.0
        """
        return self.estimate(SquaredError())

    def var(self) -> Prediction:
        """Compute the predictive variance of the failure time.

        Returns
        -------
        Prediction
            A float with an ``error``. If the variance does not exist it is NaN, and its ``note`` says why.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(posterior.predictive().var(), 1)
        108.0
        """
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
            [self._quantile(q) for q in levels],
            pd.Index(levels, name="probability"),
            [in_unit("time", self._future.source.observations.data.unit), "error"],
        )
        return Page(f"Predictive quantiles of {what}", [*map(Alert, self._problems), table])
