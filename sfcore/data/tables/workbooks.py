"""The sheets of Excel and OpenDocument workbooks, and the tables of a web page that is named as one."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from lxml import etree

from sfcore import limits
from sfcore.data.encoding import decode, detect_encoding, guessed_encoding_notices
from sfcore.data.tables.grids import NO_STORED_VALUE, Grid, Merge, Row, check_size
from sfcore.errors import InputError, Notice, count, quote, reading
from sfcore.files import open_zip, parse_xml

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument.spreadsheet"
_CELL = rb"([A-Z]{1,3})(\d+)"
_MERGE = re.compile(rb'mergeCell ref="' + _CELL + rb":" + _CELL)
# A formula, and then no value or an empty one. One that gives empty text is marked t="str".
_UNCOMPUTED = re.compile(
    rb'<c r="' + _CELL + rb'"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
Sheet = tuple[str, Iterable[list[Any]], list[Merge]]


def is_workbook(content: bytes) -> bool:
    zipped = content.startswith(b"PK") and (b"xl/workbook" in content or _OPEN_DOCUMENT in content[:200])
    return content.startswith(_OLD_EXCEL) or zipped or _is_markup(content)


def _is_markup(content: bytes) -> bool:
    head = content[:20_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    return head.startswith(b"<") and re.search(rb"<(html|table|workbook)\b", head) is not None


def workbook_grids(content: bytes, name: str, encoding: str | None = None) -> dict[str, Grid]:
    """The sheets that hold something, by name."""
    notices: list[Notice] = []
    with reading(name, "a workbook"):
        if content.startswith(_OLD_EXCEL):
            sheets = _xls_sheets(content)
        elif _is_markup(content):
            sheets = _html_tables(content, name, encoding, notices)
        elif _OPEN_DOCUMENT in content[:200]:
            sheets = _ods_sheets(content, name)
        else:
            sheets = _xlsx_sheets(content, name)
        grids = {}
        for title, cells, merges in sheets:
            rows = _filled_rows(cells, name)
            grids[title] = Grid(rows, {"sheet": title}, [*notices, *_formula_notices(rows, name)], merges)
    return {title: grid for title, grid in grids.items() if grid.rows}


def _filled_rows(rows: Iterable[list[Any]], name: str) -> list[Row]:
    kept, cells = [], 0
    for number, row in enumerate(rows, 1):
        cells += len(row) + 1
        if cells > limits.CELLS:
            limits.check(cells, limits.CELLS, f"Cells in {quote(name)}", "Copy the data to a fresh sheet.")
        cleaned = [cell.strip() if type(cell) is str else "" if cell is None else cell for cell in row]
        if cleaned.count("") < len(cleaned):
            kept.append((number, cleaned))
    return kept


def _formula_notices(rows: list[Row], name: str) -> list[Notice]:
    numbers = [number for number, cells in rows if NO_STORED_VALUE in cells]
    if not numbers:
        return []
    message = (
        f"{quote(name)} has formulas with no stored value in {count(len(numbers), 'row')}, "
        f"from row {numbers[0]}."
    )
    return [
        Notice("uncomputed-formulas", message, "Open it in a spreadsheet program and save it, to store them.")
    ]


def _padded(value: Any, number_format: str | None) -> Any:
    """A code that Excel shows as 01003 keeps its zeros."""
    padded = number_format and len(number_format) > 1 and set(number_format) == {"0"}
    if number_format and padded and isinstance(value, int | float) and value == int(value):
        return str(int(value)).zfill(len(number_format))
    return value


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _sheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    """Each worksheet's name and XML."""
    links = parse_xml(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.get("Id"): link.get("Target", "")
        for link in links
        if link.get("Type", "").endswith("/worksheet")
    }
    for sheet in parse_xml(archive.read("xl/workbook.xml")).iter("{*}sheet"):
        target = targets.get(next((value for key, value in sheet.items() if key.endswith("}id")), None))
        if target:
            yield sheet.get("name", ""), archive.read(target[1:] if target[0] == "/" else f"xl/{target}")


def _is_compact(xml: bytes) -> bool:
    """Whether the rectangle round all its cells is small enough to hold at once.

    Declared sizes can be wrong.
    """
    last = re.match(rb'<row [^>]*?r="(\d+)"', xml[xml.rfind(b"<row ") :])
    widest = max(map(_column, set(re.findall(rb' r="([A-Z]{2,3})\d', xml))), default=25)
    return last is not None and int(last[1]) * (widest + 1) <= limits.CELLS


