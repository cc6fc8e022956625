"""A regression's life against one covariate, and its coefficients."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from censmix.inference.results import tables
from censmix.inference.results.posterior import Posterior
from censmix.models.data.rows import Rows, numbers
from censmix.models.errors import ModelError, probability, quoted
from censmix.models.likelihood.suitability import extrapolation
from censmix.models.numerics.backend import Array, quiet
from censmix.models.output.display import life_name
from censmix.models.regression.design_matrix import INTERCEPT
from censmix.models.structures.unknowns import Coefficient
from censmix.plots.canvas import BLUE, GREY, INK, Canvas, percent, require_posterior, styled
from censmix.plots.fitted import DRAWS, Fitted, described
from censmix.plots.text import short
from censmix.plots.ticks import plain_numbers


def covariates_of(posterior: Posterior) -> pd.DataFrame:
    """The columns of the data that the model uses."""
    require_posterior(posterior)
    if not posterior.model._covariates:
        raise ModelError("this plot needs a model with covariates. Give a parameter a Regression.")
    return posterior.data.covariates[posterior.model._covariates]


def stresses(posterior: Posterior) -> list[str]:
    """The model's covariates that are numbers."""
    return [str(name) for name, column in covariates_of(posterior).items() if column.dtype.kind in "iuf"]


def _typical(column: pd.Series, count: Array) -> Any:
    """The units' median, or their commonest level."""
    if column.dtype.kind in "iuf":
        return np.quantile(column.to_numpy(), 0.5, method="inverted_cdf", weights=count).item()
    return pd.Series(count).groupby(column.to_numpy()).sum().idxmax()


