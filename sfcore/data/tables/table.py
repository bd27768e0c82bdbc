"""Read any table format into one frame, finding the header among titles and footnotes."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sfcore import limits
from sfcore.data.ids import as_text, name_form
from sfcore.data.layers import read_layer
from sfcore.data.tables.grids import Grid, Row, is_workbook, text_grid, workbook_grids
from sfcore.data.tables.numerals import Typed, looks_numeric, type_columns
from sfcore.errors import InputError, Notice, count, listing, quote, reading
from sfcore.files import Files, MemoryFiles, suffix, unzip
from sfcore.settings.data import TableSettings

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, ".xlsx", ".xlsm", ".xls", ".dta", ".sav", ".zsav", ".parquet")
MAP_SUFFIXES = (".zip", ".shp", ".dbf", ".geojson", ".json", ".topojson", ".gpkg")
_FOOTNOTE = re.compile(
    r"(?i)(sources?|notes?|quelle|fuente|fonte)\b\s*:|[#*]+\s|©|注|数据来源|data from|last updated"
)
_EUROSTAT_KEYS = re.compile(r"(.+,.+|[^,]+)\\(time|time_period)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Cells as the file stores them. The index holds the file's row numbers."""

    settings: TableSettings
    frame: pd.DataFrame
    detected: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    value_labels: dict[str, dict[Any, str]] = field(default_factory=dict)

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
            skip=skip,
        )


def read_table(files: Files, settings: TableSettings, wanted: Sequence[str] = ()) -> Table:
    """`wanted` names columns that are expected, which helps to find the sheet and the header."""
    name = settings.path
    content = files.read(name)
    kind = suffix(name)
    if not content.strip():
        raise InputError(f"{quote(name)} is empty. Give a file with a header and rows of data.")
    if kind == ".zip":
        members = unzip(content, name)
        tables = [member for member in members if suffix(member) in TABLE_SUFFIXES]
        if tables and not any(suffix(member) in MAP_SUFFIXES for member in members):
            return read_table(MemoryFiles(members), _member(settings, tables), wanted)
    if kind in MAP_SUFFIXES:
        layer = read_layer(
            files, name, layer=settings.sheet, encoding=settings.encoding, attributes_only=True
        )
        return _from_frame(settings, layer.attributes, notices=layer.notices)
    if kind in (".dta", ".sav", ".zsav", ".parquet"):
        return _statistical_table(content, settings)
    return _from_grid(read_grid(content, settings, wanted), settings, wanted)


def _member(settings: TableSettings, tables: list[str]) -> TableSettings:
    chosen = tables if settings.sheet is None else [table for table in tables if table == settings.sheet]
    if len(chosen) != 1:
        raise InputError(f"{quote(settings.path)} holds the tables {listing(tables)}. Name one in 'sheet'.")
    return settings.replace(path=chosen[0], sheet=None)


def read_grid(content: bytes, settings: TableSettings, wanted: Sequence[str] = ()) -> Grid:
    if not is_workbook(content):
        return text_grid(content, settings)
    name = quote(settings.path)
    grids = workbook_grids(content, settings.path)
    if not grids:
        raise InputError(f"{name} is empty. Give a workbook with a header and rows of data.")
    if settings.sheet is not None:
        chosen = [title for title in grids if name_form(title) == name_form(settings.sheet)]
    else:
        chosen = [title for title, grid in grids.items() if _row_naming(grid.rows, wanted) is not None]
        chosen = chosen or list(grids)
    if len(chosen) != 1:
        raise InputError(f"{name} has data on the sheets {listing(grids)}. Name one of them in 'sheet'.")
    grid = grids[chosen[0]]
    if len(grids) > 1 and settings.sheet is None:
        message = f"The sheet {quote(chosen[0])} of {name} was read, as only it has the named columns."
        return Grid(grid.rows, grid.detected, [Notice("reading", message, "Set 'sheet' to read another.")])
    return grid


