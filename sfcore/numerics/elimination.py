"""Multifrontal LU for matrices that share a sparse pattern: determinants, solves, and entries of inverses.

The order of elimination and every index are worked out once for a pattern, so each further matrix costs
only its arithmetic. SuperLU can neither reuse that analysis nor give entries of the inverse.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

from sfcore.numerics import frontal
from sfcore.numerics.lazy import lazy
from sfcore.numerics.solver import Solver
from sfcore.types import Array

_WIDEST = 32  # units that one front eliminates
_LEAST_PIVOT = 1e-6


class Elimination:
    """`pattern` is symmetric, with a full diagonal and sorted indices."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        self.pattern, size = pattern, pattern.shape[0]
        rows, columns = pattern.tocoo().coords
        first_rank = _minimum_degree(pattern)
        front_of, parent, border_sizes = _fronts(_earlier(first_rank[rows], first_rank[columns], size))
        self.order = np.argsort(first_rank)[np.argsort(front_of, kind="stable")]
        self.rank, front_of = np.argsort(self.order), np.sort(front_of)
        rows, columns = self.rank[rows], self.rank[columns]

        widths = np.bincount(front_of)
        own_start, border_start = _starts(widths), _starts(border_sizes)
        border, unseen = np.empty(border_start[-1], dtype=np.int64), np.full(len(parent), -1)
        frontal.fill_borders(
            *_earlier(rows, columns, size), front_of, parent, border_start.copy(), border, unseen
        )
        owner = np.repeat(np.arange(len(parent)), border_sizes)
        keys = owner * size + border

        def place(front: Array, unit: Array) -> Array:
            places = unit - own_start[front]
            outside = np.flatnonzero(front_of[unit] != front)
            front = front[outside]
            found = np.searchsorted(keys, front * size + unit[outside])
            places[outside] = widths[front] + found - border_start[front]
            return places

        # An entry belongs to the front that eliminates the earlier of its two units.
        home = front_of[np.minimum(rows, columns)]
        self._sorted = np.argsort(home, kind="stable")
        home, rows, columns = home[self._sorted], rows[self._sorted], columns[self._sorted]
        entry = place(home, rows) * (widths + border_sizes)[home] + place(home, columns)
        self.identity = (rows == columns).astype(float)
        self.fronts = frontal.Fronts(
            own_start=own_start,
            parent=parent,
            border_start=border_start,
            border=border.astype(np.uint32),  # unsigned indices need no test for counting from the end
            in_parent=place(parent[owner], border).astype(np.uint32),
            entry_start=_starts(np.bincount(home)),
            entry=entry.astype(np.uint64),
            factor_start=_starts(widths * (widths + 2 * border_sizes)),
        )

    def values_of(self, matrix: sparse.csr_array) -> Array:
        """A matrix within the pattern, in the form that `factorise` takes."""
        return matrix[self.pattern.tocoo().coords][self._sorted]

    def matrix_of(self, values: Array) -> sparse.csr_array:
        data = np.empty(len(values))
        data[self._sorted] = values
        return sparse.csr_array((data, self.pattern.indices, self.pattern.indptr), self.pattern.shape)

    def factorise(self, values: Array) -> "Factors | None":
        """None where it is not safe without exchanging rows.

        It is safe for I − ρW wherever |ρ| is below 1 over W's spectral radius, and throughout the range of
        ρ if W is a symmetric matrix with its rows scaled.
        """
        factors, pivots = np.empty(self.fronts.factor_start[-1]), np.empty(len(self.order))
        frontal.eliminate(self.fronts, values, factors, pivots)
        return Factors(self, factors, float(np.log(pivots).sum())) if pivots.min() > _LEAST_PIVOT else None


@dataclass(frozen=True)
class Factors:
    elimination: Elimination
    factors: Array
    logdet: float

    @property
    def solver(self) -> Solver:
        return Solver(partial(self._solve, transposed=False), partial(self._solve, transposed=True))

    def _solve(self, b: Array, transposed: bool) -> Array:
        plan = self.elimination
        x = np.take(np.asarray(b, dtype=float).reshape(len(b), -1), plan.order, axis=0)
        if x.size:
            frontal.substitute(plan.fronts, self.factors, x, transposed)
        return np.take(x, plan.rank, axis=0).reshape(b.shape)

    @lazy
    def inverse(self) -> sparse.csr_array:
        """Exactly, at the entries of the pattern."""
        fronts = self.elimination.fronts
        values = np.empty(len(fronts.entry))
        children = np.bincount(fronts.parent[fronts.parent >= 0], minlength=len(fronts.parent))
        frontal.invert(fronts, self.factors, values, children)
        return self.elimination.matrix_of(values)


def _starts(sizes: Array) -> Array:
    return np.append(0, np.cumsum(sizes, dtype=np.int64))


def _earlier(rows: Array, columns: Array, size: int) -> tuple[Array, Array]:
    """Each unit's links to earlier ones: where they start in the list, and the list."""
    below = rows > columns
    links = sparse.csr_array((np.ones(below.sum(), dtype=bool), (rows[below], columns[below])), (size, size))
    return links.indptr.astype(np.int64), links.indices.astype(np.int64)


def _minimum_degree(pattern: sparse.csr_array) -> Array:
    """Each unit's rank. scipy gives its ordering only with a factorisation, so this asks for an empty one."""
    stand_in = sparse.csc_array(pattern.T * 1e-9 + sparse.eye_array(pattern.shape[0]))
    options = {"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"}
    return sparse_linalg.spilu(
        stand_in, drop_tol=0.5, fill_factor=1, permc_spec="MMD_AT_PLUS_A", panel_size=1, options=options
    ).perm_c


def _fronts(earlier: tuple[Array, Array]) -> tuple[Array, Array, Array]:
    """Each unit's front, and each front's parent and size of border. Subtrees are kept together."""
    size = len(earlier[0]) - 1
    parent, counts, top = np.full(size, -1), np.zeros(size, dtype=np.int64), np.arange(size)
    frontal.elimination_tree(*earlier, parent, counts, np.full(size, -1))
    frontal.merge_columns(parent, counts, np.ones(size, dtype=np.int64), top, _WIDEST)
    tops = np.flatnonzero(top == np.arange(size))
    above = np.where(parent[tops] < 0, size, top[parent[tops]])  # one more node joins the roots
    tree = sparse.csr_array((np.ones(len(tops)), (above, tops)), (size + 1, size + 1))
    tops = csgraph.depth_first_order(tree, size, return_predecessors=False)[:0:-1]
    number = np.empty(size, dtype=np.int64)
    number[tops] = np.arange(len(tops))
    return number[top], np.where(parent[tops] < 0, -1, number[top[parent[tops]]]), counts[tops]
