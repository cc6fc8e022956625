"""Lindley's and Tierney and Kadane's approximations to the Bayes estimates."""

import math
import warnings
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

from censmix.inference.decisions.losses import Custom, Loss, LossLike, as_loss
from censmix.inference.existence import Existence
from censmix.inference.integration.error_estimates import Unresolved
from censmix.inference.integration.law import NOT_POSITIVE
from censmix.inference.integration.moments import Moments, gravest, moments_used
from censmix.inference.integration.peak_derivatives import Peak, along, laplacian_gradient, refined
from censmix.inference.likelihood_maximum import mle
from censmix.inference.search.modes import Mode, find_modes, shares
from censmix.inference.search.newton import maximise
from censmix.inference.search.space import Space
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ConvergenceWarning, ModelError
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, quiet
from censmix.models.output.display import literal_frame
from censmix.models.structures.model import Model
from censmix.models.structures.unknowns import Unknown

type Approximation = Literal["lindley", "tierney-kadane"]


def approximate(
    model: Model, data: LifeTest, method: Approximation = "lindley", loss: LossLike = None
) -> pd.DataFrame:
    """Approximate the Bayes estimates by a large-sample formula, to set beside those of ``fit``.

    Both formulas are taken in the model's own parameters, with all but one of the weights as coordinates.

    Parameters
    ----------
    model : Mixture or CompetingRisks
        The model, with its priors.
    data : LifeTest
        The life test.
    method : {"lindley", "tierney-kadane"}, default "lindley"
        Lindley's expansion about the maximum of the likelihood, or Tierney and Kadane's ratio of two Laplace
        integrals. A ``ModelError`` is raised if there is no interior maximum to expand about.
    loss : Loss, optional
        One of ``censmix.losses``. Squared error by default.

    Returns
    -------
    DataFrame
        ``estimate`` and ``note`` by label. Where the formula gives no possible value, the estimate is NaN.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"seal": [2, 3, 7, 8]}, n=6, stop=10)
    >>> model = cm.Mixture({"seal": cm.Exponential(cm.priors.Jeffreys())})
    >>> cm.approximate(model, data, method="lindley")["estimate"].round(6).tolist()
    [12.5]
    """
    methods = {"lindley": _lindley, "tierney-kadane": _tierney_kadane}
    if not isinstance(method, str) or method not in methods:
        raise ModelError(f'method must be "lindley" or "tierney-kadane", not {method!r}.')
    loss = as_loss(loss)
    if isinstance(loss, Custom):
        raise ModelError(
            "these approximations give posterior moments, and a loss of your own has no formula in moments. "
            "Use one of censmix.losses, or pass yours to posterior.estimate."
        )
    observations = Observations(model, data)
    unknowns = observations.model.unknowns
    if not unknowns:
        raise ModelError(
            "the model has no unknowns, so there is nothing to estimate. Give a parameter a prior."
        )
    space, existence = Space(observations), Existence(observations)
    modes = find_modes(space)
    expectations = methods[method](space, modes[0])
    notes = ["Components that nothing tells apart are in order of median life."] * bool(
        observations.exchangeable
    )
    if (share := shares(modes)[0]) < 0.99:
        notes.append(f"It uses one peak, but the posterior has several. The largest holds about {share:.0%}.")
    rows = []
    for unknown, moments in zip(unknowns, expectations, strict=True):
        value, why = _estimate(unknown, moments, loss)
        finite = existence.parameter(unknown.label)
        absent = gravest(getattr(finite, kind)(order) for kind, order in moments_used(loss.estimate))
        doubt = absent and f"There may be no Bayes estimate for it to approximate. {absent}"
        rows.append((value, " ".join(filter(None, [why, doubt, *notes]))))
    return literal_frame(pd.DataFrame(rows, [unknown.label for unknown in unknowns], ["estimate", "note"]))


@quiet
def _estimate(unknown: Unknown, moments: Moments, loss: Loss) -> tuple[float, str]:
    try:
        value = float(loss.estimate(moments))
    except Unresolved as problem:
        return math.nan, f"The approximation is undefined: {problem}."
    if not unknown.transform.lower < value < unknown.transform.upper:
        return math.nan, f"The approximation gives {value:.6g}, which lies outside {unknown.transform}."
    return value, ""


def _require_positive(unknown: Unknown) -> None:
    if unknown.transform.lower < 0:
        raise Unresolved(NOT_POSITIVE)


class _Lindley(Moments):
    """For a function of one unknown, Lindley's formula is ``E[g] ≈ g + shift · g' + variance · g'' / 2``."""

    def __init__(self, unknown: Unknown, centre: float, shift: float, variance: float) -> None:
        self._unknown, self._centre, self._shift, self._variance = unknown, centre, shift, variance

    def _correction(self, slope: float, bend: float) -> float:
        return self._shift * slope + self._variance * bend / 2

    def _log_factor(self, slope: float, bend: float, what: str) -> float:
        if not (correction := self._correction(slope, bend)) > -1:
            raise Unresolved(f"it makes the posterior mean of {what} negative")
        return math.log1p(correction)

    def power(self, c: float) -> Array:
        return np.asarray(self._centre + self._shift) if c == 1 else super().power(c)

    def log_power(self, c: float) -> Array:
        _require_positive(self._unknown)
        x, what = self._centre, f"{self._unknown.label}^{c:g}"
        return np.asarray(c * math.log(x) + self._log_factor(c / x, c * (c - 1) / x**2, what))

    def log(self, order: int = 1) -> Array:
        _require_positive(self._unknown)
        x, log = self._centre, math.log(self._centre)
        slope, bend = (1.0, -1.0) if order == 1 else (2 * log, 2 - 2 * log)
        return np.asarray(log**order + self._correction(slope / x, bend / x**2))

    def cumulant(self, c: float) -> Array:
        return np.asarray(c * self._centre + self._log_factor(c, c * c, f"exp({c:g}·{self._unknown.label})"))


