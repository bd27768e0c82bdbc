"""Read a map file's features and attributes.

GDAL sees only files that were checked for their format and copied under fixed names to a temporary folder,
because some of its formats can name other files or URLs.
"""

import codecs
import io
import re
import struct
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from sfcore import limits
from sfcore.data.encoding import decode, detect_encoding, guessed_encoding_notices
from sfcore.data.map_formats.geojson import json_layer
from sfcore.data.map_formats.kml import kml_layer
from sfcore.data.map_formats.layer import Layer, choose_layer
from sfcore.data.map_formats.stata import stata_layer
from sfcore.errors import InputError, Notice, listing, quote, reading
from sfcore.files import SHAPEFILE_PARTS, Files, MemoryFiles, stem, suffix, unzip, with_parts
from sfcore.types import Array

_LAYER_SUFFIXES = (".shp", ".geojson", ".json", ".topojson", ".gpkg", ".kml", ".kmz", ".geoparquet")
_SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"


def read_layer(
    files: Files,
    name: str,
    layer: str | None = None,
    encoding: str | None = None,
    attributes_only: bool = False,
) -> Layer:
    kind = suffix(name)
    if kind == ".zip":
        return _zipped_layer(files.read(name), name, layer, encoding)
    if kind in SHAPEFILE_PARTS:
        parts = {suffix(part): content for part, content in with_parts(files, name).items()}
        return _shapefile(parts, name, encoding, attributes_only)
    if kind == ".gpkg":
        return _geopackage(files.read(name), name, layer)
    if kind in (".kml", ".kmz"):
        return kml_layer(files.read(name), name)
    if kind in (".parquet", ".geoparquet"):
        return _geoparquet(files.read(name), name)
    if kind == ".dta" and (polygons := stata_layer(files.read(name), name)):
        return polygons
    if kind in _LAYER_SUFFIXES:
        return json_layer(files.read(name), name, layer, encoding)
    raise InputError(
        f"{quote(name)} is not a map. Use a shapefile (zipped or in parts), GeoJSON, TopoJSON, GeoPackage, "
        "KML, GeoParquet or Stata's _shp.dta, or a table with the coordinate columns 'x' and 'y'."
    )


def holds_shapes(files: Files, name: str) -> bool:
    """Of a Stata or Parquet file, which may as well be a plain table."""
    if suffix(name) not in (".dta", ".parquet"):
        return False
    try:
        read_layer(files, name)
    except InputError:
        return False
    return True


def map_members(members: dict[str, bytes]) -> list[str]:
    """A .json may only describe a download, so it counts if it looks like a map and nothing else is one."""
    found = [each for each in members if suffix(each) in _LAYER_SUFFIXES and suffix(each) != ".json"]
    return found or [
        each
        for each, content in members.items()
        if (suffix(each) == ".json" and re.search(rb'"(Feature|Topology)', content))
        or each.lower().endswith("_shp.dta")
    ]


def _zipped_layer(content: bytes, name: str, layer: str | None, encoding: str | None) -> Layer:
    members = unzip(content, name)
    found = map_members(members)
    if not found:
        raise InputError(
            f"{quote(name)} holds no .shp, GeoJSON or GeoPackage file, only {listing(members) or 'folders'}. "
            "Zip the .shp together with its .dbf, .shx and .prj."
        )
    if len(found) == 1 and suffix(found[0]) != ".shp":
        return read_layer(MemoryFiles(members), found[0], layer=layer, encoding=encoding)
    return read_layer(MemoryFiles(members), choose_layer(found, layer, name), encoding=encoding)


def _read_with_gdal(path: Path, **options: Any) -> tuple[pd.DataFrame, Array, Any]:
    with warnings.catch_warnings(action="ignore"):
        frame = pyogrio.read_dataframe(path, force_2d=True, on_invalid="fix", **options)
    limits.check(len(frame), limits.ROWS, "Features in the map", "Keep only the area you study.")
    if not hasattr(frame, "crs"):
        return frame, np.full(len(frame), None), None
    return pd.DataFrame(frame.drop(columns=frame.geometry.name)), frame.geometry.to_numpy(), frame.crs


