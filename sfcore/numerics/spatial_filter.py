"""The filter I − ρW for one matrix: its feasible range, its log-determinant and solves with it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

from sfcore import limits
from sfcore.numerics.banded import Banded
from sfcore.numerics.logdet import InterpolatedLogDet, spectral_logdet
from sfcore.types import Array

_EDGE = 1e-4  # a spatial parameter stays this share inside its range
SMALL = 400  # up to this many units, a dense eigendecomposition is the fastest route
_WIDEST_BAND = 200  # a banded Cholesky factor this wide still beats sparse LU
_MOST_ITERATIONS = 32  # beyond this, factorising is cheaper than iterating


@dataclass(frozen=True)
class Solver:
    """Apply (I − ρW)⁻¹, or its transpose, to the columns of a matrix."""

    solve: Callable[[Array], Array]
    solve_transposed: Callable[[Array], Array]


def is_dense(matrix: sparse.csr_array) -> bool:
    size = matrix.shape[0]
    return size <= limits.DENSE_UNITS and matrix.nnz > 0.08 * size**2


def factorise(system: sparse.csr_array) -> tuple[Solver, float]:
    """A solver for a filter, and the log of the size of its determinant."""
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


def symmetrising_scale(matrix: sparse.csr_array) -> Array | None:
    """s such that diag(s) W diag(1/s) is symmetric, as it is for any row-standardised symmetric matrix."""
    transposed = matrix.T.tocsr()
    if not (
        np.array_equal(matrix.indptr, transposed.indptr)
        and np.array_equal(matrix.indices, transposed.indices)
    ):
        return None
    size = matrix.shape[0]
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
        for child, step in zip(children, steps, strict=True):
            log_scale[child] = log_scale[parent[child]] + step
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    mismatch = 2 * (log_scale[rows] - log_scale[matrix.indices]) + log_ratio
    well_scaled = np.ptp(log_scale) < 9
    return np.exp(log_scale) if well_scaled and np.abs(mismatch).max(initial=0) < 1e-11 else None


class SpatialFilter:
    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.matrix.sort_indices()
        self.size = matrix.shape[0]
        self._dense = is_dense(self.matrix)
        self._spectral = self._dense or self.size <= SMALL
        self.operator: Any = self.matrix.toarray() if self._dense else self.matrix
        self.transposed: Any = self.operator.T if self._dense else self.matrix.T.tocsr()

    @cached_property
    def row_sums(self) -> Array:
        return self.matrix.sum(axis=1)

    @cached_property
    def _scale(self) -> Array | None:
        return symmetrising_scale(self.matrix)

    @cached_property
    def _symmetric(self) -> sparse.csr_array:
        assert self._scale is not None
        return sparse.csr_array(self.matrix * self._scale[:, None] * (1 / self._scale))

    @cached_property
    def _eigensystem(self) -> tuple[Array, Array, Array]:
        """W = right · diag(values) · left."""
        assert self._scale is not None
        values, vectors = np.linalg.eigh(self._symmetric.toarray())
        return values, vectors / self._scale[:, None], vectors.T * self._scale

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

    @cached_property
    def spectral_radius(self) -> float:
        if (
            not self.matrix.nnz
            or csgraph.connected_components(self.matrix, connection="strong")[0] == self.size
        ):
            return float(np.abs(self.matrix.diagonal()).max())  # no cycles: the matrix is triangular
        linked = self.row_sums[np.unique(self.matrix.indices)]
        if np.ptp(np.append(linked, self.row_sums.max())) < 1e-12 * self.row_sums.max():
            return float(np.round(self.row_sums.max(), 14))
        return float(self._eigenvalues.real.max()) if self._spectral else self._extreme(largest=True)

    @cached_property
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

    def _system(self, rho: float) -> sparse.csr_array:
        return sparse.eye_array(self.size, format="csr") - rho * self.matrix

    @cached_property
    def _banded(self) -> Banded | None:
        banded = None if self._scale is None else Banded(self._symmetric)
        return banded if banded and banded.width <= _WIDEST_BAND else None

    def _exact_logdet(self, rho: float) -> float:
        return self._banded.logdet(rho) if self._banded else factorise(self._system(rho))[1]

    @cached_property
    def _interpolated(self) -> InterpolatedLogDet:
        return InterpolatedLogDet(self._exact_logdet, *self.bounds, threaded=self._banded is None)

    def logdet(self, rho: float) -> Array:
        """log|I − ρW| and its first two derivatives."""
        if not self.matrix.nnz:
            return np.zeros(3)
        return spectral_logdet(self._eigenvalues, rho) if self._spectral else self._interpolated(rho)

    def solver(self, rho: float) -> Solver:
        if rho == 0 or not self.matrix.nnz:
            return Solver(np.copy, np.copy)
        if self._scale is not None and self._spectral:
            values, right, left = self._eigensystem
            gain = (1 / (1 - rho * values))[:, None]
            return Solver(lambda b: right @ (gain * (left @ b)), lambda b: left.T @ (gain * (right.T @ b)))
        if self._scale is None:
            return factorise(self._system(rho))[0]
        banded, scale = self._banded, self._scale[:, None]
        if iterative := self._chebyshev(rho):
            return iterative
        if banded:
            factor = banded.cholesky(rho)
            return Solver(
                lambda b: banded.solve(factor, b * scale) / scale,
                lambda b: banded.solve(factor, b / scale) * scale,
            )
        return factorise(self._system(rho))[0]

    def _chebyshev(self, rho: float) -> Solver | None:
        """With a real spectrum, the inverse is a Chebyshev series in W whose terms shrink at a known rate."""
        lowest, highest = self.spectrum
        centre, half_width = (highest + lowest) / 2, (highest - lowest) / 2
        level, slope = 1 - rho * centre, rho * half_width
        root = np.sqrt(level**2 - slope**2)
        rate = slope / (level + root)
        terms = int(np.ceil(np.log(1e-14) / np.log(max(abs(rate), 1e-14))))
        if terms > _MOST_ITERATIONS:
            return None
        forward, backward = (each * rate for each in self._doubled)

        def series(scaled: sparse.csr_array, b: Array) -> Array:
            """Clenshaw's recurrence for (1 + 2 Σ rateᵏ Tₖ) b / root, rescaled to need no coefficients."""
            later, current = np.zeros_like(b), b
            for _ in range(terms - 1):
                following = scaled @ current
                following += b
                following -= rate**2 * later
                later, current = current, following
            return (b + scaled @ current - 2 * rate**2 * later) / root

        return Solver(lambda b: series(forward, b), lambda b: series(backward, b))

    @cached_property
    def _doubled(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """W with its spectrum mapped onto [−2, 2], and the transpose of that."""
        lowest, highest = self.spectrum
        shifted = self.matrix - sparse.eye_array(self.size, format="csr") * (highest + lowest) / 2
        doubled = sparse.csr_array(shifted * 4 / (highest - lowest))
        return doubled, doubled.T.tocsr()


def inside(bounds: tuple[float, float]) -> tuple[float, float]:
    return bounds[0] * (1 - _EDGE), bounds[1] * (1 - _EDGE)
