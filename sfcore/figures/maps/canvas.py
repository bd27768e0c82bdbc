"""What a map is drawn on: a study's shapes or, failing those, its units' sites."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from sfcore.data.geography import Geography
from sfcore.data.shapes import LON_LAT, eastward
from sfcore.types import Array
from sfcore.weights.matrix import Weights


@dataclass(frozen=True, eq=False)
class Canvas:
    """Features in the file's coordinates. A unit may own several; '' marks one without data."""

    owners: list[str]
    labels: list[str]
    geometry: Array
    crs: pyproj.CRS | None
    centres: dict[str, Array]  # by unit

    @classmethod
    def of_shapes(cls, geography: Geography) -> "Canvas":
        shapes = geography.everything
        owners = [geography.unit_of_shape.get(key, "") for key in shapes.ids]
        labels = [
            geography.labels.get(key, owner or key) for key, owner in zip(shapes.ids, owners, strict=True)
        ]
        centres = dict(zip(geography.matched.ids, geography.matched.centroids, strict=True))
        return cls(owners=owners, labels=labels, geometry=shapes.geometry, crs=shapes.crs, centres=centres)

    @classmethod
    def of_sites(cls, matrices: list[Weights]) -> "Canvas | None":
        rows = dict.fromkeys(
            row
            for each in matrices
            if each.sites is not None
            for row in each.sites.itertuples(index=False, name=None)
        )
        if not rows:
            return None
        owners, points = [row[0] for row in rows], np.array([row[1:] for row in rows])
        centres = {
            unit: np.median(points[np.array(owners) == unit], axis=0) for unit in dict.fromkeys(owners)
        }
        return cls(
            owners=owners, labels=owners, geometry=shapely.points(points), crs=LON_LAT, centres=centres
        )

    @classmethod
    def without_shapes(cls, units: list[str]) -> "Canvas":
        return cls(owners=units, labels=units, geometry=np.empty(0, dtype=object), crs=None, centres={})

    @property
    def has_shapes(self) -> bool:
        return len(self.geometry) > 0

    @cached_property
    def names(self) -> dict[str, str]:
        return {owner: label for owner, label in zip(self.owners, self.labels, strict=True) if owner}

    @cached_property
    def has_data(self) -> Array:
        return np.array([bool(owner) for owner in self.owners])

    @property
    def of_points(self) -> bool:
        return bool((shapely.get_dimensions(self.geometry) == 0).all())

    def moved(self, move: Any, crs: pyproj.CRS | None) -> "Canvas":
        centres = dict(zip(self.centres, move(np.array(list(self.centres.values()))), strict=True))
        return replace(self, geometry=shapely.transform(self.geometry, move), crs=crs, centres=centres)

    def projected(self, crs: pyproj.CRS) -> "Canvas":
        if self.crs is None or self.crs == crs:
            return self
        transformer = pyproj.Transformer.from_crs(self.crs, crs, always_xy=True)
        return self.moved(lambda xy: np.column_stack(transformer.transform(xy[:, 0], xy[:, 1])), crs)

    def select(self, kept: Array) -> "Canvas":
        owners, labels = (
            [each for each, keep in zip(items, kept, strict=True) if keep]
            for items in (self.owners, self.labels)
        )
        return replace(self, owners=owners, labels=labels, geometry=self.geometry[kept])

    @property
    def extent(self) -> Array:
        """West, south, east and north of the features that have data."""
        return shapely.total_bounds(self.geometry[self.has_data])

    @cached_property
    def in_one_piece(self) -> "Canvas":
        """In degrees if the CRS is known, and not torn by the dateline."""
        shown = self.projected(LON_LAT)
        if shown.crs is None:
            return shown
        points = shapely.get_coordinates(shown.geometry[shown.has_data])
        if np.ptp(eastward(points)[:, 0]) < np.ptp(points[:, 0]) - 100:
            torn = shapely.intersects(shown.geometry, shapely.LineString([(0, -90), (0, 90)]))
            return shown.select(shown.has_data | ~torn).moved(eastward, shown.crs)
        west, _, east, _ = shapely.bounds(shown.geometry).T
        geometry, torn = (
            shown.geometry.copy(),
            (west < -170) & (east > 170) & (shapely.area(shown.geometry) > 0),
        )
        geometry[torn] = [_rejoined(shape) for shape in geometry[torn]]
        return replace(shown, geometry=geometry)


def single_parts(geometry: Array) -> tuple[Array, Array]:
    """Each polygon, line and point, with the position of its feature."""
    parts, feature = shapely.get_parts(geometry, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # collections hold multi-part shapes
    present = ~shapely.is_empty(parts)
    return parts[present], feature[inner][present]


def _rejoined(shape: shapely.Geometry) -> shapely.Geometry:
    """What the dateline cut off, such as Chukotka, goes back beside the rest."""
    parts = single_parts(np.array([shape]))[0]
    x = shapely.get_x(shapely.centroid(parts))
    side = np.sign(x[shapely.area(parts).argmax()])
    beyond = side * x < -160
    parts[beyond] = shapely.transform(parts[beyond], lambda xy: xy + np.array([360 * side, 0]))
    return shapely.union_all(parts)


def simplified(geometry: Array, frame: Array) -> Array:
    """Without detail that a map of this frame cannot show."""
    tolerance = float((frame[2:] - frame[:2]).max()) / 1500
    if shapely.get_num_coordinates(geometry).sum() < 60_000:
        return geometry
    try:
        return shapely.coverage_simplify(geometry, tolerance)
    except (shapely.errors.GEOSException, TypeError):  # not all polygons, or not a clean coverage
        return shapely.simplify(geometry, tolerance)
