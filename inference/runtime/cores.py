"""How many cores one fit may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ONE = ContextVar("one core", default=False)


def available() -> int:
    if _ONE.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
