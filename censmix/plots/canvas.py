"""What all plots share: axes, a legend, footnotes, and looks that survive colour-blind print."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError
from censmix.models.output.display import in_unit
from censmix.plots.text import literal, short
from censmix.plots.ticks import leave_room

INK, GREY, BLUE, RED = "#1a1a1a", "#666666", "#0072b2", "#c74e00"

# Okabe and Ito's colours. The three lengths share no factor, so no two of 20 causes look alike even in grey.
_COLOURS = (BLUE, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_DASHES = ((0, (5, 2)), (0, (6, 1.5, 1, 1.5)), (0, (1, 1.3)), (0, (9, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)))
_MARKERS = "os^Dvp<*h"
_NOTES = "censmix-notes"
_LEGEND: dict[str, Any] = {"loc": "best", "fontsize": "small", "handlelength": 2.8, "edgecolor": "none"}


class SeriesStyle(NamedTuple):
    colour: str
    dashes: Any
    marker: str

    def line(self, **more: Any) -> dict[str, Any]:
        own = {"color": self.colour, "linestyle": self.dashes, "marker": self.marker}
        return own | {"markersize": 4.5} | more

    def points(self, **more: Any) -> dict[str, Any]:
        return self.line(linestyle="none") | more


def styled(i: int) -> SeriesStyle:
    return SeriesStyle(_COLOURS[i % len(_COLOURS)], _DASHES[i % len(_DASHES)], _MARKERS[i % len(_MARKERS)])


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def require_posterior(posterior: object) -> None:
    if not isinstance(posterior, Posterior):
        raise ModelError(f"this plot needs the result of fit, not a {type(posterior).__name__}.")


def add_axes(figure: Figure, *position: int) -> Axes:
    """New axes with no frame at the top or on the right."""
    ax: Axes = figure.add_subplot(*position)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


class Canvas:
    """One plot in the making. Open it only once the arguments are accepted, so that an error leaves no figure."""

    def __init__(self, ax: Axes | None, posterior: Posterior | None = None, height: float = 4.0) -> None:
        if ax is None:
            from matplotlib import pyplot

            ax = add_axes(pyplot.figure(figsize=(6.4, height), layout="constrained"))
        elif not isinstance(ax, Axes):
            raise ModelError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}. Give axes[0], say.")
        self.ax: Axes = ax
        self.unit = None if posterior is None else posterior.data.unit
        self.notes: list[str] = []
        self._earlier = ""
        self._entries: dict[str, Any] = {}
        if legend := ax.get_legend():
            words = (text.get_text() for text in legend.get_texts())
            self._entries = dict(zip(words, legend.legend_handles, strict=True))
        for old in [text for text in ax.texts if text.get_gid() == _NOTES]:
            self._earlier = old.get_text().replace("\n", " ")
            old.remove()
        if posterior is not None and not posterior.converged:
            box = {"facecolor": "white", "edgecolor": RED}
            warning = "The fit did not converge"
            ax.text(0.5, 0.5, warning, transform=ax.transAxes, ha="center", color=RED, bbox=box, zorder=9)

    def label(self, words: str, *artists: Artist) -> None:
        """Give these artists one entry in the legend."""
        # The artist's own label serves a user who calls ax.legend() again.
        label = words.replace("$", r"\$")
        artists[-1].set_label(f"\N{ZERO WIDTH SPACE}{label}" if label.startswith("_") else label)
        self._entries[words] = artists if len(artists) > 1 else artists[0]

    def timed(self, name: str = "time") -> str:
        """The label of an axis of time."""
        return in_unit(name, self.unit and short(self.unit))

    def until(self, end: float) -> None:
        """Run the time axis from 0 to ``end``; or, if the user has made it logarithmic, from where it starts."""
        self.ax.set_xlim(None if self.ax.get_xscale() == "log" else 0, end)

    def rows(self, names: Sequence[str], most: int = 36) -> None:
        """Name the rows 0, 1, ... from the top."""
        shown = [short(name, most) for name in names]
        trials = [literal(self.ax.text(0, 0, name, visible=False)) for name in shown]
        self.ax.set_yticks(range(len(names)), [trial.get_text() for trial in trials], parse_math=False)
        for trial, text in zip(trials, self.ax.get_yticklabels(), strict=True):
            literal(text, trial.get_text())
            trial.remove()
        self.ax.set_ylim(len(names) - 0.4, -0.6)
        self.ax.tick_params(axis="y", length=0)

    def remark(self, row: float, words: str, colour: str) -> None:
        """Say why a row is empty."""
        place = self.ax.get_yaxis_transform()
        self.ax.text(0.02, row, words, transform=place, va="center", color=colour, fontsize="small")

    def finish(self, title: str, x: str, y: str = "", **legend: Any) -> Axes:
        ax = self.ax
        literal(ax.set_title(title, fontsize="medium", fontweight="bold"))
        literal(ax.set_xlabel(x))
        literal(ax.set_ylabel(y))
        leave_room(ax.xaxis)
        if self._entries:
            style: dict[str, Any] = _LEGEND | {"framealpha": 0.75, "ncols": 1 + len(self._entries) // 12}
            made = ax.legend(list(self._entries.values()), ["-"] * len(self._entries), **style | legend)
            for text, words in zip(made.get_texts(), self._entries, strict=True):
                literal(text, words)
        added = [note for note in self.notes if note not in self._earlier]
        if notes := " ".join([self._earlier, *added]).strip():
            width = max(int(ax.bbox.width / ax.figure.dpi * 16), 30)
            words = textwrap.fill(notes, width, break_on_hyphens=False)
            place = {"xycoords": ax.xaxis.label, "textcoords": "offset points", "ha": "center", "va": "top"}
            literal(ax.annotate(words, (0.5, 0), (0, -5), fontsize=8, color=GREY, gid=_NOTES, **place))  # type: ignore[arg-type]
        return ax
