"""Each page's Python blocks run in order, and its links lead somewhere."""

import re
import sys
import textwrap
import types

import pytest
from checkout import ROOT

PAGES = {
    path.relative_to(ROOT).as_posix(): path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("notebooks/*.md"))]
}
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name != "README.md"))
        for name, path in PAGES.items()
        if "```python" in path.read_text("utf-8")
    ],
)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PAGES[name].read_text("utf-8")
    # Dataclasses look their module up by name.
    page = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", page)
    blocks = list(BLOCK.finditer(text))
    assert len(blocks) == text.count("```python"), "a block is not closed"
    for block in blocks:
        # The padding makes a traceback give the page's own line numbers.
        source = "\n" * text.count("\n", 0, block.start(2)) + textwrap.dedent(block[2])
        exec(compile(source, PAGES[name], "exec"), vars(page))
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.parametrize("name", PAGES)
def test_no_example_escapes_under_another_label(name):
    fences = re.findall(r"^[ >]*((?:```|~~~).*)", PAGES[name].read_text("utf-8"), re.MULTILINE)
    assert {fence for fence in fences if re.search(r"py|code-", fence, re.IGNORECASE)} <= {"```python"}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files(name):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", PAGES[name].read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?![a-z]+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []
