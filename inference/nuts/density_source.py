"""A PyMC model's log density and gradient, as the source of the function that nutpie calls."""

import math
from typing import Any

import numpy as np
import pytensor

from censmix.inference.nuts.data_layout import DataLayout
from censmix.inference.nuts.unrolling import Program, Value
from censmix.models.numerics.backend import double_precision

MOST_LINES = 4000
"""Numba's time to compile grows steeply with a function's length."""

# nutpie's calling convention. It moves z, and the model sees u = centre + factor · z. The factor is lower
# triangular, so one array can hold u, then the gradient in u, and then the gradient in z.
_DENSITY = """
# {origin}
def function(size, z, gradient, logp, data):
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


@double_precision()
def density_source(model: Any) -> tuple[str, dict[str, Any], DataLayout]:
    """The source, the helpers that it calls, and the layout of the array that it reads."""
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
    origin = repr([pytensor.__version__, *(f"{op}{types}" for op, types in program.names)])
    source = _DENSITY.format(origin=origin, size=size, body="\n    ".join(body))
    fixed_names, row_names = ([data.name for data in each] for each in (fixed, rows))
    return source, program.functions, DataLayout(size, fixed_names, row_names, at + 2 * len(rows))
