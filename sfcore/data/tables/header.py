"""Find a grid's header, of one row or several, among its titles and notes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sfcore.data.ids import as_text, name_form
from sfcore.data.periods import calendar_label
from sfcore.data.tables.grids import NO_STORED_VALUE, Grid, Merge, Row, filled
from sfcore.data.tables.headings import is_period
from sfcore.data.tables.numerals import MISSING_MARKS, looks_numeric
from sfcore.errors import InputError, quote
from sfcore.settings.data import TableSettings

_FOOTNOTE = re.compile(
    r"(?i)(sources?|notes?|footnotes?|legend|quelle|fuente|fonte|источник)\b\s*[:：]|[#*†]+\s|©|注|数据来源|資料|出所"
    r"|자료|주\s*[:)]|data from|last updated|\(?\d\d?[)/]\s|\(\w\)\s"
)
_MOST_ROWS = 4  # of a header
_SAMPLE = 60


@dataclass(frozen=True)
class Parts:
    """A grid's rows, by their role."""

    names: list[Any]
    header: list[Row]
    body: list[Row]
    skipped: list[Row]


def row_naming(rows: list[Row], wanted: Sequence[str]) -> int | None:
    """The first row that could be a header and has a wanted name."""
    forms = {name_form(name) for name in wanted}
    for index, (_, cells) in enumerate(rows[:100]):
        if filled(cells) > 1 and forms & {name_form(as_text(cell)) for cell in cells}:
            return index
    return None


def split(grid: Grid, settings: TableSettings, wanted: Sequence[str]) -> Parts:
    rows, marks = (
        grid.rows,
        {*MISSING_MARKS, *(each.casefold() for each in (*settings.missing, *settings.zero))},
    )
    first = last = _main_row(rows, settings, wanted)
    numeric = _number_columns(rows[first + 1 :][:_SAMPLE], marks)
    if settings.header_rows:
        last = min(first + settings.header_rows, len(rows)) - 1
    else:
        while last + 2 < len(rows) and last + 1 - first < _MOST_ROWS:
            if not _continues(rows[first : last + 1], rows[last + 1], numeric, marks, grid.merges):
                break
            last += 1
        while first and settings.header_row is None and last + 1 - first < _MOST_ROWS:
            if not _heads(rows[first - 1], _names(rows[first : last + 1], grid.merges), numeric, wanted):
                break
            first -= 1
    header = rows[first : last + 1]
    names = _names(header, grid.merges)
    body, notes = _split_off_notes(rows[last + 1 :], header, filled(names), numeric, marks)
    return Parts(names, header, body, skipped=rows[:first] + notes)


