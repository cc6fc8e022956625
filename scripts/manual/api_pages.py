"""Write a page for every public name into docs/api, and link the names in the manual to those pages."""

import dataclasses
import functools
import inspect
import re
import shutil
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode

import censmix as cm

OVERVIEW = "docs/api"
KINDS = ("Functions", "Classes", "Families", "Errors and warnings", "Constants")


def ours(thing: object) -> bool:
    return str(getattr(thing, "__module__", "")).startswith("censmix")


def exported() -> dict[str, dict[str, Any]]:
    """Every public module's exports, each by the full name under which a user reaches it."""
    top = {name: getattr(cm, name) for name in cm.__all__}
    modules = [cm, *filter(inspect.ismodule, top.values())]
    return {
        module.__name__: {
            f"{module.__name__}.{name}": getattr(module, name)
            for name in sorted(module.__all__, key=str.lower)
            if not inspect.ismodule(getattr(module, name))
        }
        for module in modules
    }


def members(cls: type) -> dict[str, type]:
    """The public methods and properties of a class, each with the class that defines it."""
    found = {}
    for owner in filter(ours, reversed(cls.__mro__)):
        for name, member in vars(owner).items():
            if not name.startswith("_") and (inspect.isroutine(member) or is_property(member)):
                found[name] = owner
    return dict(sorted(found.items()))


def is_property(member: object) -> bool:
    return isinstance(member, property | functools.cached_property)


def returned(public: dict[str, Any]) -> dict[str, type]:
    """The classes that are not exported, but that a public function or method returns."""
    names = set()
    for thing in public.values():
        calls = [getattr(thing, name) for name in members(thing)] if inspect.isclass(thing) else [thing]
        for call in filter(inspect.isroutine, calls):
            annotation = getattr(call, "__annotations__", {}).get("return")
            for cls in typing.get_args(annotation) or [annotation]:
                # Those of the model layer pass between a model and the samplers.
                if inspect.isclass(cls) and ours(cls) and not cls.__module__.startswith("censmix.models"):
                    names.add(cls)
    names -= {thing for thing in public.values() if inspect.isclass(thing)}
    return {f"{cls.__module__}.{cls.__name__}": cls for cls in sorted(names, key=lambda cls: cls.__name__)}


def kind(thing: object) -> str:
    if not inspect.isclass(thing):
        return "Functions" if inspect.isroutine(thing) else "Constants"
    if issubclass(thing, BaseException):
        return "Errors and warnings"
    return "Families" if issubclass(thing, cm.Family) else "Classes"


def heading(text: str, rule: str) -> list[str]:
    return [text, rule * len(text), ""]


def summary(names: Iterable[str]) -> list[str]:
    return [".. autosummary::", "   :signatures: none", "", *(f"   ~{name}" for name in names), ""]


def class_body(path: str, cls: type, paths: dict[type, str]) -> list[str]:
    """A member that a documented base class describes is linked there, and not repeated."""
    name = path.rpartition(".")[2]
    base = next((each for each in cls.__mro__[1:] if each in paths), None)
    inherited = members(base) if base else {}
    own = [
        member
        for member, owner in members(cls).items()
        if member not in inherited or (owner is not inherited[member] and vars(owner)[member].__doc__)
    ]
    directive = "autoexception" if issubclass(cls, BaseException) else "autoclass"
    lines = [f".. {directive}:: {name}", ""]
    if dataclasses.is_dataclass(cls):
        text = "\n".join(inspect.getdoc(each) or "" for each in filter(ours, cls.__mro__))
        entries = re.findall(r"^(\w[\w, ]*?)(?: : .*)?\n {4}\S", text, re.MULTILINE)
        described = re.findall(r"\w+", " ".join(entries))
        fields = [f.name for f in dataclasses.fields(cls) if f.name[0] != "_" and f.name not in described]
        if fields:
            lines += ["Fields: " + ", ".join(f"``{field}``" for field in fields) + ".", ""]
    if base:
        lines += [f"This is a kind of :class:`~{paths[base]}`.", ""]
    if shared := [member for member in inherited if member not in own]:
        links = ", ".join(f":obj:`~{paths[base]}.{member}`" for member in shared)
        lines += [f"It inherits {links}.", ""]
    if own:
        lines += heading("Methods and properties", "-") + summary(f"{name}.{member}" for member in own)
    for member in own:
        directive = "autoproperty" if is_property(inspect.getattr_static(cls, member)) else "automethod"
        lines += [f".. {directive}:: {name}.{member}", ""]
    return lines


