"""The filter I − ρW for one matrix: its feasible range, its log-determinant and solves with it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

from sfcore.numerics.factorisation import (
    elimination_for,
    factorise,
    is_dense,
    is_large_and_sparse,
)
from sfcore.numerics.lazy import lazy
from sfcore.numerics.logdet import InterpolatedLogDet, spectral_logdet
from sfcore.numerics.nearby import NearbyOrder
from sfcore.numerics.solver import Solver
from sfcore.types import Array

if TYPE_CHECKING:
    from sfcore.numerics.elimination import Elimination, Factors

_EDGE = 1e-4  # a spatial parameter stays this share inside its range
_CACHED_UNITS = 50_000  # a panel of more outgrows the processor's cache
# The checks, the intervals and the effects all need the factors at the estimates.
_IN_USE: WeakValueDictionary[tuple["SpatialFilter", float], "Factors"] = WeakValueDictionary()


def symmetrising_scale(matrix: sparse.csr_array) -> Array | None:
    """s such that diag(s) W diag(1/s) is symmetric, as it is for any row-standardised symmetric matrix."""
    size = matrix.shape[0]
    if size > 1 and matrix.nnz == size * (size - 1) and not matrix.diagonal().any():
        return _scale_of_complete(matrix.toarray() + np.eye(size))
    transposed = matrix.T.tocsr()
    if not (
        np.array_equal(matrix.indptr, transposed.indptr)
        and np.array_equal(matrix.indices, transposed.indices)
    ):
        return None
    log_ratio = np.log(matrix.data) - np.log(transposed.data)
    log_scale = np.zeros(size)
    if np.abs(log_ratio).max(initial=0) > 1e-13:
        roots = np.unique(csgraph.connected_components(matrix, directed=False)[1], return_index=True)[1]
        depth, parent, _ = csgraph.dijkstra(
            matrix, indices=roots, unweighted=True, min_only=True, return_predecessors=True
        )
        children = np.argsort(depth, kind="stable")[len(roots) :]
        steps = 0.5 * (
            np.log(matrix[parent[children], children]) - np.log(matrix[children, parent[children]])
        )
        for level in np.split(np.arange(len(children)), np.flatnonzero(np.diff(depth[children])) + 1):
            log_scale[children[level]] = log_scale[parent[children[level]]] + steps[level]
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    mismatch = 2 * (log_scale[rows] - log_scale[matrix.indices]) + log_ratio
    well_scaled = np.ptp(log_scale) < 9
    return np.exp(log_scale) if well_scaled and np.abs(mismatch).max(initial=0) < 1e-11 else None


def _scale_of_complete(dense: Array) -> Array | None:
    """Where all units are linked, the first one's links give every ratio."""
    square = dense[0] / dense[:, 0]
    scaled = dense * square[:, None]
    symmetric = np.abs(scaled / scaled.T - 1).max() < 1e-11
    return np.sqrt(square) if symmetric and np.ptp(np.log(square)) < 18 else None


def _times(matrix: Any, columns: Array) -> Array:
    """For a dense matrix stored by rows and a few columns, BLAS is quickest this way round."""
    return (columns.T @ matrix.T).T if isinstance(matrix, np.ndarray) else matrix @ columns


