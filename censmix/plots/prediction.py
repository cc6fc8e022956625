"""Predictive bounds for the failures among new units."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from censmix.inference.results.posterior import Posterior
from censmix.inference.results.predictive import Predictive
from censmix.models.data.rows import numbers
from censmix.models.errors import DataError, ModelError, counted, probability, whole
from censmix.plots.canvas import BLUE, GREY, INK, RED, Canvas, percent, require_posterior
from censmix.plots.fitted import covariate_notes
from censmix.plots.ticks import plain_numbers

_LEGEND: dict[str, Any] = {"loc": "upper center", "ncols": 4, "handlelength": 1.5, "columnspacing": 1}


def predictive(
    posterior: Posterior,
    size: int = 5,
    orders: Sequence[int] | None = None,
    *,
    level: float = 0.95,
    observed: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The median and the predictive interval of each failure among ``size`` new units.

    An arrow marks an interval with no upper bound, as when a unit may never fail.

    Parameters
    ----------
    posterior : Posterior
        The result of `fit`.
    size : int, default 5
        The number of new units.
    orders : sequence of int, optional
        Which failures; by default all, or seven from the first to the last if there are more than ten.
    level : float, default 0.95
        The probability inside each interval, taken by itself.
    observed : array_like, optional
        The times of the first failures among such units, to set against the bounds.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential()}), cm.LifeTest.from_failures({"a": [2, 3]}), "exact")
    >>> [text.get_text() for text in predictive(posterior, size=3).get_yticklabels()]
    ['1', '2', '3']
    """
    require_posterior(posterior)
    return draw_predictive(posterior, posterior.predictive, size, orders, level, observed, ax)


def draw_predictive(
    posterior: Posterior,
    future: Callable[[int, int], Predictive],
    size: int,
    orders: Sequence[int] | None,
    level: float,
    observed: ArrayLike | None,
    ax: Axes | None,
) -> Axes:
    """``future`` is ``posterior.predictive``, or a cache of it whose quantiles are known already."""
    size, level = whole(size, "size"), probability(level, "level")
    every = np.linspace(1, size, size if size <= 10 else 7).round() if orders is None else np.ravel(orders)
    chosen = sorted({whole(order, "an order") for order in every.tolist()})
    if not chosen:
        raise ModelError("orders is empty. Leave it out to draw from the first failure to the last.")
    seen = np.sort(numbers([] if observed is None else observed, "observed"))
    if seen.size > size or not (seen >= 0).all():
        raise DataError(
            f"observed must hold at most {counted(size, 'failure time')}, none negative or missing."
        )
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    bounds = np.array([future(order, size).quantile(shares) for order in chosen])
    marks = [(seen[order - 1], i) for i, order in enumerate(chosen) if order <= seen.size]
    finite = np.append(bounds, [time for time, _ in marks])
    finite = finite[np.isfinite(finite) & (finite > 0)]
    low, high = (finite.min(), finite.max()) if finite.size else (1.0, posterior.data.typical_time())
    log = bool(finite.size) and high > 12 * np.median(finite) and all(time > 0 for time, _ in marks)
    edge = high * ((high / low) ** 0.08 if log else 1.1)
    if np.isinf(bounds[:, 1]).all():
        edge = max(2 * high, posterior.data.stop or 0)

    canvas = Canvas(ax, posterior, height=max(2.6, 1.7 + 0.3 * len(chosen)))
    canvas.notes += covariate_notes(posterior.model, posterior)
    ax, y = canvas.ax, np.arange(len(chosen))
    lower, median, upper = bounds.T
    some = np.isfinite(lower)
    bars = ax.hlines(y[some], lower[some], np.minimum(upper, edge)[some], color=BLUE, linewidth=6, alpha=0.4)
    if some.any():
        canvas.label(f"{percent(level)} interval", bars)
    if (placed := np.isfinite(median)).any():
        canvas.label("median", *ax.plot(median[placed], y[placed], "o", color=INK, markersize=5))
    if (endless := y[some & np.isinf(upper)]).size:
        canvas.label(
            "no upper bound", *ax.plot([edge] * endless.size, endless, ">", color=BLUE, clip_on=False)
        )
    for i in y[~some]:
        canvas.remark(i, f"more than {percent(shares[2])} likely never to happen", GREY)
    if marks:
        canvas.label("observed", *ax.plot(*np.transpose(marks), "X", color=RED, markersize=7))
    if log:
        ax.set_xscale("log")
        plain_numbers(ax.xaxis, np.log10(edge / low))
    elif edge >= 1e4 and ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=6)
    ax.set_xlim(low / 1.3 if log else 0, edge)
    canvas.rows([f"{order:,}" for order in chosen])
    ax.set_ylim(top=-1.5)
    title = f"Predicted failures among {counted(size, 'new unit')}"
    return canvas.finish(title, canvas.timed(), "failure number", **_LEGEND)
