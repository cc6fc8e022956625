"""The questions that a fit asks before it reports a number, and the sentences that answer them."""

from collections.abc import Callable
from functools import cached_property

from censmix.inference.existence import remedies
from censmix.inference.existence.mixture_tails import MixtureTails, Reason
from censmix.inference.existence.remedies import Question
from censmix.inference.integration.moments import FiniteMoments, Tail, Undecided
from censmix.inference.search.ties import OFFER, possible_spikes
from censmix.models.errors import ModelError, probability, quoted, whole
from censmix.models.likelihood.observations import Observations

LATE_ENTRY = "late entry ties the components together"


class SignedMoments(FiniteMoments):
    """The moments of a parameter that can be negative, and so has two tails and no log."""

    def power(self, c: float) -> str | None:
        return super().power(c) if c >= 0 and c == int(c) else self._undefined(f"{self.symbol}^{c:g}")

    def log(self, order: float = 1) -> str | None:
        return self._undefined(f"log {self.symbol}")

    def cumulant(self, c: float) -> str | None:
        tail = Tail(1 if c > 0 else -1, "cumulant", abs(c))
        return self._ask(f"exp({c:g}·{self.symbol})", tail) if c else None

    def _undefined(self, moment: str) -> str:
        return f"The posterior mean of {moment} does not exist: {self.symbol} is not always above zero."


