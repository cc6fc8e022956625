"""A mixture's density, reliability and hazard, with those of its components."""

import numpy as np
from matplotlib.axes import Axes

from censmix.models.errors import ModelError, positive
from censmix.models.families.lifetime import Formulas, log_hazard
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.competing_risks import CompetingRisks
from censmix.plots.canvas import GREY, INK, Canvas, styled
from censmix.plots.fitted import Drawable, Fitted
from censmix.plots.nonparametric import last_time
from censmix.plots.text import short
from censmix.plots.ticks import plain_numbers


def density(
    model: Drawable, *, until: float | None = None, level: float | None = 0.95, ax: Axes | None = None
) -> Axes:
    """The density ``f(t) = Σ weight_j · f_j(t)``, over the terms of that sum.

    Under competing risks the terms are the densities of failing from each mode.

    Parameters
    ----------
    model : Posterior, Mixture, CompetingRisks or Family
        A posterior, whose mean curves are drawn, or a model or family with known values.
    until : float, optional
        The last time. By default a little past the data, or when 99% of every component has failed.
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
    >>> truth = cm.Mixture({"seal": cm.Weibull(2, 3), "shaft": cm.Weibull(5, 10)}, weights=[0.3, 0.7])
    >>> [text.get_text() for text in density(truth).get_legend().get_texts()]
    ['mixture', 'seal', 'shaft']
    """
    return _draw("density", model, until, level, ax)


def reliability(
    model: Drawable, *, until: float | None = None, level: float | None = 0.95, ax: Axes | None = None
) -> Axes:
    """The reliability ``R(t) = Σ weight_j · R_j(t)``, among each component's own ``R_j``.

    Under competing risks it is the product of the modes' own. To see it over the data, use `kaplan_meier`.

    Parameters
    ----------
    model : Posterior, Mixture, CompetingRisks or Family
        A posterior, whose mean curves are drawn, or a model or family with known values.
    until : float, optional
        The last time. By default a little past the data, or when 99% of every component has failed.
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
    >>> reliability(cm.Exponential(2), until=5).get_ylabel()
    'reliability'
    """
    return _draw("reliability", model, until, level, ax)


def hazard(
    model: Drawable, *, until: float | None = None, level: float | None = 0.95, ax: Axes | None = None
) -> Axes:
    """The hazard ``f(t) / R(t)``, among each component's own. It is their average over the units still alive.

    A posterior's curves are medians, since a hazard may have no mean. Under competing risks it is the modes' sum.

    Parameters
    ----------
    model : Posterior, Mixture, CompetingRisks or Family
        A posterior, whose median curves are drawn, or a model or family with known values.
    until : float, optional
        The last time. By default a little past the data, or when 99% of every component has failed.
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
    >>> float(hazard(cm.Exponential(2)).lines[0].get_ydata().max().round(9))
    0.5
    """
    return _draw("hazard", model, until, level, ax)


@quiet
def _curves(kind: str, fitted: Fitted, times: Array) -> list[Array]:
    """The mixture's curve, and then each component's."""
    population = fitted.population
    if kind == "hazard":
        laws: list[Formulas] = [population, *population.families]
        return [np.exp(log_hazard(law, times[:, None])) for law in laws]
    formula = "density" if kind == "density" else "survival"
    parts = (
        population.log_failing_at(times[:, None], j, NUMPY)
        if kind == "density"
        else family.log_survival(times[:, None], NUMPY)
        for j, family in enumerate(population.families)
    )
    return [np.exp(logs) for logs in (fitted.whole(formula, times), *parts)]


