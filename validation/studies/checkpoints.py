"""A study's finished work on disk, so that it can be killed and resumed."""

import json
import zipfile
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
from censmix.validation.studies.outcomes import Outcomes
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

    def claim(self, plan: Plan) -> None:
        """Start keeping this study, or make sure that it is the one already kept."""
        if self.folder is None:
            return
        settings = _fingerprints(plan)
        self._study = fingerprint(settings)
        if self.seed is None:
            text = json.dumps({"format": FORMAT, "seed": plan.seed, "settings": settings}, indent=1)
            written(text, writable_folder(self.folder) / MANIFEST)
        elif changed := [name for name in settings if self._settings.get(name) != settings[name]]:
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
            arrays: dict[str, Any] = vars(outcomes) | {"note": outcomes.note.astype(str)}
            with replacing(self.folder / f"{name}.npz") as draft, draft.open("wb") as file:
                np.savez(file, study=self._study, **arrays)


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


def _fingerprints(plan: Plan) -> dict[str, str]:
    """Of everything that decides a study's numbers, under the names that a refusal shows."""
    libraries = ["censmix", "numpy", "scipy", *(("pymc", "nutpie") if "nuts" in plan.methods else ())]
    settings = {f"{library} version": version(library) for library in libraries}
    given = {**vars(plan), **vars(plan.questions)}
    del given["questions"]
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