def _main_row(rows: list[Row], settings: TableSettings, wanted: Sequence[str]) -> int:
    if settings.header_row is not None:
        for index, (number, _) in enumerate(rows):
            if number == settings.header_row:
                return index
        raise InputError(
            f"Row {settings.header_row} of {quote(settings.path)} is empty. Correct 'header_row'."
        )
    widths = [filled(cells) for _, cells in rows[:200]]
    several = sorted(width for width in widths if width > 1) or [1]  # notes may outnumber the rows of data
    full = [index for index, width in enumerate(widths) if width > 0.6 * several[len(several) * 3 // 4]]
    return full[row_naming([rows[index] for index in full], wanted) or 0]


def _is_number(cell: Any) -> bool:
    return looks_numeric(cell) if isinstance(cell, str) else isinstance(cell, int | float)


def _is_text(cell: Any, marks: Collection[str]) -> bool:
    return (
        isinstance(cell, str)
        and cell != NO_STORED_VALUE
        and cell.casefold() not in marks
        and not looks_numeric(cell)
    )


def _at(cells: list[Any], column: int) -> Any:
    return cells[column] if column < len(cells) else ""


def _number_columns(rows: list[Row], marks: Collection[str]) -> list[int]:
    """Those that hold at least as many numbers as words, below any further rows of the header."""
    rows = [row for row in rows if filled(row[1]) > 1]
    rows = rows[min(_MOST_ROWS - 1, len(rows) // 3) :]
    numbers = Counter(column for _, cells in rows for column, cell in enumerate(cells) if _is_number(cell))
    words = Counter(column for _, cells in rows for column, cell in enumerate(cells) if _is_text(cell, marks))
    return sorted(column for column, times in numbers.items() if times >= words[column])


def _is_incomplete(names: list[Any], numeric: list[int]) -> bool:
    """Whether some columns of numbers share a name or lack one. The first may be a row number."""
    titles = [as_text(_at(names, column)) for column in numeric if column]
    return "" in titles or len(set(titles)) < len(titles)


def _continues(
    header: list[Row], row: Row, numeric: list[int], marks: Collection[str], merges: list[Merge]
) -> bool:
    """Whether the row under a header is more of it: names, units of measure or periods over the numbers."""
    (number, cells), names = row, _names(header, merges)
    over_numbers = [
        as_text(cell) for column in numeric if (cell := _at(cells, column)) not in ("", _at(names, column))
    ]
    lead = next((column for column, name in enumerate(names) if name != ""), 0)
    names_no_unit = _at(cells, lead) in ("", names[lead]) or lead in numeric
    if _at(cells, lead) == "":  # among units of measure, a dash stands for none
        over_numbers = [cell for cell in over_numbers if cell.casefold() not in marks and cell != "1"]
    if not over_numbers or any(cell.casefold() in marks for cell in over_numbers):
        return False
    if all(_is_text(cell, marks) for cell in over_numbers):
        distinct = len(set(over_numbers)) > 1 and min(map(len, over_numbers)) > 3
        return names_no_unit or distinct or (_is_incomplete(names, numeric) and len(set(over_numbers)) > 1)
    merged_down = any(each.top <= header[-1][0] and number <= each.bottom for each in merges)
    periods = [cell for cell in over_numbers if is_period(cell)]
    return len(periods) > max(1, len(over_numbers) / 2) and (merged_down or _is_incomplete(names, numeric))


def _heads(row: Row, names: list[Any], numeric: list[int], wanted: Sequence[str]) -> bool:
    """Whether the row above a header is part of it, and not a title: it supplies what the header lacks."""
    cells = row[1]
    if not any(_at(cells, column) != "" for column in range(min(numeric, default=0), len(cells)) if column):
        return False
    titles = [as_text(_at(names, column)) for column in numeric]
    over_periods = all(is_period(as_text(cell)) for cell in cells if cell != "") and not any(
        map(is_period, titles)
    )
    if (len(set(titles)) < len(titles) or over_periods) and filled(cells) > 1:
        return True
    unnamed = [column for column, name in enumerate(names) if name == "" and _at(cells, column) != ""]
    by_position = any(f"column {column + 1}" in wanted for column in unnamed)
    prose = any(str(cells[column]).count(" ") > 3 or str(cells[column]).endswith(":") for column in unnamed)
    return (
        bool(unnamed)
        and filled(cells) > 1
        and not by_position
        and (not prose or row_naming([row], wanted) == 0)
    )


def _names(header: list[Row], merges: list[Merge]) -> list[Any]:
    """An upper cell stands over the columns that it is merged with or, without merges, up to the next one."""
    if len(header) == 1:
        return header[0][1]
    width = max(len(cells) for _, cells in header)
    rows = [[as_text(_at(cells, column)) for column in range(width)] for _, cells in header]
    complete = len(set(filter(None, rows[0]))) == sum(map(any, zip(*rows, strict=True)))
    if complete and not any(map(is_period, rows[-1])):
        return rows[0]  # the rest are labels or units of measure
    for index, (number, _) in enumerate(header[:-1]):
        spans = [each for each in merges if each.top == number]
        for column in range(1, width):
            merged = any(each.left < column <= each.right for each in spans)
            continued = not spans and all(
                any(row[at] for row in rows[index + 1 :]) for at in (column - 1, column)
            )
            if not rows[index][column] and (merged or continued):
                rows[index][column] = rows[index][column - 1]
    return [_joined(list(dict.fromkeys(filter(None, parts)))) for parts in zip(*rows, strict=True)]


def _joined(parts: list[str]) -> str:
    """The period goes last, as in 'output 2019'. A quarter or month stays beside its year."""
    period = next((part for part in parts if is_period(part)), None)
    if period is None:
        return " ".join(parts)
    others = [part for part in parts if part != period]
    for part in others:
        if label := calendar_label(f"{period} {part}") or calendar_label(f"{part} {period}"):
            return " ".join([*(each for each in others if each != part), label])
    return " ".join([*others, period])


def _split_off_notes(
    rows: list[Row], header: list[Row], width: int, numeric: list[int], marks: Collection[str]
) -> tuple[list[Row], list[Row]]:
    """The rows of data, and the others: repeats of the header, then footnotes."""
    end = len(rows)
    while end and _is_note(rows[end - 1][1], width, numeric, marks):
        end -= 1
    # A block that opens as notes do is notes to its end, unless it holds a full row of numbers.
    for start in range(max(end - _SAMPLE, 1), end):
        opening = next(as_text(cell) for cell in rows[start][1] if cell != "")
        if _FOOTNOTE.match(opening) and not any(
            _is_data(cells, numeric, marks) for _, cells in rows[start:end]
        ):
            end = start
            break
    headers = [cells for _, cells in header]
    repeats = [row for row in rows[:end] if row[1] in headers]
    return [row for row in rows[:end] if row[1] not in headers] if repeats else rows[:end], repeats + rows[
        end:
    ]


def _is_data(cells: list[Any], numeric: list[int], marks: Collection[str]) -> bool:
    values = [_at(cells, column) for column in numeric if column]
    return any(map(_is_number, values)) and not any(_is_text(value, marks) for value in values)


def _is_note(cells: list[Any], width: int, numeric: list[int], marks: Collection[str]) -> bool:
    words = [as_text(cell) for cell in cells if cell not in ("", NO_STORED_VALUE)]
    has_numbers, is_full = any(map(looks_numeric, words[1:])), len(words) >= width
    if width < 2 or not words or (is_full and has_numbers):
        return False
    if len(words) == 1 or _FOOTNOTE.match(words[0]):
        return True
    if has_numbers or any(word.casefold() in marks for word in words[1:]):
        return False
    in_place_of_numbers = any(_is_text(_at(cells, column), marks) for column in numeric)
    is_sentence = in_place_of_numbers and any(word.count(" ") > 1 for word in words[1:])
    return is_sentence or (not is_full and " " in words[0] and not looks_numeric(words[0]))
