"""Matrices from other libraries, and the unit of each of their rows."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from scipy import sparse

from sfcore.data.ids import as_text, match_ids
from sfcore.errors import InputError, listing


def is_graph(matrix: Any) -> bool:
    """A Graph or a W of libpysal."""
    return hasattr(matrix, "sparse") and (hasattr(matrix, "unique_ids") or hasattr(matrix, "id_order"))


def labelled(matrix: Any, ids: Sequence[Any] | None) -> tuple[sparse.csr_array, list[str]]:
    try:
        wanted = None if ids is None else [as_text(each) for each in ids]
        rows, columns = _own_labels(matrix, wanted)
        values = matrix.sparse if not isinstance(matrix, pd.DataFrame) and is_graph(matrix) else matrix
        raw = sparse.csr_array(
            values.to_numpy() if hasattr(values, "to_numpy") else values, dtype=float, copy=True
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            "The matrix must hold only numbers, and its ids must be a list. Put ids in its index."
        ) from error
    order = wanted or rows or columns
    if order is None or raw.ndim != 2:
        raise InputError("The matrix needs 'ids': the unit of each of its rows and columns.")
    if raw.shape != (len(order), len(order)) or not (rows or columns):
        return raw, order
    # An axis without labels follows the other.
    row_at, column_at = (_positions(order, each or rows or columns or []) for each in (rows, columns))
    return raw[row_at][:, column_at], order


def _own_labels(matrix: Any, ids: list[str] | None) -> tuple[list[str] | None, list[str] | None]:
    """Those of its rows and of its columns.

    Labels that count from 0 are the libraries' default: `ids` replaces them.
    """
    if isinstance(matrix, pd.DataFrame):
        axes = [list(matrix.index), list(matrix.columns)]
    elif is_graph(matrix):
        axes = [list(matrix.unique_ids if hasattr(matrix, "unique_ids") else matrix.id_order)] * 2
    else:
        return None, None
    counting = [str(number) for number in range(len(axes[0]))]
    are_ids = not ids and not isinstance(matrix, pd.DataFrame)
    texts = [list(map(as_text, each)) for each in axes]
    rows, columns = (None if each == counting and not are_ids else each for each in texts)
    return rows, columns


def _positions(units: list[str], labels: list[str]) -> list[int]:
    match = match_ids(units, labels)
    if len(match.pairs) < len(labels):
        raise InputError(
            f"The matrix's own labels do not match its ids: it lacks {match.describe_left() or 'nothing'}, "
            "and has "
            f"{listing(match.right_only) or 'a label twice'}. Correct them, "
            "or pass its bare numbers to pair by position."
        )
    position = {label: at for at, label in enumerate(labels)}
    return [position[match.pairs[unit]] for unit in units]
