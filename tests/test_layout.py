"""What is installed, which way imports run, and what importing costs."""

import ast
import graphlib
import importlib.util
import re
from collections import Counter

import pytest
from checkout import PYPROJECT, ROOT, modules, python

import censmix as cm

LAYERS = ["models", "inference", "validation"]


ORDER = [
    *(
        f"models.{x}"
        for x in [
            "errors",
            "numerics",
            "output",
            "data",
            "priors",
            "regression",
            "families",
            "designs",
            "structures",
        ]
    ),
    *(f"models.{x}" for x in ("likelihood", "observations")),
    *(
        f"inference.{x}"
        for x in ["runtime", "search", "integration", "decisions", "distributions", "existence"]
    ),
    *(
        f"inference.{x}"
        for x in ["exact", "importance", "nuts", "batch", "results", "fitting", "likelihood_maximum"]
    ),
    "inference.approximations",
    "validation.truths",
    *(f"validation.{x}" for x in ["check", "cross_checks", "calibration", "model_checks", "formula_checks"]),
    *(f"validation.{x}" for x in ("planning", "studies", "papers")),
]
# A convenience method may import upwards inside its body.
UPWARDS = {
    "censmix.models.structures.model": "censmix.models.likelihood.",
    "censmix.inference.results.posterior": "censmix.validation.model_checks.verdicts.",
}


def place(module):
    """Raises for a folder that ORDER does not list."""
    parts = module.split(".")[1:3]
    return ORDER.index(".".join(parts)) if len(parts) == 2 and parts[0] in LAYERS else len(ORDER)


def imported(name, path):
    """Every module that a file imports, inside functions too."""
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def test_every_source_folder_is_a_declared_package():
    found = {
        name if path.name == "__init__.py" else name.rpartition(".")[0] for name, path in modules().items()
    }
    assert sorted(PYPROJECT["tool"]["setuptools"]["packages"]) == sorted(found)
    assert found <= set(modules()), "a folder lacks its __init__.py"


def import_graph():
    known = modules()
    return {
        name: {
            target if target in known else target.rpartition(".")[0]
            for target in imported(name, path)
            if target.split(".")[0] in ("censmix", *LAYERS) and not target.startswith(UPWARDS.get(name, "-"))
        }
        for name, path in known.items()
    }


def test_a_folder_imports_only_from_those_before_it():
    wrong = [
        f"{name} imports {target}"
        for name, targets in import_graph().items()
        for target in targets
        if target.split(".")[0] in LAYERS or place(target) > place(name)
    ]
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    # The top package names everything for type checkers, and loads it on first use.
    graphlib.TopologicalSorter(import_graph() | {"censmix": set()}).prepare()


def test_no_two_types_share_a_name():
    names = Counter(
        node.name if isinstance(node, ast.ClassDef) else node.name.id
        for path in modules().values()
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef | ast.TypeAlias)
    )
    # The family and the prior are both public.
    assert {name for name, count in names.items() if count > 1} == {"Gamma", "LogNormal"}


@pytest.mark.parametrize("name", cm.__all__)
def test_every_exported_name_exists(name):
    assert getattr(cm, name).__doc__


def test_the_layers_are_not_installed_under_their_own_names(tmp_path):
    code = f"import importlib.util as u; print([name for name in {LAYERS} if u.find_spec(name)])"
    assert python("-c", code, cwd=tmp_path).strip() == "[]"


def test_an_exact_fit_and_the_help_need_neither_pymc_nor_pytensor(tmp_path):
    code = """
import contextlib, sys
import censmix as cm
from censmix.cli import main

data = cm.datasets.radar_tubes()
model = cm.Mixture({tube: cm.Rayleigh(scale=cm.priors.Jeffreys()) for tube in data.causes})
print(cm.fit(model, data, method="exact").estimate())
sys.argv = ["censmix", "--help"]
with contextlib.suppress(SystemExit):
    main()
print(sorted({"pymc", "pytensor", "nutpie", "numba"} & set(sys.modules)))
"""
    output = python("-c", code, cwd=tmp_path)
    assert "scale[V805]" in output
    assert "demo" in output
    assert output.splitlines()[-1] == "[]"


def test_constraints_pin_every_requirement_to_a_plain_version():
    lines = [line for line in (ROOT / "constraints.txt").read_text("utf-8").splitlines() if line[0] != "#"]
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    project = PYPROJECT["project"]
    wanted = project["dependencies"] + [
        each for extra in project["optional-dependencies"].values() for each in extra
    ]

    def names(requirements):
        return {re.match(r"[\w.-]+", each)[0].lower().replace("_", "-") for each in requirements}

    assert names(wanted) - names(lines) == {"censmix"}


def test_names_can_be_imported_from_where_they_are_used(tmp_path):
    code = (
        "from censmix.priors import Flat; from censmix.losses import Linex; from censmix.papers import tahir;"
    )
    assert (
        python("-c", code + "from censmix.designs import TypeI; print(Flat())", cwd=tmp_path).strip()
        == "Flat()"
    )
