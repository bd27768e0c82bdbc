"""Write weights in the formats that other programs read."""

import io

import numpy as np
import pandas as pd
import scipy.io

from sfcore import limits
from sfcore.export.spreadsheets import csv_bytes, xlsx_bytes
from sfcore.weights.matrix import Weights

# label: file ending
WEIGHTS_FORMATS = {
    "Edge list (CSV)": ".csv", "GAL": ".gal", "GWT": ".gwt", "Matrix (CSV)": ".matrix.csv",
    "Matrix (Excel)": ".xlsx", "Matrix (Stata)": ".dta", "Matrix (MATLAB)": ".mat",
}  # fmt: skip


def _word(unit: str) -> str:
    if len(unit.split()) == 1 and not set(unit) & set('"\\'):
        return unit
    return '"' + " ".join(unit.split()).replace("\\", "\\\\").replace('"', '\\"') + '"'


def write_weights(weights: Weights, ending: str) -> bytes:
    """Normalised weights with their ids. GAL holds only who neighbours whom."""
    matrix, size = weights.matrix, len(weights.ids)
    words = [_word(unit) for unit in weights.ids]
    lines = [f"0 {size} weights unit_id"]
    buffer = io.BytesIO()
    if ending == ".csv":
        return csv_bytes(weights.tidy())
    if ending == ".gal":
        for word, others in zip(words, np.split(matrix.indices, matrix.indptr[1:-1]), strict=True):
            lines += [f"{word} {len(others)}", " ".join(words[other] for other in others)]
        return "\n".join([*lines, ""]).encode()
    if ending == ".gwt":
        links = matrix.tocoo()
        lines += [
            f"{words[i]} {words[j]} {w!r}"
            for i, j, w in zip(links.row, links.col, links.data.tolist(), strict=True)
        ]
        return "\n".join([*lines, ""]).encode()
    if ending == ".mat":
        scipy.io.savemat(buffer, {"W": matrix.tocsc(), "ids": np.array(weights.ids, dtype=object)})
        return buffer.getvalue()
    limits.check(size, limits.DENSE_UNITS, "Units in a dense matrix", "Export an edge list.")
    columns = [f"v{number}" for number in range(1, size + 1)] if ending == ".dta" else weights.ids
    frame = pd.DataFrame(matrix.toarray(), columns=columns)
    frame.insert(0, "unit", weights.ids, allow_duplicates=True)
    if ending == ".dta":
        frame.to_stata(buffer, write_index=False, version=118)
        return buffer.getvalue()
    return xlsx_bytes({"W": frame}) if ending == ".xlsx" else csv_bytes(frame)
