"""Maximum likelihood, with standard errors from the observed information."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from censmix.inference.search.newton import Peaks, maximise
from censmix.inference.search.space import Space
from censmix.inference.search.starts import starts
from censmix.inference.search.ties import OFFER
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ConvergenceWarning, ModelError, probability, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.output.display import Alert, Displayed, Page
from censmix.models.priors import Dirichlet, Jeffreys
from censmix.models.structures.mixture import Mixture

UNDETERMINED = 1e4
"""The variance of a log or a logit beyond which the likelihood is level along it."""

COLLAPSED = 1e-6
"""The relative width below which a component is a spike on one time."""


@dataclass(frozen=True, eq=False, repr=False)
class MaximumLikelihood(Displayed):
    """The maximum of the likelihood, as ``mle`` returns it. Each argument is also an attribute.

    Parameters
    ----------
    model : Mixture
        The model that was fitted.
    data : LifeTest
        The life test.
    table : DataFrame
        ``estimate``, ``se``, ``lower``, ``upper`` and ``note`` by label. What the data do not determine is NaN.
    loglik : float
        The log likelihood at the maximum, or its least upper bound if there is no interior maximum.
    covariance : DataFrame
        The inverse of the observed information. Weights add up to 1, so their block is singular.
    level : float
        The intervals' confidence level.
    problems : tuple of str, optional
        Why there is no interior maximum. Empty if there is one.
    notes : tuple of str, optional
        What else a reader should know of the fit.

    Examples
    --------
    >>> import censmix as cm
    >>> result = mle(cm.Mixture({"a": cm.Exponential()}), cm.LifeTest.from_failures({"a": [2, 3, 7]}))
    >>> result.converged, round(result.distribution.mean(), 3)
    (True, 4.0)
    """

    model: Mixture
    data: LifeTest
    table: pd.DataFrame
    loglik: float
    covariance: pd.DataFrame
    level: float
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether an interior maximum was found."""
        return not self.problems

    @property
    def distribution(self) -> Mixture:
        """The mixture at the estimates."""
        if self.table["estimate"].isna().any():
            raise ModelError(self.problems[0])
        return self.model.with_values({str(label): value for label, value in self.table["estimate"].items()})

    def _page(self) -> Page:
        summary = f"Log likelihood {self.loglik:.4f}. Wald intervals at {100 * self.level:g}%, on the log or logit scale."
        parts = [self.data.describe(), *map(Alert, self.problems), self.table, summary, *self.notes]
        return Page("Maximum likelihood", parts)  # type: ignore[arg-type]


def mle(model: Mixture, data: LifeTest, *, level: float = 0.95) -> MaximumLikelihood:
    """Maximise the likelihood from several starts. Priors are ignored: they only mark a parameter as unknown.

    The covariance is ``(-∂² log L)⁻¹``. An interval is ``estimate · exp(±z · se / estimate)``, and likewise on the
    logit scale for a weight. Where there is no interior maximum, a ``ConvergenceWarning`` says so.

    Parameters
    ----------
    model : Mixture
        The model to fit.
    data : LifeTest
        The life test.
    level : float, default 0.95
        The intervals' confidence level.

    Returns
    -------
    MaximumLikelihood
        The estimates and their standard errors in ``table``, with ``loglik``, ``covariance`` and
        ``problems``.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"seal": [2, 3, 7, 8]}, n=6, stop=10)
    >>> cm.mle(cm.Mixture({"seal": cm.Exponential()}), data).table[["estimate", "se"]].round(3)
                 estimate   se
    scale[seal]      10.0  5.0
    """
    level = probability(level, "level")
    space = Space(Observations(_without_priors(model), data), priors=False)
    points = starts(space, priors=False) if space.size else np.empty((1, 0))
    peaks = maximise(space.log_likelihood, space.ordered(points), shared=True, iterations=200)
    if space.observations.exchangeable:
        peaks = maximise(space.log_likelihood, space.ordered(peaks.points), shared=True, iterations=20)
    if not np.isfinite(peaks.values).any():
        raise ModelError(
            "the data are impossible under this model at every value tried. Check that known parameters are in "
            "the data's time unit, and the formulas of any family of your own with check_family."
        )
    best, loose, loglik, problems, notes = _choose(space, peaks)
    table, covariance = _summary(space, peaks.points[best], peaks.precision[best], loose, level)
    notes += [
        f"Nothing tells {quoted(model.causes[j] for j in members)} apart, so they are in that order of median life."
        for members in space.observations.exchangeable
    ]
    if lacking := sorted(space.observations.lacks_constant):
        notes.append(
            f"The log likelihood lacks Σ log t for {quoted(lacking)}, which a summary does not give."
        )
    for problem in problems:
        warnings.warn(problem, ConvergenceWarning, stacklevel=2)
    return MaximumLikelihood(model, data, table, loglik, covariance, level, tuple(problems), tuple(notes))


