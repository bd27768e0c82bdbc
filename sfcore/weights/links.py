"""A weights file's links, before they are matched to the units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore.errors import Notice, quote
from sfcore.types import Array


@dataclass(frozen=True)
class Links:
    """A file's links by position in `ids`. Without ids, they follow an order that the file does not state."""

    size: int
    ids: list[str] | None
    rows: Array
    columns: Array
    values: Array
    lists_every_unit: bool = True  # an edge list cannot show a unit that has no links
    doubtful_values: str | None = None  # what the numbers are called, if they may not be weights
    stated_weights: bool = False  # the format says that its numbers are weights
    id_column: str | None = None  # the variable that a GAL or GWT header names
    periods: list[str] | None = None  # of each link, if the weights change over time
    unread_periods: str | None = None  # a column that looks like periods, but was not named
    notices: list[Notice] = field(default_factory=list)


def edge_links(
    sources: list[str], targets: list[str], values: Array, ids: list[str] | None, **more: Any
) -> Links:
    every = ids or list(dict.fromkeys([*sources, *targets]))
    rows, columns = (pd.Index(every).get_indexer(side) for side in (sources, targets))
    if (rows < 0).any():
        raise ValueError(f"the unit {quote(sources[int(rows.argmin())])} is beyond the header's count")
    if (columns < 0).any():
        raise ValueError(f"the neighbour {quote(targets[int(columns.argmin())])} has no entry of its own")
    return Links(
        size=len(every),
        ids=every,
        rows=rows,
        columns=columns,
        values=values,
        lists_every_unit=ids is not None,
        **more,
    )


def square_links(matrix: Any, ids: list[str] | None, notices: list[Notice]) -> Links:
    entries = sparse.coo_array(matrix, dtype=float)
    return Links(
        size=entries.shape[0],
        ids=ids,
        rows=entries.row,
        columns=entries.col,
        values=entries.data,
        notices=notices,
    )


def plainly_weights(sources: Any, values: Array, periods: Any = None) -> bool:
    rows = [np.array(each) for each in (sources, periods) if each is not None]
    sums = pd.Series(values).groupby(rows).sum()
    return bool((values[values != 0] == 1).all() or np.allclose(sums[sums > 0], 1, atol=1e-4))
