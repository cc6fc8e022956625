"""The life test as a timeline."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from censmix.inference.results.posterior import Posterior
from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import Rows
from censmix.models.errors import whole
from censmix.plots.canvas import GREY, Canvas, styled
from censmix.plots.nonparametric import last_time, timed
from censmix.plots.text import short


def _records(rows: Rows, most: int) -> tuple[pd.DataFrame, str]:
    """The lines to draw, in order of time, and a note if some units are left out."""
    frame = pd.DataFrame({name: getattr(rows, name) for name in ("lower", "upper", "entry", "code", "count")})
    if rows.count.sum() <= most:
        frame = frame.loc[frame.index.repeat(rows.count.astype(np.intp))].assign(count=1.0)
    else:
        frame = frame.groupby(["lower", "upper", "entry", "code"], as_index=False, sort=False).sum()
    frame["alive"] = np.isinf(frame["upper"])
    frame["last"] = frame["lower"].where(frame["alive"], frame["upper"])
    frame = frame.sort_values(["last", "alive"], ignore_index=True)
    return (frame, "") if len(frame) <= most else _thinned(frame, most)


def _thinned(frame: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    """An even selection of units, so that survivors at one time take their share of the lines."""
    alive = frame["alive"].to_numpy()
    count = frame["count"].to_numpy()
    # Under heavy censoring the failures keep a quarter of the lines, or there would be nothing to see.
    failures = count[~alive].sum()
    share = max(failures / count.sum(), min(0.25, failures / most))
    # Choosing within each kind of record keeps a rare cause in view.
    kinds = [np.asarray(each) for each in frame.groupby(["code", "alive"]).indices.values()]
    chosen = []
    for each in kinds:
        state, units = alive[each[0]], count[each].cumsum()
        part = (1 - share if state else share) * units[-1] / count[alive == state].sum()
        size = int(min(1 + part * max(most - len(kinds), 0), units[-1]))
        chosen.append(each[np.searchsorted(units, (np.arange(size) + 0.5) * units[-1] / size)])
    picked = np.sort(np.concatenate(chosen))
    shown = [
        f"{(alive[picked] == state).sum()} of the {count[alive == state].sum():,.0f} {name}"
        for state, name in ((False, "failures"), (True, "survivors"))
        if (alive == state).any()
    ]
    note = f"An even selection is shown: {' and '.join(shown)}."
    return frame.iloc[picked].assign(count=1.0).reset_index(drop=True), note


def timeline(data: LifeTest | Posterior, *, lines: int = 40, ax: Axes | None = None) -> Axes:
    """A line for each unit, from its entry to its failure or to when it was last seen working.

    A failure has its cause's marker, on a thick bar if it is known only to an interval. A survivor has an arrow.

    Parameters
    ----------
    data : LifeTest or Posterior
        The life test, or a fit of it. It must hold times, not only a summary.
    lines : int, default 40
        With more units than this, equal ones share a line that shows their count. If there are still too many,
        an even selection of each kind is drawn, and the plot says so.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> [text.get_text() for text in timeline(cm.datasets.mahmoud_censored()).get_legend().get_texts()]
    ['a', 'b', 'still working']
    """
    posterior = data if isinstance(data, Posterior) else None
    data = data.data if isinstance(data, Posterior) else data
    rows = timed(data)
    causes = posterior.model.causes if posterior else data.causes
    frame, selection = _records(rows, whole(lines, "lines"))
    canvas = Canvas(ax, height=4.6 if len(frame) > 25 else 4.0)
    canvas.unit = data.unit
    ax = canvas.ax
    frame["y"] = frame.index + 1
    frame["name"] = [" or ".join(rows.cause_sets[code]) for code in frame["code"]]
    names = list(dict.fromkeys([*causes, *frame["name"]]))
    for alive in (False, True):
        for j, name in enumerate(names):
            part = frame[(frame["alive"] == alive) & (frame["name"] == name)]
            if part.empty:
                continue
            colour = styled(j).colour if name else GREY
            ax.hlines(part["y"], part["entry"], part["lower"], color=colour, linewidth=0.9, alpha=0.6)
            if alive:
                words = f"still working ({short(name)})" if name else "still working"
                style = styled(j).points(color=colour, marker=">", markerfacecolor="white", markersize=5.5)
                canvas.label(words, *ax.plot(part["last"], part["y"], **style))
                continue
            vague = part[part["lower"] < part["upper"]]
            if len(vague):
                ax.hlines(vague["y"], vague["lower"], vague["upper"], color=colour, linewidth=4, alpha=0.4)
            style = styled(j).points() if name else styled(j).points(color=GREY, marker="X")
            words = short(name) or ("failed, cause unknown" if causes else "failed")
            middle = (part["lower"] + part["upper"]) / 2
            canvas.label(words, *ax.plot(middle, part["y"], clip_on=False, **style))
    for last, y, count in frame.loc[frame["count"] > 1, ["last", "y", "count"]].to_numpy():
        ax.annotate(f"×{count:,.0f}", (last, y), (6, 0), textcoords="offset points", va="center", fontsize=7)
    if (rows.kind >= 2).any():
        canvas.notes.append("A thick bar is the interval in which a unit failed.")
    if selection:
        canvas.notes.append(selection)
    ax.set(xlim=(0, 1.12 * (data.stop or last_time(rows)) or 1), ylim=(len(frame) + 1, 0), yticks=[])
    title = f"Life test of {data.n:,} unit{'s' * (data.n > 1)}"
    canvas.finish(title, canvas.timed(), "units, in order of time", loc="upper right")
    if data.stop and (legend := ax.get_legend()):
        # The line stops short of the legend, with room for a layout that shrinks the axes.
        top = 0.97 - 1.15 * legend.get_window_extent().height / ax.bbox.height
        ax.axvline(data.stop, ymax=max(top, 0), color=GREY, linewidth=0.7, linestyle=":", zorder=0)
    return ax
