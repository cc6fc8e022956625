"""A model's log density as machine code, compiled once for each structure and reused for new data.

A new process recalls the code from disk if it can, and then needs neither PyMC nor PyTensor.
"""

import ctypes
import os
import threading
from collections import OrderedDict
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numba
import numpy as np

from censmix.inference.nuts import code_cache
from censmix.inference.nuts.data_layout import DataLayout
from censmix.inference.search.modes import Mode
from censmix.inference.search.space import Space
from censmix.models.families import Shifted
from censmix.models.likelihood import pymc_model
from censmix.models.likelihood.observations import Observations
from censmix.models.priors.preliz_prior import PreliZ
from censmix.models.priors.restricted import unrestricted

CACHE_SIZE = 64
"""How many compiled structures a process keeps. All of them are kept on disk."""

_compiled: OrderedDict[Hashable, "CompiledDensity"] = OrderedDict()
# A lock for each process: a fork would otherwise inherit one that another thread holds.
_locks: dict[int, threading.Lock] = {}

_DOUBLES = numba.types.CPointer(numba.float64)
DENSITY_SIGNATURE = numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)

_RECORD = """
def function(size, stored, z, out, data):
    for j in range(size):
        out[j] = z[j]
    return 0
"""


@dataclass(frozen=True, eq=False)
class CompiledDensity:
    """The log posterior of every model of one structure, with its gradient."""

    layout: DataLayout
    function: Any


def density(observations: Observations, mode: Mode | None = None) -> CompiledDensity:
    """The compiled density for these observations' structure.

    Given a ``mode`` of their ``Space``, code on disk is used if it gives NumPy's density around it.
    """
    structure = pymc_model.structure(observations)
    with _locks.setdefault(os.getpid(), threading.Lock()):
        if structure not in _compiled:
            key = _key_on_disk(observations, structure)
            recalled = _recalled(key, Space(observations), mode) if key and mode else None
            _compiled[structure] = recalled or _compile(observations, key)
            if len(_compiled) > CACHE_SIZE:
                _compiled.popitem(last=False)
        _compiled.move_to_end(structure)
        return _compiled[structure]


def _compile(observations: Observations, key: str | None) -> CompiledDensity:
    from censmix.inference.nuts.density_source import density_source

    source, helpers, layout = density_source(pymc_model.build(observations))
    function = code_cache.machine_code(source, DENSITY_SIGNATURE, helpers)
    if key:
        code_cache.store(key, {"source": source, "layout": layout})
    return CompiledDensity(layout, function)


@cache
def _release() -> str:
    """All the code that has a part in a density."""
    folders = Path(pymc_model.__file__).parents[1], Path(__file__).parent
    sources = [path.read_text("utf-8") for folder in folders for path in sorted(folder.rglob("*.py"))]
    return code_cache.digest(repr([*sources, version("pymc"), version("pytensor")]))


def _key_on_disk(observations: Observations, structure: Hashable) -> str | None:
    """``None`` if the model has a family or a prior from elsewhere, whose formula may change under the same name."""
    model = observations.model
    families = [x.family if isinstance(x, Shifted) else x for x in model.families]
    parts = [*model.families, *families, *(unrestricted(x.prior) for x in model.unknowns if not x.is_weight)]
    if any(isinstance(x, PreliZ) or not type(x).__module__.startswith("censmix.models.") for x in parts):
        return None
    return repr([_release(), structure])


def _recalled(key: str, space: Space, mode: Mode) -> CompiledDensity | None:
    # If Numba has lost its own cache, the source alone may not compile.
    with suppress(numba.NumbaError, KeyError, TypeError, SyntaxError):
        if record := code_cache.recall(key):
            function = code_cache.machine_code(record["source"], DENSITY_SIGNATURE, {})
            found = CompiledDensity(DataLayout(*record["layout"]), function)
            return found if _matches(found, space, mode) else None
    return None


def _matches(compiled: CompiledDensity, space: Space, mode: Mode) -> bool:
    """Whether the code gives NumPy's log posterior, up to a constant, at some points around the mode."""
    own = mode.mapped(space.to_pymc)
    data = compiled.layout.packed(space.observations, own.centre, own.factor)
    z = np.random.default_rng(0).normal(size=(6, space.size))
    gradient, found = np.empty(space.size), np.empty((6, 1))
    for point, logp in zip(z, found, strict=True):
        arrays = (x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in (point, gradient, logp, data))
        compiled.function.ctypes(space.size, *arrays)
    expected = space.log_posterior((own.centre + z @ own.factor.T) @ np.linalg.inv(space.to_pymc).T)
    return bool(
        np.isfinite(expected).all() and np.ptp(found[:, 0] - expected) < 1e-9 * (1 + np.abs(expected).max())
    )


@cache
def record_function() -> Any:
    """The compiled function with which nutpie stores a draw: it copies ``z``."""
    signature = numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES)
    return code_cache.machine_code(_RECORD, signature, {})
