"""Parsing a formula. Its terms are Python, and may come from a file, so each is held to a list before any is run."""

import ast
import re
from functools import lru_cache
from typing import Any

import numpy as np

from censmix.models.errors import DataError, ModelError, quoted

_NUMPY = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
_FORMULAIC = ("C", "I", "center", "scale", "standardize", "poly", "bs", "cr")
_NODES = (
    ast.Expression,
    ast.Name,
    ast.Load,
    ast.Constant,
    ast.List,
    ast.keyword,
    ast.BinOp,
    ast.UnaryOp,
    ast.Compare,
)
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.BitAnd, ast.BitOr, ast.cmpop)
_CONTRASTS = ("contr.treatment", "contr.sum")
LONGEST = 2000


def arrhenius(celsius: Any) -> Any:
    """``11605 / kelvin``. Its coefficient on a log scale is the activation energy in electronvolts."""
    if np.any(celsius <= -273.15):
        raise DataError("arrhenius takes degrees Celsius, and a value is below absolute zero.")
    return 11605 / (celsius + 273.15)


FUNCTIONS = {"arrhenius": arrhenius, **{name: getattr(np, name) for name in _NUMPY}}


@lru_cache(maxsize=64)
def parsed(text: str) -> Any:
    """formulaic's ``Formula``, if it uses only arithmetic and the allowed functions."""
    import formulaic

    if len(text) > LONGEST or re.search(r"(\*\*|\^)\W*\d{2}", text):
        raise ModelError(
            f"a formula has at most {LONGEST} characters, and powers below 10. Compute a column instead."
        )
    try:
        formula = formulaic.Formula(text.strip().removeprefix("~"))
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError) as problem:
        reason = str(problem).splitlines()[0]
        raise ModelError(
            f'the formula "{text}" cannot be read ({reason}). Write it as "age + log(load)".'
        ) from None
    if not isinstance(formula, formulaic.SimpleFormula) or not len(formula):
        raise ModelError(f'the formula "{text}" must be only the right-hand side, such as "age + log(load)".')
    for factor in {factor for term in formula for factor in term.factors}:
        if factor.eval_method.value == "python":
            _vet(factor.expr)
    return formula


def variables(text: str) -> list[str]:
    """The covariates that a formula needs."""
    found = set()
    for factor in {factor for term in parsed(text) for factor in term.factors}:
        if factor.eval_method.value == "lookup":
            found.add(factor.expr)
        elif factor.eval_method.value == "python":
            nodes = _nodes(factor.expr)
            called = {id(getattr(node, "func", None)) for node in nodes}
            found |= {x.id for x in nodes if isinstance(x, ast.Name) and id(x) not in called} - {
                "np",
                "contr",
            }
            found |= set(re.findall(r"`([^`]*)`", factor.expr))
    return sorted(found)


def _nodes(expression: str) -> list[ast.AST]:
    """A name in backticks is no Python, so a number stands in for it."""
    return list(ast.walk(ast.parse(re.sub(r"`[^`]*`", "(0)", expression), mode="eval")))


def _vet(expression: str) -> None:
    functions = (*FUNCTIONS, *_FORMULAIC)
    callable_ = {*functions, *_CONTRASTS, *(f"np.{name}" for name in _NUMPY)}
    refusal = ModelError(
        f'the term "{expression}" is not allowed. A formula may use columns, arithmetic, comparisons and '
        f"{quoted(functions)}. For anything else, compute a column first."
    )
    # Quotes and backticks together could hide code from this reading of the term.
    if "`" in expression and re.search(r"[\"'\\#]", expression):
        raise refusal
    try:
        nodes = _nodes(expression)
    except SyntaxError:
        raise refusal from None
    for node in nodes:
        if isinstance(node, ast.Call | ast.Attribute):
            allowed = ast.unparse(node.func if isinstance(node, ast.Call) else node) in callable_
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            allowed = not isinstance(node.right, ast.BinOp) or isinstance(node.right.op, ast.Div)
        else:
            allowed = isinstance(node, _NODES + _OPERATORS)
        if not allowed:
            raise refusal