def _statistical_table(content: bytes, settings: TableSettings) -> Table:
    name, kind = settings.path, suffix(settings.path)
    labels: dict[str, dict[Any, str]] = {}
    if kind == ".parquet":
        import pyarrow.parquet

        with reading(name, "Parquet"):
            parquet = pyarrow.parquet.ParquetFile(io.BytesIO(content))
            _check_size(parquet.metadata.num_rows, parquet.metadata.num_columns, name)
            frame = parquet.read().to_pandas()
            frame = frame.reset_index(drop=not any(frame.index.names))
    elif kind == ".dta":
        with reading(name, "a Stata file"):
            frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
            labels = _stata_labels(content, frame)
    else:
        import pyreadstat

        with reading(name, "an SPSS file"):
            frame, meta = pyreadstat.read_sav(io.BytesIO(content), encoding=settings.encoding)
            labels = meta.variable_value_labels
    return _from_frame(settings, frame, labels=labels)


def _stata_labels(content: bytes, codes: pd.DataFrame) -> dict[str, dict[Any, str]]:
    try:
        labelled = pd.read_stata(io.BytesIO(content))
    except ValueError:  # pandas refuses repeated labels, which could not name units anyway
        return {}
    return {
        column: dict(zip(codes[column], labelled[column], strict=True))
        for column in labelled.select_dtypes("category")
    }


def _check_size(rows: int, columns: int, name: str) -> None:
    remedy = "Keep only the rows and columns you need."
    limits.check(rows, limits.ROWS, f"Rows in {quote(name)}", remedy)
    limits.check(columns, limits.COLUMNS, f"Columns in {quote(name)}", remedy)
    limits.check(rows * columns, limits.CELLS, f"Cells in {quote(name)}", remedy)


def _from_frame(
    settings: TableSettings,
    frame: pd.DataFrame,
    notices: Sequence[Notice] = (),
    labels: dict[str, dict[Any, str]] | None = None,
) -> Table:
    _check_size(len(frame), frame.shape[1], settings.path)
    if frame.empty:
        raise InputError(f"{quote(settings.path)} has no rows of data. Give a table that has some.")
    frame = frame.set_axis(_column_names(list(frame.columns), settings.path), axis=1)
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    for column in frame:
        if not (pd.api.types.is_numeric_dtype(frame[column]) or frame[column].dtype == "str"):
            cells = frame[column].astype(object)
            frame[column] = cells.map(lambda cell: cell if isinstance(cell, int | float) else as_text(cell))
    return Table(settings, frame, notices=list(notices), value_labels=labels or {})


