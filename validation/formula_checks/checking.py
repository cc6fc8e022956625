"""Try a hand-derived formula against the exact posterior."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from censmix.inference.decisions import losses
from censmix.inference.fitting import fit
from censmix.inference.runtime.progress import progress as progress_bar
from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import Design
from censmix.models.errors import ModelError, counted, positive, probability, quoted, whole
from censmix.models.output.display import Code, Page, Part
from censmix.models.structures.mixture import Mixture
from censmix.validation.check import Check
from censmix.validation.formula_checks import trials as formula_trials
from censmix.validation.formula_checks.claims import (
    ERRORS,
    FAULTS,
    Bound,
    Claim,
    ClaimComparison,
    DecisionClaim,
    UserFormula,
    compare,
)
from censmix.validation.formula_checks.hints import TrialResults
from censmix.validation.formula_checks.trials import Trial, TrialScheme

type Designs = TrialScheme | Design | LifeTest

_MOST_CUTS = 200
"""How many smaller life tests may be tried in search of the smallest."""


@dataclass(frozen=True, eq=False, repr=False)
class FormulaCheck(Check):
    """The result of ``check_formula``. Its ``table`` has a row for each life test.

    Attributes
    ----------
    worst
        The largest relative discrepancy; inf if only one of the formula and the posterior gave a number.
    smallest
        The smallest life test found on which the formula is wrong, or ``None``.
    hints
        What the pattern of the discrepancies suggests.
    """

    worst: float
    smallest: LifeTest | None
    hints: tuple[str, ...]
    _example: tuple[Part, ...] = ()

    def _page(self) -> Page:
        return Page(self.verdict, [*(f"Hint: {hint}" for hint in self.hints), *self._example, *self.notes])


def check_formula(
    function: UserFormula,
    model: Mixture,
    *,
    estimate: str | None = None,
    risk: str | None = None,
    quantile: float | None = None,
    loss: losses.LossLike = None,
    time: float | None = None,
    order: int = 1,
    size: int = 1,
    designs: Designs | Sequence[Designs] | None = None,
    truth: Mixture | None = None,
    trials: int = 40,
    tolerance: float = 1e-6,
    seed: int | None = 0,
    progress: bool | None = None,
) -> FormulaCheck:
    """Try a formula against the exact posterior on generated life tests, edge cases included.

    It passes if ``|formula - exact| ≤ tolerance·|exact| + 6·(the exact value's numerical error)`` on every
    test. It fails if it raises or returns NaN where a value exists, or returns a plausible number where none does.

    Parameters
    ----------
    function : callable
        Takes a ``LifeTest`` and returns a number. It can use ``n``, ``survivors``, ``stop``, and by cause
        ``failures[cause]``, ``sums[cause]``, ``sum_squares[cause]`` and ``times(cause)``.
    model : Mixture
        The families and priors that the formula was derived for.
    estimate, risk : str, optional
        What the formula is the Bayes estimate, or the posterior risk, of: one of ``model.labels``, or
        ``"reliability"``. Give exactly one of ``estimate``, ``risk`` and ``quantile``.
    quantile : float, optional
        The probability of the predictive bound that the formula gives: 0.05 and 0.95 are the ends of a 90%
        interval.
    loss : Loss or callable, optional
        The loss of the estimate or risk; squared error by default.
    time : float, optional
        The time at which the reliability is estimated.
    order, size : int, default 1
        The bound is for the ``order``-th failure among ``size`` new units.
    designs : str, Design, LifeTest or a list of them, optional
        What the formula is meant for: ``"complete"``, ``"type I"``, ``"type II"`` (by default all three), a
        design from ``censmix.designs``, a ``LifeTest`` of your own, or a list of these.
    truth : Mixture, optional
        The population to draw times from. By default each test has its own, which the priors find plausible.
    trials : int, default 40
        About how many life tests to generate. The edge cases are always among them.
    tolerance : float, default 1e-6
        The relative difference that counts as agreement.
    seed : int or None, default 0
        Fixes the generated life tests. With ``None`` they differ at each call.
    progress : bool, optional
        Whether to show a progress bar, as in `fit`.

    Returns
    -------
    Check
        True if the formula agreed on every life test. Its ``table`` has a row for each, ``worst`` is the
        largest relative discrepancy, ``smallest`` the smallest life test that shows a fault, and ``hints`` the
        likely causes.

    Examples
    --------
    >>> import censmix as cm
    >>> def weight(data):
    ...     return (data.failures["1"] + 1) / (data.n + 3)
    >>> cm.check_formula(weight, cm.papers.tahir(), estimate="weight[1]", designs="complete").passed
    True
    >>> check = cm.check_formula(weight, cm.papers.tahir(), estimate="weight[1]")
    >>> check.hints[0][:44], check.smallest.survivors
    ('The formula is right only without censoring.', 1)
    """
    if not callable(function):
        raise ModelError(f"the formula must be a function from a LifeTest to a number, not {function!r}.")
    if not isinstance(model, Mixture):
        raise ModelError(f"the model must be a Mixture, not {type(model).__name__}. The formula comes first.")
    claim = _claim(model, estimate, risk, quantile, loss, time, order, size)
    tolerance = probability(tolerance, "tolerance")
    rng = np.random.default_rng(None if seed is None else whole(seed, "seed", 0))
    tests = formula_trials.trials(model, designs, truth, time, whole(trials, "trials"), rng)

    def attempt(trial: Trial) -> ClaimComparison:
        try:
            posterior = fit(model, trial.data, method="exact", seed=0, progress=False)
        except ModelError as refusal:
            return ClaimComparison.refused(trial, str(refusal))
        return compare(function, claim, trial, posterior, tolerance)

    comparisons = []
    with progress_bar("Checking the formula", len(tests) + 1, progress) as advance:
        for trial in tests:
            comparisons.append(attempt(trial))
            advance()
        return _report(TrialResults(function, model, claim, tolerance, comparisons), attempt)


def _claim(
    model: Mixture,
    estimate: str | None,
    risk: str | None,
    quantile: float | None,
    loss: losses.LossLike,
    time: float | None,
    order: int,
    size: int,
) -> Claim:
    if sum(claim is not None for claim in (estimate, risk, quantile)) != 1:
        raise ModelError(
            "say what the formula is with exactly one of estimate=, risk= and quantile=. The first two take "
            f"one of {quoted([*model.labels, 'reliability'])}."
        )
    label = estimate if risk is None else risk
    if (time is None) == (label == "reliability"):
        raise ModelError('time goes with "reliability", and with nothing else. Give both or neither.')
    if label is None:
        if loss is not None:
            raise ModelError("a predictive bound has no loss. Leave loss out.")
        order, size = whole(order, "order"), whole(size, "size")
        if order > size:
            raise ModelError(f"{counted(size, 'unit')} cannot give failure number {order}. Raise size.")
        return Bound(probability(quantile, "quantile"), order, size)
    if (order, size) != (1, 1):
        raise ModelError("order and size belong to a predictive bound. Leave them out, or give quantile=.")
    if label not in (*model.labels, "reliability"):
        raise ModelError(f"the model has no {label!r}. Choose from {quoted([*model.labels, 'reliability'])}.")
    at = None if time is None else positive(time, "time")
    return DecisionClaim("estimate" if risk is None else "risk", label, losses.as_loss(loss), at)


def _report(results: TrialResults, attempt: Callable[[Trial], ClaimComparison]) -> FormulaCheck:
    claim, right, wrong = results.claim, results.having("agrees"), results.having(*FAULTS)
    table, notes = _table(results.comparisons), _notes(results)
    if not right and not wrong:
        reason = Counter(table["note"]).most_common(1)[0][0] if len(table) else "no test could be generated."
        raise ModelError(f"{claim} could not be compared on any life test: {reason}")
    if not wrong:
        worst = max(comparison.discrepancy for comparison in right)
        verdict = (
            f"PASSED: the formula is {claim} on all {counted(len(right), 'life test')} compared. "
            f"The worst relative discrepancy is {worst:.2g}."
        )
        return FormulaCheck(True, verdict, table, notes, worst, None, ())

    differing = results.having("differs")
    verdict = f"FAILED: the formula is not {claim} on {len(wrong)} of {counted(len(right) + len(wrong), 'life test')}."
    worst = math.inf
    if differing:
        furthest = max(differing, key=lambda comparison: comparison.discrepancy)
        data = furthest.trial.data
        verdict += f" The worst relative discrepancy is {furthest.discrepancy:.3g}, "
        verdict += f"with {counted(data.survivors, 'survivor')} among {counted(data.n, 'unit')}."
        worst = furthest.discrepancy if len(differing) == len(wrong) else worst
    smallest = _smallest((differing or wrong)[0], attempt)
    finding, trial = f"The smallest life test that shows it: the formula {smallest.finding()}", smallest.trial
    example = (finding, Code(trial.code()))
    return FormulaCheck(False, verdict, table, notes, worst, trial.data, tuple(results.hints()), example)


def _smallest(found: ClaimComparison, attempt: Callable[[Trial], ClaimComparison]) -> ClaimComparison:
    """Drop units for as long as the formula goes wrong in the same way."""
    cuts = found.trial.smaller()
    for _ in range(_MOST_CUTS):
        if (trial := next(cuts, None)) is None:
            break
        if (comparison := attempt(trial)).outcome == found.outcome:
            found, cuts = comparison, trial.smaller()
    return found


def _table(comparisons: Sequence[ClaimComparison]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "design": c.trial.scheme or "given",
            "n": c.trial.data.n,
            "survivors": c.trial.data.survivors,
            "fewest_failures": c.trial.fewest,
            "formula": c.value,
            "exact": c.exact.value,
            "error": c.exact.error,
            "discrepancy": c.discrepancy,
            "outcome": c.outcome,
            "note": c.note,
        }
        for c in comparisons
    ).rename_axis("test")


def _notes(results: TrialResults) -> tuple[str, ...]:
    openings = {
        "no number": "On {} the formula gave no number, though one exists. On the smallest it",
        "invented": "On {} the formula gave a number, though none exists. On the smallest:",
        "none exists": "On {} no value exists, and the formula gave no usable one. On the smallest:",
        "not compared": "On {} nothing could be compared. On the smallest:",
    }
    notes = [
        f"{opening.format(counted(len(found), 'life test'))} {found[0].note.rstrip('.')}."
        for outcome, opening in openings.items()
        if (found := results.having(outcome))
    ]
    noise = ERRORS * max((c.exact.relative_error for c in results.having("agrees")), default=0)
    if noise > results.tolerance:
        notes.append(
            f"Numerical error in the exact values could hide a relative discrepancy of up to {noise:.1g}."
        )
    return tuple(notes)
