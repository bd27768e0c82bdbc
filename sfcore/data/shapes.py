"""One valid shape for each key, with its coordinate system and a point that stands for it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sfcore.data.ids import find_column, joined_ids, texts
from sfcore.data.map_formats.layer import Layer
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.settings.data import GeometrySettings, columns_of
from sfcore.types import Array

ROW_NUMBER = "#row"
LON_LAT = pyproj.CRS.from_epsg(4326)
_KM = {"m": 1e-3, "km": 1.0, "ft": 0.3048e-3, "mi": 1.609344}


@dataclass(frozen=True)
class Shapes:
    """Shapes in the file's order. `crs` is None for plane coordinates of unknown origin."""

    ids: list[str]
    geometry: Array
    attributes: pd.DataFrame
    crs: pyproj.CRS | None
    km_per_unit: float | None
    main_parts_only: bool = True
    notices: list[Notice] = field(default_factory=list)

    @property
    def geographic(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    @property
    def are_polygons(self) -> bool:
        return bool((shapely.get_dimensions(self.geometry) == 2).all())

    def take(self, positions: Array, ids: list[str]) -> "Shapes":
        attributes = self.attributes.iloc[positions].reset_index(drop=True)
        return replace(self, ids=ids, geometry=self.geometry[positions], attributes=attributes, notices=[])

    @cached_property
    def _centres(self) -> tuple[Array, list[str]]:
        whole = self.geometry.copy()
        if self.geographic:
            bounds = shapely.bounds(whole)
            wide = bounds[:, 2] - bounds[:, 0] > 180
            whole[wide] = [_across_dateline(shape) for shape in whole[wide]]
        main = whole.copy()
        if self.main_parts_only:
            several = (shapely.get_num_geometries(whole) > 1) & (shapely.get_dimensions(whole) == 2)
            main[several] = [_main_parts(shape) for shape in whole[several]]
        centres = shapely.centroid(main)
        moved = shapely.distance(centres, shapely.centroid(whole)) > 0.1 * np.sqrt(shapely.area(main))
        return shapely.get_coordinates(centres), [self.ids[index] for index in np.flatnonzero(moved)]

    @property
    def centroids(self) -> Array:
        return self._centres[0]

    @property
    def centroid_notices(self) -> list[Notice]:
        moved = self._centres[1]
        message = f"Far-flung parts were left out of the centroids of {listing(moved)}."
        return [Notice("main-parts", message, 'Set centroid = "all" to count them.')] if moved else []

    def to_lon_lat(self, points: Array) -> Array:
        if self.geographic or self.crs is None:
            return points
        transformer = pyproj.Transformer.from_crs(self.crs, LON_LAT, always_xy=True)
        return np.column_stack(transformer.transform(points[:, 0], points[:, 1]))


def eastward(points: Array) -> Array:
    """Longitudes from 0 to 360, so that what straddles the dateline is in one piece."""
    return np.column_stack([points[:, 0] % 360, points[:, 1]])


def _across_dateline(shape: shapely.Geometry) -> shapely.Geometry:
    moved = shapely.transform(shape, eastward)
    return moved if moved.bounds[2] - moved.bounds[0] < shape.bounds[2] - shape.bounds[0] - 1 else shape


def _main_parts(shape: shapely.Geometry) -> shapely.Geometry:
    """The largest chain of parts whose gaps are under a quarter of the width of the largest part."""
    parts = shapely.get_parts(shape)
    areas = shapely.area(parts)
    near = shapely.STRtree(parts).query(parts, "dwithin", distance=0.25 * np.sqrt(areas.max()))
    graph = sparse.coo_array((np.ones(near.shape[1]), near), shape=(len(parts), len(parts)))
    chain = connected_components(graph, directed=False)[1]
    return shapely.geometrycollections(parts[chain == np.bincount(chain, areas).argmax()])


def key_values(attributes: pd.DataFrame, key: str | tuple[str, ...], name: str) -> pd.Series:
    if key == ROW_NUMBER:
        return pd.Series(range(1, len(attributes) + 1), attributes.index).astype("str")
    return joined_ids([texts(attributes[find_column(attributes, each, name)]) for each in columns_of(key)])


def shapes_from_layer(layer: Layer, settings: GeometrySettings, name: str) -> Shapes:
    """Repair invalid features, leave out empty ones, and merge those that share a key."""
    notices = list(layer.notices)
    attributes = layer.attributes.reset_index(drop=True)
    keys = key_values(attributes, settings.key or ROW_NUMBER, name).to_numpy(dtype=object)
    geometry = _repaired(layer.geometry, keys, name, notices)
    empty = shapely.is_missing(geometry) | shapely.is_empty(geometry)
    if empty.any():
        message = f"{count(int(empty.sum()), 'feature')} of {name} had no shape: {listing(keys[empty])}."
        notices.append(Notice("empty-shapes", message))
    unnamed = (keys == "") & ~empty
    if unnamed.any():
        message = f"{count(int(unnamed.sum()), 'feature')} of {name} had no key and cannot be matched."
        notices.append(Notice("empty-shapes", message))
        keys[unnamed] = [f"(no key, feature {row + 1})" for row in np.flatnonzero(unnamed)]
    if (empty | unnamed).all():
        raise InputError(f"{name} has no feature with both a shape and a key. Check the file and 'key'.")
    keys, geometry, attributes = keys[~empty], geometry[~empty], attributes[~empty]
    first = ~pd.Index(keys).duplicated()
    merged = _merged_by_key(geometry, keys, first, notices)
    crs, km_per_unit = _coordinate_system(layer.crs, merged, settings, name, notices)
    return Shapes(
        ids=list(keys[first]),
        geometry=merged,
        attributes=attributes[first].reset_index(drop=True),
        crs=crs,
        km_per_unit=km_per_unit,
        main_parts_only=settings.centroid == "main",
        notices=notices,
    )


def _repaired(geometry: Array, keys: Array, name: str, notices: list[Notice]) -> Array:
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise InputError(f"{name} has coordinates that are not finite. Export the map again.")
    repaired = geometry.copy()
    invalid = ~shapely.is_valid(geometry) & ~shapely.is_missing(geometry)
    if invalid.any():
        repaired[invalid] = shapely.make_valid(geometry[invalid], method="structure", keep_collapsed=False)
        message = f"Invalid shapes were repaired: {listing(pd.unique(keys[invalid]))}."
        notices.append(Notice("repaired-shapes", message))
    return repaired


def _merged_by_key(geometry: Array, keys: Array, first: Array, notices: list[Notice]) -> Array:
    """One shape for each key. `first` marks the feature where a key first appears."""
    merged = geometry[first]
    if first.all():
        return merged
    members = pd.Series(keys).groupby(keys).indices
    repeated = [index for index, key in enumerate(keys[first]) if len(members[key]) > 1]
    repeated_keys = keys[first][repeated]
    merged[repeated] = [shapely.union_all(geometry[members[key]]) for key in repeated_keys]
    message = f"{len(keys):,} features were merged into {len(merged):,} by key: {listing(repeated_keys, 4)}."
    notices.append(Notice("dissolved", message, "If these are different units, choose another 'key'."))
    return merged


def _coordinate_system(
    declared: pyproj.CRS | None, geometry: Array, settings: GeometrySettings, name: str, notices: list[Notice]
) -> tuple[pyproj.CRS | None, float | None]:
    west, south, east, north = shapely.total_bounds(geometry)
    in_degrees = west >= -360.01 and east <= 360.01 and south >= -90.01 and north <= 90.01
    crs = declared
    if settings.crs:
        try:
            crs = pyproj.CRS.from_user_input(int(settings.crs) if settings.crs.isdigit() else settings.crs)
        except pyproj.exceptions.CRSError as error:
            raise InputError(f"Unknown 'crs' {quote(settings.crs)}. Use a code such as EPSG:4326.") from error
        if crs.is_geographic and not in_degrees:
            raise InputError(f"The coordinates of {name} are not degrees, as 'crs' says. Correct 'crs'.")
    elif settings.units:
        return None, _KM[settings.units]
    if crs is not None and crs.is_projected:
        return crs, crs.axis_info[0].unit_conversion_factor / 1000
    if in_degrees:
        if crs is None or not crs.is_geographic:
            message = (
                f"{name} states no coordinate system; its coordinates were taken as longitude and latitude."
            )
            notices.append(Notice("assumed-crs", message, "If they are not, set 'crs' or 'units'."))
            return LON_LAT, None
        return crs, None
    if max(abs(west), abs(east)) <= 90 and max(abs(south), abs(north)) <= 180 and settings.x:
        raise InputError(
            f"{quote(settings.y)} goes beyond 90, so it is not a latitude. "
            "Swap 'x' and 'y', or set 'units' if these are plane coordinates."
        )
    message = f"The coordinates of {name} are not longitude and latitude, and their projection is unknown."
    notices.append(Notice("unknown-crs", message, "For distances in km, set 'crs' or 'units'."))
    return None, None
