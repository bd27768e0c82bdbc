"""The numbers of a thematic map, as a table and as GeoJSON."""

import json
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sfcore.data.shapes import LON_LAT
from sfcore.figures.maps.layout import cut_layout
from sfcore.figures.maps.thematic import ThematicMap
from sfcore.figures.maps.view import View


def map_table(thematic: ThematicMap, view: View) -> pd.DataFrame:
    """Long, with every unit. A selection or an extent adds a column that says which units it holds."""
    table = pd.concat([_rows(thematic, frame) for frame in view.frames], ignore_index=True)
    # Programs may read the columns by position, so the parts follow the mark.
    table = table[[*table.columns.drop(list(thematic.parts)), *thematic.parts]]
    if view.selection:
        table["selected"] = table["unit"].isin(view.selection)
    if view.extent:
        shown = cut_layout(thematic.canvas, view.extent).canvas
        inside = shapely.intersects(shown.geometry, shapely.box(*view.extent))
        table["in_view"] = table["unit"].isin(np.array(shown.owners, dtype=object)[inside])
    return table


def _rows(thematic: ThematicMap, frame: str) -> pd.DataFrame:
    labels = thematic.classes[thematic.frames.index(frame)].labels
    rows = pd.DataFrame({"name": thematic.names, "period": frame, "value": thematic.values[frame]})
    rows["class"] = np.array([*labels, ""], dtype=object)[thematic.class_numbers(frame)]
    for name, detail in thematic.details.items():
        rows[name] = detail[frame]
    if thematic.marks is not None:
        marks = thematic.marks[frame].to_numpy(dtype=int)
        rows["mark"] = np.array(["", *thematic.mark_labels], dtype=object)[marks]
    return rows.dropna(subset="value").rename_axis("unit").reset_index()


def map_geojson(thematic: ThematicMap, view: View) -> bytes:
    """The full shapes, in longitude and latitude if their CRS is known, with each frame's value and class."""
    canvas = thematic.canvas.projected(LON_LAT)
    shapes = shapely.to_geojson(shapely.orient_polygons(canvas.geometry))
    features = [
        f'{{"type":"Feature","properties":{json.dumps(record, ensure_ascii=False)},"geometry":{shape}}}'
        for record, shape in zip(_properties(thematic, view), shapes, strict=True)
    ]
    return ('{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n").encode()


def _properties(thematic: ThematicMap, view: View) -> list[dict[str, Any]]:
    """A record for each feature of the canvas."""
    canvas, table = thematic.canvas, map_table(thematic, view)
    properties = pd.DataFrame({"unit": [owner or None for owner in canvas.owners], "name": canvas.labels})
    for frame in view.frames:
        columns = table[table["period"] == frame].set_index("unit").drop(columns=["name", "period"])
        colours = thematic.classes[thematic.frames.index(frame)].colours
        columns["fill"] = thematic.class_numbers(frame).map(dict(enumerate(colours)))
        columns = columns.add_suffix(f" {frame}") if len(view.frames) > 1 else columns.assign(period=frame)
        properties = properties.join(columns, on="unit")
    return properties.astype(object).where(properties.notna(), None).to_dict("records")
