"""One description of a result, shown as text in a terminal and as HTML in Jupyter or a report."""

import math
import numbers
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

WIDTH = 110


class Alert(str):
    """A sentence that the reader must not miss."""


class Code(str):
    """Text whose lines and spaces are kept."""


type Part = str | pd.DataFrame


def cell(value: object, column: object = "") -> str:
    """A number to six digits, or to two if its column holds errors."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "" if value is None else str(value)
    if isinstance(value, numbers.Integral):
        return str(value)
    if math.isnan(value):
        return "NaN"
    if column == "z":
        return f"{value:+.1f}"
    return f"{value:.2g}" if str(column).endswith("error") else f"{value:.6g}"


def in_unit(name: str, unit: str | None) -> str:
    """``time (hours)``, or the name alone if the unit is not known."""
    return f"{name} ({unit})" if unit else name


def amount(time: float, unit: str | None) -> str:
    """``120 hours``."""
    return f"{time:.12g} {unit or ''}".rstrip()


def life_name(share: float) -> str:
    """``B10`` for the age by which a share of 0.1 has failed."""
    return f"B{100 * share:.10g}"


def lives_in(summary: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """A summary for display, with the unit of time beside each of its three lives."""
    return summary.rename(index={name: in_unit(name, unit) for name in ("mean life", "B10", "median life")})


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The estimate and its interval first, and then the columns whose short names could mislead, spelt out."""
    order = ("estimate", "mean", "median", "lower", "upper", "sd", "risk", "error", "note")
    words = {"risk": "posterior risk", "error": "numerical error"}
    return table[[name for name in order if name in table]].rename(columns=words)


def _tidy(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table as text, with its ``note`` column turned into numbered footnotes."""
    cells = pd.DataFrame(
        {i: [cell(value, name) for value in column] for i, (name, column) in enumerate(table.items())},
        index=table.index,
        dtype=object,
    ).set_axis(table.columns, axis=1)
    if "note" not in list(cells.columns):
        return cells, []
    marks = {note: f"[{i}]" for i, note in enumerate(dict.fromkeys(filter(None, cells["note"])), 1)}
    cells["note"] = [marks.get(note, "") for note in cells["note"]]
    return cells if marks else cells.drop(columns="note"), [f"{mark} {note}" for note, mark in marks.items()]


def _wrapped(text: str) -> str:
    return "\n".join(textwrap.fill(line, WIDTH, break_long_words=False) for line in text.splitlines())


def visible(text: str, also: str = "") -> str:
    """The text with its control codes, which a terminal would obey, and the characters ``also`` spelt out."""
    return re.sub(rf"[\x00-\x08\x0b-\x1f\x7f-\x9f{also}]", lambda found: ascii(found[0])[1:-1], text)


def _without_math(html: str) -> str:
    """Keep Jupyter from typesetting what stands between two dollar signs."""
    return f'<div class="censmix tex2jax_ignore mathjax_ignore">{html.replace("$", "<span>$</span>")}</div>'


class LiteralFrame(pd.DataFrame):
    """A DataFrame that a notebook shows with its dollar signs as text, as it does the frames derived from it."""

    @property
    def _constructor(self) -> type["LiteralFrame"]:
        return LiteralFrame

    def _repr_html_(self) -> str | None:
        html: str | None = super()._repr_html_()  # type: ignore[misc]
        return html and _without_math(html)


def literal_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame itself, or a `LiteralFrame` if a label or a cell holds a ``$``. Pass every public table through it."""
    words: list[Any] = [frame.index, frame.columns, *(column for _, column in frame.items())]
    texts = [frame.index.names, frame.columns.names, *(w.tolist() for w in words if w.dtype.kind in "OU")]
    return LiteralFrame(frame).__finalize__(frame) if "$" in str(texts) else frame  # type: ignore[operator]


@dataclass(frozen=True)
class Page:
    """A title with paragraphs and tables under it. Everything in it is text, never markup."""

    title: str
    parts: Sequence[Part] = ()

    def text(self) -> str:
        blocks = [_wrapped(self.title)]
        for part in self.parts:
            if isinstance(part, pd.DataFrame):
                cells, footnotes = _tidy(part)
                with pd.option_context(
                    "display.unicode.east_asian_width", True, "display.max_colwidth", None
                ):
                    blocks += [f"\n{cells.to_string()}\n" if len(cells) else "", *map(_wrapped, footnotes)]
            elif isinstance(part, Code):
                blocks.append(part)
            else:
                blocks.append(_wrapped(f"WARNING: {part}" if isinstance(part, Alert) else part))
        return visible("\n".join(filter(None, blocks)).rstrip(), "\t")

    def html(self) -> str:
        blocks = [f"<p><strong>{escape(self.title)}</strong></p>"] if self.title else []
        for part in self.parts:
            if isinstance(part, pd.DataFrame):
                cells, footnotes = _tidy(part)
                with pd.option_context("display.max_colwidth", None):
                    blocks.append(cells.to_html(border=0, escape=True) if len(cells) else "")
                blocks += [f"<p><small>{escape(note)}</small></p>" for note in footnotes]
            elif isinstance(part, Alert):
                style = "border-left:4px solid #d55e00;padding-left:.6em"
                blocks.append(f'<p role="alert" style="{style}"><strong>Warning:</strong> {escape(part)}</p>')
            else:
                tag = "pre" if isinstance(part, Code) else "p"
                blocks.append(f"<{tag}>{escape(part)}</{tag}>")
        return _without_math("".join(blocks))


class Displayed(ABC):
    """Gives a result its text and HTML displays. A dataclass that inherits it needs ``repr=False``."""

    def __post_init__(self) -> None:
        """Pass each of a dataclass's tables through `literal_frame`."""
        vars(self).update({k: literal_frame(v) for k, v in vars(self).items() if isinstance(v, pd.DataFrame)})

    @abstractmethod
    def _page(self) -> Page: ...

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()
