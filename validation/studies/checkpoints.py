"""A study's finished work on disk, so that it can be killed and resumed."""

import dataclasses
import hashlib
import json
import sys
import types
import zipfile
from collections.abc import Mapping
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from censmix.models.errors import ModelError
from censmix.models.numerics.backend import Array
from censmix.models.output.writing import replacing
from censmix.validation.studies.outcomes import Outcomes
from censmix.validation.studies.specification import Plan

MANIFEST = "study.json"


class Checkpoint:
    """A folder with a manifest and a file for each finished task. With no folder, nothing is kept."""

    def __init__(self, folder: str | PathLike[str] | None) -> None:
        if not (folder is None or isinstance(folder, str | PathLike)):
            raise ModelError(f"checkpoint must be the path of a folder, not {folder!r}.")
        self.folder = None if folder is None else Path(folder).expanduser()
        self._manifest: dict[str, Any] = {}
        if self.folder is None or not self.folder.exists():
            return
        if not self.folder.is_dir():
            raise ModelError(f"the checkpoint {self.folder} is a file. Give a folder.")
        if any(path.suffix != ".part" for path in self.folder.iterdir()):
            try:
                manifest = json.loads((self.folder / MANIFEST).read_text("utf-8"))
                self._manifest = {"seed": int(manifest["seed"]), "settings": dict(manifest["settings"])}
            except (OSError, ValueError, KeyError, TypeError):
                raise ModelError(
                    f"{self.folder} holds files, but no readable {MANIFEST} of a study. Give a new or empty folder."
                ) from None

    @property
    def seed(self) -> int | None:
        """The seed of the study that is kept here."""
        return self._manifest.get("seed")

    def claim(self, plan: Plan) -> None:
        """Start keeping this study, or make sure that it is the one already kept."""
        if self.folder is None:
            return
        given = {**vars(plan), **vars(plan.questions), "censmix version": _version()}
        settings = {name: fingerprint(value) for name, value in given.items() if name != "questions"}
        self._study = fingerprint(settings)
        if not self._manifest:
            text = json.dumps({"seed": plan.seed, "settings": settings}, indent=1)
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                with replacing(self.folder / MANIFEST) as draft:
                    draft.write_bytes(text.encode())
            except OSError as problem:
                raise ModelError(
                    f"the checkpoint cannot be written ({problem}). Give another folder."
                ) from None
        elif changed := [name for name in settings if self._manifest["settings"].get(name) != settings[name]]:
            raise ModelError(
                f"{self.folder} holds a different study, which differs in its {', '.join(changed)}. "
                "Give another folder, or delete that one to start afresh."
            )

    def read(self, name: str, replicates: Array) -> Outcomes | None:
        """A task's outcomes; ``None`` if they are missing or damaged, and so must be worked out."""
        if self.folder is None:
            return None
        try:
            with (self.folder / f"{name}.npz").open("rb") as file, np.load(file, allow_pickle=False) as saved:
                arrays = dict(saved)
            if arrays.pop("study") != self._study or not np.array_equal(arrays["replicate"], replicates):
                return None
            return Outcomes(**arrays | {"note": arrays["note"].astype(object)})
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, name: str, outcomes: Outcomes) -> None:
        if self.folder is not None:
            arrays: dict[str, Any] = outcomes.arrays | {"note": outcomes.note.astype(str)}
            with replacing(self.folder / f"{name}.npz") as draft, draft.open("wb") as file:
                np.savez(file, study=self._study, **arrays)


def _version() -> str:
    try:
        return version("censmix")
    except PackageNotFoundError:
        return ""


def fingerprint(value: object) -> str:
    """A digest that is the same in every process, and follows the code and the constants of users' functions."""
    return hashlib.sha256(_described(value, ()).encode()).hexdigest()[:24]


def _installed(definition: Any) -> bool:
    """Whether a class or function is a library's, and so is known by its name."""
    module = str(getattr(definition, "__module__", ""))
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    library = module.split(".")[0] in {"censmix", *sys.stdlib_module_names} or "site-packages" in file
    return library and module != "__main__"


def _names(code: types.CodeType) -> list[str]:
    inner = [name for each in code.co_consts if isinstance(each, types.CodeType) for name in _names(each)]
    return [*code.co_names, *inner]


def _described(value: Any, within: tuple[int, ...]) -> str:
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic | np.ufunc):
        return repr(value)
    if id(value) in within or len(within) > 30:
        return "..."

    def each(*parts: Any) -> str:
        return f"({','.join(_described(part, (*within, id(value))) for part in parts)})"

    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, np.ndarray):
        return each(value.tolist())
    if isinstance(value, Mapping):
        return each(*(part for pair in value.items() for part in pair))
    if isinstance(value, list | tuple):
        return each(*value)
    if isinstance(value, set | frozenset):
        return str(sorted(map(each, value)))
    if isinstance(value, types.CodeType):
        return each(value.co_code, value.co_consts, value.co_names)
    if isinstance(value, types.FunctionType) and (not _installed(value) or value.__closure__):
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        held = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        if _installed(value):  # A decorator's wrapper.
            return each(value.__qualname__, held)
        return each(value.__code__, value.__defaults__, value.__kwdefaults__, held, used)
    if isinstance(value, type) and not _installed(value):
        own = {k: v for k, v in vars(value).items() if k == "__call__" or not k.startswith(("__", "_abc"))}
        return each(value.__name__, value.__bases__, own)
    if isinstance(value, type | types.FunctionType | types.BuiltinFunctionType):
        return f"{value.__module__}.{value.__qualname__}"
    if isinstance(value, types.MethodType):
        return each(value.__func__, value.__self__)
    if isinstance(value, partial):
        return each(value.func, value.args, value.keywords)
    if isinstance(value, property):
        return each(value.fget)
    if dataclasses.is_dataclass(value):
        return each(type(value), *(getattr(value, field.name) for field in dataclasses.fields(value)))
    return each(type(value), getattr(value, "__wrapped__", None), getattr(value, "__dict__", None))