def _shapefile(parts: dict[str, bytes], name: str, encoding: str | None, attributes_only: bool) -> Layer:
    for needed in (".dbf",) if attributes_only else (".shp", ".dbf"):
        if needed not in parts:
            raise InputError(
                f"The shapefile {quote(name)} lacks its {needed} part. Add {stem(name)}{needed}."
            )
    notices = []
    with reading(name, "a shapefile"), tempfile.TemporaryDirectory() as folder:
        if parts[".dbf"][:1] in b"<{" or not parts.get(".shp", _SHAPEFILE_MAGIC).startswith(_SHAPEFILE_MAGIC):
            raise ValueError("it does not start as one")
        encoding = encoding or _declared_encoding(parts.get(".cpg", b""))
        if encoding is None:
            header_length = struct.unpack_from("<H", parts[".dbf"], 8)[0]
            encoding = detect_encoding(parts[".dbf"][header_length:].replace(b"\0", b" "))
            notices += guessed_encoding_notices(name, encoding)
        decode(b"    ", name, encoding)
        Path(folder, "layer.dbf").write_bytes(parts[".dbf"])
        if ".shp" in parts:
            Path(folder, "layer.shp").write_bytes(parts[".shp"])
            Path(folder, "layer.shx").write_bytes(parts.get(".shx") or _rebuild_index(parts[".shp"]))
        path = Path(folder, "layer.shp" if ".shp" in parts else "layer.dbf")
        attributes, geometry, _ = _read_with_gdal(path, encoding=encoding)
    return Layer(attributes, geometry, _projection(parts.get(".prj"), name, notices), notices)


def _declared_encoding(cpg: bytes) -> str | None:
    label = cpg.decode("ascii", "ignore").strip().removeprefix("ANSI ")
    for candidate in (label, f"cp{label}", label.replace("8859", "iso-8859-")):
        try:
            return codecs.lookup(candidate).name
        except (LookupError, ValueError):
            continue
    return None


def _projection(prj: bytes | None, name: str, notices: list[Notice]) -> pyproj.CRS | None:
    if not prj:
        return None
    try:
        return pyproj.CRS.from_wkt(prj.decode("utf-8-sig", "replace"))
    except pyproj.exceptions.CRSError:
        notices.append(
            Notice("reading", f"The .prj of {quote(name)} is unreadable.", "Set 'crs' in its place.")
        )
        return None


def _rebuild_index(shp: bytes) -> bytes:
    """The .shx only lists where each record of the .shp starts."""
    records, offset = [], 100
    while offset + 8 <= len(shp):
        words = struct.unpack_from(">I", shp, offset + 4)[0]
        records.append(struct.pack(">II", offset // 2, words))
        offset += 8 + 2 * words
    return shp[:24] + struct.pack(">I", 50 + 4 * len(records)) + shp[28:100] + b"".join(records)


def _geopackage(content: bytes, name: str, layer: str | None) -> Layer:
    with reading(name, "a GeoPackage"), tempfile.TemporaryDirectory() as folder:
        if not content.startswith(b"SQLite format 3\0"):
            raise ValueError("it does not start as one")
        path = Path(folder, "layer.gpkg")
        path.write_bytes(content)
        layers = [str(title) for title, kind in pyogrio.list_layers(path) if kind is not None]
        return Layer(*_read_with_gdal(path, layer=choose_layer(layers, layer, name)))


def _geoparquet(content: bytes, name: str) -> Layer:
    import geopandas
    import pyarrow.parquet

    with reading(name, "GeoParquet"):
        about = pyarrow.parquet.read_metadata(io.BytesIO(content))
        limits.check(about.num_rows, limits.ROWS, "Features in the map", "Keep only the area you study.")
        if b"geo" not in (about.metadata or {}):
            raise InputError(
                f"{quote(name)} is a table without shapes. Name its coordinate columns 'x' and 'y'."
            )
        frame = geopandas.read_parquet(io.BytesIO(content))
    attributes = pd.DataFrame(frame.select_dtypes(exclude="geometry"))
    attributes = attributes.reset_index(drop=not any(attributes.index.names))
    return Layer(attributes, shapely.force_2d(frame.geometry.to_numpy()), frame.crs)