@quiet
def life_stress(
    posterior: Posterior,
    covariate: str | None = None,
    *,
    quantiles: ArrayLike = (0.1, 0.5),
    span: tuple[float, float] | None = None,
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Quantiles of life along one covariate, with their credible bands, over the data.

    The stretch beyond the data's own covariates is shaded, since it rests on the formula alone.

    Parameters
    ----------
    posterior : Posterior
        The fit of a regression. If it comes from ``at``, the other covariates are fixed there, and the axis reaches
        that point. Otherwise they are at their medians, or their commonest levels.
    covariate : str, optional
        A numerical covariate. It may be left out if there is only one.
    quantiles : array_like, default (0.1, 0.5)
        The shares failed whose lives are drawn, as posterior medians.
    span : tuple of float, optional
        The lowest and the highest value of the covariate to draw.
    level : float or None, default 0.95
        The probability inside the pointwise credible bands; ``None`` for no bands.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> times, load = [90, 110, 100, 9, 11, 10], {"load": [1, 1, 1, 2, 2, 2]}
    >>> data = cm.LifeTest.from_intervals(times, times, covariates=load)
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Weibull(10, cm.Regression("load"))}), data, "importance", seed=1)
    >>> life_stress(posterior.at(load=0.5)).get_title()
    'Life against load'
    """
    frame, numerical, rows = covariates_of(posterior), stresses(posterior), posterior.data.rows
    if covariate is None and len(numerical) == 1:
        covariate = numerical[0]
    if covariate is None or covariate not in numerical:
        remedy = f"Choose from {quoted(numerical)}." if numerical else "Use plots.probability_by_group."
        raise ModelError(f"life is drawn against one numerical covariate of the model. {remedy}")
    shares = [probability(q, "a quantile") for q in np.ravel(quantiles).tolist()]
    if not shares:
        raise ModelError("quantiles is empty. Leave it out to draw the B10 and B50 lives.")
    given, stress = posterior.model._given, frame[covariate].to_numpy(dtype=float)
    fixed = {str(k): given.get(k, _typical(x, rows.count)) for k, x in frame.items() if k != covariate}
    tested, asked = [stress.min(), stress.max()], [given[covariate]] if covariate in given else []
    ends = np.array([min(tested + asked), max(tested + asked)]) if span is None else numbers(span, "span")
    if ends.size != 2 or not -np.inf < ends[0] < ends[1] < np.inf:
        raise ModelError(f"span must be a lower and a higher value of the covariate, not {span!r}.")
    x = np.union1d(
        np.linspace(ends[0], ends[1], 41), [each for each in tested + asked if ends[0] < each < ends[1]]
    )
    whole = posterior._whole or posterior
    design = whole.model._design(pd.DataFrame({covariate: x, **fixed}))
    fitted = Fitted(whole, level)
    population = fitted.population.at_rows({name: column[:, None] for name, column in design.items()})
    lives = [population.time_at(np.full((x.size, fitted.masses.size), -np.log1p(-q))) for q in shares]

    canvas = Canvas(ax, posterior)
    ax = canvas.ax
    medians, bounds = [], []
    for each in lives:
        medians.append(fitted.median(each))
        bounds += [fitted.bounds(each)] if fitted.level else []
    low, high = _limits(np.concatenate([*medians, rows.lower, rows.upper]), bounds)
    for i, (q, median) in enumerate(zip(shares, medians, strict=True)):
        style, band = styled(i), []
        if bounds:
            lower, upper = np.where(np.isinf(bounds[i]), 10 * high, bounds[i])
            band.append(ax.fill_between(x, lower, upper, color=style.colour, alpha=0.18, linewidth=0))
        line = ax.plot(x, median, **style.line(marker="none", linewidth=1.8))
        canvas.label(f"{life_name(q)} life", *band, *line)
    alike = np.ones(stress.size, dtype=bool)
    for name, value in fixed.items():
        alike &= (frame[name] == value).to_numpy()
    _units(canvas, stress, rows, alike, low)
    margin = 0.04 * np.ptp(ends)
    for edge, end in [(tested[0], ends[0] - margin)] * bool(ends[0] < tested[0]) + [
        (tested[1], ends[1] + margin)
    ] * bool(ends[1] > tested[1]):
        look: dict[str, Any] = {"color": GREY, "alpha": 0.1, "linewidth": 0, "zorder": 0}
        canvas.label("extrapolated", ax.axvspan(edge, end, **look))
    for value in asked:
        ax.axvline(value, color=GREY, linewidth=0.8, linestyle=":")
    canvas.notes.append(f"{fitted.name('median').capitalize()}.")
    if fixed:
        canvas.notes += [f"The curves are for {described(fixed)}.", *extrapolation(fixed, posterior.data)]
        canvas.notes += ["Pale marks are units that differ from these."] * (not alike.all())
    if np.isinf(medians).any():
        canvas.notes.append("Where a curve is missing, so large a share probably never fails.")
    ax.set(yscale="log", ylim=(low, high), xlim=(ends[0] - margin, ends[1] + margin))
    plain_numbers(ax.yaxis, np.log10(high / low))
    return canvas.finish(f"Life against {short(covariate)}", short(covariate), canvas.timed("life"))


def _limits(times: Array, bounds: Sequence[Array]) -> tuple[float, float]:
    """Axes that hold these times, and the bands as far as ten times beyond them."""
    times, bands = times[np.isfinite(times) & (times > 0)], np.concatenate([*map(np.ravel, bounds), []])
    shown = np.append(times, bands[np.isfinite(bands)].clip(times.min() / 10, times.max() * 10))
    return float(shown.min() / 1.3), float(shown.max() * 1.3)


def _units(canvas: Canvas, stress: Array, rows: Rows, alike: Array, bottom: float) -> None:
    """A mark for each row: a failure, a survivor whose life lies above its mark, or an interval."""
    ax, alive = canvas.ax, np.isinf(rows.upper)
    vague = (rows.lower < rows.upper) & ~alive
    kinds = [("failed", "o", ~alive & ~vague), ("still working", "^", alive), ("failed by then", "v", vague)]
    for own, alpha in [(~alike, 0.25), (alike, 1.0)]:
        for words, marker, kind in kinds:
            if not (chosen := own & kind).any():
                continue
            x, lower, upper = np.unique(np.column_stack([stress, rows.lower, rows.upper])[chosen], axis=0).T
            look: dict[str, Any] = {"color": INK, "alpha": alpha, "rasterized": x.size > DRAWS}
            if kind is vague:
                ax.vlines(x, np.maximum(lower, bottom), upper, linewidth=0.7, **look)
            y, face = (lower, "white") if kind is alive else (upper, INK)
            canvas.label(words, *ax.plot(x, y, marker, markersize=4.5, mfc=face, zorder=3, **look))


def coefficients(
    posterior: Posterior,
    labels: Sequence[str] | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The posterior median and credible interval of each coefficient, against a line at zero.

    Each is for one unit of its own term, on the scale of the link, so their sizes need not be comparable.

    Parameters
    ----------
    posterior : Posterior
        The fit of a regression.
    labels : sequence of str, optional
        The coefficients to draw, from ``posterior.model.labels``; by default all but the intercepts.
    level : float, default 0.95
        The probability inside each equal-tailed interval.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> times, load = [90, 110, 100, 9, 11, 10], {"load": [1, 1, 1, 2, 2, 2]}
    >>> data = cm.LifeTest.from_intervals(times, times, covariates=load)
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Weibull(10, cm.Regression("load"))}), data, "importance", seed=1)
    >>> [text.get_text() for text in coefficients(posterior).get_yticklabels()]
    ['scale[a]:load']
    """
    require_posterior(posterior)
    known = {x.label: x for x in posterior.model.unknowns if isinstance(x, Coefficient)}
    if not known:
        raise ModelError("this model has no unknown coefficients. Use plots.marginals for its parameters.")
    if labels is None:
        labels = [label for label, x in known.items() if x.term != INTERCEPT] or list(known)
    labels = [labels] if isinstance(labels, str) else list(dict.fromkeys(labels))
    if not labels or set(labels) - set(known):
        raise ModelError(f"labels must name some of the coefficients {quoted(known)}, not {labels!r}.")
    table = tables.medians({label: posterior._source.law(known[label]) for label in labels}, level, True)

    canvas = Canvas(ax, posterior, height=max(2.2, 1.5 + 0.42 * len(labels)))
    ax, y = canvas.ax, np.arange(len(labels))
    ax.plot(table["median"], y, "o", color=INK, markersize=5, zorder=3)
    ax.hlines(y, table["lower"], table["upper"], color=BLUE, linewidth=5, alpha=0.45)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    for i, (median, lower, upper) in enumerate(table[["median", "lower", "upper"]].to_numpy()):
        words = f"{median:.3g} ({lower:.3g} to {upper:.3g})"
        place: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
        ax.annotate(words, (1, i), (4, 0), va="center", fontsize="small", **place)
    canvas.rows(labels, 48)
    canvas.notes += [f"Medians and {percent(level)} intervals.", *dict.fromkeys(filter(None, table["note"]))]
    return canvas.finish("Coefficients", "change in the link per unit of the term")
