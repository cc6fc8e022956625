"""A digest of a study's settings, which follows users' functions to the code and the values that they use."""

import copyreg
import dis
import hashlib
import pickle
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np


def fingerprint(value: object) -> str:
    """The same in every process. Raises ``TypeError`` for what has no readable state, such as an open file."""
    digests: dict[int, tuple[object, str]] = {}  # Each object is kept, so that no other can take its id.

    def digest(part: Any) -> str:
        if part is None or type(part) in (str, bytes, bool, int, float, complex):
            return repr(part)
        if id(part) not in digests:
            digests[id(part)] = part, f"cycle {len(digests)}"
            inner = [*map(digest, _parts(part))]
            text = repr(sorted(inner) if type(part) in (set, frozenset) else inner)
            digests[id(part)] = part, hashlib.sha256(text.encode()).hexdigest()[:24]
        return digests[id(part)][1]

    return digest([value])


def _library(module: str) -> str | None:
    """What identifies the code of an installed module; ``None`` if the module is the user's own."""
    package, file = module.partition(".")[0], Path(getattr(sys.modules.get(module), "__file__", None) or "")
    if package == "censmix":  # The checkpoint holds its version, and its files may move.
        return package
    if package != "__main__" and {"site-packages", "dist-packages"} & set(file.parts):
        source = hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""
        return f"{module} {getattr(sys.modules.get(package), '__version__', '')} {source}"
    standard = not file.name or file.is_relative_to(Path(dis.__file__).parent)
    return module if package in sys.stdlib_module_names and standard else None


def _used(code: types.CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    """The globals that some code reads, and the modules that it imports."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for i, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield scope.get(step.argval)
        elif step.opname == "IMPORT_NAME":
            with suppress(ImportError):
                yield __import__(step.argval, scope, None, steps[i - 1].argval, steps[i - 2].argval)
        elif isinstance(step.argval, types.CodeType):
            yield from _used(step.argval, scope)


def _members(owner: Any) -> dict[str, Any]:
    """What a module or a class defines, without Python's own records."""
    members = sorted(vars(owner).items())
    return {k: v for k, v in members if not k.startswith(("__", "_abc_")) or type(v) is types.FunctionType}


def _parts(value: Any) -> Any:
    """The things that decide how ``value`` behaves."""
    kind = type(value)
    if kind in (list, tuple, set, frozenset):
        return [kind.__name__, *value]
    if kind in (dict, types.MappingProxyType):
        return value.items()
    if kind is np.ndarray:
        return repr(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()
    if value is np.random.mtrand._rand:  # Every SciPy distribution holds it, and it differs in each process.
        return ()
    if isinstance(value, types.ModuleType):
        return [_library(value.__name__) or _members(value)]
    if isinstance(value, type):
        return value.__qualname__, _library(value.__module__) or (value.__bases__, _members(value))
    if kind is types.CodeType:
        return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
    if kind is types.FunctionType:
        code, scope = value.__code__, value.__globals__
        held = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        if library := _library(scope.get("__name__", "")):
            return library, value.__qualname__, held
        return code, value.__defaults__, value.__kwdefaults__, held, vars(value), [*_used(code, scope)]
    if isinstance(value, property):
        return [value.fget]
    if "__wrapped__" in dir(value) and _library(kind.__module__):
        return kind, value.__wrapped__  # A cache or a compiler, whose own state changes with use.
    # Anything else is what pickle would build it from.
    recipe: Any = copyreg.dispatch_table.get(kind, lambda each: each.__reduce_ex__(4))(value)
    if isinstance(recipe, str):  # A compiled function, which pickle refuses unless its name leads back to it.
        return pickle.dumps(value, 4), _library(getattr(value, "__module__", None) or "numpy")
    build, arguments, state, items, pairs = (recipe + (None,) * 3)[:5]
    cached = {name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property)}
    state = {k: v for k, v in state.items() if k not in cached} if type(state) is dict else state
    return kind, build, arguments, state, [*(items or ())], [*(pairs or ())]
