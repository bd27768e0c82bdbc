"""Weights in a table: an edge list or a square matrix."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sfcore import limits
from sfcore.data.ids import as_text, match_ids, name_form, texts
from sfcore.data.tables.numerals import looks_numeric, type_columns
from sfcore.errors import InputError, Notice, listing, quote
from sfcore.settings.data import TableSettings
from sfcore.types import Array
from sfcore.weights.links import Links, edge_links, plainly_weights, square_links

_SOURCE = re.compile(r"from|focal|origin|source|i|row|id_?1|from_?id")
_TARGET = re.compile(r"to|neighbou?r|dest(ination)?|target|j|col(umn)?|id_?2|to_?id")
_WEIGHT = re.compile(r"w|w_?ij|wt|wgt|.*weights?|values?|x")
_PERIOD = re.compile(r"period|year|time|t|date|wave")
_GENERIC_LABEL = re.compile(r"(?i)(?:[a-z_]{1,3}|column |var)(\d+)")


def _numbers(cells: pd.DataFrame, options: TableSettings, separator: str | None) -> Array:
    """The cells as one column, so that one decimal mark serves them all."""
    flat = pd.DataFrame({"weights": cells.to_numpy(dtype=object).ravel()}, dtype=object)
    if separator:
        flat = flat.astype("str")
    typed = type_columns(flat, options.path, decimal=options.decimal, separator=separator)
    if typed.faults:
        odd = [text for text in texts(flat["weights"]).unique() if text and not looks_numeric(text)]
        cause = f"holds {listing(odd, 3)} among its weights" if odd else "mixes decimal points and commas"
        raise InputError(f"{quote(options.path)} {cause}. Correct those cells.")
    values = typed.frame["weights"].to_numpy().reshape(cells.shape)
    holes = np.isnan(values)
    if values.shape[0] == values.shape[1]:
        np.fill_diagonal(holes, False)
    if holes.any():
        row = cells.index[holes.any(axis=1)][0]
        raise InputError(
            f"{quote(options.path)} lacks a weight in row {row}. Write 0 where there is no link."
        )
    return np.nan_to_num(values, posinf=np.inf, neginf=-np.inf)


def tabular_links(
    rows: list[list[Any]],
    options: TableSettings,
    period: str | None,
    separator: str | None,
    notices: list[Notice],
) -> Links:
    name = quote(options.path)
    cells = _cells(rows, name)
    header = [name_form(as_text(cell)) for cell in cells.iloc[0]]
    height, width = cells.shape
    periods = None
    if period and name_form(period) in header:
        position = header.index(name_form(period))
        periods, header[position] = [as_text(cell) for cell in cells.iloc[1:, position]], ""
    if width <= 6 and (columns := edge_columns(header)):
        title = header[columns[2]] if len(columns) > 2 else None
        links = _edge_list(cells.iloc[1:, columns], title, options, separator, notices, periods)
        unread = [
            as_text(cell) for cell, form in zip(cells.iloc[0], header, strict=True) if _PERIOD.fullmatch(form)
        ]
        return replace(links, unread_periods=unread[0]) if unread and not periods else links
    if width in (2, 3) and (height > width + 1 or not _has_zero_diagonal(cells)):
        return _unnamed_edge_list(cells, options, separator, notices)
    _refuse_strays(cells, name)
    if abs(height - width) > 1:
        raise InputError(
            f"{name} has {height} rows and {width} columns, so it is not a square matrix. "
            "Remove any extra rows and columns or, for an edge list, name its columns from, to and weight."
        )
    return _square(cells, options, separator, notices)


def _refuse_strays(cells: pd.DataFrame, name: str) -> None:
    """Where most labels stand over both a row and a column, the others are named."""
    top, side = [_id(cell) for cell in cells.iloc[0, 1:]], [_id(cell) for cell in cells.iloc[1:, 0]]
    match = match_ids(side, top)
    labelled = not looks_numeric(_id(cells.iloc[0, 0])) and len(match.pairs) > max(len(top), len(side)) / 2
    if not labelled or len(top) == len(side):
        return
    strays = [
        f"the {what} {listing(each)}"
        for what, each in (("row", match.left_only), ("column", match.right_only))
        if each
    ]
    if strays:
        raise InputError(
            f"{name} is not a square matrix: {' and '.join(strays)} has no counterpart. "
            "Remove it if it is a total or a note, or add what is missing."
        )


def _cells(rows: list[list[Any]], name: str) -> pd.DataFrame:
    """The rows as a rectangle, without empty columns."""
    rows = [cells for cells in rows if len(cells) - cells.count("") > 1]  # not titles and notes
    if len(rows) < 2:
        raise InputError(f"{name} holds no weights. Give an edge list (from, to, weight) or a square matrix.")
    width = max(map(len, rows))
    limits.check(
        width - 1, limits.DENSE_UNITS, "Units in a dense matrix", "Give the weights as an edge list."
    )
    if len(rows[0]) == width - 1 and len(rows) == width:  # R writes no corner cell
        rows[0] = ["", *rows[0]]
    cells = pd.DataFrame(
        [row + [""] * (width - len(row)) for row in rows], range(1, len(rows) + 1), dtype=object
    )
    return cells.loc[:, (cells != "").any()]


def edge_columns(header: list[str]) -> list[int] | None:
    """The positions of from, to and any values, if the header names the first two."""
    source = next((index for index, title in enumerate(header) if _SOURCE.fullmatch(title)), None)
    target = next((index for index, title in enumerate(header) if _TARGET.fullmatch(title)), None)
    if "nid" in header[1:]:  # ArcGIS: any row number, the unit's id under its own name, NID, WEIGHT
        source, target = header.index("nid") - 1, header.index("nid")
    if source is None or target is None:
        return None
    others = [index for index, title in enumerate(header) if title and index not in (source, target)]
    weights = [index for index in others if _WEIGHT.fullmatch(header[index])]
    return [source, target, *(weights or others)]


def _has_zero_diagonal(cells: pd.DataFrame) -> bool:
    """Read from the last cell backwards, because labels may fill the first row or column."""
    diagonal = np.diag(cells.to_numpy()[::-1, ::-1])[: max(cells.shape) - 1]
    return all(re.fullmatch(r"0*[.,]?0*", as_text(cell)) for cell in diagonal)


def _unnamed_edge_list(
    cells: pd.DataFrame, options: TableSettings, separator: str | None, notices: list[Notice]
) -> Links:
    """Two or three columns whose first row is either a link or a header of unknown words."""
    first = [as_text(cell) for cell in cells.iloc[0]]
    has_values = len(first) == 3
    if has_values:
        has_header = not looks_numeric(first[2])
    else:
        later_ids = set(cells.iloc[1:].map(as_text).to_numpy().ravel())
        has_header = later_ids.isdisjoint(first)
    title = None
    if has_header:
        message = (
            f"The first row of {quote(options.path)}, {listing(first)}, "
            "was read as a header over the columns from and to."
        )
        remedy = "If it is a link, add a header row from,to above it."
        notices = [*notices, Notice("assumed-header", message, remedy)]
        cells = cells.iloc[1:]
        title = name_form(first[2]) if has_values else None
    return _edge_list(cells, title, options, separator, notices)


def _edge_list(
    cells: pd.DataFrame,
    title: str | None,
    options: TableSettings,
    separator: str | None,
    notices: list[Notice],
    periods: list[str] | None = None,
) -> Links:
    if periods and "" in periods:
        raise InputError(f"A link in {quote(options.path)} lacks its period. Fill it in or remove the row.")
    if cells.shape[1] > 3:
        raise InputError(
            f"{quote(options.path)} has several columns of values. Keep only from, to and weight."
        )
    sources, targets = ([_id(cell) for cell in cells.iloc[:, side]] for side in (0, 1))
    if "" in sources or "" in targets:
        raise InputError(f"A link in {quote(options.path)} lacks an id. Fill it in or remove the row.")
    values = (
        _numbers(cells.iloc[:, [2]], options, separator)[:, 0] if cells.shape[1] == 3 else np.ones(len(cells))
    )
    doubt = None
    if title and not (_WEIGHT.fullmatch(title) or plainly_weights(sources, values, periods)):
        doubt = f"numbers of column {quote(title)}"
    return edge_links(
        sources, targets, values, ids=None, doubtful_values=doubt, periods=periods, notices=notices
    )


def _id(cell: Any) -> str:
    return re.sub(r"^'(?=[=+@-])", "", as_text(cell))


def _square(
    cells: pd.DataFrame, options: TableSettings, separator: str | None, notices: list[Notice]
) -> Links:
    height, width = cells.shape
    top, side = [_id(cell) for cell in cells.iloc[0]], [_id(cell) for cell in cells.iloc[:, 0]]
    labelled_alike = len(set(top[1:])) == width - 1 and not match_ids(top[1:], side[1:]).left_only
    # A symmetric matrix's first row also equals its first column, but starts with a number.
    named = not all(map(looks_numeric, filter(None, top)))
    column_ids, row_ids = None, None
    if height > width:
        column_ids, body = top, cells.iloc[1:]
    elif width > height:
        row_ids, body = side, cells.iloc[:, 1:]
    elif named or (labelled_alike and top[0] == ""):
        column_ids, row_ids, body = top[1:], side[1:], cells.iloc[1:, 1:]
    else:
        body = cells
    values = _numbers(body, options, separator)
    if column_ids and row_ids:
        if labelled_alike:
            values = _under_ids(values, row_ids, column_ids)
        elif _are_counters(column_ids):
            values = _under_counters(values, row_ids, column_ids, options.path)
        else:
            values = _under_ids(values, row_ids, _unprefixed(column_ids, row_ids, options.path))
    ids = row_ids or (column_ids if column_ids and not _are_counters(column_ids) else None)
    if ids and len(set(ids)) < len(ids):
        raise InputError(
            f"{quote(options.path)} has {height} rows and {width} columns, "
            "and the extra one does not hold distinct ids. Make the matrix square, with or without ids."
        )
    return square_links(values, ids, notices)


def _unprefixed(column_ids: list[str], row_ids: list[str], name: str) -> list[str]:
    """Stata's column names cannot start with a digit. Without their prefix, they must match the rows."""
    bare = [re.sub(r"^[A-Za-z_]{1,3}(?=\d+$)", "", label) for label in column_ids]
    match = match_ids(row_ids, bare)
    if len(match.pairs) < len(row_ids):
        raise InputError(
            f"Some rows of {quote(name)} have no column of the same name: "
            f"{match.describe_left() or 'a name is repeated'}. Label rows and columns alike."
        )
    return bare