def _xlsx_sheets(content: bytes, name: str) -> Iterator[Sheet]:
    """calamine is many times quicker than openpyxl, but gives neither number formats nor errors."""
    import openpyxl
    from python_calamine import CalamineWorkbook

    archive = open_zip(content, name)
    if "xl/workbook.bin" in archive.namelist():
        raise InputError(f"{quote(name)} is a binary workbook (.xlsb). Save it as .xlsx.")
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    pads_codes = re.search(rb'formatCode="00+"', styles)
    for title, xml in _sheet_parts(archive):
        if pads_codes or b't="e"' in xml or not _is_compact(xml):
            sheet = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)[title]
            sheet.reset_dimensions()  # a wrong size would cut rows off
            rows: Iterable[list[Any]] = (
                [_padded(cell.value, cell.number_format) for cell in row] for row in sheet.rows
            )
        else:
            rows = (
                CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(title).to_python(False)
            )
        if b"<f" in xml:
            rows = _with_formulas(
                rows, [(int(row), _column(letters)) for letters, row in _UNCOMPUTED.findall(xml)]
            )
        merges = _MERGE.findall(xml, max(xml.rfind(b"sheetData>"), 0))
        yield (
            title,
            rows,
            [
                Merge(int(top), _column(left), int(bottom), _column(right))
                for left, top, right, bottom in merges
            ],
        )


def _with_formulas(rows: Iterable[list[Any]], uncomputed: list[tuple[int, int]]) -> Iterator[list[Any]]:
    columns: dict[int, list[int]] = {}
    for number, column in uncomputed:
        columns.setdefault(number, []).append(column)
    for number, row in enumerate(rows, 1):
        for column in columns.get(number, ()):
            row += [""] * (column + 1 - len(row))
            row[column] = NO_STORED_VALUE
        yield row


def _xls_sheets(content: bytes) -> Iterator[Sheet]:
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
        merges = [Merge(top + 1, left, bottom, right - 1) for top, bottom, left, right in sheet.merged_cells]
        yield sheet.name, ([value(cell) for cell in row] for row in sheet.get_rows()), merges


def _ods_sheets(content: bytes, name: str) -> Iterator[Sheet]:
    """Its size and its merged cells are read from the XML first: one cell there can stand for a billion."""
    from python_calamine import CalamineWorkbook

    def attribute(node: Any, ending: str, default: str = "1") -> str:
        return next((value for key, value in node.items() if key.endswith(ending)), default)

    merges: dict[str, list[Merge]] = {}
    for table in parse_xml(open_zip(content, name).read("content.xml")).iterfind(
        ".//{*}spreadsheet/{*}table"
    ):
        found = merges[attribute(table, "}name")] = []
        number, height, width = 1, 0, 0
        for row in table.iter("{*}table-row"):
            column, repeats = 0, int(attribute(row, "rows-repeated"))
            for cell in row:
                down, across = (int(attribute(cell, f"{way}-spanned")) for way in ("rows", "columns"))
                if down * across > 1:
                    found.append(Merge(number, column, number + down - 1, column + across - 1))
                column += int(attribute(cell, "columns-repeated"))
                if len(cell) or attribute(cell, "value-type", ""):
                    height, width = number + repeats - 1, max(width, column)
            number += repeats
        check_size(height, width, name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for title in book.sheet_names:
        yield title, book.get_sheet_by_name(title).to_python(False), merges.get(title, [])


def _html_tables(content: bytes, name: str, encoding: str | None, notices: list[Notice]) -> Iterator[Sheet]:
    """Portals save web pages under the name .xls."""
    declared = re.search(rb"""(?:charset|encoding)=["']?([\w-]+)""", content[:5000])
    chosen = encoding or detect_encoding(content)
    if not encoding and declared and not chosen.startswith("utf"):
        chosen = declared[1].decode().lower().replace("gb2312", "gb18030")
    elif not encoding:
        notices += guessed_encoding_notices(name, chosen)
    text = decode(content, name, chosen)
    if re.search(r"<(\w+:)?Workbook\b", text[:20_000]) and "<html" not in text[:20_000].lower():
        raise InputError(f"{quote(name)} is an Excel 2003 XML file. Open it in Excel and save it as .xlsx.")
    page = etree.fromstring(text.encode(), etree.HTMLParser(encoding="utf-8", no_network=True))
    for line_break in page.iter("br"):
        line_break.text = " "
    tables = [table for table in page.iter("table") if table.find(".//table") is None]
    if not tables:
        raise InputError(f"{quote(name)} is a web page with no table in it. Download the data again.")
    for number, table in enumerate(tables, 1):
        yield f"Table {number}", *_html_cells(table, name)


def _html_cells(table: Any, name: str) -> tuple[list[list[Any]], list[Merge]]:
    rows: list[list[Any]] = []
    merges: list[Merge] = []
    covered: dict[int, int] = {}  # by column, the last row that a cell above reaches
    for number, row in enumerate(table.iter("tr"), 1):
        cells: list[Any] = []
        for cell in row.iterchildren("td", "th"):
            while covered.get(len(cells), 0) >= number:
                cells.append("")
            down, across = (
                int(re.sub(r"\D", "", cell.get(way, "")) or 1) or 1 for way in ("rowspan", "colspan")
            )
            check_size(number, len(cells) + across, name)
            if down * across > 1:
                merges.append(Merge(number, len(cells), number + down - 1, len(cells) + across - 1))
                covered |= dict.fromkeys(range(len(cells), len(cells) + across), number + down - 1)
            cells += [" ".join("".join(cell.itertext()).split()), *[""] * (across - 1)]
        rows.append(cells)
    return rows, merges
