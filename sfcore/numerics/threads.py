"""Threads: one for linear algebra, which gives the same digits anywhere, and several for whole tasks."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")
THREADED_ROWS = 20_000  # below this, threads mostly wait for each other
_MOST_THREADS = 4  # each holds its own working arrays


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _Limit:
    """It holds for the whole process, so it is lifted only when its last user is done."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limiter = _controller().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limiter.restore_original_limits()


_LIMIT = _Limit()


def one_thread() -> AbstractContextManager[None]:
    return _LIMIT


def in_threads(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """For work that spends its time in compiled code, outside the interpreter's lock."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        return list(pool.map(function, items))


def together(tasks: Sequence[Callable[[], Any]], at_once: bool = True) -> list[Any]:
    """Their results, in order. Only two run at a time, as each may hold large arrays."""
    if not at_once:
        return [task() for task in tasks]
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda task: task(), tasks))
