"""A text file or a sheet as a grid of cells, before any header is chosen."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from sfcore import limits
from sfcore.errors import Notice, quote

Row = tuple[int, list[Any]]  # its number in the file, and its cells
NO_STORED_VALUE = "=(a formula)"


class Merge(NamedTuple):
    """Rows by their numbers in the file, and columns from 0. Both ends count."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True)
class Grid:
    """The rows that hold something. Empty cells are ''.

    The regular middle of a long text file is in `bulk`, by row number, and only its two ends are in `rows`.
    """

    rows: list[Row]
    detected: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    bulk: pd.DataFrame | None = None


def filled(cells: list[Any]) -> int:
    return len(cells) - cells.count("")


def check_size(rows: int, columns: int, name: str) -> None:
    remedy = "Keep only the rows and columns you need."
    limits.check(rows, limits.ROWS, f"Rows in {quote(name)}", remedy)
    limits.check(columns, limits.COLUMNS, f"Columns in {quote(name)}", remedy)
    limits.check(rows * columns, limits.CELLS, f"Cells in {quote(name)}", remedy)