def _lindley(posterior: Space, mode: Mode) -> list[Moments]:
    """The expansion is the same in all coordinates, so it is taken in the space's, where no step leaves the range."""
    observations, space = posterior.observations, Space(posterior.observations, priors=False)
    refusal = "Lindley's approximation expands about the maximum of the likelihood."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        best = mle(observations.given, observations.data)
    if best.problems:
        raise ModelError(f"{refusal} {best.problems[0]}")
    start = space.free(dict(best.table["estimate"]))
    # Without causes the maximum has mirror images, among which only the priors can choose.
    near = maximise(space.log_likelihood, space.free(posterior.values(mode.centre))[None], shared=True)
    if not observations.exchangeable and near.values[0] > best.loglik - 1e-6:
        start = near.points[0]
    try:
        peak = refined(space.log_likelihood, start)
    except Unresolved as problem:
        raise ModelError(f"{refusal} It has {problem}. Use fit.") from None

    pull = along(space.log_prior, peak)[0] + laplacian_gradient(space.log_likelihood, peak) / 2
    found: list[Moments] = []
    for unknown in space.model.unknowns:
        value = _reader(space, unknown)
        centre, (slopes, bends, _) = float(value(peak.point)), along(value, peak)
        if not unknown.transform.lower < centre < unknown.transform.upper:
            raise ModelError(
                f"{refusal} There {unknown.label} is {centre:.6g}, outside its prior's range {unknown.transform}. "
                "Widen the prior, or use fit."
            )
        found.append(_Lindley(unknown, centre, slopes @ pull + bends.sum() / 2, slopes @ slopes))
    return found


def _reader(space: Space, unknown: Unknown) -> Callable[[Array], Array]:
    return lambda u: space.values(u)[unknown.label]


def _laplace(space: Space, start: Array, log_g: Callable[[Array], Array]) -> tuple[Peak, float]:
    """The peak of ``g × prior × likelihood`` in the model's own parameters, and the log of Laplace's integral."""

    def height(u: Array) -> Array:
        log_jacobian = sum(axis.log_jacobian(u[..., i]) for i, axis in enumerate(space.axes))
        log_jacobian += space.log_weights(u).sum(axis=-1) if space.weights else 0.0
        return np.asarray(space.log_posterior(u) - log_jacobian + log_g(u))

    # At a peak, the Hessians in two systems of coordinates differ only by the Jacobian, which is thus put back.
    peak = refined(height, start)
    return peak, float(space.log_posterior(peak.point) + log_g(peak.point) + np.linalg.slogdet(peak.root)[1])


class _TierneyKadane(Moments):
    """The ratio serves a positive function. Any other's mean is the slope at 0 of its cumulant function."""

    def __init__(self, space: Space, unknown: Unknown, peak: Peak, log_integral: float) -> None:
        self._space, self._unknown, self._peak, self._log_integral = space, unknown, peak, log_integral
        self._value = _reader(space, unknown)

    def _logs(self, u: Array) -> Array:
        _require_positive(self._unknown)
        return np.log(self._value(u))

    def _log_mean(self, f: Callable[[Array], Array], c: float) -> Array:
        """``log E[exp(c·f)]``"""
        centre = f(self._peak.point)
        try:
            _, top = _laplace(self._space, self._peak.point, lambda u: c * (f(u) - centre))
        except Unresolved as problem:
            raise Unresolved(f"the integrand of its numerator has {problem}") from None
        return np.asarray(c * centre + top - self._log_integral)

    def _mean(self, f: Callable[[Array], Array], order: int) -> Array:
        step = 0.01 / float(np.linalg.norm(along(f, self._peak)[0]))
        logs = np.array([self._log_mean(f, k * step) for k in (-2, -1, 1, 2)])
        mean = logs @ [1, -8, 8, -1] / (12 * step)
        return np.asarray(mean if order == 1 else mean**2 + logs @ [-1, 16, 16, -1] / (12 * step**2))

    def power(self, c: float) -> Array:
        return (
            self._mean(self._value, 1) if c == 1 and self._unknown.transform.lower < 0 else super().power(c)
        )

    def log_power(self, c: float) -> Array:
        return self._log_mean(self._logs, c)

    def log(self, order: int = 1) -> Array:
        return self._mean(self._logs, order)

    def cumulant(self, c: float) -> Array:
        return self._log_mean(self._value, c)


def _tierney_kadane(space: Space, mode: Mode) -> list[Moments]:
    try:
        peak, log_integral = _laplace(space, mode.centre, lambda u: np.zeros(u.shape[:-1]))
    except Unresolved as problem:
        raise ModelError(
            f"Tierney and Kadane's approximation expands about the peak of the posterior density, which has {problem}. "
            "Use fit, or priors whose density falls to zero at the ends of their range."
        ) from None
    return [_TierneyKadane(space, unknown, peak, log_integral) for unknown in space.model.unknowns]
