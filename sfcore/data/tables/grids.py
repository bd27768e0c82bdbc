"""Text files and workbooks as grids of cells, before any header is chosen."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from sfcore import limits
from sfcore.data.encoding import decode, detect_encoding, guessed_encoding_notices
from sfcore.errors import InputError, Notice, quote, reading
from sfcore.files import open_zip
from sfcore.settings.data import TableSettings

Row = tuple[int, list[Any]]  # its number in the file, and its cells
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Grid:
    """The rows that hold something. Empty cells are ''."""

    rows: list[Row]
    detected: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)


def is_workbook(content: bytes) -> bool:
    return content.startswith(_OLD_EXCEL) or (content.startswith(b"PK") and b"xl/workbook" in content)


def text_grid(content: bytes, settings: TableSettings) -> Grid:
    name = settings.path
    encoding = settings.encoding or detect_encoding(content)
    text = decode(content, name, encoding).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{quote(name)} is not a text table. Use CSV, Excel, Stata, SPSS or Parquet.")
    limits.check(text.count("\n"), limits.ROWS, f"Rows in {quote(name)}", "Keep only the rows you need.")
    declared = re.match(r'"?sep=([^"\r\n])"?[\r\n]', text)
    separator = settings.separator or (declared[1] if declared else _detect_separator(text))
    if separator == " ":
        text = re.sub(r"(?m)[ \t]+(?=\r?$)", "", text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    with reading(name, "a text table"):
        first_line = 1
        for cells in reader:
            if reader.line_num > first_line and _swallows_rows(cells, separator):
                raise InputError(
                    f"A quotation mark in row {first_line} of {quote(name)} never closes. Mend it."
                )
            stripped = [cell.strip() for cell in cells]
            if any(stripped) and not (declared and first_line == 1):
                rows.append((first_line, stripped))
            first_line = reader.line_num + 1
    notices = [] if settings.encoding else guessed_encoding_notices(name, encoding)
    return Grid(rows, {"encoding": encoding, "separator": separator}, notices)


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell that runs over several lines holds what look like further rows."""
    later_lines = [line for cell in cells for line in cell.splitlines()[1:]]
    return any(line.count(separator) >= max(len(cells) - 1, 1) for line in later_lines)


def _detect_separator(text: str) -> str:
    """The first mark that splits most lines. The comma comes late, because it also occurs in numbers."""
    lines = [line for line in re.sub(r'"[^"]*"', "x", text[:400_000]).splitlines()[:300] if line.strip()]
    shares = {mark: sum(mark in line.strip(" ") for line in lines) / max(len(lines), 1) for mark in "\t;|, "}
    best = max(shares[mark] for mark in "\t;|,")
    if best < 0.3:
        return " " if shares[" "] > 0.9 else ","
    return next(mark for mark in "\t;|," if shares[mark] >= 0.7 * best)


def workbook_grids(content: bytes, name: str) -> dict[str, Grid]:
    """The sheets that hold something, by name."""
    with reading(name, "an Excel workbook"):
        sheets = _xls_sheets(content) if content.startswith(_OLD_EXCEL) else _xlsx_sheets(content, name)
        grids = {title: Grid(_filled_rows(rows, name), {"sheet": title}) for title, rows in sheets}
    return {title: grid for title, grid in grids.items() if grid.rows}


def _filled_rows(rows: Iterable[list[Any]], name: str) -> list[Row]:
    kept, cells = [], 0
    for number, row in enumerate(rows, 1):
        cells += len(row) + 1
        limits.check(cells, limits.CELLS, f"Cells in {quote(name)}", "Copy the data to a fresh sheet.")
        cleaned = [_cleaned(cell) for cell in row]
        if any(cell != "" for cell in cleaned):
            kept.append((number, cleaned))
    return kept


def _cleaned(cell: Any) -> Any:
    if cell is None:
        return ""
    return cell.strip() if isinstance(cell, str) else cell


def _padded(value: Any, number_format: str | None) -> Any:
    """A code that Excel shows as 01003 keeps its zeros."""
    padded = number_format and len(number_format) > 1 and set(number_format) == {"0"}
    if number_format and padded and isinstance(value, int | float) and value == int(value):
        return str(int(value)).zfill(len(number_format))
    return value


def _xlsx_sheets(content: bytes, name: str) -> Iterable[tuple[str, Iterable[list[Any]]]]:
    import openpyxl

    open_zip(content, name)
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs declare a wrong size, which would cut rows off
        yield sheet.title, ([_padded(cell.value, cell.number_format) for cell in row] for row in sheet.rows)


def _xls_sheets(content: bytes) -> Iterable[tuple[str, Iterable[list[Any]]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _padded(cell.value, style.format_str if style else None)

    for sheet in book.sheets():
        yield sheet.name, ([value(cell) for cell in row] for row in sheet.get_rows())