def object_page(path: str, thing: object, paths: dict[type, str]) -> list[str]:
    module, _, name = path.rpartition(".")
    # The module tells the prior Gamma from the family. A result's module is not public.
    title = path.removeprefix("censmix.") if path.count(".") == 2 else name
    lines = [*heading(title, "="), f".. currentmodule:: {module}", ""]
    if inspect.isclass(thing):
        return lines + class_body(path, thing, paths)
    if inspect.isroutine(thing):
        return [*lines, f".. autofunction:: {name}"]
    return [*lines, f".. py:data:: {name}", f"   :value: {thing!r}"]


def toctree(names: Iterable[str]) -> list[str]:
    return [".. toctree::", "   :hidden:", "", *(f"   {name}" for name in names), ""]


def module_page(module: str, things: dict[str, Any]) -> list[str]:
    lines = [*heading(module, "="), f".. automodule:: {module}", ""]
    ordered = []
    for title in KINDS:
        if names := [path for path, thing in things.items() if kind(thing) == title]:
            lines += heading(title, "-")
            if title == "Constants":
                lines += [", ".join(f":data:`~{name}`" for name in names), ""]
            else:
                lines += summary(name.removeprefix(f"{module}.") for name in names)
            ordered += names
    return lines + toctree(ordered)


def pages() -> dict[str, list[str]]:
    """The lines of each page, by its name."""
    modules = exported()
    public = {path: thing for things in modules.values() for path, thing in things.items()}
    results = returned(public)
    paths = {thing: path for path, thing in (results | public).items() if inspect.isclass(thing)}
    return {
        **{module: module_page(module, things) for module, things in modules.items()},
        **{path: object_page(path, thing, paths) for path, thing in (public | results).items()},
        "results": [
            *heading("Result objects", "="),
            "Public functions and methods return these objects. You do not import or construct them.",
            "",
            *summary(results),
            *toctree(results),
        ],
    }


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, OVERVIEW)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, lines in pages().items():
        (folder / f"{name}.rst").write_text("\n".join(lines) + "\n", "utf-8")


def list_modules(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == OVERVIEW:
        entries = "\n".join(f"api/{name}" for name in [*exported(), "results"])
        source[0] += f"\n\n## Every name, by module\n\n```{{toctree}}\n:maxdepth: 1\n\n{entries}\n```\n"


def scopes(literal: nodes.literal) -> list[str]:
    """In the overview's tables, a name may belong to what the first cell of its row or its table names."""
    found = []
    node = literal
    while node := node.parent:
        if isinstance(node, nodes.row | nodes.table):
            cell = node.next_node(nodes.entry)
            if first := cell.next_node(nodes.literal):
                found.append(re.match(r"\w*", first.astext())[0])
    return [f"censmix.{name}" for name in found]


def link_names(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Link ``cm.fit`` on any page, and a bare ``fit`` in the overview."""
    objects = app.env.get_domain("py").objects
    for literal in list(doctree.findall(nodes.literal)):
        match = re.fullmatch(r"(cm\.)?([\w.]*\w)\.?(\(.*\))?", literal.astext())
        if not match or isinstance(literal.parent, nodes.reference | nodes.title):
            continue
        if match[1] or docname == OVERVIEW:
            names = [f"{scope}.{match[2]}" for scope in [*([] if match[1] else scopes(literal)), "censmix"]]
            if entry := next((objects[name] for name in names if name in objects), None):
                link = make_refnode(app.builder, docname, entry.docname, entry.node_id, literal.deepcopy())
                literal.parent.replace(literal, link)


def resolve_short_name(
    app: Sphinx, env: BuildEnvironment, node: nodes.Element, content: nodes.Node
) -> nodes.reference | None:
    """Docstrings name a type without its module. Link it where only one documented class has that name."""
    if node.get("refdomain") != "py":
        return None
    ending = "." + node["reftarget"].rpartition(".")[2]
    entries = {
        (entry.docname, entry.node_id)
        for name, entry in env.get_domain("py").objects.items()
        if name.endswith(ending) and entry.objtype in ("class", "exception")
    }
    return make_refnode(app.builder, node["refdoc"], *entries.pop(), content) if len(entries) == 1 else None


def constructor_signature(
    app: Sphinx,
    what: str,
    name: str,
    thing: object,
    options: object,
    signature: str | None,
    annotation: str | None,
) -> tuple[str, None] | None:
    """autodoc prefers ``__new__``, which in a family takes anything. The arguments are those of ``__init__``."""
    if what == "class" and signature == "(*args, **kwargs)" and inspect.isfunction(thing.__init__):
        _, *parameters = inspect.signature(thing.__init__).parameters.values()
        return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters])), None
    return None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", constructor_signature, priority=400)
    app.connect("builder-inited", write_pages, priority=100)
    app.connect("source-read", list_modules)
    app.connect("doctree-resolved", link_names)
    app.connect("missing-reference", resolve_short_name)