def _without_priors(model: Mixture) -> Mixture:
    if not isinstance(model, Mixture):
        return model  # Observations says what is wrong with it.
    components = {
        cause: replace(family, **dict.fromkeys(family.unknown, Jeffreys()))
        for cause, family in model.components.items()
    }
    return Mixture(components, Dirichlet(1) if isinstance(model.weights, Dirichlet) else model.weights)


@quiet
def _slopes(space: Space, point: Array) -> Array:
    """The derivatives of each unknown's log, or logit for a weight, in the space's coordinates."""
    count = len(space.parameters)
    rows = dict(zip(space.parameters, np.eye(count, space.size), strict=True))
    centred = np.vstack([np.eye(space.size)[count:], -np.eye(space.size)[count:].sum(axis=0)])
    for j, unknown in enumerate(space.weights):
        others = special.softmax(np.delete(space.log_weights(point), j))
        rows[unknown] = centred[j] - others @ np.delete(centred, j, axis=0)
    return np.array([rows[unknown] for unknown in space.model.unknowns]).reshape(len(rows), space.size)


def _covariance(space: Space, point: Array, precision: Array) -> Array:
    """The covariance of the logs and logits."""
    curvatures, axes = np.linalg.eigh(precision)
    root = _slopes(space, point) @ axes / np.sqrt(np.maximum(curvatures, 1e-10))
    return np.asarray(root @ root.T)


@quiet
def _spikes(space: Space, point: Array) -> dict[int, float]:
    """The components that have shrunk onto one failure time, with the number of failures there.

    Only a density can grow without bound. With late entry it is the density given survival to the entry, which may
    stay moderate while nearly all of a component lies at time 0.
    """
    population, data = space.population(point), space.observations.data
    rows, found = data.rows, {}
    for kind, owners, part in space.observations.places:
        if kind != "exact":
            continue
        time, entry = rows.lower[part], rows.entry[part]
        entered = np.where(entry > 0, population.log_alive(entry, range(len(space.model.causes)), NUMPY), 0)
        width = np.where(time > 0, COLLAPSED * time, 1e-30 * data.typical_time())
        for j in (j for j in owners if space.model.families[j].unknown):
            heights = np.fmax(population.log_failing_at(time, j, NUMPY) - entered + np.log(width), -np.inf)
            if heights.max() > np.min(population.log_weights[j]):
                at = time[heights.argmax()]
                found[j] = float(rows.count[(rows.lower == at) & (rows.upper == at)].sum())
    return found


