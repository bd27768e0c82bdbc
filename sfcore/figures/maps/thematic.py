"""A thematic map as data. The explorer and print_map draw it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfcore.errors import InputError, listing
from sfcore.figures.classes import Classes, classify
from sfcore.figures.maps.canvas import Canvas
from sfcore.figures.maps.layout import layout_of
from sfcore.figures.maps.links import Links
from sfcore.types import Array


class Interval(NamedTuple):
    """Its name, and those of the details that hold its ends."""

    name: str
    low: str
    high: str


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
    negligible: float = 0.0  # of a diverging scale: this share of the largest size is left blank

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
                negligible=self.negligible,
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
    interval: Interval | None = None  # of the value
    share: bool = False  # the value lies between 0 and 1
    links: tuple[Links, ...] = ()
    marks_strongest: bool = False  # only the `most_marks` largest values are outlined
    show_links: bool = False
    categorical: bool = False

    @property
    def heading(self) -> str:
        return self.style.title or self.title

    @property
    def frames(self) -> list[str]:
        return list(self.values.columns)

    @cached_property
    def names(self) -> pd.Series:
        units = self.values.index
        return pd.Series([self.canvas.names.get(unit, unit) for unit in units.tolist()], units)

    def named(self, frame: str) -> pd.Series:
        """The frame's values by the units' names."""
        return self.values[frame].set_axis(self.names).dropna()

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
        unowned = layout_of(self.canvas).canvas.owners.count("") if self.canvas.has_shapes else 0
        return unowned + len(self.canvas.names) - coloured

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


def side_by_side(maps: Mapping[str, ThematicMap], frame: str) -> ThematicMap:
    """One frame of several maps, as the frames of one map on common classes."""
    if lacking := [label for label, each in maps.items() if frame not in each.frames]:
        raise InputError(f"There are no values for {frame} in {listing(lacking)}. Choose another period.")
    first = next(iter(maps.values()))
    values = pd.DataFrame({label: each.values[frame] for label, each in maps.items()})
    same_measure = all(each.measure == first.measure for each in maps.values())
    marks = None
    if first.marks is not None and all(each.mark_labels == first.mark_labels for each in maps.values()):
        tables = {label: each.marks[frame] for label, each in maps.items() if each.marks is not None}
        marks = pd.DataFrame(tables).reindex_like(values).fillna(0)
    return ThematicMap(
        f"{first.title}, {frame}" if same_measure else frame[:1].upper() + frame[1:],
        first.measure if same_measure else "",
        first.canvas,
        values,
        replace(first.style, common=True).classes(values),
        style=first.style,
        marks=marks,
        mark_labels=first.mark_labels,
        marks_strongest=first.marks_strongest,
    )
