"""Read columns of text as numbers: decimal and thousands marks, missing marks and flags."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sfcore.data.ids import texts
from sfcore.errors import InputError, Notice, count, listing, quote

_MISSING_WORDS = {"na", "n/a", "n.a.", "n.a", "n.d.", "nan", "null", "none", "<na>", "missing"}
_MISSING_SIGNS = {"", ".", "..", "...", "…", ":", "-", "--", "–", "—"}
_SPREADSHEET_ERRORS = {"#n/a", "#na", "#null!"}
MISSING_MARKS = frozenset(_MISSING_WORDS | _MISSING_SIGNS | _SPREADSHEET_ERRORS)
# Eurostat's flag letters. Units such as "k", "m" and "bn" change the value, so they stay text.
_FLAG = r"\s+(?!bn$)[bcdefnprsuz]{1,3}$|\s*[(\[][bcdefnprsuz]{1,3}[)\]]$|(?<=[0-9])\*{1,3}$"
_TRUTH = {"TRUE": "1", "True": "1", "true": "1", "FALSE": "0", "False": "0", "false": "0"}
_WIDE_FORMS = str.maketrans("０１２３４５６７８９．，－＋−", "0123456789.,-+-")
_GAPS = "[ '’\u00a0\u202f\u2009]"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = rf"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"


def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?:{_GAPS}[0-9]{{3}})+)"
    lakhs = rf"[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}" if decimal == "." else grouped
    return re.compile(rf"[+-]?(?:(?:[0-9]+|{grouped}|{lakhs})(?:{point}[0-9]*)?|{point}[0-9]+){_EXPONENT}")


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}


def _bare(text: str) -> str:
    return re.sub(_FLAG, "", text).translate(_WIDE_FORMS)


def looks_numeric(text: str) -> bool:
    bare = _bare(text)
    return any(pattern.fullmatch(bare) for pattern in _PATTERNS.values())


@dataclass
class _Survey:
    """What a text column's distinct values show about its number format."""

    cells: pd.Series
    values: list[str] = field(default_factory=list)
    plain: bool = False
    marks: dict[str, str] = field(default_factory=dict)  # decimal mark -> a value that proves it
    ambiguous: str | None = None
    not_numbers: list[str] = field(default_factory=list)


def _survey(cells: pd.Series, missing: Collection[str]) -> _Survey:
    distinct = pd.Series(cells.unique(), dtype="str")
    plain = distinct.str.fullmatch(_PLAIN) & ~distinct.isin(missing)
    others = [v for v in distinct[~plain] if v not in missing and _bare(v).casefold() not in MISSING_MARKS]
    survey = _Survey(cells, [*distinct[plain].tolist(), *others], plain=not others)
    pointed = distinct[plain & distinct.str.contains(".", regex=False)]
    like_thousands = pointed.str.fullmatch(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
    for value in [*pointed[~like_thousands][:1], *pointed[like_thousands][:1], *others]:
        bare = _bare(value)
        fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(bare)]
        if not fits:
            survey.not_numbers.append(value)
        elif len(fits) == 1:
            survey.marks.setdefault(fits[0], value)
        elif "." in bare or "," in bare:
            survey.ambiguous = value if survey.ambiguous is None or "," in bare else survey.ambiguous
    return survey


def _convert(survey: _Survey, decimal: str) -> pd.Series:
    if survey.plain and decimal == ".":
        numbers = np.array(survey.values, dtype=float)
    else:
        thousands = re.compile(f"{_GAPS}|[{',' if decimal == '.' else '.'}]")
        numbers = np.array([float(thousands.sub("", _bare(v)).replace(",", ".")) for v in survey.values])
    position = pd.Index(survey.values, dtype="str").get_indexer(survey.cells)
    return pd.Series(np.append(numbers, np.nan)[position], survey.cells.index)


@dataclass(frozen=True)
class Typed:
    """A table whose number columns are floats. `faults` says why each other column is not."""

    frame: pd.DataFrame
    faults: dict[str, str]
    decimal: str
    notices: list[Notice]


