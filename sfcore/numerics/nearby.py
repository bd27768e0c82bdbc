"""Products with a large sparse matrix, in an order that keeps neighbours close in memory."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sfcore.types import Array


class NearbyOrder:
    """Rows go in and come out in their own order. Moving them twice is quicker than fetching each often."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._order = csgraph.reverse_cuthill_mckee(matrix).astype(np.intp)
        self._rank = np.argsort(self._order)
        self._matrix = matrix[self._order][:, self._order]

    def times(self, columns: Array) -> Array:
        return np.take(self._matrix @ np.take(columns, self._order, axis=0), self._rank, axis=0)

    def transposed_times(self, columns: Array) -> Array:
        return np.take(self._matrix.T @ np.take(columns, self._order, axis=0), self._rank, axis=0)
