"""Generated functions as machine code, kept on disk with notes on how to call them.

Each function is written to a file that is named by its hash, beside which Numba keeps its own cache.
Where nothing can be written, everything is compiled anew.
"""

import hashlib
import json
import math
import pickle
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.extending import intrinsic

from censmix.models.output.writing import replacing


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _path(name: str) -> Path:
    shared = numba.config.CACHE_DIR
    return (Path(shared, "censmix") if shared else platformdirs.user_cache_path("censmix")) / name


def _write(path: Path, text: str) -> bool:
    """Whether the file now holds this text. One that did already is left alone, or Numba would compile it again."""
    with suppress(OSError):
        if not (path.exists() and path.read_bytes() == text.encode()):
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                draft.write_bytes(text.encode())
        return True
    return False


def store(key: str, record: Mapping[str, Any]) -> None:
    _write(_path(f"{digest(key)}.json"), json.dumps(record))


def recall(key: str) -> Any:
    """What was stored under this key; ``None`` if nothing whole was."""
    with suppress(OSError, ValueError):
        return json.loads(_path(f"{digest(key)}.json").read_bytes())
    return None


def _select(context: Any, condition: Any, yes: Any, no: Any) -> Any:
    """``yes if condition else no`` without a branch: Numba's time to compile grows steeply with branches."""
    kind = context.unify_types(yes, no)
    return kind(numba.boolean, kind, kind), lambda context, builder, signature, values: builder.select(
        *values
    )


def machine_code(source: str, signature: Any, helpers: Mapping[str, Any]) -> Any:
    """The C callback for a source that defines ``function``. It needs the ``helpers`` only if it is not on disk."""
    # Functions of one name that were compiled in different processes could take each other's place.
    name = f"function_{digest(source)}"
    source, path = source.replace("def function(", f"def {name}("), _path(f"{name}.py")
    kept = _write(path, source)
    # Numba imports the module of this name when it loads the cached code.
    names = {
        "__name__": __name__,
        "math": math,
        "inf": math.inf,
        "nan": math.nan,
        "select": intrinsic(_select),
        **helpers,
    }
    exec(compile(source, path, "exec"), names)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*Cannot cache", numba.NumbaWarning)
        if kept:
            # Numba's cache may be read-only or damaged.
            with suppress(RuntimeError, OSError, EOFError, pickle.UnpicklingError):
                return numba.cfunc(signature, cache=True, error_model="numpy")(names[name])
        return numba.cfunc(signature, error_model="numpy")(names[name])
