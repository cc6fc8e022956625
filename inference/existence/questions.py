"""The questions that a fit asks before it reports a number, and the sentences that answer them."""

from collections.abc import Callable
from functools import cached_property, partial

from censmix.inference.existence.mixture_tails import MixtureTails, Reason
from censmix.inference.existence.probe import Divergence
from censmix.inference.integration.moments import FiniteMoments, Tail
from censmix.models.errors import ModelError, probability, quoted, whole
from censmix.models.likelihood.observations import Observations


class Existence:
    """Whether a posterior is proper, and which of its moments are finite.

    Sampling and quadrature return a finite number either way, so this is decided from the tails of
    ``prior × likelihood``. Nothing is computed until it is asked for.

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
        """Raise a ``ModelError`` that names the cause and the remedy if the posterior is improper."""
        if self._improper:
            raise ModelError(self._improper)

    @cached_property
    def _improper(self) -> str | None:
        tails = self._tails
        start = "with late entry the posterior may be improper" if tails.late else "the posterior is improper"
        for each in tails.components:
            if divergence := each.improper():
                loose = [name for name, prior in each.priors.items() if not prior.proper]
                lighter = f"Give the {divergence.name} a prior with a lighter tail"
                remedy = f"Give its {' and '.join(loose)} a proper prior" if loose else lighter
                return f"{start}: {each.explain(divergence)}. {remedy}, or leave the prior out to get the default."
        for each in tails.components:
            if tails.weight(each, 0):
                return (
                    f"{start}: {each.evidence}, and its weight has a Dirichlet concentration of 0. "
                    "Give it a concentration above 0, or leave the weights out to get the default."
                )
        return None

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each component whose parameters no failure informs."""
        terms = [term for term in self.observations.terms if term.group.failed and term.group.size]
        return tuple(
            f'"{each.cause}" has no failures, so the prior carries its {" and ".join(each.priors)}: the data say '
            "only that its units, if there are any, outlived the test."
            for each in self._tails.components
            if each.priors and not any(each.index in term.owners for term in terms)
        )

    def parameter(self, label: str) -> FiniteMoments:
        """A parameter or weight, by its label in ``model.labels``."""
        if label in self._answers:
            return self._answers[label]
        model = self.observations.model
        unknown = next((unknown for unknown in model.unknowns if unknown.label == label), None)
        if unknown is None:
            raise ModelError(f'the model has no unknown "{label}". It has {quoted(model.labels)}.')
        component = self._tails.components[unknown.component]

        def reason(tail: Tail) -> Reason | None:
            if unknown.is_weight:
                return self._tails.weight(component, tail.c) if tail[:2] == (-1, "power") else None
            divergence = component.parameter_divergence(unknown.name, *tail)
            return divergence and Reason(component, divergence)

        return self._moments(label, label, reason)

    def reliability(self, t: float, *, component: int | None = None) -> FiniteMoments:
        """The probability of surviving past ``t``, for the mixture or for the component with this index."""
        t, tails = float(t), self._tails.alone(component)
        reason = partial(tails.reliability, min(t, 1e300)) if t > 0 else lambda tail: None
        return self._moments(("reliability", t, component), f"R({t:g})", reason)

    def hazard(self, t: float, *, component: int | None = None) -> FiniteMoments:
        """The hazard at ``t``, of the mixture or of the component with this index."""
        t, tails = float(t), self._tails.alone(component)
        if t < 0:
            return FiniteMoments(
                f"h({t:g})", lambda tail: None if tail.side > 0 else "does not exist: it is 0 before time 0."
            )
        return self._moments(("hazard", t, component), f"h({t:g})", partial(tails.hazard, t))

    def mean_life(self, *, component: int | None = None) -> FiniteMoments:
        """The mean lifetime, of the mixture or of the component with this index."""
        tails = self._tails.alone(component)
        cured = next((each for each in tails.components if not each.family.fails), None)
        reason = tails.mean_life if cured is None else lambda tail: Reason(cured, Divergence(None, 1))
        return self._moments(("mean life", component), "MTTF", reason)

    def life_quantile(self, q: float, *, component: int | None = None) -> FiniteMoments:
        """The time by which a fraction ``q`` has failed, of the mixture or of the component with this index."""
        q, tails = probability(q, "a life quantile's q"), self._tails.alone(component)
        return self._moments(("quantile", q, component), f"B{100 * q:g}", partial(tails.life_quantile, q))

    def lifetime(self, order: int = 1, size: int = 1) -> FiniteMoments:
        """The ``order``-th failure time among ``size`` new units."""
        order = whole(order, "order")
        size = whole(size, "size, which counts the unit of that order too,", order)
        symbol = "T" if size == 1 else f"T({order}:{size})"
        return self._moments(("lifetime", order, size), symbol, partial(self._tails.lifetime, order, size))

    def _moments(self, key: object, symbol: str, reason: Callable[[Tail], Reason | None]) -> FiniteMoments:
        def why(tail: Tail) -> str | None:
            if self._improper:
                return f"does not exist, since {self._improper}"
            found = reason(tail)
            return found and self._explain(found, tail)

        return self._answers.setdefault(key, FiniteMoments(symbol, why))

    def _explain(self, reason: Reason, tail: Tail) -> str:
        component, divergence = reason
        certain = not self._tails.late or not component.family.fails
        start = "does not exist" if certain else "may not exist with late entry"
        other = "an interval" if tail.level == "log" else "an interval or another loss"
        if divergence is None:
            cause = f"{component.evidence}, which leaves too much probability on a weight near 0"
            return f"{start}: {cause}. Raise its Dirichlet concentration, or use {other}."
        if divergence.name is None:
            return f"{start}: {component.explain(divergence)}. Use {other}."
        other_prior = (
            "bounded or lighter-tailed prior" if divergence.side > 0 else "prior with less weight near 0"
        )
        remedy = (
            "Narrow that prior"
            if component.bounded(divergence.name, divergence.side)
            else f"Give it a {other_prior}"
        )
        return f"{start}: {component.explain(divergence)}. {remedy}, or use {other}."
