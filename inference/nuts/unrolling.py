"""A PyMC model's log density and gradient as one function of scalars.

PyTensor's own Numba backend compiles each array operation apart and allocates each result. These models hold
hundreds of operations on two or three numbers, so that costs ten seconds or more for each model. Here the same
graph is unrolled instead: short arrays become named scalars, and the data's rows become plain loops.
An operation that is not handled raises ``NotImplementedError``, and the sampler then turns to ``pm.sample``.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pytensor.scalar as ps
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import general_toposort
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import basic, elemwise, subtensor
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape

from censmix.models.numerics.backend import Array

BEFORE, AFTER = "", "after the loops"

_INFIX = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "Pow": "**", "AND": "&", "OR": "|"}
_INFIX |= {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
_CALLS = {
    name: f"math.{name.lower()}" for name in ("Exp", "Expm1", "Log", "Log1p", "Sqrt", "Erf", "Erfc", "Tanh")
}
_CALLS |= {"Neg": "-", "Abs": "abs", "Maximum": "max", "Minimum": "min", "GammaLn": "math.lgamma"}
_CALLS |= {"Switch": "select", "Reciprocal": "1.0 / ", "IsInf": "math.isinf", "IsNan": "math.isnan"}
_ZERO, _ONE = "0.0", "1.0"

# These only move numbers about, so running them on the scalars' indices shows where each one goes.
_REARRANGING_OPS = (
    elemwise.DimShuffle,
    subtensor.Subtensor,
    basic.Join,
    basic.Split,
    basic.MakeVector,
    basic.Alloc,
    Reshape,
)
_IDENTITY_OPS = (CheckAndRaise, TypeCastingOp, SpecifyShape, basic.ScalarFromTensor, basic.TensorFromScalar)


class Scalar(NamedTuple):
    """One assignment, made before the loops, in the loop named ``place``, or after them."""

    formula: str
    """With ``{}`` for each argument."""
    arguments: tuple[int, ...] = ()
    place: str = BEFORE


class Unrolled(NamedTuple):
    """A tensor whose entries are indices of scalars. An axis of rows has length 1."""

    indices: Array


type Value = Unrolled | Array


@dataclass
class Program:
    """Scalar assignments in order, each made once however often the graph repeats it."""

    scalars: list[Scalar] = field(default_factory=list)
    functions: dict[str, Any] = field(default_factory=dict)
    """PyTensor's Numba versions of the operations that ``math`` lacks."""
    names: dict[tuple[Any, tuple[str, ...]], str] = field(default_factory=dict)
    """The name among the ``functions`` of each operation, with the types of its arguments."""
    _known: dict[Scalar, int] = field(default_factory=dict)

    def inputs(self, formulas: Iterable[str], size: tuple[int, ...], place: str = BEFORE) -> Unrolled:
        """A tensor whose entries are read by these expressions."""
        return Unrolled(np.reshape([self._assign(Scalar(each, (), place)) for each in formulas], size))

    def run(self, outputs: Sequence[Any], given: Mapping[Any, Value]) -> list[Value]:
        """Unroll the graph from the ``given`` variables to ``outputs``."""
        values = dict(given)

        def needs(variable: Any) -> list[Any]:
            if variable in given or variable.owner is None:
                return []
            return list(variable.owner.inputs[: 1 if isinstance(variable.owner.op, _IDENTITY_OPS) else None])

        for variable in general_toposort(outputs, needs):
            if isinstance(variable, Constant):
                values[variable] = variable.data
            elif variable not in values:
                node = variable.owner
                found = self._apply(node, [values[each] for each in needs(variable)])
                values.update(zip(node.outputs, found, strict=True))
        return [values[output] for output in outputs]

    def lines(self, results: Mapping[str, int], loops: Mapping[str, str]) -> list[str]:
        """Source that assigns each of ``results``. ``loops`` gives the number of rows, counted by ``i``."""
        needed = set(results.values())
        for index in reversed(range(len(self.scalars))):
            if index in needed:
                needed.update(self.scalars[index].arguments)
        blocks: dict[str, list[str]] = {place: [] for place in (BEFORE, *loops, AFTER)}
        for index in sorted(needed):
            formula, arguments, place = self.scalars[index]
            if formula == "sum":
                blocks[BEFORE].append(f"v{index} = 0.0")
                blocks[self.scalars[arguments[0]].place].append(f"v{index} += v{arguments[0]}")
            else:
                blocks[place].append(f"v{index} = {formula.format(*(f'v{each}' for each in arguments))}")
        lines = blocks[BEFORE]
        for place, count in loops.items():
            if blocks[place]:
                lines += [f"for i in range({count}):", *(f"    {line}" for line in blocks[place])]
        return [*lines, *blocks[AFTER], *(f"{name} = v{index}" for name, index in results.items())]

    def indices(self, value: Value) -> Array:
        """The scalar behind each entry."""
        if isinstance(value, Unrolled):
            return np.asarray(value.indices, dtype=int)
        numbers = np.asarray(value)
        texts = map(repr, numbers.astype(bool if numbers.dtype == bool else float).ravel().tolist())
        return self.inputs(texts, numbers.shape).indices

    def _assign(self, scalar: Scalar) -> int:
        if scalar not in self._known:
            self._known[scalar] = len(self.scalars)
            self.scalars.append(scalar)
        return self._known[scalar]

    def _place(self, arguments: Sequence[int]) -> str:
        places = {self.scalars[each].place for each in arguments} - {BEFORE}
        if len(places) > 1:
            raise NotImplementedError("a sum over the units cannot be unrolled")
        return places.pop() if places else BEFORE

    def _apply(self, node: Any, inputs: list[Value]) -> Sequence[Value]:
        op = node.op
        if isinstance(op, _IDENTITY_OPS):
            return inputs
        if isinstance(op, OpFromGraph):
            return self.run(op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
        if not any(isinstance(value, Unrolled) for value in inputs):
            return _perform(node, inputs)
        if isinstance(op, Shape | Shape_i):
            return _perform(node, [self.indices(inputs[0])])
        if isinstance(op, _REARRANGING_OPS):
            moved = [
                self.indices(value).astype(float)
                if isinstance(value, Unrolled) or getattr(variable.type, "dtype", "").startswith("float")
                else value
                for variable, value in zip(node.inputs, inputs, strict=True)
            ]
            return [Unrolled(each) for each in _perform(node, moved)]
        if isinstance(op, subtensor.IncSubtensor):
            whole, part = self.indices(inputs[0]).copy(), self.indices(inputs[1])
            where = subtensor.indices_from_subtensor(inputs[2:], op.idx_list)
            if not op.set_instead_of_inc:
                part = np.frompyfunc(lambda a, b: self._scalar(ps.add, (a, b)), 2, 1)(whole[where], part)
            whole[where] = part
            return [Unrolled(whole)]
        if isinstance(op, elemwise.CAReduce):
            return [self._reduce(op, self.indices(inputs[0]))]
        if isinstance(op, elemwise.Elemwise):
            types = tuple(variable.type.dtype for variable in node.inputs)
            each = np.frompyfunc(lambda *row: self._scalar(op.scalar_op, row, types), len(inputs), 1)
            found = each(*map(self.indices, inputs))
            if len(node.outputs) == 1:
                return [Unrolled(found)]
            item = np.frompyfunc(
                lambda a, k: self._assign(Scalar(f"{{}}[{k}]", (a,), self._place([a]))), 2, 1
            )
            return [Unrolled(item(found, k)) for k in range(len(node.outputs))]
        raise NotImplementedError(f"{op} cannot be unrolled")

    def _reduce(self, op: Any, indices: Array) -> Unrolled:
        if indices.size == 1 and self._place([indices.item()]) not in (BEFORE, AFTER) and op.axis != ():
            if not isinstance(op.scalar_op, ps.Add):
                raise NotImplementedError(f"{op} cannot be unrolled")
            total = self._assign(Scalar("sum", (indices.item(),), AFTER))
            return Unrolled(np.full_like(indices, total).sum(axis=op.axis))
        pair = np.frompyfunc(lambda a, b: self._scalar(op.scalar_op, (a, b)), 2, 1)
        axes = sorted(range(indices.ndim) if op.axis is None else op.axis, reverse=True)
        return Unrolled(reduce(pair.reduce, axes, indices.astype(object)))

    def _scalar(self, op: Any, arguments: tuple[int, ...], types: tuple[str, ...] = ()) -> int:
        name = type(op).__name__
        # Second takes only a shape from its first argument, which then need not be computed first.
        shape_only = name == "Second" and self.scalars[arguments[0]].place == AFTER
        place = self._place(arguments[-1:] if shape_only else arguments)
        formulas = [self.scalars[each].formula for each in arguments]
        if name in ("Second", "Identity"):
            return self._at(arguments[-1], place)
        if name in ("Add", "Mul"):
            neutral = _ZERO if name == "Add" else _ONE
            kept = [each for each, formula in zip(arguments, formulas, strict=True) if formula != neutral]
            arguments = tuple(sorted(kept or arguments[:1]))
            if len(arguments) == 1:
                return self._at(arguments[0], place)
        if (name, formulas[0]) == ("Log", "math.exp({})"):
            return self._at(self.scalars[arguments[0]].arguments[0], place)
        if name == "Pow" and formulas[1] == _ONE:
            return self._at(arguments[0], place)
        if name == "TrueDiv" and formulas[1] == "{} * {}":
            # A quotient's gradient squares the denominator, which overflows in extreme time units.
            first, second = self.scalars[arguments[1]].arguments
            if first == second:
                return self._assign(Scalar("{0} / {1} / {1}", (arguments[0], first), place))
        slots = ["{}"] * len(arguments)
        if name in _INFIX:
            formula = f" {_INFIX[name]} ".join(slots)
        elif name == "Sqr":
            formula = "{0} * {0}"
        elif name == "Cast" and op.o_type.dtype.startswith("float"):
            formula = "1.0 * {}"
        else:
            formula = f"{_CALLS.get(name) or self._function(op, types)}({', '.join(slots)})"
        return self._assign(Scalar(formula, arguments, place))

    def _at(self, index: int, place: str) -> int:
        """The same value, repeated for each row if ``place`` is a loop."""
        scalar = self.scalars[index]
        if scalar.place == place:
            return index
        constant = not scalar.arguments
        return self._assign(scalar._replace(place=place) if constant else Scalar("{}", (index,), place))

    def _function(self, op: Any, types: tuple[str, ...]) -> str:
        if (op, types) not in self.names:
            node = op.make_node(*(ps.get_scalar_type(dtype)() for dtype in types))
            function = numba_funcify(op, node=node)
            name = self.names[op, types] = f"f{len(self.names)}"
            self.functions[name] = function[0] if isinstance(function, tuple) else function
        return self.names[op, types]


def _perform(node: Any, inputs: Sequence[Any]) -> list[Array]:
    outputs: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.perform(node, list(inputs), outputs)
    return [output[0] for output in outputs]
