"""The posterior of one unknown: draws over the exact density, and where each loss puts its estimate."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from censmix.inference.decisions import losses as known
from censmix.inference.decisions.losses import LossLike, as_loss
from censmix.inference.exact.solution import obstacle
from censmix.inference.fitting import exactly
from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError, quoted
from censmix.models.numerics.backend import Array, quiet
from censmix.plots.canvas import BLUE, GREY, INK, RED, Canvas, look, plain_numbers, require_posterior
from censmix.plots.lettering import short

_LOSSES = (
    known.Quadratic(),
    known.WeightedSquaredError(),
    known.SquaredLog(),
    known.SquaredError(),
    known.Precautionary(),
    known.DeGroot(),
)


class _Span(NamedTuple):
    """The values to show. A skewed law gets a logarithmic axis, and its density is then that of the log."""

    low: float
    high: float
    log: bool

    @classmethod
    def of(cls, label: str, posteriors: Iterable[Posterior], also: Sequence[float] = ()) -> "_Span":
        ends = np.concatenate([*(each.marginal(label).quantile([0.001, 0.999]) for each in posteriors), also])
        low, high = np.clip([np.nanmin(ends), np.nanmax(ends)], 1e-150, 1e150)
        weight = label.startswith("weight[")
        if high > 30 * low and not (weight and high > 0.2):
            return cls(low / 1.2, min(high * 1.2, 1) if weight else high * 1.2, True)
        margin = 0.06 * (high - low) or 0.01 * high
        return cls(max(low - margin, 0), min(high + margin, 1) if weight else high + margin, False)

    def points(self, count: int) -> Array:
        return (
            np.geomspace(self.low, self.high, count) if self.log else np.linspace(self.low, self.high, count)
        )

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


def _label(posterior: Posterior, label: str | None) -> str:
    require_posterior(posterior)
    labels = posterior.model.labels
    if label is not None and label not in labels:
        raise ModelError(f"there is no unknown {label!r}. Choose from {quoted(labels)}.")
    return labels[0] if label is None else label


def exact_twin(posterior: Posterior) -> Posterior | None:
    """The exact posterior of the same model and data, if this one is sampled and there is one."""
    if posterior.method == "exact" or obstacle(posterior.observations):
        return None
    try:
        twin = exactly(posterior.observations, posterior.seed, 4, 1000)
    except ModelError:
        return None
    return twin if twin.converged else None


@quiet
def _prior(posterior: Posterior, label: str, x: Array) -> tuple[Array, bool]:
    """The log of the prior's density, and whether that is normalised."""
    model = posterior.model
    unknown = model.unknowns[model.labels.index(label)]
    if unknown.name != "weight":
        prior = model.prior(unknown)
        assert prior is not None
        return prior.logpdf(x), prior.proper
    assert model.concentration is not None
    own = model.concentration[unknown.component]
    rest = model.concentration.sum() - own
    proper = bool(own > 0 and rest > 0)
    return (own - 1) * np.log(x) + (rest - 1) * np.log1p(-x) - (
        special.betaln(own, rest) if proper else 0
    ), proper


