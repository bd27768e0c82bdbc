"""Loops compiled by numba."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """The machine code is kept on disk if any folder can be written, and is otherwise made afresh."""
    compiler = partial(njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return cast(F, compiler(cache=True)(function))
    except RuntimeError:
        return cast(F, compiler()(function))
