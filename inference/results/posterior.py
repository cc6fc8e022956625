"""The posterior: one interface to NUTS's draws and to the exact answer."""

import math
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censmix.inference.decisions.bayes_estimates import Quantity, decide
from censmix.inference.decisions.losses import LossLike, as_loss
from censmix.inference.distributions.order_statistic import OrderStatistic
from censmix.inference.distributions.source import Source
from censmix.inference.existence import Existence
from censmix.inference.integration.error_estimates import Unresolved
from censmix.inference.integration.law import Law
from censmix.inference.results import survivors
from censmix.inference.results.marginal import Marginal
from censmix.inference.results.predictive import Predictive
from censmix.inference.results.quantities import Quantities
from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import Design
from censmix.models.errors import ModelError, probability, quoted
from censmix.models.families.lifetime import as_probabilities, as_times
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array
from censmix.models.output.display import Alert, Code, Displayed, Page, literal_frame
from censmix.models.structures.mixture import Mixture

_COLUMNS = ["estimate", "risk", "error", "risk_error"]
_BOUNDS = ["lower", "upper", "lower_error", "upper_error"]
_FEWEST_BEYOND = 5
_UNCONVERGED = "The fit did not converge: see posterior.problems."


class Posterior(Displayed):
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
    def model(self) -> Mixture:
        """The model, with the default priors that were used filled in."""
        return self._source.model

    @property
    def data(self) -> LifeTest:
        """The life test that was fitted."""
        return self.observations.data

    @property
    def method(self) -> str:
        """How the posterior was found: ``"nuts"`` or ``"exact"``."""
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

        return to_idata(self._source)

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

    def _table(
        self, rows: Iterable[Quantity], index: Any, loss: LossLike, level: float | None
    ) -> pd.DataFrame:
        loss, level = as_loss(loss), None if level is None else probability(level, "level")
        numbers, notes = [], []
        for quantity in rows:
            estimate, risk = decision = decide(quantity, loss)
            bounds, doubt = ([], "") if level is None else _bounds(quantity.law, level, "equal-tailed")
            numbers.append([estimate.value, risk.value, estimate.error, risk.error, *bounds])
            notes.append(self._note(decision.note, doubt))
        columns = _COLUMNS if level is None else _COLUMNS + _BOUNDS
        table = pd.DataFrame(np.reshape(numbers, (-1, len(columns))), index, columns)
        table["note"] = notes
        return literal_frame(table)

    def _note(self, *sentences: str) -> str:
        return " ".join(filter(None, [_UNCONVERGED * (not self.converged), *sentences]))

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

    def reliability(
        self, times: ArrayLike, loss: LossLike = None, level: float | None = None
    ) -> pd.DataFrame:
        """Estimate the reliability ``R(t)``, the fraction of units that survives past each time.

        Parameters
        ----------
        times : array_like
            The times, in the unit of the data.
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add an equal-tailed credible interval that holds this probability.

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
        index = pd.Index(as_times(times).ravel(), name="time")
        return self._table((self._quantities.reliability(t) for t in index), index, loss, level)

    def hazard(self, times: ArrayLike, loss: LossLike = None, level: float | None = None) -> pd.DataFrame:
        """Estimate the mixture's failure rate, ``f(t) / R(t)``, at each time.

        Parameters
        ----------
        times : array_like
            The times, in the unit of the data.
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add an equal-tailed credible interval that holds this probability.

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
        index = pd.Index(as_times(times).ravel(), name="time")
        return self._table((self._quantities.hazard(t) for t in index), index, loss, level)

    def mean_life(self, loss: LossLike = None, level: float | None = None) -> pd.DataFrame:
        """Estimate the mixture's mean time to failure, the integral of the reliability.

        Parameters
        ----------
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add an equal-tailed credible interval that holds this probability.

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
        return self._table([self._quantities.mean_life()], ["mean life"], loss, level)

    def life_quantile(
        self, q: ArrayLike = 0.1, loss: LossLike = None, level: float | None = None
    ) -> pd.DataFrame:
        """Estimate the time by which a fraction of the units has failed.

        Parameters
        ----------
        q : array_like, default 0.1
            The fractions. 0.1 gives the B10 life.
        loss : Loss or callable, optional
            One of ``censmix.losses``, or any function of ``(decision, truth)``. Squared error by default.
        level : float, optional
            If given, add an equal-tailed credible interval that holds this probability.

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
        index = pd.Index(as_probabilities(q).ravel(), name="q")
        return self._table((self._quantities.life_quantile(each) for each in index), index, loss, level)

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
        level, labels = probability(level, "level"), list(self.model.labels)
        if kind not in ("equal-tailed", "hdi"):
            raise ModelError(f'kind must be "equal-tailed" or "hdi", not {kind!r}.')
        found = [_bounds(self._quantities.parameter(label).law, level, kind) for label in labels]
        table = pd.DataFrame([bounds for bounds, _ in found], labels, _BOUNDS)
        table["note"] = [self._note(doubt) for _, doubt in found]
        return literal_frame(table)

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

    def membership(self) -> pd.DataFrame:
        """Give each survivor's probability of belonging to each component.

        Returns
        -------
        DataFrame
            A row for each age and a column for each cause. ``attrs["error"]`` is the largest error in the
            table.

        Examples
        --------
        >>> import censmix as cm
        >>> model = cm.Mixture({"a": cm.Exponential(), "b": cm.Exponential()})
        >>> data = cm.LifeTest.from_failures({"a": [1, 2], "b": [4, 7]}, n=6, stop=8)
        >>> cm.fit(model, data, method="exact").membership().loc[8.0].round(2).to_dict()
        {'a': 0.2, 'b': 0.8}
        """
        return literal_frame(survivors.membership(self._source))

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
        return literal_frame(survivors.forecast(self._source, until, within, level))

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

        save(Saved(self._source, self.problems, self.notes, self.idata, self.versions), path)

    def _page(self) -> Page:
        chains, length = self._source.shape
        how = (
            f"by NUTS: {chains} chains of {length} draws, seed {self.seed}"
            if self.method == "nuts"
            else "exactly"
        )
        table = self.estimate(level=0.95)
        table = table.assign(risk=np.sqrt(table["risk"])).rename(columns={"estimate": "mean", "risk": "sd"})
        table = table.rename(columns={"lower": "2.5%", "upper": "97.5%"})
        return Page(
            f"Posterior, found {how}",
            [
                *map(Alert, self.problems),
                f"Data: {self.data.describe()}",
                Code(repr(self.model)),
                table[["mean", "sd", "2.5%", "97.5%", "error", "note"]],
                *self.notes,
            ],
        )


