"""The reliability curves that a model's priors imply, before any data."""

import numpy as np
from matplotlib.axes import Axes

from censmix.models.errors import ModelError, positive, probability, whole
from censmix.models.families import Family
from censmix.models.numerics.backend import NUMPY, quiet
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.model import Model
from censmix.plots.canvas import BLUE, INK, Canvas, percent
from censmix.plots.fitted import DRAWS, covariate_notes


@quiet
def prior_reliability(
    model: Model | Family,
    *,
    until: float | None = None,
    level: float | None = 0.9,
    curves: int = 30,
    seed: int | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """Reliability curves drawn from the priors, with their median and a pointwise band.

    Parameters
    ----------
    model : Mixture, CompetingRisks or Family
        A model whose priors are all given and proper. For the default priors, pass ``model.with_defaults(data)``.
        A regression needs ``.at(...)`` too.
    until : float, optional
        The last time. By default, when 95% of the longest-lived component has failed under most of the prior.
    level : float or None, default 0.9
        The prior probability inside the band; ``None`` for no band.
    curves : int, default 30
        How many single curves to draw.
    seed : int or None, default 0
        The same seed gives the same curves.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> prior_reliability(cm.Exponential(cm.priors.between(200, 900))).get_title()
    'Reliability under the prior'
    """
    if not isinstance(model, Model | Family):
        raise ModelError(
            f"this plot needs a Mixture or a family with priors, not a {type(model).__name__}. "
            "For the priors of a fit, give posterior.model."
        )
    mixture = model if isinstance(model, Model) else Mixture({type(model).__name__: model})
    if not mixture.unknowns:
        raise ModelError("this model has no priors, since every value is known. Use plots.reliability.")
    level, curves = None if level is None else probability(level, "level"), whole(curves, "curves", 0)
    population = mixture.population(mixture.sample_prior(max(DRAWS, curves), seed))
    if until is None:
        late = [np.quantile(x.time_at(-np.log(0.05)), 0.75) for x in population.families if x.fails]
        if not (until := max(filter(np.isfinite, late), default=0.0)):
            raise ModelError("these priors set no scale of time. Give until.")
    end = positive(until, "until")
    times = end * np.concatenate([np.geomspace(1e-6, 0.02, 40, endpoint=False), np.linspace(0.02, 1, 200)])
    values = np.exp(population.log_survival(times[:, None], NUMPY))

    canvas = Canvas(ax)
    ax, band = canvas.ax, []
    if level is not None:
        bounds = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=1)
        band.append(ax.fill_between(times, *bounds, color=INK, alpha=0.15, linewidth=0))
    median = ax.plot(times, np.median(values, axis=1), color=INK, linestyle="-", linewidth=2, zorder=3)
    canvas.label("prior median" + (f", {percent(level)} band" if level else ""), *band, *median)
    if curves:
        lines = ax.plot(times, values[:, :curves], color=BLUE, linestyle="-", linewidth=0.7, alpha=0.5)
        canvas.label("draws from the prior", lines[0])
    canvas.notes += covariate_notes(mixture)
    canvas.until(end)
    ax.set_ylim(0, 1.03)
    return canvas.finish("Reliability under the prior", "time", "reliability")
