"""CSV and Excel output in which text stays text."""

import codecs
import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[=+@-]")
_NUMBER = re.compile(r"[+-]?[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]+)?")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def printable(text: str) -> str:
    """XML formats cannot hold control characters."""
    return _CONTROL.sub("\ufffd", text)


def guarded(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula. Our readers take it off again."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value


def csv_bytes(frame: pd.DataFrame) -> bytes:
    safe = frame.set_axis(range(frame.shape[1]), axis=1)
    for column in safe:
        if not pd.api.types.is_numeric_dtype(safe[column]):
            safe[column] = safe[column].map({value: guarded(value) for value in safe[column].unique()})
    header = [guarded(str(title)) for title in frame.columns]
    return safe.to_csv(index=False, header=header, lineterminator="\n").encode()


def for_excel(name: str, content: bytes) -> bytes:
    """Excel takes a CSV for UTF-8 only if it starts with a byte-order mark. Plain ASCII needs none."""
    return codecs.BOM_UTF8 + content if name.endswith(".csv") and not content.isascii() else content


def xlsx_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    book = Workbook(write_only=True)
    for title, frame in sheets.items():
        sheet = book.create_sheet(title)
        sheet.column_dimensions["A"].width = 32
        sheet.freeze_panes = "A2"

        def cell(value: Any, bold: bool = False, sheet: Any = sheet) -> Any:
            if not isinstance(value, str):
                return None if pd.isna(value) else value
            text = WriteOnlyCell(sheet, printable(value))
            text.data_type = "s"
            if bold:
                text.font = Font(bold=True)
            return text

        sheet.append([cell(str(column), bold=True) for column in frame.columns])
        for row in frame.itertuples(index=False):
            sheet.append([cell(value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
