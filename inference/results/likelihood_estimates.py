"""What ``mle`` returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ModelError
from censmix.models.likelihood.suitability import EXTRAPOLATION, extrapolation
from censmix.models.numerics.backend import Array, Tensor, quiet
from censmix.models.numerics.support import REAL_LINE
from censmix.models.output.display import Alert, Displayed, Page, literal_frame
from censmix.models.structures.model import Model
from censmix.models.structures.population import NeedsCovariates, Population


@dataclass(frozen=True, eq=False, repr=False)
class MaximumLikelihood(Displayed):
    """The maximum of the likelihood, as ``mle`` returns it. Each argument is also an attribute.

    Parameters
    ----------
    model : Mixture
        The model that was fitted.
    data : LifeTest
        The life test.
    table : DataFrame
        ``estimate``, ``se``, ``lower``, ``upper`` and ``note`` by label. What the data do not determine is NaN.
    loglik : float
        The log likelihood at the maximum, or its least upper bound if there is no interior maximum.
    covariance : DataFrame
        The inverse of the observed information. Weights add up to 1, so their block is singular.
    level : float
        The intervals' confidence level.
    problems : tuple of str, optional
        Why there is no interior maximum. Empty if there is one.
    notes : tuple of str, optional
        What else a reader should know of the fit.

    Examples
    --------
    >>> import censmix as cm
    >>> result = cm.mle(cm.Mixture({"a": cm.Exponential()}), cm.LifeTest.from_failures({"a": [2, 3, 7]}))
    >>> result.converged, round(result.distribution.mean(), 3)
    (True, 4.0)
    """

    model: Model
    data: LifeTest
    table: pd.DataFrame
    loglik: float
    covariance: pd.DataFrame
    level: float
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether an interior maximum was found."""
        return not self.problems

    @property
    def distribution(self) -> Model:
        """The model at the estimates."""
        if self.table["estimate"].isna().any():
            raise ModelError(self.problems[0])
        return self.model.with_values({str(label): value for label, value in self.table["estimate"].items()})

    @property
    def _freedom(self) -> int:
        """The number of free parameters. Weights add up to 1, so they count for one less."""
        return len(self.model.unknowns) - any(unknown.is_weight for unknown in self.model.unknowns)

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``2·k - 2·loglik`` for ``k`` free parameters. Lower is better."""
        return 2 * self._freedom - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``k·log(n) - 2·loglik``, where ``n`` counts every unit, failed or not."""
        return self._freedom * math.log(self.data.n) - 2 * self.loglik

    def at(self, covariates: Mapping[str, Any] | None = None, /, **named: Any) -> "MaximumLikelihood":
        """Ask about units with given covariates, when the model has a ``Regression``.

        Parameters
        ----------
        covariates : dict, optional
            A value for each covariate, by name.
        **named : object
            The same, as keywords.

        Returns
        -------
        MaximumLikelihood
            The same fit, whose ``summary`` and ``distribution`` are for such units.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_intervals([30, 50, 5, 15], [30, 50, 5, 15], covariates={"load": [1, 1, 2, 2]})
        >>> found = cm.mle(cm.Mixture({"a": cm.Exponential(cm.Regression("load"))}), data)
        >>> round(found.at(load=1.5).distribution.mean(), 3)
        20.0
        """
        given = {**({} if covariates is None else dict(covariates)), **named}
        notes = (
            *(note for note in self.notes if not note.startswith(EXTRAPOLATION)),
            *extrapolation(given, self.data),
        )
        return replace(self, model=self.model.at(given), notes=notes)

    @quiet
    def summary(self) -> pd.DataFrame:
        """Give the estimate and the interval of every unknown, the mean life, the B10 life and the median life.

        The lives' intervals come from the delta method, on the log scale.

        Returns
        -------
        DataFrame
            The columns ``estimate``, ``lower``, ``upper`` and ``note``, in the rows of ``Posterior.summary``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7, 8]}, n=6, stop=10)
        >>> cm.mle(cm.Mixture({"a": cm.Exponential()}), data).summary().loc["mean life", "lower"].round(3).item()
        3.753
        """
        lives = pd.DataFrame(np.nan, ["mean life", "B10", "median life"], ["estimate", "lower", "upper"])
        note = " ".join(self.problems or [x for x in self.notes if x.startswith(EXTRAPOLATION)])
        try:
            if not self.problems:
                logs, errors = self._log_lives()
                lives[:] = np.exp(
                    logs[:, None] + special.ndtri((1 + self.level) / 2) * np.outer(errors, [0, -1, 1])
                )
                lives["estimate"] = np.exp(logs)
        except NeedsCovariates as problem:
            note = str(problem).replace("the answer", "It", 1)
        return literal_frame(pd.concat([self.table.drop(columns="se"), lives.assign(note=note)]))

    def _log_lives(self) -> tuple[Array, Array]:
        """The logs of the three lives, and their standard errors."""
        return self._delta_method(
            lambda x: [x.log_moment(1), *(np.log(x.time_at(-np.log1p(-np.float64(q)))) for q in (0.1, 0.5))]
        )

    def _delta_method(self, functions: Callable[[Population], Sequence[Tensor]]) -> tuple[Array, Array]:
        """Functions of the population at the estimates, and their standard errors."""
        step, errors = 1e-3, np.nan_to_num(self.table["se"].to_numpy())
        correlation = np.nan_to_num(self.covariance.to_numpy() / np.outer(errors, errors))
        variances, axes = np.linalg.eigh(correlation)
        moves = step * errors[:, None] * axes * np.sqrt(np.maximum(variances, 0))
        points = self.table["estimate"].to_numpy()[:, None] + np.hstack(
            [np.zeros((errors.size, 1)), moves, -moves]
        )
        population = self.model.population(dict(zip(self.model.labels, points, strict=True)))
        values = np.array(np.broadcast_arrays(*functions(population), np.empty(points.shape[1]))[:-1])
        above, below = np.split(values[:, 1:], 2, axis=1)
        return values[:, 0], np.linalg.norm(above - below, axis=1) / (2 * step)

    def _page(self) -> Page:
        summary = f"Log likelihood {self.loglik:.4f}. Wald intervals at {100 * self.level:g}%, on the log or logit scale"
        real = any(unknown.support == REAL_LINE for unknown in self.model.unknowns)
        summary += ", and untransformed for a real parameter." if real else "."
        parts = [self.data.describe(), *map(Alert, self.problems), self.table, summary, *self.notes]
        return Page("Maximum likelihood", parts)  # type: ignore[arg-type]
