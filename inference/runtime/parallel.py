"""Independent tasks run in this process, on local cores or on a Dask cluster."""

import multiprocessing
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, Protocol, runtime_checkable

import cloudpickle
import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from censmix.inference.runtime.cores import available, one_core
from censmix.models.errors import ModelError, whole

SERIAL_SECONDS = 3.0
"""Seconds of work done here before processes are considered."""
LEAST_SECONDS_LEFT = 8.0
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
    wherever it runs, so that workers do not compete and sums are taken in one order. If a worker is
    killed, the error ends with ``remedy``.

    Examples
    --------
    >>> dict(Runner(1).run({"a": lambda: 1, "b": lambda: 2}))
    {'a': 1, 'b': 2}
    """

    def __init__(self, workers: Workers = None, remedy: str = "Run it again with fewer workers.") -> None:
        if not (workers is None or isinstance(workers, Client)):
            try:
                workers = whole(workers, "workers")
            except ModelError:
                raise ModelError(
                    f"workers must be a number of processes, a dask.distributed.Client or None, not {workers!r}."
                ) from None
        self.workers = workers
        self._if_killed = f"a worker process was killed, most often for lack of memory. {remedy}"
        self._cores = workers if isinstance(workers, int) else available()
        self._spent = 0.0
        self._started = False

    def run[K, R](self, tasks: Mapping[K, Callable[[], R]]) -> Iterator[tuple[K, R]]:
        """Each task's key and result, in the order in which they finish."""
        if isinstance(self.workers, Client):
            yield from self._on_cluster(self.workers, tasks)
            return
        waiting = deque(tasks.items())
        taken: list[float] = []
        while waiting and not self._uses_processes(len(waiting), taken):
            key, task = waiting.popleft()
            start = time.perf_counter()
            with one_core():
                result = task()
            taken.append(time.perf_counter() - start)
            self._spent += taken[-1]
            yield key, result
        if waiting:
            self._started = True
            count = min(self._cores, max(len(waiting), available()))
            calls = (joblib.delayed(_in_worker)(cloudpickle.dumps(pair), os.getpid()) for pair in waiting)
            try:
                yield from joblib.Parallel(count, "loky", return_as="generator_unordered", batch_size=1)(
                    calls
                )
            except TerminatedWorkerError as problem:
                raise ChildProcessError(self._if_killed) from problem

    def _on_cluster[K, R](self, client: Client, tasks: Mapping[K, Callable[[], R]]) -> Iterator[tuple[K, R]]:
        from distributed import KilledWorker, as_completed

        futures = {client.submit(_in_worker, cloudpickle.dumps(pair), pure=False) for pair in tasks.items()}
        try:
            for future in as_completed(list(futures), loop=getattr(client, "loop", None)):
                yield future.result()
                futures.remove(future)
        except KilledWorker as problem:
            raise ChildProcessError(self._if_killed) from problem
        finally:
            for future in futures:
                future.cancel()

    def _uses_processes(self, left: int, taken: list[float]) -> bool:
        # The quicker of two tasks, since the first of a kind also imports and compiles.
        ahead = left * min(taken[-2:]) if len(taken) > 1 else 0.0
        pays = self._spent > SERIAL_SECONDS and ahead > LEAST_SECONDS_LEFT
        return (self.workers is not None or self._started or pays) and left > 1 and self._cores > 1


def _in_worker(packed: bytes, caller: int | None = None) -> tuple[Any, Any]:
    """A key and its task's result. They come as bytes, since Dask would take dataclasses apart and rebuild them."""
    _end_with(caller)
    key, task = cloudpickle.loads(packed)
    with one_core():
        return key, task()


@cache
def _end_with(caller: int | None) -> None:
    """A caller that is killed cannot stop its workers, which would hold their memory for minutes."""

    def watch(parent: Any) -> None:
        # On Windows getppid never changes, and joblib gives a handle to wait on. Elsewhere it gives none.
        if parent.sentinel is not None:
            parent.join()
        while parent.sentinel is None and os.getppid() == caller:
            time.sleep(1)
        os._exit(1)

    if (parent := multiprocessing.parent_process()) and parent.pid == caller:
        threading.Thread(target=watch, args=[parent], daemon=True).start()
