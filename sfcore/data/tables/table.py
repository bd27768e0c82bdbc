"""A table: named columns of cells, from a frame or from a grid."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from sfcore.data.ids import as_text
from sfcore.data.tables.grids import Grid, Merge, Row, check_size
from sfcore.data.tables.header import split
from sfcore.data.tables.numerals import Typed, type_columns
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.settings.data import TableSettings

_EUROSTAT_KEYS = re.compile(r"(.+,.+|[^,]+)\\(time|time_period)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Cells as the file stores them. The index holds the file's row numbers."""

    settings: TableSettings
    frame: pd.DataFrame
    detected: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    value_labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    repeated: tuple[str, ...] = ()  # headings that several different columns had

    @property
    def name(self) -> str:
        return self.settings.path

    def typed(self, skip: Sequence[str] = ()) -> Typed:
        return type_columns(
            self.frame,
            self.name,
            decimal=self.settings.decimal,
            separator=self.detected.get("separator"),
            missing=self.settings.missing,
            zero=self.settings.zero,
            skip=skip,
        )


def from_frame(
    settings: TableSettings,
    frame: pd.DataFrame,
    notices: Sequence[Notice] = (),
    labels: dict[str, dict[Any, str]] | None = None,
) -> Table:
    check_size(len(frame), frame.shape[1], settings.path)
    if frame.empty:
        raise InputError(f"{quote(settings.path)} has no rows of data. Give a table that has some.")
    header = list(frame.columns)
    frame = frame.set_axis(range(len(header)), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    for column in frame:
        if not (pd.api.types.is_numeric_dtype(frame[column]) or frame[column].dtype == "str"):
            cells = frame[column].astype(object)
            frame[column] = cells.map(lambda cell: cell if isinstance(cell, int | float) else as_text(cell))
    return _named(Table(settings, frame, notices=list(notices), value_labels=labels or {}), header)


def table_of(frame: pd.DataFrame, settings: TableSettings) -> Table:
    """A user's own DataFrame as a table. Named index levels count as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return from_frame(settings, pd.DataFrame(frame.reset_index(levels) if levels else frame))


def _named(table: Table, header: list[Any]) -> Table:
    """Columns that share a heading are told apart by their places, so that none passes for the other."""
    frame, places = table.frame, list(table.frame.columns)
    names = {at: " ".join(as_text(header[at]).split()) or f"column {at + 1}" for at in places}
    first = {name: at for at, name in reversed(names.items())}
    copies = [at for at, name in names.items() if at != first[name] and frame[at].equals(frame[first[name]])]
    times = Counter(name for at, name in names.items() if at not in copies)
    repeated = tuple(name for name in times if times[name] > 1)
    notices = list(table.notices)
    if copies:
        message = (
            f"{quote(table.name)} holds {listing(dict.fromkeys(names[at] for at in copies))} twice. "
            "One is read."
        )
        notices.append(Notice("reading", message))
    names = {at: f"{name} (column {at + 1})" if name in repeated else name for at, name in names.items()}
    if repeated:
        example = next(name for name in names.values() if name.startswith(f"{repeated[0]} (column"))
        message = f"{quote(table.name)} has more than one column named {listing(repeated)}."
        notices.append(Notice("reading", message, f"Each is named by its place, as in {quote(example)}."))
    frame = frame.drop(columns=copies).rename(columns=names)
    if frame.columns.has_duplicates:
        raise InputError(
            f"{quote(table.name)} has more than one column named {listing(repeated)}. Rename them."
        )
    return replace(table, frame=frame, notices=notices, repeated=repeated)


def from_grid(grid: Grid, settings: TableSettings, wanted: Sequence[str]) -> Table:
    name = quote(settings.path)
    if len(grid.rows) < 2:
        raise InputError(f"{name} has no rows of data under its header. Give a table that has some.")
    parts = split(grid, settings, wanted)
    header, (first, last) = parts.names, (parts.header[0][0], parts.header[-1][0])
    if not parts.body:
        raise InputError(f"{name} has no rows of data under row {last}. Check 'header_row'.")
    notices, skipped, detected = list(grid.notices), parts.skipped, {**grid.detected, "header_row": first}
    from_text = "separator" in detected
    if from_text:
        if detected["separator"] != "," and _has_row_names(header, parts.body):
            header = ["", *header]
        _check_widths(header, parts.body, name)
    frame = _frame_of_rows(header, parts.body, settings.path, dtype="str" if from_text else object)
    if grid.bulk is not None:
        frame, repeats = _with_bulk(frame, grid.bulk, header, parts.header, name)
        skipped = skipped + repeats
    if skipped:
        notices.append(_skipped_rows_notice(skipped, name))
    if last > first:
        detected["header_rows"] = len(parts.header)
        message = f"Rows {first} to {last} of {name} were read as one header."
        notices.append(Notice("reading", message, "Set 'header_row' and 'header_rows' if they are not."))
    notices += _fill_merged(frame, grid.merges, header, name)
    header = header + [""] * (frame.shape[1] - len(header))
    frame = frame[[at for at in frame if header[at] != "" or (frame[at] != "").any()]]
    if from_text:
        frame = frame.apply(_unguarded)
    frame, header = _split_joined_keys(frame, header)
    return _named(Table(settings, frame, detected, notices), header)


def _skipped_rows_notice(skipped: list[Row], name: str) -> Notice:
    examples = listing((next(cell for cell in cells if cell != "") for _, cells in skipped), 3)
    message = f"{count(len(skipped), 'title, note or header row')} of {name} held no data: {examples}."
    return Notice("reading", message, "Set 'header_row' if the header is another row.")


def _frame_of_rows(header: list[Any], body: list[Row], name: str, dtype: Any) -> pd.DataFrame:
    """Short rows are padded. The columns are numbered."""
    width = max(len(header), *(len(cells) for _, cells in body))
    check_size(len(body), width, name)
    return pd.DataFrame(
        [cells if len(cells) == width else cells + [""] * (width - len(cells)) for _, cells in body],
        index=[number for number, _ in body],
        dtype=dtype,
    )


def _with_bulk(
    ends: pd.DataFrame, bulk: pd.DataFrame, names: list[Any], header: list[Row], name: str
) -> tuple[pd.DataFrame, list[Row]]:
    """The whole body, and the repeats of the header in its middle."""
    beyond = bulk.index[(bulk.iloc[:, len(names) :] != "").any(axis=1)]
    _check_widths(names, [(at, bulk.loc[at].tolist()) for at in (bulk.index[0], *beyond[:1])], name)
    headers = [cells for _, cells in header]
    odd = bulk[bulk[0].isin([cells[0] for cells in headers] + [""])]
    rows = list(zip(odd.index, odd.to_numpy().tolist(), strict=True))
    repeats = [row for row in rows if row[1] in headers]
    if gone := [number for number, cells in rows if cells in headers or not any(cells)]:
        bulk = bulk.drop(index=gone)
    above = ends.index < bulk.index[0]
    whole = pd.concat([ends[above], bulk, ends[~above]])
    return whole if bulk.shape[1] == ends.shape[1] else whole.fillna(""), repeats


def _fill_merged(frame: pd.DataFrame, merges: list[Merge], header: list[Any], name: str) -> list[Notice]:
    """A cell that is merged down gives its value to each of its rows.

    One merged across stays in its column.
    """
    down, across = set(), []
    for top, left, bottom, right in merges:
        if top in frame.index and left in frame and frame.loc[top, left] != "":
            if bottom > top:
                frame.loc[top:bottom, left] = frame.loc[top, left]
                down.add(as_text(header[left]) if left < len(header) else "")
            if right > left:
                across.append(top)
    notices = []
    if down:
        message = f"Merged cells in {listing(sorted(down))} of {name} gave their value to each of their rows."
        notices.append(Notice("reading", message))
    if across:
        message = (
            f"Cells are merged across columns in {count(len(across), 'place')} of {name}, "
            f"first in row {min(across)}."
        )
        notices.append(
            Notice("merged-cells", message, "Only the first column has the value: unmerge and fill them.")
        )
    return notices


def _has_row_names(header: list[Any], body: list[Row]) -> bool:
    """R's write.table starts each row with its number, and gives that column no header cell."""
    numbers = [
        int(cells[0])
        for _, cells in body
        if cells[0].isdecimal() and len(cells) == len(header) + 1 and cells[-1]
    ]
    return len(numbers) == len(body) == len(set(numbers))


def _check_widths(header: list[Any], body: list[Row], name: str) -> None:
    """A row with too many or too few cells may have its values under the wrong columns."""
    named = max(index for index, title in enumerate(header, 1) if title != "")
    for number, cells in body:
        if len(cells) < named or (len(cells) > len(header) and any(cells[len(header) :])):
            raise InputError(
                f"Row {number} of {name} has {count(len(cells), 'cell')} but the header has {named}. "
                "Mend the row (quote text that holds the separator), or set 'separator' or 'header_row'."
            )


def _unguarded(cells: pd.Series) -> pd.Series:
    """Take off the apostrophe that keeps spreadsheets from running text as a formula."""
    return cells.str.replace(r"^'([=+@-])", r"\1", regex=True) if cells.str.startswith("'").any() else cells


def _split_joined_keys(frame: pd.DataFrame, header: list[Any]) -> tuple[pd.DataFrame, list[Any]]:
    r"""Eurostat joins its keys in a first column with a name like 'unit,geo\time'."""
    match = _EUROSTAT_KEYS.fullmatch(as_text(header[frame.columns[0]]))
    if not match:
        return frame, header
    names = match[1].split(",")
    keys = frame.iloc[:, 0].map(as_text).str.split(",", n=len(names) - 1, expand=True)
    keys = keys.reindex(columns=range(len(names))).fillna("").astype("str")
    joined = pd.concat([keys, frame.iloc[:, 1:]], axis=1, ignore_index=True)
    return joined, [*names, *(header[at] for at in frame.columns[1:])]
