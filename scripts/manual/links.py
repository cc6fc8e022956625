"""Follow links to folders as a git host does, and check every link in the finished site."""

import html
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

logger = logging.getLogger(__name__)


def link_folders(app: Sphinx, doctree: nodes.document) -> None:
    """A link to a folder leads to its README. A folder without one is followed by its files, to download."""
    here = Path(app.env.doc2path(app.env.docname)).parent
    for link in list(doctree.findall(addnodes.pending_xref)):
        if link.get("reftype") != "myst" or link.get("refdomain") or not link["reftarget"]:
            continue
        folder = (here / link["reftarget"]).resolve()
        if not folder.is_dir():
            continue
        if (readme := app.env.path2doc(folder / "README.md")) in app.env.found_docs:
            link.attributes.update(refdomain="doc", reftarget=readme, reftargetid=None)
            continue
        text = nodes.inline("", "", *link.children)
        files = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
        for index, path in enumerate(files):
            text += nodes.Text(", " if index else " (")
            target = Path(os.path.relpath(path, here)).as_posix()
            text += addnodes.download_reference("", "", nodes.literal(text=path.name), reftarget=target)
        text += nodes.Text(")" if files else "")
        link.replace_self(text)


def broken_links(site: Path) -> Iterator[tuple[Path, str]]:
    """Each page and link whose file or anchor is missing. Sphinx does not look at links in raw HTML."""
    pages = {
        path.resolve(): path.read_text("utf-8")
        for path in site.rglob("*.html")
        if not path.relative_to(site).parts[0].startswith("_")
    }
    anchors = {
        path: set(map(html.unescape, re.findall(r'\s(?:id|name)="([^"]*)"', text)))
        for path, text in pages.items()
    }
    for path, text in sorted(pages.items()):
        for link in sorted(set(re.findall(r'<(?:a|img)\s[^>]*?\b(?:href|src)="([^"]*)"', text))):
            url = urlsplit(html.unescape(link))
            if url.scheme or url.netloc:
                continue
            target = Path(os.path.normpath(path.parent / unquote(url.path))) if url.path else path
            if target in anchors:
                if url.fragment and unquote(url.fragment) not in anchors[target]:
                    yield path, link
            elif not target.is_file():
                yield path, link


def check_links(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        for page, link in broken_links(Path(app.outdir)):
            logger.warning("%s has a link that leads nowhere: %s", page, link)
            app.statuscode = 1


def setup(app: Sphinx) -> None:
    # Before Sphinx collects the files to download.
    app.connect("doctree-read", link_folders, priority=400)
    app.connect("build-finished", check_links, priority=900)
