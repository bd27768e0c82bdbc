"""KML and KMZ. Links to other files or to the network are never followed."""

from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from sfcore.data.map_formats.layer import Layer
from sfcore.errors import InputError, quote, reading
from sfcore.files import parse_xml, suffix, unzip


def kml_layer(content: bytes, name: str) -> Layer:
    documents = [content]
    if content.startswith(b"PK"):
        documents = [each for member, each in unzip(content, name).items() if suffix(member) == ".kml"]
    with reading(name, "KML"):
        places = [place for each in documents for place in parse_xml(each).iter("{*}Placemark")]
        if not places:
            raise InputError(
                f"{quote(name)} holds no places of its own. Save the map itself, not a link to it."
            )
        shapes = np.array([_shape(place) for place in places], dtype=object)
        return Layer(pd.DataFrame(map(_attributes, places), dtype=object), shapes, pyproj.CRS.from_epsg(4326))


def _attributes(place: Any) -> dict[str, str | None]:
    simple = {each.get("name"): each.text for each in place.iter("{*}SimpleData")}
    named = {each.get("name"): each.findtext("{*}value") for each in place.iter("{*}Data")}
    own = {"id": place.get("id"), "name": place.findtext("{*}name")}
    return {key: value for key, value in own.items() if value is not None} | simple | named


def _points(node: Any) -> list[list[float]]:
    words = node.findtext(".//{*}coordinates").replace(", ", ",").split()
    return [[float(each) for each in word.split(",")[:2]] for word in words]


def _shape(place: Any) -> shapely.Geometry | None:
    """A point beside polygons only places their label."""
    if polygons := [
        shapely.Polygon(
            _points(each.find("{*}outerBoundaryIs")),
            [_points(ring) for ring in each.iterfind("{*}innerBoundaryIs/{*}LinearRing")],
        )
        for each in place.iter("{*}Polygon")
    ]:
        return shapely.MultiPolygon(polygons)
    if lines := [_points(each) for each in place.iter("{*}LineString")]:
        return shapely.MultiLineString(lines)
    points = [_points(each)[0] for each in place.iter("{*}Point")]
    return shapely.MultiPoint(points) if points else None
