"""The strongest links between units, for a unit's card and its arrows."""

from dataclasses import dataclass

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

    def among(self, units: pd.Index) -> sparse.csr_array:
        """With rows and columns in the order of these units."""
        links, position = self.matrix.tocoo(), units.get_indexer(self.ids)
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
    return Links(f"{heading}, with weights", weights.ids, _strongest(weights.matrix, most), inward=True)


def influence(study: Study, fit: FitResult) -> tuple[Links, Links]:
    """The largest entries of each unit's column and row of the multiplier; of Σ ρW in a large study."""
    units = list(fit.efficiency["unit"].unique())
    rhos = {
        each.weights: value
        for each, value in parameter_values(fit.coefficients).items()
        if each[:2] == ("spatial", "rho")
    }
    matrices = [study.weights(name).aligned(units).matrix for name in rhos]
    multiplier = Multiplier(len(units), list(np.nan_to_num(list(rhos.values()))), matrices)
    full, note = multiplier.feedback, " (first round)"
    if len(units) <= _EXACT_INFLUENCE_UNITS:
        dense = multiplier.solver.solve(np.eye(len(units)))
        size, rank = np.abs(dense), max(len(units) - _MOST_PARTNERS - 1, 0)
        in_row = size >= np.partition(size, rank, axis=1)[:, [rank]]
        in_column = size >= np.partition(size, rank, axis=0)[[rank]]
        full, note = sparse.csr_array(dense * (in_row | in_column)), ""
    # Under a negative ρ nothing is given.
    gives = min(rhos.values(), default=0) >= 0
    outward, inward = (
        ("Gives most to", "Receives most from") if gives else ("Affects most", "Most affected by")
    )
    what = "inefficiency" if fit.model.description.spreads_inefficiency else "output"
    meaning = f"The share of a shock to {what} that is passed on, in any period."
    return (
        Links(outward + note, units, _strongest(full.T.tocsr(), _MOST_PARTNERS), inward=False, note=meaning),
        Links(inward + note, units, _strongest(full, _MOST_PARTNERS), inward=True),
    )
