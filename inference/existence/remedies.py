"""What to ask for in place of a moment that does not exist. A loss or a prior is named only if it was tried."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from censmix.inference.existence.mixture_tails import MixtureTails, Reason
from censmix.inference.integration.moments import Tail
from censmix.models.errors import ModelError, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.structures.mixture import Mixture

SUMMARY = "posterior.summary() for the median and an interval"
LEVEL = "level=0.95 for an interval"
PREDICTION = "the prediction's quantile(0.5) or interval()"
RESTRICTED = "mean_life(until=t) for the mean life up to a time t"
RELIABILITY = "posterior.reliability(times) for the fraction still working"
GEOMETRIC = "loss=censmix.losses.SquaredLog() for the geometric mean"


class Question(NamedTuple):
    """A quantity, as something that can be asked of any model with the same components."""

    symbol: str
    reason: Callable[[MixtureTails, Tail], Reason | None]
    interval: str
    """The call that gives its interval."""
    restricted: bool = False
    """Whether it is a mean life, which can be stopped at a time."""


def advice(question: Question, tails: MixtureTails, reason: Reason, tail: Tail) -> str:
    """The remedies for a moment that is infinite for this reason."""
    cured = not reason.component.family.fails
    options = [RELIABILITY if cured else question.interval]
    if question.restricted and tail.side > 0:
        options.append(RESTRICTED)
    if tail.level != "log" and not any(question.reason(tails, Tail(side, "log", 2)) for side in (1, -1)):
        options.append(GEOMETRIC)
    text = f"Use {', or '.join(options)}."
    if reason.divergence is None:
        return f"{text} With weights=Dirichlet({math.floor(tail.c) + 1}) it exists."
    if causes := _mended_by_defaults(question, tails.observations, reason, tail):
        return f"{text} It exists if you leave out the priors of {quoted(causes)}, to get the defaults."
    return text


def _mended_by_defaults(question: Question, seen: Observations, reason: Reason, tail: Tail) -> list[str]:
    """The components whose priors, if left out, make the moment finite: the one to blame, or else all."""
    model = seen.given
    chosen = list(dict.fromkeys(x.cause for x in model.unknowns if not (x.by_default or x.is_weight)))
    if reason.component.cause not in chosen:
        return []
    for causes in [[reason.component.cause], chosen][: len(chosen)]:
        components = {
            cause: replace(family, **dict.fromkeys(family.unknown)) if cause in causes else family
            for cause, family in model.components.items()
        }
        try:
            tails = MixtureTails(Observations(Mixture(components, model.weights), seen.data))
        except ModelError:  # A family of the user's own may have no default priors.
            return []
        if not tails.improper() and not question.reason(tails, tail):
            return causes
    return []
