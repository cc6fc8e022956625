"""Simulation-based calibration, after Talts and others and Modrák and others."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from censmix.inference.fitting import MOST_DRAWS
from censmix.inference.results.idata import storable
from censmix.inference.results.replication import ObservationScheme
from censmix.inference.runtime.limits import at_most
from censmix.inference.runtime.parallel import Runner, Workers
from censmix.inference.runtime.progress import progress as progress_bar
from censmix.inference.runtime.seeds import as_seed
from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import Design
from censmix.models.errors import DataError, ModelError, counted, quoted, whole
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.suitability import require_suitable
from censmix.models.output.display import Alert, Page
from censmix.models.structures.model import Model, Seed
from censmix.validation.calibration.ranking import (
    KEPT,
    LOG_LIKELIHOOD,
    CalibrationTask,
    Fitter,
    RankedReplicate,
    Simulator,
)
from censmix.validation.calibration.uniformity import p_value, pattern
from censmix.validation.check import Check
from censmix.validation.truths import CovariateTable, covariate_table, require_exact_route, with_terms

FALSE_ALARMS = 0.01
"""The chance of failing a correct method, shared among the quantities by Bonferroni's rule."""
MOST_TROUBLE = 0.05
"""The share of replicates that may fail or not converge."""
LEAST_REPLICATES, MOST_REPLICATES = 20, 100_000
_PER_TASK = 10


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Check):
    """A ``Check`` whose table has a row for each unknown and one for the log likelihood.

    The columns are ``mean_rank`` (ideally 49.5); ``in_50`` and ``in_90``, the shares of truths in the central
    50% and 90% of the draws; the ``p_value`` of uniformity; and a ``note`` on each that failed.

    Attributes
    ----------
    ranks : DataFrame
        By replicate and quantity, how many of 99 draws lay below the truth. NaN where the replicate failed.
    replicates : DataFrame
        Each one's ``status`` (``"fitted"``, ``"unconverged"`` or ``"failed"``), its ``note``, and the
        ``method`` of its posterior, which is ``"importance"`` where that took over from NUTS.
    threshold : float
        The smallest p-value that passes.

    Examples
    --------
    >>> import censmix as cm
    >>> model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(3, 20))})
    >>> check = cm.calibrate(model, cm.designs.Complete(5), "exact", replicates=20, seed=1)
    >>> check.ranks.shape
    (20, 2)
    """

    ranks: pd.DataFrame
    replicates: pd.DataFrame
    threshold: float
    _task: CalibrationTask = field(repr=False)

    @property
    def seed(self) -> int:
        """The seed that repeats the calibration, even if none was given."""
        return self._task.seed

    def replicate(self, number: int) -> tuple[dict[str, float], LifeTest]:
        """The true values and the life test of one replicate, to look into its trouble.

        Parameters
        ----------
        number : int
            A row of ``ranks``, counted from 0.

        Returns
        -------
        truth : dict
            The true values by label.
        data : LifeTest
            What was simulated from them.

        Examples
        --------
        >>> import censmix as cm
        >>> model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(3, 20))})
        >>> check = cm.calibrate(model, cm.designs.Complete(5), "exact", replicates=20, seed=1)
        >>> truth, data = check.replicate(3)
        >>> list(truth), data.n
        (['scale[a]'], 5)
        """
        if whole(number, "a replicate's number", 0) >= len(self.ranks):
            raise ModelError(f"the replicates are numbered from 0 to {len(self.ranks) - 1}, not {number}.")
        return self._task.simulate(int(number))

    @property
    def idata(self) -> Any:
        """The ranks as ``arviz.plot_ecdf_pit`` takes them: each spread at random over its share of (0, 1)."""
        ranks = self.ranks.dropna()
        if ranks.empty:
            raise ModelError("every replicate failed, so there are no ranks.")
        spread = (ranks.to_numpy() + np.random.default_rng(self.seed).random(ranks.shape)) / (KEPT + 1)
        coords = {
            "chain": [0],
            "draw": ranks.index.to_numpy(),
            "quantity": list(map(storable, ranks.columns)),
        }
        return xr.DataTree.from_dict({"prior_sbc": xr.Dataset({"rank": xr.DataArray(spread[None], coords)})})

    def plot(self, **options: Any) -> Any:
        """ArviZ's plot of how far each quantity's ranks stray from uniform.

        Parameters
        ----------
        **options : dict
            Passed to ``arviz.plot_ecdf_pit``.

        Returns
        -------
        arviz_plots.PlotCollection
            A panel for each quantity.

        Examples
        --------
        >>> import censmix as cm
        >>> model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(3, 20))})
        >>> check = cm.calibrate(model, cm.designs.Complete(5), "exact", replicates=20, seed=1)
        >>> type(check.plot(backend="none")).__name__
        'PlotCollection'
        """
        from arviz_base import rcParams
        from arviz_base.labels import BaseLabeller
        from arviz_plots import plot_ecdf_pit

        class Plain(BaseLabeller):  # type: ignore[misc]
            def make_label_vert(self, var_name: str, sel: Any, isel: Any) -> str:
                return str(sel.get("quantity", var_name)).replace("$", r"\$")

        # ArviZ marks suspicious stretches by a test of its own, whose p-value is not the table's.
        defaults = {
            "envelope_prob": 1 - self.threshold,
            "labeller": Plain(),
            "sample_dims": ["chain", "draw"],
            "visuals": {"p_value_text": False},
        }
        if options.get("backend", rcParams["plot.backend"]) == "matplotlib":
            defaults["figure_kwargs"] = {"layout": "constrained"}
        return plot_ecdf_pit(self.idata, **defaults | options)

    def _page(self) -> Page:
        table = self.table.round({"mean_rank": 1, "in_50": 3, "in_90": 3})
        table["p_value"] = [f"{p:.2g}" for p in table["p_value"]]
        return Page("Calibration", [table, *self.notes, self.verdict if self.passed else Alert(self.verdict)])


