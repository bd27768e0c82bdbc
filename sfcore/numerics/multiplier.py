"""The multiplier M = (I − Σ ρ_m W_m)⁻¹: its products and exact diagonals, without forming it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from sfcore.numerics.factorisation import elimination_for, factorise, is_large_and_sparse
from sfcore.numerics.lazy import lazy
from sfcore.numerics.solver import Solver
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.types import Array

if TYPE_CHECKING:
    from sfcore.numerics.elimination import Factors

_COLUMNS_AT_ONCE = 512


def combined(size: int, rhos: Sequence[float], matrices: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """Σ ρ_m W_m."""
    return sum(
        (rho * matrix for rho, matrix in zip(rhos, matrices, strict=True)), sparse.csr_array((size, size))
    )


class Multiplier:
    def __init__(self, size: int, rhos: Sequence[float], matrices: Sequence[sparse.csr_array]) -> None:
        self.size = size
        self.identity = sparse.eye_array(size, format="csr")
        self._rhos, self._matrices = rhos, matrices
        self.spreads = any(rho and matrix.nnz for rho, matrix in zip(rhos, matrices, strict=True))

    @lazy
    def feedback(self) -> sparse.csr_array:
        return combined(self.size, self._rhos, self._matrices)

    @lazy
    def _system(self) -> sparse.csr_array:
        return self.identity - self.feedback

    def _eliminated_within(self, links: sparse.csr_array) -> "Factors | None":
        if not is_large_and_sparse(links):
            return None
        plan = elimination_for(links)
        return plan.factorise(plan.values_of(self._system))

    @lazy
    def _eliminated(self) -> "Factors | None":
        return self._eliminated_within(self.feedback) if self.spreads else None

    @lazy
    def _factors(self) -> tuple[Solver, float]:
        found = self._eliminated
        return (found.solver, found.logdet) if found else factorise(self._system)

    @property
    def solver(self) -> Solver:
        return self._factors[0]

    @property
    def logdet(self) -> float:
        """log|I − Σ ρ_m W_m|."""
        return self._factors[1]

    @lazy
    def diagonal(self) -> Array:
        return self.diagonals([self.identity])[0]

    @lazy
    def column_sums(self) -> Array:
        return self.solver.solve_transposed(np.ones(self.size))

    def parts(self, factors: Sequence[sparse.csr_array]) -> Array:
        """For each B: the diagonal of MB, the rest of each row and the rest of each column.

        Shape (B, 3, N).
        """
        parts = []
        for factor, diagonal in zip(factors, self.diagonals(factors), strict=True):
            rows, columns = self.solver.solve(factor.sum(axis=1)), self.column_sums @ factor
            parts.append([diagonal, rows - diagonal, columns - diagonal])
        return np.array(parts)

    def diagonals(self, factors: Sequence[sparse.csr_array]) -> list[Array]:
        """diag(MB) for each B."""
        entries = self.entries(sum((abs(factor.T) for factor in factors), self.identity))
        return [entries.multiply(factor.T).sum(axis=1) for factor in factors]

    def entries(self, pattern: sparse.csr_array) -> sparse.csr_array:
        """M where `pattern` has an entry. It may have others too."""
        if not self.spreads:
            return self.identity
        links = abs(pattern) + abs(self._system)
        own = self._eliminated
        if own and (own.elimination.pattern + links).nnz == own.elimination.pattern.nnz:
            return own.inverse
        wider = self._eliminated_within(links)
        return wider.inverse if wider else self._entries_by_solves(sparse.coo_array(pattern))

    def _entries_by_solves(self, wanted: sparse.coo_array) -> sparse.csr_array:
        values = np.empty(wanted.nnz)
        for start in range(0, self.size, _COLUMNS_AT_ONCE):
            width = min(_COLUMNS_AT_ONCE, self.size - start)
            columns = self.solver.solve(np.eye(self.size, width, -start))
            here = (wanted.col >= start) & (wanted.col < start + width)
            values[here] = columns[wanted.row[here], wanted.col[here] - start]
        return sparse.csr_array((values, wanted.coords), wanted.shape)


class _OfOneMatrix(Multiplier):
    """It uses what the matrix's filter has already worked out."""

    def __init__(self, rho: float, spatial: SpatialFilter) -> None:
        super().__init__(spatial.size, [rho], [spatial.matrix])
        self._rho, self._filter = rho, spatial

    @lazy
    def _eliminated(self) -> "Factors | None":
        return self._filter.eliminated(self._rho)

    @property
    def solver(self) -> Solver:
        return self._filter.solver(self._rho) if self._filter.has_eigenvectors else super().solver

    def _power(self, factor: sparse.csr_array) -> int | None:
        """Which power of the matrix it is, if 0 or 1."""
        is_identity = factor.nnz == self.size and (factor.diagonal() == 1).all()
        return 0 if is_identity else 1 if factor is self._filter.matrix else None

    def diagonals(self, factors: Sequence[sparse.csr_array]) -> list[Array]:
        powers = [power for power in map(self._power, factors) if power is not None]
        if len(powers) == len(factors):
            if self._filter.has_eigenvectors:
                return [self._filter.diagonal(self._rho, power) for power in powers]
            if self._eliminated:
                inverse = self._eliminated.inverse
                return [
                    inverse.multiply(self._filter.transposed).sum(axis=1) if power else inverse.diagonal()
                    for power in powers
                ]
        return super().diagonals(factors)

    def entries(self, pattern: sparse.csr_array) -> sparse.csr_array:
        if self._power(pattern) == 0 and (self._filter.has_eigenvectors or self._eliminated):
            return sparse.diags_array(self.diagonal, format="csr")
        return super().entries(pattern)


def multiplier_of(size: int, rhos: Sequence[float], filters: Sequence[SpatialFilter]) -> Multiplier:
    if len(filters) == 1 and rhos[0] and filters[0].matrix.nnz:
        return _OfOneMatrix(rhos[0], filters[0])
    return Multiplier(size, rhos, [each.matrix for each in filters])


def in_series(outer: Multiplier, inner: Multiplier) -> Multiplier:
    """The product of two multipliers, which is the inverse of (I − inner's feedback)(I − outer's)."""
    if not (outer.spreads and inner.spreads):
        return outer if outer.spreads else inner
    return Multiplier(
        outer.size, [1, 1, -1], [outer.feedback, inner.feedback, inner.feedback @ outer.feedback]
    )
