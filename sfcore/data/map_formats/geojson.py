"""GeoJSON and TopoJSON."""

import json
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from sfcore.data.encoding import decode, detect_encoding, guessed_encoding_notices
from sfcore.data.map_formats.layer import Layer, choose_layer
from sfcore.errors import Notice, count, quote, reading
from sfcore.types import Array


def json_layer(content: bytes, name: str, layer: str | None, encoding: str | None) -> Layer:
    chosen = encoding or detect_encoding(content)
    notices = [] if encoding else guessed_encoding_notices(name, chosen)
    with reading(name, "GeoJSON or TopoJSON"):
        document = json.loads(decode(content, name, chosen))
        if document["type"] == "Topology":
            features = _topology_features(document, choose_layer(list(document["objects"]), layer, name))
        else:
            features = document["features"] if document["type"] == "FeatureCollection" else [document]
        rows = [
            {**({"id": feature["id"]} if "id" in feature else {}), **(feature.get("properties") or {})}
            for feature in features
        ]
        collapsed: list[Any] = []
        shapes = [_shape(feature.get("geometry"), collapsed) for feature in features]
        if collapsed:
            message = (
                f"Left out of {quote(name)}: {count(len(collapsed), 'ring')} too small to enclose anything."
            )
            notices.append(Notice("repaired-shapes", message))
        code = str(((document.get("crs") or {}).get("properties") or {}).get("name", "")).split(":")[-1]
        crs = pyproj.CRS.from_epsg(int(code) if code.isdigit() else 4326)
        geometry = shapely.force_2d(np.array(shapes, dtype=object))
        return Layer(pd.DataFrame(rows, dtype=object), geometry, crs, notices)


def _shape(geometry: dict[str, Any] | None, collapsed: list[Any]) -> shapely.Geometry | None:
    """Simplifying a map can shrink a ring to two points. Such rings go to `collapsed`."""
    if not geometry or geometry["type"] not in ("Polygon", "MultiPolygon"):
        return shapely.geometry.shape(geometry) if geometry else None
    polygons = []
    for rings in [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]:
        whole = [len(ring) > 3 or (len(ring) == 3 and ring[0] != ring[-1]) for ring in rings]
        collapsed += [ring for ring, kept in zip(rings, whole, strict=True) if not kept]
        if whole and whole[0]:
            shell, *holes = (ring for ring, kept in zip(rings, whole, strict=True) if kept)
            polygons.append(shapely.Polygon(shell, holes))
    return polygons[0] if geometry["type"] == "Polygon" and polygons else shapely.MultiPolygon(polygons)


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
