"""A Bayes estimate and its risk from a law and a loss, given only if they exist."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from censmix.inference.decisions.custom_loss import growth, minimise
from censmix.inference.decisions.losses import Custom, Loss
from censmix.inference.integration.error_estimates import Unresolved
from censmix.inference.integration.law import Law
from censmix.inference.integration.moments import (
    FiniteMoments,
    Moment,
    Moments,
    Undecided,
    gravest,
    moments_used,
)
from censmix.models.numerics.backend import Array, quiet

FEWEST_EFFECTIVE_DRAWS = 25
"""An average that in effect rests on fewer draws than this has no trustworthy error."""

type MomentFormula = Callable[[Moments], Array]


class Quantity(NamedTuple):
    """Something to estimate: its posterior law, and which of its moments are finite."""

    law: Law
    finite_moments: FiniteMoments


class Figure(NamedTuple):
    """One number. It is NaN if it does not exist, and ``doubt`` then says why; or why it is unreliable."""

    value: float
    error: float
    doubt: str = ""

    @property
    def missing(self) -> bool:
        return math.isnan(self.value)


class Decision(NamedTuple):
    estimate: Figure
    risk: Figure

    @property
    def note(self) -> str:
        estimate, risk = self
        if estimate.missing:
            return estimate.doubt
        notes = [f"The estimate is {estimate.doubt}"] * bool(estimate.doubt)
        if risk.missing:
            notes.append(f"No risk is given. {risk.doubt}")
        elif risk.doubt:
            notes.append("The risk is unreliable too." if estimate.doubt else f"The risk is {risk.doubt}")
        return " ".join(notes)


def decide(quantity: Quantity, loss: Loss) -> Decision:
    """The decision that has the least expected loss, and that loss."""
    if isinstance(loss, Custom):
        return _numerically(quantity._replace(law=quantity.law.for_functions), loss)
    estimate = _figure(quantity, loss.estimate)
    if estimate.missing:
        return Decision(estimate, estimate)
    risk = _figure(quantity, loss.risk, constant=0.0)
    if risk.value < 0:  # Rounding, in the difference of two moments that agree to every digit.
        risk = risk._replace(value=0.0, error=max(risk.error, -risk.value))
    return Decision(estimate, risk)


def _missing(why: str) -> Figure:
    return Figure(math.nan, math.nan, why)


def _absent(finite: FiniteMoments, moments: Sequence[Moment]) -> str | None:
    return gravest(getattr(finite, moment.kind)(moment.order) for moment in moments)


@quiet
def _figure(quantity: Quantity, formula: MomentFormula, constant: float | None = None) -> Figure:
    law, moments = quantity.law, moments_used(formula)
    if (why := _absent(quantity.finite_moments, moments)) and not isinstance(why, Undecided):
        return _missing(why)
    try:
        if (value := law.constant) is not None:
            return Figure(value if constant is None else constant, 0.0)
        return _checked(quantity, formula(law), moments, formula)
    except Unresolved as problem:
        return _missing(f"It could not be computed: {problem}.")


def _checked(
    quantity: Quantity, approximations: Array, moments: Sequence[Moment], gauge: MomentFormula
) -> Figure:
    """The figure with any doubt about it. ``gauge`` is its formula, or one that tails move as much."""
    law, value = quantity.law, float(approximations[0])
    if not math.isfinite(value):
        return _missing("It could not be computed: it lies beyond the range of floating point.")
    error = law.error(approximations)
    effective_draws = {
        moment: count for moment in moments if (count := law.effective_draws(moment)) is not None
    }
    doubt = ""
    if why := _absent(quantity.finite_moments, moments):
        if min(effective_draws.values(), default=math.inf) < FEWEST_EFFECTIVE_DRAWS:
            return _missing(why)  # A few draws make up all of it, as they would if it were infinite.
        doubt = f"unreliable, since it may not exist. {why}"
    elif why := _absent(quantity.finite_moments, [law.squared(moment) for moment in effective_draws]):
        verb = "may" if isinstance(why, Undecided) else "does"
        doubt = f"unreliable, since its Monte Carlo error {verb} not exist. {why.split(': ')[0]}."
    elif effective_draws and not min(effective_draws.values()) >= FEWEST_EFFECTIVE_DRAWS:
        doubt = "unreliable, since a few extreme draws make up nearly all of it."
    elif not math.isfinite(error):
        doubt = "unreliable, since its error could not be measured."
    elif effective_draws and _hangs_on_tail(law, gauge):
        doubt = (
            "unreliable, since a tail that the draws never reached would change it by more than its error."
        )
    return Figure(value, error, doubt)


def _hangs_on_tail(law: Law, gauge: MomentFormula) -> bool:
    extended = law.with_tails(moments_used(gauge))
    if extended is None:
        return False
    approximations = gauge(law)
    return bool(
        abs(gauge(extended)[0] - approximations[0])
        > max(2 * law.error(approximations), 2e-3 * abs(approximations[0]))
    )


@quiet
def _numerically(quantity: Quantity, loss: Custom) -> Decision:
    law = quantity.law
    try:
        median = law.quantile(0.5).value
        if law.constant is not None and math.isfinite(median):
            return Decision(Figure(median, 0.0), Figure(float(loss(median, np.array(median))), 0.0))
        signed = law.quantile(1e-3).value < 0
        if not (math.isfinite(median) and (signed or median > 0)):
            raise Unresolved(f"its posterior median is {median:g}")
        moments = growth(loss, (abs(median) or 1.0) if signed else median)
        moments = [moment for moment in moments if moment.order > 0 or not signed]
        if (why := _absent(quantity.finite_moments, moments)) and not isinstance(why, Undecided):
            figure = _missing(f"The expected loss is infinite for every decision. {why}")
            return Decision(figure, figure)
        estimate, risk = minimise(law, loss)
    except Unresolved as problem:
        figure = _missing(f"It could not be computed: {problem}.")
        return Decision(figure, figure)
    # The estimate is where the loss's slope averages 0, and a slope grows a power more slowly than its loss.
    slopes = [
        Moment("power", c - 1) if kind == "power" and c >= 1 else Moment(kind, c) for kind, c in moments
    ]
    return Decision(
        _checked(quantity, estimate, slopes, _gauge(slopes)),
        _checked(quantity, risk, moments, _gauge(moments)),
    )


def _gauge(moments: Sequence[Moment]) -> MomentFormula:
    """A formula that grows in the tails as a loss with these moments does."""

    def formula(theta: Moments) -> Array:
        terms = [
            theta.spread(c / 2) if kind == "power" else theta.cumulant(c)
            for kind, c in moments
            if kind != "log"
        ]
        return np.asarray(sum(terms, theta.log(2) - theta.log(1) ** 2))

    return formula
