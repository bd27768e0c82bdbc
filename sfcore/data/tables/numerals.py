"""Read columns of text as numbers: decimal and thousands marks, missing marks and flags."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from sfcore.data.ids import texts
from sfcore.data.tables.grids import NO_STORED_VALUE
from sfcore.errors import InputError, Notice, count, listing, quote

_MISSING_WORDS = {"na", "n/a", "n.a.", "n.a", "n.d.", "nan", "null", "none", "<na>", "missing"}
_MISSING_SIGNS = {"", ".", "..", "...", "…", ":", "-", "--", "–", "—"}
_DASHES = {"-", "–", "—", "−", "－"}
_SPREADSHEET_ERRORS = {"#n/a", "#na", "#null!"}
MISSING_MARKS = frozenset(_MISSING_WORDS | _MISSING_SIGNS | _SPREADSHEET_ERRORS)
# Eurostat's flag letters. Units such as "k", "m" and "bn" change the value, so they stay text.
_FLAG = r"\s+(?!bn$)[bcdefnprsuz]{1,3}$|\s*[(\[][bcdefnprsuz]{1,3}[)\]]$|(?<=[0-9])\*{1,3}$"
_NUMBERS = (int, float, np.number)
_TRUTH = {"TRUE": "1", "True": "1", "true": "1", "FALSE": "0", "False": "0", "false": "0"}
_WIDE_FORMS = str.maketrans("０１２３４５６７８９．，－＋−", "0123456789.,-+-")
_GAPS = "[ '’\u00a0\u202f\u2009]"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = rf"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
_SIMPLE = rf"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+){_EXPONENT}"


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
    """What a text column shows about its number format."""

    cells: pd.Series
    simple: pd.Series  # which cells are digits with one mark at most; they are handled all at once
    others: list[str]  # the other distinct values, apart from missing marks
    marks: dict[str, str] = field(default_factory=dict)  # decimal mark -> a value that proves it
    ambiguous: str | None = None
    not_numbers: list[str] = field(default_factory=list)

    @property
    def values(self) -> list[str]:
        return [*self.cells[self.simple].unique().tolist(), *self.others]


def _witnesses(simple: pd.Series, mark: str) -> list[str]:
    """A value in which the mark must be a decimal one or, failing that, one in which it may be either."""
    for cells in (simple[:2000], simple):
        marked = cells[cells.str.contains(mark, regex=False)]
        like_thousands = marked.str.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}")
        if not like_thousands.all():
            return marked[~like_thousands][:1].tolist()
    return marked[:1].tolist()


def _survey(cells: pd.Series, missing: Collection[str]) -> _Survey:
    simple = cells.str.fullmatch(_SIMPLE) & ~cells.isin(missing)
    rest = cells[~simple].unique().tolist()
    survey = _Survey(
        cells,
        simple,
        [each for each in rest if each not in missing and _bare(each).casefold() not in MISSING_MARKS],
    )
    digits = cells if simple.all() else cells[simple]
    for value in [*_witnesses(digits, "."), *_witnesses(digits, ","), *survey.others]:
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
    group = "," if decimal == "." else "."
    digits = survey.cells.where(survey.simple).str.removeprefix("+").str.replace(group, "", regex=False)
    if decimal == ",":
        digits = digits.str.replace(",", ".", regex=False)
    numbers = pd.Series(
        pa.array(digits).cast(pa.float64()).to_numpy(zero_copy_only=False), survey.cells.index
    )
    if not survey.others:
        return numbers
    thousands = re.compile(f"{_GAPS}|[{group}]")
    others = {each: float(thousands.sub("", _bare(each)).replace(",", ".")) for each in survey.others}
    return numbers.fillna(survey.cells.map(others).astype(float))


def _half_converted(survey: _Survey, stored: pd.Series, mark: str, column: str, name: str) -> list[Notice]:
    """A spreadsheet in another locale misreads some cells as numbers, and keeps the rest as text."""
    stored, group = stored.dropna(), "," if mark == "." else "."
    if stored.empty or not (values := survey.values):
        return []
    fractions = stored[(stored % 1 != 0) & (stored.abs() < 1000) & (stored.round(3) == stored)]
    grouped = next((each for each in values if group in each), None)
    decimals = [each for each in values if mark in each and group not in each]
    if grouped and len(fractions):
        witness, number, fault = grouped, fractions.iloc[0], "small"
    elif decimals and (stored % 1 == 0).all() and stored.abs().max() >= 1000:
        witness, number, fault = decimals[0], stored.abs().max(), "large"
    else:
        return []
    message = (
        f"Column {quote(column)} of {quote(name)} mixes text such as {quote(witness)} with stored numbers "
        f"such as {number:.12g}. If a spreadsheet misread their marks, those are 1,000 times too {fault}."
    )
    return [Notice("half-converted", message, "Import the original again, with its own decimal mark.")]


@dataclass(frozen=True)
class Typed:
    """A table whose number columns are floats. `faults` says why each other column is not."""

    frame: pd.DataFrame
    faults: dict[str, str]
    decimal: str
    notices: list[Notice]


def _with_like_dashes(marks: Collection[str]) -> set[str]:
    """Dashes of different lengths are hard to tell apart, so one stands for all."""
    return {*marks, *(_DASHES if _DASHES.intersection(marks) else ())}


def type_columns(
    frame: pd.DataFrame,
    name: str,
    *,
    decimal: str | None = None,
    separator: str | None = None,
    missing: Collection[str] = (),
    zero: Collection[str] = (),
    skip: Iterable[str] = (),
) -> Typed:
    """Convert every column that holds only numbers. The frame's index gives the rows' numbers in the file."""
    skipped, missing, zeros = set(skip), _with_like_dashes(missing), _with_like_dashes(zero)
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
            surveys[column] = _survey(text.mask(text.isin(zeros), "0") if zeros else text, missing)
    numeric = [survey for survey in surveys.values() if not survey.not_numbers]
    proven = Counter(mark for survey in numeric for mark in survey.marks)
    faults: dict[str, str] = {}
    notices: list[Notice] = []
    flagged: list[str] = []
    dashed: list[str] = []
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
        notices += _half_converted(survey, stored[column], mark or ".", column, name)
        flagged += [value for value in survey.others if re.search(_FLAG, value)]
        if survey.cells[~survey.simple].isin(_DASHES - set(missing)).any() and numbers.notna().any():
            dashed.append(column)
    if flagged:
        message = (
            f"Flags were taken off {count(len(flagged), 'value')} in {quote(name)}: {listing(flagged, 2)}."
        )
        notices.append(Notice("reading", message))
    if dashed:
        message = (
            f"Dashes in {listing(dashed, 4)} of {quote(name)} were read as missing, "
            "but many offices write 0 so."
        )
        notices.append(
            Notice("dashes", message, "If yours does, list the dash under 'zero'; if not, under 'missing'.")
        )
    return Typed(
        frame=pd.DataFrame(columns, index=frame.index),
        faults=faults,
        decimal=decimal or ("," if set(proven) == {","} else "."),
        notices=list(dict.fromkeys(notices)),
    )


def _split_stored_numbers(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Cells that the file stores as numbers, which no decimal mark affects, and the others as text."""
    numbers, text = pd.Series(np.nan, cells.index), cells
    if cells.dtype == object:
        is_number = np.array([isinstance(cell, _NUMBERS) for cell in cells.tolist()])
        numbers, text = cells.where(is_number).astype(float), cells[~is_number]
    text = text.fillna("").str.strip() if text.dtype == "str" else texts(text)
    return numbers, text.replace(_TRUTH) if text.isin(_TRUTH).any() else text


def _fault(survey: _Survey, decimal: str | None) -> tuple[str, str] | None:
    if NO_STORED_VALUE in survey.not_numbers:
        return (
            NO_STORED_VALUE,
            "whose value is not stored. Open the file in a spreadsheet program and save it.",
        )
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
    return (
        bad_share < 0.2
        and len(survey.not_numbers) < len(survey.others) + survey.simple.sum() + stored.count()
    )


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