def calibrate(
    model: Model,
    design: Design | LifeTest | Simulator,
    method: Literal["nuts", "exact", "importance"] | Fitter = "nuts",
    *,
    covariates: CovariateTable | None = None,
    replicates: int = 500,
    seed: Seed = None,
    draws: int = 1000,
    chains: int = 4,
    workers: Workers = None,
    progress: bool | None = None,
) -> Calibration:
    """Check a method on life tests whose truths are drawn from the prior.

    If the method gives the right posterior, the rank of the truth among its draws is uniform, for any function of
    the unknowns and the data. Each unknown is ranked, and so is the log likelihood, which shows up a method that
    ignores some of the data. The check fails if any ranks are not uniform, which a right method suffers
    at most once in 100 runs, or if over 5% of the replicates fail or do not converge.

    Parameters
    ----------
    model : Mixture or CompetingRisks
        Its priors must be proper. Default priors depend on data, so they need a life test as the ``design``.
    design : Design, LifeTest or callable
        One of ``censmix.designs``; a ``LifeTest``, for tests of its size that are censored, inspected and masked
        as it was; or a function of ``(truth, rng)`` that returns a ``LifeTest``.
    method : str or callable
        ``"nuts"``, ``"exact"``, ``"importance"``, or your own function of ``(model, data, seed)`` that returns
        a posterior or a dict of draws by label. The verdict counts the fits in which importance sampling took
        over from NUTS.
    covariates : DataFrame or dict, optional
        For a regression, a row for each unit of the design, or a number of rows that divides ``n``. A life test
        brings its own. If the design is a function, they serve only to work out the formulas' terms.
    replicates : int
        How many truths to draw, from 20 to 100,000.
    seed : int or numpy.random.Generator, optional
        By default a new one, which the result keeps.
    draws, chains : int
        For NUTS, as in ``fit``. They are thinned to 99.
    workers : int or dask.distributed.Client, optional
        As in ``study``. A seed gives the same ranks on any number of them.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal and in Jupyter.

    Returns
    -------
    Calibration
        True if the check passed. It holds the verdict, a table by quantity and the ranks.

    Examples
    --------
    >>> import censmix as cm
    >>> model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(3, 20))})
    >>> calibrate(model, cm.designs.TypeI(20, stop=10), "exact", replicates=100, seed=1).passed
    True
    """
    if not isinstance(model, Model):
        raise ModelError(
            f"the model must be a Mixture or CompetingRisks, not a {type(model).__name__}. For a fit, use "
            "calibrate(posterior.model, posterior.data)."
        )
    if not (callable(method) or method in ("nuts", "exact", "importance")):
        raise ModelError(
            f'method must be "nuts", "exact", "importance" or a function of (model, data, seed), not {method!r}.'
        )
    replicates = whole(replicates, "replicates", LEAST_REPLICATES)
    draws, chains = whole(draws, "draws"), whole(chains, "chains")
    at_most(replicates, MOST_REPLICATES, "replicates")
    at_most(draws * chains, MOST_DRAWS, "draws over all the chains")
    if method == "nuts" and draws * chains < KEPT:
        raise ModelError(
            f"each truth is ranked among {KEPT} draws, so {draws * chains} are too few. Take 1000."
        )
    if method == "exact":
        require_exact_route(model)
    model, table = _with_covariates(model, design, covariates)
    model, simulator, notes = _prepared(model, design)
    task = CalibrationTask(model, simulator, method, as_seed(seed), draws, chains, table)
    runner = Runner(workers)
    starts, found = range(0, replicates, _PER_TASK), {}
    tasks = {start: partial(task.run, range(replicates)[start : start + _PER_TASK]) for start in starts}
    with progress_bar("Calibrating", replicates, progress) as advance:
        for start, outcomes in runner.run(tasks):
            found[start] = outcomes
            advance(len(outcomes))
    return _judged(task, [outcome for start in starts for outcome in found[start]], notes)


