"""A model's log density as machine code, compiled once for each structure and reused for new data."""

import hashlib
import math
import os
import threading
import warnings
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor
from numba.extending import intrinsic
from pytensor.link.numba.cache import compile_numba_function_src

from censmix.inference.nuts.unrolling import Program, Value
from censmix.models.likelihood import pymc_model
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array, double_precision

CACHE_SIZE = 64
"""How many compiled structures a process keeps. Numba keeps all of them on disk, in PyTensor's cache."""

MOST_LINES = 4000
"""Numba's time to compile grows steeply with a function's length."""
_compiled: OrderedDict[Hashable, "CompiledDensity"] = OrderedDict()
# A lock for each process: a fork would otherwise inherit one that another thread holds.
_locks: dict[int, threading.Lock] = {}

_DOUBLES = numba.types.CPointer(numba.float64)
DENSITY_SIGNATURE = numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)

# nutpie's calling convention. It moves z, and the model sees u = centre + factor · z. The factor is lower
# triangular, so one array can hold u, then the gradient in u, and then the gradient in z.
_DENSITY = """
def log_density(size, z, gradient, logp, data):
    u = gradient
    for j in range({size}):
        u[j] = data[j]
        for k in range(j + 1):
            u[j] += data[{size} * (j + 1) + k] * z[k]
    {body}
    for k in range({size}):
        gradient[k] *= data[{size} * (k + 1) + k]
        for j in range(k + 1, {size}):
            gradient[k] += data[{size} * (j + 1) + k] * gradient[j]
        if not math.isfinite(gradient[k]):
            return 3
    return 0 if math.isfinite(logp[0]) else 4
"""
_RECORD = """
def record(size, stored, z, out, data):
    for j in range(size):
        out[j] = z[j]
    return 0
"""


@dataclass(frozen=True)
class CompiledDensity:
    """The log posterior of every model of one structure, with its gradient.

    It reads one array: the centre, the factor, the ``fixed`` data, where each of the ``rows`` starts and how long
    it is, where any extra numbers start, and then the rows and those numbers.
    """

    size: int
    fixed: tuple[str, ...]
    rows: tuple[str, ...]
    extra: int
    """The place in the array that says where the extra numbers start."""
    function: Any

    def packed(self, observations: Observations, centre: Array, factor: Array, *extra: Array) -> Array:
        """The array that ``function`` reads."""
        data = pymc_model.model_data(observations)
        head = np.concatenate([centre, factor.ravel(), *(data[name].ravel() for name in self.fixed)])
        lengths = [data[name].size for name in self.rows]
        starts = np.cumsum([self.extra + 1, *lengths])
        return np.concatenate(
            [head, starts[:-1], lengths, starts[-1:], *(data[name] for name in self.rows), *extra]
        )


def density(observations: Observations) -> CompiledDensity:
    """The compiled density for these observations' structure."""
    key = pymc_model.structure(observations)
    with _locks.setdefault(os.getpid(), threading.Lock()):
        if key not in _compiled:
            _compiled[key] = _compile(pymc_model.build(observations))
            if len(_compiled) > CACHE_SIZE:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        return _compiled[key]


@double_precision()
def _compile(model: Any) -> CompiledDensity:
    program, logp = Program(), model.logp()
    gradient = pytensor.grad(logp, model.value_vars, disconnected_inputs="ignore")
    size = sum(variable.type.shape[0] for variable in model.value_vars)
    given: dict[Any, Value] = {}

    at = 0
    for variable in model.value_vars:
        (length,) = variable.type.shape
        given[variable] = program.inputs((f"u[{at + j}]" for j in range(length)), (length,))
        at += length
    at = size + size**2
    fixed = [data for data in model.data_vars if data.name not in model.named_vars_to_dims]
    for data in fixed:
        length = math.prod(data.type.shape)
        given[data] = program.inputs((f"data[{at + j}]" for j in range(length)), data.type.shape)
        at += length
    rows = [data for data in model.data_vars if data.name in model.named_vars_to_dims]
    loops = {}
    for j, data in enumerate(rows):
        (dim,) = model.named_vars_to_dims[data.name]
        given[data] = program.inputs([f"data[int(data[{at + j}]) + i]"], (1,), dim)
        loops[dim] = f"int(data[{at + len(rows) + j}])"

    outputs = np.concatenate(
        [program.indices(each).ravel() for each in program.run([logp, *gradient], given)]
    )
    names = ["logp[0]", *(f"gradient[{j}]" for j in range(size))]
    body = program.lines(dict(zip(names, outputs.tolist(), strict=True)), loops)
    if len(body) > MOST_LINES:
        raise NotImplementedError(
            f"the model unrolls to {len(body):,} operations, which would take minutes to compile"
        )
    source = _DENSITY.format(size=size, body="\n    ".join(body))
    function = _machine_code(source, "log_density", DENSITY_SIGNATURE, program)
    fixed_names, row_names = (tuple(data.name for data in each) for each in (fixed, rows))
    return CompiledDensity(size, fixed_names, row_names, at + 2 * len(rows), function)


@cache
def record_function() -> Any:
    """The compiled function with which nutpie stores a draw: it copies ``z``."""
    signature = numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES)
    return _machine_code(_RECORD, "record", signature, Program())


def _select(context: Any, condition: Any, yes: Any, no: Any) -> Any:
    """``yes if condition else no`` without a branch: Numba's time to compile grows steeply with branches."""
    kind = context.unify_types(yes, no)
    return kind(numba.boolean, kind, kind), lambda context, builder, signature, values: builder.select(
        *values
    )


def _machine_code(source: str, name: str, signature: Any, program: Program) -> Any:
    identity = repr((__name__, source, [f"{op}{types}" for op, types in program.names], pytensor.__version__))
    names = {"math": math, "inf": math.inf, "nan": math.nan, "select": intrinsic(_select)}
    # Numba imports the module of this name when it loads the cached code.
    names |= {"__name__": __name__, **program.functions}
    function = compile_numba_function_src(
        source, name, names, cache_key=hashlib.sha256(identity.encode()).hexdigest()
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*Cannot cache", numba.NumbaWarning)
        return numba.cfunc(signature, cache=pytensor.config.numba__cache, error_model="numpy")(function)
