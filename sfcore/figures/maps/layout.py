"""A map as it is drawn, on screen and on paper: equal-area, framed on the data, with insets beside it."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyproj
import shapely

from sfcore.figures.maps.canvas import Canvas, simplified, single_parts
from sfcore.figures.maps.framing import MAIN, Parts, panels_of
from sfcore.figures.maps.view import Extent
from sfcore.types import Array

_MARGIN = 0.025  # of the frame's longer side
_MOST_ENLARGED = 4.0
_DOT, _MOST_FOR_DOTS = 0.004, 500  # its radius, in frames; units
_CAPTION = 0.18  # of an inset's height


@dataclass(frozen=True)
class Inset:
    box: Array  # west, south, east, north
    name: str
    unit: str  # the id of its largest, for a font that lacks the name
    scale: str  # against the main frame, as text


@dataclass(frozen=True)
class Layout:
    """`canvas` is in plane coordinates: metres on the main frame, where the CRS is known."""

    canvas: Canvas
    frame: Array
    insets: list[Inset]
    local: bool  # whether one scale bar and one north hold for the whole frame
    projection: pyproj.Proj | None = None  # of the main frame, from degrees
    cut: Array | None = None  # the part that is drawn, if not all is

    @property
    def bounds(self) -> Array:
        if self.cut is not None:
            return self.cut
        boxes = np.array([self.frame, *(inset.box for inset in self.insets)])
        return np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0))


_LAYOUTS: WeakKeyDictionary[Canvas, Layout] = WeakKeyDictionary()


def layout_of(canvas: Canvas) -> Layout:
    if canvas not in _LAYOUTS:
        _LAYOUTS[canvas] = _lay_out(canvas.in_one_piece)
    return _LAYOUTS[canvas]


def cut_layout(canvas: Canvas, extent: Extent) -> Layout:
    """A part of the same layout, with the detail that its larger scale can show."""
    return _lay_out(canvas.in_one_piece, np.array(extent))


def _lay_out(source: Canvas, cut: Array | None = None) -> Layout:
    pieces, feature = single_parts(source.geometry)
    with_data, known = source.has_data[feature], source.crs is not None
    panel = np.full(len(pieces), MAIN)
    owners = np.array(source.owners, dtype=object)[feature]
    panel[with_data] = panels_of(_parts(pieces[with_data], owners[with_data], known))

    main = with_data & (panel == MAIN)
    local = known and not _spans_the_world(pieces[main])
    if local:  # the far side of the globe does not project
        pieces[~with_data] = _clipped(pieces[~with_data], _padded(shapely.total_bounds(pieces[main]), 0.5))
    projection = _projection(pieces[main]) if known else None
    pieces[panel == MAIN] = _projected(pieces[panel == MAIN], projection)
    frame = _padded(shapely.total_bounds(pieces[main]), _MARGIN, widen=True)
    pieces[~with_data] = _clipped(pieces[~with_data], frame)

    far = [panel == number for number in range(1, panel.max() + 1)]
    for chosen in far:
        pieces[chosen] = _projected(pieces[chosen], _projection(pieces[chosen]) if known else None)
    areas = shapely.area(pieces)
    insets = []
    for chosen, box in zip(far, _inset_boxes(frame, len(far)), strict=True):
        pieces[chosen], scale = _fitted(pieces[chosen], box)
        pieces[chosen] = _visible(pieces[chosen], box)
        name, unit = _inset_name(source, owners, areas, chosen)
        insets.append(Inset(box, name, unit, f" ×{float(f'{scale:.2g}'):g}" if scale else ""))
    centres = _centres(pieces[with_data], owners[with_data], panel[with_data], areas[with_data])
    if cut is not None:
        window = shapely.box(*cut)
        pieces[~shapely.intersects(shapely.envelope(pieces), window)] = shapely.Point()
        centres = {unit: xy for unit, xy in centres.items() if (cut[:2] < xy).all() and (xy < cut[2:]).all()}
        insets = [each for each in insets if window.intersects(shapely.box(*each.box))]
        local = local and window.intersects(shapely.box(*frame))
    canvas = _gathered(source, pieces, feature, panel, frame if cut is None else cut, centres)
    return Layout(canvas, frame, insets, local, projection, cut)


def _parts(pieces: Array, owners: Array, in_degrees: bool) -> Parts:
    boxes, area = shapely.bounds(pieces), shapely.area(pieces)
    if in_degrees:
        area = area * np.cos(np.radians(boxes[:, [1, 3]].mean(axis=1)))
        boxes[:, [0, 2]] *= np.cos(np.radians(np.median(boxes[:, 1])))
    return Parts(boxes, pd.factorize(owners)[0], area)


def _spans_the_world(pieces: Array) -> bool:
    west, south, east, north = shapely.total_bounds(pieces)
    return bool(east - west > 140 or north - south > 120)


def _projection(around: Array) -> pyproj.Proj:
    """Lambert's azimuthal projection about the middle of `around`; Equal Earth if that spans the world."""
    west, south, east, north = shapely.total_bounds(around)
    name = f"+proj=laea +lat_0={(south + north) / 2} +lon_0={(west + east) / 2}"
    if _spans_the_world(around):
        name = f"+proj=eqearth +over +lon_0={(west + east) / 2}"
    return pyproj.Proj(f"{name} +ellps=WGS84")


def _projected(pieces: Array, project: pyproj.Proj | None) -> Array:
    if project is None:
        return pieces
    # Long straight borders, such as parallels, must bend.
    dense = pieces.copy()
    long = shapely.length(pieces) > 4
    dense[long] = shapely.segmentize(pieces[long], 1.0)
    return shapely.transform(dense, lambda xy: np.column_stack(project(xy[:, 0], xy[:, 1])))