def _with_covariates(
    model: Model, design: Any, covariates: CovariateTable | None
) -> tuple[Model, pd.DataFrame | None]:
    """The model with every term of its formulas, and the covariates to simulate with."""
    if isinstance(design, LifeTest):
        if covariates is not None:
            raise ModelError("a life test brings its own covariates. Leave out covariates.")
        bound = model._with_designs(design.covariates, design.rows.count, design.rows.number)
        require_suitable(model, bound, design)
        return bound, None
    if callable(design) and covariates is None and all(x.design for x in model._regressions):
        return model, None
    table = covariate_table(covariates, model)
    if table is not None and isinstance(design, Design) and design.n % len(table):
        raise DataError(
            f"{len(table)} rows of covariates cannot be shared among {design.n} units. Give one each."
        )
    return with_terms(model, table), table


def _prepared(model: Model, design: Any) -> tuple[Model, Design | ObservationScheme | Simulator, list[str]]:
    if not model.unknowns:
        raise ModelError(
            "every parameter and weight is known, so there is nothing to calibrate. Give priors."
        )
    if model.improper:
        raise ModelError(
            f"calibration draws its truths from the prior, and that of {quoted(model.improper)} is improper. "
            "Give proper priors."
        )
    defaults = [u.label for u in model.unknowns if u.by_default]
    if isinstance(design, LifeTest):
        scheme = ObservationScheme(Observations(model, design))
        notes = [
            f"Each life test has {counted(design.n, 'unit')}, watched like those given. {scheme.description}"
        ]
        if defaults:
            notes.append(
                f"The default priors of {quoted(defaults)} were set once, from the given life test, and held "
                "fixed. Their dependence on the data is not calibrated."
            )
        return scheme.model, scheme, notes
    if isinstance(design, type) or not (isinstance(design, Design) or callable(design)):
        raise ModelError(
            "design must be a design such as censmix.designs.TypeI(50, stop=10), a LifeTest to imitate, or a "
            f"function of (truth, rng), not {design!r}."
        )
    if defaults:
        raise ModelError(
            f"the default priors of {quoted(defaults)} depend on the data, so no truth can be drawn before them. "
            "Give priors, fix the defaults with model.with_defaults(data), or give a life test as the design."
        )
    return model, design, []


def _row(ranks: Any, threshold: float) -> tuple[float, float, float, float, str]:
    if not ranks.size:
        return np.nan, np.nan, np.nan, np.nan, ""
    p, distance = p_value(ranks, KEPT), np.abs(ranks - KEPT / 2)
    note = pattern(ranks, KEPT) if p < threshold else ""
    return ranks.mean(), (distance < 25).mean(), (distance < 45).mean(), p, note


def _judged(task: CalibrationTask, outcomes: Sequence[RankedReplicate], notes: list[str]) -> Calibration:
    index, names = pd.RangeIndex(len(outcomes), name="replicate"), [*task.model.labels, LOG_LIKELIHOOD]
    ranks = pd.DataFrame([outcome.ranks for outcome in outcomes], index, names)
    rows = [(outcome.status, outcome.note, outcome.method) for outcome in outcomes]
    replicates = pd.DataFrame(rows, index, ["status", "note", "method"])
    used, threshold = ranks.dropna().astype(int), FALSE_ALARMS / len(names)
    table = pd.DataFrame(
        [_row(used[name].to_numpy(), threshold) for name in names],
        names,
        ["mean_rank", "in_50", "in_90", "p_value", "note"],
    )
    fates = {
        "unconverged": "did not converge, and their ranks are included",
        "failed": "failed, and have no ranks",
    }
    for status, fate in fates.items():
        if (which := replicates[replicates["status"] == status]).size:
            first = f"The first is replicate {which.index[0]}: {which['note'].iloc[0]}"
            notes.append(f"{len(which)} of {len(index)} replicates {fate}. {first}")
    trouble = int((replicates["status"] != "fitted").sum())
    uneven, p = list(table.index[table["p_value"] < threshold]), table["p_value"].min()
    troubled = trouble > MOST_TROUBLE * len(index)
    least = f"The smallest p-value is {p:.2g}, and the limit for {len(names)} quantities is {threshold:.2g}."
    if uneven:
        verdict = f"FAILED: in {len(used)} replicates the ranks of {quoted(uneven)} are not uniform. {least}"
    elif troubled:
        verdict = "FAILED: too few fits can be trusted."
    else:
        verdict = f"PASSED: in {len(used)} replicates all ranks are consistent with uniform. {least}"
    if trouble:
        verdict += f" {trouble} of {len(index)} failed or did not converge; {MOST_TROUBLE:.0%} may."
    if task.method == "nuts" and (taken_over := int((replicates["method"] == "importance").sum())):
        verdict += (
            f" In {taken_over} of {len(index)} NUTS failed its checks and importance sampling took over, so "
            "those ranks say nothing of NUTS."
        )
    passed = not (uneven or troubled)
    return Calibration(passed, verdict, table, tuple(notes), ranks, replicates, threshold, task)
