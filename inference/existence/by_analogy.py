"""Existence for a regression or competing risks, judged from the plain mixture that is most like it.

That mixture has the same families and data, with each regression replaced by the prior that it implies for a typical
unit. It is a guide and no proof, so whatever is infinite there is undecided here.
"""

from collections.abc import Callable
from dataclasses import replace

from censmix.inference.existence.questions import Existence
from censmix.inference.existence.remedies import Question
from censmix.inference.integration.moments import FiniteMoments, Tail, Undecided
from censmix.models.errors import ModelError, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.suitability import groups_without_failures
from censmix.models.priors import Flat, LogNormal, Normal, Uniform
from censmix.models.priors.restricted import unrestricted
from censmix.models.regression import Regression
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.unknowns import Coefficient


def existence_of(observations: Observations) -> Existence:
    return Existence(observations) if observations.plain else AnalogousExistence(observations)


class AnalogousExistence(Existence):
    def __init__(self, observations: Observations) -> None:
        model, components = observations.model, {}
        for cause, family in model.components.items():
            regressed = [name for name, value in family.parameters.items() if isinstance(value, Regression)]
            # Normal coefficients give a log-normal parameter, whose centre and width do not matter to its tails.
            priors = {k: Flat() if k in family.supports else LogNormal(0, 10) for k in regressed}
            components[cause] = replace(family, **priors)
        weights = model.weights if model.weights and not isinstance(model.weights, Regression) else None
        super().__init__(Observations(Mixture(components, weights), observations.data))
        self.fitted = observations

    def require_proper(self) -> None:
        model, data = self.fitted.model, self.fitted.data
        loose = [x.label for x in model.unknowns if isinstance(x, Coefficient) and not x.proper]
        if loose and (empty := groups_without_failures(model, data)):
            raise ModelError(
                f"the posterior may be improper, since {quoted(loose)} has a flat prior. {empty[0]} Give each "
                "coefficient a proper prior, or leave the priors out to get the defaults."
            )
        if any(not x.proper and not isinstance(x, Coefficient) for x in model.unknowns):
            super().require_proper()

    @property
    def notes(self) -> tuple[str, ...]:
        model = self.fitted.model
        doubt = f"With the improper prior of {quoted(model.improper)}, the posterior may be improper too."
        own = (note for note in super().notes if "no failures" in note)
        return *own, *groups_without_failures(model, self.fitted.data), *[doubt] * bool(model.improper)

    def parameter(self, label: str) -> FiniteMoments:
        unknown = next(x for x in self.fitted.model.unknowns if x.label == label)
        if not isinstance(unknown, Coefficient):
            return super().parameter(label)

        def why(tail: Tail) -> str | None:
            known = unknown.prior.finite_powers[1] > tail.c or not unknown.proper or tail.side < 0
            return (
                None
                if known
                else Undecided("may not exist, since its prior may have heavy tails. Use an interval.")
            )

        return FiniteMoments(label, why)

    def _moments(self, key: object, question: Question) -> FiniteMoments:
        found = super()._moments(key, question)
        ask: Callable[[Tail], str | None] = found._why

        coefficients = [x for x in self.fitted.model.unknowns if isinstance(x, Coefficient)]
        # The analogy holds for normal or bounded coefficients, whose exponentials have every moment.
        heavy = [x.label for x in coefficients if not isinstance(unrestricted(x.prior), Normal | Uniform)]
        heavy *= key not in self.fitted.model.labels

        def why(tail: Tail) -> str | None:
            answer = ask(tail)
            if not answer and heavy and not (tail.side > 0 and found.symbol.startswith("R(")):
                return Undecided(
                    f"may not exist, since the prior of {quoted(heavy)} is not normal. Use an interval."
                )
            if not answer or isinstance(answer, Undecided) or "never fail" in answer:
                return answer
            return Undecided(answer.replace("does not exist", "may not exist", 1))

        return FiniteMoments(found.symbol, why)
