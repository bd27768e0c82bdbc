"""Factorise a filter such as I − ρW, by the route that suits its size and density."""

import hashlib
import sys
import threading
from functools import cache
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg

from sfcore import limits
from sfcore.numerics.solver import Solver
from sfcore.types import Progress, silent

if TYPE_CHECKING:
    from sfcore.numerics.elimination import Elimination

SMALL = 400  # up to this many units, dense algebra is the fastest route
_COMPILING = "Preparing the solver (the first use compiles it, in a few seconds)"
_LONG_WAIT = 2.0  # seconds
_ELIMINATIONS: WeakValueDictionary[bytes, "Elimination"] = WeakValueDictionary()
_ANALYSING = threading.Lock()


def is_dense(matrix: sparse.csr_array) -> bool:
    size = matrix.shape[0]
    return size <= limits.DENSE_UNITS and matrix.nnz > 0.08 * size**2


def is_large_and_sparse(matrix: sparse.csr_array) -> bool:
    return matrix.shape[0] > SMALL and not is_dense(matrix)


def factorise(system: sparse.csr_array) -> tuple[Solver, float]:
    """A solver for any filter, and the log of the size of its determinant."""
    if is_dense(system):
        factors = linalg.lu_factor(system.toarray(), check_finite=False)
        solver = Solver(
            lambda b: linalg.lu_solve(factors, b, check_finite=False),
            lambda b: linalg.lu_solve(factors, b, trans=1, check_finite=False),
        )
        return solver, float(np.log(np.abs(np.diag(factors[0]))).sum())
    lu = sparse_linalg.splu(
        system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
    )
    return Solver(lu.solve, lambda b: lu.solve(b, "T")), float(np.log(np.abs(lu.U.diagonal())).sum())


@cache
def _compile() -> None:
    plan = elimination_for(sparse.eye_array(2, k=1, format="csr"))
    factors = plan.factorise(plan.identity)
    assert factors is not None
    factors.solver.solve(factors.inverse.diagonal())


def prepare(progress: Progress) -> None:
    """Load the compiled loops, and say so. Where nobody watches the progress, a long wait is printed."""
    if _compile.cache_info().currsize:
        return
    progress(0.0, _COMPILING)
    notice = threading.Timer(_LONG_WAIT, print, [f"{_COMPILING}…"], {"file": sys.stderr})
    if progress is silent:
        notice.start()
    try:
        _compile()
    finally:
        notice.cancel()


def elimination_for(links: sparse.csr_array) -> "Elimination":
    """For matrices within these links, their transpose and the diagonal. It is shared while in use."""
    from sfcore.numerics.elimination import Elimination  # numba is slow to load, and small maps never need it

    linked = links.astype(bool)
    pattern = sparse.csr_array(linked + linked.T + sparse.eye_array(links.shape[0], dtype=bool))
    pattern.sort_indices()
    key = hashlib.sha1(np.append(pattern.indptr, pattern.indices).astype(np.int64).tobytes()).digest()
    with _ANALYSING:
        return _ELIMINATIONS.get(key) or _ELIMINATIONS.setdefault(key, Elimination(pattern))
