"""Maps from Stata's spshape2dta and shp2dta: a row for each vertex, and an empty one before each ring."""

import io

import numpy as np
import pandas as pd
import shapely

from sfcore.data.map_formats.layer import Layer
from sfcore.errors import reading
from sfcore.types import Array


def stata_layer(content: bytes, name: str) -> Layer | None:
    """None if the file is some other table."""
    if not all(column in content[:20_000] for column in (b"_ID", b"_X", b"_Y")):
        return None
    with reading(name, "a Stata file"):
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        if not {"_ID", "_X", "_Y"} <= set(frame) or not frame["_ID"].duplicated().any():
            return None
        if "shape_order" in frame:
            frame = frame.sort_values(["_ID", "shape_order"], kind="stable")
        if not frame.drop_duplicates("_ID")["_X"].isna().all():
            return None
        shapes = {
            unit: _shape(rows[["_X", "_Y"]].to_numpy(float))
            for unit, rows in frame.groupby("_ID", sort=False)
        }
    return Layer(pd.DataFrame({"_ID": list(shapes)}), np.array(list(shapes.values()), dtype=object), crs=None)


def _shape(vertices: Array) -> shapely.Geometry | None:
    runs = [run[1:] for run in np.split(vertices, np.flatnonzero(np.isnan(vertices[:, 0]))) if len(run) > 1]
    rings = [shapely.Polygon(run) for run in runs if len(run) > 3 and (run[0] == run[-1]).all()]
    if rings:  # a ring inside another is a hole
        shape, *others = shapely.make_valid(rings, method="structure", keep_collapsed=False)
        for other in others:
            shape = shape.symmetric_difference(other)
        return shape
    if runs and all(len(run) > 1 for run in runs):
        return shapely.MultiLineString(runs)
    return shapely.MultiPoint(np.vstack(runs)) if runs else None
