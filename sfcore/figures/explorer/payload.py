"""An explorer as the JSON that its scripts read, and the view that they report back."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sfcore.figures.charts.study_charts import kernel_density
from sfcore.figures.classes import border_on
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.explorer.plane import Plane, packed, plane_of
from sfcore.figures.maps.links import Links
from sfcore.figures.maps.thematic import ThematicMap
from sfcore.figures.maps.view import MOST_OUTLINED, MOST_UNFADED, View
from sfcore.results.measures import frame_name

BASE_MAP = {
    "url": "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    "attribution": "&copy; OpenStreetMap contributors",
}
Reported = Mapping[str, Any]  # frame, selection, extent and plane, as model.js gives them


def inert_json(value: Any) -> str:
    """In it, no text can end a script or start a tag."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return re.sub("[<>&]", lambda match: f"\\u{ord(match[0]):04x}", text)


def plane_for(thematic: ThematicMap) -> Plane | None:
    return plane_of(thematic.canvas, thematic.style.base_map) if thematic.canvas.has_shapes else None


def view_of(explorer: Explorer, reported: Reported) -> View:
    """The view may come from another explorer: what does not apply here is at its default, as in model.js."""
    thematic, plane, extent = explorer.thematic, plane_for(explorer.thematic), None
    frames = thematic.frames
    if not explorer.together:
        frames = [reported["frame"]] if reported.get("frame") in frames else frames[-1:]
    if plane and reported.get("extent") and reported.get("plane") == plane.name:
        extent = plane.printed_extent(np.array(reported["extent"], dtype=float))
    units = set(thematic.values.index.tolist())
    return View(tuple(frames), tuple(each for each in reported.get("selection", ()) if each in units), extent)


def payload(explorer: Explorer) -> str:
    thematic, frames = explorer.thematic, explorer.thematic.frames
    linked = explorer.charts and not explorer.together
    data = {
        "title": thematic.heading,
        "measure": thematic.measure,
        "frames": frames,
        "frameNames": [frame_name(frame) for frame in frames],
        "moves": explorer.moves,
        "captions": [explorer.captions.get(frame, "") for frame in frames],
        "cautions": explorer.cautions,
        "linked": linked,
        "together": explorer.together and thematic.canvas.has_shapes,
        "picking": explorer.picking,
        "mostUnfaded": MOST_UNFADED,
        "mostOutlined": MOST_OUTLINED,
        **_numbers(thematic),
        **_classes(thematic, explorer.together),
        "commonClasses": thematic.style.common and len(frames) > 1 and not explorer.together,
        "links": [_links(each, thematic.values.index, frames) for each in thematic.links],
        "showLinks": thematic.show_links,
        "densities": [_density(thematic, frame) for frame in frames] if linked and explorer.density else None,
        "moran": _moran(explorer) if explorer.lagged_by else None,
    }
    plane = plane_for(thematic)
    return inert_json(data | ({"map": _map(thematic, plane)} if plane else {"groups": _groups(explorer)}))


def _table(table: pd.DataFrame, like: pd.DataFrame, kind: str = "f8") -> str:
    return packed(table.reindex_like(like).to_numpy(dtype=float).T, kind)


def _numbers(thematic: ThematicMap) -> dict[str, Any]:
    values, interval = thematic.values, thematic.interval
    details = {name: _table(table, values) for name, table in thematic.details.items()}
    ends = interval and {
        "name": interval.name,
        "low": details.pop(interval.low),
        "high": details.pop(interval.high),
    }
    return {
        "ids": values.index.tolist(),
        "names": thematic.names.tolist(),
        "values": _table(values, values),
        "interval": ends,
        "details": list(details.items()),
    }


def _classes(thematic: ThematicMap, together: bool) -> dict[str, Any]:
    frames, units = thematic.frames, thematic.values.index
    return {
        "categorical": thematic.categorical,
        "classes": packed([thematic.class_numbers(frame) for frame in frames], "i2"),
        "breaks": [each.inner_breaks.tolist() for each in thematic.classes],
        "legends": [thematic.legend(frame) for frame in frames],
        "borders": {colour: border_on(colour) for each in thematic.classes for colour in each.colours},
        "withoutData": [thematic.without_data(frame) for frame in frames],
        "marks": None if thematic.marks is None else _table(thematic.marks, thematic.values, "i1"),
        "markLabels": thematic.mark_labels,
        "markLegends": [thematic.mark_legend(None if together else frame) for frame in frames],
        "outlined": [units.get_indexer(thematic.drawn_marks(frame).index).tolist() for frame in frames],
    }


def _links(links: Links, units: pd.Index, frames: list[str]) -> dict[str, Any]:
    """A matrix for each frame, or one for all."""
    matrices = [links.among(units, frame) for frame in (frames if links.by_frame else frames[:1])]
    return {
        "heading": links.heading,
        "inward": links.inward,
        "note": links.note,
        "matrices": [
            {
                "starts": packed(each.indptr, "i4"),
                "others": packed(each.indices, "i4"),
                "weights": packed(each.data, "f4"),
            }
            for each in matrices
        ],
    }


def _density(thematic: ThematicMap, frame: str) -> dict[str, Any] | None:
    curve = kernel_density(thematic.values[frame].to_numpy(dtype=float), share=thematic.share)
    return curve and {"ends": curve[0][[0, -1]].tolist(), "heights": packed(curve[1] / curve[1].max(), "f4")}


def _moran(explorer: Explorer) -> dict[str, Any]:
    own, lags = explorer.moran
    slopes = [explorer.moran_slope(frame) for frame in own]
    return {"own": _table(own, own), "lags": _table(lags, own), "slopes": slopes}


def _groups(explorer: Explorer) -> dict[str, Any]:
    group, name = explorer.group_of_unit.cat, getattr(explorer.groups, "name", None)
    title = f"By {name}" if name else "All units"
    return {"title": title, "names": group.categories.tolist(), "of": packed(group.codes, "i4")}


def _map(thematic: ThematicMap, plane: Plane) -> dict[str, Any]:
    shown, units = plane.shown.canvas, thematic.values.index
    nowhere = np.full(2, np.nan)
    centres = np.array([shown.centres.get(unit, nowhere) for unit in units.tolist()])
    return {
        "plane": plane.name,
        "baseMap": BASE_MAP if plane.on_base_map else None,
        "origin": plane.origin.tolist(),
        "bounds": plane.from_origin(plane.shown.bounds),
        "insets": [
            {"box": plane.from_origin(each.box), "name": each.name, "scale": each.scale}
            for each in plane.shown.insets
        ],
        "labels": shown.labels,
        "owners": packed(units.get_indexer(shown.owners), "i4"),
        "centres": packed(centres - plane.origin, "f4"),
        **plane.shapes,
    }
