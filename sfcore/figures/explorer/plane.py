"""The plane in which the browser draws a map, and its shapes as flat arrays."""

import base64
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyproj
import shapely

from sfcore.figures.maps.canvas import Canvas, simplified, single_parts
from sfcore.figures.maps.layout import Layout, layout_of
from sfcore.figures.maps.view import Extent
from sfcore.files import digest
from sfcore.types import Array

_MERCATOR = pyproj.Proj("+proj=merc +a=6378137 +b=6378137 +over")
_HIGHEST_LATITUDE = 85.05


def packed(values: Any, kind: str) -> str:
    """As common.js unpacks it: a little-endian array of this numpy kind, in base 64."""
    return base64.b64encode(np.ascontiguousarray(values, dtype=f"<{kind}").tobytes()).decode()


@dataclass(frozen=True, eq=False)
class Plane:
    """Coordinates go to the browser less `origin`, so that single precision is enough."""

    shown: Layout
    printed: Layout  # the same, except under a base map

    @property
    def on_base_map(self) -> bool:
        return self.shown is not self.printed

    @property
    def origin(self) -> Array:
        return self.shown.bounds[:2]

    @property
    def name(self) -> str:
        """An extent holds only on a plane of the same name."""
        return digest(self.shown.bounds.tobytes())

    def from_origin(self, box: Any) -> list[float]:
        return (np.asarray(box) - np.tile(self.origin, 2)).tolist()

    def printed_extent(self, on_screen: Array) -> Extent | None:
        """What the screen shows of the printed map; None if that is all of it, or none of it."""
        box = on_screen + np.tile(self.origin, 2)
        if self.on_base_map:
            box = self._equal_area(box)
        whole = self.printed.bounds
        west, south, east, north = cut = np.append(
            np.maximum(box[:2], whole[:2]), np.minimum(box[2:], whole[2:])
        )
        if not (west < east and south < north) or (cut == whole).all():
            return None
        return float(west), float(south), float(east), float(north)

    def _equal_area(self, box: Array) -> Array:
        assert self.printed.projection
        edge = shapely.get_coordinates(shapely.segmentize(shapely.box(*box), (box[2] - box[0]) / 20 or 1))
        degrees = _MERCATOR(edge[:, 0], edge[:, 1], inverse=True)
        points = np.column_stack(self.printed.projection(*degrees))
        return np.append(points.min(axis=0), points.max(axis=0))

    @cached_property
    def shapes(self) -> dict[str, str]:
        """Points make rings, rings make parts (a polygon, a line or a point), and parts make features."""
        parts, features = single_parts(self.shown.canvas.geometry)
        dimensions = shapely.get_dimensions(parts)
        rings, part_of_ring = shapely.get_rings(parts, return_index=True)
        others = np.flatnonzero(dimensions < 2)
        rings, part_of_ring = np.append(rings, parts[others]), np.append(part_of_ring, others)
        rings = rings[np.argsort(part_of_ring, kind="stable")]
        return {
            "points": packed(shapely.get_coordinates(rings) - self.origin, "f4"),
            "ringStarts": packed(np.append(0, shapely.get_num_coordinates(rings).cumsum()), "i4"),
            "partStarts": packed(np.append(0, np.bincount(part_of_ring).cumsum()), "i4"),
            "dimensions": packed(dimensions, "i1"),
            "features": packed(features, "i4"),
        }


_PLANES: WeakKeyDictionary[Canvas, dict[bool, Plane]] = WeakKeyDictionary()


def plane_of(canvas: Canvas, base_map: bool = False) -> Plane:
    """Base maps come only in Web Mercator. Every other map is drawn as it is printed."""
    planes, base_map = _PLANES.setdefault(canvas, {}), base_map and canvas.crs is not None
    if base_map not in planes:
        printed = layout_of(canvas)
        planes[base_map] = Plane(_in_mercator(canvas.in_one_piece) if base_map else printed, printed)
    return planes[base_map]


def _in_mercator(in_degrees: Canvas) -> Layout:
    def project(xy: Array) -> Array:
        return np.column_stack(_MERCATOR(xy[:, 0], xy[:, 1].clip(-_HIGHEST_LATITUDE, _HIGHEST_LATITUDE)))

    canvas = in_degrees.moved(project, crs=None)
    frame = canvas.extent + np.array([-1000, -1000, 1000, 1000])  # a single site has no size
    return Layout(replace(canvas, geometry=simplified(canvas.geometry, frame)), frame, insets=[], local=False)
