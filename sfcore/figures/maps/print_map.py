"""A thematic map as PNG, SVG or PDF, with one panel for each frame asked for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from sfcore.figures.classes import NO_DATA
from sfcore.figures.maps.canvas import Canvas
from sfcore.figures.maps.thematic import ThematicMap
from sfcore.figures.printing import render
from sfcore.types import Array

_MARK_FILLS = ("#111111", "#ffffff")
_NAMED_CENTERS = 5


def to_image(thematic: ThematicMap, frames: Sequence[str], kind: str, dpi: int = 300) -> bytes:
    canvas = thematic.canvas.equal_area if thematic.style.equal_area else thematic.canvas.display
    west, south, east, north = canvas.extent
    in_degrees = canvas.crs is not None and canvas.crs.is_geographic
    aspect = 1 / np.cos(np.radians(np.clip((south + north) / 2, -70, 70))) if in_degrees else 1.0
    margin = 0.03 * max(east - west, north - south) or 1.0
    shape = float(np.clip(aspect * (north - south + 2 * margin) / (east - west + 2 * margin), 0.35, 1.25))
    width = thematic.style.width_cm

    def draw(figure: Any) -> None:
        figure.suptitle(
            thematic.heading + (f", {frames[0]}" if len(frames) == 1 and frames[0] else ""), fontsize=11
        )
        for axes, frame in zip(figure.subplots(1, len(frames), squeeze=False)[0], frames, strict=True):
            axes.set(
                xlim=(west - margin, east + margin), ylim=(south - margin, north + margin), aspect=aspect
            )
            axes.set_axis_off()
            axes.set_title(frame if len(frames) > 1 else "")
            _draw_features(axes, thematic, canvas, frame)
            if thematic.show_links:
                _draw_links(axes, thematic, canvas)
            _draw_marks(axes, thematic, canvas, frame)
            _draw_legend(axes, thematic, frame, columns=max(1, min(3, int(width / len(frames) / 5.5))))

    height = shape * width / len(frames) + 2.2 + 1.6 * len(frames)
    return render(draw, width_cm=width, height_cm=height, kind=kind, dpi=dpi)


def _draw_features(axes: Any, thematic: ThematicMap, canvas: Canvas, frame: str) -> None:
    palette = np.array([*(colour for colour, _ in thematic.legend(frame)), NO_DATA])
    fills = palette[thematic.class_numbers(frame).reindex(canvas.owners, fill_value=-1).to_numpy()]
    parts, feature = shapely.get_parts(shapely.orient_polygons(canvas.geometry), return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)
    feature, dimension = feature[inner], shapely.get_dimensions(parts)
    fills = fills[feature]
    outline = 0.1 if len(canvas.owners) > 500 else 0.3
    _draw_polygons(axes, parts[dimension == 2], fills[dimension == 2], outline)
    _draw_lines(axes, parts[dimension == 1], fills[dimension == 1])
    points = dimension == 0
    if points.any():
        marked = np.zeros(len(canvas.owners), dtype=bool)
        if thematic.marks is not None:
            marked = thematic.marks[frame].reindex(canvas.owners).to_numpy() == 1
        _draw_points(axes, parts[points], fills[points], marked=marked[feature[points]])


def _draw_polygons(axes: Any, polygons: Array, fills: Array, outline: float) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    paths = [
        Path.make_compound_path(
            *(Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(polygon))
        )
        for polygon in polygons
    ]
    axes.add_collection(PathCollection(paths, facecolors=fills, edgecolors="#66707c", linewidths=outline))


def _draw_lines(axes: Any, lines: Array, colours: Array) -> None:
    from matplotlib.collections import LineCollection

    axes.add_collection(LineCollection([shapely.get_coordinates(line) for line in lines], colors=colours))


def _draw_points(axes: Any, points: Array, fills: Array, marked: Array) -> None:
    x, y = shapely.get_coordinates(points).T
    size = 6 if len(x) > 2000 else 20
    edges = np.where(marked, _MARK_FILLS[0], "#66707c")
    axes.scatter(x, y, s=size, c=fills, edgecolors=edges, linewidths=0.3 + 0.5 * marked)


def _draw_links(axes: Any, thematic: ThematicMap, canvas: Canvas) -> None:
    from matplotlib.collections import LineCollection

    centres = canvas.centres
    links = next(iter(thematic.neighbours.values()))
    segments = [
        (centres[a], centres[b])
        for a, others in links.items()
        for b, _ in others
        if a in centres and b in centres
    ]
    axes.add_collection(LineCollection(segments, colors="#c2410c", linewidths=0.4))


def _draw_marks(axes: Any, thematic: ThematicMap, canvas: Canvas, frame: str) -> None:
    centres = canvas.centres
    if thematic.marks is None or canvas.of_points:
        return
    marks = thematic.marks[frame]
    marks = marks[(marks > 0) & marks.index.isin(centres)]
    if not len(marks):
        return
    sizes = thematic.values[frame][marks.index].abs()
    x, y = np.array([centres[unit] for unit in marks.index]).T
    area = (0.15 if len(centres) > 500 else 1) * (6 + 50 * sizes / (sizes.max() or 1))
    fills = np.array(_MARK_FILLS)
    axes.scatter(x, y, s=area, c=fills[marks - 1], edgecolors=fills[2 - marks], linewidths=0.5, zorder=3)
    _draw_names(axes, canvas, units=list(sizes.nlargest(_NAMED_CENTERS).index))


def _draw_names(axes: Any, canvas: Canvas, units: list[str]) -> None:
    from matplotlib.patheffects import withStroke

    centres = canvas.centres
    halo = [withStroke(linewidth=2, foreground="white")]
    room = np.array([0.15, 0.04]) * np.ptp(axes.get_xlim())  # names closer than this would overlap
    named: list[str] = []
    for unit in units:
        if any((np.abs(centres[unit] - centres[other]) < room).all() for other in named):
            continue
        named.append(unit)
        axes.annotate(
            canvas.names[unit],
            xy=centres[unit],
            xytext=(5, 4),
            textcoords="offset points",
            fontsize=7,
            path_effects=halo,
        )


def _draw_legend(axes: Any, thematic: ThematicMap, frame: str, columns: int) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    entries = thematic.legend(frame)
    if thematic.without_data(frame):
        entries.append((NO_DATA, f"No data ({thematic.without_data(frame):,})"))
    handles: list[Any] = [
        Patch(facecolor=colour, edgecolor="#66707c", linewidth=0.3) for colour, _ in entries
    ]
    labels = [label for _, label in entries]
    if thematic.marks is not None:
        points = thematic.canvas.of_points
        mark_labels = thematic.mark_labels[:1] if points else thematic.mark_labels
        for number, label in enumerate(mark_labels, 1):
            fill = _MARK_FILLS[1] if points else _MARK_FILLS[number - 1]
            handles.append(
                Line2D([], [], marker="o", linestyle="", markerfacecolor=fill, markeredgecolor="k")
            )
            labels.append(f"{label} ({int((thematic.marks[frame] == number).sum()):,})")
    axes.legend(
        handles,
        labels,
        title=thematic.measure,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=columns,
        frameon=False,
    )
