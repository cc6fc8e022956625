"""NUTS beside the exact posterior: the same summaries of both, and one verdict."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from censmix.inference.exact.solution import obstacle
from censmix.inference.fitting import exactly, fit
from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError, counted, quoted
from censmix.models.output.display import Alert, Page, Part
from censmix.models.structures.mixture import Seed
from censmix.validation.check import Check
from censmix.validation.cross_checks.summaries import Row, SummaryPlan, SummaryValue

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
    """

    threshold: float
    rows: tuple[Row, ...]
    """Each row's quantity and what was asked of it."""

    def _page(self) -> Page:
        table = self.table.drop(columns="detectable")
        quantity, asked = (np.array(column) for column in zip(*self.rows, strict=True))
        by_loss = np.char.endswith(asked, " estimate") | np.char.endswith(asked, " risk")
        bound = np.char.startswith(asked, "credible")
        failed = (table["z"].abs() > self.threshold).to_numpy()
        worst = table["z"].abs().fillna(0).to_numpy().argsort()[::-1][: min(failed.sum(), 10)]
        shown = (asked == "SquaredError estimate") | ~(by_loss | bound)
        parts: list[Part] = [table[shown]]
        for kind in ("estimate", "risk"):
            chosen = np.char.endswith(asked, f" {kind}") & np.isin(
                quantity, quantity[asked == "Quadratic risk"]
            )
            grid: dict[str, dict[str, str]] = {}
            for name, loss, z in zip(quantity[chosen], asked[chosen], table["z"][chosen], strict=True):
                column = loss.removesuffix(f" {kind}").replace("WeightedSquaredError", "Weighted")
                grid.setdefault(column, {})[name] = "" if math.isnan(z) else f"{z:+.1f}"
            parts += [f"z of each {kind}, by loss:", pd.DataFrame(grid)]
        if worst.size:
            parts += ["The largest differences:", table.iloc[worst]]
        parts += [*self.notes, f"All {len(table)} rows are in .table."]
        return Page("Cross-check", [*parts, self.verdict if self.passed else Alert(self.verdict)])


def crosscheck(posterior: Posterior, reference: Posterior | None = None, *, seed: Seed = None) -> CrossCheck:
    """Compare a posterior with a reference, number by number, in units of their errors.

    The numbers are every unknown's estimate and risk under each loss and its credible bounds; reliability,
    hazard, mean life and B10; predictive bounds and moments; and the forecast of the survivors' failures.

    Parameters
    ----------
    posterior : Posterior
        What to check. If it is exact and there is no ``reference``, NUTS is run and checked against it.
    reference : Posterior, optional
        By default the exact posterior of the same model and data.
    seed : int or numpy.random.Generator, optional
        For NUTS, if it has to be run; by default the posterior's own.

    Returns
    -------
    Check
        True if every number agrees and both fits converged. Its ``table`` has a row for each number, with the
        ``value``, the ``reference``, their combined ``error`` and ``z``, the difference in errors. Its
        ``threshold`` is the largest ``|z|`` that passes.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.datasets.radar_tubes()
    >>> model = cm.Mixture({tube: cm.Rayleigh(scale=cm.priors.Jeffreys()) for tube in data.causes})
    >>> crosscheck(cm.fit(model, data, seed=1)).passed
    True
    """
    for given in (posterior, posterior if reference is None else reference):
        if not isinstance(given, Posterior):
            raise ModelError(f"crosscheck compares results of fit, not a {type(given).__name__}.")
    if reference is posterior:
        raise ModelError("a posterior cannot be its own reference. Leave the reference out.")
    if reference is None and posterior.method == "exact":
        reference, seed = posterior, posterior.seed if seed is None else seed
        posterior = fit(reference.model, reference.data, seed=seed)
    elif reference is None:
        if reason := obstacle(posterior.observations):
            raise ModelError(
                f"there is no exact posterior to check against: {reason}. Check the sampler on simulated life "
                "tests like these with censmix.calibrate, or give a second fit as the reference."
            )
        reference = exactly(posterior.observations, posterior.seed, 4, 1000)
    if odd := set(posterior.model.labels) ^ set(reference.model.labels):
        raise ModelError(
            f"only one of the two posteriors has {quoted(sorted(odd))}. Give a reference with the same unknowns."
        )
    plan = SummaryPlan.about(reference)
    problems = [f"The posterior did not converge. {each}" for each in posterior.problems[:1]]
    problems += [f"The reference did not converge. {each}" for each in reference.problems[:1]]
    notes = plan.notes
    if (posterior.model, posterior.data) != (reference.model, reference.data):
        notes.append("The two posteriors are not of the same model and data.")
    return compare_summaries(plan.evaluate(posterior), plan.evaluate(reference), problems, notes)


def compare_summaries(
    found: Mapping[Row, SummaryValue],
    expected: Mapping[Row, SummaryValue],
    problems: list[str],
    notes: list[str],
) -> CrossCheck:
    """The verdict on the same summaries of two posteriors."""
    rows = tuple(row for row in expected if row in found)
    table = pd.DataFrame(
        [_compared(found[row], expected[row]) for row in rows],
        [f"{quantity}: {asked}" for quantity, asked in rows],
        ["value", "reference", "error", "z", "note"],
    )
    z = table["z"].abs().dropna()
    threshold = float(-special.ndtri(FALSE_ALARMS / 2 / max(z.size, 1)))
    relative = (table["error"] / table["reference"].abs()).where(table["z"].notna())
    table.insert(4, "detectable", (threshold + _POWER) * relative)
    failed = int((z > threshold).sum())
    passed = bool(z.size) and not failed and not problems
    if failed:
        verdict = (
            f"FAILED: {failed} of {z.size} numbers differ by more than {threshold:.1f} errors. "
            f"The worst is {z.idxmax()}, at {z.max():.1f}."
        )
    elif passed:
        verdict = (
            f"PASSED: all {z.size} numbers agree. The largest difference is {z.max():.1f} errors, "
            f"and {threshold:.1f} are allowed."
        )
    else:
        verdict = "FAILED: no difference was found, but the errors cannot be trusted."
    asked = zip(rows, table["detectable"], strict=True)
    means = pd.Series(
        {name: size for (name, what), size in asked if what == "SquaredError estimate"}
    ).dropna()
    if means.size:
        power = (
            f"Nine times in ten it would have seen a posterior mean that was off by {_percent(means.min())} "
            f"({means.idxmin()}) to {_percent(means.max())} ({means.idxmax()}). Four times the draws halve that."
        )
        notes = [power, *notes]
    if z.size < len(rows):
        notes = [*notes, f"{counted(len(rows) - z.size, 'row')} took no part: the note on each says why."]
    return CrossCheck(passed, " ".join([verdict, *problems]), table, tuple(notes), threshold, rows)


def _percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def _compared(found: SummaryValue, expected: SummaryValue) -> tuple[float, float, float, float, str]:
    a, b = found.value, expected.value
    # Draws that happen to miss a tail understate a number and its error together. The reference shows by how much.
    missed = expected.spread / found.spread if expected.spread > found.spread > 0 else 1.0
    error = math.hypot(
        found.error * min(missed, _MOST_WIDENING), expected.error, _ROUNDING * b if math.isfinite(b) else 0.0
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
