"""The log-determinant of a filter on several networks."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.sparse import linalg as sparse_linalg

from sfcore.numerics.factorisation import SMALL, elimination_for, is_large_and_sparse
from sfcore.numerics.multiplier import Multiplier
from sfcore.numerics.optimise import Evaluation
from sfcore.numerics.spatial_filter import SpatialFilter, inside
from sfcore.types import Array

_DENSE_UNITS = 700


class Networks:
    """log|I − Σ ρ_m W_m| on the region around 0 where that matrix is invertible."""

    def __init__(self, filters: Sequence[SpatialFilter]) -> None:
        self.filters, self.size = filters, filters[0].size
        self.matrices = [each.matrix for each in filters]
        self._norms = np.array([each.row_sums.max() for each in filters])
        links = sum(self.matrices[1:], self.matrices[0])
        # Holding it lets every point of a search share one analysis.
        self._plan = elimination_for(links) if len(filters) > 1 and is_large_and_sparse(links) else None

    def box(self) -> tuple[Array, Array]:
        if len(self.filters) > 1:
            return np.full(len(self.filters), -np.inf), np.full(len(self.filters), np.inf)
        low, high = inside(self.filters[0].bounds)
        return np.array([low]), np.array([high])

    def reach(self, rhos: Array) -> float:
        """The largest real eigenvalue of Σ ρ_m W_m. Below 1, no singularity lies between 0 and ρ."""
        feedback = Multiplier(self.size, list(rhos), self.matrices).feedback
        if self.size <= 2 * SMALL:
            values = np.linalg.eigvals(feedback.toarray())
        else:
            values = sparse_linalg.eigs(
                feedback, k=4, which="LR", v0=np.ones(self.size), tol=1e-8, return_eigenvectors=False
            )
            values = values.real
        return float(values.real[np.abs(values.imag) < 1e-8].max(initial=0))

    def feasible(self, rhos: Array, margin: float = 1e-3) -> bool:
        return bool(np.abs(rhos) @ self._norms < 1 - margin or self.reach(rhos) < 1 - margin)

    def _value(self, rhos: Array) -> float:
        return Multiplier(self.size, list(rhos), self.matrices).logdet

    def __call__(self, rhos: Array) -> Evaluation:
        if len(self.filters) == 1:
            value, slope, curve = self.filters[0].logdet(rhos[0])
            return value, lambda: (np.array([slope]), np.array([[curve]]))
        value = self._value(rhos) if self.feasible(rhos) else -np.inf
        return (
            value,
            lambda: self._traces(rhos) if self.size <= _DENSE_UNITS else self._differences(rhos, value),
        )

    def _traces(self, rhos: Array) -> tuple[Array, Array]:
        inverse = np.linalg.inv(
            np.eye(self.size) - Multiplier(self.size, list(rhos), self.matrices).feedback.toarray()
        )
        products = [each.operator @ inverse for each in self.filters]
        return -np.array([np.trace(each) for each in products]), -np.array(
            [[(a * b.T).sum() for a in products] for b in products]
        )

    def _differences(self, rhos: Array, value: float) -> tuple[Array, Array]:
        sizes = 5e-5 / self._norms
        steps = np.diag(sizes)
        up, down = (np.array([self._value(rhos + sign * step) for step in steps]) for sign in (1, -1))
        hessian = np.diag(up - 2 * value + down)
        for i, j in combinations(range(len(rhos)), 2):
            both = sum(self._value(rhos + sign * (steps[i] + steps[j])) for sign in (1, -1))
            hessian[i, j] = hessian[j, i] = (both - 2 * value - hessian[i, i] - hessian[j, j]) / 2
        return (up - down) / (2 * sizes), hessian / np.outer(sizes, sizes)