def table_of(frame: pd.DataFrame, settings: TableSettings) -> Table:
    """A user's own DataFrame as a table. Named index levels count as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return _from_frame(settings, pd.DataFrame(frame.reset_index(levels) if levels else frame))


def _column_names(header: list[Any], name: str) -> list[str]:
    names = [" ".join(as_text(cell).split()) or f"column {index}" for index, cell in enumerate(header, 1)]
    repeated = [column for column, times in Counter(names).items() if times > 1]
    if repeated:
        raise InputError(
            f"{quote(name)} has more than one column named {listing(repeated)}. "
            "Rename them, or set 'header_row' if that row is not the header."
        )
    return names


def _filled(cells: list[Any]) -> int:
    return len(cells) - cells.count("")


def _row_naming(rows: list[Row], wanted: Sequence[str]) -> int | None:
    """The first row that could be a header and has a wanted name."""
    forms = {name_form(name) for name in wanted}
    for index, (_, cells) in enumerate(rows[:100]):
        if _filled(cells) > 1 and forms & {name_form(as_text(cell)) for cell in cells}:
            return index
    return None


def _header_index(rows: list[Row], settings: TableSettings, wanted: Sequence[str]) -> int:
    if settings.header_row is not None:
        for index, (number, _) in enumerate(rows):
            if number == settings.header_row:
                return index
        raise InputError(
            f"Row {settings.header_row} of {quote(settings.path)} is empty. Correct 'header_row'."
        )
    widths = [_filled(cells) for _, cells in rows[:200]]
    usual = sorted(widths)[len(widths) * 3 // 4]
    full = [index for index, width in enumerate(widths) if width > 0.6 * usual]
    named = _row_naming([rows[index] for index in full], wanted)
    return full[named or 0]


def _is_footnote(cells: list[Any], width: int) -> bool:
    filled = [as_text(cell) for cell in cells if cell != ""]
    if width < 2 or (len(filled) >= width and any(map(looks_numeric, filled[1:]))):
        return False
    prose = len(filled) < width and " " in filled[0] and not any(map(looks_numeric, filled))
    return len(filled) == 1 or prose or bool(_FOOTNOTE.match(filled[0]))


def _from_grid(grid: Grid, settings: TableSettings, wanted: Sequence[str]) -> Table:
    name = quote(settings.path)
    if len(grid.rows) < 2:
        raise InputError(f"{name} has no rows of data under its header. Give a table that has some.")
    start = _header_index(grid.rows, settings, wanted)
    header_number, header = grid.rows[start]
    body, notes = _split_off_notes(grid.rows[start + 1 :], header)
    if not body:
        raise InputError(f"{name} has no rows of data under row {header_number}. Check 'header_row'.")
    notices = list(grid.notices)
    if skipped := grid.rows[:start] + notes:
        notices.append(_skipped_rows_notice(skipped, name))
    from_text = "separator" in grid.detected
    if from_text:
        if grid.detected["separator"] != "," and _has_row_names(header, body):
            header = ["", *header]
        _check_widths(header, body, name)
    frame = _frame_of_rows(header, body, settings.path, dtype="str" if from_text else object)
    frame = _split_joined_keys(frame, settings.path)
    if from_text:
        frame = frame.apply(_unguarded)
    return Table(settings, frame, detected={**grid.detected, "header_row": header_number}, notices=notices)


def _split_off_notes(rows: list[Row], header: list[Any]) -> tuple[list[Row], list[Row]]:
    """The rows of data, and the others: repeats of the header, then footnotes."""
    end = len(rows)
    while end and _is_footnote(rows[end - 1][1], _filled(header)):
        end -= 1
    body, footnotes = rows[:end], rows[end:]
    repeats = [row for row in body if row[1] == header]
    return [row for row in body if row[1] != header], repeats + footnotes


def _skipped_rows_notice(skipped: list[Row], name: str) -> Notice:
    examples = listing((next(cell for cell in cells if cell != "") for _, cells in skipped), 3)
    message = f"{count(len(skipped), 'title, note or header row')} of {name} held no data: {examples}."
    return Notice("reading", message, "Set 'header_row' if the header is another row.")


def _frame_of_rows(header: list[Any], body: list[Row], name: str, dtype: Any) -> pd.DataFrame:
    """Short rows are padded, and columns with neither a title nor a value are left out."""
    width = max(len(header), *(len(cells) for _, cells in body))
    _check_size(len(body), width, name)
    frame = pd.DataFrame(
        [cells if len(cells) == width else cells + [""] * (width - len(cells)) for _, cells in body],
        index=[number for number, _ in body],
        dtype=dtype,
    )
    header = header + [""] * (width - len(header))
    frame.columns = _column_names(header, name)
    used = [title != "" or (frame[column] != "").any() for title, column in zip(header, frame, strict=True)]
    return frame.loc[:, used]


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


def _split_joined_keys(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    r"""Eurostat joins its keys in a first column with a name like 'unit,geo\time'."""
    match = _EUROSTAT_KEYS.fullmatch(frame.columns[0])
    if not match:
        return frame
    names = match[1].split(",")
    keys = frame.iloc[:, 0].map(as_text).str.split(",", n=len(names) - 1, expand=True)
    keys = keys.reindex(columns=range(len(names))).fillna("").astype("str")
    joined = pd.concat([keys, frame.iloc[:, 1:]], axis=1)
    return joined.set_axis(_column_names([*names, *frame.columns[1:]], name), axis=1)
