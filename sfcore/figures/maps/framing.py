"""Which parts of a map make its main body, and which are far-flung enough for an inset."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sfcore.types import Array

MAIN = 0
MOST_INSETS = 6
# Gaps, as shares of the size of the main body.
_TOUCHING, _ONE_UNIT_APART, _GROUPS_APART = 0.04, 0.3, (0.1, 0.15, 0.22, 0.33)
# A group stays in the frame if it enlarges it by no more than this, plus three times its share of the units.
_FREE_GROWTH = 0.25
# With more than this far away, the data have no main body.
_MOST_UNITS_OUTSIDE, _MOST_AREA_OUTSIDE = 0.2, 0.5


@dataclass(frozen=True)
class Parts:
    """The pieces of the units that have data, in coordinates that are about equal in x and y."""

    boxes: Array  # west, south, east, north
    unit: Array
    area: Array

    @property
    def shares(self) -> Array:
        """Each unit counts the same, and divides that among its pieces by area."""
        size = np.where(np.bincount(self.unit, self.area)[self.unit] > 0, self.area, 1.0)
        return size / np.bincount(self.unit, size)[self.unit] / len(np.unique(self.unit))


def panels_of(parts: Parts) -> Array:
    """For each part, MAIN or the number of its inset. Insets run from west to east."""
    whole, shares = np.full(len(parts.unit), MAIN), parts.shares
    main = _core(parts, shares)
    if main.all() or not _size(parts.boxes[main]):
        return whole
    for gap in _GROUPS_APART:
        group = _groups(parts, ~main, gap)
        frame = _grown(parts, shares, main, group)
        outside = ~_within(parts.boxes, frame)
        numbers = np.unique(group[outside])
        if len(numbers) <= MOST_INSETS:
            break
    too_much = (
        shares[outside].sum() > _MOST_UNITS_OUTSIDE
        or parts.area[outside].sum() > _MOST_AREA_OUTSIDE * parts.area[~outside].sum()
    )
    if too_much or len(numbers) > MOST_INSETS:
        return whole
    for panel, number in enumerate(sorted(numbers, key=lambda each: parts.boxes[group == each, 0].min()), 1):
        whole[outside & (group == number)] = panel
    return whole


def _around(boxes: Array) -> Array:
    return np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0))


def _size(boxes: Array) -> float:
    return float(np.ptp(_around(boxes).reshape(2, 2), axis=0).max())


def _within(boxes: Array, frame: Array) -> Array:
    return np.asarray(((boxes[:, :2] >= frame[:2]) & (boxes[:, 2:] <= frame[2:])).all(axis=1))


def _components(size: int, pairs: Array) -> Array:
    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _chains(boxes: Array, gap: float) -> Array:
    """A number for each chain of boxes that are about `gap` apart or less. A grid keeps the pairs few."""
    cells = np.column_stack([np.floor(boxes[:, :2] * 2 / gap), np.floor(boxes[:, 2:] * 2 / gap) + 2])
    distinct, position = np.unique(cells, axis=0, return_inverse=True)
    shapes = shapely.box(*distinct.T)
    return _components(len(shapes), shapely.STRtree(shapes).query(shapes))[position.ravel()]


def _core(parts: Parts, shares: Array) -> Array:
    """Whatever is chained to the middle of the data."""
    centres = (parts.boxes[:, :2] + parts.boxes[:, 2:]) / 2
    low, high = (
        np.array([np.quantile(axis, share, weights=shares, method="inverted_cdf") for axis in centres.T])
        for share in (0.15, 0.85)
    )
    middle = ((centres >= low) & (centres <= high)).all(axis=1)
    if not middle.any() or not _size(parts.boxes[middle]):
        return np.ones(len(centres), dtype=bool)
    chain = _chains(parts.boxes, _TOUCHING * _size(parts.boxes[middle]))
    return np.isin(chain, chain[middle])


def _groups(parts: Parts, outside: Array, gap: float) -> Array:
    """A number for each group of the parts outside the core, and −1 for the core."""
    boxes, size = parts.boxes[outside], _size(parts.boxes[~outside])
    near = _chains(boxes, gap * size)
    of_one_unit = np.column_stack([_chains(boxes, _ONE_UNIT_APART * size), parts.unit[outside]])
    together = np.unique(of_one_unit, axis=0, return_inverse=True)[1].ravel()
    joined = _components(2 * len(boxes), np.array([near, len(boxes) + together]))
    group = np.full(len(outside), -1)
    group[outside] = joined[near]
    return group


def _grown(parts: Parts, shares: Array, main: Array, group: Array) -> Array:
    """The frame of the core, with the groups that cost it least."""
    least_side = _size(parts.boxes[main]) / 2  # a narrow country is printed on a page that is not

    def area(box: Array) -> float:
        return float(np.maximum(box[2:] - box[:2], least_side).prod())

    frame = core = _around(parts.boxes[main])
    members = [group == number for number in np.unique(group[~main])]
    boxes, added = [_around(parts.boxes[each]) for each in members], 0.0
    for index in np.argsort([area(_around(np.array([core, box]))) for box in boxes]):
        wider, share = _around(np.array([frame, boxes[index]])), shares[members[index]].sum()
        if area(wider) <= area(core) * (1 + _FREE_GROWTH + 3 * (added + share)):
            frame, added = wider, added + share
    return frame
