"""The strongest links between units, for a unit's card and its arrows."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore.numerics.multiplier import Multiplier
from sfcore.results.coefficients import parameter_values
from sfcore.results.result import FitResult
from sfcore.study.study import Study
from sfcore.weights.matrix import Weights

_MOST_NEIGHBOURS, _MOST_PARTNERS = 12, 5
_EXACT_INFLUENCE_UNITS = 1_500


@dataclass(frozen=True, eq=False)
class Links:
    """Row i lists the partners of unit i. With `inward`, they affect it; otherwise it affects them."""

    heading: str
    ids: list[str]
    matrix: sparse.csr_array
    inward: bool
    note: str = ""
    by_frame: Mapping[str, sparse.csr_array] = field(default_factory=dict)  # where they differ from `matrix`

    def among(self, units: pd.Index, frame: str) -> sparse.csr_array:
        """With rows and columns in the order of these units."""
        links, position = self.by_frame.get(frame, self.matrix).tocoo(), units.get_indexer(self.ids)
        rows, columns = position[links.row], position[links.col]
        kept = (rows >= 0) & (columns >= 0)
        return sparse.csr_array((links.data[kept], (rows[kept], columns[kept])), shape=(len(units),) * 2)


def _strongest(matrix: sparse.csr_array, most: int) -> sparse.csr_array:
    """The largest entries of each row, off the diagonal."""
    entries = matrix.tocoo()
    kept = (entries.row != entries.col) & (np.abs(entries.data) > 1e-12)
    rows, columns, values = entries.row[kept], entries.col[kept], entries.data[kept]
    order = np.lexsort((-np.abs(values), rows))
    order = order[np.arange(len(order)) - np.searchsorted(rows[order], rows[order]) < most]
    return sparse.csr_array((values[order], (rows[order], columns[order])), shape=matrix.shape)


def neighbours(weights: Weights, most: int = _MOST_NEIGHBOURS) -> Links:
    heading = "Neighbours" if weights.neighbour_counts.max() <= most else f"The {most} strongest neighbours"
    by_frame = {period: _strongest(weights.in_period(period).matrix, most) for period in weights.by_period}
    matrix = _strongest(weights.matrix, most)
    return Links(f"{heading}, with weights", weights.ids, matrix, inward=True, by_frame=by_frame)


def influence(study: Study, fit: FitResult) -> tuple[Links, Links]:
    """The largest entries of each unit's column and row of the multiplier; of Σ ρW in a large study."""
    units = list(fit.efficiency["unit"].unique())
    rhos = {
        each.weights: value
        for each, value in parameter_values(fit.coefficients).items()
        if each[:2] == ("spatial", "rho")
    }
    networks = [study.weights(name).aligned(units) for name in rhos]
    values = list(np.nan_to_num(list(rhos.values())))
    periods = fit.periods if any(each.by_period for each in networks) else []
    full = _largest_entries(len(units), values, [each.matrix for each in networks])
    by_frame = {
        period: _largest_entries(len(units), values, [each.in_period(period).matrix for each in networks])
        for period in periods
    }
    note = "" if len(units) <= _EXACT_INFLUENCE_UNITS else " (first round)"
    # Under a negative ρ nothing is given.
    gives = min(rhos.values(), default=0) >= 0
    outward, inward = (
        ("Gives most to", "Receives most from") if gives else ("Affects most", "Most affected by")
    )
    what = "inefficiency" if fit.model.description.spreads_inefficiency else "output"
    when = "the period shown" if periods else "any period"
    meaning = f"The share of a shock to {what} that is passed on, in {when}."

    def links(heading: str, inward: bool, note: str = "") -> Links:
        def partners(matrix: sparse.csr_array) -> sparse.csr_array:
            return _strongest(matrix if inward else matrix.T.tocsr(), _MOST_PARTNERS)

        each = {period: partners(matrix) for period, matrix in by_frame.items()}
        return Links(heading, units, partners(full), inward, note, each)

    return links(outward + note, inward=False, note=meaning), links(inward + note, inward=True)


def _largest_entries(size: int, rhos: list[float], matrices: list[sparse.csr_array]) -> sparse.csr_array:
    multiplier = Multiplier(size, rhos, matrices)
    if size > _EXACT_INFLUENCE_UNITS:
        return multiplier.feedback
    dense = multiplier.solver.solve(np.eye(size))
    sizes, rank = np.abs(dense), max(size - _MOST_PARTNERS - 1, 0)
    in_row = sizes >= np.partition(sizes, rank, axis=1)[:, [rank]]
    in_column = sizes >= np.partition(sizes, rank, axis=0)[[rank]]
    return sparse.csr_array(dense * (in_row | in_column))
