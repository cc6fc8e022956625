"""The errors and the warning that censmix raises, and the argument checks that raise them."""

import math
import numbers
from collections.abc import Iterable


class DataError(ValueError):
    """The data are impossible, ambiguous or not enough for what was asked.

    Examples
    --------
    >>> import censmix as cm
    >>> try:
    ...     cm.LifeTest.from_failures({"a": [2, 3]}, n=1)
    ... except DataError as error:
    ...     print(error)
    n is 1, but there are 2 failures. n counts every unit on test, failed or not.
    """


class ModelError(ValueError):
    """The model is impossible, or cannot answer what was asked of it.

    Examples
    --------
    >>> import censmix as cm
    >>> try:
    ...     cm.Mixture({"a": cm.Weibull(), "b": cm.Weibull()}, weights=[0.5, 0.6])
    ... except ModelError as error:
    ...     print(error)
    the weights add up to 1.1, not 1. Divide them by their sum.
    """


class ConvergenceWarning(UserWarning):
    """A posterior was returned that should not be trusted as it stands.

    Examples
    --------
    >>> import censmix as cm
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ConvergenceWarning)  # Raise in place of a doubtful result.
    ...     cm.mle(cm.Mixture({"a": cm.Exponential()}), cm.LifeTest.from_failures({"a": [2, 3]})).converged
    True
    """


class DataWarning(UserWarning):
    """The data were read, but something that could change the reading was not used. The message names it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DataWarning)  # Refuse any file that raises one.
    """


def quoted(names: Iterable[str]) -> str:
    """Names for a message: ``"a", "b" and "c"``."""
    *first, last = [f'"{name}"' for name in names] or ["none"]
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: float, noun: str) -> str:
    """``1 failure``, ``28 failures``."""
    return f"{count:.0f} {noun}{'' if count == 1 else 's'}"


def _fits(value: numbers.Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def finite(value: object, what: str, error: type[ValueError] = ModelError) -> float:
    """``value`` as a float, if it is a finite number."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()  # What NumPy and xarray reductions return.
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _fits(value):
        raise error(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def positive(value: object, what: str, error: type[ValueError] = ModelError) -> float:
    """``value`` as a float, if it is a finite number above zero."""
    number = finite(value, what, error)
    if number <= 0:
        raise error(f"{what} must be above zero, not {number:g}.")
    return number


def whole(value: object, what: str, least: int = 1, error: type[ValueError] = ModelError) -> int:
    """``value`` as an int, if it is a whole number of at least ``least``."""
    number = finite(value, what, error)
    if number != int(number) or number < least:
        raise error(f"{what} must be a whole number of at least {least}, not {value}.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def probability(value: object, what: str) -> float:
    """``value`` as a float, if it lies strictly between 0 and 1."""
    number = finite(value, what)
    if not 0 < number < 1:
        hint = f" For {number:g}%, write {number / 100:g}." if 1 < number < 100 else ""
        raise ModelError(f"{what} must lie strictly between 0 and 1, not {number:g}.{hint}")
    return number
