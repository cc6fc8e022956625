"""Make the site's navigation from plain Markdown, so that no page holds a directive that a git host cannot show."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

from sphinx.application import Sphinx

COURSE = "notebooks/README"


def toctree(entries: Iterable[str], *options: str) -> str:
    return "\n".join(["", "", "```{toctree}", ":hidden:", *options, "", *entries, "```", ""])


def add_toctrees(app: Sphinx, docname: str, source: list[str]) -> None:
    """Each section of the front page is a part of the manual. Its pages are the links that open a list item."""
    if docname == app.config.root_doc:
        _, *sections = re.split(r"^(###?) (.*)", source[0], flags=re.MULTILINE)
        part = ""
        for level, title, text in itertools.batched(sections, 3):
            part = title if level == "##" else part
            caption = part if level == "##" else f"{part}: {title.lower()}"
            if links := re.findall(r"^- \[([^]]+)\]\(([^):#]+)\.md\)", text, re.MULTILINE):
                source[0] += toctree([f"{label} <{page}>" for label, page in links], f':caption: "{caption}"')
    elif docname == COURSE:
        source[0] += toctree(["*"], ":glob:")


def write_entrance(app: Sphinx, error: Exception | None) -> None:
    """The site has the checkout's layout, so the front page lies one folder down."""
    if error is None:
        front = app.builder.get_target_uri(app.config.root_doc)
        Path(app.outdir, "index.html").write_text(
            f'<!DOCTYPE html>\n<meta charset="utf-8">\n<title>{app.config.project}</title>\n'
            f'<meta http-equiv="refresh" content="0; url={front}">\n<a href="{front}">The manual</a>\n',
            "utf-8",
        )


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_toctrees)
    app.connect("build-finished", write_entrance, priority=400)