def _draw(kind: str, model: Drawable, until: float | None, level: float | None, ax: Axes | None) -> Axes:
    fitted = Fitted(model, level)
    seen = 0.0
    if fitted.posterior is not None:
        data = fitted.posterior.data
        seen = data.stop or (0.0 if data.summaries else last_time(data.rows))
    # Units with given covariates may live far longer, or less long, than the test ran.
    end = positive(until, "until") if until is not None else 0.0 if fitted.model._given else 1.25 * seen
    last = min if isinstance(fitted.model, CompetingRisks) else max
    if not (end := end or float(last(fitted.quantiles(np.array([0.99])), default=0))):
        raise ModelError("no unit of this model ever fails, so it has no scale of time. Give until.")
    times = fitted.grid(0.0, end)
    curves = _curves(kind, fitted, times)
    centres = [fitted.median(each) if kind == "hazard" else fitted.mean(each) for each in curves]
    causes, name = fitted.model.causes, fitted.name("median" if kind == "hazard" else "mean")

    canvas = Canvas(ax, fitted.posterior)
    ax = canvas.ax
    if fitted.posterior:
        canvas.notes.append(f"{name.capitalize()}.")
    canvas.notes += fitted.notes
    competing = isinstance(fitted.model, CompetingRisks)
    whole = "system" if competing else "mixture"
    name = whole if len(causes) > 1 else short(causes[0])
    band = fitted.band(canvas, times, curves[0], INK, 0.15)
    canvas.label(name, *band, *ax.plot(times, centres[0], color=INK, linestyle="-", linewidth=2))
    for j, cause in enumerate(causes if len(causes) > 1 else ()):
        style = styled(j).line(linewidth=1.4, markevery=(0.03 + 0.035 * (j % 4), 0.14))
        canvas.label(short(cause), *ax.plot(times, centres[j + 1], **style))
    if 0 < seen < end:
        ax.axvspan(seen, end, color=GREY, alpha=0.07, linewidth=0, zorder=0)
        canvas.notes.append(f"The data end at {seen:.4g}.")
    canvas.until(end)
    if end >= 1e4 and ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=6)
    if kind == "reliability":
        ax.set_ylim(0, 1.03)
    elif kind == "hazard" and _needs_log_scale(times, centres):
        shown = np.concatenate([each[times >= end / 100] for each in centres])
        shown = shown[np.isfinite(shown) & (shown > 0)]
        low, high = max(shown.min(), 1e-3 * _height(times, centres[0])) / 2, 2 * shown.max()
        ax.set(yscale="log", ylim=(low, high))
        plain_numbers(ax.yaxis, np.log10(high / low))
        canvas.notes += ["A hazard of 0 is off this scale."] * (len(fitted.failing) < len(causes))
    else:
        upper = fitted.bounds(curves[0])[1] if fitted.level else centres[0]
        most = max(2.5 * _height(times, centres[0]), _plateau(times, centres))
        ax.set_ylim(0, 1.08 * min(max(_height(times, each) for each in (upper, *centres)), most) or 1)
        top = ax.get_ylim()[1]
        cut = [short(c) for c, each in zip(causes, centres[1:], strict=True) if _height(times, each) > top]
        canvas.notes += [f"Cut off at the top: {', '.join(cut)}."] * bool(cut)
    parts = "weighted components" if kind == "density" else "components"
    if competing:
        parts = "failures from each mode" if kind == "density" else "modes, each alone"
    return canvas.finish(
        kind.capitalize() + f" of the {whole} and its {parts}" * (len(causes) > 1), canvas.timed(), kind
    )


def _needs_log_scale(times: Array, curves: list[Array]) -> bool:
    """Whether a component, such as a rare defect, would lie or level off above axes that suit the mixture."""
    top, late = _height(times, curves[0]), times >= times[-1] / 20
    above = any(np.isfinite(each[late]).all() and each[late].min() > 2.5 * top for each in curves)
    return top > 0 and (above or _plateau(times, curves) > 10 * top)


def _plateau(times: Array, curves: list[Array]) -> float:
    """The highest end among the curves that have all but stopped rising."""
    ends = (each[-1] for each in curves if each[-1] < 1.25 * np.interp(2 / 3 * times[-1], times, each))
    return float(max(ends, default=0))


def _height(times: Array, curve: Array) -> float:
    """The top of a curve, short of any pole at 0."""
    pole = curve[0] > 1.02 * np.interp(2 * times[0], times, curve)
    return float(curve[np.isfinite(curve) & (times >= times[-1] / 100 * pole)].max(initial=0))
