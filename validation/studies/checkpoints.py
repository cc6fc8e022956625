"""A study's finished work on disk, so that it can be killed and resumed."""

import json
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from censmix.models.errors import ModelError
from censmix.models.numerics.backend import Array
from censmix.models.output.writing import expanded, replacing
from censmix.validation.studies.fingerprints import fingerprint
from censmix.validation.studies.specification import Plan, trial_values
from censmix.validation.studies.tables import written

MANIFEST = "study.json"
FORMAT = 2
"""Of the manifest. The first had no number, and its fingerprints missed some edits to users' code."""
_SYSTEM_FILES = (".", "thumbs.db", "desktop.ini", "icon\r", "lost+found")
"""How the names begin of files that an operating system or an editor leaves in a folder."""


class Checkpoint:
    """A folder with a manifest and a file for each finished task. With no folder, nothing is kept."""

    def __init__(self, folder: str | PathLike[str] | None) -> None:
        if not (folder is None or isinstance(folder, str | PathLike)):
            raise ModelError(f"checkpoint must be the path of a folder, not {folder!r}.")
        self.folder = None if folder is None else expanded(folder)
        self.seed: int | None = None
        """The seed of the study that is kept here."""
        if self.folder is None or not self.folder.exists():
            return
        if not self.folder.is_dir():
            raise ModelError(f"the checkpoint {self.folder} is a file. Give a folder.")
        if all(path.name.lower().startswith(_SYSTEM_FILES) for path in self.folder.iterdir()):
            return
        try:
            manifest = json.loads((self.folder / MANIFEST).read_text("utf-8"))
            self.seed, self._settings = int(manifest["seed"]), dict(manifest["settings"])
        except (OSError, ValueError, KeyError, TypeError):
            raise ModelError(
                f"{self.folder} holds files, but no readable {MANIFEST} of a study. Give a new or empty folder."
            ) from None
        if manifest.get("format") != FORMAT:
            raise ModelError(
                f"{self.folder} was written by another version of censmix, so this one cannot tell whether it holds "
                f"the same study. Finish it with that version, or run it again in a new folder with seed={self.seed}."
            )

    def claim(self, seed: int, settings: Mapping[str, str]) -> None:
        """Start keeping this study, or make sure that it is the one already kept. A refusal names the settings."""
        if self.folder is None:
            return
        self._study = fingerprint(settings)
        if self.seed is None:
            text = json.dumps({"format": FORMAT, "seed": seed, "settings": settings}, indent=1)
            written(text, writable_folder(self.folder) / MANIFEST)
        elif changed := [
            n for n in {**settings, **self._settings} if self._settings.get(n) != settings.get(n)
        ]:
            raise ModelError(
                f"{self.folder} holds a different study, which differs in its {', '.join(changed)}. "
                "Give another folder, or delete that one to start afresh."
            )

    def read[T](self, name: str, build: Callable[[dict[str, Array]], T | None]) -> T | None:
        """A task's result, built from its arrays; ``None`` if they are missing or damaged."""
        if self.folder is None:
            return None
        try:
            with (self.folder / f"{name}.npz").open("rb") as file, np.load(file, allow_pickle=False) as saved:
                arrays = dict(saved)
            return build(arrays) if arrays.pop("study") == self._study else None
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, name: str, arrays: Mapping[str, Any]) -> None:
        if self.folder is not None:
            with replacing(self.folder / f"{name}.npz") as draft, draft.open("wb") as file:
                np.savez(file, study=self._study, **arrays)

    def discard(self) -> None:
        """Delete what was kept. The manifest goes last, so that a kill leaves a folder that can be resumed."""
        if self.folder is not None:
            for pattern in ("*.npz", ".censmix-*.part", MANIFEST):
                for path in list(self.folder.glob(pattern)):
                    path.unlink(missing_ok=True)
            with suppress(OSError):  # Someone else's files stay, and so does their folder.
                self.folder.rmdir()


def versions(*others: str) -> dict[str, str]:
    """Of the libraries that decide the numbers, under the names that a refusal shows."""
    return {f"{library} version": version(library) for library in ("censmix", "numpy", "scipy", *others)}


def writable_folder(path: str | PathLike[str]) -> Path:
    """The folder, made if need be, once a file has been written in it."""
    folder = expanded(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as problem:
        raise ModelError(
            f'nothing can be written in "{folder}" ({problem.strerror}). Name another folder.'
        ) from None
    return folder


def study_settings(plan: Plan) -> dict[str, str]:
    """Of everything that decides a study's numbers, under the names that a refusal shows."""
    settings = versions("pymc", "nutpie") if "nuts" in plan.methods else versions()
    given = {**vars(plan), **vars(plan.questions)}
    del given["questions"]
    if not plan.estimators:  # Checkpoints that are older than this setting lack it.
        del given["estimators"]
    if plan.covariates is None:
        del given["covariates"], given["at"]
    else:
        given["covariates"] = {name: column.tolist() for name, column in plan.covariates.items()}
    # A loss's values show some changes that its code does not, such as those in a file that it reads.
    given["losses"] = {name: (loss, trial_values(loss)) for name, loss in given["losses"].items()}
    for name, value in given.items():
        digests = []
        for key, each in value.items() if isinstance(value, dict) else [("", value)]:
            try:
                digests.append((key, fingerprint(each)))
            except Exception as problem:  # An object may refuse to be read with any error.
                raise ModelError(
                    f"a checkpoint cannot record {key and f'{key!r} among '}the {name} ({problem}), so it could not "
                    "tell a changed study from this one. Use plain numbers or arrays there, or leave out checkpoint."
                ) from problem
        settings[name] = fingerprint(digests)
    return settings
