"""The multiplier M = (I − Σ ρ_m W_m)⁻¹: its products and exact diagonals, without forming it."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sfcore.numerics.spatial_filter import Solver, factorise
from sfcore.types import Array

_SMALLEST_BLOCK = 48
_LARGEST_BLOCK = 2_500


def combined(size: int, rhos: Sequence[float], matrices: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """Σ ρ_m W_m."""
    return sum(
        (rho * matrix for rho, matrix in zip(rhos, matrices, strict=True)), sparse.csr_array((size, size))
    )


class Multiplier:
    def __init__(self, size: int, rhos: Sequence[float], matrices: Sequence[sparse.csr_array]) -> None:
        self.size = size
        self.identity = sparse.eye_array(size, format="csr")
        self.feedback = combined(size, rhos, matrices)
        self._system = self.identity - self.feedback

    @cached_property
    def _factors(self) -> tuple[Solver, float]:
        return factorise(self._system)

    @property
    def solver(self) -> Solver:
        return self._factors[0]

    @property
    def logdet(self) -> float:
        """log|I − Σ ρ_m W_m|."""
        return self._factors[1]

    @cached_property
    def diagonal(self) -> Array:
        return self.diagonals([self.identity])[0]

    @cached_property
    def column_sums(self) -> Array:
        return self.solver.solve_transposed(np.ones(self.size))

    def parts(self, factors: Sequence[sparse.csr_array]) -> Array:
        """For each B: the diagonal of MB, the rest of each row and the rest of each column.

        Shape (B, 3, N).
        """
        parts = []
        for factor, diagonal in zip(factors, self.diagonals(factors), strict=True):
            rows, columns = self.solver.solve(factor.sum(axis=1)), factor.T @ self.column_sums
            parts.append([diagonal, rows - diagonal, columns - diagonal])
        return np.array(parts)

    def diagonals(self, factors: Sequence[sparse.csr_array]) -> list[Array]:
        """diag(MB) for each B."""
        entries = self.entries(sum((abs(factor.T) for factor in factors), self.identity))
        return [entries.multiply(factor.T).sum(axis=1) for factor in factors]

    def entries(self, pattern: sparse.csr_array) -> sparse.csr_array:
        """M where `pattern` has an entry. It may have others too."""
        if not self.feedback.nnz:
            return self.identity
        wanted = sparse.csr_array(abs(pattern))
        links = wanted + abs(self._system)
        order, edges = _tridiagonal_blocks(sparse.csr_array(links + links.T))
        if np.diff(edges).max() > _LARGEST_BLOCK:
            return self._entries_by_solves(wanted.tocoo())
        system, wanted = (matrix[order][:, order] for matrix in (self._system, wanted))
        back = np.argsort(order)
        return _selected_inverse(system, wanted.tocoo(), edges)[back][:, back]

    def _entries_by_solves(self, wanted: sparse.coo_array) -> sparse.csr_array:
        values = np.empty(wanted.nnz)
        for start in range(0, self.size, 256):
            columns = self.solver.solve(np.eye(self.size, min(256, self.size - start), -start))
            here = (wanted.col >= start) & (wanted.col < start + 256)
            values[here] = columns[wanted.row[here], wanted.col[here] - start]
        return sparse.csr_array((values, wanted.coords), wanted.shape)


def in_series(outer: Multiplier, inner: Multiplier) -> Multiplier:
    """The product of two multipliers, which is the inverse of (I − inner's feedback)(I − outer's)."""
    if not (outer.feedback.nnz and inner.feedback.nnz):
        return outer if outer.feedback.nnz else inner
    return Multiplier(
        outer.size, [1, 1, -1], [outer.feedback, inner.feedback, inner.feedback @ outer.feedback]
    )


def _tridiagonal_blocks(pattern: sparse.csr_array) -> tuple[Array, list[int]]:
    """An order of the units, and cuts in it such that links join only the same or adjacent blocks."""
    order = csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    permuted = pattern[order][:, order]
    reach = np.maximum.accumulate(np.maximum.reduceat(permuted.indices, permuted.indptr[:-1]))
    edges = [0, min(_SMALLEST_BLOCK, len(order))]
    while edges[-1] < len(order):
        edges.append(min(max(int(reach[edges[-1] - 1]) + 1, edges[-1] + _SMALLEST_BLOCK), len(order)))
    return order, edges


def _selected_inverse(
    system: sparse.csr_array, wanted: sparse.coo_array, edges: list[int]
) -> sparse.csr_array:
    """Block elimination forward, then the three central block diagonals of the inverse backward."""
    blocks = [slice(start, end) for start, end in itertools.pairwise(edges)]
    pivots: list[Array] = []
    for index, block in enumerate(blocks):
        schur = system[block, block].toarray()
        if index:
            before = blocks[index - 1]
            schur -= system[block, before] @ pivots[-1] @ system[before, block]
        pivots.append(np.linalg.inv(schur))
    values = np.empty(wanted.nnz)

    def add(inverse_block: Array, rows: slice, columns: slice) -> None:
        span = np.arange(*np.searchsorted(wanted.row, [rows.start, rows.stop]))
        here = span[(wanted.col[span] >= columns.start) & (wanted.col[span] < columns.stop)]
        values[here] = inverse_block[wanted.row[here] - rows.start, wanted.col[here] - columns.start]

    centre = pivots.pop()
    add(centre, blocks[-1], blocks[-1])
    for block, after in zip(blocks[-2::-1], blocks[:0:-1], strict=True):
        pivot = pivots.pop()
        right, left = pivot @ system[block, after], system[after, block] @ pivot
        above, below = -right @ centre, -centre @ left
        centre = pivot - above @ left
        add(above, block, after)
        add(below, after, block)
        add(centre, block, block)
    return sparse.csr_array((values, wanted.coords), wanted.shape)
