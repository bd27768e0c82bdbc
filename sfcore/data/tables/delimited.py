"""CSV and other delimited text."""

import csv
import io
import re
import statistics
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

from sfcore.data.encoding import decode, detect_encoding, guessed_encoding_notices
from sfcore.data.tables.grids import Grid, Row, check_size, filled
from sfcore.data.tables.numerals import looks_numeric
from sfcore.errors import InputError, quote, reading
from sfcore.settings.data import TableSettings

_END_LINES = 400  # of a long file: titles, headers and notes lie among these


def text_grid(
    content: bytes, settings: TableSettings, wanted: Sequence[str] = (), whole: bool = False
) -> Grid:
    """With `whole`, every row is in `rows`."""
    name = settings.path
    encoding = settings.encoding or detect_encoding(content, wanted)
    text = decode(content, name, encoding).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{quote(name)} is not a text table. Use CSV, Excel, Stata, SPSS or Parquet.")
    declared = re.match(r'"?sep=([^"\r\n])"?[\r\n]', text)
    sample = _sample_lines(text)
    separator = settings.separator or (declared[1] if declared else _detect_separator(sample))
    width = 1 + statistics.mode(line.count(separator) for line in sample or [""])
    lines = text.count("\n") or text.count("\r")
    # Runs of spaces and blank lines would overstate the width, and quoted separators the count.
    check_size(lines, 1 if separator == " " else min(width, 1 + text.count(separator) // max(lines, 1)), name)
    if separator == " ":
        text = re.sub(r"(?m)[ \t]+(?=\r?$)", "", text)
    long = not whole and lines > 5 * _END_LINES and separator != " " and separator.isascii()
    rows, bulk = (long and _in_three_parts(text, separator, width, name)) or (
        _rows(text, separator, width, name),
        None,
    )
    rows = [row for row in rows if not (declared and row[0] == 1)]
    notices = [] if settings.encoding else guessed_encoding_notices(name, encoding)
    return Grid(rows, {"encoding": encoding, "separator": separator}, notices, bulk=bulk)


def _sample_lines(text: str) -> list[str]:
    unquoted = re.sub(r'"[^"]*"', "x", text[:400_000])
    return [line for line in unquoted.splitlines()[:300] if line.strip()]


def _detect_separator(lines: list[str]) -> str:
    """The first mark that splits most lines. The comma comes late, because it also occurs in numbers."""
    shares = {mark: sum(mark in line.strip(" ") for line in lines) / max(len(lines), 1) for mark in "\t;|, "}
    best = max(shares[mark] for mark in "\t;|,")
    if best < 0.3 and shares[" "] > min(0.9, 1 - 1.5 / max(len(lines), 2)):  # all but a title
        # Under many notes, the few lines of a small table may be all that split.
        regular = [mark for mark in "\t;|" if sum(mark in line for line in lines) > 2]
        return regular[0] if regular else " "
    return next(mark for mark in "\t;|," if shares[mark] >= 0.7 * best) if best else ","


def _rows(text: str, separator: str, width: int, name: str, lines_before: int = 0) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    with reading(name, "a text table"):
        first_line = 1
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if reader.line_num > first_line and _swallows_rows(stripped, separator, width):
                raise InputError(
                    f"A quotation mark in row {lines_before + first_line} of {quote(name)} never closes. "
                    "Mend it."
                )
            if any(stripped):
                rows.append((lines_before + first_line, stripped))
            first_line = reader.line_num + 1
    return rows


def _swallows_rows(cells: list[str], separator: str, width: int) -> bool:
    """Whether a cell that runs over several lines holds rows of data, and not the lines of a note."""

    def is_data(line: str) -> bool:
        parts = [part.strip(' "') for part in line.split(separator)]
        prose = filled(cells) == 1 and f"{separator} " in line
        return (
            len(parts) >= max(width, 2)
            and not prose
            and (filled(cells) > 1 or any(map(looks_numeric, parts)))
        )

    return any(is_data(line) for cell in cells for line in cell.splitlines()[1:])


def _in_three_parts(
    text: str, separator: str, width: int, name: str
) -> tuple[list[Row], pd.DataFrame] | None:
    """The two ends row by row and the middle at once; None unless each of its lines is one full row."""
    start, end = 0, len(text)
    for _ in range(_END_LINES):
        start, end = text.find("\n", start) + 1, text.rfind("\n", 0, end)
    head, tail, lines = text[:start], text[end + 1 :], text.count("\n", start, end + 1)
    if lines < 1 or any(part.count('"') % 2 for part in (head, tail)) or f'{separator} "' in text:
        return None
    if head.count("\r") != head.count("\r\n"):
        return None
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text[start : end + 1].encode()),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != lines:
        return None
    trimmed = (pd.array(pyarrow.compute.utf8_trim_whitespace(each), dtype="str") for each in table.columns)
    bulk = pd.DataFrame(dict(enumerate(trimmed)), pd.RangeIndex(_END_LINES + 1, _END_LINES + 1 + lines))
    rows = _rows(head, separator, width, name) + _rows(tail, separator, width, name, _END_LINES + lines)
    return rows, bulk
