"""Read a file of any table format, choosing among its sheets or the members of its archive."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sfcore.data.ids import locate_column, name_form
from sfcore.data.layers import map_members, read_layer
from sfcore.data.map_formats.layer import SeveralLayers
from sfcore.data.tables.delimited import text_grid
from sfcore.data.tables.grids import Grid
from sfcore.data.tables.header import row_naming
from sfcore.data.tables.stored import STORED_SUFFIXES, read_stored
from sfcore.data.tables.table import Table, from_frame, from_grid
from sfcore.data.tables.workbooks import is_workbook, workbook_grids
from sfcore.errors import InputError, Notice, listing, quote
from sfcore.files import Files, MemoryFiles, decompressed, file_name, stem, suffix, unzip
from sfcore.settings.data import EVERY_SHEET, TableSettings

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, ".gz", ".xlsx", ".xlsm", ".xls", ".ods", ".html", ".htm", *STORED_SUFFIXES)
MAP_SUFFIXES = (
    ".zip",
    ".shp",
    ".dbf",
    ".geojson",
    ".json",
    ".topojson",
    ".gpkg",
    ".kml",
    ".kmz",
    ".geoparquet",
)
_NAME_ONE = "Name one in 'sheet', or set sheet = \"*\" to append them."


def read_table(files: Files, settings: TableSettings, wanted: Sequence[str] = ()) -> Table:
    """`wanted` names columns that are expected, which helps to find the sheet and the header.

    Of every sheet, it gives the first.
    """
    return read_tables(files, settings, wanted)[0]


def read_tables(files: Files, settings: TableSettings, wanted: Sequence[str] = ()) -> list[Table]:
    name = settings.path
    content, kind = files.read(name), suffix(name)
    if content.isspace() or not content:
        raise InputError(f"{quote(name)} is empty. Give a file with a header and rows of data.")
    if kind == ".gz":
        inner = name[: -len(kind)]
        return read_tables(
            MemoryFiles({inner: decompressed(content, name)}), settings.replace(path=inner), wanted
        )
    if kind == ".zip":
        return _zipped(files, settings, wanted)
    if kind in MAP_SUFFIXES:
        return [_attributes(files, settings)]
    if kind in STORED_SUFFIXES:
        stored = read_stored(content, settings)
        return [from_frame(settings, stored.frame, stored.notices, stored.labels)]
    if not is_workbook(content):
        return [from_grid(text_grid(content, settings, wanted), settings, wanted)]
    return [from_grid(grid, settings, wanted) for grid in _sheets(content, settings, wanted)]


def read_grid(content: bytes, settings: TableSettings) -> Grid:
    """With every row in `rows`."""
    return (
        _sheets(content, settings, ())[0]
        if is_workbook(content)
        else text_grid(content, settings, whole=True)
    )


def sheet_names(files: Files, name: str) -> list[str]:
    """What `sheet` can choose among in a workbook or a zip of tables."""
    content = files.read(name)
    if is_workbook(content):
        return list(workbook_grids(content, name))
    return _table_members(unzip(content, name)) if suffix(name) == ".zip" else []


def _attributes(files: Files, settings: TableSettings) -> Table:
    name = settings.path
    try:
        layer = read_layer(
            files, name, layer=settings.sheet, encoding=settings.encoding, attributes_only=True
        )
    except SeveralLayers as several:
        raise InputError(
            f"{quote(name)} holds the layers {listing(several.layers)}. Name one in 'sheet'."
        ) from None
    return from_frame(settings, layer.attributes, notices=layer.notices)


def _has(table: Table, wanted: Sequence[str]) -> bool:
    return all(locate_column(list(table.frame), name) for name in wanted)


def _may_be_notes(member: str) -> bool:
    return suffix(member) in (".txt", ".html", ".htm")


def _table_members(members: dict[str, bytes]) -> list[str]:
    return [member for member in members if suffix(member) in TABLE_SUFFIXES]


def _zipped(files: Files, settings: TableSettings, wanted: Sequence[str]) -> list[Table]:
    """The member that `sheet` names, or a map's own table if it has the wanted columns, or the one table."""
    name, sheet = settings.path, settings.sheet
    members = unzip(files.read(name), name)
    tables = _table_members(members)

    def read(member: str, sheet: str | None = None) -> list[Table]:
        return read_tables(MemoryFiles(members), settings.replace(path=member, sheet=sheet), wanted)

    named = [each for each in tables if sheet == each] or [
        each for each in tables if sheet in (file_name(each), stem(each))
    ]
    if len(named) == 1:
        return read(named[0])
    if map_members(members) and sheet != EVERY_SHEET:
        with suppress(InputError):  # with no table beside it, it is read again below, and says what is wrong
            attributes = _attributes(files, settings)
            if all(map(_may_be_notes, tables)) or _has(attributes, wanted):
                return [attributes]
    if len(tables) == 1 and not (_may_be_notes(tables[0]) and map_members(members)):
        return read(tables[0], sheet)
    if not tables or (map_members(members) and all(map(_may_be_notes, tables))):
        return [_attributes(files, settings)]
    found: dict[str, list[Table]] = {}
    for member in tables if sheet in (None, EVERY_SHEET) else ():
        try:
            found[member] = [table for table in read(member) if _has(table, wanted)]
        except InputError:
            if sheet == EVERY_SHEET and not _may_be_notes(member):
                raise
    found = {member: each for member, each in found.items() if each}
    if not found or (len(found) > 1 and sheet is None):
        raise InputError(f"{quote(name)} holds the tables {listing(tables)}. {_NAME_ONE}")
    first, *others = (table for each in found.values() for table in each)
    notices = _passed_over([each for each in tables if each not in found], name)
    return [replace(first, notices=[*first.notices, *notices]), *others]


def _passed_over(parts: list[str], name: str) -> list[Notice]:
    message = f"In {quote(name)}, these lack the named columns and were not read: {listing(parts)}."
    return [Notice("reading", message, "Set 'sheet' to read another.")] if parts else []


def _sheets(content: bytes, settings: TableSettings, wanted: Sequence[str]) -> list[Grid]:
    name, sheet = settings.path, settings.sheet
    grids = workbook_grids(content, name, settings.encoding)
    if not grids:
        raise InputError(f"{quote(name)} is empty. Give a workbook with a header and rows of data.")
    if sheet in (None, EVERY_SHEET):
        chosen = [title for title, grid in grids.items() if row_naming(grid.rows, wanted[:1]) is not None]
        chosen = chosen or list(grids)
    else:
        chosen = [title for title in grids if name_form(title) == name_form(str(sheet))]
    if not chosen or (len(chosen) > 1 and sheet != EVERY_SHEET):
        raise InputError(f"{quote(name)} has data on the sheets {listing(grids)}. {_NAME_ONE}")
    first, *others = (grids[title] for title in chosen)
    left_out = [title for title in grids if title not in chosen and sheet in (None, EVERY_SHEET)]
    return [replace(first, notices=[*first.notices, *_passed_over(left_out, name)]), *others]
