"""The exact posterior of one model for many life tests at once.

It answers only what it can vouch for. ``Batch.unsure`` marks the life tests that must be fitted one by one.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from censmix.inference.batch.laws import BatchLaw, WeightLaw
from censmix.inference.batch.parts import BatchComponent, ConjugateComponent, LifeTests, on_grid
from censmix.inference.decisions.losses import Loss
from censmix.inference.exact import allocation
from censmix.inference.exact.conjugate import BetaWeight, log_rising
from censmix.inference.integration.moments import Moment, Moments, moments_used
from censmix.models.families.conjugacy import conjugate_kernel
from censmix.models.numerics.backend import NUMPY, Array, log_sum, quiet
from censmix.models.numerics.support import POSITIVE
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.unknowns import Unknown

MOST_SURVIVORS = 300
"""Beyond this a life test is work enough by itself, and its own fit convolves faster."""


def suits(model: Mixture) -> bool:
    """Whether each component has at most one unknown, with a prior on all positive numbers."""
    positive = all(unknown.is_weight or unknown.transform == POSITIVE for unknown in model.unknowns)
    return positive and all(len(family.unknown) <= 1 for family in model.families)


class Batch:
    """The posteriors. Every answer is an array with a value for each life test.

    Parameters
    ----------
    needs
        The expectations that will be asked for; those with no closed form put every component on a grid.
    ahead
        The largest number of future units that will be asked about together.
    finer
        Divides the steps of the grids, for a second try at life tests that were unsure.
    """

    @quiet
    def __init__(
        self, model: Mixture, tests: LifeTests, needs: Iterable[Moment] = (), ahead: int = 1, finer: int = 1
    ) -> None:
        self.model, self.tests, self.finer = model, tests, finer
        closed = ahead == 1 and all(moment.kind != "cumulant" for moment in needs)
        self.components: list[BatchComponent] = [
            ConjugateComponent(family, kernel, tests, j)
            if closed and (kernel := conjugate_kernel(family))
            else on_grid(family, tests, j, ahead, finer)
            for j, family in enumerate(model.families)
        ]
        self._doubted = np.zeros(len(tests.times), dtype=bool)
        self.improper = np.any([component.improper for component in self.components], axis=0)
        k, alpha = tests.k, model.concentration
        self._failures = [tests.failures(j)[:, None] for j in range(len(self.components))]
        if alpha is not None:
            self.strength = [a + r for a, r in zip(alpha, self._failures, strict=True)]
            self.total = alpha.sum() + tests.times.shape[1]
            self.improper |= np.any([strength[:, 0] <= 0 for strength in self.strength], axis=0)
        self._factors = [self._factor(j) for j in range(len(self.components))]
        left = tests.survivors[:, None] - k
        joint = [
            np.where(left >= 0, factor + np.take_along_axis(rest, np.maximum(left, 0), axis=1), -np.inf)
            for factor, rest in zip(self._factors, allocation.others(self._factors, k[-1]), strict=True)
        ]
        self._log_total = log_sum(joint[0])
        self.log_p = [terms - log_sum(terms)[:, None] for terms in joint]
        """For each component, the log probability that it holds ``k`` of the survivors."""
        self.doubt(~np.isfinite(self._log_total))

    def _factor(self, j: int, t: float = 1.0, power: int = 0) -> Array:
        """A component's factor in an allocation's weight, with ``(weight · S(t))^power`` under its integral."""
        weight = allocation.weight_factor(self.model, j, self._failures[j] + power, self.tests.k)
        factor = weight + self.components[j].log_integral(t, power)
        possible = (self.tests.k <= self.tests.survivors[:, None]) & ~self.improper[:, None]
        # With one component, only the allocation of all survivors to it has to be integrable.
        if len(self.components) == 1:
            possible &= self.tests.k == self.tests.survivors[:, None]
        return np.where(possible, factor, -np.inf)

    def doubt(self, rows: Array) -> None:
        self._doubted |= rows

    @property
    def unsure(self) -> Array:
        """The life tests for which some answer given so far cannot be relied on."""
        doubted = np.any([self._doubted, *(component.unsure for component in self.components)], axis=0)
        return np.asarray(doubted & ~self.improper)

    @quiet
    def law(self, unknown: Unknown) -> BatchLaw:
        j = unknown.component
        if unknown.is_weight:
            return WeightLaw(self.log_p[j], BetaWeight(self.strength[j] + self.tests.k, self.total))
        return self.components[j].law(self.log_p[j])

    @quiet
    def log_share(self, j: int) -> Array:
        """For each ``k``, the log probability that component ``j`` holds ``k`` survivors and a new unit too."""
        held, units = self._failures[j] + self.tests.k, self.tests.times.shape[1]
        return np.asarray(self.log_p[j] + allocation.log_mean_weight(self.model, j, held, units))

    @quiet
    def quantile(self, law: BatchLaw, q: float) -> Array:
        found = law.quantile(q)
        self.doubt(np.isnan(found))
        return found

    def reliability(self, t: float) -> Moments:
        """The mixture's reliability, of which only ``Reliability.offers`` have closed forms."""
        return Reliability(cache(lambda power: self._log_reliability(t, power)))

    @quiet
    def _log_reliability(self, t: float, power: int) -> Array:
        # E[R^power] is the probability that this many new units survive. Sum over whose they are.
        factor = cache(lambda j, units: self._factor(j, t, units) if units else self._factors[j])
        survivors, terms = self.tests.survivors, []
        for owners in combinations_with_replacement(range(len(self.components)), power):
            units = [owners.count(j) for j in range(len(self.components))]
            held = allocation.partial_sums([factor(*each) for each in enumerate(units)], survivors.max())[-1]
            ways = math.factorial(power) / math.prod(map(math.factorial, units))
            terms.append(math.log(ways) + held[np.arange(survivors.size), survivors])
        normal = 0.0 if self.model.concentration is None else log_rising(self.total, power)
        found = log_sum(np.array(terms), axis=0) - self._log_total - normal
        # Far from the data the grids are too coarse, and close to 1 the variance is lost to rounding.
        self.doubt(~(found < -1e-3))
        for component, log_p in zip(self.components, self.log_p, strict=True):
            if not isinstance(component, ConjugateComponent):
                log_mass, family = component.lifetimes(log_p)
                component.expect(log_mass, power * family.log_survival(np.array([t]), NUMPY))
        return np.asarray(found)


