"""Independent tasks run in this process, on local cores or on a Dask cluster."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, Protocol, runtime_checkable

from censmix.inference.runtime.cores import one_core
from censmix.models.errors import ModelError, whole

PATIENCE = 3.0
"""Seconds of work done here before processes are considered."""
WORTHWHILE = 8.0
"""Seconds of work that must seem to be left for processes to repay their imports."""


@runtime_checkable
class Client(Protocol):
    """A ``dask.distributed.Client``."""

    def submit(self, *args: Any, **kwargs: Any) -> Any: ...
    def scheduler_info(self, *args: Any, **kwargs: Any) -> Any: ...


type Workers = int | Client | None


class Runner:
    """Runs tasks on ``workers``: a number of processes, a Dask client, or ``None`` for all cores once that pays.

    Tasks travel by cloudpickle, so they may hold lambdas and classes from a notebook. Processes do not
    import the caller's script, so it needs no ``__main__`` guard. Each task has one core
    wherever it runs, so that workers do not compete and sums are taken in one order.

    Examples
    --------
    >>> dict(Runner(1).run({"a": lambda: 1, "b": lambda: 2}))
    {'a': 1, 'b': 2}
    """

    def __init__(self, workers: Workers = None) -> None:
        if not (workers is None or isinstance(workers, Client)):
            try:
                workers = whole(workers, "workers")
            except ModelError:
                raise ModelError(
                    f"workers must be a number of processes, a dask.distributed.Client or None, not {workers!r}."
                ) from None
        self.workers = workers
        self._spent = 0.0
        self._started = False

    def run[K, R](self, tasks: Mapping[K, Callable[[], R]]) -> Iterator[tuple[K, R]]:
        """Each task's key and result, in the order in which they finish."""
        if isinstance(self.workers, Client):
            yield from _on_cluster(self.workers, tasks)
            return
        waiting = deque(tasks.items())
        taken: list[float] = []
        while waiting and not self._shares_out(len(waiting), taken):
            key, task = waiting.popleft()
            start = time.perf_counter()
            result = _alone(task)
            taken.append(time.perf_counter() - start)
            self._spent += taken[-1]
            yield key, result
        if waiting:
            from joblib import Parallel, delayed

            self._started = True
            pool = Parallel(
                self._cores(), backend="loky", return_as="generator_unordered", batch_size=1, max_nbytes=None
            )
            yield from pool(delayed(_keyed)(key, task, os.getpid()) for key, task in waiting)

    def _cores(self) -> int:
        from joblib import cpu_count

        return self.workers if isinstance(self.workers, int) else int(cpu_count())

    def _shares_out(self, left: int, taken: list[float]) -> bool:
        if self.workers is not None or self._started:
            return left > 1 and self._cores() > 1
        # The quicker of two tasks, since the first of a kind also imports and compiles.
        ahead = left * min(taken[-2:]) if len(taken) > 1 else 0.0
        return self._spent > PATIENCE and ahead > WORTHWHILE and left > 1 and self._cores() > 1


def _alone[R](task: Callable[[], R]) -> R:
    with one_core():
        return task()


def _keyed[K, R](key: K, task: Callable[[], R], caller: int) -> tuple[K, R]:
    _end_with(caller)
    return key, _alone(task)


@cache
def _end_with(caller: int) -> None:
    """A caller that is killed cannot stop its workers, which would hold their memory for minutes."""

    def watch() -> None:
        while os.getppid() == caller:
            time.sleep(1)
        os._exit(1)

    if os.getppid() == caller:
        threading.Thread(target=watch, daemon=True).start()


def _unpacked(task: bytes) -> Any:
    import pickle

    return _alone(pickle.loads(task))


def _on_cluster[K, R](client: Client, tasks: Mapping[K, Callable[[], R]]) -> Iterator[tuple[K, R]]:
    import cloudpickle
    from distributed import as_completed

    # As bytes, since Dask would take a task's dataclasses apart and build them again.
    keys = {client.submit(_unpacked, cloudpickle.dumps(task), pure=False): key for key, task in tasks.items()}
    try:
        for future in as_completed(list(keys), loop=getattr(client, "loop", None)):
            yield keys[future], future.result()
            del keys[future]
    finally:
        for future in keys:
            future.cancel()
