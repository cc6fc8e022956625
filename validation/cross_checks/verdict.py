"""One posterior beside another: the same summaries of both, and one verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from censmix.inference.results.posterior import Posterior
from censmix.inference.runtime.progress import progress
from censmix.inference.runtime.seeds import as_seed
from censmix.models.errors import ModelError, counted, quoted
from censmix.models.output.display import Alert, Page, Part
from censmix.models.structures.model import Seed
from censmix.validation.check import Check
from censmix.validation.cross_checks.own_draws import Names, as_posterior
from censmix.validation.cross_checks.references import (
    ROUTES,
    for_the_same_units,
    no_larger_than_needed,
    second_route,
)
from censmix.validation.cross_checks.summaries import Row, SummaryPlan, SummaryValue
from censmix.validation.cross_checks.typical_unit import at_stated_covariates

FALSE_ALARMS = 0.01
"""The chance of failing a correct posterior, shared among the rows by Bonferroni's rule."""

_POWER = float(special.ndtri(0.9))
_ROUNDING = 1e-9
_UNDERFLOW = 1e-300
_MOST_WIDENING = 3.0
"""Draws that are narrower than the reference by more than this are wrong, not unlucky."""


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck(Check):
    """A ``Check`` whose table has a row for each number compared.

    The columns are ``value``, ``reference``, their combined ``error``, ``z`` (the difference in errors),
    ``detectable`` (the relative difference that the row would show nine times in ten) and ``note``.
    A row with no ``z`` takes no part in the verdict, and its note says why.

    Attributes
    ----------
    threshold
        The largest ``|z|`` that passes.
    methods
        Where ``value`` and ``reference`` came from: ``"nuts"``, ``"exact"``, ``"importance"`` or ``"draws"``.
    """

    threshold: float
    rows: tuple[Row, ...]
    """Each row's quantity and what was asked of it."""
    methods: tuple[str, str]
    _how: str
    """The verdict's sentence on which routes were compared."""

    def _page(self) -> Page:
        table = self.table.drop(columns="detectable")
        quantity, asked = (np.array(column) for column in zip(*self.rows, strict=True))
        by_loss = np.char.endswith(asked, " estimate") | np.char.endswith(asked, " risk")
        bound = np.char.startswith(asked, "credible")
        failed = (table["z"].abs() > self.threshold).to_numpy() & self.checked
        worst = table["z"].abs().fillna(0).to_numpy().argsort()[::-1][: min(failed.sum(), 10)]
        shown = (asked == "SquaredError estimate") | ~(by_loss | bound)
        parts: list[Part] = [table[shown]]
        for kind in ("estimate", "risk"):
            chosen = np.char.endswith(asked, f" {kind}") & np.isin(quantity, quantity[asked == "Linex risk"])
            grid: dict[str, dict[str, str]] = {}
            for name, loss, z in zip(quantity[chosen], asked[chosen], table["z"][chosen], strict=True):
                column = loss.removesuffix(f" {kind}").replace("WeightedSquaredError", "Weighted")
                grid.setdefault(column, {})[name] = "" if math.isnan(z) else f"{z:+.1f}"
            parts += [f"z of each {kind}, by loss:", pd.DataFrame(grid).fillna("")]
        if worst.size:
            parts += ["The largest differences:", table.iloc[worst]]
        parts += [*self.notes, f"All {len(table)} rows are in .table."]
        return Page("Cross-check", [*parts, self.verdict if self.passed else Alert(self.verdict)])