def _under_ids(values: Array, row_ids: list[str], column_ids: list[str]) -> Array:
    """The columns in the rows' order."""
    label_of = match_ids(row_ids, column_ids).pairs
    return values[:, [column_ids.index(label_of[unit]) for unit in row_ids]]


def _under_counters(values: Array, row_ids: list[str], counters: list[str], name: str) -> Array:
    """Columns v1, v2, … follow the rows' order or, if the rows were sorted again, the ids 1, 2, …."""
    numbers = [re.sub(r"\D", "", label) for label in counters]
    readings = [values]
    if len(pairs := match_ids(row_ids, numbers).pairs) == len(row_ids):
        readings.append(values[:, [numbers.index(pairs[unit]) for unit in row_ids]])
    if np.array_equal(readings[0], readings[-1]) and np.diag(values).all() == np.diag(values).any():
        return values
    readings = [each for each in readings if not np.diag(each).any()]
    if len(readings) > 1:
        readings = [each for each in readings if np.array_equal(each != 0, each.T != 0)]
    if len(readings) != 1:
        raise InputError(
            f"The columns of {quote(name)} are only numbered, and it is not clear that they follow its rows. "
            "Name each column by its unit's id, or put the rows in the columns' order."
        )
    return readings[0]


def _are_counters(labels: list[str]) -> bool:
    """v1, v2, …: names that only count the columns."""
    numbers = [int(match[1]) for label in labels if (match := _GENERIC_LABEL.fullmatch(label))]
    return (
        len(numbers) == len(labels)
        and numbers[0] <= 2
        and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    )
