"""Mahmoud, Saleh and Helmy's closed form for a future order statistic, in arbitrary precision.

It follows the paper's alternating expansions and shares no algebra with ``censmix.inference``, so it is a
second witness for ``posterior.predictive``.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize

from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import DataError, ModelError, counted, finite, probability, whole
from censmix.models.families import GeneralizedExponential
from censmix.models.likelihood.observations import Observations
from censmix.models.priors import Gamma
from censmix.models.structures.mixture import Mixture

# The sums have about (survivors + size)² · size terms, each as many digits long as cancels.
_MOST_TERMS = 2_000_000
_MOST_DIGITS = 20_000


@dataclass(frozen=True)
class _Component:
    prior: Gamma
    rate: float
    concentration: float
    times: Sequence[float]
    counts: Sequence[int]


class MahmoudPredictive:
    """The ``order``-th failure among ``size`` new units, by equations 3.10 and 3.16 of Mahmoud et al.

    The sums alternate in sign, and in double precision a few dozen survivors cost every digit. Each value
    is worked out at rising precision until two precisions agree to 15 digits.

    Parameters
    ----------
    model : Mixture
        Two generalized exponentials with known rates and gamma priors, as from ``papers.mahmoud``.
    data : LifeTest
        A complete, type-I or type-II test.
    order, size : int
        Predict failure number ``order`` among ``size`` new units.

    Attributes
    ----------
    digits : int
        The decimal digits that the hardest value so far has needed.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({1: [0.18, 0.32, 0.56], 2: [0.45, 0.68, 0.9, 1.37]}, n=20)
    >>> future = cm.papers.MahmoudPredictive(cm.papers.mahmoud(), data, order=3, size=5)
    >>> round(future.cdf(future.quantile(0.95)), 9)
    0.95
    """

    def __init__(self, model: Mixture, data: LifeTest, order: int = 1, size: int = 1) -> None:
        self.order, self.size = whole(order, "order"), whole(size, "size")
        if self.order > self.size:
            raise ModelError(f"{counted(size, 'unit')} cannot give failure number {order}. Raise size.")
        self._components = _components(Observations(model, data))
        self._survivors, self._stop = data.survivors, data.stop or 1.0
        if (self._survivors + self.size) ** 2 * self.size > _MOST_TERMS:
            raise ModelError(
                f"the closed form has too many terms for {counted(self._survivors, 'survivor')} and "
                f'{counted(size, "new unit")}. Use fit(model, data, method="exact").predictive(order, size).'
            )
        self.digits = 30

    def cdf(self, time: float) -> float:
        """The probability that the failure comes by ``time``.

        Parameters
        ----------
        time : float
            In the unit of the data.

        Returns
        -------
        float
            The predictive probability.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({1: [0.18, 0.32, 0.56], 2: [0.45, 0.68, 0.9, 1.37]})
        >>> future = cm.papers.MahmoudPredictive(cm.papers.mahmoud(), data)
        >>> round(future.cdf(future.quantile(0.25)), 9)
        0.25
        """
        return self._tails(finite(time, "time", DataError))[0]

    def sf(self, time: float) -> float:
        """The probability that the failure comes after ``time``.

        Parameters
        ----------
        time : float
            In the unit of the data.

        Returns
        -------
        float
            One minus ``cdf``, with all its digits far into the tail.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({1: [0.18, 0.32, 0.56], 2: [0.45, 0.68, 0.9, 1.37]})
        >>> future = cm.papers.MahmoudPredictive(cm.papers.mahmoud(), data)
        >>> round(future.sf(future.quantile(0.25)), 9)
        0.75
        """
        return self._tails(finite(time, "time", DataError))[1]

    def quantile(self, q: float) -> float:
        """The time by which the failure comes with probability ``q``.

        Parameters
        ----------
        q : float
            Strictly between 0 and 1.

        Returns
        -------
        float
            The time, in the unit of the data.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({1: [0.18, 0.32, 0.56], 2: [0.45, 0.68, 0.9, 1.37]})
        >>> future = cm.papers.MahmoudPredictive(cm.papers.mahmoud(), data)
        >>> round(future.quantile(future.cdf(2)), 9)
        2.0
        """
        q = probability(q, "q")

        def excess(log_time: float) -> float:
            below, above = self._tails(math.exp(log_time))
            return below - q if q < 0.5 else (1 - q) - above

        low = high = -math.log(self._components[0].rate)
        step = 0.5
        while excess(low) > 0:
            if low < -700:
                return 0.0
            low, high, step = max(low - step, -701), low, 2 * step
        while excess(high) < 0:
            low, high = high, high + 0.7
        return math.exp(optimize.brentq(excess, low, high, xtol=1e-13))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed prediction interval.

        Parameters
        ----------
        level : float
            The probability that the failure falls inside.

        Returns
        -------
        lower, upper : float
            The interval's limits.

        Examples
        --------
        >>> import censmix as cm
        >>> data = cm.LifeTest.from_failures({1: [0.18, 0.32, 0.56], 2: [0.45, 0.68, 0.9, 1.37]})
        >>> future = cm.papers.MahmoudPredictive(cm.papers.mahmoud(), data)
        >>> [round(future.cdf(limit), 9) for limit in future.interval(0.9)]
        [0.05, 0.95]
        """
        tail = (1 - probability(level, "level")) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def _tails(self, time: float) -> tuple[float, float]:
        if time <= 0:
            return 0.0, 1.0
        digits = self.digits
        while digits <= _MOST_DIGITS:
            coarse, fine = self._sums(time, digits), self._sums(time, digits + 20)
            # Past 330 digits more than the sums can cancel, a tail that is still noise is below every float.
            vanishes = digits > 330 + self._lost(fine[2])
            if all(
                abs(a - b) < 1e-15 * b or (vanishes and abs(b) < 1e-320)
                for a, b in zip(coarse, fine, strict=True)
            ):
                self.digits = digits
                return max(float(fine[0]), 0.0), max(float(fine[1]), 0.0)
            digits += digits // 2
        raise ModelError(f'the sums still cancel at {_MOST_DIGITS} digits. Use fit(..., method="exact").')

    def _lost(self, constant: Any) -> float:
        """At most how many digits cancel: the terms add up, unsigned, to less than this power of ten."""
        context = constant.context
        return float(self._survivors + self.size - context.log10(abs(constant) or context.eps))

    def _sums(self, time: float, digits: int) -> tuple[Any, Any, Any]:
        """The cdf, its complement and the posterior's normalising constant, at this precision."""
        import mpmath

        mp = mpmath.mp.clone()
        mp.dps = digits
        survivors, size = self._survivors, self.size
        first, second = (self._integrals(mp, component, time) for component in self._components)

        def moment(power: int) -> Any:
            """``∫ R(time)^power`` times the unnormalised posterior."""
            return mp.fsum(
                math.comb(survivors, k) * math.comb(power, v) * first[survivors - k][power - v] * second[k][v]
                for k in range(survivors + 1)
                for v in range(power + 1)
            ) / mp.rf(
                mp.fsum(c.concentration + mp.fsum(c.counts) for c in self._components), survivors + power
            )

        moments = [moment(power) for power in range(size + 1)]
        if not moments[0]:
            return mp.nan, mp.nan, moments[0]
        # Equation 3.6: exactly `failed` of the new units have failed by `time`.
        exactly = [
            math.comb(size, failed)
            * mp.fsum(
                (-1) ** i * math.comb(failed, i) * moments[size - failed + i] for i in range(failed + 1)
            )
            / moments[0]
            for failed in range(size + 1)
        ]
        return mp.fsum(exactly[self.order :]), mp.fsum(exactly[: self.order]), moments[0]

    def _integrals(self, mp: Any, component: _Component, time: float) -> list[list[Any]]:
        """One component's factor when it holds ``k`` survivors and ``v`` working new units, by ``[k][v]``."""

        def log_base(t: float) -> Any:
            x = mp.mpf(component.rate) * t
            return mp.log(-mp.expm1(-x)) if x < 1 else mp.log1p(-mp.exp(-x))

        failures = mp.fsum(component.counts)
        shape = component.prior.shape + failures
        w = component.prior.rate - mp.fdot(component.counts, map(log_base, component.times))
        at_stop, at_time = log_base(self._stop) / w, log_base(time) / w
        # The paper's I*, divided by its first term, and then its alternating sums over s and over u.
        gamma_integrals = [
            [(1 - s * at_stop - u * at_time) ** -shape for s in range(self._survivors + 1)]
            for u in range(self.size + 1)
        ]
        by_survivors = zip(*map(_alternating, gamma_integrals), strict=True)
        beta = [mp.rf(component.concentration + failures, i) for i in range(self._survivors + self.size + 1)]
        return [
            [beta[k + v] * value for v, value in enumerate(_alternating(row))]
            for k, row in enumerate(by_survivors)
        ]