def crosscheck(
    posterior: Posterior | Mapping[str, Any],
    reference: Posterior | None = None,
    *,
    seed: Seed = None,
    names: Names | None = None,
) -> CrossCheck:
    """Compare a posterior, or your own sampler's draws, with a reference, number by number.

    The numbers are every unknown's estimate and risk under each loss and its credible bounds; reliability,
    hazard, mean life and B10; predictive bounds and moments; and the forecast of the survivors' failures.
    Under a regression, lifetimes are those of a typical unit of the data, unless ``at`` has fixed the covariates.

    Parameters
    ----------
    posterior : Posterior, dict or xarray.DataTree
        What to check: the result of ``fit``, or draws as ``{label: array of chains × draws}`` or as ArviZ holds them.
    reference : Posterior, optional
        Draws need one. Otherwise it is by default the exact posterior of the same model and data, and where there is
        none, importance sampling for NUTS and NUTS for importance sampling. An exact posterior is itself the
        reference for a run of NUTS.
    seed : int or numpy.random.Generator, optional
        For whatever has to be sampled; by default the posterior's own. The two never share a random stream.
    names : dict, optional
        For draws, the variable that holds each label: ``"theta"``, or ``("theta", 0)`` for an element of a vector.
        Draws from ``Mixture.to_pymc`` need none.

    Returns
    -------
    Check
        True if every number agrees and both fits converged. If only the second fit cannot be trusted, its
        ``status`` is ``"not checked"``. Its ``table`` has a row for each number, with the ``value``, the
        ``reference``, their combined ``error`` and ``z``, the difference in errors. Its ``threshold`` is the
        largest ``|z|`` that passes, and its ``methods`` name the two routes.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.datasets.radar_tubes()
    >>> model = cm.Mixture({tube: cm.Rayleigh(scale=cm.priors.Jeffreys()) for tube in data.causes})
    >>> crosscheck(cm.fit(model, data, seed=1)).passed
    True
    """
    if not isinstance(reference, Posterior | None):
        raise ModelError(
            f"the reference must be a result of fit, not a {type(reference).__name__}. Draws of your own come first."
        )
    if not isinstance(posterior, Posterior):
        if not isinstance(posterior, Mapping):
            raise ModelError(
                f"crosscheck takes a result of fit, a dict of draws or a DataTree, not a {type(posterior).__name__}."
            )
        if reference is None:
            raise ModelError(
                'draws do not say what their model is. Give fit(model, data, method="importance") as the reference.'
            )
        reference, units = at_stated_covariates(reference)
        return side_by_side(as_posterior(posterior, names, reference), reference, given=True, units=units)
    if names is not None:
        raise ModelError("names is for draws of your own, and a result of fit has its labels. Leave it out.")
    if reference is posterior:
        raise ModelError("a posterior cannot be its own reference. Leave the reference out.")
    if reference is not None:
        return side_by_side(posterior, reference, given=True)
    return side_by_side(posterior, second_route(posterior, posterior.seed if seed is None else as_seed(seed)))


def side_by_side(
    posterior: Posterior, second: Posterior, *, given: bool = False, units: Sequence[str] = ()
) -> CrossCheck:
    """Check the first by the second. Unless the user has ``given`` that, an exact first fills the reference column.

    ``units`` says which covariates have been fixed already.
    """
    notes = list(posterior.notes if posterior.method == "draws" else ())
    if odd := set(posterior.model.labels) ^ set(second.model.labels):
        raise ModelError(
            f"only one of the two posteriors has {quoted(sorted(odd))}. Give a reference with the same unknowns."
        )
    if (posterior.observations.model, posterior.data) != (second.observations.model, second.data):
        notes.append("The two posteriors are not of the same model and data.")
    posterior, second, stated = for_the_same_units(posterior, second)
    notes += units or stated
    how = f"It compared {ROUTES[posterior.method]} with {ROUTES[second.method]}."
    if posterior.method == second.method != "exact":
        because = "It" if given else "NUTS gave no usable posterior, so it"
        how = (
            f"{because} compared two runs of {ROUTES[second.method]}. That is a weaker witness than another method, "
            "since both could miss the same part of the posterior."
        )
    own = "The chains" if posterior.method == "draws" else "The posterior"
    problems = [f"{own} did not converge. {each}" for each in posterior.problems[:1]]
    doubts = [f"The second fit did not converge. {each}" for each in second.problems[:1]]
    pair = (second, posterior) if not given and posterior.method == "exact" else (posterior, second)
    whole, pair = pair, (no_larger_than_needed(*pair), no_larger_than_needed(*pair[::-1]))
    notes += [
        f"The first {each._source.sample.size:,} points of importance sampling were enough, and only they were used."
        for each in pair
        if each not in whole
    ]
    plan = SummaryPlan.about(pair[1])
    # Without a Markov chain, the errors rest on the spread of a few quasi-random sets.
    samples = [each._source.sample for each in pair]
    freedom = math.inf if any(x.markov for x in samples) else min(x.shape[0] for x in samples) - 1
    with progress("Cross-checking", 2) as advance:
        found = plan.evaluate(pair[0])
        advance()
        expected = plan.evaluate(pair[1])
    methods = pair[0].method, pair[1].method
    return _judged(found, expected, methods, freedom, how, problems, doubts, [*notes, *plan.notes])