def type_columns(
    frame: pd.DataFrame,
    name: str,
    *,
    decimal: str | None = None,
    separator: str | None = None,
    missing: Collection[str] = (),
    skip: Iterable[str] = (),
) -> Typed:
    """Convert every column that holds only numbers. The frame's index gives the rows' numbers in the file."""
    skipped = set(skip)
    sentinels = [float(mark) for mark in missing if re.fullmatch(_PLAIN, mark)]
    columns = {column: frame[column] for column in frame}
    stored: dict[str, pd.Series] = {}
    surveys: dict[str, _Survey] = {}
    for column, cells in columns.items():
        if column in skipped:
            continue
        if pd.api.types.is_numeric_dtype(cells):
            values = cells.to_numpy(dtype=float, na_value=np.nan)
            columns[column] = np.where(np.isin(values, sentinels), np.nan, values)
        else:
            stored[column], text = _split_stored_numbers(cells)
            surveys[column] = _survey(text, missing)
    numeric = [survey for survey in surveys.values() if not survey.not_numbers]
    proven = Counter(mark for survey in numeric for mark in survey.marks)
    faults: dict[str, str] = {}
    notices: list[Notice] = []
    flagged: list[str] = []
    for column, survey in surveys.items():
        if fault := _fault_message(survey, column, name, decimal):
            faults[column] = fault
            columns[column] = texts(frame[column])
            if _mostly_numbers(survey, stored[column]):
                notices.append(Notice("text-in-numbers", fault))
            continue
        mark = decimal or next(iter(survey.marks), None)
        if mark is None and survey.ambiguous:
            mark = _settle(survey, column, name, proven=proven, separator=separator, notices=notices)
        numbers = stored[column].fillna(_convert(survey, mark or "."))
        columns[column] = numbers.mask(numbers.isin(sentinels))
        if not survey.plain:
            flagged += [value for value in survey.values if re.search(_FLAG, value)]
    if flagged:
        message = (
            f"Flags were taken off {count(len(flagged), 'value')} in {quote(name)}: {listing(flagged, 2)}."
        )
        notices.append(Notice("reading", message))
    return Typed(
        frame=pd.DataFrame(columns, index=frame.index),
        faults=faults,
        decimal=decimal or ("," if set(proven) == {","} else "."),
        notices=list(dict.fromkeys(notices)),
    )


def _split_stored_numbers(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Cells that the file stores as numbers, which no decimal mark affects, and the others as text."""
    if cells.dtype == object:
        is_number = cells.map(lambda cell: isinstance(cell, int | float | np.number)).astype(bool)
    else:
        is_number = pd.Series(False, cells.index)
    numbers = cells[is_number].astype(float).reindex(cells.index)
    text = cells[~is_number]
    text = text.fillna("").str.strip() if text.dtype == "str" else texts(text)
    return numbers, text.replace(_TRUTH) if text.isin(_TRUTH).any() else text


def _fault(survey: _Survey, decimal: str | None) -> tuple[str, str] | None:
    if survey.not_numbers:
        return survey.not_numbers[0], "which is not a number. Correct the cell, or list it under 'missing'."
    wrong = [value for mark, value in survey.marks.items() if decimal and mark != decimal]
    if wrong:
        return wrong[0], f"which is not a number when 'decimal' is {quote(decimal)}. Correct one of the two."
    if len(survey.marks) == 2:
        return survey.marks[","], f"but also {quote(survey.marks['.'])}. Use one decimal mark throughout."
    return None


def _fault_message(survey: _Survey, column: str, name: str, decimal: str | None) -> str | None:
    fault = _fault(survey, decimal)
    if fault is None:
        return None
    value, reason = fault
    row = survey.cells.index[survey.cells == value][0]
    return f"Column {quote(column)} of {quote(name)} holds {quote(value)} in row {row}, {reason}"


def _mostly_numbers(survey: _Survey, stored: pd.Series) -> bool:
    """Whether a text column looks like numbers with a few slips. `stored` has a cell for every row."""
    bad_share = survey.cells.isin(survey.not_numbers).sum() / len(stored)
    return bad_share < 0.2 and len(survey.not_numbers) < len(survey.values) + stored.count()


def _reads_as_thousands(values: list[str], mark: str) -> bool:
    """987 beside 1.010: decimals are either all padded or all trimmed, and these are neither."""
    marked = [value for value in map(_bare, values) if mark in value]
    whole = any(re.fullmatch(r"[+-]?[1-9][0-9]{0,2}", value) for value in values)
    return whole and (len(marked) >= 30 or any(value.endswith("0") for value in marked))


def _settle(
    survey: _Survey,
    column: str,
    name: str,
    proven: Counter[str],
    separator: str | None,
    notices: list[Notice],
) -> str:
    """Choose the decimal mark for a column whose values, like 1,234, fit both."""
    value = str(survey.ambiguous)
    shown = "," if "," in value else "."
    mark = None
    if len(proven) == 1:
        mark = next(iter(proven))
        # Semicolons suggest decimal commas, and one column with points may only hold codes such as 10.1.
        if separator == ";" and proven["."] == 1:
            mark = None
    elif not proven and separator != ";" and (shown == "." or separator == ","):
        mark = "."
        if shown == ",":
            message = f"Commas inside the numbers of {quote(name)} were read as thousands marks."
            notices.append(Notice("reading", message, 'If they are decimal commas, set decimal = ",".'))
    if mark is None or (mark == shown and _reads_as_thousands(survey.values, mark)):
        raise InputError(
            f"{quote(value)} in column {quote(column)} of {quote(name)} "
            "could hold a decimal mark or a thousands mark. "
            'Say which the file uses: set decimal = "." or decimal = ",".'
        )
    return mark
