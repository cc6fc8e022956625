"""Quantities laid out as tables, with a note on every number that is missing or in doubt."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from censmix.inference.decisions.bayes_estimates import Quantity, decide
from censmix.inference.decisions.losses import LossLike, as_loss
from censmix.inference.integration.error_estimates import Measured, Unresolved
from censmix.inference.integration.law import Law
from censmix.models.errors import ConvergenceWarning, ModelError, probability
from censmix.models.output.display import literal_frame

type IntervalKind = Literal["equal-tailed", "hdi"]

_COLUMNS = ["estimate", "risk", "error", "risk_error"]
_BOUNDS = ["lower", "upper", "lower_error", "upper_error"]
_FEWEST_BEYOND = 5
_ENDLESS = "It is infinite where units never fail, or their tail is too heavy. Ask for mean_life(until=...)."
_UNCONVERGED = "The fit did not converge: see posterior.problems."


def estimates(
    rows: Iterable[Quantity],
    index: Any,
    loss: LossLike,
    level: float | None,
    converged: bool,
    kind: str = "equal-tailed",
    most: float = math.inf,
) -> pd.DataFrame:
    """The Bayes estimate and risk of each quantity, and its interval if there is a ``level``. None exceeds ``most``."""
    if is_hdi(kind) and level is None:
        raise ModelError('kind="hdi" needs the probability that the interval holds. Give level=0.95, say.')
    loss, level = as_loss(loss), None if level is None else probability(level, "level")
    found = []
    for quantity in rows:
        estimate, risk = decision = decide(quantity, loss)
        ends, doubt = ([], "") if level is None else bounds(quantity.law, level, kind, most)
        found.append(
            ([estimate.value, risk.value, estimate.error, risk.error, *ends], [decision.note, doubt])
        )
    return _table(found, index, _COLUMNS if level is None else _COLUMNS + _BOUNDS, converged)


def intervals(laws: Mapping[str, Law], level: float, kind: str, converged: bool) -> pd.DataFrame:
    found = [bounds(law, probability(level, "level"), kind) for law in laws.values()]
    return _table([(ends, [doubt]) for ends, doubt in found], list(laws), _BOUNDS, converged)


def medians(laws: Mapping[str, Law], level: float, converged: bool) -> pd.DataFrame:
    found = []
    for law in laws.values():
        (lower, upper, *errors), doubt = bounds(law, probability(level, "level"), "equal-tailed")
        median, error = (math.nan, math.nan) if math.isnan(lower) else law.quantile(0.5)
        found.append(([median, lower, upper, error, *errors], [_ENDLESS * (upper == math.inf), doubt]))
    columns = ["median", "lower", "upper", "error", "lower_error", "upper_error"]
    return _table(found, list(laws), columns, converged)


def _table(
    rows: Sequence[tuple[list[float], list[str]]], index: Any, columns: list[str], converged: bool
) -> pd.DataFrame:
    table = pd.DataFrame(np.reshape([numbers for numbers, _ in rows], (-1, len(columns))), index, columns)
    table["note"] = [" ".join(filter(None, [_UNCONVERGED * (not converged), *notes])) for _, notes in rows]
    return literal_frame(table)


def is_hdi(kind: str) -> bool:
    if kind not in ("equal-tailed", "hdi"):
        raise ModelError(f'kind must be "equal-tailed" or "hdi", not {kind!r}.')
    return kind == "hdi"


def _shortest(law: Law, level: float, most: float) -> tuple[Measured, Measured]:
    """Draws never reach the end of their range, so an end that they cannot tell from 0 or ``most`` is put there."""
    lower, upper = law.shortest(level)
    if upper.value == math.inf:
        return law.quantile(1 - level), Measured(math.inf, 0.0)
    if lower.value == upper.value or law.beyond(0.5) == math.inf:
        return lower, upper
    below, above = np.abs(law.cdf(np.array([lower.value, upper.value])) - [0, 1]) / (1 - level)
    if 0 < lower.value < 3 * lower.error and below < 0.1 and law.cdf(np.zeros(1))[0] == 0:
        return Measured(0.0, max(lower)), law.quantile(level)
    if most - upper.value < 3 * upper.error and above < 0.1:
        return law.quantile(1 - level), Measured(most, max(upper.error, most - upper.value))
    return lower, upper


def bounds(law: Law, level: float, kind: str, most: float = math.inf) -> tuple[list[float], str]:
    """The ends of an interval and their errors, with any doubt about them."""
    try:
        if is_hdi(kind):
            lower, upper = _shortest(law, level, most)
        else:
            lower, upper = law.quantile((1 - level) / 2), law.quantile((1 + level) / 2)
    except Unresolved as problem:
        return [math.nan] * 4, f"The interval could not be computed: {problem}."
    few = law.beyond((1 - level) / 2) < _FEWEST_BEYOND
    doubt = "The interval is unreliable, since too few draws lie beyond its ends." * few
    if kind == "hdi" and upper.value == math.inf:
        doubt = f"No finite interval holds this probability. {_ENDLESS}"
    elif kind == "hdi" and not few and _has_valley(law, lower.value, upper.value):
        doubt = (
            "It spans several modes, so it is the shortest interval but not the region of highest density."
        )
    return [lower.value, upper.value, lower.error, upper.error], doubt


def warn_if_few_beyond(count: float, what: str) -> None:
    """For a bound that has no ``note`` beside it."""
    if count < _FEWEST_BEYOND:
        message = (
            f"{what} is unreliable, since too few draws lie beyond it. Take more draws, or a less far tail."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=4)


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
