"""Tell a weights file's format, and read its links."""

import io

import numpy as np
import scipy.io
from scipy import sparse

from sfcore import limits
from sfcore.data.encoding import decode, detect_encoding
from sfcore.data.ids import as_text, name_form
from sfcore.data.tables.reading import read_grid, read_table, sheet_names
from sfcore.data.tables.workbooks import is_workbook
from sfcore.errors import InputError, listing, quote, reading
from sfcore.files import Files, suffix
from sfcore.settings.data import TableSettings
from sfcore.settings.weights import WeightsSettings
from sfcore.weights.links import Links, square_links
from sfcore.weights.neighbour_files import gal_or_gwt, neighbour_list
from sfcore.weights.tabular import edge_columns, tabular_links

WEIGHTS_SUFFIXES = (
    ".gal",
    ".gwt",
    ".kwt",
    ".dbf",
    ".ods",
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xls",
    ".dta",
    ".mat",
    ".parquet",
)


def read_links(files: Files, settings: WeightsSettings) -> Links:
    links = _read(files, settings)
    if settings.period and links.periods is None:
        raise InputError(
            f"{quote(settings.path)} is not an edge list with the columns from, "
            f"to and {quote(settings.period)}. "
            "Only such a list can hold weights that change over time. Give one, or name no period column."
        )
    return links


def _read(files: Files, settings: WeightsSettings) -> Links:
    assert settings.path
    name, kind = settings.path, suffix(settings.path)
    content = files.read(name)
    if kind == ".swm":
        raise InputError(
            f"{quote(name)} is ArcGIS's binary format. Convert it to a table there, and give the .dbf."
        )
    if kind in (".gal", ".gwt", ".kwt", ".txt") and not is_workbook(content):
        text = decode(content, name, settings.encoding or detect_encoding(content))
        if kind != ".txt":
            return gal_or_gwt(text, name)
        if listed := neighbour_list(text, name):
            return listed
    if kind == ".mat":
        return _matlab(content, name, settings.sheet)
    options = TableSettings(
        path=name, sheet=settings.sheet, encoding=settings.encoding, decimal=settings.decimal
    )
    if kind in (".dta", ".parquet", ".sav", ".dbf"):
        frame = read_table(files, options).frame
        rows = [list(frame.columns), *frame.to_numpy(dtype=object).tolist()]
        return tabular_links(rows, options, settings.period, separator=None, notices=[])
    grid = read_grid(content, options)
    rows = [cells for _, cells in grid.rows]
    return tabular_links(
        rows, options, settings.period, separator=grid.detected.get("separator"), notices=grid.notices
    )


def holds_weights(files: Files, name: str) -> bool:
    """By its format or, for a table, by a square of numbers or an edge list's header."""
    if suffix(name) not in WEIGHTS_SUFFIXES:
        return False
    if suffix(name) in (".gal", ".gwt", ".kwt", ".mat"):
        return True
    if suffix(name) == ".txt" and neighbour_list(files.read(name).decode("latin-1"), name):
        return True
    if len(sheet_names(files, name)) > 1:
        return False
    frame = read_table(files, TableSettings(path=name)).frame
    header, (height, width) = [name_form(str(column)) for column in frame], frame.shape
    if width <= 6 and edge_columns(header):
        return True
    if width < 4 or abs(height + 1 - width) > 1:
        return False
    try:
        links = read_links(files, WeightsSettings(kind="file", path=name))
    except InputError:
        return False
    return bool((links.values >= 0).all()) and not links.values[links.rows == links.columns].any()


def _matlab(content: bytes, name: str, variable: str | None) -> Links:
    with reading(name, "a MATLAB file (save it with -v7)"):
        listed = scipy.io.whosmat(io.BytesIO(content))
        square = [title for title, shape, _ in listed if len(shape) == 2 and shape[0] == shape[1] > 1]
        chosen = [title for title in square if variable in (None, title)]
        if len(chosen) != 1:
            raise InputError(
                f"{quote(name)} holds the square matrices {listing(square) or '(none)'}. Name one in 'sheet'."
            )
        for title, shape, kind in listed:
            if title == chosen[0] and kind != "sparse":
                limits.check(shape[0], limits.DENSE_UNITS, "Units in a dense matrix", "Save it as sparse.")
        wanted = [chosen[0], "ids"]
        stored = scipy.io.loadmat(io.BytesIO(content), variable_names=wanted, squeeze_me=True)
        matrix = stored[chosen[0]]
        if sparse.issparse(matrix):
            matrix.tocsc().check_format(full_check=True)
        ids = [as_text(each) for each in np.ravel(stored["ids"]).tolist()] if "ids" in stored else None
        if ids is not None and len(set(ids)) != matrix.shape[0]:
            raise ValueError("'ids' does not hold one distinct id for each row")
        return square_links(matrix, ids, notices=[])
