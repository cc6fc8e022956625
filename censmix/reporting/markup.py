"""The page's frame, and its parts as HTML. Whatever is given as text stays text."""

import base64
import io
import re
import threading
import warnings
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.text import Text

from censmix.models.errors import DataError, ModelError
from censmix.models.output.display import Page, Part, visible
from censmix.plots.canvas import add_axes
from censmix.plots.text import CODE_POINTS

_STYLE = """
:root { color-scheme: light; --ink: #1a1a1a; --grey: #595959; --rule: #d9dde1; --blue: #005f96; --red: #b34400; }
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 1rem 1rem 3rem; max-width: 64rem; color: var(--ink); background: #fff;
  font: 16px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0 0 .4rem; font-size: 1.7rem; line-height: 1.2; }
h2 { margin: 2.4rem 0 .6rem; padding-bottom: .2rem; font-size: 1.25rem; border-bottom: 2px solid var(--ink); }
h3 { margin: 1.5rem 0 .3rem; font-size: 1rem; }
p { margin: .5rem 0; }
a { color: var(--blue); }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1.2rem; margin-top: 1rem; }
small, figcaption, footer, .absent { color: var(--grey); }
footer { margin-top: 3rem; font-size: .85rem; }
pre { padding: .7rem; background: #f5f6f7; font-size: .82rem; white-space: pre-wrap; }
.warnings { padding: .3rem .7rem; border: 2px solid var(--red); background: #fff5ee; }
.warnings strong { color: var(--red); }
.opening, .verdicts { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0 1.5rem; }
.opening figure, .opening .wide { margin: .3rem 0; }
.opening table { width: 100%; font-size: .92rem; }
.opening th, .opening td { padding: .2rem 0 .2rem .7rem; }
.opening td:nth-child(2) { font-weight: 700; }
.opening p { margin: .3rem 0; line-height: 1.3; }
.opening tbody th { max-width: none; font-weight: 400; line-height: 1.3; }
.verdicts { grid-column: 1 / -1; margin-top: .4rem; }
.verdict small { display: block; margin-top: .2rem; }
@media (min-width: 50rem), print {
  .opening { grid-template-columns: minmax(0, 6fr) minmax(0, 5fr); }
  .verdicts { grid-template-columns: repeat(3, minmax(0, 1fr)); }
}
.verdict { padding-left: .7rem; border-left: 4px solid #00805d; }
.verdict.failed { border-color: var(--red); }
.verdict.not-checked { border-color: var(--grey); }
.wide { margin: .6rem 0; overflow-x: auto; }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: .25rem .7rem; border-bottom: 1px solid var(--rule); text-align: right; vertical-align: top; }
thead th { border-bottom-color: var(--ink); vertical-align: bottom; }
tr > :first-child { position: sticky; left: 0; padding-left: 0; background: #fff; text-align: left; }
tbody th { min-width: 8.5rem; max-width: 24rem; font-weight: 500; overflow-wrap: break-word; }
.words td, .words th { text-align: left; }
td { white-space: nowrap; }
.words td { white-space: normal; }
.words td:last-child { overflow-wrap: anywhere; }
summary { margin: .6rem 0; color: var(--blue); cursor: pointer; }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 26rem), 1fr)); gap: 1rem 1.5rem; }
.figures.small { grid-template-columns: repeat(auto-fill, minmax(min(100%, 19rem), 1fr)); }
figure { margin: 1rem 0; max-width: 38rem; }
img { display: block; width: 100%; height: auto; }
figcaption { font-size: .85rem; }
@media (max-width: 30rem) {
  th, td { padding: .25rem .35rem; }
  table { font-size: .75rem; }
  tbody th { min-width: 5rem; max-width: 9.5rem; }
  .opening table { font-size: .75rem; }
  .opening td { white-space: normal; }
  .opening tbody th { width: 45%; }
}
@page { margin: 16mm; }
@media print {
  body { padding: 0; max-width: none; font-size: 10pt; }
  nav, details:not([open]) { display: none; }
  h2, h3 { break-after: avoid; }
  figure, table, pre, .warnings { break-inside: avoid; }
  .figures, .figures.small { display: block; }
  figure { width: 62%; }
  .opening figure { width: auto; }
  .opening table { font-size: 8pt; }
  .opening td { white-space: nowrap; }
  .figures figure { display: inline-block; width: 49%; padding-right: 2%; vertical-align: top; }
  .small figure { width: 32%; }
  .wide { overflow: visible; }
  td { white-space: normal; }
  table, figcaption { font-size: 8pt; }
  tr > :first-child { position: static; }
}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

# Text is left as text, so that the reader's fonts show any script. The salt makes the file repeatable.
_DRAWING = ["default", {"svg.fonttype": "none", "svg.hashsalt": "censmix"}]
_one_at_a_time = threading.Lock()


def tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{' ' * bool(attributes)}{attributes}>{escape(text)}</{name}>"


def parts(*given: Part, words: bool = False) -> str:
    """Paragraphs and tables. A table that is too wide scrolls by itself; one of ``words`` is set flush left."""
    html = Page("", given).html()
    opening = f'<div class="wide{" words" * words}" tabindex="0"><table'
    return html.replace("<table", opening).replace("</table>", "</table></div>")


def verdict(question: str, status: str, plainly: str, reason: str) -> str:
    heading = tag("strong", f"{question.title()}: {status}.")
    return f'<p class="verdict {status.replace(" ", "-")}">{heading} {escape(plainly)} {tag("small", reason)}</p>'


def absent(what: str, reason: object) -> str:
    return tag("p", f"No {what}: {reason}", 'class="absent"')


def picture(
    draw: Callable[..., Any], what: str, caption: str = "", size: tuple[float, float] = (5.4, 3.7)
) -> str:
    """What ``draw(ax=...)`` draws, embedded, or else why the data cannot support it."""
    with _one_at_a_time, matplotlib.style.context(_DRAWING), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure, file = Figure(size, layout="constrained"), io.BytesIO()
        ax = add_axes(figure)
        try:
            draw(ax=ax)
        except (DataError, ModelError) as problem:
            return absent(what, problem)
        if any(CODE_POINTS.search(text.get_text()) for text in ax.get_yticklabels()):
            ax.set_yticks(
                ax.get_yticks(), [CODE_POINTS.sub("", text.get_text()) for text in ax.get_yticklabels()]
            )
        for text in figure.findobj(Text):
            text.set_text(CODE_POINTS.sub("", text.get_text()))
        figure.savefig(
            file, format="svg", dpi=130, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    svg = re.sub(rb"\s*\n\s*", b" ", file.getvalue())
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    image = (
        f'<img alt="{escape(what)}" width="{96 * size[0]:.0f}" height="{96 * size[1]:.0f}" src="{source}">'
    )
    return f"<figure>{image}{tag('figcaption', caption) if caption else ''}</figure>"


def gallery(pictures: Sequence[str], *, small: bool = False) -> str:
    """Pictures side by side where there is room, and under them the reasons for those that are missing."""
    drawn = "".join(each for each in pictures if each.startswith("<figure"))
    reasons = "".join(each for each in pictures if not each.startswith("<figure"))
    return f'<div class="figures{" small" * small}">{drawn}</div>{reasons}'


def page(title: str, head: str, sections: dict[str, str], foot: str) -> str:
    names = {heading: heading.split()[0].lower() for heading in sections} | {"What was read": "data"}
    links = "".join(tag("a", heading, f'href="#{names[heading]}"') for heading in sections)
    body = "\n".join(
        f'<section id="{names[heading]}">{tag("h2", heading)}{html}</section>'
        for heading, html in sections.items()
    )
    html = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{tag('title', title)}\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<header>{tag('h1', title)}{head}<nav>{links}</nav></header>\n<main>\n{body}\n</main>\n"
        f"{tag('footer', foot)}\n</body>\n</html>\n"
    )
    # Control codes are not HTML, and those that turn the direction of writing would reverse the figures after them.
    return visible(html, r"\u202a-\u202e\u2066-\u2069")
