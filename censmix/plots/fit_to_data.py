"""Fitted curves over what the data say with no model."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from scipy import special

from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import DataError, ModelError, quoted
from censmix.models.numerics.backend import Array, quiet
from censmix.plots.averaged import over
from censmix.plots.canvas import BLUE, GREY, INK, Canvas, styled
from censmix.plots.fitted import Drawable, Fitted
from censmix.plots.nonparametric import Steps, by_cause, overall, timed
from censmix.plots.text import short
from censmix.plots.ticks import plain_numbers

type PaperName = Literal["weibull", "lognormal", "exponential"]


class Paper(NamedTuple):
    """Axes on which one family's share failed is a straight line."""

    name: str
    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    log_time: bool = True

    @staticmethod
    def called(name: str) -> "Paper":
        if name not in _PAPERS:
            raise ModelError(f"paper must be one of {quoted(_PAPERS)}, not {name!r}.")
        return _PAPERS[name]

    def rule(self, ax: Axes, at: Array, shares: Array, last: float) -> None:
        """Set the scales, and limits that hold these points and reach the time ``last``."""
        tiny = 1e-15
        ax.set_yscale(
            "function", functions=(lambda p: self.forward(np.clip(p, tiny, 1 - tiny)), quiet(self.inverse))
        )
        first = at.min() / 1.4 if self.log_time else 0.0
        if first:
            ax.set_xscale("log")
            plain_numbers(ax.xaxis, np.log10(last / first))
        ends = self.forward(np.array([shares.min(), shares.max()]))
        ends = ends + np.array([-1, 1]) * max(0.08 * (ends[1] - ends[0]), 0.4 if first else 0.1 * ends[1])
        ends = ends if first else np.array([0, ends[1]])
        ax.set(xlim=(first, last), ylim=self.inverse(ends).clip(tiny, 1 - tiny))
        _probability_ticks(ax, self.forward, ends)


_PAPERS = {
    "weibull": Paper("Weibull", lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y))),
    "lognormal": Paper("Lognormal", special.ndtri, special.ndtr),
    "exponential": Paper("Exponential", lambda p: -np.log1p(-p), lambda y: -np.expm1(-y), log_time=False),
}
_FIT = "censmix-fit"
_BOXES = "Inside a box the data do not say where the curve runs."


def _fit_and_data(
    model: Drawable | LifeTest, data: LifeTest | None, level: float | None
) -> tuple[Fitted | None, LifeTest]:
    if isinstance(model, LifeTest):
        if data is not None:
            raise ModelError(
                "two life tests were given. Give a posterior or a mixture first, or one life test."
            )
        return None, model
    if data is None:
        if (posterior := Fitted(model, level).posterior) is None:
            raise ModelError("a mixture holds no data. Give the life test as the second argument.")
        data = posterior.data
    return over(model, level, timed(data)), data


def _canvas(ax: Axes | None, fitted: Fitted | None, steps: Steps, data: LifeTest) -> Canvas:
    if steps.end <= steps.start:
        raise DataError(f"every unit was seen only at time {steps.end:g}, so there is no curve to draw.")
    canvas = Canvas(ax, fitted.posterior if fitted else None)
    canvas.unit = data.unit
    if steps.start:
        canvas.notes.append(f"Units entered late, so every curve is of those that outlive {steps.start:g}.")
    canvas.notes += [*steps.notes, *(fitted.notes if fitted else ())]
    return canvas


def _staircase(canvas: Canvas, steps: Steps, *, falling: bool = False, **style: Any) -> list[Artist]:
    """A line where the estimate is known, and a box where it is known only to lie between two heights."""
    steps = steps.thinned()
    heights = np.append(0, steps.failed)
    heights = 1 - heights if falling else heights
    vague = steps.lower < steps.upper
    x = np.column_stack([steps.lower, np.where(vague, np.nan, steps.lower), steps.upper]).ravel()
    y = np.column_stack([heights[:-1], heights[:-1], heights[1:]]).ravel()
    x, y = np.concatenate([[steps.start], x, [steps.end]]), np.concatenate([heights[:1], y, heights[-1:]])
    if vague.any():
        corners = np.column_stack([steps.lower, steps.upper, heights[:-1], heights[1:]])[vague]
        boxes = [[(a, c), (b, c), (b, d), (a, d)] for a, b, c, d in corners]
        drawn = PolyCollection(boxes, facecolors="none", edgecolors=style["color"], linewidths=0.6, alpha=0.6)
        canvas.ax.add_collection(drawn)
        if vague.sum() <= 60:
            style |= {"marker": style.get("marker", "o"), "markersize": 3, "markevery": None}
        canvas.notes += [_BOXES] * (_BOXES not in canvas.notes)
    style = {"linestyle": "-", "linewidth": 1.1, "zorder": 3, **style}
    return [*canvas.ax.plot(x, y, **style)]


