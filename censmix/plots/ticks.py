"""Ticks whose labels never overprint, however wide the range or narrow the axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams, ticker
from matplotlib.axis import Axis, XAxis
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path


class Uncrowded(ticker.Locator):
    """The first of several locators whose labels have room. It chooses again whenever the plot is drawn."""

    def __init__(self, axis: Axis, choices: Sequence[ticker.Locator]) -> None:
        self._choices, self._on = choices, axis
        for choice in choices:
            choice.set_axis(axis)

    def __call__(self) -> Sequence[float]:
        return self.tick_values(*self._on.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        for choice in self._choices:
            ticks = choice.tick_values(vmin, vmax)
            if self._have_room(np.asarray(ticks), *sorted((vmin, vmax))):
                break
        return ticks

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self._choices[0].nonsingular(v0, v1)

    def view_limits(self, vmin: float, vmax: float) -> tuple[float, float]:
        return self._choices[0].view_limits(vmin, vmax)

    def set_params(self, **given: Any) -> None:
        self._choices[0].set_params(**given)

    def _have_room(self, ticks: Any, low: float, high: float) -> bool:
        axis, across = self._on, isinstance(self._on, XAxis)
        inside = (ticks >= low) & (ticks <= high)
        if inside.sum() < 2:
            return True
        font = FontProperties(size=rcParams["xtick.labelsize" if across else "ytick.labelsize"])
        labels = np.array(axis.get_major_formatter().format_ticks(ticks))[inside]
        sizes = np.array(
            [text_to_path.get_text_width_height_descent(x, font, False)[1 - across] for x in labels]
        )
        length = (axis.axes.bbox.width if across else axis.axes.bbox.height) * 72 / axis.axes.figure.dpi
        first, last, *places = axis.get_transform().transform(np.append([low, high], ticks[inside]))
        gaps = np.abs(np.diff(places)) / abs(last - first) * length - (sizes[1:] + sizes[:-1]) / 2
        return bool(gaps.min() >= 0.6 * font.get_size_in_points())


def _linear(most: int | str) -> list[ticker.Locator]:
    return [ticker.MaxNLocator(n, steps=[1, 2, 2.5, 5, 10]) for n in (most, 5, 4, 3, 2, 1)]  # type: ignore[arg-type]


def leave_room(axis: Axis) -> None:
    """Thin matplotlib's own ticks on a linear axis, which suppose that every label is short."""
    if type(axis.get_major_locator()) is ticker.AutoLocator:
        axis.set_major_locator(Uncrowded(axis, _linear("auto")))


def plain_numbers(axis: Axis, decades: float) -> None:
    """Label a logarithmic axis that spans so many decades with ordinary numbers."""
    steps = [(1.0, 1.5, 2.0, 3.0, 5.0, 7.0)] * bool(decades <= 0.9) + [(1.0, 2.0, 5.0)] * bool(decades <= 3.5)
    choices: list[ticker.Locator] = [ticker.LogLocator(subs=subs, numticks=9) for subs in steps]
    choices += [ticker.LogLocator(numticks=n) for n in (9, 6, 4, 3, 2)]
    axis.set_major_locator(Uncrowded(axis, _linear(6) if decades < 0.5 else choices))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
