"""Distances in km between units, and the weights that are built on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from sfcore import limits
from sfcore.data.shapes import Shapes
from sfcore.errors import InputError, Notice, count, listing
from sfcore.settings.weights import WeightsSettings
from sfcore.types import Array
from sfcore.weights.matrix import links_to_matrix

EARTH_KM = 6371.0088
KM_PER_DEGREE = EARTH_KM * np.pi / 180
_TIE = 1e-9  # distances this close, relatively, count as equal
_GAUSSIAN_REACH = 6.0  # bandwidths; the kernel is below 3e-16 beyond it


def _on_sphere(lon_lat: Array) -> Array:
    lon, lat = np.radians(lon_lat).T
    return EARTH_KM * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _arc(chord: Array) -> Array:
    return 2 * EARTH_KM * np.arcsin(np.minimum(chord / (2 * EARTH_KM), 1))


def great_circle(one: Array, other: Array) -> Array:
    return _arc(np.linalg.norm(_on_sphere(one) - _on_sphere(other), axis=1))


def require_km(shapes: Shapes, what: str) -> None:
    if shapes.crs is None and shapes.km_per_unit is None:
        raise InputError(
            f"{what} needs distances in km, "
            "but the map's coordinates are not degrees and their projection is unknown. "
            "In [geometry], set 'crs' (such as \"EPSG:3035\") or 'units' (such as \"m\")."
        )


@dataclass(frozen=True)
class Space:
    """Points on a plane, or on the globe in three dimensions, where chords order as arcs do."""

    points: Array
    spherical: bool = False

    @classmethod
    def of(cls, shapes: Shapes) -> "Space":
        if shapes.geographic:
            return cls(_on_sphere(shapes.centroids), spherical=True)
        plane = cls(shapes.centroids * (shapes.km_per_unit or 1.0))
        lon_lat = shapes.to_lon_lat(shapes.centroids)
        if shapes.crs is None or not np.isfinite(lon_lat).all():
            return plane
        # A projection such as Web Mercator stretches distances: trust the plane only if it is true to 1%.
        globe = cls(_on_sphere(lon_lat), spherical=True)
        ends = np.append(plane.points.argmin(axis=0), plane.points.argmax(axis=0))
        rows, columns = np.repeat(ends, len(lon_lat)), np.tile(np.arange(len(lon_lat)), len(ends))
        true = np.allclose(plane.between(rows, columns), globe.between(rows, columns), rtol=0.01, atol=1e-6)
        return plane if true else globe

    @property
    def size(self) -> int:
        return len(self.points)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def between(self, rows: Array, columns: Array) -> Array:
        straight = np.sqrt(sum((axis[rows] - axis[columns]) ** 2 for axis in self.points.T))
        return _arc(straight) if self.spherical else straight

    def smallest_cutoff(self) -> float:
        """The smallest distance band that leaves no island."""
        straight = self._tree.query(self.points, k=2)[0][:, 1].max()
        return float(_arc(straight) if self.spherical else straight)

    def within(self, cutoff: float) -> tuple[Array, Array]:
        radius = cutoff
        if self.spherical:
            radius = 2 * EARTH_KM * np.sin(min(cutoff / (2 * EARTH_KM), np.pi / 2))
        radius *= 1 + _TIE
        if self.size > limits.DENSE_UNITS:
            remedy = "Set a smaller 'cutoff' or 'bandwidth', or use 'k' nearest neighbours."
            if np.isinf(cutoff):
                limits.check(self.size, limits.DENSE_UNITS, "Units in a dense matrix", remedy)
            limits.check(
                self._tree.count_neighbors(self._tree, radius), limits.LINKS, "Links in the weights", remedy
            )
        one, other = self._tree.query_pairs(radius, output_type="ndarray").T
        return np.append(one, other), np.append(other, one)

    def nearest(self, k: int) -> tuple[Array, Array, Array]:
        """Each unit's k nearest, and the units where the last place was tied. The earlier id wins a tie."""
        if k >= self.size:
            raise InputError(f"'k' is {k}, but there are only {self.size} units. Use a smaller 'k'.")
        limits.check(k * self.size, limits.LINKS, "Links in the weights", "Use a smaller 'k'.")
        last = self._tree.query(self.points, k=[k + 1])[0][:, 0]
        columns, tied = np.empty((self.size, k), dtype=int), []
        candidates = self._tree.query_ball_point(self.points, last * (1 + _TIE), return_sorted=True)
        for row, found in enumerate(candidates):
            others = np.array(found)
            others = others[others != row]
            if len(others) > k:
                tied.append(row)
                distances = np.linalg.norm(self.points[others] - self.points[row], axis=1)
                at_edge = distances >= last[row] * (1 - _TIE)
                others = others[np.argsort(at_edge, kind="stable")[:k]]
            columns[row] = others
        return np.repeat(np.arange(self.size), k), columns.ravel(), np.array(tied, dtype=int)


def inverse_power(distances: Array, power: float, notices: list[Notice]) -> Array:
    coincident = distances == 0
    if coincident.all() and len(distances):
        raise InputError(
            "Every linked pair is at distance zero, so it has no inverse. Use 'knn' or 'group' weights."
        )
    if coincident.any():
        floor = distances[~coincident].min() / 2
        message = (
            f"{count(int(coincident.sum()), 'link')} at distance zero "
            f"got half the smallest other distance, {floor:.4g}."
        )
        notices.append(Notice("coincident-points", message, "'knn' weights avoid this choice."))
        distances = np.where(coincident, floor, distances)
    return distances**-power


def kernel(distances: Array, settings: WeightsSettings, notices: list[Notice]) -> Array:
    if settings.kind in ("inverse-distance", "economic"):
        return inverse_power(distances, settings.power, notices)
    if settings.bandwidth:
        return np.maximum(np.exp(-((distances / settings.bandwidth) ** 2)), 1e-300)
    return np.ones(len(distances))


def distance_weights(
    space: Space, ids: list[str], settings: WeightsSettings, notices: list[Notice]
) -> sparse.csr_array:
    if settings.k:
        rows, columns, tied = space.nearest(settings.k)
        if len(tied):
            message = (
                "Neighbours at equal distance competed for the last place of "
                f"{listing([ids[i] for i in tied], 4)}."
            )
            notices.append(Notice("tied-distances", message, "The earlier id in sorted order was taken."))
    elif settings.cutoff == "auto":
        cutoff = space.smallest_cutoff()
        notices.append(Notice("reading", f"The smallest cut-off that leaves no island is {cutoff:,.6g} km."))
        rows, columns = space.within(cutoff)
    elif settings.bandwidth and not settings.cutoff:
        # Measured from the loneliest unit, so that no row loses weight that row standardisation would revive.
        reach = np.hypot(
            min(space.smallest_cutoff(), 26 * settings.bandwidth), _GAUSSIAN_REACH * settings.bandwidth
        )
        rows, columns = space.within(min(reach, 26 * settings.bandwidth))
    else:
        rows, columns = space.within(settings.cutoff or np.inf)
    return links_to_matrix(space.size, rows, columns, kernel(space.between(rows, columns), settings, notices))
