"""Run independent tasks on the local cores or on a Dask cluster. Results never depend on which."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from sfcore.errors import InputError, quote
from sfcore.numerics.threads import one_thread

T = TypeVar("T")
R = TypeVar("R")
_WORTH_A_POOL = 6.0  # seconds of work left; starting the processes takes about two
_POOL_RESTARTS = 3


def _run_chunk(function: Callable[[T], R], chunk: list[tuple[int, T]]) -> list[tuple[int, R]]:
    with one_thread():
        return [(index, function(task)) for index, task in chunk]


def _chunks(tasks: dict[int, T], size: int) -> list[list[tuple[int, T]]]:
    items = list(tasks.items())
    return [items[start : start + size] for start in range(0, len(items), size)]


def _end_with_parent(lifeline: Connection) -> None:
    """The line goes dead when the parent does, however it was killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _own_pool(cores: int) -> Iterator[Executor]:
    """Not a shared one, so that cancelling this work leaves all other work running."""
    from loky import ProcessPoolExecutor

    theirs, ours = Pipe(duplex=False)
    one_each = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(cores, initializer=_end_with_parent, initargs=(theirs,), env=one_each)
    with theirs, ours:
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


@dataclass(frozen=True)
class Workers:
    """With no `count`, work starts in this process and moves to all the cores if it proves long."""

    count: int | None = None
    scheduler: str | None = None

    def run(self, function: Callable[[T], R], tasks: Sequence[T]) -> Iterator[tuple[int, R]]:
        """Each task's position and result, as they finish."""
        waiting = dict(enumerate(tasks))
        if self.scheduler:
            yield from self._on_cluster(function, waiting)
            return
        cores = self.count or os.cpu_count() or 1
        started, each = time.perf_counter(), 1.0
        while waiting and (cores == 1 or self.count is None or len(waiting) == 1):
            index = next(iter(waiting))
            yield from _run_chunk(function, [(index, waiting.pop(index))])
            each = (time.perf_counter() - started) / (len(tasks) - len(waiting))
            if cores > 1 and len(waiting) > 1 and each * len(waiting) > _WORTH_A_POOL:
                break
        yield from self._on_pool(
            function, waiting, cores, max(1, min(int(0.5 / each), len(waiting) // (4 * cores)))
        )

    @staticmethod
    def _on_pool(
        function: Callable[[T], R], waiting: dict[int, T], cores: int, size: int
    ) -> Iterator[tuple[int, R]]:
        for _ in range(_POOL_RESTARTS):
            if not waiting:
                return
            # A worker that dies breaks the pool: what it did not return is run again.
            with _own_pool(cores) as pool, suppress(BrokenExecutor):
                futures = [pool.submit(_run_chunk, function, chunk) for chunk in _chunks(waiting, size)]
                for future in as_completed(futures):
                    for index, result in future.result():
                        del waiting[index]
                        yield index, result
        if waiting:
            raise InputError("The worker processes keep dying, perhaps for lack of memory. Use --workers 1.")

    def _on_cluster(self, function: Callable[[T], R], waiting: dict[int, T]) -> Iterator[tuple[int, R]]:
        try:
            import distributed
        except ImportError as error:
            raise InputError(
                "A scheduler needs Dask. Install Frontier Atlas with its 'cluster' extra."
            ) from error
        try:
            client: Any = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {quote(self.scheduler)}. Check the address."
            ) from error
        with client:
            chunks = _chunks(waiting, max(1, min(10, len(waiting) // 50)))
            futures = [client.submit(_run_chunk, function, chunk, pure=False) for chunk in chunks]
            try:
                for future in distributed.as_completed(futures, loop=client.loop):
                    yield from future.result()
            except distributed.KilledWorker as error:
                raise InputError(
                    "The cluster's workers keep dying. Give them more memory, and run again."
                ) from error
