"""The cross-check's differences, in Monte Carlo errors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from censmix.models.errors import ModelError, counted
from censmix.plots.canvas import GREY, RED, Canvas, styled
from censmix.validation.cross_checks.references import ROUTES
from censmix.validation.cross_checks.verdict import CrossCheck

_LEGEND: dict[str, Any] = {"loc": "upper center", "ncols": 5, "fontsize": 8, "framealpha": 1}
_LEGEND |= {"handlelength": 1.2, "handletextpad": 0.3, "columnspacing": 0.7}


def crosscheck(check: CrossCheck, *, ax: Axes | None = None) -> Axes:
    """Each number's ``z = (value - reference) / error``, a row for each quantity, between the limits that pass.

    One quantity's numbers come from the same draws, so they move together. A difference too large for the
    axis is drawn at its edge.

    Parameters
    ----------
    check : Check
        The result of ``censmix.crosscheck``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7, 8, 9, 12]})
    >>> flat, jeffreys = (
    ...     cm.fit(cm.Mixture({"a": cm.Exponential(prior)}), data, "exact")
    ...     for prior in (cm.priors.Flat(), cm.priors.Jeffreys())
    ... )
    >>> crosscheck(cm.crosscheck(flat, jeffreys)).get_title()
    'Cross-check: FAILED'
    """
    if not isinstance(check, CrossCheck):
        raise ModelError(f"this plot needs the result of censmix.crosscheck, not a {type(check).__name__}.")
    z, limit = check.table["z"].to_numpy(dtype=float), check.threshold
    used = ~np.isnan(z)
    if not used.any():
        raise ModelError(
            "the cross-check compared no numbers, so there is nothing to draw. See its table's notes."
        )
    names = list(dict.fromkeys(quantity for (quantity, _), use in zip(check.rows, used, strict=True) if use))
    y = np.array([names.index(quantity) if quantity in names else -1 for quantity, _ in check.rows])
    kinds = np.array([0 if a.endswith("estimate") else 1 if a.endswith("risk") else 2 for _, a in check.rows])
    edge = float(np.clip(np.abs(z[used]).max(), 1.15 * limit, 4 * limit))
    x, y, failed = z.clip(-edge, edge), y + 0.22 * (kinds - 1), np.abs(z) > limit

    canvas = Canvas(ax, height=max(3.0, 1.7 + 0.24 * len(names)))
    ax = canvas.ax
    ax.axvline(0, color=GREY, linewidth=0.7, linestyle="-")
    for kind, words in enumerate(["estimates", "risks", "others"]):
        if (chosen := used & ~failed & (kinds == kind)).any():
            style = styled((0, 2, 3)[kind]).points(markersize=4, alpha=0.75, markeredgewidth=0)
            canvas.label(words, *ax.plot(x[chosen], y[chosen], **style))
    if failed.any():
        canvas.label("too far", *ax.plot(x[failed], y[failed], "x", color=RED, markersize=6))
    for side in (-limit, limit):
        line = ax.axvline(side, color=RED, linewidth=1, linestyle=styled(0).dashes)
    canvas.label(f"limit, ±{limit:.1f}", line)
    for i in range(0, len(names), 2):
        ax.axhspan(i - 0.5, i + 0.5, color=GREY, alpha=0.07, linewidth=0)
    if beyond := int((np.abs(z) > edge).sum()):
        canvas.notes.append(f"Drawn at the edge: {counted(beyond, 'difference')} beyond ±{edge:.0f}.")
    if not used.all():
        canvas.notes.append(f"{counted(int((~used).sum()), 'number')} could not be compared.")
    canvas.notes.append("The differences are {} minus {}.".format(*(ROUTES[each] for each in check.methods)))
    ax.set_xlim(-1.05 * edge, 1.05 * edge)
    canvas.rows(names)
    ax.set_ylim(top=-2.0)
    title = f"Cross-check: {'FAILED' if check.status == 'failed' else check.status}"
    return canvas.finish(title, "difference, in Monte Carlo errors", **_LEGEND)
