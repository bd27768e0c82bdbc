"""A thematic map as data. web_map and print_map draw it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sfcore.data.shapes import LON_LAT
from sfcore.figures.classes import Classes, classify
from sfcore.figures.maps.canvas import Canvas
from sfcore.figures.maps.layout import layout_of
from sfcore.types import Array

Neighbours = Mapping[str, Sequence[tuple[str, float]]]


@dataclass(frozen=True)
class MapStyle:
    scheme: str = "quantile"
    count: int = 5
    palette: str = "viridis"
    custom: tuple[float, ...] = ()
    common: bool = False  # one set of classes for all periods
    title: str = ""
    base_map: bool = False
    side: int = 0  # of a diverging scale: 1 or −1 colours only what is above or below 0
    most_marks: int = 10

    @property
    def marks_shown(self) -> int:
        """A map of recipients alone outlines no center."""
        return self.most_marks if self.side >= 0 else 0

    def classes(self, values: pd.DataFrame) -> list[Classes]:
        def of(cells: pd.DataFrame | pd.Series) -> Classes:
            classes = classify(
                cells.to_numpy(dtype=float).ravel(),
                scheme=self.scheme,
                count=self.count,
                palette=self.palette,
                custom=self.custom,
            )
            return classes.one_side(self.side) if self.side else classes

        return [of(values)] * values.shape[1] if self.common else [of(values[frame]) for frame in values]


@dataclass(frozen=True)
class ThematicMap:
    """Every table has a row for each unit and a column for each frame: a period or a range of them."""

    title: str
    measure: str
    canvas: Canvas
    values: pd.DataFrame
    classes: list[Classes]
    style: MapStyle = field(default_factory=MapStyle)
    details: dict[str, pd.DataFrame] = field(default_factory=dict)
    parts: tuple[str, ...] = ()  # the details that add up to the value
    marks: pd.DataFrame | None = None  # 0: none; otherwise the position in `mark_labels`, plus 1
    mark_labels: tuple[str, ...] = ()
    neighbours: dict[str, Neighbours] = field(default_factory=dict)  # by heading
    marks_strongest: bool = False  # only the `most_marks` largest values are outlined
    show_links: bool = False
    categorical: bool = False

    @property
    def heading(self) -> str:
        return self.style.title or self.title

    @property
    def frames(self) -> list[str]:
        return list(self.values.columns)

    def class_numbers(self, frame: str) -> pd.Series:
        return pd.Series(
            self.classes[self.frames.index(frame)].of(self.values[frame].to_numpy(dtype=float)),
            self.values.index,
        )

    @cached_property
    def _drawn(self) -> Array:
        return np.array([unit in self.canvas.names for unit in self.values.index.tolist()])

    def legend(self, frame: str) -> list[tuple[str, str]]:
        """The colour and the label, with its count of units, of each class."""
        classes = self.classes[self.frames.index(frame)]
        drawn = self.class_numbers(frame).to_numpy()[self._drawn]
        counts = np.bincount(drawn[drawn >= 0], minlength=len(classes.labels))
        return [
            (colour, f"{label} ({count:,})")
            for colour, label, count in zip(classes.colours, classes.labels, counts, strict=True)
        ]

    def without_data(self, frame: str) -> int:
        """Of the shapes in view."""
        coloured = int((np.isfinite(self.values[frame].to_numpy(dtype=float)) & self._drawn).sum())
        return layout_of(self.canvas).canvas.owners.count("") + len(self.canvas.names) - coloured

    def on_common_classes(self, frames: Sequence[str]) -> "ThematicMap":
        """With one set of classes for these frames."""
        if len(frames) < 2 or all(each is self.classes[0] for each in self.classes):
            return self
        pooled = replace(self.style, common=True).classes(self.values[list(frames)])[0]
        return replace(self, classes=[pooled] * len(self.classes))

    def drawn_marks(self, frame: str) -> pd.Series:
        """The marks that are outlined, the largest value first."""
        if self.marks is None:
            return pd.Series(dtype=int)
        marks = self.marks[frame][self._drawn].astype(int)
        order = self.values[frame][marks.index[marks > 0]].sort_values(ascending=False, kind="stable").index
        return marks[order[: self.style.marks_shown] if self.marks_strongest else order]

    def mark_legend(self, frame: str | None) -> list[str]:
        """A label for each kind of mark. With a frame, it counts them."""
        most = self.style.marks_shown
        if self.marks is None or (self.marks_strongest and not most):
            return []
        if frame is None:
            return [
                f"{label} (of the {most} strongest)" if self.marks_strongest else label
                for label in self.mark_labels
            ]
        labels = []
        for number, label in enumerate(self.mark_labels, 1):
            drawn, whole = (
                int((each == number).sum()) for each in (self.drawn_marks(frame), self.marks[frame])
            )
            labels.append(
                f"{label} ({whole:,})" if drawn == whole else f"{label} ({drawn} strongest of {whole:,})"
            )
        return labels

    def table(self) -> pd.DataFrame:
        """The mapped numbers, long."""
        pieces = []
        for frame, classes in zip(self.frames, self.classes, strict=True):
            piece = pd.DataFrame(
                {
                    "name": self.values.index.map(self.canvas.names),
                    "period": frame,
                    "value": self.values[frame],
                }
            )
            piece["class"] = np.array([*classes.labels, ""], dtype=object)[self.class_numbers(frame)]
            piece = piece.assign(**{name: detail[frame] for name, detail in self.details.items()})
            if self.marks is not None:
                labels = np.array(["", *self.mark_labels], dtype=object)
                piece["mark"] = labels[self.marks[frame].to_numpy(dtype=int)]
            pieces.append(piece.dropna(subset="value").rename_axis("unit").reset_index())
        table = pd.concat(pieces, ignore_index=True)
        # Programs may read the columns by position, so the parts follow the mark.
        return table[[*table.columns.drop(list(self.parts)), *self.parts]]

    def geojson(self, frames: Sequence[str]) -> bytes:
        """The full shapes, in longitude and latitude if their CRS is known,
        with each frame's value and class.
        """
        canvas = self.canvas.projected(LON_LAT)
        shapes = shapely.to_geojson(shapely.orient_polygons(canvas.geometry))
        features = [
            f'{{"type":"Feature","properties":{json.dumps(record, ensure_ascii=False)},"geometry":{shape}}}'
            for record, shape in zip(self._properties(frames), shapes, strict=True)
        ]
        return ('{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n").encode()

    def _properties(self, frames: Sequence[str]) -> list[dict[str, Any]]:
        """A record for each feature of the canvas."""
        canvas, table = self.canvas, self.table()
        properties = pd.DataFrame({"unit": [owner or None for owner in canvas.owners], "name": canvas.labels})
        for frame in frames:
            columns = table[table["period"] == frame].set_index("unit").drop(columns=["name", "period"])
            colours = self.classes[self.frames.index(frame)].colours
            columns["fill"] = self.class_numbers(frame).map(dict(enumerate(colours)))
            columns = columns.add_suffix(f" {frame}") if len(frames) > 1 else columns.assign(period=frame)
            properties = properties.join(columns, on="unit")
        return properties.astype(object).where(properties.notna(), None).to_dict("records")
