"""Turn LaTeX into MathML during the build, so that formulas show without scripts or a network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)


def markup(node: nodes.Element, display: str) -> str:
    mathml = convert(node.astext(), display=display)
    # The converter passes a command that it does not know through as text.
    for command in re.findall(r"\\[A-Za-z]+", mathml):
        logger.warning("%s cannot be turned into MathML. Use another command.", command, location=node)
    return mathml


def visit_inline(translator: HTML5Translator, node: nodes.Element) -> None:
    translator.body.append(markup(node, "inline"))
    raise nodes.SkipNode


def visit_block(translator: HTML5Translator, node: nodes.Element) -> None:
    translator.body.append(
        translator.starttag(node, "div", CLASS="formula") + markup(node, "block") + "</div>"
    )
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
