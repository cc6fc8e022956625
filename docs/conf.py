"""Sphinx's settings. `make docs` builds the manual, with the root of the checkout as the source folder."""

import sys
from pathlib import Path

from numpydoc.xref import DEFAULT_LINKS

import censmix

sys.path.insert(0, str(Path(__file__).parent.parent / "scripts"))

project = "censmix"
author = "the censmix authors"
copyright = author
release = version = censmix.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "myst_nb",
    "numpydoc",
    "sphinx_copybutton",
    "manual.api_pages",
    "manual.links",
    "manual.mathml",
    "manual.navigation",
]

root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "docs/api/*.rst", "notebooks/README.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
templates_path = ["_templates"]
highlight_language = "none"

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 6

# `make test-slow` runs the notebooks. The site shows their stored outputs.
nb_execution_mode = "off"
nb_merge_streams = True
# A widget needs a running kernel, so the site shows what is stored beside it.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autosummary_generate = False
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
# numpydoc would send `bool` and its like to other projects' manuals, whose indexes need a network.
numpydoc_xref_aliases = {name: name for name in DEFAULT_LINKS}
numpydoc_xref_ignore = {"of", "or", "optional", "default", "and", "to"}

copybutton_exclude = ".linenos, .gp, .go"

html_theme = "pydata_sphinx_theme"
html_title = "censmix"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["censmix.css"]
html_copy_source = False
html_sidebars = {"**": ["contents"]}
html_context = {"default_mode": "auto"}
html_theme_options = {
    "navbar_center": [],
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
    "footer_start": ["copyright"],
    "footer_end": [],
}