class Existence:
    """Whether a posterior is proper, and which of its moments are finite.

    Sampling and quadrature return a finite number either way, so this is decided from the tails of
    ``prior × likelihood``. Nothing is computed until it is asked for. An answer is ``None`` for a finite moment,
    a sentence for an infinite one, and an ``Undecided`` sentence where neither could be shown.

    Parameters
    ----------
    observations : Observations
        The model with its data.

    Examples
    --------
    >>> import censmix as cm
    >>> model = cm.Mixture({"seal": cm.Rayleigh(cm.priors.Flat())})
    >>> scale = Existence(Observations(model, cm.LifeTest.from_failures({"seal": [3]}))).parameter("scale[seal]")
    >>> scale.power(0.5) is None
    True
    >>> scale.power(1).split(":")[0]
    'The posterior mean of scale[seal] does not exist'
    """

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self._tails = MixtureTails(observations)
        self._answers: dict[object, FiniteMoments] = {}

    def require_proper(self) -> None:
        """Raise a ``ModelError`` that names the cause and the remedy if the posterior is certainly improper."""
        if self._improper and not isinstance(self._improper, Undecided):
            raise ModelError(self._improper)

    @cached_property
    def _improper(self) -> str | None:
        reason, doubt = self._judged(MixtureTails.improper)
        if reason is None:
            return None
        each, divergence = reason
        if divergence is None:
            cause = f"{each.evidence}, and its weight has a Dirichlet concentration of 0"
            remedy = "Give it a concentration above 0, or leave the weights out to get the default."
        else:
            loose = [name for name, prior in each.priors.items() if not prior.proper]
            lighter = f"Give the {divergence.name} a prior with a lighter tail"
            remedy = f"Give its {' and '.join(loose)} a proper prior" if loose else lighter
            cause, remedy = each.explain(divergence), f"{remedy}, or leave the prior out to get the default."
            if any(ties.component == each.index for ties in possible_spikes(self.observations)):
                remedy += f" {OFFER}"
        if doubt:
            return Undecided(
                f"the posterior may be improper: {cause}. This is undecided, since {doubt}. {remedy}"
            )
        return f"the posterior is improper: {cause}. {remedy}"

    def _judged(self, ask: Callable[[MixtureTails], Reason | None]) -> tuple[Reason | None, str]:
        """The reason for a divergence, if there is one, and why it is in doubt, if it is."""
        reason = ask(self._tails)
        if reason is None:
            return None, ""
        if not self._tails.late:
            return reason, reason.doubt
        # That reason came from an upper bound on the likelihood, and this one comes from a lower bound.
        sure = ask(self._tails.without_entry)
        return (sure, "") if sure and not sure.doubt else (reason, LATE_ENTRY)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """A sentence if propriety is undecided, and one for each component whose parameters no failure informs."""
        terms = [term for term in self.observations.terms if term.group.failed and term.group.size]
        uninformed = (
            f'"{each.cause}" has no failures, so the prior carries its {" and ".join(each.priors)}: the data say '
            "only that its units, if there are any, outlived the test."
            for each in self._tails.components
            if each.priors and not any(each.index in term.owners for term in terms)
        )
        doubts = [f"T{self._improper[1:]}"] if isinstance(self._improper, Undecided) else []
        return (*doubts, *uninformed)

    def parameter(self, label: str) -> FiniteMoments:
        """A parameter or weight, by its label in ``model.labels``."""
        if label in self._answers:
            return self._answers[label]
        model = self.observations.model
        unknown = next((unknown for unknown in model.unknowns if unknown.label == label), None)
        if unknown is None:
            raise ModelError(f'the model has no unknown "{label}". It has {quoted(model.labels)}.')
        question = Question(label, lambda tails, tail: tails.unknown(unknown, tail), remedies.SUMMARY)
        if unknown.transform.lower < 0:
            self._answers[label] = SignedMoments(label, lambda tail: self._why(question, tail))
        return self._moments(label, question)

    def reliability(self, t: float, *, component: int | None = None) -> FiniteMoments:
        """The probability of surviving past ``t``, for the mixture or for the component with this index."""
        t = float(t)

        def reason(tails: MixtureTails, tail: Tail) -> Reason | None:
            return tails.alone(component).reliability(min(t, 1e300), tail) if t > 0 else None

        return self._moments(("reliability", t, component), Question(f"R({t:g})", reason, remedies.LEVEL))

    def hazard(self, t: float, *, component: int | None = None) -> FiniteMoments:
        """The hazard at ``t``, of the mixture or of the component with this index."""
        t = float(t)
        if t < 0:
            return FiniteMoments(
                f"h({t:g})", lambda tail: None if tail.side > 0 else "does not exist: it is 0 before time 0."
            )
        question = Question(
            f"h({t:g})", lambda tails, tail: tails.alone(component).hazard(t, tail), remedies.LEVEL
        )
        return self._moments(("hazard", t, component), question)

    def mean_life(self, *, component: int | None = None) -> FiniteMoments:
        """The mean lifetime, of the mixture or of the component with this index."""
        interval = remedies.SUMMARY if component is None else remedies.LEVEL
        question = Question(
            "MTTF", lambda tails, tail: tails.alone(component).mean_life(tail), interval, True
        )
        return self._moments(("mean life", component), question)

    def life_quantile(self, q: float, *, component: int | None = None) -> FiniteMoments:
        """The time by which a fraction ``q`` has failed, of the mixture or of the component with this index."""
        q = probability(q, "a life quantile's q")
        interval = remedies.SUMMARY if component is None and q in (0.1, 0.5) else remedies.LEVEL
        question = Question(
            f"B{100 * q:g}", lambda tails, tail: tails.alone(component).life_quantile(q, tail), interval
        )
        return self._moments(("quantile", q, component), question)

    def lifetime(self, order: int = 1, size: int = 1) -> FiniteMoments:
        """The ``order``-th failure time among ``size`` new units."""
        order = whole(order, "order")
        size = whole(size, "size, which counts the unit of that order too,", order)
        symbol = "T" if size == 1 else f"T({order}:{size})"
        question = Question(
            symbol, lambda tails, tail: tails.lifetime(order, size, tail), remedies.PREDICTION
        )
        return self._moments(("lifetime", order, size), question)

    def _moments(self, key: object, question: Question) -> FiniteMoments:
        return self._answers.setdefault(
            key, FiniteMoments(question.symbol, lambda tail: self._why(question, tail))
        )

    def _why(self, question: Question, tail: Tail) -> str | None:
        improper = self._improper
        if improper and not isinstance(improper, Undecided):
            return f"does not exist, since {improper}"
        reason, doubt = self._judged(lambda tails: question.reason(tails, tail))
        if improper and (reason is None or doubt):
            return Undecided(f"may not exist, since {improper}")
        if reason is None:
            return None
        component, divergence = reason
        if divergence is None:
            cause = f"{component.evidence}, which leaves too much probability on a weight near 0"
        else:
            cause = component.explain(divergence)
        advice = remedies.advice(question, self._tails, reason, tail)
        if doubt:
            return Undecided(f"may not exist: {cause}. This is undecided, since {doubt}. {advice}")
        return f"does not exist: {cause}. {advice}"
