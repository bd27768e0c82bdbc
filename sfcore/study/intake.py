"""Tell a user's files apart by their content, and join them into the start of a study."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import pandas as pd

from sfcore.data.ids import could_be_id, texts
from sfcore.data.layers import holds_shapes, read_layer
from sfcore.data.map_formats.layer import SeveralLayers
from sfcore.data.suggest import guess_coordinates, guess_keys, guess_label, rank_map_keys
from sfcore.data.tables.headings import period_in, wide_columns
from sfcore.data.tables.reading import MAP_SUFFIXES, TABLE_SUFFIXES, read_table, sheet_names
from sfcore.errors import InputError, listing, quote
from sfcore.files import SHAPEFILE_PARTS, MemoryFiles, file_name, stem, suffix, unzip
from sfcore.settings.data import EVERY_SHEET, DataSettings, GeometrySettings, TableSettings
from sfcore.settings.weights import WeightsSettings
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings
from sfcore.weights.formats import holds_weights

UNCHOSEN = "(not chosen)"
_ID_COLUMNS_TRIED = 12


@dataclass
class Sorted:
    """Tables and maps come with their columns; a map of several layers has none until one is chosen."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    maps: dict[str, pd.DataFrame] = field(default_factory=dict)
    sheets: dict[str, str | None] = field(default_factory=dict)  # of the workbooks that have several
    weights: list[str] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)  # with the reason


@dataclass(frozen=True)
class Intake:
    study: Study
    unused: dict[str, str]  # the files that have no part in it, each with the reason


def unpacked(uploads: Mapping[str, bytes]) -> dict[str, bytes]:
    """A zip of one map stays whole. Any other gives up its files."""
    contents: dict[str, bytes] = {}
    for name, content in uploads.items():
        members = {name: content}
        if suffix(name) == ".zip":
            inside = unzip(content, name)
            if any(
                suffix(each) in (*TABLE_SUFFIXES, ".gal", ".gwt")
                and suffix(each) not in (".txt", ".html", ".htm")
                for each in inside
            ):
                members = inside
        for member, value in members.items():
            if contents.setdefault(file_name(member), value) != value:
                raise InputError(f"Two different files are named {quote(file_name(member))}. Rename one.")
    return contents


def sort_files(contents: Mapping[str, bytes]) -> Sorted:
    files, found = MemoryFiles(dict(contents)), Sorted()
    shapefiles = {stem(name).lower() for name in contents if suffix(name) == ".shp"}
    for name in contents:
        kind = suffix(name)
        if kind != ".shp" and kind in SHAPEFILE_PARTS and stem(name).lower() in shapefiles:
            continue
        try:
            if (kind in MAP_SUFFIXES and kind != ".dbf") or holds_shapes(files, name):
                found.maps[name] = read_layer(files, name).attributes
            elif holds_weights(files, name):
                found.weights.append(name)
            elif kind in (*TABLE_SUFFIXES, ".dbf"):
                _sort_table(files, name, found)
            else:
                found.unread[name] = "It is not a table, a map or weights."
        except SeveralLayers:
            found.maps[name] = pd.DataFrame()
        except InputError as error:
            found.unread[name] = str(error)
    return found


def _sort_table(files: MemoryFiles, name: str, found: Sorted) -> None:
    """Sheets with the same columns are one table. Of different ones, the largest is taken."""
    tables = []
    for sheet in sheets if len(sheets := sheet_names(files, name)) > 1 else ():
        with suppress(InputError):
            tables.append(read_table(files, TableSettings(path=name, sheet=sheet)))
    largest = (
        max(tables, key=lambda each: each.frame.size)
        if tables
        else read_table(files, TableSettings(path=name))
    )
    found.tables[name] = largest.frame
    if tables:
        alike = [each for each in tables if list(each.frame) == list(largest.frame)]
        found.sheets[name] = (
            EVERY_SHEET
            if len(alike) > 1 and not wide_columns(list(largest.frame))
            else largest.settings.sheet
        )


def _with_other_periods(data: DataSettings, found: Sorted) -> DataSettings:
    """Tables with the panel's columns, and with different periods in their names, are its other periods."""
    columns, named = list(found.tables[data.path]), period_in(stem(data.path))
    others = [
        name
        for name, table in found.tables.items()
        if list(table) == columns and named and period_in(stem(name)) not in (None, named)
    ]
    data = data.replace(sheet=found.sheets.get(data.path))
    if data.layout == "wide" or not (others or data.sheet == EVERY_SHEET):
        return data
    keys = {"unit": data.unit, "period": data.period or "period"}
    return data.replace(**keys, files=[{"path": name, **keys} for name in others])


def understand(uploads: Mapping[str, bytes]) -> Intake:
    """The largest table is the panel. The map is the one that matches most of its units."""
    contents = unpacked(uploads)
    found = sort_files(contents)
    if not found.tables and not found.maps:
        reasons = " ".join(f"{quote(name)}: {reason}" for name, reason in found.unread.items())
        raise InputError(f"There is no panel or map among {listing(contents)}. Add one. {reasons}".strip())
    path = max(found.tables, key=lambda name: found.tables[name].size, default=None)
    data, geometry = _joined(found, path)
    weights = {
        "file" if len(found.weights) == 1 else f"file {number}": WeightsSettings(kind="file", path=name)
        for number, name in enumerate(found.weights, 1)
    }
    data = data and _with_other_periods(data, found)
    used = (path, geometry and geometry.path, *(each.path for each in (data.files if data else ())))
    unused = dict.fromkeys(
        found.tables, "A larger table is the panel. Join this one under More files, in Data."
    )
    unused |= dict.fromkeys(found.maps, "Another map matches the panel at least as well.") | found.unread
    study = Study(StudySettings(data=data, geometry=geometry, weights=weights), MemoryFiles(contents))
    return Intake(study, {name: reason for name, reason in unused.items() if name not in used})


def _joined(found: Sorted, path: str | None) -> tuple[DataSettings | None, GeometrySettings | None]:
    if path is None:
        return None, GeometrySettings(path=next(iter(found.maps)), key=UNCHOSEN)
    frame = found.tables[path]
    unit, period, wide = guess_keys(frame)
    points = {
        name: table for name, table in found.tables.items() if name != path and guess_coordinates(list(table))
    }
    places, geometry, best = found.maps or points, None, -1.0
    for name, attributes in places.items():
        for column in _id_columns(frame, unit, period):
            ids = list(texts(frame[column]).unique())
            key, hits = next(iter(rank_map_keys(attributes, ids)), (UNCHOSEN, 0))
            # The guessed column yields only to one that matches most of its own ids.
            share = hits / len(ids) if hits > len(ids) / 2 else 0.0
            if share > best:
                axes = (
                    {}
                    if found.maps
                    else dict(zip("xy", guess_coordinates(list(attributes)) or (), strict=True))
                )
                geometry = GeometrySettings.of(path=name, key=key, label=guess_label(attributes), **axes)
                best, matched = share, column
    if geometry:
        unit = matched
    return DataSettings(path=path, unit=unit, period=period, layout="wide" if wide else None), geometry


def _id_columns(frame: pd.DataFrame, guessed: str, period: str | None) -> list[str]:
    """The guessed column, then the others that divide the rows in the same way."""
    codes = pd.factorize(texts(frame[guessed]))[0]
    others = [column for column in frame if column not in (guessed, period)][:80]
    alike = [column for column in others if (pd.factorize(frame[column])[0] == codes).all()]
    alike = [column for column in alike if could_be_id(texts(frame[column]))]
    return [guessed, *alike[:_ID_COLUMNS_TRIED]]
