"""What a formula claims to be, and how one of its values stands against the exact posterior."""

import math
import numbers
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from censmix.inference.decisions import losses
from censmix.inference.results.posterior import Posterior
from censmix.models.data.lifetest import LifeTest
from censmix.validation.formula_checks.trials import Trial

type UserFormula = Callable[[LifeTest], Any]
type Outcome = Literal["agrees", "differs", "no number", "invented", "none exists", "not compared"]
FAULTS: tuple[Outcome, ...] = ("differs", "no number", "invented")

ERRORS = 6
"""An error that is itself estimated has long tails, and a right formula must pass dozens of comparisons."""
COARSEST = 1e-3
"""An exact value with a larger relative error than this cannot vouch for a formula."""


class ExactAnswer(NamedTuple):
    value: float
    error: float
    note: str = ""

    @property
    def relative_error(self) -> float:
        return self.error / (abs(self.value) or 1)


@dataclass(frozen=True)
class DecisionClaim:
    """The Bayes estimate or posterior risk of a label, or of the reliability at ``time``."""

    column: Literal["estimate", "risk"]
    label: str
    loss: losses.Loss
    time: float | None = None

    def __str__(self) -> str:
        of = self.label if self.time is None else f"R({self.time:g})"
        what = "estimate" if self.column == "estimate" else "posterior risk"
        return f"the {what} of {of} under {self.loss.name}"

    def exact(self, posterior: Posterior) -> ExactAnswer:
        if self.time is None:
            row = posterior.estimate(self.loss).loc[self.label]
        else:
            row = posterior.reliability([self.time], self.loss).iloc[0]
        values: dict[Any, Any] = dict(row)
        error = values["error" if self.column == "estimate" else "risk_error"]
        return ExactAnswer(float(values[self.column]), float(error), str(values["note"]))

    def is_limit(self, value: float) -> bool:
        """Whether this is what the loss's own formula gives once a moment in it is infinite."""
        relative = isinstance(self.loss, losses.DeGroot | losses.Quadratic)
        return value <= 0 or (value == 1 and relative and self.column == "risk")

    def neighbours(self, labels: tuple[str, ...]) -> Iterator["DecisionClaim"]:
        """The claims that are easily confused with this one."""
        yield replace(self, column="risk" if self.column == "estimate" else "estimate")
        if self.time is None:
            yield from (replace(self, label=label) for label in labels if label != self.label)
        others: list[losses.Loss] = [*losses.PLAIN]
        if isinstance(self.loss, losses.GeneralEntropy | losses.Linex):
            others.append(type(self.loss)(-self.loss.c))
        yield from (replace(self, loss=loss) for loss in others if loss != self.loss)


@dataclass(frozen=True)
class Bound:
    """The time by which the ``order``-th of ``size`` new units has failed with probability ``q``."""

    q: float
    order: int
    size: int

    def __str__(self) -> str:
        of = (
            "a new unit's lifetime" if self.size == 1 else f"failure {self.order} among {self.size} new units"
        )
        return f"the {self.q:g} quantile of {of}"

    def exact(self, posterior: Posterior) -> ExactAnswer:
        future = posterior.predictive(self.order, self.size)
        value = float(future.quantile(self.q))
        if math.isinf(value):
            return ExactAnswer(math.nan, math.nan, "that many units may never fail")
        return ExactAnswer(value, float(future.quantile_error(self.q)))

    def is_limit(self, value: float) -> bool:
        return value <= 0

    def neighbours(self, labels: tuple[str, ...]) -> Iterator["Bound"]:
        """The other tail, one- and two-sided limits mixed up, and the order counted from the other end."""
        q = self.q
        quantiles = (1 - q, (1 + q) / 2, q / 2, 2 * q - 1, 2 * q)
        yield from (replace(self, q=other) for other in quantiles if 0 < other < 1 and other != q)
        orders = sorted({self.size + 1 - self.order, self.order - 1, self.order + 1} - {self.order})
        yield from (replace(self, order=order) for order in orders if 1 <= order <= self.size)


type Claim = DecisionClaim | Bound


@dataclass(frozen=True)
class ClaimComparison:
    """A formula's value on one life test, beside the exact one."""

    trial: Trial
    value: float
    exact: ExactAnswer
    outcome: Outcome
    note: str = ""
    posterior: Posterior | None = None

    @classmethod
    def refused(cls, trial: Trial, reason: str) -> "ClaimComparison":
        """For a life test that has no exact posterior."""
        return cls(trial, math.nan, ExactAnswer(math.nan, math.nan), "not compared", reason)

    def finding(self) -> str:
        """The rest of a sentence that begins "the formula"."""
        if self.outcome == "invented":
            return f"gives {self.value:.9g}, but no value exists: {self.note.rstrip('.')}."
        return f"{self.note or f'gives {self.value:.9g}'}, and the exact value is {self.exact.value:.9g}."

    @property
    def discrepancy(self) -> float:
        """The relative difference; NaN unless both are numbers."""
        if self.outcome not in ("agrees", "differs"):
            return math.nan
        return abs(self.value - self.exact.value) / (abs(self.exact.value) or 1.0)


def matches(value: float, exact: ExactAnswer, tolerance: float) -> bool:
    return abs(value - exact.value) <= tolerance * abs(exact.value) + ERRORS * exact.error


def evaluate(function: UserFormula, data: LifeTest) -> tuple[float, str]:
    """The formula's value, and what went wrong if that is not a finite number."""
    try:
        # Overflow and the like show in the value, which is reported with the life test that gave it.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            returned = function(data)
            if isinstance(returned, np.ndarray) and returned.size == 1:
                returned = returned.item()
            unreal = isinstance(returned, numbers.Complex) and not isinstance(returned, numbers.Real)
            scalar = hasattr(returned, "__float__") and not np.ndim(returned)
            if unreal or isinstance(returned, bool | np.bool_) or not scalar:
                return math.nan, f"returned {returned!r:.60}, not a real number"
            value = float(returned)
    except Exception as problem:
        return math.nan, f"raised {type(problem).__name__}: {problem}"
    return value, "" if math.isfinite(value) else f"returned {value}"


def compare(
    function: UserFormula, claim: Claim, trial: Trial, posterior: Posterior, tolerance: float
) -> ClaimComparison:
    value, trouble = evaluate(function, trial.data)
    exact = claim.exact(posterior)
    outcome: Outcome
    if not math.isfinite(exact.value):
        outcome = "none exists" if trouble or claim.is_limit(value) else "invented"
        note = exact.note.split(". ")[0]  # The remedies that follow are for someone who is fitting data.
    elif trouble:
        outcome, note = "no number", trouble
    elif not exact.error < math.inf:
        outcome, note = "not compared", exact.note or "the exact value's error is unknown"
    elif not matches(value, exact, tolerance):
        outcome, note = "differs", ""
    elif exact.error > max(COARSEST, tolerance) * abs(exact.value):
        outcome, note = "not compared", f"the exact value is only good to {exact.error:.1g}"
    else:
        outcome, note = "agrees", ""
    return ClaimComparison(trial, value, exact, outcome, note, posterior)
