"""The posterior: one interface to NUTS's draws and to the exact answer."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censmix.inference.decisions.losses import LossLike
from censmix.inference.distributions.order_statistic import OrderStatistic
from censmix.inference.distributions.source import AtCovariates, Source
from censmix.inference.existence import Existence
from censmix.inference.integration.law import Law
from censmix.inference.results import tables
from censmix.inference.results.forecasts import forecast
from censmix.inference.results.lifetime_questions import LifetimeQuestions
from censmix.inference.results.marginal import Marginal
from censmix.inference.results.membership import of_failures, of_survivors
from censmix.inference.results.predictive import Predictive
from censmix.inference.results.quantities import Quantities
from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import Design
from censmix.models.errors import ModelError, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.suitability import extrapolation
from censmix.models.numerics.backend import Array
from censmix.models.output.display import Code, Displayed, Page, literal_frame, lives_in
from censmix.models.structures.model import Model
from censmix.models.structures.population import NeedsCovariates


class Posterior(LifetimeQuestions, Displayed):
    """A posterior is what ``fit`` returns. Every method of fitting answers the same questions, each with its error.

    Tables of estimates have the columns ``estimate``; ``risk``, the posterior expected loss; ``error`` and
    ``risk_error``, their Monte Carlo or numerical errors; and ``note``. A value that does not exist is NaN,
    and ``note`` says why. Given a ``level``, they also hold the columns of ``interval``.

    Parameters
    ----------
    source : Source
        The draws or the exact solution. ``fit`` and ``load`` supply this and the other arguments.
    problems : sequence of str, optional
        Why the posterior should not be trusted, with remedies. The attribute is empty if it ``converged``.
    notes : sequence of str, optional
        What else a reader should know of the fit. It is kept as an attribute.
    existence : Existence, optional
        Which posterior moments are finite, if that has been worked out already.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
    >>> posterior.method, posterior.converged
    ('exact', True)
    """

    _whole: "Posterior | None" = None
    """The posterior from which ``at`` made this one."""

    def __init__(
        self,
        source: Source,
        problems: Sequence[str] = (),
        notes: Sequence[str] = (),
        existence: Existence | None = None,
    ) -> None:
        self._quantities = Quantities(source, existence)
        self._source, self.problems, self.notes = source, tuple(problems), tuple(notes)

    @property
    def observations(self) -> Observations:
        """The data matched to the model's components, as the likelihood uses them."""
        return self._source.observations

    @property
    def model(self) -> Model:
        """The model, with the default priors that were used filled in."""
        return self._source.model

    @property
    def data(self) -> LifeTest:
        """The life test that was fitted."""
        return self.observations.data

    @property
    def method(self) -> str:
        """How the posterior was found: ``"nuts"``, ``"exact"`` or ``"importance"``."""
        return self._source.method

    @property
    def seed(self) -> int:
        """The seed that repeats the draws, even if none was given."""
        return self._source.seed

    @property
    def converged(self) -> bool:
        """Whether the chains, or the quadrature, passed every check."""
        return not self.problems

    @property
    def draws(self) -> dict[str, Array]:
        """An array ``(chain, draw)`` for each label. Under the exact method the draws are independent."""
        return {label: values.copy() for label, values in self._source.draws.items()}

    @cached_property
    def idata(self) -> Any:
        """The draws and the data as the ``xarray.DataTree`` that ArviZ takes."""
        from censmix.inference.results.idata import to_idata

        return self._whole.idata if self._whole else to_idata(self._source)

    def extend_idata(
        self, *groups: str, draws: int | None = None, design: Design | None = None, censored: bool = True
    ) -> Any:
        """Add to ``idata`` what ArviZ's ``loo``, ``compare``, ``psense`` and predictive plots need.

        Parameters
        ----------
        *groups : str
            Any of ``"log_likelihood"``, ``"log_prior"``, ``"prior"``, ``"prior_predictive"`` and
            ``"posterior_predictive"``. By default all that exist: a summary has no pointwise log likelihood,
            and an improper prior has no draws.
        draws : int, optional
            Simulate life tests at only this many of each chain's draws.
        design : Design, optional
            The design of the simulated life tests. By default they are censored as the data were.
        censored : bool, default True
            If false, the simulated lifetimes are not censored.

        Returns
        -------
        xarray.DataTree
            ``idata``, with the groups added.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]}, n=5, stop=8)
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential()}), data, method="exact")
        >>> posterior.extend_idata("log_likelihood").log_likelihood["time"].shape
        (4, 1000, 5)
        """
        from censmix.inference.results.idata import more_groups

        for name, group in more_groups(self._source, groups, draws, design, censored).items():
            self.idata[name] = group
        return self.idata

    @cached_property
    def versions(self) -> dict[str, str]:
        """The versions of Python and of the libraries that made the fit."""
        from censmix.inference.results.saving import installed_versions

        return installed_versions()

    @property
    def log_evidence(self) -> float:
        """The log of the likelihood's prior mean, with no combinatorial factor. It needs proper priors."""
        self._require_evidence()
        return self._source.log_evidence.value

    @property
    def log_evidence_error(self) -> float:
        """The error of ``log_evidence``. Under NUTS that comes from bridge sampling."""
        self._require_evidence()
        return self._source.log_evidence.error

    def _require_evidence(self, lacking: frozenset[str] = frozenset()) -> None:
        if improper := self.model.improper:
            raise ModelError(
                f"there is no evidence under the improper prior of {quoted(improper)}: it would hold an "
                "arbitrary constant. Give proper priors, or leave them out to get the defaults."
            )
        if causes := self.observations.lacks_constant - lacking:
            raise ModelError(
                f"the evidence needs the product of the failure times of {quoted(sorted(causes))}, which a summary "
                "does not give. Use LifeTest.from_failures, or bayes_factor between models in which it cancels."
            )

    def estimate(self, loss: LossLike = None, level: float | None = None) -> pd.DataFrame:
        """Give the Bayes estimate and the posterior risk of every parameter and weight.

        Parameters
        ----------
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add an equal-tailed credible interval that holds this probability.

        Returns
        -------
        DataFrame
            A row for each label, with the columns ``estimate``, ``risk``, ``error``, ``risk_error`` and
            ``note``. Given a ``level``, it also has the columns of ``interval``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.estimate()[["estimate", "risk"]].round(9)
                  estimate  risk
        scale[a]       6.0  36.0
        """
        labels = list(self.model.labels)
        return self._table((self._quantities.parameter(label) for label in labels), labels, loss, level)

    def interval(
        self, level: float = 0.95, kind: Literal["equal-tailed", "hdi"] = "equal-tailed"
    ) -> pd.DataFrame:
        """Give a credible interval for every parameter and weight.

        Parameters
        ----------
        level : float, default 0.95
            The posterior probability that each interval holds.
        kind : {"equal-tailed", "hdi"}, default "equal-tailed"
            ``"hdi"`` gives the shortest interval, which for a law with one mode is that of highest density.

        Returns
        -------
        DataFrame
            A row for each label, with ``lower``, ``upper``, ``lower_error``, ``upper_error`` and ``note``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.interval(0.9)[["lower", "upper"]].round(2)
                  lower  upper
        scale[a]   1.91  14.68
        """
        return tables.intervals(self._parameter_laws(), level, kind, self.converged)

    def at(self, covariates: Mapping[str, Any] | None = None, /, **named: Any) -> "Posterior":
        """Ask about units with given covariates, when the model has a ``Regression``.

        Parameters
        ----------
        covariates : dict, optional
            A value for each covariate, by name.
        **named : object
            The same, as keywords.

        Returns
        -------
        Posterior
            Its reliability, lives and predictions are for such units. If a value lies outside the range of the data,
            its ``notes`` and its tables say so. Forecasts and membership still use each survivor's own covariates.

        Examples
        --------
        >>> import censmix as cm
        >>> times, load = [90, 110, 100, 9, 11, 10], {"load": [1, 1, 1, 2, 2, 2]}
        >>> data = cm.LifeTest.from_intervals(times, times, covariates=load)
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Weibull(10, cm.Regression("load"))}), data, "importance", seed=1)
        >>> round(float(posterior.at(load=1.5).summary().loc["median life", "median"]))
        32
        """
        whole, given = self._whole or self, {**({} if covariates is None else dict(covariates)), **named}
        source, remarks = AtCovariates(whole._source, whole.model.at(given)), extrapolation(given, self.data)
        which = ", ".join(f"{name} = {value}" for name, value in given.items())
        notes = (f"The answers are for units with {which}.", *remarks, *whole.notes)
        posterior = Posterior(source, self.problems, notes, self._quantities.existence)
        posterior._whole, posterior._remark = whole, "".join(remarks)
        return posterior

    def _parameter_laws(self) -> dict[str, Law]:
        return {unknown.label: self._source.law(unknown) for unknown in self.model.unknowns}

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Give the posterior median and an interval of every unknown, the mean life, the B10 life and the median life.

        Unlike posterior means, these always exist.

        Parameters
        ----------
        level : float, default 0.95
            The probability that each equal-tailed interval holds.

        Returns
        -------
        DataFrame
            The columns ``median``, ``lower`` and ``upper``; their Monte Carlo or numerical errors, ``error``,
            ``lower_error`` and ``upper_error``; and ``note``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.summary()["median"].round(2).to_dict()
        {'scale[a]': 4.49, 'mean life': 4.49, 'B10': 0.47, 'median life': 3.11}
        """
        asked, names = self._quantities, ["mean life", "B10", "median life"]
        table = tables.medians(self._parameter_laws(), level, self.converged)
        try:
            lives = asked.mean_life(), asked.life_quantile(0.1), asked.life_quantile(0.5)
        except NeedsCovariates as problem:
            more = pd.DataFrame({"note": str(problem).replace("the answer", "It", 1)}, index=names)
        else:
            more = self._remarked(
                tables.medians({k: x.law for k, x in zip(names, lives, strict=True)}, level, self.converged)
            )
        return literal_frame(pd.concat([table, more]))

    def derived(
        self,
        function: Callable[[dict[str, Array]], ArrayLike],
        loss: LossLike = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Estimate any function of the unknowns, such as a ratio or a difference of two scales.

        Whether its moments exist can be judged only from the draws, so a doubtful one is given with a note.

        Parameters
        ----------
        function : callable
            It takes a dict with an array of values for each label, and gives an array of the same shape.
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add an equal-tailed credible interval that holds this probability.

        Returns
        -------
        DataFrame
            One row, named after the function, with the columns of ``estimate``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> posterior.derived(lambda values: 1 / values["scale[a]"])["estimate"].round(3).to_dict()
        {'derived': 0.25}
        """
        if not callable(function):
            raise ModelError(f'derived takes a function such as lambda v: 1 / v["{self.model.labels[0]}"].')
        name = getattr(function, "__name__", "derived").replace("<lambda>", "derived")
        return self._table([self._quantities.derived(function, name)], [name], loss, level)

    def marginal(self, label: str) -> Marginal:
        """Give the posterior distribution of one parameter or weight.

        Parameters
        ----------
        label : str
            One of ``model.labels``, such as ``"scale[seal]"``.

        Returns
        -------
        Marginal
            The distribution, with ``pdf``, ``cdf`` and ``quantile``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(float(posterior.marginal("scale[a]").quantile(0.5)), 2)
        4.49
        """
        return Marginal(label, self._quantities.parameter(label).law)

    def predictive(self, order: int = 1, size: int = 1) -> Predictive:
        """Give the distribution of a future failure time, averaged over the posterior.

        Parameters
        ----------
        order : int, default 1
            Which failure to predict: 1 is the first, and ``size`` the last.
        size : int, default 1
            The number of new units.

        Returns
        -------
        Predictive
            The distribution, with its curves, intervals and point predictors.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(posterior.predictive(order=1, size=10).mean(), 2)
        0.6
        """
        finite = self._quantities.existence.lifetime(order, size)
        return Predictive(OrderStatistic(self._source, int(order), int(size)), finite, self.problems)

    def membership(self, of: Literal["survivors", "failures"] = "survivors") -> pd.DataFrame:
        """Give the probability that a unit belongs to each component, where the data do not say.

        Parameters
        ----------
        of : {"survivors", "failures"}, default "survivors"
            Whether to answer for the survivors, or for the failures whose cause is unknown or masked.

        Returns
        -------
        DataFrame
            A column for each cause. Survivors have a row for each age. Failures have one for each ``lower`` and
            ``upper`` bound on the time and set of ``candidates``. ``attrs["error"]`` is the table's largest error.

        Examples
        --------
        >>> import censmix as cm
        >>> model = cm.Mixture({"a": cm.Exponential(), "b": cm.Exponential()})
        >>> data = cm.LifeTest.from_failures({"a": [1, 2], "b": [4, 7]}, n=6, stop=8)
        >>> cm.fit(model, data, method="exact").membership().loc[8.0].round(2).to_dict()
        {'a': 0.2, 'b': 0.8}
        """
        if of not in ("survivors", "failures"):
            raise ModelError(f'of must be "survivors" or "failures", not {of!r}.')
        return literal_frame((of_survivors if of == "survivors" else of_failures)(self._source))

    def forecast(
        self, until: float | None = None, *, within: float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Predict how many of the present survivors will fail, in total and by cause.

        Parameters
        ----------
        until, within : float, optional
            Count failures up to this age, or within this much further time. Give one of the two.
        level : float, default 0.95
            The probability, at least, that the count lies from ``lower`` to ``upper``, both included.

        Returns
        -------
        DataFrame
            Rows ``failures`` and ``failures[cause]``; columns ``mean``, ``sd``, ``error`` (of the mean),
            ``lower`` and ``upper``.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]}, n=9, stop=8)
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> round(float(posterior.forecast(within=20).loc["failures", "mean"]), 2)
        3.47
        """
        return literal_frame(forecast(self._source, until, within, level))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the posterior to one NetCDF file, which ``censmix.load`` and ArviZ open.

        Parameters
        ----------
        path : str or path-like
            The file.

        Examples
        --------
        >>> import censmix as cm
        >>> import tempfile
        >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
        >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, method="exact")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     posterior.save(f"{folder}/fit.nc")
        ...     cm.load(f"{folder}/fit.nc").method
        'exact'
        """
        from censmix.inference.results.saving import Saved, save

        self = self._whole or self
        save(Saved(self._source, self.problems, self.notes, self.idata, self.versions), path)

    def _page(self) -> Page:
        from censmix.validation.model_checks.verdicts import verdicts

        chains, length = self._source.shape
        points = f"{self._source.sample.size:,} points" if self.method == "importance" else ""
        how = {
            "nuts": f"by NUTS: {chains} chains of {length} draws, seed {self.seed}",
            "importance": f"by importance sampling: {points}, seed {self.seed}",
            "exact": "exactly",
        }[self.method]
        table = self.estimate(level=0.95)
        table = table.assign(risk=np.sqrt(table["risk"])).rename(columns={"estimate": "mean", "risk": "sd"})
        ends = {"lower": "2.5%", "upper": "97.5%", "error": "numerical error"}
        lives = lives_in(self.summary().iloc[-3:], self.data.unit)
        table = table.rename(columns=ends)
        return Page(
            f"Posterior, found {how}",
            [
                *verdicts(self).parts(),
                f"Data: {self.data.describe()}",
                Code(repr(self.model)),
                table[["mean", "sd", "2.5%", "97.5%", "numerical error", "note"]],
                lives.rename(columns=ends)[["median", "2.5%", "97.5%", "numerical error", "note"]],
                *self.notes,
            ],
        )