def kaplan_meier(
    model: Drawable | LifeTest,
    data: LifeTest | None = None,
    *,
    level: float | None = 0.95,
    name: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fitted reliability and its credible band, over the Kaplan–Meier estimate.

    Failures known only to an interval give Turnbull's estimate instead. If no unit was watched from birth, both
    curves are conditional on outliving the first entry.

    Parameters
    ----------
    model : Posterior, Mixture, CompetingRisks, Family or LifeTest
        A posterior, a model or family with known values, or a life test to draw alone. A regression is averaged
        over the units' own covariates.
    data : LifeTest, optional
        The life test; by default the posterior's own.
    level : float or None, default 0.95
        The probability inside the pointwise credible band; ``None`` for no band.
    name : str, optional
        What the legend calls this fit. Fits drawn on the same axes each get their own look.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3]}, n=4, stop=5)
    >>> float(kaplan_meier(data).lines[0].get_ydata()[-1])
    0.5
    """
    fitted, data = _fit_and_data(model, data, level)
    steps = overall(data)
    canvas = _canvas(ax, fitted, steps, data)
    canvas.label(steps.name, *_staircase(canvas, steps, falling=True, color=INK))
    if fitted:
        times = fitted.grid(steps.start, steps.end)
        values = 1 - fitted.failed(times, steps.start)
        style = styled(sum(line.get_gid() == _FIT for line in canvas.ax.lines))
        line = canvas.ax.plot(
            times, fitted.mean(values), **style.line(marker="none", linewidth=1.8, gid=_FIT)
        )
        words = fitted.name("mean") if name is None else short(str(name), 60)
        canvas.label(words, *fitted.band(canvas, times, values, style.colour, 0.25), *line)
    canvas.until(1.02 * steps.end)
    lowest = max(canvas.ax.dataLim.y0, 0)
    margin = 0.04 * (1 - lowest) or 0.04
    canvas.ax.set_ylim(0 if lowest < 0.25 else lowest - margin, 1 + margin)
    canvas.ax.ticklabel_format(axis="y", useOffset=False)
    title = f"Fitted reliability over {steps.name}" if fitted else f"{steps.name} estimate of reliability"
    return canvas.finish(title, canvas.timed(), "reliability" + f" past {steps.start:g}" * (steps.start > 0))


def incidence(
    model: Drawable | LifeTest,
    data: LifeTest | None = None,
    *,
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The share that has failed of each cause, over the Aalen–Johansen estimate.

    In a mixture it is ``weight_j · F_j(t)``. Where causes are masked, each has two staircases: of the
    failures that are surely its own, and of all that may be.

    Parameters
    ----------
    model : Posterior, Mixture, CompetingRisks, Family or LifeTest
        A posterior, a model or family with known values, or a life test to draw alone. A regression is averaged
        over the units' own covariates.
    data : LifeTest, optional
        The life test; by default the posterior's own.
    level : float or None, default 0.95
        The probability inside the pointwise credible band; ``None`` for no band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3], "b": [4]}, n=4, stop=5)
    >>> [round(float(line.get_ydata()[-1]), 9) for line in incidence(data).lines]
    [0.5, 0.25]
    """
    fitted, data = _fit_and_data(model, data, level)
    listed = fitted.model.causes if fitted else data.causes
    causes = [listed[j] for j in fitted.failing] if fitted else list(listed)
    estimates = by_cause(data, causes)
    if lacking := [c for group in data.groups if group.failed for c in group.causes if c not in listed]:
        raise ModelError(
            f"the data have the cause {quoted(lacking[:1])}, but the model has only {quoted(listed)}."
        )
    span = estimates[causes[0]][0]
    canvas = _canvas(ax, fitted, span, data)
    times = fitted.grid(span.start, span.end) if fitted else np.empty(0)
    masked = False
    for cause, (sure, possible) in estimates.items():
        j = listed.index(cause)
        marks = {"markevery": (0.03 + 0.035 * (j % 4), 0.14)}
        # Steps end in their cause's marker. Under a fit they are solid, to stand apart from it.
        style: dict[str, Any] = styled(j).line(markevery=[-1]) | ({"linestyle": "-"} if fitted else {})
        drawn = _staircase(canvas, sure, **style)
        if (possible.failed > sure.failed).any():
            masked = True
            _staircase(canvas, possible, linewidth=0.6, **style)
        if fitted:
            values = fitted.failed(times, span.start, j)
            band = fitted.band(canvas, times, values, styled(j).colour)
            line = canvas.ax.plot(times, fitted.mean(values), **styled(j).line(linewidth=1.6, **marks))
            drawn = [*band, *line]
        canvas.label(short(cause), *drawn)
    if fitted:
        canvas.label(span.name, Line2D([], [], color=GREY, linestyle="-", linewidth=1.1))
        canvas.notes.insert(0, f"Broken lines: {fitted.name('mean')}.")
    if masked:
        canvas.notes.append(
            "Some causes are masked: the lower steps leave those failures out, the upper count them all."
        )
    canvas.until(1.02 * span.end)
    canvas.ax.set_ylim(0, 1.06 * max(canvas.ax.dataLim.y1, 0) or 1)
    title = "Fitted incidence over Aalen–Johansen" if fitted else "Aalen–Johansen estimate of incidence"
    return canvas.finish(title, canvas.timed(), "share failed of each cause")


