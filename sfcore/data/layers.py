"""Read a map file's features and attributes.

GDAL sees only files that were checked for their format and copied under fixed names to a temporary folder,
because some of its formats can name other files or URLs.
"""

import codecs
import json
import struct
import tempfile
import warnings
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from sfcore import limits
from sfcore.data.encoding import decode, detect_encoding, guessed_encoding_notices
from sfcore.errors import InputError, Notice, listing, quote, reading
from sfcore.files import SHAPEFILE_PARTS, Files, MemoryFiles, stem, suffix, unzip, with_parts
from sfcore.types import Array

_LAYER_SUFFIXES = (".shp", ".geojson", ".json", ".topojson", ".gpkg")
_SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"


@dataclass(frozen=True)
class Layer:
    attributes: pd.DataFrame
    geometry: Array
    crs: pyproj.CRS | None
    notices: list[Notice] = field(default_factory=list)


class SeveralLayers(InputError):
    """Carries the choices, so that a page can offer them."""

    def __init__(self, name: str, layers: list[str]) -> None:
        super().__init__(f"{quote(name)} holds the layers {listing(layers)}. Name one of them in 'layer'.")
        self.layers = layers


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
    if kind in _LAYER_SUFFIXES:
        return _json_layer(files.read(name), name, layer, encoding)
    raise InputError(
        f"{quote(name)} is not a map. Use a shapefile (zipped or in parts), GeoJSON, TopoJSON or GeoPackage, "
        "or a table with the coordinate columns 'x' and 'y'."
    )


def _zipped_layer(content: bytes, name: str, layer: str | None, encoding: str | None) -> Layer:
    members = unzip(content, name)
    found = [member for member in members if suffix(member) in _LAYER_SUFFIXES]
    found = [member for member in found if suffix(member) != ".json"] or found
    if not found:
        raise InputError(
            f"{quote(name)} holds no .shp, GeoJSON or GeoPackage file, only {listing(members) or 'folders'}. "
            "Zip the .shp together with its .dbf, .shx and .prj."
        )
    if len(found) == 1 and suffix(found[0]) != ".shp":
        return read_layer(MemoryFiles(members), found[0], layer=layer, encoding=encoding)
    return read_layer(MemoryFiles(members), _choose(found, layer, name), encoding=encoding)


def _choose(layers: list[str], wanted: str | None, name: str) -> str:
    chosen = [each for each in layers if wanted in (None, each, stem(each), PurePosixPath(each).name)]
    if len(chosen) != 1:
        raise SeveralLayers(name, layers)
    return chosen[0]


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
        return Layer(*_read_with_gdal(path, layer=_choose(layers, layer, name)))


def _json_layer(content: bytes, name: str, layer: str | None, encoding: str | None) -> Layer:
    chosen = encoding or detect_encoding(content)
    notices = [] if encoding else guessed_encoding_notices(name, chosen)
    with reading(name, "GeoJSON or TopoJSON"):
        document = json.loads(decode(content, name, chosen))
        if document["type"] == "Topology":
            features = _topology_features(document, _choose(list(document["objects"]), layer, name))
        else:
            features = document["features"] if document["type"] == "FeatureCollection" else [document]
        rows = [
            {**({"id": feature["id"]} if "id" in feature else {}), **(feature.get("properties") or {})}
            for feature in features
        ]
        shapes = [shapely.geometry.shape(f["geometry"]) if f.get("geometry") else None for f in features]
        code = str(((document.get("crs") or {}).get("properties") or {}).get("name", "")).split(":")[-1]
        crs = pyproj.CRS.from_epsg(int(code) if code.isdigit() else 4326)
        geometry = shapely.force_2d(np.array(shapes, dtype=object))
        return Layer(pd.DataFrame(rows, dtype=object), geometry, crs, notices)


def _topology_features(topology: dict[str, Any], layer: str) -> list[dict[str, Any]]:
    transform = topology.get("transform")

    def place(points: Any) -> Array:
        flat = np.asarray(points, dtype=float)[..., :2]
        return flat * transform["scale"] + transform["translate"] if transform else flat

    arcs = [place(np.cumsum(arc, axis=0) if transform else arc) for arc in topology.get("arcs", [])]

    def join(indices: list[Any]) -> list[Any]:
        if indices and isinstance(indices[0], list):
            return [join(part) for part in indices]
        pieces = [arcs[index] if index >= 0 else arcs[~index][::-1] for index in indices]
        return np.vstack([pieces[0], *(piece[1:] for piece in pieces[1:])]).tolist()

    def feature(item: dict[str, Any]) -> dict[str, Any]:
        if not item.get("type"):
            return {**item, "geometry": None}
        coordinates = join(item["arcs"]) if "arcs" in item else place(item["coordinates"]).tolist()
        return {**item, "geometry": {"type": item["type"], "coordinates": coordinates}}

    chosen = topology["objects"][layer]
    return [feature(item) for item in chosen.get("geometries", [chosen])]