def _judged(
    found: Mapping[Row, SummaryValue],
    expected: Mapping[Row, SummaryValue],
    methods: tuple[str, str],
    freedom: float,
    how: str,
    problems: Sequence[str],
    doubts: Sequence[str],
    notes: Sequence[str],
) -> CrossCheck:
    """The verdict, given the ``problems`` of what is checked and the ``doubts`` about the second fit."""
    rows = tuple(row for row in expected if row in found)
    table = pd.DataFrame(
        [_compared(found[row], expected[row]) for row in rows],
        [f"{quantity}: {asked}" for quantity, asked in rows],
        ["value", "reference", "error", "z", "note"],
    )
    z = table["z"].abs().dropna()
    threshold = float(-special.stdtrit(freedom, FALSE_ALARMS / 2 / max(z.size, 1)))
    relative = (table["error"] / table["reference"].abs()).where(table["z"].notna())
    table.insert(4, "detectable", (threshold + _POWER) * relative)
    failed = int((z > threshold).sum())
    checked = bool(problems or (z.size and not doubts))
    passed = checked and not failed and not problems
    if not checked:
        why = "the second fit cannot be trusted" if doubts else "no number could be compared"
        verdict = f"NOT CHECKED: {why}, so this says nothing for or against the posterior."
    elif passed:
        verdict = (
            f"PASSED: all {z.size} numbers agree. The largest difference is {z.max():.1f} errors, "
            f"and {threshold:.1f} are allowed."
        )
    elif failed:
        verdict = (
            f"FAILED: {failed} of {z.size} numbers differ by more than {threshold:.1f} errors. "
            f"The worst is {z.idxmax()}, at {z.max():.1f} errors."
        )
    else:
        verdict = "FAILED: no difference was found, but the errors cannot be trusted."
    asked = zip(rows, table["detectable"], strict=True)
    means = pd.Series(
        {name: size for (name, what), size in asked if what == "SquaredError estimate"}
    ).dropna()
    if means.size and checked:
        power = (
            f"Nine times in ten it would have seen a posterior mean that was off by {_percent(means.min())} "
            f"({means.idxmin()}) to {_percent(means.max())} ({means.idxmax()})."
        ) + " Four times the draws halve that." * (methods[0] in ("nuts", "draws"))
        notes = [power, *notes]
    if z.size < len(rows):
        notes = [*notes, f"{counted(len(rows) - z.size, 'row')} took no part: the note on each says why."]
    verdict = " ".join([verdict, how, *problems, *doubts])
    return CrossCheck(passed, verdict, table, tuple(notes), threshold, rows, methods, how, checked=checked)


def _percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def _widened(own: SummaryValue, other: SummaryValue) -> float:
    """Draws that happen to miss a tail understate a number and its error together. The other side shows by how much."""
    missed = other.spread / own.spread if other.spread > own.spread > 0 else 1.0
    return own.error * min(missed, _MOST_WIDENING)


def _compared(found: SummaryValue, expected: SummaryValue) -> tuple[float, float, float, float, str]:
    a, b = found.value, expected.value
    error = math.hypot(
        _widened(found, expected), _widened(expected, found), _ROUNDING * b if math.isfinite(b) else 0.0
    )
    doubt = expected.doubt or found.doubt
    if math.isnan(a) or math.isnan(b):
        disagree = math.isnan(a) != math.isnan(b) and "does not exist" in doubt
        return a, b, error, math.inf if disagree else math.nan, doubt
    if doubt:
        return a, b, error, math.nan, f"It is {doubt}"
    if (a == b and not error) or max(abs(a), abs(b)) < _UNDERFLOW:
        return a, b, error, math.nan, "Both are certain of it."
    if not math.isfinite(error):
        return a, b, error, math.nan, "It may be infinite, so it has no error."
    return a, b, error, (a - b) / error if error else math.copysign(math.inf, a - b), ""
