"""One description of a result, shown as text in a terminal and as HTML in Jupyter or a report."""

import math
import numbers
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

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


def _inert(html: str) -> str:
    """Keep Jupyter from typesetting what stands between two dollar signs."""
    return html.replace("$", "<span>$</span>")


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
        text = "\n".join(filter(None, blocks)).rstrip()
        # A cause's name could hold a terminal's escape codes.
        return "".join(
            c if c == "\n" or not (c < " " or "\x7f" <= c < "\xa0") else repr(c)[1:-1] for c in text
        )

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
        return f'<div class="censmix tex2jax_ignore mathjax_ignore">{_inert("".join(blocks))}</div>'


class Displayed(ABC):
    """Gives a result its text and HTML displays. A dataclass that inherits it needs ``repr=False``."""

    @abstractmethod
    def _page(self) -> Page: ...

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()