def _alternating(terms: Sequence[Any]) -> list[Any]:
    """``Σ (-1)^s · C(k, s) · terms[s]`` for each ``k``."""
    sums = []
    while terms:
        sums.append(terms[0])
        terms = [a - b for a, b in pairwise(terms)]
    return sums


def _components(observations: Observations) -> list[_Component]:
    model, data = observations.model, observations.data
    concentration = model.concentration
    families = [
        family
        for family in model.families
        if isinstance(family, GeneralizedExponential)
        and family.unknown == ("shape",)
        and isinstance(family.shape, Gamma)
    ]
    if len(families) != 2 or len(model.causes) != 2 or concentration is None:
        raise ModelError(
            "Mahmoud et al.'s closed form is for two generalized exponentials with known rates, gamma priors "
            "on the shapes and unknown weights. Build the model with papers.mahmoud()."
        )
    require_one_stop(data, "Mahmoud et al.'s closed form")
    components = []
    for j, family in enumerate(families):
        groups = [term.group for term in observations.own(j)]
        times = np.concatenate([*(group.lower for group in groups), []])
        counts = [int(count) for group in groups for count in group.count]
        if not counts and not concentration[j]:
            raise ModelError(
                f'the posterior is improper: "{model.causes[j]}" has no failures, and a Dirichlet '
                "concentration of 0. Give it a positive one."
            )
        components.append(
            _Component(family.shape, family.rate, float(concentration[j]), times.tolist(), counts)
        )
    return components


def require_one_stop(data: LifeTest, formula: str) -> None:
    """Refuse all but the papers' kind of data."""
    plain = all(
        (group.kind, len(group.causes)) == ("exact", 1)
        or (group.kind == "right" and not group.causes and group.lower.tolist() == [data.stop])
        for group in data.groups
    )
    if not plain:
        raise DataError(
            f"{formula} needs a complete, type-I or type-II test: exact failure times of known cause, and "
            f"survivors of unknown cause at one time. These data are {data.describe()}. Use fit or mle."
        )
