"""Writing a file so that it appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with ``~`` expanded. Unlike ``Path.expanduser``, it accepts a name such as ``~draft.html``."""
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft to fill. It takes the place of ``path``, and its permissions, if nothing goes wrong."""
    target = expanded(path)
    if target.exists() and not target.is_file():  # A pipe or a device must not be replaced.
        yield target
        return
    target = target.resolve()
    draft = target.with_name(f".censmix-{secrets.token_hex(8)}.part")
    try:
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(draft, target)
    except OSError as problem:
        if problem.errno is None:
            raise
        # The caller knows nothing of the draft.
        raise OSError(problem.errno, os.strerror(problem.errno), os.fspath(path)) from problem
    finally:
        with suppress(OSError):  # There is no draft if it took the file's place, or could not be made.
            draft.unlink()