def _bounds(law: Law, level: float, kind: str) -> tuple[list[float], str]:
    try:
        if kind == "hdi":
            lower, upper = law.shortest(level)
        else:
            lower, upper = law.quantile((1 - level) / 2), law.quantile((1 + level) / 2)
    except Unresolved as problem:
        return [math.nan] * 4, f"The interval could not be computed: {problem}."
    few = law.beyond((1 - level) / 2) < _FEWEST_BEYOND
    doubt = "The interval is unreliable, since too few draws lie beyond its ends." * few
    if kind == "hdi" and not few and _has_valley(law, lower.value, upper.value):
        doubt = (
            "It spans several modes, so it is the shortest interval but not the region of highest density."
        )
    return [lower.value, upper.value, lower.error, upper.error], doubt


def _has_valley(law: Law, lower: float, upper: float) -> bool:
    """Whether the density between these ends falls to half of what it is on both sides."""
    if lower == upper:
        return False
    first, last = law.cdf(np.array([lower, upper]))
    levels = np.linspace(first, last, 22)[1:-1]
    places = np.array([law.quantile(q).value for q in levels])
    density = law.pdf(np.sort(np.concatenate([places, (places[1:] + places[:-1]) / 2])))
    rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return bool((density < rims / 2).any())


def bayes_factor(first: Posterior, second: Posterior, *, log: bool = False) -> float:
    """Compute how many times likelier the data are under the first model than under the second.

    Parameters
    ----------
    first, second : Posterior
        Two fits to the same data, both with proper priors.
    log : bool, default False
        Give the log of the factor, which cannot overflow.

    Returns
    -------
    float
        The ratio of the two evidences, or its log.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [8, 9, 10, 11, 13]})
    >>> wear, chance = (cm.fit(cm.Mixture({"a": law}), data, "exact") for law in (cm.Rayleigh(), cm.Exponential()))
    >>> bayes_factor(wear, chance) > 10
    True
    """
    for posterior in (first, second):
        if not isinstance(posterior, Posterior):
            raise ModelError(f"a Bayes factor compares two results of fit, not a {type(posterior).__name__}.")
        if not posterior.converged:
            raise ModelError(f"a fit did not converge, so its evidence is not known. {posterior.problems[0]}")
    if first.data != second.data:
        raise ModelError("the two posteriors are of different data. Fit both models to the same life test.")
    cancelled = first.observations.lacks_constant & second.observations.lacks_constant
    for posterior in (first, second):
        posterior._require_evidence(cancelled)
    difference = first._source.log_evidence.value - second._source.log_evidence.value
    return difference if log else math.inf if difference > 709.7 else math.exp(difference)