def positions(steps: Steps) -> tuple[Array, Array]:
    """Midway up each step, or at its top if it has a width, as in Meeker and Escobar's chapter 6."""
    before = np.append(0, steps.failed)[:-1]
    shares = np.where(steps.lower < steps.upper, steps.failed, (before + steps.failed) / 2)
    shown = (steps.upper > 0) & (shares > 0) & (shares < 1 - 1e-13)
    times, shares = steps.upper[shown], shares[shown]
    if times.size > 600:  # The paper stretches both tails, so that is where every point shows.
        ranks = np.geomspace(1, times.size, 200).astype(int)
        keep = np.unique(
            np.concatenate([ranks - 1, times.size - ranks, np.arange(0, times.size, times.size // 200)])
        )
        times, shares = times[keep], shares[keep]
    return times, shares


def probability(
    model: Drawable | LifeTest,
    data: LifeTest | None = None,
    *,
    paper: PaperName = "weibull",
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The share failed, on axes that make one family a straight line. A mixture shows as a bend.

    The points lie midway up the steps of the Kaplan–Meier estimate, or at the ends of Turnbull's intervals.
    Heights are plain probabilities on a stretched axis.

    Parameters
    ----------
    model : Posterior, Mixture, CompetingRisks, Family or LifeTest
        A posterior, a model or family with known values, or a life test to draw alone. A regression is averaged
        over the units' own covariates.
    data : LifeTest, optional
        The life test; by default the posterior's own.
    paper : {"weibull", "lognormal", "exponential"}, default "weibull"
        The family that the axes make straight.
    level : float or None, default 0.95
        The probability inside the pointwise credible band; ``None`` for no band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3]}, n=4, stop=5)
    >>> probability(data).lines[0].get_ydata().tolist()
    [0.125, 0.375]
    """
    sheet = Paper.called(paper)
    fitted, data = _fit_and_data(model, data, level)
    steps = overall(data)
    at, shares = positions(steps)
    if not at.size:
        raise DataError("no failure has a place on probability paper. Use plots.kaplan_meier.")
    canvas = _canvas(ax, fitted, steps, data)
    ax = canvas.ax
    if steps.upper[0] == 0:
        canvas.notes.append("Failures at time 0 are counted but not shown.")
    last = steps.end * 1.15
    sheet.rule(ax, at, shares, last)
    size = 4 if at.size < 100 else 2.5
    points = ax.plot(at, shares, "o", color=INK, markersize=size, mfc="none", markeredgewidth=0.8, zorder=3)
    canvas.label(steps.name, *points)
    if fitted:
        times = np.union1d(fitted.grid(steps.start, last), np.geomspace(at[0] / 1.4, last, 100))
        times = times[times > steps.start]
        values = fitted.failed(times, steps.start)
        line = ax.plot(times, fitted.median(values), color=BLUE, linestyle="-", linewidth=1.6)
        canvas.label(fitted.name("median"), *fitted.band(canvas, times, values, BLUE, 0.25), *line)
    y = "share failed" + f" of those past {steps.start:g}" * (steps.start > 0)
    return canvas.finish(f"{sheet.name} probability plot", canvas.timed(), y, loc="upper left")


def _probability_ticks(ax: Axes, forward: Callable[[Array], Array], ends: Array) -> None:
    """Rule the paper at round percentages, the roundest first, wherever there is room."""
    decades = 10.0 ** -np.arange(1, 14)
    chosen: dict[float, float] = {}
    for share in (0.5, *decades, *(1 - decades[:8]), *(2 * decades), *(5 * decades), 0.3, 0.7, 0.4, 0.8):
        height = float(forward(np.asarray(share)))
        if ends[0] <= height <= ends[1] and all(abs(height - h) > np.ptp(ends) / 16 for h in chosen.values()):
            chosen[float(share)] = height
    ax.yaxis.set_major_locator(ticker.FixedLocator(sorted(chosen)))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.11f}".rstrip("0").rstrip(".") + "%")
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.grid(color=GREY, alpha=0.2, linewidth=0.6)
