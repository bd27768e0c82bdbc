"""A thematic map as one HTML page that needs no network."""

import base64
import json
import re
from collections.abc import Sequence
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from sfcore.figures.classes import NO_DATA, border_on
from sfcore.figures.maps.layout import Layout, layout_of
from sfcore.figures.maps.thematic import Neighbours, ThematicMap
from sfcore.types import Array

_DATA = "/*MAP DATA*/"


def _data_uri(kind: str, name: str) -> str:
    content = (resources.files("xstatic.pkg.leaflet") / "data" / name).read_bytes()
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


@cache
def _page(on_base_map: bool) -> str:
    """folium renders its output as a template, so users' data go in only afterwards, in place of _DATA."""
    import folium

    page = folium.Map(
        tiles="OpenStreetMap" if on_base_map else None,
        crs="EPSG3857" if on_base_map else "Simple",
        prefer_canvas=True,
        zoom_snap=0.1,
        scroll_wheel_zoom=False,
    )
    page.default_js = [("leaflet", _data_uri("text/javascript", "leaflet.js"))]
    page.default_css = [("leaflet_css", _data_uri("text/css", "leaflet.css"))]
    page.glyphicons_css = ""
    assets = resources.files("sfcore.figures.maps") / "assets"
    style, script = ((assets / name).read_text(encoding="utf-8") for name in ("map.css", "map.js"))
    ours = (
        f"<style>{style}</style>\n<script>{script}\ndrawAtlas({page.get_name()}, {_DATA});</script>\n</html>"
    )
    return page.get_root().render().replace("</html>", ours)


def _inert(text: str) -> str:
    """JSON in which no text can end the script or start a tag."""
    return re.sub("[<>&\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", text)


def _columns(table: pd.DataFrame, frames: Sequence[str]) -> list[list[float | None]]:
    """To six significant digits, with None for what is missing."""
    values = table[frames].to_numpy(dtype=float).T
    known = np.isfinite(values)
    scale = 10.0 ** (5 - np.floor(np.log10(np.where(known, np.abs(values), 1).clip(1e-16, 1e5))))
    rounded = (np.rint(values * scale) / scale).astype(object)
    rounded[~known] = None
    return rounded.tolist()


def to_html(thematic: ThematicMap, frames: Sequence[str] | None = None, dark: bool = False) -> str:
    """With several frames, a slider moves between them in the browser."""
    # Base maps come only in Web Mercator. Every other map is projected here, and drawn as a plane.
    on_base_map = thematic.style.base_map and thematic.canvas.crs is not None
    layout = layout_of(thematic.canvas)
    if on_base_map:
        shown = thematic.canvas.over_base_map
        layout = Layout(shown, shown.extent, insets=[], local=False)
    payload = _payload(thematic, layout, list(frames or thematic.frames), dark) | {"baseMap": on_base_map}
    data = f"{_inert(json.dumps(payload, separators=(',', ':')))}, {layout.canvas.web_geometry}"
    return _page(on_base_map).replace(_DATA, data)


def _corners(box: Array) -> list[list[float]]:
    """As Leaflet orders them."""
    return box.reshape(2, 2)[:, ::-1].tolist()


def _payload(thematic: ThematicMap, layout: Layout, frames: list[str], dark: bool) -> dict[str, Any]:
    """What map.js reads, apart from the geometry."""
    shown, units = layout.canvas, thematic.values.index.tolist()
    position = {unit: index for index, unit in enumerate(units)}
    decimals = shown.web_decimals
    places = np.array(list(shown.centres.values()))[:, ::-1].round(decimals).tolist()
    centres = dict(zip(shown.centres, places, strict=True))
    marks = None
    if thematic.marks is not None:
        marks = [thematic.marks[frame].astype(int).tolist() for frame in frames]
    return {
        "title": thematic.heading,
        "measure": thematic.measure,
        "dark": dark,
        "scale": 10.0**decimals,
        "bounds": _corners(layout.bounds),
        "insets": [[_corners(each.box), each.name + each.scale] for each in layout.insets],
        "owners": [position.get(owner, -1) for owner in shown.owners],
        "labels": shown.labels,
        "names": [shown.names.get(unit, unit) for unit in units],
        "centres": [centres.get(unit) for unit in units],
        "frames": frames,
        "values": _columns(thematic.values, frames),
        "classes": [thematic.class_numbers(frame).tolist() for frame in frames],
        "legends": [thematic.legend(frame) for frame in frames],
        "withoutData": [thematic.without_data(frame) for frame in frames],
        "noData": "#565d66" if dark else NO_DATA,
        "categorical": thematic.categorical,
        "details": [
            [name, _columns(table.reindex(units), frames)] for name, table in thematic.details.items()
        ],
        "marks": marks,
        "markLabels": thematic.mark_labels,
        "outlined": [[position[unit] for unit in thematic.drawn_marks(frame).index] for frame in frames],
        "markLegends": [thematic.mark_legend(frame) for frame in frames],
        "borders": {colour: border_on(colour) for each in thematic.classes for colour in each.colours},
        "neighbours": [
            [heading, [_links_of(unit, links, position) for unit in units]]
            for heading, links in thematic.neighbours.items()
        ],
        "showLinks": thematic.show_links,
    }


def _links_of(unit: str, links: Neighbours, position: dict[str, int]) -> list[list[float]]:
    """The position and weight of each neighbour that is on the map."""
    return [[position[other], round(weight, 9)] for other, weight in links.get(unit, ()) if other in position]
