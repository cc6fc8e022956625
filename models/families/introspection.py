"""What can be learnt from a family's class alone: slips in how it is written, and its parameters' units."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cache
from types import MappingProxyType
from typing import Any

import numpy as np

from censmix.models.errors import ModelError, quoted
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.numerics.support import Support

_TIMES = np.geomspace(0.05, 2, 12)[:, None]


def unwritable(families: Iterable[object], library: str, problem: Exception) -> ModelError:
    """The error for a formula that fails on the arrays of one library."""
    names = " or ".join(dict.fromkeys(type(family).__name__ for family in families))
    return ModelError(
        f"the formulas of {names} fail on {library} arrays ({problem}). Write them with "
        "arithmetic and the functions of xp, not with math or scipy, and with xp.where in place of if."
    )


def _values(kind: Any) -> dict[str, Array]:
    """Three unremarkable values of each parameter; below 1, so that they suit a probability too."""
    names = [field.name for field in fields(kind)]
    values = {name: 0.45 + 0.5 * ((0.618 * (3 * i + np.arange(1, 4))) % 1) for i, name in enumerate(names)}
    for name, (lower, upper) in kind.supports.items():
        if lower > 0 or upper < 1:
            values[name] = Support(lower, upper).value(values[name])
    return values


def _bound(kind: Any, values: Mapping[str, Array]) -> Any:
    family = object.__new__(kind)
    family.__dict__.update(values)
    return family


@cache
@quiet
def check_definition(kind: Any) -> None:
    """Refuse a class that would otherwise fail deep inside a fit, or silently ignore a parameter."""
    name, known = kind.__name__, {field.name for field in fields(kind)}
    inherited = {attribute for base in kind.__bases__ for attribute in dir(base)}
    declared = {key for key, hint in inspect.get_annotations(kind).items() if "ClassVar" not in str(hint)}
    if declared - known - inherited:
        raise ModelError(f"{name} is not a dataclass. Put @dataclass(frozen=True) above its class line.")
    if bare := [key for key, value in vars(kind).items() if value is None and key not in known | inherited]:
        raise ModelError(
            f"{name} does not declare {quoted(bare)}. Write each as {bare[0]}: Parameter = None."
        )
    if taken := [
        key for key in known & inherited if not any(_is_field(base, key) for base in kind.__bases__)
    ]:
        raise ModelError(
            f"{name} has the parameter {quoted(taken)}, a name that every family uses. Rename the parameter, "
            "or drop the annotation if it is meant as a setting."
        )
    if odd := [x for x in (*kind.supports, *kind.time_support) if isinstance(x, str) and x not in known]:
        raise ModelError(
            f"supports or time_support of {name} names {quoted(odd)}, which is not one of its parameters."
        )
    for key, ends in kind.supports.items():
        if not (np.shape(ends) == (2,) and ends[0] < ends[1]):
            raise ModelError(f"the support of {key} in {name} is {ends!r}. Write it as (lower, upper).")
    if kind.summary_power not in (None, 1, 2):
        raise ModelError(f"summary_power of {name} is {kind.summary_power!r}. Write 1 for Σt, or 2 for Σt².")
    if inspect.isabstract(kind):
        lacking = quoted(sorted(kind.__abstractmethods__))
        raise ModelError(f"{name} lacks {lacking}. Write each as a method of (self, t, xp).")
    family = _bound(kind, _values(kind))
    try:
        results = family.log_density(_TIMES, NUMPY), family.log_survival(_TIMES, NUMPY)
    except (AttributeError, TypeError, ValueError) as problem:
        raise unwritable([family], "NumPy", problem) from problem
    if any(result is None for result in results):
        raise ModelError(f"log_density or log_survival of {name} returns nothing. Add the return.")


def _is_field(base: type, name: str) -> bool:
    return name in getattr(base, "__match_args__", ()) or not hasattr(base, name)


@cache
@quiet
def find_time_powers(kind: Any) -> Mapping[str, float] | None:
    """The powers ``p`` for which ``S(c·t; θ·c^p) = S(t; θ)``; ``None`` if there are none."""
    values = _values(kind)

    def log_sf(factor: float, powers: Mapping[str, float], time_power: float = 1) -> Array:
        family = _bound(kind, {name: value * factor ** powers.get(name, 0) for name, value in values.items()})
        return np.broadcast_to(
            family.log_survival(_TIMES * factor**time_power, NUMPY), (_TIMES.size, 3)
        ).ravel()

    def slope(powers: Mapping[str, float], time_power: float) -> Array:
        return np.asarray(log_sf(1 + 1e-5, powers, time_power) - log_sf(1 - 1e-5, powers, time_power))

    # For c near 1 the identity is linear in the powers.
    slopes = np.column_stack([*(slope({name: 1}, 0) for name in values), slope({}, 1)])
    usable = np.isfinite(slopes).all(axis=1)
    solution = np.linalg.lstsq(slopes[usable, :-1], -slopes[usable, -1], rcond=1e-8)[0]
    powers = {name: round(power * 60) / 60 for name, power in zip(values, solution, strict=True)}
    holds = np.isclose(log_sf(1.5, powers), log_sf(1, powers), rtol=1e-6, atol=1e-12)
    if not (usable.any() and holds[usable].all()):
        return None
    return MappingProxyType({name: power for name, power in powers.items() if power})


@cache
def scale_parameter(kind: Any) -> tuple[str, Mapping[str, float]] | None:
    """A positive parameter that a change of time unit can set to 1, with the powers of all that follow it."""
    powers = find_time_powers(kind) or {}
    fixed_end = any(not isinstance(end, str) and 0 < end < np.inf for end in kind.time_support)
    scales = [name for name in powers if tuple(kind.supports.get(name, (0, np.inf))) == (0, np.inf)]
    return (scales[0], powers) if scales and not fixed_end else None
