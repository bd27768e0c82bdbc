"""A weights matrix applied period by period to observations that are sorted by unit, then period."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfcore.numerics.solver import Solver
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.types import Array


@dataclass(frozen=True)
class Slab:
    """Periods in which the same units are present, with the same links.

    `rows[i, t]` is the row of unit i in period t.
    """

    units: Array
    rows: Array


def find_slabs(unit: Array, period: Array, links: Sequence[Hashable]) -> list[Slab]:
    """`links` tells, for each period, which matrices it has."""
    by_presence: dict[Hashable, list[Array]] = {}
    order = np.argsort(period.astype(np.min_scalar_type(period.max())), kind="stable")  # by radix, if small
    for rows in np.split(order, np.flatnonzero(np.diff(period[order])) + 1):
        by_presence.setdefault((unit[rows].tobytes(), links[period[rows[0]]]), []).append(rows)
    return [Slab(unit[columns[0]], np.column_stack(columns)) for columns in by_presence.values()]


def apply_by_slab(slabs: Sequence[Slab], actions: Sequence[Callable[[Array], Array]], values: Array) -> Array:
    if len(slabs) == 1:  # a balanced panel is already in slab order
        return actions[0](values.reshape(len(slabs[0].units), -1)).reshape(values.shape)
    result = np.empty(values.shape)
    for slab, action in zip(slabs, actions, strict=True):
        part = values[slab.rows]
        result[slab.rows] = action(part.reshape(len(slab.units), -1)).reshape(part.shape)
    return result


@dataclass(frozen=True)
class StackedFilter:
    slabs: list[Slab]
    filters: list[SpatialFilter]

    def lag(self, values: Array) -> Array:
        return apply_by_slab(self.slabs, [each.lag for each in self.filters], values)

    def lag_transposed(self, values: Array) -> Array:
        return apply_by_slab(self.slabs, [each.lag_transposed for each in self.filters], values)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        return max(each.bounds[0] for each in self.filters), min(each.bounds[1] for each in self.filters)

    @cached_property
    def equal_row_sums(self) -> bool:
        sums = np.concatenate([each.row_sums for each in self.filters])
        return bool(np.ptp(sums) <= 1e-6 * sums.max())

    def logdet(self, rho: float, shares: Sequence[float]) -> Array:
        """Summed over the periods, those of each slab weighted by its share."""
        slabs = zip(self.slabs, self.filters, shares, strict=True)
        return sum(
            (share * slab.rows.shape[1] * each.logdet(rho) for slab, each, share in slabs), np.zeros(3)
        )

    def solver(self, rho: float) -> Solver:
        solvers = [each.solver(rho) for each in self.filters]
        return Solver(
            lambda b: apply_by_slab(self.slabs, [each.solve for each in solvers], b),
            lambda b: apply_by_slab(self.slabs, [each.solve_transposed for each in solvers], b),
        )
