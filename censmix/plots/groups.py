"""Probability plots of a regression, group by group."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from censmix.inference.results.posterior import Posterior
from censmix.models.errors import DataError, ModelError, quoted
from censmix.models.numerics.backend import Array
from censmix.plots.averaged import Averaged
from censmix.plots.canvas import Canvas, styled
from censmix.plots.fit_to_data import Paper, PaperName, positions
from censmix.plots.fitted import described
from censmix.plots.nonparametric import of_rows
from censmix.plots.regression import covariates_of
from censmix.plots.text import short

_VALUES, _GROUPS = 8, 12


def _groups(posterior: Posterior, by: str | Sequence[str] | None) -> dict[str, Array]:
    """The rows of each group, by its name."""
    covariates_of(posterior)
    frame = posterior.data.covariates
    names = (
        posterior.model._covariates
        if by is None
        else [by]
        if isinstance(by, str)
        else list(dict.fromkeys(by))
    )
    if not names or set(names) - set(frame):
        raise ModelError(f"by must name some of the covariates {quoted(map(str, frame))}, not {by!r}.")
    columns = {}
    for name in names:
        column = frame[name]
        if column.dtype.kind in "iuf" and column.nunique() > _VALUES:
            cuts = np.nanquantile(
                column, [0.25, 0.5, 0.75], method="inverted_cdf", weights=posterior.data.rows.count
            )
            quarter = column.groupby(np.where(column.isna(), -1, np.searchsorted(cuts, column)))
            spans = pd.DataFrame({"low": quarter.transform("min"), "high": quarter.transform("max")})
            words = {pair: " to ".join(f"{x:g}" for x in dict.fromkeys(pair)) for pair in _pairs(spans)}
            order = list(dict.fromkeys(words[pair] for pair in sorted(words)))
            column = pd.Series(pd.Categorical([words.get(pair) for pair in _pairs(spans, True)], order))
        columns[name] = column
    grouped = pd.DataFrame(columns).groupby(names, observed=True, dropna=False)
    if grouped.ngroups > _GROUPS:
        raise ModelError(
            f"{quoted(names)} would make {grouped.ngroups} groups, and at most {_GROUPS} can be told apart. "
            "Give by= fewer covariates, or one with fewer levels."
        )
    return {described(dict(zip(names, key, strict=True))): part.index.to_numpy() for key, part in grouped}


def _pairs(spans: pd.DataFrame, missing: bool = False) -> list[tuple[Any, ...]]:
    return list((spans if missing else spans.dropna()).itertuples(index=False, name=None))


def probability_by_group(
    posterior: Posterior,
    by: str | Sequence[str] | None = None,
    *,
    paper: PaperName = "weibull",
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A probability plot of each group of units: the fit at its covariates, over its own model-free estimate.

    If covariates differ within a group, its fit is averaged over its units.

    Parameters
    ----------
    posterior : Posterior
        The fit of a regression.
    by : str or sequence of str, optional
        The covariates that make the groups, in the model or not; by default all of the model's. A numerical one with
        more than eight values is cut at its quartiles. There may be up to twelve groups.
    paper : {"weibull", "lognormal", "exponential"}, default "weibull"
        The family that the axes make straight.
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
    >>> [text.get_text() for text in probability_by_group(posterior).get_legend().get_texts()]
    ['load = 1', 'load = 2']
    """
    sheet = Paper.called(paper)
    groups = {name: posterior.data.rows.only(places) for name, places in _groups(posterior, by).items()}
    steps = {name: of_rows(rows) for name, rows in groups.items()}
    points = {name: positions(each) for name, each in steps.items()}
    at, shares = map(np.concatenate, zip(*points.values(), strict=True))
    if not at.size:
        raise DataError("no failure has a place on probability paper. Use plots.life_stress.")
    fits = {name: Averaged(posterior, level, rows) for name, rows in groups.items()}
    last = 1.15 * max(each.end for each in steps.values())

    canvas = Canvas(ax, posterior)
    ax = canvas.ax
    sheet.rule(ax, at, shares, last)
    for i, (name, fitted) in enumerate(fits.items()):
        style, start = styled(i), steps[name].start
        times = np.union1d(fitted.grid(start, last), np.geomspace(at.min() / 1.4, last, 100))
        times = times[times > start]
        values = fitted.failed(times, start)
        band = fitted.band(canvas, times, values, style.colour, 0.13)
        line = ax.plot(times, fitted.median(values), **style.line(marker="none", linewidth=1.5))
        marks = ax.plot(*points[name], **style.points(mfc="none", zorder=3))
        empty = np.isinf(groups[name].upper).all()
        canvas.label(short(name, 48) + ", no failures" * bool(empty), *band, *line, *marks)
        late = [f"Those with {name} entered late, and are drawn as past {start:g}."] * (start > 0)
        notes = [f"Lines: {fitted.name('median')}. Marks: each group's own estimate.", *fitted.notes, *late]
        canvas.notes += [note for note in (*notes, *steps[name].notes) if note not in canvas.notes]
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1}
    return canvas.finish(f"{sheet.name} probability plot by group", canvas.timed(), "share failed", **beside)