class Reliability(Moments):
    """The first two moments of a reliability."""

    offers = frozenset({Moment("power", 1), Moment("power", 2)})

    def __init__(self, log_power: Callable[[int], Array]) -> None:
        self._log_power = log_power

    def log_power(self, c: float) -> Array:
        return self._log_power(int(c)) if Moment("power", c) in self.offers else self.cumulant(c)

    def log(self, order: int = 1) -> Array:
        return self.cumulant(order)

    def cumulant(self, c: float) -> Array:
        raise NotImplementedError("Only the mean and the mean square of a reliability have closed forms.")


@quiet
def decide(loss: Loss, theta: Moments) -> tuple[Array, Array]:
    """The Bayes estimate and its risk; NaN where an expectation behind either diverges."""

    def finite(moment: Moment) -> Array:
        if moment.kind == "log":
            return np.isfinite(theta.log(int(moment.order)))
        return np.isfinite((theta.log_power if moment.kind == "power" else theta.cumulant)(moment.order))

    estimable = np.all([finite(moment) for moment in moments_used(loss.estimate)], axis=0)
    bounded = estimable & np.all([finite(moment) for moment in moments_used(loss.risk)], axis=0)
    return np.where(estimable, loss.estimate(theta), np.nan), np.where(bounded, loss.risk(theta), np.nan)
