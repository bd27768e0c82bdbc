"""A weights matrix that carries its unit ids."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sfcore.data.ids import match_ids
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.settings.weights import NORMALISATIONS
from sfcore.types import Array
from sfcore.weights.foreign import labelled


def links_to_matrix(size: int, rows: Array, columns: Array, values: Array | None = None) -> sparse.csr_array:
    data = np.ones(len(rows)) if values is None else np.asarray(values, dtype=float)
    index = (np.asarray(rows, dtype=np.int32), np.asarray(columns, dtype=np.int32))
    matrix = sparse.csr_array((data, index), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def mean_of(matrices: Collection[sparse.csr_array]) -> sparse.csr_array:
    first, *others = matrices
    return sum(others, first) / len(matrices) if others else first


@dataclass(frozen=True, eq=False)
class Weights:
    """Spatial weights. Row i lists the units that affect unit i.

    Attributes:
        ids: The units, in the order of the rows and columns.
        raw: The matrix as built, so that any subset of the units can be normalised afresh.
        notices: What to know about how it was built.
        by_period: For weights that change over time, each period's matrix as built. `raw` is then their mean.

    >>> import sfcore
    >>> chain = sfcore.Weights.from_matrix([[0, 1, 0], [1, 0, 3], [0, 0, 0]], ["a", "b", "c"])
    >>> chain.tidy()
      from to  weight
    0    a  b    1.00
    1    b  a    0.25
    2    b  c    0.75
    >>> chain.islands
    ['c']
    """

    ids: list[str]
    raw: sparse.csr_array
    normalize: str = "row"
    name: str = "W"
    notices: list[Notice] = field(default_factory=list)
    sites: pd.DataFrame | None = None  # unit, x, y: where overlap weights have coordinates
    dropped: tuple[str, ...] = ()  # islands that the user chose to leave out of any fit
    kind: str = "matrix"
    by_period: dict[str, sparse.csr_array] = field(default_factory=dict)

    @classmethod
    def from_matrix(
        cls, matrix: Any, ids: Sequence[Any] | None = None, normalize: str = "row", name: str = "W"
    ) -> "Weights":
        """Wrap a matrix of your own.

        Args:
            matrix: Square, dense or sparse, not negative and with a zero diagonal. A DataFrame's labels
                say whose each row and column is. A libpysal Graph or W has its own ids.
            ids: The unit of each row and column. For a matrix that has labels, only their order.
            normalize: row, spectral, max or none.
            name: What results call it.
        """
        raw, labels = labelled(matrix, ids)
        raw.eliminate_zeros()
        if raw.shape != (len(labels), len(labels)) or len(set(labels)) < len(labels):
            raise InputError(f"A matrix of shape {raw.shape} needs one distinct id for each row and column.")
        if not np.isfinite(raw.data).all() or (raw.data < 0).any() or raw.diagonal().any():
            raise InputError(
                "Weights must be finite and not negative, with a zero diagonal. Correct the matrix."
            )
        if normalize not in ("row", "spectral", "max", "none"):
            raise InputError(f"'normalize' cannot be {quote(normalize)}. Use row, spectral, max or none.")
        return cls(labels, raw, normalize, name)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The normalised matrix, sparse."""
        raw = self.raw.sorted_indices()
        if not raw.nnz or self.normalize == "none":
            return raw
        if self.normalize == "row":
            raw.data /= np.repeat(raw.sum(axis=1), np.diff(raw.indptr))
            return raw
        divisor = raw.max() if self.normalize == "max" else SpatialFilter(raw).spectral_radius
        if divisor == 0:
            raise InputError(
                f"Every eigenvalue of the weights {quote(self.name)} is zero, "
                "as no chain of links returns to its start. "
                'Use normalize = "row" or "max".'
            )
        return raw / divisor

    @cached_property
    def filter(self) -> SpatialFilter:
        return SpatialFilter(self.matrix)

    @cached_property
    def _of_periods(self) -> dict[str, "Weights"]:
        """Periods with the same links share one object, and so its factorisations."""
        distinct: dict[bytes, Weights] = {}
        found = {}
        for period, raw in self.by_period.items():
            raw = raw.sorted_indices()
            key = b"".join(part.tobytes() for part in (raw.indptr, raw.indices, raw.data))
            found[period] = distinct.setdefault(key, replace(self, raw=raw, by_period={}))
        return found

    def in_period(self, period: str) -> "Weights":
        """The weights of one period. For any other label, such as a range of periods, these themselves."""
        return self._of_periods.get(period, self)

    @cached_property
    def fingerprint(self) -> str:
        if self.by_period:
            each = [(period, weights.fingerprint) for period, weights in self._of_periods.items()]
            return hashlib.sha256(repr(each).encode()).hexdigest()[:16]
        matrix = self.matrix
        parts = (
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            matrix.data.astype(np.float32),
        )
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]

    def take(self, positions: Array) -> "Weights":
        if np.array_equal(positions, np.arange(len(self.ids))):
            return self
        return replace(
            self,
            ids=[self.ids[each] for each in positions],
            raw=self.raw[positions][:, positions],
            by_period={period: raw[positions][:, positions] for period, raw in self.by_period.items()},
        )

    def aligned(self, units: list[str]) -> "Weights":
        """These units, in this order and under these spellings."""
        if units == self.ids:
            return self
        match = match_ids(units, self.ids)
        if match.left_only:
            raise InputError(
                f"The weights {quote(self.name)} lack {count(len(match.left_only), 'unit')} of the data: "
                f"{match.describe_left()}. Correct the ids, or leave those units out of the data."
            )
        return replace(
            self.take(pd.Index(self.ids).get_indexer([match.pairs[unit] for unit in units])), ids=units
        )

    @property
    def neighbour_counts(self) -> Array:
        return np.diff(self.raw.indptr)

    @property
    def islands(self) -> list[str]:
        """The units with no neighbour."""
        return [self.ids[each] for each in np.flatnonzero(self.neighbour_counts == 0)]

    @cached_property
    def components(self) -> Array:
        return connected_components(self.raw, directed=False)[1]

    def island_notices(self) -> list[Notice]:
        if not self.islands:
            return []
        message = f"The weights {quote(self.name)} leave {count(len(self.islands), 'unit')} with no neighbour"
        remedy = 'Their spatial lags are zero. Set islands = "nearest" or "drop", or add links by hand.'
        return [Notice("islands", f"{message}: {listing(self.islands)}.", remedy)]

    def require_links(self) -> None:
        if not self.raw.nnz:
            raise InputError(
                f"The weights {quote(self.name)} are all zero: no unit has a neighbour. Use nearest "
                "neighbours, a larger 'cutoff' or, if borders do not quite touch, a 'snap' distance."
            )

    def require_periods(self, periods: list[str]) -> None:
        if lacking := [period for period in periods if self.by_period and period not in self.by_period]:
            raise InputError(
                f"The weights {quote(self.name)} have no links for {listing(lacking)}. "
                "Add that period's links, or leave it out of the data."
            )

    def tidy(self) -> pd.DataFrame:
        """The normalised links: from, to, weight and, if they change over time, period."""
        if self.by_period:
            tables = [each.tidy().assign(period=period) for period, each in self._of_periods.items()]
            return pd.concat(tables, ignore_index=True)
        links, ids = self.matrix.tocoo(), np.array(self.ids, dtype=object)
        return pd.DataFrame({"from": ids[links.row], "to": ids[links.col], "weight": links.data})

    @property
    def in_words(self) -> str:
        links, islands = count(self.raw.nnz, "link"), count(len(self.islands), "island")
        changing = f", over {count(len(self.by_period), 'period')}" if self.by_period else ""
        return f"{self.kind}, {NORMALISATIONS[self.normalize]}, {links}, {islands}{changing}"

    def overview(self) -> dict[str, Any]:
        """What a result records of it."""
        return {
            "kind": self.kind,
            "normalize": self.normalize,
            "links": self.raw.nnz,
            "islands": len(self.islands),
            **({"periods": len(self.by_period)} if self.by_period else {}),
        }

    def summary(self) -> dict[str, float]:
        """Counts of the units, links, neighbours, islands and connected components."""
        linked = (self.raw != 0).astype(np.int8)
        return {
            "units": len(self.ids),
            "links": self.raw.nnz,
            "mean_neighbours": float(self.neighbour_counts.mean()),
            "min_neighbours": int(self.neighbour_counts.min()),
            "max_neighbours": int(self.neighbour_counts.max()),
            "islands": len(self.islands),
            "components": int(self.components.max()) + 1,
            "one_way_links": (linked > linked.T).nnz,
        }
