"""How many cores one fit may use."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import joblib

_ONE = ContextVar("one core", default=False)


def available() -> int:
    """The cores that this process may use, within a container's quota."""
    return 1 if _ONE.get() else int(joblib.cpu_count())


@contextmanager
def one_core() -> Iterator[None]:
    """Run chains in turn and linear algebra on one thread, for fits that share the machine with others."""
    from threadpoolctl import threadpool_limits

    token = _ONE.set(True)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _ONE.reset(token)
