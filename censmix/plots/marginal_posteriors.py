"""The posterior of one unknown: draws over the exact density, and where each loss puts its estimate."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from censmix.inference.decisions import losses as known
from censmix.inference.decisions.losses import LossLike, as_loss
from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError, quoted
from censmix.models.numerics.backend import Array, quiet
from censmix.models.structures.unknowns import Coefficient, Unknown, Weight
from censmix.plots.canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    Canvas,
    add_axes,
    require_posterior,
    styled,
)
from censmix.plots.text import short
from censmix.plots.ticks import plain_numbers
from censmix.validation.cross_checks.references import exact_reference

_LOSSES = (
    known.Quadratic(),
    known.WeightedSquaredError(),
    known.SquaredLog(),
    known.SquaredError(),
    known.Precautionary(),
    known.DeGroot(),
)
_SAMPLES = {"nuts": "NUTS draws", "importance": "weighted points"}


class _AxisRange(NamedTuple):
    """The values to show. A skewed law gets a logarithmic axis, and its density is then that of the log."""

    low: float
    high: float
    log: bool

    @classmethod
    def of(
        cls, unknown: Unknown, posteriors: Iterable[Posterior], also: Sequence[float] = ()
    ) -> "_AxisRange":
        label, support = unknown.label, unknown.support
        # An axis needs no precise ends, so these quantiles go without the warning about far tails.
        laws = [each._quantities.parameter(label).law for each in posteriors]
        ends = np.array([*(law.quantile(q).value for law in laws for q in (0.001, 0.999)), *also])
        low, high = np.clip(
            [np.nanmin(ends), np.nanmax(ends)], -1e150 if support.lower < 0 else 1e-150, 1e150
        )
        if support.lower >= 0 and high > 30 * low and high <= 0.2 * support.upper:
            return cls(low / 1.2, high * 1.2, True)
        margin = 0.06 * (high - low) or 0.01 * abs(high)
        return cls(max(low - margin, support.lower), min(high + margin, support.upper), False)

    def points(self, count: int) -> Array:
        return np.asarray((np.geomspace if self.log else np.linspace)(self.low, self.high, count))

    def curve(self, posterior: Posterior, label: str) -> tuple[Array, Array]:
        x = self.points(302)[1:-1]
        return x, posterior.marginal(label).pdf(x) * (x if self.log else 1)

    def apply(self, ax: Axes) -> None:
        if self.log:
            ax.set_xscale("log")
            plain_numbers(ax.xaxis, math.log10(self.high / self.low))
        else:
            ax.locator_params(axis="x", nbins=6)
        ax.set_xlim(self.low, self.high)


def _unknown(posterior: Posterior, label: str | None) -> Unknown:
    require_posterior(posterior)
    labels = posterior.model.labels
    if label is not None and label not in labels:
        raise ModelError(f"there is no unknown {label!r}. Choose from {quoted(labels)}.")
    return posterior.model.unknowns[0 if label is None else labels.index(label)]


@quiet
def _prior(unknown: Unknown, x: Array) -> tuple[Array, bool]:
    """The log of the prior's density, and whether that is normalised. A weight's is a beta density."""
    if not isinstance(unknown, Weight):
        return unknown.prior.logpdf(x), unknown.proper
    own = unknown.dirichlet.concentration[unknown.component]
    rest = sum(unknown.dirichlet.concentration) - own
    kernel = (own - 1) * np.log(x) + (rest - 1) * np.log1p(-x)
    return (kernel - special.betaln(own, rest), True) if own > 0 and rest > 0 else (kernel, False)


def marginal(
    posterior: Posterior,
    label: str | None = None,
    *,
    reference: Posterior | None = None,
    prior: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A histogram of the draws or weighted points of one unknown, under its exact posterior density, with its prior.

    A prior that is improper, or too low to see, is magnified, and the legend says so.

    Parameters
    ----------
    posterior : Posterior
        The result of `fit`. If it is exact, there are no draws to show unless ``reference`` has them.
    label : str, optional
        Such as ``"scale[seal]"``; by default the first.
    reference : Posterior, optional
        A second posterior to draw. By default the exact one of the same model and data, where there is one.
    prior : bool, default True
        Whether to draw the prior too.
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
    >>> marginal(posterior, "scale[a]").get_xlabel()
    'scale[a]'
    """
    unknown = _unknown(posterior, label)
    return _marginal(
        posterior, unknown, exact_reference(posterior) if reference is None else reference, prior, ax
    )


