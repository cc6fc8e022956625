"""What a posterior says of the lifetime: reliability, hazard, mean life, life quantiles and incidence."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from censmix.inference.decisions.bayes_estimates import Quantity
from censmix.inference.decisions.losses import LossLike
from censmix.inference.results import tables
from censmix.inference.results.quantities import Quantities
from censmix.inference.results.tables import IntervalKind
from censmix.models.errors import DataError, finite, positive
from censmix.models.families.lifetime import as_probabilities, as_times


class LifetimeQuestions:
    """The part of ``Posterior`` that estimates functions of the lifetime distribution."""

    _quantities: Quantities
    problems: tuple[str, ...]
    _remark = ""
    """What every answer about the lifetime should be read with, such as that it extrapolates."""

    def _table(
        self,
        rows: Iterable[Quantity],
        index: Any,
        loss: LossLike,
        level: float | None,
        kind: IntervalKind = "equal-tailed",
        most: float = math.inf,
    ) -> pd.DataFrame:
        table = tables.estimates(rows, index, loss, level, not self.problems, kind, most)
        return table if list(index) == list(self._quantities.source.model.labels) else self._remarked(table)

    def _remarked(self, table: pd.DataFrame) -> pd.DataFrame:
        table["note"] = [f"{note} {self._remark}".strip() for note in table["note"]]
        if unit := self._quantities.source.observations.data.unit:
            table.attrs["time_unit"] = unit
        return table

    def reliability(
        self,
        times: ArrayLike,
        loss: LossLike = None,
        level: float | None = None,
        *,
        given: float | None = None,
        cause: Any = None,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Estimate the reliability ``R(t)``, the fraction of units that survives past each time.

        Parameters
        ----------
        times : array_like
            The times, in the unit of the data.
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add a credible interval that holds this probability.
        given : float, optional
            The age that a unit is known to have reached. The answer is then ``R(t) / R(given)``, for ``t ≥ given``.
        cause : str, optional
            Answer for the units of this component alone, in place of the whole population.
        kind : {"equal-tailed", "hdi"}, default "equal-tailed"
            ``"hdi"`` gives the shortest interval, which for a law with one mode is that of highest density.

        Returns
        -------
        DataFrame
            A row for each time, with the columns of ``estimate``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.reliability([4, 12])["estimate"].round(3).tolist()
        [0.422, 0.125]
        """
        index, j = pd.Index(as_times(times).ravel(), name="time"), self._quantities.component(cause)
        age = 0.0 if given is None else finite(given, "given, the age that a unit has reached,", DataError)
        if age < 0:
            raise DataError(f"given is the age that a unit has reached, and cannot be {age:g}.")
        return self._table(
            (self._quantities.reliability(t, j, age) for t in index), index, loss, level, kind, 1.0
        )

    def hazard(
        self,
        times: ArrayLike,
        loss: LossLike = None,
        level: float | None = None,
        *,
        cause: Any = None,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Estimate the mixture's failure rate, ``f(t) / R(t)``, at each time.

        Parameters
        ----------
        times : array_like
            The times, in the unit of the data.
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add a credible interval that holds this probability.
        cause : str, optional
            Answer for the units of this component alone, in place of the whole population.
        kind : {"equal-tailed", "hdi"}, default "equal-tailed"
            ``"hdi"`` gives the shortest interval, which for a law with one mode is that of highest density.

        Returns
        -------
        DataFrame
            A row for each time, with the columns of ``estimate``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.hazard([4, 12])["estimate"].round(3).tolist()
        [0.25, 0.25]
        """
        index, j = pd.Index(as_times(times).ravel(), name="time"), self._quantities.component(cause)
        return self._table((self._quantities.hazard(t, j) for t in index), index, loss, level, kind)

    def mean_life(
        self,
        loss: LossLike = None,
        level: float | None = None,
        *,
        until: float | None = None,
        cause: Any = None,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Estimate the mixture's mean time to failure, the integral of the reliability.

        Parameters
        ----------
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add a credible interval that holds this probability.
        until : float, optional
            Stop the integral here. This restricted mean always exists, even when some units never fail.
        cause : str, optional
            Answer for the units of this component alone, in place of the whole population.
        kind : {"equal-tailed", "hdi"}, default "equal-tailed"
            ``"hdi"`` gives the shortest interval, which for a law with one mode is that of highest density.

        Returns
        -------
        DataFrame
            One row, with the columns of ``estimate``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.mean_life()["estimate"].round(3).tolist()
        [6.0]
        """
        j = self._quantities.component(cause)
        if until is None or until == math.inf:
            return self._table([self._quantities.mean_life(j)], ["mean life"], loss, level, kind)
        quantity = self._quantities.restricted_mean(positive(until, "until", DataError), j)
        return self._table([quantity], ["mean life"], loss, level, kind, until)

    def life_quantile(
        self,
        q: ArrayLike = 0.1,
        loss: LossLike = None,
        level: float | None = None,
        *,
        cause: Any = None,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Estimate the time by which a fraction of the units has failed.

        Parameters
        ----------
        q : array_like, default 0.1
            The fractions. 0.1 gives the B10 life.
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add a credible interval that holds this probability.
        cause : str, optional
            Answer for the units of this component alone, in place of the whole population.
        kind : {"equal-tailed", "hdi"}, default "equal-tailed"
            ``"hdi"`` gives the shortest interval, which for a law with one mode is that of highest density.

        Returns
        -------
        DataFrame
            A row for each fraction, with the columns of ``estimate``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.life_quantile([0.1, 0.5])["estimate"].round(3).tolist()
        [0.632, 4.159]
        """
        index, j = pd.Index(as_probabilities(q).ravel(), name="q"), self._quantities.component(cause)
        return self._table(
            (self._quantities.life_quantile(each, j) for each in index), index, loss, level, kind
        )

    def incidence(
        self,
        times: ArrayLike,
        loss: LossLike = None,
        level: float | None = None,
        *,
        cause: Any = None,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Estimate the cumulative incidence: the chance that a new unit fails from one cause by each time.

        Parameters
        ----------
        times : array_like
            The times, in the unit of the data.
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add a credible interval that holds this probability.
        cause : str, optional
            The cause. Without it the answer is for all causes together, which is one minus the reliability.
        kind : {"equal-tailed", "hdi"}, default "equal-tailed"
            ``"hdi"`` gives the shortest interval, which for a law with one mode is that of highest density.

        Returns
        -------
        DataFrame
            A row for each time, with the columns of ``estimate``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.incidence([4, 12], cause="a")["estimate"].round(3).tolist()
        [0.578, 0.875]
        """
        index, j = pd.Index(as_times(times).ravel(), name="time"), self._quantities.component(cause)
        return self._table((self._quantities.incidence(t, j) for t in index), index, loss, level, kind, 1.0)
