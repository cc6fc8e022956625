"""The course: each committed notebook reads well without a kernel, and runs cleanly with its solutions."""

import os
import re
from itertools import pairwise

import nbformat
import pytest
from checkout import ROOT
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_notebook

FOLDER = ROOT / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)

SOLUTION = re.compile(r"<details>\s*<summary>Solution</summary>\n\n(.*?)</details>", re.DOTALL)
PYTHON = re.compile(r"```python\n(.*?)```", re.DOTALL)
HEADING = re.compile(r"^(#+) (.+)$", re.MULTILINE)
MACHINE_PATH = re.compile(r"(?<![\w.])/(?:home|Users|root|tmp|work|usr|opt|var)/|\b[A-Z]:\\\w|site-packages")
WITHOUT_EXTRAS = """
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec

EXTRAS = ["dask", "distributed", "ipywidgets", "jupyterlab", "preliz"]

class PlainInstall(PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        return None if name in EXTRAS else super().find_spec(name, path, target)

sys.meta_path[sys.meta_path.index(PathFinder)] = PlainInstall
assert not any(map(find_spec, EXTRAS))
"""


def read(path):
    return nbformat.read(path, as_version=4)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def words(output):
    """An output's text, without its images."""
    shown = [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
    return "\n".join([output.get("text", ""), *output.get("traceback", []), *shown])


def noise(found):
    """Errors, standard error and Python's warnings. A warning that a result displays is part of the lesson."""
    return [
        words(output)
        for output in found
        if output["output_type"] == "error"
        or output.get("name") == "stderr"
        or re.search(r":\d+: \w*Warning: ", words(output))
    ]


def prose(notebook):
    return "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def headings(text):
    """Each heading's level and title. A comment in a block of code is not one."""
    return [(len(marks), title) for marks, title in HEADING.findall(PYTHON.sub("", text))]


def anchors(path):
    titles = [title for _, title in headings(path.read_text("utf-8"))]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def exercises(notebook):
    return prose(notebook).partition("## Exercises\n")[2]


def solutions(notebook):
    return [PYTHON.findall(solution) for solution in SOLUTION.findall(exercises(notebook))]


def run(notebook, folder):
    """Execute it in a folder, and return its noise."""
    # With no folders to search, the only kernel is this interpreter's, whatever else the user has installed.
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, km=manager, timeout=900, resources={"metadata": {"path": str(folder)}})
    # The tests' own backend would keep figures out of the notebook.
    env = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client.execute(env=env | {"IPYTHONDIR": str(folder / ".ipython")}, cleanup_kc=True)
    # A widget keeps what its callback raises or prints out of the cell's outputs.
    in_widgets = [output for state in client.widget_state.values() for output in state.get("outputs", [])]
    return noise(outputs(notebook) + in_widgets)


def test_the_index_lists_the_whole_course():
    listed = re.findall(r"\]\((\S+\.ipynb)\)", (FOLDER / "README.md").read_text("utf-8"))
    assert listed == [path.name for path in NOTEBOOKS]
    assert [int(name[:2]) for name in listed] == list(range(1, 11))


@each_notebook
def test_it_is_committed_as_run_from_top_to_bottom(path):
    notebook = read(path)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))
    assert noise(outputs(notebook)) == []


@each_notebook
def test_it_is_small_and_holds_nothing_of_the_machine(path):
    notebook = read(path)
    assert path.stat().st_size < 350_000
    assert notebook.metadata.kernelspec.name == "python3"
    assert "widgets" not in notebook.metadata
    assert not any("execution" in cell.metadata for cell in notebook.cells)
    assert not any("widget" in kind for output in outputs(notebook) for kind in output.get("data", {}))
    texts = [cell.source for cell in notebook.cells] + [words(output) for output in outputs(notebook)]
    assert [text for text in texts if MACHINE_PATH.search(text)] == []


@each_notebook
def test_it_opens_with_a_question_and_ends_with_folded_solutions(path):
    notebook = read(path)
    assert notebook.cells[0].source.startswith(f"# {int(path.name[:2])}. ")
    assert "?" in notebook.cells[0].source
    assert notebook.cells[-1].source.rstrip().endswith("</details>")
    assert "\n## " not in exercises(notebook)
    assert len(solutions(notebook)) in (2, 3)
    assert all(solutions(notebook)), "a solution has no code"


@each_notebook
def test_its_links_lead_to_files(path):
    links = re.findall(r"\]\(([\w./-]+\.(?:md|ipynb))[#)]", prose(read(path)))
    assert [link for link in links if not (FOLDER / link).exists()] == []


@each_notebook
def test_it_links_terms_that_the_glossary_has(path):
    terms = set(re.findall(r"\]\(\.\./docs/glossary\.md#([^)]+)\)", prose(read(path))))
    assert terms
    assert terms - anchors(ROOT / "docs" / "glossary.md") == set()


@each_notebook
def test_it_has_one_title_and_skips_no_level_of_heading(path):
    levels = [level for level, _ in headings(prose(read(path)))]
    assert levels.count(1) == 1
    assert all(after <= before + 1 for before, after in pairwise(levels))


@each_notebook
def test_it_stores_no_blank_output(path):
    """A progress bar that has closed leaves one behind."""
    shown = [output.data for output in outputs(read(path)) if "data" in output]
    assert all("image/png" in data or data.get("text/plain", "").strip() for data in shown)


@pytest.mark.slow
@each_notebook
def test_it_runs_cleanly_with_its_solutions(path, tmp_path):
    notebook = read(path)
    notebook.cells += [new_code_cell(code) for solution in solutions(notebook) for code in solution]
    if path.name.startswith("01"):
        notebook.cells.insert(0, new_code_cell(WITHOUT_EXTRAS))
    assert run(notebook, tmp_path) == []


@pytest.mark.slow
def test_a_faulty_notebook_would_be_noticed(tmp_path):
    cells = [
        "print('fine')",
        "import warnings; warnings.warn('stray')",
        "import ipywidgets; ipywidgets.interact(lambda x: 1 / x, x=0);",
    ]
    found = run(new_notebook(cells=[new_code_cell(code) for code in cells]), tmp_path)
    assert len(found) == 2
    assert "stray" in found[0]
    assert "ZeroDivisionError" in found[1]
    with pytest.raises(CellExecutionError, match="NameError"):
        run(new_notebook(cells=[new_code_cell("undefined")]), tmp_path)