def _marginal(
    posterior: Posterior, unknown: Unknown, reference: Posterior | None, prior: bool, ax: Axes | None
) -> Axes:
    label, shown = unknown.label, [posterior]
    if reference is not None:
        _unknown(reference, label)
        shown.append(reference)
    span = _AxisRange.of(unknown, shown)
    canvas = Canvas(ax, min(shown, key=lambda each: each.converged))
    ax, top = canvas.ax, 0.0
    for i, each in enumerate(shown):
        second = bool(i) and each.method == posterior.method
        suffix = " (reference)" * (second or (each.model, each.data) != (posterior.model, posterior.data))
        if each.method == "exact":
            x, heights = span.curve(each, label)
            colour, dashes = (RED, styled(1).dashes) if second else (INK, "-")
            line = ax.plot(x, heights, color=colour, linestyle=dashes, linewidth=1.6, zorder=3)
            canvas.label(f"exact{suffix}", *line)
        else:
            sample, edges = each._source.sample, span.points(41)
            widths = np.diff(np.log(edges) if span.log else edges)
            heights = np.histogram(sample.draws[label].ravel(), edges, weights=sample.masses)[0] / widths
            over = bool(i) and posterior.method != "exact"
            fill: dict[str, Any] = {"color": RED} if over else {"color": BLUE, "fill": True, "alpha": 0.35}
            canvas.label(f"{_SAMPLES[each.method]}{suffix}", ax.stairs(heights, edges, **fill))
        top = max(top, float(heights[np.isfinite(heights)].max(initial=0)))
    if prior and isinstance(unknown, Coefficient) and unknown.centred:
        canvas.notes.append("Its prior is for average covariates, so it is not drawn.")
    elif prior:
        x = span.points(302)[1:-1]
        logs, proper = _prior(unknown, x)
        logs = logs + np.log(x) if span.log else logs
        peak, words = float(logs.max()), "prior"
        if not proper:
            logs, words = logs - peak + math.log(0.15 * top), "prior (improper, any height)"
        elif -700 < peak < math.log(0.03 * top):
            factor = 10.0 ** math.floor(math.log10(0.3 * top) - peak / math.log(10))
            logs, words = logs + math.log(factor), f"prior × {factor:g}"
        canvas.label(words, *ax.plot(x, np.exp(logs), color=GREY, linestyle=styled(0).dashes, linewidth=1.3))
    if posterior.method != "exact" and reference is None:
        canvas.notes.append("There is no exact posterior to compare with.")
    span.apply(ax)
    ax.set_ylim(0, 1.3 * top or 1)
    methods, title = {each.method for each in shown}, "Marginal posterior"
    if len(methods) > 1:
        words = " and ".join(
            x for key, x in (_SAMPLES | {"exact": "the exact posterior"}).items() if key in methods
        )
        title = words[0].upper() + words[1:]
    return canvas.finish(
        title,
        _axis_label(canvas, shown[0], label),
        "density of the log" if span.log else "density",
        loc="upper right",
    )