def marginal(
    posterior: Posterior,
    label: str | None = None,
    *,
    reference: Posterior | None = None,
    prior: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A histogram of NUTS's draws of one unknown, under its exact posterior density, with its prior.

    A prior that is improper, or too low to see, is magnified, and the legend says so.

    Parameters
    ----------
    posterior
        If it is exact, there are no draws to show unless ``reference`` has them.
    label
        Such as ``"scale[seal]"``; by default the first.
    reference
        A second posterior to draw. By default the exact one of the same model and data, where there is one.

    Examples
    --------
    >>> import censmix as cm
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential()}), cm.LifeTest.from_failures({"a": [2, 3]}), "exact")
    >>> marginal(posterior, "scale[a]").get_xlabel()
    'scale[a]'
    """
    label = _label(posterior, label)
    return _marginal(posterior, label, exact_twin(posterior) if reference is None else reference, prior, ax)


def _marginal(
    posterior: Posterior, label: str, reference: Posterior | None, prior: bool, ax: Axes | None
) -> Axes:
    shown = [posterior] if reference is None else [posterior, reference]
    for each in shown:
        _label(each, label)
    span = _Span.of(label, shown)
    canvas = Canvas(ax, min(shown, key=lambda each: each.converged))
    ax, top = canvas.ax, 0.0
    for i, each in enumerate(shown):
        second = bool(i) and each.method == posterior.method
        other = second or (each.model, each.data) != (posterior.model, posterior.data)
        if each.method == "exact":
            x, heights = span.curve(each, label)
            style = (
                {"color": RED, "linestyle": look(1).dashes} if second else {"color": INK, "linestyle": "-"}
            )
            canvas.key(
                "exact" + " (reference)" * other, *ax.plot(x, heights, linewidth=1.6, zorder=3, **style)
            )
        else:
            draws, edges = each.draws[label].ravel(), span.points(41)
            heights = (
                np.histogram(draws, edges)[0] / draws.size / np.diff(np.log(edges) if span.log else edges)
            )
            fill: dict[str, Any] = {"color": RED} if second else {"color": BLUE, "fill": True, "alpha": 0.35}
            canvas.key("NUTS draws" + " (reference)" * other, ax.stairs(heights, edges, **fill))
        top = max(top, float(heights[np.isfinite(heights)].max(initial=0)))
    if prior:
        x = span.points(302)[1:-1]
        logs, proper = _prior(posterior, label, x)
        logs = logs + np.log(x) * span.log
        peak, words = float(logs.max()), "prior"
        if not proper:
            logs, words = logs - peak + math.log(0.15 * top), "prior (improper, any height)"
        elif -700 < peak < math.log(0.03 * top):
            factor = 10.0 ** math.floor(math.log10(0.3 * top) - peak / math.log(10))
            logs, words = logs + math.log(factor), f"prior × {factor:g}"
        canvas.key(words, *ax.plot(x, np.exp(logs), color=GREY, linestyle=look(0).dashes, linewidth=1.3))
    if all(each.method != "exact" for each in shown) and reference is None:
        canvas.notes.append("There is no exact posterior to compare with.")
    span.apply(ax)
    ax.set_ylim(0, 1.3 * top or 1)
    both = len({each.method for each in shown}) > 1
    title = "NUTS draws and the exact posterior" if both else "Marginal posterior"
    return canvas.finish(
        title, short(label, 48), "density of the log" if span.log else "density", loc="upper right"
    )


def marginals(
    posterior: Posterior,
    labels: Sequence[str] | None = None,
    *,
    reference: Posterior | None = None,
    prior: bool = True,
    ax: Any = None,
) -> Any:
    """`marginal` for several unknowns, by default all. It takes and returns an array of axes, one for each.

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
    if not (labels := [_label(posterior, label) for label in labels]):
        raise ModelError("labels is empty. Leave it out to draw every unknown.")
    reference = exact_twin(posterior) if reference is None else reference
    if ax is None:
        from matplotlib import pyplot

        columns = min(len(labels), 3 if len(labels) == 3 * len(posterior.model.causes) else 2)
        rows = -(-len(labels) // columns)
        figure = pyplot.figure(figsize=(3.9 * columns, 2.6 * rows), layout="constrained")
        ax = [figure.add_subplot(rows, columns, i + 1) for i in range(len(labels))]
        for each in ax:
            each.spines[["top", "right"]].set_visible(False)
    axes = np.asarray(ax, dtype=object).ravel()
    if axes.size < len(labels):
        raise ModelError(f"there are {len(labels)} unknowns to draw on {axes.size} axes. Give axes for each.")
    for label, each in zip(labels, axes, strict=False):
        _marginal(posterior, label, reference, prior, each).set_title("")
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
    label
        Such as ``"scale[seal]"``; by default the first.
    losses
        Losses or functions of ``(decision, truth)``, listed or named in a dict. By default the six that take
        no argument. One whose estimate does not exist keeps its row, which says so.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, "exact")
    >>> [text.get_text() for text in losses(posterior).texts]
    ['3', '4', '4.7689', '6', '8.4853', '12']
    """
    label = _label(posterior, label)
    if isinstance(losses, Mapping):
        named = [(str(name), as_loss(loss)) for name, loss in losses.items()]
    else:
        named = [
            (loss.name, loss) for loss in map(as_loss, losses if isinstance(losses, Iterable) else [losses])
        ]
    if not named:
        raise ModelError("losses is empty. Leave it out to draw the usual six.")
    found = [posterior.estimate(loss).loc[label] for _, loss in named]
    estimates = [float(row["estimate"]) for row in found]  # type: ignore[arg-type]
    span = _Span.of(label, [posterior], [each for each in estimates if 0 < each < math.inf])
    x, heights = span.curve(posterior, label)
    canvas = Canvas(ax, posterior)
    ax = canvas.ax
    heights = 0.97 * heights / heights[np.isfinite(heights)].max()
    shape = ax.fill_between(
        x, heights, transform=ax.get_xaxis_transform(), color=GREY, alpha=0.16, linewidth=0
    )
    canvas.key("posterior density" + " of the log" * span.log, shape)
    for i, (estimate, row) in enumerate(zip(estimates, found, strict=True)):
        note = str(row["note"])
        if not math.isfinite(estimate):
            words = "does not exist" if "does not exist" in note else "could not be computed"
            ax.text(
                0.02, i, words, transform=ax.get_yaxis_transform(), va="center", color=RED, fontsize="small"
            )
            continue
        ax.vlines(estimate, i, len(named), color=look(i).colour, linewidth=0.7, alpha=0.7)
        ax.plot([estimate], [i], **look(i).points(markersize=7))
        words = f"{estimate:.5g}" + " (unreliable)" * ("estimate is unreliable" in note)
        ax.annotate(words, (estimate, i), (8, 4), textcoords="offset points", va="center", fontsize="small")
    span.apply(ax)
    canvas.rows([name for name, _ in named])
    return canvas.finish("Where each loss puts its estimate", short(label, 48), loc="upper right")