def _choose(space: Space, peaks: Peaks) -> tuple[int, Array, float, list[str], list[str]]:
    """The peak to report, which of its unknowns are undetermined, its log likelihood, problems and notes."""
    model = space.model
    ranked = [int(i) for i in np.argsort(-peaks.values, kind="stable") if np.isfinite(peaks.values[i])]
    spikes = {i: _spikes(space, peaks.points[i]) for i in ranked}
    loose = {
        i: np.diag(_covariance(space, peaks.points[i], peaks.precision[i])) > UNDETERMINED for i in ranked
    }
    bounded = [i for i in ranked if not spikes[i]]
    interior = [i for i in bounded if peaks.converged[i] and not loose[i].any()]
    collapsing = quoted(model.causes[j] for j in sorted({j for found in spikes.values() for j in found}))
    unbounded = f"it grows without bound as a component ({collapsing}) shrinks onto one failure time"
    remedy = "Fix a parameter at a known value, use a simpler model, or use fit with proper priors."
    tied = any(count > 1 for found in spikes.values() for count in found.values())
    offer = f" Ties decide its shape there. {OFFER}" * tied
    if not bounded:
        problem = f"The likelihood has no interior maximum: {unbounded}.{offer} {remedy}"
        return ranked[0], np.ones(len(model.labels), bool), math.inf, [problem], []

    notes = [f"This is the highest proper peak of the likelihood; elsewhere {unbounded}.{offer}"] * (
        bounded != ranked
    )
    best = bounded[0]
    rounding = 1e-7 + 1e-13 * abs(peaks.values[best])
    if interior and peaks.values[interior[0]] > peaks.values[best] - rounding:
        best = interior[0]
        offsets = peaks.points - peaks.points[best]
        apart = ((offsets @ peaks.precision[best]) * offsets).sum(axis=1) > 0.1
        if rivals := [i for i in bounded if apart[i] and peaks.values[i] > peaks.values[best] - 3]:
            notes.append(
                f"The log likelihood is nearly as high ({peaks.values[rivals[0]]:.4f}) at "
                f"{_place(space, peaks.points[rivals[0]])}. The standard errors do not allow for that."
            )
        return best, loose[best], float(peaks.values[best]), [], notes

    undetermined = loose[best] if loose[best].any() else np.ones(len(model.labels), bool)
    if not peaks.converged[best]:
        # The search stopped part of the way along a curved ridge, so the component's other parameters still move.
        moving = {
            x.component
            for x, level in zip(model.unknowns, undetermined, strict=True)
            if level and not x.is_weight
        }
        undetermined = undetermined | [x.component in moving and not x.is_weight for x in model.unknowns]
    named = quoted(label for label, level in zip(model.labels, undetermined, strict=True) if level)
    problem = (
        f"The likelihood has no interior maximum: it stays level or keeps rising along {named}. {remedy}"
    )
    if interior:
        notes.append(
            f"A lower peak ({peaks.values[interior[0]]:.4f}) lies at {_place(space, peaks.points[interior[0]])}."
        )
    return best, undetermined, float(peaks.values[best]), [problem], notes


def _place(space: Space, point: Array) -> str:
    return ", ".join(f"{label} = {value:.4g}" for label, value in space.values(point).items())


@quiet
def _summary(
    space: Space, point: Array, precision: Array, loose: Array, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    labels = list(space.model.labels)
    estimate = np.where(loose, np.nan, list(space.values(point).values()))
    weight = np.array([unknown.is_weight for unknown in space.model.unknowns], dtype=bool)
    linked = _covariance(space, point, precision)
    stretch = estimate * np.where(weight, 1 - estimate, 1)
    reach = special.ndtri((1 + level) / 2) * np.sqrt(np.diag(linked)) * [[-1], [1]]
    lower, upper = np.where(weight, special.expit(special.logit(estimate) + reach), estimate * np.exp(reach))
    columns = {
        "estimate": estimate,
        "se": stretch * np.sqrt(np.diag(linked)),
        "lower": lower,
        "upper": upper,
        "note": np.where(loose, "the likelihood has no maximum in this unknown", ""),
    }
    return pd.DataFrame(columns, labels), pd.DataFrame(linked * np.outer(stretch, stretch), labels, labels)
