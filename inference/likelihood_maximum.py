"""Maximum likelihood, with standard errors from the observed information."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from censmix.inference.results.likelihood_estimates import MaximumLikelihood
from censmix.inference.search.data_bounds import along_bounds, onto_bounds
from censmix.inference.search.newton import Peaks, maximise
from censmix.inference.search.shortening import shortened
from censmix.inference.search.space import Space
from censmix.inference.search.starts import starts
from censmix.inference.search.ties import OFFER
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ConvergenceWarning, ModelError, probability, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.suitability import groups_without_failures, require_suitable
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.priors import Dirichlet, Flat
from censmix.models.regression.regression import Regression, terms
from censmix.models.structures.model import Model
from censmix.models.structures.unknowns import Coefficient

UNDETERMINED = 1e4
"""The variance of an unknown's transform, such as its log, beyond which the likelihood is level along it."""

COLLAPSED = 1e-6
"""The relative width below which a component is a spike on one time."""

ON_BOUND = "on the bound that the data set, where a standard error does not apply"


def mle(model: Model, data: LifeTest, *, level: float = 0.95) -> MaximumLikelihood:
    """Maximise the likelihood from several starts. Priors are ignored: they only mark a parameter as unknown.

    The covariance is ``(-∂² log L)⁻¹``. An interval is ``estimate · exp(±z · se / estimate)``, and likewise on the
    logit scale for a weight or a parameter within bounds. For a real parameter it is ``estimate ± z · se``.
    A threshold whose maximum lies on the first failure has an estimate but no standard error. Where there is no
    maximum, a ``ConvergenceWarning`` says so.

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
    if isinstance(model, Model) and isinstance(data, LifeTest):  # Otherwise Observations says what is wrong.
        given, model = model, model._with_designs(data.covariates, data.rows.count, data.rows.number)
        require_suitable(given, model, data)
    space = Space(
        Observations(_without_priors(model) if isinstance(model, Model) else model, data), priors=False
    )
    points = starts(space, priors=False) if space.size else np.empty((1, 0))
    points = along_bounds(space, _nearer(space, points))
    peaks = maximise(space.log_likelihood, space.ordered(points), shared=True, iterations=200)
    if space.observations.exchangeable:
        peaks = maximise(space.log_likelihood, space.ordered(peaks.points), shared=True, iterations=20)
    if not np.isfinite(peaks.values).any():
        raise ModelError(
            "the data are impossible under this model at every value tried. Check that known parameters are in "
            "the data's time unit, and the formulas of any family of your own with check_family."
        )
    peaks, held, endless = onto_bounds(space, peaks)
    best, loose, loglik, problems, notes = _choose(space, peaks, endless)
    at_bound = [x for x, is_held in zip(space.parameters, held[best], strict=False) if is_held]
    fixed = np.array([unknown in at_bound for unknown in space.model.unknowns], dtype=bool) & ~loose
    table, covariance = _summary(space, peaks.points[best], peaks.precision[best], loose, fixed, level)
    if fixed.any():
        notes.append(
            f"The likelihood is highest with {quoted(table.index[fixed])} on the bound that the data set, so the "
            "estimate is biased towards the data. The other standard errors take it as known."
        )
    notes += [
        f"Nothing tells {quoted(model.causes[j] for j in members)} apart, so they are in that order of median life."
        for members in space.observations.exchangeable
    ]
    if lacking := sorted(space.observations.lacks_constant):
        notes.append(
            f"The log likelihood lacks a constant for {quoted(lacking)}, such as Σ log t, which a summary does not give."
        )
    notes += groups_without_failures(model, data)
    for problem in problems:
        warnings.warn(problem, ConvergenceWarning, stacklevel=2)
    return MaximumLikelihood(model, data, table, loglik, covariance, level, tuple(problems), tuple(notes))


def _without_priors(model: Model) -> Model:
    def flat(value: Any) -> Any:
        if isinstance(value, Regression):
            return replace(
                value, priors={term: flat(value.priors.get(term)) for term in terms(value)}, centred=False
            )
        if isinstance(value, dict):
            return {cause: flat(each) for cause, each in value.items()}
        return (
            Dirichlet(1)
            if isinstance(value, Dirichlet)
            else value
            if isinstance(value, float | tuple)
            else Flat()
        )

    families = [replace(x, **{name: flat(getattr(x, name)) for name in x.unknown}) for x in model.families]
    return model._replace(families, flat(model.weights))


def _nearer(space: Space, points: Array) -> Array:
    """On long data, most of the way to the peaks is gone on a short rule. Starts that meet there count once."""
    if (short := shortened(space)) is space:
        return points
    ends = maximise(short.log_likelihood, space.ordered(points), shared=True, iterations=200).points
    return ends[np.sort(np.unique(ends.round(4), axis=0, return_index=True)[1])]


@quiet
def _slopes(space: Space, point: Array) -> Array:
    """The derivatives of each unknown's transform, which is the logit for a weight, in the space's coordinates."""
    count = len(space.parameters)
    rows = dict(zip(space.parameters, np.eye(count, space.size), strict=True))
    for x in space.parameters:
        if isinstance(x, Coefficient):  # It is linear in the coordinates.
            rows[x] = space.values(np.eye(space.size))[x.label]
    centred = np.vstack([np.eye(space.size)[count:], -np.eye(space.size)[count:].sum(axis=0)])
    for j, unknown in enumerate(space.weights):
        others = special.softmax(np.delete(space.log_weights(point), j))
        rows[unknown] = centred[j] - others @ np.delete(centred, j, axis=0)
    return np.array([rows[unknown] for unknown in space.model.unknowns]).reshape(len(rows), space.size)


def _covariance(space: Space, point: Array, precision: Array) -> Array:
    """The covariance of the unknowns' transforms."""
    curvatures, axes = np.linalg.eigh(precision)
    root = _slopes(space, point) @ axes / np.sqrt(np.maximum(curvatures, 1e-10))
    return np.asarray(root @ root.T)


