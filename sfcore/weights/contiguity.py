"""Queen and rook contiguity from geometric intersection, which also catches T-junctions and overlaps."""

import numpy as np
import shapely
from scipy import sparse

from sfcore import limits
from sfcore.data.shapes import Shapes
from sfcore.errors import InputError
from sfcore.types import Array
from sfcore.weights.distance import KM_PER_DEGREE, great_circle, require_km
from sfcore.weights.matrix import links_to_matrix


def contiguity(shapes: Shapes, rook: bool, order: int, snap_km: float) -> sparse.csr_array:
    if not shapes.are_polygons:
        raise InputError(
            "Queen and rook weights need polygons, and this map has points or lines. Use 'knn' or 'band'."
        )
    size = len(shapes.ids)
    geometry, owner = shapes.geometry, np.arange(size)
    if shapes.geographic:  # a second copy, 360° east, of what touches the dateline from the west
        western = np.flatnonzero(shapely.bounds(geometry)[:, 0] <= -179.999999)
        geometry = np.append(
            geometry, shapely.transform(geometry[western], lambda xy: xy + np.array([360, 0]))
        )
        owner = np.append(owner, western)
    reach = _snap_in_map_units(shapes, snap_km)
    left, right = _touching(geometry, reach, check_km=snap_km if shapes.geographic else 0)
    if rook:
        shared = _share_an_edge(geometry[left], geometry[right], reach)
        left, right = left[shared], right[shared]
    distinct = owner[left] != owner[right]
    one_way = links_to_matrix(size, owner[left[distinct]], owner[right[distinct]])
    return _up_to_order((one_way + one_way.T).sign(), order)


def _snap_in_map_units(shapes: Shapes, snap_km: float) -> float:
    if not snap_km:
        return 0.0
    require_km(shapes, "'snap'")
    return snap_km / (shapes.km_per_unit or KM_PER_DEGREE)


def _touching(geometry: Array, reach: float, check_km: float) -> tuple[Array, Array]:
    tree = shapely.STRtree(geometry)
    if not reach:
        left, right = tree.query(geometry, "intersects")
    elif not check_km:
        left, right = tree.query(geometry, "dwithin", distance=reach)
    else:  # degrees of longitude shrink toward the poles: search widely, then measure each gap
        latitude = np.minimum(np.abs(shapely.bounds(geometry)[:, [1, 3]]).max(axis=1), 89)
        left, right = tree.query(geometry, "dwithin", distance=reach / np.cos(np.radians(latitude)))
        left, right = np.unique(np.sort([left, right], axis=0)[:, left != right], axis=1)
        borders = shapely.boundary(geometry)
        shapely.prepare(borders)  # only prepared lines are searched through an index of their segments
        gaps = shapely.get_coordinates(shapely.shortest_line(borders[left], borders[right]))
        close = great_circle(gaps[::2], gaps[1::2]) <= check_km
        # One shape may lie deep inside another.
        pairs = np.hstack([[left[close], right[close]], tree.query(geometry, "intersects")])
        left, right = np.unique(pairs, axis=1)
    return left[left < right], right[left < right]


def _share_an_edge(left: Array, right: Array, reach: float) -> Array:
    if not reach:
        return np.array(
            [code[0] == "2" or code[4] == "1" for code in shapely.relate(left, right)], dtype=bool
        )
    # At a mere corner, about twice the snap distance of either border lies within reach of the other.
    lengths = [
        shapely.length(shapely.intersection(shapely.boundary(one), shapely.buffer(other, reach)))
        for one, other in ((left, right), (right, left))
    ]
    return (np.maximum(*lengths) > 4 * reach) | _share_an_edge(left, right, reach=0)


def _up_to_order(first: sparse.csr_array, order: int) -> sparse.csr_array:
    identity = sparse.eye_array(first.shape[0], format="csr")
    step = reached = first + identity
    for _ in range(order - 1):
        before, reached = reached.nnz, (reached @ step).sign()
        limits.check(reached.nnz, limits.LINKS, "Links in the weights", "Use a lower 'order'.")
        if reached.nnz == before:
            break
    return reached - identity