def marginals(
    posterior: Posterior,
    labels: Sequence[str] | None = None,
    *,
    reference: Posterior | None = None,
    prior: bool = True,
    ax: Any = None,
) -> Any:
    """`marginal` for several unknowns, each on its own axes.

    Parameters
    ----------
    posterior : Posterior
        The result of `fit`.
    labels : sequence of str, optional
        The unknowns to draw, from ``posterior.model.labels``; by default all.
    reference : Posterior, optional
        A second posterior to draw. By default the exact one of the same model and data, where there is one.
    prior : bool, default True
        Whether to draw the prior too.
    ax : array_like of matplotlib.axes.Axes, optional
        Axes for each unknown. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The axes that were drawn on, one for each unknown.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.datasets.guinea_pigs()
    >>> posterior = cm.fit(cm.Mixture({cause: cm.HalfNormal() for cause in data.causes}), data, "exact")
    >>> [ax.get_xlabel() for ax in marginals(posterior)]
    ['scale[a]', 'weight[a]', 'scale[b]', 'weight[b]']
    """
    require_posterior(posterior)
    labels = posterior.model.labels if labels is None else [labels] if isinstance(labels, str) else labels
    if not (labels := [_unknown(posterior, label).label for label in labels]):
        raise ModelError("labels is empty. Leave it out to draw every unknown.")
    reference = exact_reference(posterior) if reference is None else reference
    if ax is None:
        from matplotlib import pyplot

        columns = min(len(labels), 3 if len(labels) == 3 * len(posterior.model.causes) else 2)
        rows = -(-len(labels) // columns)
        figure = pyplot.figure(figsize=(3.9 * columns, 2.6 * rows), layout="constrained")
        ax = [add_axes(figure, rows, columns, i + 1) for i in range(len(labels))]
    axes = np.asarray(ax, dtype=object).ravel()
    if axes.size < len(labels):
        raise ModelError(f"there are {len(labels)} unknowns to draw on {axes.size} axes. Give axes for each.")
    for label, each in zip(labels, axes, strict=False):
        _marginal(posterior, _unknown(posterior, label), reference, prior, each).set_title("")
    return axes[: len(labels)]


def losses(
    posterior: Posterior,
    label: str | None = None,
    losses: Sequence[LossLike] | Mapping[str, LossLike] = _LOSSES,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Where each loss puts its Bayes estimate of one unknown, against that unknown's posterior density.

    Parameters
    ----------
    posterior : Posterior
        The result of `fit`.
    label : str, optional
        Such as ``"scale[seal]"``; by default the first.
    losses : sequence or dict of Loss or callable, optional
        Losses or functions of ``(decision, truth)``, listed or named in a dict. By default the six that take no
        argument. One whose estimate does not exist keeps its row, which says so.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, "exact")
    >>> [text.get_text() for text in losses(posterior).texts]
    ['3', '4', '4.7689', '6', '8.4853', '12']
    """
    unknown = _unknown(posterior, label)
    label = unknown.label
    if isinstance(losses, Mapping):
        named = [(str(name), as_loss(loss)) for name, loss in losses.items()]
    else:
        listed = losses if isinstance(losses, Iterable) else [losses]
        named = [(loss.name, loss) for loss in map(as_loss, listed)]
    if not named:
        raise ModelError("losses is empty. Leave it out to draw the usual six.")
    found = [posterior.estimate(loss).loc[label] for _, loss in named]
    estimates = [float(row["estimate"]) for row in found]  # type: ignore[arg-type]
    span = _AxisRange.of(
        unknown, [posterior], [each for each in estimates if unknown.support.lower < each < math.inf]
    )
    x, heights = span.curve(posterior, label)
    canvas = Canvas(ax, posterior)
    ax = canvas.ax
    heights = 0.97 * heights / heights[np.isfinite(heights)].max()
    shape = ax.fill_between(
        x, heights, transform=ax.get_xaxis_transform(), color=GREY, alpha=0.16, linewidth=0
    )
    canvas.label("posterior density" + " of the log" * span.log, shape)
    for i, (estimate, row) in enumerate(zip(estimates, found, strict=True)):
        note = str(row["note"])
        if not math.isfinite(estimate):
            canvas.remark(i, "does not exist" if "does not exist" in note else "could not be computed", RED)
            continue
        ax.vlines(estimate, i, len(named), color=styled(i).colour, linewidth=0.7, alpha=0.7)
        ax.plot([estimate], [i], **styled(i).points(markersize=7))
        words = f"{estimate:.5g}" + " (unreliable)" * ("estimate is unreliable" in note)
        ax.annotate(words, (estimate, i), (8, 4), textcoords="offset points", va="center", fontsize="small")
    span.apply(ax)
    canvas.rows([name for name, _ in named])
    return canvas.finish(
        "Where each loss puts its estimate", _axis_label(canvas, posterior, label), loc="upper right"
    )


def _axis_label(canvas: Canvas, posterior: Posterior, label: str) -> str:
    is_time = any(x.label == label and x.time_power == 1 for x in posterior.model.unknowns)
    return canvas.timed(short(label, 48)) if is_time else short(label, 48)