class SpatialFilter:
    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.matrix.sort_indices()
        self.size = matrix.shape[0]
        self._dense = is_dense(self.matrix)
        self._spectral = not is_large_and_sparse(self.matrix)
        self.operator: Any = self.matrix.toarray() if self._dense else self.matrix

    @cached_property
    def transposed(self) -> Any:
        return self.operator.T.copy() if self._dense else self.matrix.T.tocsr()

    @lazy
    def _nearby(self) -> NearbyOrder:
        return NearbyOrder(self.matrix)

    def lag(self, columns: Array) -> Array:
        if self.size > _CACHED_UNITS:
            return self._nearby.times(columns)
        return _times(self.operator, columns)

    def lag_transposed(self, columns: Array) -> Array:
        if self.size > _CACHED_UNITS:
            return self._nearby.transposed_times(columns)
        return _times(self.transposed, columns)

    @lazy
    def row_sums(self) -> Array:
        return self.matrix.sum(axis=1)

    @lazy
    def _scale(self) -> Array | None:
        return symmetrising_scale(self.matrix)

    @lazy
    def _symmetric(self) -> sparse.csr_array:
        assert self._scale is not None
        return sparse.csr_array(self.matrix * self._scale[:, None] * (1 / self._scale))

    @cached_property
    def _eigensystem(self) -> tuple[Array, Array, Array]:
        """W = right · diag(values) · left."""
        assert self._scale is not None
        values, vectors = np.linalg.eigh(self.matrix.toarray() * self._scale[:, None] / self._scale)
        right, left = vectors / self._scale[:, None], vectors.T * self._scale
        return values, np.ascontiguousarray(right), np.ascontiguousarray(left)

    @cached_property
    def _eigenvalues(self) -> Array:
        return np.linalg.eigvals(self.matrix.toarray()) if self._scale is None else self._eigensystem[0]

    def _extreme(self, largest: bool) -> float:
        """The extreme real part of the spectrum; the lowest is pushed outward by its tolerance."""
        start = np.ones(self.size) if largest else np.random.default_rng(0).standard_normal(self.size)
        options = {"k": 1, "v0": start, "tol": 1e-10 if largest else 1e-3, "return_eigenvectors": False}
        try:
            if self._scale is None:
                value = sparse_linalg.eigs(
                    self.matrix, which="LR" if largest else "SR", maxiter=500, **options
                )
            else:
                value = sparse_linalg.eigsh(self._symmetric, which="LA" if largest else "SA", **options)
        except sparse_linalg.ArpackError:  # no eigenvalue is larger in size than the largest row sum
            return float(self.row_sums.max() if largest else -self.spectral_radius)
        return float(value[0].real) * (1.0 if largest else 1.002)

    @lazy
    def spectral_radius(self) -> float:
        if (
            not self.matrix.nnz
            or csgraph.connected_components(self.matrix, connection="strong")[0] == self.size
        ):
            return float(np.abs(self.matrix.diagonal()).max())  # no cycles: the matrix is triangular
        linked = self.row_sums[np.bincount(self.matrix.indices, minlength=self.size) > 0]
        if np.ptp(np.append(linked, self.row_sums.max())) < 1e-12 * self.row_sums.max():
            return float(np.round(self.row_sums.max(), 14))
        return float(self._eigenvalues.real.max()) if self._spectral else self._extreme(largest=True)

    @lazy
    def spectrum(self) -> tuple[float, float]:
        """The smallest and largest real eigenvalue; where one has not the right sign, a safe stand-in."""
        highest = self.spectral_radius or float(self.row_sums.max())
        if not self._spectral:
            lowest = max(self._extreme(largest=False), -highest) if self.matrix.nnz else 0.0
        else:
            lowest = float(
                self._eigenvalues.real[np.abs(self._eigenvalues.imag) <= 1e-7 * highest].min(initial=0)
            )
        return (lowest if lowest < -1e-6 * highest else -highest), highest

    @property
    def bounds(self) -> tuple[float, float]:
        lowest, highest = self.spectrum
        return (1 / lowest, 1 / highest) if highest else (-np.inf, np.inf)

    @cached_property
    def _elimination(self) -> tuple["Elimination", Array, Array]:
        """With the values of I and of W in its order."""
        plan = elimination_for(self.matrix)
        return plan, plan.identity, plan.values_of(self.matrix)

    def analyse(self) -> None:
        """Work out the order of elimination ahead of its first use."""
        if not self._spectral:
            _ = self._elimination

    def eliminated(self, rho: float) -> "Factors | None":
        """None for a small or dense matrix, and where rows must be exchanged."""
        if self._spectral:
            return None
        plan, identity, links = self._elimination
        factors = _IN_USE.get((self, rho)) or plan.factorise(identity - rho * links)
        if factors:
            _IN_USE[self, rho] = factors
        return factors

    def _factorised(self, rho: float) -> tuple[Solver, float]:
        if factors := self.eliminated(rho):
            return factors.solver, factors.logdet
        return factorise(sparse.eye_array(self.size, format="csr") - rho * self.matrix)

    @property
    def has_eigenvectors(self) -> bool:
        return self._spectral and self._scale is not None

    def diagonal(self, rho: float, power: int) -> Array:
        """Of (I − ρW)⁻¹ times a power of W, from the eigenvectors."""
        values, right, left = self._eigensystem
        return np.einsum("ik,k,ki->i", right, values**power / (1 - rho * values), left)

    @cached_property
    def _interpolated(self) -> InterpolatedLogDet:
        return InterpolatedLogDet(*self.bounds)

    def logdet(self, rho: float) -> Array:
        """log|I − ρW| and its first two derivatives."""
        if not self.matrix.nnz:
            return np.zeros(3)
        if self._spectral:
            return spectral_logdet(self._eigenvalues, rho)
        return self._interpolated(rho, lambda node: self._factorised(node)[1])

    def solver(self, rho: float) -> Solver:
        if rho == 0 or not self.matrix.nnz:
            return Solver(np.copy, np.copy)
        if self._spectral and self._scale is not None:
            values, right, left = self._eigensystem
            gain, square = (1 / (1 - rho * values))[:, None], self._scale[:, None] ** 2

            def solve(b: Array) -> Array:
                return _times(right, gain * _times(left, b.reshape(self.size, -1))).reshape(b.shape)

            return Solver(
                solve, lambda b: (square * solve(b.reshape(self.size, -1) / square)).reshape(b.shape)
            )
        return self._factorised(rho)[0]


def inside(bounds: tuple[float, float]) -> tuple[float, float]:
    return bounds[0] * (1 - _EDGE), bounds[1] * (1 - _EDGE)