def _padded(box: Array, share: float, widen: bool = False) -> Array:
    """With `widen`, neither side is left under a third of the other."""
    sides = box[2:] - box[:2]
    margin = np.full(2, share * sides.max() or 1.0)
    if widen:
        margin += np.maximum(sides.max() / 3 - sides, 0) / 2
    return np.append(box[:2] - margin, box[2:] + margin)


def _clipped(pieces: Array, box: Array) -> Array:
    return shapely.clip_by_rect(pieces, *box)


def _inset_boxes(frame: Array, count: int) -> list[Array]:
    """A row under a wide map, or a column beside a tall one, so that they cover nothing."""
    west, south, east, north = frame
    width, height = east - west, north - south
    if height < 0.7 * width:
        step, rise = width / max(count, 5), 0.14 * width
        corners = [(west + number * step, south - rise) for number in range(count)]
    else:
        step, rise = 0.2 * height, height / max(count, 4)
        corners = [(east, north - rise * (number + 1)) for number in range(count)]
    gap = 0.02 * min(step, rise)
    return [np.array([x + gap, y + gap, x + step - gap, y + rise - gap]) for x, y in corners]


def _fitted(pieces: Array, box: Array) -> tuple[Array, float]:
    """Moved and scaled to fill the box below its caption. The scale is 0 for a single point."""
    own, inner = shapely.total_bounds(pieces), box - np.array([0, 0, 0, _CAPTION * (box[3] - box[1])])
    filled = ((own[2:] - own[:2]) / (0.86 * (inner[2:] - inner[:2]))).max()
    scale = min(1 / filled, _MOST_ENLARGED) if filled else 0.0
    start, end = (own[:2] + own[2:]) / 2, (inner[:2] + inner[2:]) / 2
    return shapely.transform(pieces, lambda xy: (xy - start) * scale + end), scale


def _visible(pieces: Array, box: Array) -> Array:
    """An inset of nothing but specks, such as atolls, would look empty, so they are swollen."""
    side = (box[2:] - box[:2]).min()
    return (
        shapely.buffer(pieces, 0.012 * side, quad_segs=2)
        if 0 < shapely.area(pieces).sum() < 0.002 * side**2
        else pieces
    )


def _inset_name(source: Canvas, owners: Array, areas: Array, chosen: Array) -> tuple[str, str]:
    """A name and an id: its largest unit's, but the ending where all names share one ('…, Alaska')."""
    inside = (
        pd.Series(areas[chosen]).groupby(owners[chosen]).sum().sort_values(ascending=False, kind="stable")
    )
    names = [source.names[unit] for unit in inside.index]
    endings = {name.rpartition(", ")[2] for name in names}
    if len(names) > 1 and len(endings) == 1:
        return endings.pop(), inside.index[0]
    if len(names) > 1:
        others = names[1] if len(names) == 2 else f"{len(names) - 1} more"
        return f"{names[0]} and {others}", inside.index[0]
    is_part = inside.iloc[0] < areas[owners == inside.index[0]].sum() / 2
    return f"{names[0]}, part" if is_part else names[0], inside.index[0]


def _centres(pieces: Array, owners: Array, panel: Array, areas: Array) -> dict[str, Array]:
    """A point inside each unit's largest piece; for a unit of several sites, their median."""
    points = pd.DataFrame(shapely.get_coordinates(shapely.point_on_surface(pieces)), owners)
    if areas.any():
        points = points.iloc[np.argsort(-areas, kind="stable")].groupby(level=0, sort=False).first()
    else:
        nearest_panel = pd.Series(panel, owners).groupby(level=0).transform("min").to_numpy()
        points = points[panel == nearest_panel].groupby(level=0, sort=False).median()
    return dict(zip(points.index, points.to_numpy(), strict=True))


def _gathered(
    source: Canvas, pieces: Array, feature: Array, panel: Array, frame: Array, centres: dict[str, Array]
) -> Canvas:
    """One shape for each feature that is in view. Insets keep their detail, as they may be enlarged."""
    shown = ~shapely.is_empty(pieces)
    in_main = shown & (panel == MAIN)
    pieces[in_main] = simplified(pieces[in_main], frame)
    kept, position = np.unique(feature[shown], return_inverse=True)
    canvas = Canvas(
        owners=[source.owners[each] for each in kept],
        labels=[source.labels[each] for each in kept],
        geometry=shapely.geometrycollections(pieces[shown], indices=position) if len(kept) else pieces[:0],
        crs=None,
        centres=centres,
    )
    return _with_dots(canvas, _DOT * (frame[2:] - frame[:2]).max())


def _with_dots(canvas: Canvas, radius: float) -> Canvas:
    """A unit too small to show its colour gets a dot, drawn last.

    On a crowded map, dots would hide others.
    """
    if len(canvas.centres) > _MOST_FOR_DOTS:
        return canvas
    area, geometry = shapely.area(canvas.geometry), canvas.geometry.copy()
    placed = np.array([owner in canvas.centres for owner in canvas.owners], dtype=bool)
    tiny = placed & (area > 0) & (area < radius**2)
    for index in np.flatnonzero(tiny):
        dot = shapely.Point(canvas.centres[canvas.owners[index]]).buffer(radius, quad_segs=4)
        geometry[index] = shapely.union_all(shapely.make_valid([dot, *shapely.get_parts(geometry[index])]))
    order = np.argsort(tiny, kind="stable")
    owners, labels = ([items[each] for each in order] for items in (canvas.owners, canvas.labels))
    return replace(canvas, owners=owners, labels=labels, geometry=geometry[order])