@quiet
def _spikes(space: Space, point: Array) -> dict[int, float]:
    """The components that have shrunk onto one failure time, with the number of failures there.

    Only a density can grow without bound. With late entry it is the density given survival to the entry, which may
    stay moderate while nearly all of a component lies at time 0.
    """
    whole, data = space.population(point), space.observations.data
    rows, found = data.rows, {}
    for kind, owners, part in space.observations.places:
        if kind != "exact":
            continue
        time, entry = rows.lower[part], rows.entry[part]
        population = whole.at_rows({name: column[part] for name, column in space.observations.design.items()})
        entered = np.where(entry > 0, population.log_alive(entry, range(len(space.model.causes)), NUMPY), 0)
        width = np.where(time > 0, COLLAPSED * time, 1e-30 * data.typical_time())
        for j in (j for j in owners if space.model.families[j].unknown):
            heights = np.fmax(population.log_failing_at(time, j, NUMPY) - entered + np.log(width), -np.inf)
            if (heights > (population.log_weights[j] if population.log_weights else 0.0)).any():
                at = time[heights.argmax()]
                found[j] = float(rows.count[(rows.lower == at) & (rows.upper == at)].sum())
    return found


def _choose(space: Space, peaks: Peaks, endless: Array) -> tuple[int, Array, float, list[str], list[str]]:
    """The peak to report, which of its unknowns are undetermined, its log likelihood, problems and notes."""
    model = space.model
    ranked = [int(i) for i in np.argsort(-peaks.values, kind="stable") if np.isfinite(peaks.values[i])]
    spikes = {i: _spikes(space, peaks.points[i]) for i in ranked}
    # A coefficient has its covariate's unit, so it is measured against its own slope.
    units = np.where(
        [isinstance(x, Coefficient) for x in model.unknowns],
        (_slopes(space, peaks.points[0]) ** 2).sum(axis=1),
        1,
    )
    loose = {
        i: np.diag(_covariance(space, peaks.points[i], peaks.precision[i])) > UNDETERMINED * units
        for i in ranked
    }
    bounded = [i for i in ranked if not spikes[i] and not endless[i].any()]
    interior = [i for i in bounded if peaks.converged[i] and not loose[i].any()]
    collapsing = quoted(model.causes[j] for j in sorted({j for found in spikes.values() for j in found}))
    unbounded = f"it grows without bound as a component ({collapsing}) shrinks onto one failure time"
    if running := [x.label for x, runs in zip(space.parameters, endless.any(axis=0), strict=False) if runs]:
        unbounded = f"it grows without bound as {quoted(running)} nears the closest failure time"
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
    space: Space, point: Array, precision: Array, loose: Array, fixed: Array, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    labels, values = list(space.model.labels), space.values(point)
    linked = _covariance(space, point, precision)
    spread = np.sqrt(np.diag(linked))
    reach = special.ndtri((1 + level) / 2) * spread[:, None] * [-1, 1]
    axes = dict(zip(space.parameters, space.axes, strict=True))
    stretch, ends = np.full(len(labels), np.nan), np.full((len(labels), 2), np.nan)
    for i in np.flatnonzero(~loose & ~fixed):
        unknown = space.model.unknowns[i]
        axis = axes.get(unknown, unknown.support)
        u = axis.free(values[unknown.label])
        ends[i] = np.sort(axis.value(u + reach[i]))
        stretch[i] = np.copysign(np.exp(axis.log_jacobian(u)), axis.value(1.0) - axis.value(0.0))
    columns = {
        "estimate": np.where(loose, np.nan, list(values.values())),
        "se": np.abs(stretch) * spread,
        "lower": ends[:, 0],
        "upper": ends[:, 1],
        "note": np.where(
            loose, "the likelihood has no maximum in this unknown", np.where(fixed, ON_BOUND, "")
        ),
    }
    return pd.DataFrame(columns, labels), pd.DataFrame(linked * np.outer(stretch, stretch), labels, labels)
