"""Write weights in the formats that other programs read."""

import io

import numpy as np
import pandas as pd
import scipy.io

from sfcore import limits
from sfcore.data.ids import sort_ids
from sfcore.errors import InputError, quote
from sfcore.export.spreadsheets import csv_bytes, xlsx_bytes
from sfcore.weights.matrix import Weights
from sfcore.weights.neighbour_files import NUMBERED_IDS, OWN_IDS

# label: file ending
WEIGHTS_FORMATS = {
    "Edge list (CSV)": ".csv",
    "GAL": ".gal",
    "GWT": ".gwt",
    "Matrix (CSV)": ".matrix.csv",
    "Matrix (Excel)": ".xlsx",
    "Matrix (Stata)": ".dta",
    "Matrix (MATLAB)": ".mat",
}


def is_numbered(weights: Weights) -> bool:
    """Other programs split a GAL or GWT line at every space, so such ids give way to numbers."""
    return any(len(unit.split()) > 1 or '"' in unit for unit in weights.ids)


def key_table(weights: Weights) -> pd.DataFrame:
    """The numbers follow the sorted ids."""
    numbers = pd.Index(sort_ids(weights.ids)).get_indexer(weights.ids) + 1
    return pd.DataFrame({NUMBERED_IDS: numbers, "unit": weights.ids})


def _words(weights: Weights) -> list[str]:
    return (
        [str(number) for number in key_table(weights)[NUMBERED_IDS]] if is_numbered(weights) else weights.ids
    )


def write_weights(weights: Weights, ending: str) -> bytes:
    """Normalised weights with their ids. GAL holds only who neighbours whom."""
    if ending == ".csv":
        return csv_bytes(weights.tidy())
    if weights.by_period:
        raise InputError(
            f"The weights {quote(weights.name)} change over time, "
            "and only an edge list (.csv) can hold that. Save that."
        )
    if ending == ".gal":
        return _gal(weights)
    if ending == ".gwt":
        return _gwt(weights)
    if ending == ".mat":
        return _matlab(weights)
    if ending == ".dta":
        return _stata(weights)
    frame = _dense_frame(weights, columns=weights.ids)
    return xlsx_bytes({"W": frame}) if ending == ".xlsx" else csv_bytes(frame)


def _under_header(weights: Weights, lines: list[str]) -> bytes:
    header = f"0 {len(weights.ids)} weights {NUMBERED_IDS if is_numbered(weights) else OWN_IDS}"
    return "\n".join([header, *lines, ""]).encode()


def _gal(weights: Weights) -> bytes:
    matrix = weights.matrix
    words = _words(weights)
    lines = []
    for word, others in zip(words, np.split(matrix.indices, matrix.indptr[1:-1]), strict=True):
        lines += [f"{word} {len(others)}", " ".join(words[other] for other in others)]
    return _under_header(weights, lines)


def _gwt(weights: Weights) -> bytes:
    words = _words(weights)
    links = weights.matrix.tocoo()
    entries = zip(links.row, links.col, links.data.tolist(), strict=True)
    return _under_header(weights, [f"{words[i]} {words[j]} {w!r}" for i, j, w in entries])


def _matlab(weights: Weights) -> bytes:
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, {"W": weights.matrix.tocsc(), "ids": np.array(weights.ids, dtype=object)})
    return buffer.getvalue()


def _stata(weights: Weights) -> bytes:
    frame = _dense_frame(weights, columns=[f"v{number}" for number in range(1, len(weights.ids) + 1)])
    buffer = io.BytesIO()
    frame.to_stata(buffer, write_index=False, version=118)
    return buffer.getvalue()


def _dense_frame(weights: Weights, columns: list[str]) -> pd.DataFrame:
    limits.check(len(weights.ids), limits.DENSE_UNITS, "Units in a dense matrix", "Export an edge list.")
    frame = pd.DataFrame(weights.matrix.toarray(), columns=columns)
    frame.insert(0, "unit", weights.ids, allow_duplicates=True)
    return frame
