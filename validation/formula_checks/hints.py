"""Patterns in a formula's mistakes, each of which points to a kind of slip."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from censmix.inference.fitting import fit
from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError, counted, quoted
from censmix.models.priors import Dirichlet, Flat, Jeffreys
from censmix.models.structures.mixture import Mixture
from censmix.validation.formula_checks.claims import (
    ERRORS,
    FAULTS,
    Claim,
    ClaimComparison,
    UserFormula,
    evaluate,
    matches,
)

_FACTORS = {
    "√2": math.sqrt(2),
    "π": math.pi,
    "√π": math.sqrt(math.pi),
    "√(2π)": math.sqrt(2 * math.pi),
    "√(π/2)": math.sqrt(math.pi / 2),
}
_INVERSES: dict[str, Callable[[float], float]] = {
    "the square of the exact value. A square root may be missing": lambda value: math.sqrt(abs(value)),
    "the square root of the exact value": lambda value: value * value,
    "the reciprocal of the exact value": lambda value: 1 / (value or math.nan),
    "one minus the exact value": lambda value: 1 - value,
}
_END = "at which time ends the test"
_ENOUGH = 3
"""Fewer life tests than this show no pattern."""


@dataclass(frozen=True)
class TrialResults:
    """Everything that was seen of a formula that failed."""

    function: UserFormula
    model: Mixture
    claim: Claim
    tolerance: float
    comparisons: Sequence[ClaimComparison]

    def having(self, *outcomes: str) -> list[ClaimComparison]:
        found = (comparison for comparison in self.comparisons if comparison.outcome in outcomes)
        return sorted(found, key=lambda comparison: comparison.trial.data.n)

    def hints(self) -> list[str]:
        """The first pattern that fits, from the most telling to the least."""
        if len(self.having("differs", "no number")) == 0:
            return [
                "The formula is right wherever a value exists, but lacks the condition for that. "
                "Make it return NaN where the condition fails."
            ] * bool(self.having("agrees"))
        if not self.having("agrees", "differs") and all("raised" in c.note for c in self.having("no number")):
            causes = quoted(self.model.causes)
            return [f"The function never returned, so the fault is in its code. The causes are {causes}."]
        patterns = (self._transformed, self._another_claim, self._rounding, self._where, self._large_sample)
        for pattern in patterns:
            # Two claims can be one formula, as a flat prior's mean is Jeffreys' under DeGroot's loss.
            if found := list(islice(pattern(), None if pattern == self._another_claim else 1)):
                return found
        return []

    def _transformed(self) -> Iterator[str]:
        numbers = self.having("agrees", "differs")
        if len(self.having("differs")) < _ENOUGH:
            return
        best = min(numbers, key=lambda comparison: comparison.exact.relative_error)

        def undone_by(inverse: Callable[[float], float]) -> bool:
            return all(matches(inverse(c.value), c.exact, 2 * self.tolerance) for c in numbers)

        values = [comparison.exact.value for comparison in numbers]
        if np.ptp(values) <= 100 * self.tolerance * np.abs(values).max():
            return
        factor, offset = best.value / (best.exact.value or math.nan), best.value - best.exact.value
        if factor and undone_by(lambda value: value / factor):
            named = _named(factor, ERRORS * best.exact.relative_error)
            yield f"The formula is off by a constant factor: it is always {named} times the exact value."
        if undone_by(lambda value: value - offset):
            yield f"The formula is off by a constant: it is always the exact value {offset:+.6g}."
        yield from (f"The formula is {words}." for words, inverse in _INVERSES.items() if undone_by(inverse))

    def _another_claim(self) -> Iterator[str]:
        wrong = [comparison for comparison in self.having("differs") if comparison.trial.fewest > 2]
        wrong = wrong[:: max(1, len(wrong) // 4)]

        def fits(claim: Claim, posterior: Callable[[ClaimComparison], Posterior | None]) -> bool:
            try:
                return all(
                    (found := posterior(c)) is not None
                    and matches(c.value, claim.exact(found), self.tolerance)
                    for c in wrong
                )
            except ModelError:
                return False

        def under(model: Mixture) -> Callable[[ClaimComparison], Posterior]:
            return lambda comparison: fit(model, comparison.trial.data, method="exact", seed=0)

        if len(wrong) < _ENOUGH:
            return
        for claim in self.claim.neighbours(self.model.labels):
            if fits(claim, lambda comparison: comparison.posterior):
                yield f"The formula matches {claim} instead."
        for name, model in _other_priors(self.model):
            if fits(self.claim, under(model)):
                yield f"The formula matches another prior: {name}."

    def _rounding(self) -> Iterator[str]:
        """A slip in algebra moves smoothly with the data. Rounding noise jumps when their last digits move."""
        right, wrong = self.having("agrees"), self.having("differs")
        broken = self.having("no number")
        noisy = [comparison for comparison in wrong if self._jumps(comparison)]
        overflows = [
            c for c in broken if any(word in c.note for word in ("Overflow", "inf", "nan", "ZeroDivision"))
        ]
        if not right or len(noisy) < 0.75 * len(wrong) or (len(overflows) < len(broken) and not noisy):
            return
        faults = [*noisy, *overflows]
        first = min(comparison.trial.data.survivors for comparison in faults)
        remedy = "Work in logarithms, sum positive terms only, or use mpmath."
        if first > 2 or (noisy and first and any(c.trial.data.survivors for c in right)):
            yield (
                f"The formula loses digits as survivors grow: it goes wrong from {counted(first, 'survivor')}. "
                f"That is the mark of cancellation or overflow, and the algebra may be right. {remedy}"
            )
        elif noisy:
            yield f"The formula loses digits: its value jumps when the times change in their 13th digit. {remedy}"

    def _jumps(self, comparison: ClaimComparison) -> bool:
        moved = (evaluate(self.function, comparison.trial.rescaled(k * 1e-13).data)[0] for k in (1, 2, 3))
        gap = abs(comparison.value - comparison.exact.value)
        return any(not abs(value - comparison.value) < 1e-3 * gap for value in moved)

    def _where(self) -> Iterator[str]:
        """Something that every failing test has, and (nearly) no passing one."""
        right, wrong = self.having("agrees"), self.having(*FAULTS[:2])
        if len(right) < 2 or len(wrong) < 2:
            return
        survivors = min(comparison.trial.data.survivors for comparison in wrong)
        also_right = [c for c in right if c.trial.data.survivors >= survivors]
        if survivors and len(also_right) <= len(wrong) / 4:
            if survivors == 1 or not any(c.trial.data.survivors for c in right):
                asked = any(c.trial.scheme == "complete" for c in self.comparisons)
                more = 'pass designs="complete" if it is meant for complete samples' if asked else _END
                yield f"The formula is right only without censoring. Look at the survivors' term, or {more}."
            yield f"The formula goes wrong from {survivors} survivors. Look at the coefficients of the sum over them."
        most = max(comparison.trial.fewest for comparison in wrong)
        right_with_more = any(comparison.trial.fewest > most for comparison in right)
        if most <= 3 and right_with_more and len(wrong) < len(right):
            few = f"at most {counted(most, 'failure')}" if most else "no failures"
            yield f"The formula goes wrong only when some cause has {few}."
        schemes = {comparison.trial.scheme for comparison in wrong}
        if schemes in ({"type I"}, {"type II"}):
            yield f"The formula goes wrong only under {schemes.pop()} censoring. Look {_END}."

    def _large_sample(self) -> Iterator[str]:
        differing = self.having("differs")
        complete = [c for c in differing if not c.trial.data.survivors]
        wrong = complete if len(complete) >= 2 * _ENOUGH else differing
        if len(wrong) < 2 * _ENOUGH or self.having("agrees")[len(wrong) :]:
            return
        by_cause = np.array([list(c.trial.data.failures.values()) for c in wrong])
        errors = np.log([comparison.discrepancy for comparison in wrong])
        # The failures that count may be those of one cause.
        if any(
            np.ptp(x) > 1 and np.polyfit(x, errors, 1)[0] < -0.6 and np.corrcoef(x, errors)[0, 1] < -0.6
            for x in np.log1p([by_cause.sum(axis=1), *by_cause.T])
        ):
            yield (
                "The discrepancy fades as failures grow. Look for a count or an exponent that is off by a "
                "constant, or a term of the prior."
            )


def _other_priors(model: Mixture) -> Iterator[tuple[str, Mixture]]:
    for prior in (Flat(), Jeffreys()):
        families = {
            cause: replace(family, **dict.fromkeys(family.unknown, prior))
            for cause, family in model.components.items()
        }
        yield f"{prior!r} on every parameter", Mixture(families, model.weights)
    for concentration in (0, 0.5, 1) if isinstance(model.weights, Dirichlet) else ():
        prior_on_weights = Dirichlet(concentration)
        yield f"Dirichlet({concentration}) on the weights", Mixture(model.components, prior_on_weights)


def _named(factor: float, noise: float) -> str:
    """The factor, with no more digits than its relative error ``noise`` leaves."""
    for name, value in _FACTORS.items():
        for text, number in ((name, value), (f"1/{name}", 1 / value)):
            if math.isclose(factor, number, rel_tol=max(1e-5, noise)):
                return f"{text} = {number:.6g}"
    roundings = (f"{factor:.{digits}g}" for digits in range(1, 7))
    return next(
        (f"{float(text):g}" for text in roundings if abs(float(text) / factor - 1) <= noise), f"{factor:.7g}"
    )
