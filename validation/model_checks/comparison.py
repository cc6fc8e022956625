"""Candidate families ranked on one data set, by leave-one-out cross-validation and by their evidence."""

import math
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from censmix.inference.exact.solution import obstacle
from censmix.inference.fitting import fit
from censmix.inference.results.posterior import Posterior
from censmix.inference.runtime.progress import progress as progress_bar
from censmix.inference.runtime.seeds import as_seed
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ConvergenceWarning, DataError, ModelError, counted, quoted, whole
from censmix.models.families import Cured, Family
from censmix.models.likelihood.observations import Observations
from censmix.models.output.display import Alert, Displayed, Page
from censmix.models.regression import Regression
from censmix.models.structures.description import FAMILIES
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.model import Model, Seed
from censmix.validation.model_checks.leave_one_out import LeftOut, leave_one_out, why_not

DEFAULT_CANDIDATES = (
    "BurrXII",
    "Exponential",
    "GeneralizedExponential",
    "Gompertz",
    "HalfNormal",
    "InverseWeibull",
    "LogNormal",
    "Rayleigh",
    "ShiftedGompertz",
    "Weibull",
)

type Candidate = type[Family] | Family | Model

_LOO_COLUMNS = ("elpd", "se", "elpd_diff", "diff_se", "p_loo", "pareto_k", "elpd_error")
_COLUMNS = ["rank", *_LOO_COLUMNS, "log_evidence", "evidence_error", "method", "note"]
CLOSE = 4.0
"""A difference in elpd below this is small, and its standard error unreliable (Sivula, Magnusson and Vehtari)."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """What ``compare_families`` returns.

    Attributes
    ----------
    table
        A row for each candidate, best first. ``elpd`` is the sum over units of the log probability of each given
        the others, and ``se`` its standard error over units; ``elpd_diff`` and ``diff_se`` are those of its
        distance below the best. ``p_loo`` is the effective number of parameters, and ``pareto_k`` the largest
        Pareto shape. ``elpd_error`` is the Monte Carlo error of ``elpd``, and ``method`` the route that gave
        the posterior. A candidate that has no ``rank`` has the reason in ``note``.
    posteriors
        The fit of each candidate that could be fitted.
    ranked_by
        ``"elpd"``, or ``"log_evidence"`` for data that allow no cross-validation.
    """

    table: pd.DataFrame
    posteriors: dict[str, Posterior]
    ranked_by: str
    verdict: str
    notes: tuple[str, ...]
    seed: int

    @property
    def best(self) -> str:
        """The name of the candidate that is ranked first."""
        if pd.isna(self.table["rank"].iloc[0]):
            raise ModelError("no candidate could be ranked. The table's notes say why.")
        return str(self.table.index[0])

    def _page(self) -> Page:
        table = self.table.dropna(axis=1, how="all").drop(columns="evidence_error", errors="ignore").round(2)
        if "rank" in table:
            table["rank"] = ["" if pd.isna(rank) else str(rank) for rank in table["rank"]]
        verdict = self.verdict if "rank" in table else Alert(self.verdict)
        return Page(f"Candidates ranked by {self.ranked_by}", [table, *self.notes, verdict])


@dataclass
class _Result:
    row: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    posterior: Posterior | None = None
    left_out: LeftOut | None = None


def compare_families(
    data: LifeTest,
    families: Candidate | Iterable[Candidate] | Mapping[str, Candidate] | None = None,
    *more: Candidate,
    cured: bool = False,
    method: Literal["auto", "exact", "importance", "nuts"] = "auto",
    seed: Seed = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool | None = None,
) -> Comparison:
    """Fit each candidate to the data, and rank them by how well they predict a unit that was left out.

    The score is ``elpd = Σ_i log p(unit i | the other units)``, by ArviZ's Pareto-smoothed importance sampling.
    Where that is in doubt, up to five units are left out by fitting again.

    Parameters
    ----------
    data : LifeTest
        The life test that every candidate is fitted to.
    families : Family, Mixture, CompetingRisks, or a list or dict of them, optional
        Families, which are given to every cause, or whole models: one after another, in a list, or named in a
        dict. By default every built-in family. A class stands for the family with its default priors. Any
        candidate may have a ``Regression``.
    *more : Family, Mixture or CompetingRisks
        Further candidates.
    cured : bool, default False
        Give each family a further component, ``"cured"``, that never fails.
    method : {"auto", "exact", "importance", "nuts"}, default "auto"
        ``"auto"`` takes the exact route where it applies and converges, importance sampling elsewhere, and
        NUTS only if that fails too.
    seed : int or numpy.random.Generator, optional
        Makes the fits repeatable.
    draws : int, default 1000
        The draws in each chain of each fit.
    chains : int, default 4
        The chains of each fit.
    progress : bool, optional
        Whether to show a progress bar, as in `fit`.

    Returns
    -------
    Comparison
        Its ``table`` has a row for each candidate, best first; ``best`` names the first, ``verdict`` says
        whether its lead is clear, and ``posteriors`` holds the fits.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.Mixture({"seal": cm.Rayleigh(10)}).simulate(60, stop=20, seed=1)
    >>> compare_families(data, [cm.Exponential, cm.Rayleigh], seed=1).best
    'Rayleigh'
    """
    if not isinstance(data, LifeTest):
        raise DataError(f"the data come first, and must be a LifeTest, not a {type(data).__name__}.")
    if method not in ("auto", "exact", "importance", "nuts"):
        raise ModelError(f'method must be "auto", "exact", "importance" or "nuts", not {method!r}.')
    models, seed = _models(data, families, more, cured), as_seed(seed)
    options = {"seed": seed, "draws": whole(draws, "draws"), "chains": whole(chains, "chains")}
    no_loo, results = why_not(data, options["draws"] * options["chains"]), {}
    with progress_bar("Fitting the candidates", len(models), progress) as advance:
        for name, model in models.items():
            results[name] = _try(model, data, method, options, loo=not no_loo)
            advance()
    ranked_by = "log_evidence" if no_loo else "elpd"
    table = _ranked(results, ranked_by)
    notes = [f"There is no cross-validation: {no_loo}."] * bool(no_loo)
    if table["log_evidence"].notna().any():
        notes.append("The evidence depends on how wide the priors are, and the default priors are wide.")
    posteriors = {name: found for name in table.index if (found := results[name].posterior) is not None}
    return Comparison(table, posteriors, ranked_by, _verdict(table, results), tuple(notes), seed)


def _models(data: LifeTest, given: Any, more: tuple[Candidate, ...], cured: bool) -> dict[str, Model]:
    if given is None:
        given = [] if more else [FAMILIES[name] for name in DEFAULT_CANDIDATES]
    if isinstance(given, Mapping):
        pairs: list[tuple[str | None, Any]] = [(str(name), each) for name, each in given.items()]
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        pairs = [(None, each) for each in listed]
    if cured and "cured" in data.causes:
        raise ModelError('the data already have a cause called "cured". Give whole mixtures as candidates.')
    models: dict[str, Model] = {}
    for name, candidate in [*pairs, *((None, each) for each in more)]:
        model = candidate() if isinstance(candidate, type) and issubclass(candidate, Family) else candidate
        if isinstance(model, Family):
            label = _name(model)
            model = Mixture(
                dict.fromkeys(data.causes or ["all"], model) | ({"cured": Cured()} if cured else {})
            )
        elif isinstance(model, Model):
            label = _model_name(model)
        else:
            raise ModelError(
                f"a candidate is a family such as censmix.Weibull, a Mixture or CompetingRisks, not {model!r}."
            )
        if (name := label if name is None else name) in models:
            raise ModelError(
                f'two candidates are called "{name}". Give them in a dict, each with its own name.'
            )
        models[name] = model
    if not models:
        raise ModelError(
            "there are no candidates. Give some, or leave them out to try every built-in family."
        )
    return models


def _model_name(model: Model) -> str:
    names = [_name(family) for family in model.families]
    if not isinstance(model, Mixture):
        return f"{type(model).__name__}({', '.join(names)})"
    weights = [_setting("weights", model.weights)] if isinstance(model.weights, Regression) else []
    return ", ".join([" + ".join(names), *weights])


def _setting(name: str, value: object) -> str:
    if isinstance(value, Regression) and not value.priors:
        return f"{name} ~ {value.formula}"
    return f"{name}={value!r}"


def _name(family: Family) -> str:
    given = ", ".join(_setting(name, value) for name, value in family.parameters.items() if value is not None)
    return type(family).__name__ + f"({given})" * bool(given)


def _fitted(model: Model, data: LifeTest, method: Any, options: dict[str, Any]) -> Posterior:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The table shows it.
        routes: list[Literal["exact", "importance"]] = []
        if method == "auto":
            routes = ["importance"] if obstacle(Observations(model, data)) else ["exact", "importance"]
        for route in routes:
            with suppress(ModelError):  # NUTS gives the same refusal, unless the trouble lay in this route.
                if (posterior := fit(model, data, route, **options)).converged:
                    return posterior
        return fit(model, data, "nuts" if method == "auto" else method, progress=False, **options)


def _try(model: Model, data: LifeTest, method: str, options: dict[str, Any], *, loo: bool) -> _Result:
    try:
        posterior = _fitted(model, data, method, options)
    except (DataError, ModelError) as refusal:
        return _Result({"method": ""}, [f"Not fitted: {refusal}"])
    result = _Result({"method": posterior.method}, posterior=posterior)
    if method not in ("auto", posterior.method):
        result.notes.append("NUTS failed its checks, so importance sampling took over.")
    if not posterior.converged:
        result.notes.append(f"Not ranked, since the fit did not converge. {posterior.problems[0]}")
        return result
    if loo:
        found = result.left_out = leave_one_out(
            posterior, lambda rest: _fitted(posterior.model, rest, method, options)
        )
        result.row |= {"elpd": found.total(found.elpd), "se": found.error(found.elpd)}
        result.row |= {"p_loo": found.total(found.p), "pareto_k": found.pareto_k.max()}
        result.row["elpd_error"] = found.monte_carlo_error
        if refitted := found.total(found.refitted):
            result.notes.append(
                f"Pareto k is above {found.good_k:.2g} for {counted(refitted, 'unit')}, whose elpd therefore "
                "comes from fitting again without each."
            )
        if found.doubtful:
            units = counted(found.doubtful, "more unit" if refitted else "unit")
            result.notes.append(
                f"Pareto k is above {found.good_k:.2g} for {units}, so elpd is "
                "unreliable, and probably too high: the fit leans heavily on them."
            )
    try:
        result.row |= {"log_evidence": posterior.log_evidence, "evidence_error": posterior.log_evidence_error}
    except ModelError as refusal:
        result.notes.append(f"{str(refusal)[0].upper()}{str(refusal)[1:]}")
    return result


def _ranked(results: Mapping[str, _Result], score: str) -> pd.DataFrame:
    rows = [result.row | {"note": " ".join(result.notes)} for result in results.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(results), name="candidate")).reindex(columns=_COLUMNS)
    table = table.sort_values(score, ascending=False, kind="stable")
    table["rank"] = table[score].rank(method="first", ascending=False).astype("Int64")
    converged = sum(bool(result.posterior and result.posterior.converged) for result in results.values())
    if table["rank"].count() == 1 < converged:
        table["rank"] = pd.array([None] * len(table), dtype="Int64")  # It has beaten none of the others.
    if (best := results[table.index[0]].left_out) is not None:
        for name, result in results.items():
            if result.left_out is not None:
                gap = result.left_out.elpd - best.elpd
                table.loc[name, ["elpd_diff", "diff_se"]] = np.array([best.total(gap), best.error(gap)])
    return table


def _verdict(table: pd.DataFrame, results: Mapping[str, _Result]) -> str:
    ranked = table[table["rank"].notna()]
    if ranked.empty:
        return "No candidate could be ranked: the notes say why."
    best, others = str(ranked.index[0]), ranked.iloc[1:]
    if others.empty:
        return f'Only "{best}" could be scored, so nothing was compared.'
    if results[best].left_out is None:
        close = others.index[others["log_evidence"] > ranked["log_evidence"].iloc[0] - math.log(20)]
        lead, rule = "has the highest evidence", "a Bayes factor of 20"
    else:
        close = others.index[-others["elpd_diff"] < np.maximum(2 * others["diff_se"], CLOSE)]
        lead, rule = "predicts best", f"two standard errors and {CLOSE:g} in elpd"
    rivals = quoted(close) if len(close) <= 4 else f"{len(close)} others"
    verdict = (
        "There is no clear winner. " * (len(close) > 4)
        + f'"{best}" {lead}, '
        + (
            f"but is not clearly ahead of {rivals}: that takes {rule}."
            if close.size
            else f"and leads every other ranked candidate by more than {rule}."
        )
    )
    if doubtful := [name for name in ranked.index if (found := results[name].left_out) and found.doubtful]:
        verdict += f" The elpd of {quoted(doubtful)} is unreliable."
    if len(ranked) < len(table):
        verdict += f" {counted(len(table) - len(ranked), 'candidate')} could not be ranked."
    return verdict
