"""The site has every public name, and each kind of broken link fails its build. `make docs` builds the real one."""

import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys

import pytest
from checkout import ROOT

import censmix as cm

pytest.importorskip("myst_nb", reason="the docs extra is not installed")


@pytest.fixture(scope="module")
def api():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "scripts")
        pages = importlib.import_module("manual.api_pages").pages()
    return {name: "\n".join(lines) for name, lines in pages.items()}


def test_every_exported_name_has_a_page(api):
    modules = [cm, cm.priors, cm.losses, cm.designs, cm.datasets, cm.plots, cm.studies, cm.papers]
    assert {f"{module.__name__}.{name}" for module in modules for name in module.__all__} <= set(api)


@pytest.mark.parametrize("name", ["Posterior", "LifeTest", "Mixture", "Weibull", "Regression"])
def test_a_class_page_describes_or_links_every_method_and_property(api, name):
    members = inspect.getmembers(getattr(cm, name), lambda m: inspect.isroutine(m) or isinstance(m, property))
    public = {member for member, _ in members if not member.startswith("_")}
    assert public <= set(re.findall(r"\.(\w+)(?:`|$)", api[f"censmix.{name}"], re.MULTILINE))


def test_the_classes_of_results_have_pages(api):
    found = {name.rpartition(".")[2] for name in api}
    assert {"Check", "CrossCheck", "Marginal", "MaximumLikelihood", "Predictive"} <= found


def notebook(text):
    cell = {"cell_type": "markdown", "id": "a", "metadata": {}, "source": f"# Lesson\n\n{text}"}
    return json.dumps({"cells": [cell], "metadata": {}, "nbformat": 4, "nbformat_minor": 5})


SMALL_MANUAL = {
    "README.md": "# Read me\n\n[A heading](docs/page.md#whats-b10) and [the course](notebooks).\n",
    "docs/index.md": "# Manual\n\n## Part\n\n- [A](page.md)\n- [B](../README.md)\n- [C](../notebooks/README.md)\n",
    "docs/page.md": "# Page\n\n## What's `B10`?\n\n[One](../notebooks/01.ipynb#lesson), [code](../code/a.py), "
    "[a folder](../code).\n\n$$\\frac{a}{b}$$\n",
    "notebooks/README.md": "# Course\n",
    "notebooks/01.ipynb": notebook("[Back](../docs/page.md#whats-b10)"),
    "code/a.py": "",
}


def build(folder, changes):
    """Build a small manual with the real settings, less the API, and the command of the Makefile."""
    settings = (ROOT / "docs/conf.py").read_text("utf-8") + "extensions.remove('manual.api_pages')\n"
    for part in ("scripts/manual", "docs/_static", "docs/_templates"):
        shutil.copytree(ROOT / part, folder / part)
    for name, text in (SMALL_MANUAL | {"docs/conf.py": settings} | changes).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    arguments = re.search(r"/sphinx-build (.*)", (ROOT / "Makefile").read_text("utf-8"))[1]
    command = [sys.executable, "-m", "sphinx", *arguments.replace("$(ARGS)", "").split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
def test_links_written_for_a_git_host_work_on_the_site(tmp_path):
    result = build(tmp_path, {})
    assert result.returncode == 0, result.stderr
    site = tmp_path / "build/docs"
    assert "url=docs/index.html" in (site / "index.html").read_text("utf-8")
    assert 'href="notebooks/README.html">' in (site / "README.html").read_text("utf-8")
    page = (site / "docs/page.html").read_text("utf-8")
    assert 'href="../notebooks/01.html#lesson"' in page
    assert len(re.findall(r'href="../_downloads/\w+/a.py"', page)) == 2
    assert "<mfrac>" in page
    assert not re.search(r'<(script|link)[^>]*="(https?:)?//', page)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [
        "[a page](missing.md)",
        "[a heading there](index.md#missing)",
        "[a heading here](#missing)",
        "[a source file](../code/missing.py)",
        "![an image](missing.png)",
        '<a href="index.html#missing">raw HTML</a>',
        "$\\missing{x}$",
    ],
)
def test_a_fault_in_a_page_fails_the_build(tmp_path, fault):
    result = build(tmp_path, {"docs/page.md": f"{SMALL_MANUAL['docs/page.md']}\n{fault}\n"})
    assert result.returncode == 1
    assert "missing" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("notebooks/02.ipynb", notebook("[a term](../docs/page.md#missing)")),
        ("docs/missing.md", "# Unlisted\n"),
    ],
    ids=["a notebook's link", "an unlisted page"],
)
def test_a_fault_in_a_new_file_fails_the_build(tmp_path, name, text):
    result = build(tmp_path, {name: text})
    assert result.returncode == 1
    assert "missing" in result.stderr
