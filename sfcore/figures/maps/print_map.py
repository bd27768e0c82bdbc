"""A thematic map as PNG, SVG or PDF. Several frames make small multiples on common classes.

Everything is placed in points, so that names can be kept apart before they are drawn.
"""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from sfcore.figures.classes import border_on
from sfcore.figures.maps.layout import cut_layout, layout_of
from sfcore.figures.maps.print_labels import SIZE
from sfcore.figures.maps.print_panel import MARK_DASHES, Panel, arrow_look, selection_colour, swatches
from sfcore.figures.maps.print_style import PrintStyle
from sfcore.figures.maps.thematic import ThematicMap
from sfcore.figures.maps.view import MOST_OUTLINED, View
from sfcore.figures.printing import CM, render
from sfcore.results.measures import frame_name

_POINTS = 72 * CM  # in a centimetre
_EDGE, _LINE, _LEGEND_SIZE = 4, 13, 7.5
_TALLEST = 1.1  # the maps' height, in widths of the page
_PART = "Part of the map. The classes and counts are those of all of it."
_PLAIN = PrintStyle()


def to_image(
    thematic: ThematicMap, view: View, kind: str, dpi: int = 300, style: PrintStyle = _PLAIN
) -> bytes:
    frames = view.frames
    thematic = thematic.on_common_classes(frames)
    layout = cut_layout(thematic.canvas, view.extent) if view.extent else layout_of(thematic.canvas)
    width = style.width_cm * _POINTS
    columns = len(frames) if len(frames) < 4 else min(math.ceil(math.sqrt(len(frames))), 4)
    rows, cell = math.ceil(len(frames) / columns), (width - _EDGE) / columns
    across, up = layout.bounds[2:] - layout.bounds[:2]
    scale = min((cell - _EDGE) / across, _TALLEST * width / rows / up)
    panel = Panel(thematic, layout, style, scale, view.selection)

    heading = thematic.heading + (f", {frame_name(frames[0])}" if len(frames) == 1 and frames[0] else "")
    title = textwrap.wrap(heading, int(width / 5.6)) if style.titled else []
    subtitles = [
        textwrap.wrap(frame_name(each), int(cell / 4.6)) if len(frames) > 1 else [] for each in frames
    ]
    top = _EDGE + _LINE * len(title)
    step = _LINE * max(map(len, subtitles)) + panel.size[1] + _EDGE
    furniture = _LINE * (layout.local and (style.scale_bar or style.north_arrow))
    entries = _legend_entries(thematic, frames, style) + _selection_entry(thematic, view, style)
    widest = max((len(label) for label, _ in entries), default=0) * 0.58 * _LEGEND_SIZE + 32
    legend_rows = math.ceil(len(entries) / max(int(width / widest), 1))
    key = textwrap.wrap(panel.key(frames[0]), int(width / 3.9)) if len(frames) == 1 else []
    notes = key + textwrap.wrap(_PART if view.extent else "", int(width / 3.9))
    legend_height = 24 + 11.5 * legend_rows + 8.5 * len(notes)
    height = top + rows * step + furniture + legend_height

    def draw(figure: Any) -> None:
        figure.set_layout_engine("none")
        figure.text(0.5, 1 - _EDGE / height, "\n".join(title), size=10, ha="center", va="top")
        figure.text(0.5, _EDGE / height, "\n".join(notes), size=SIZE, ha="center", va="bottom")
        for number, frame in enumerate(frames):
            left = _EDGE / 2 + cell * (number % columns + 0.5) - panel.size[0] / 2
            bottom = height - top - step * (number // columns + 1)
            axes = figure.add_axes((left / width, bottom / height, *(panel.size / (width, height))))
            axes.set(xlim=(0, panel.size[0]), ylim=(0, panel.size[1]))
            axes.set_axis_off()
            axes.set_title("\n".join(subtitles[number]), size=8, pad=3)
            panel.draw(axes, frame, keyed=bool(key))
            if layout.local and number == columns * (rows - 1):
                _draw_furniture(panel, axes)
        columns_of_legend = math.ceil(len(entries) / max(legend_rows, 1)) or 1
        _draw_legend(figure, thematic.measure, entries, columns_of_legend, legend_height / height)

    return render(
        draw, width_cm=style.width_cm, height_cm=height / _POINTS, kind=kind, dpi=dpi, title=heading
    )


def _draw_furniture(panel: Panel, axes: Any) -> None:
    if panel.style.scale_bar:
        panel.draw_scale_bar(axes)
    if panel.style.north_arrow:
        panel.draw_north_arrow(axes)


def _legend_entries(
    thematic: ThematicMap, frames: Sequence[str], style: PrintStyle
) -> list[tuple[str, dict[str, Any]]]:
    """Each label with the look of its swatch. Counts differ between frames, so only one frame has them."""
    frame, single = frames[0], len(frames) == 1
    looks = [
        {"facecolor": fill, "hatch": hatch, "edgecolor": border_on(fill), "linewidth": 0.3}
        for fill, hatch in swatches(thematic, frame, style)
    ]
    labels = [label for _, label in thematic.legend(frame)] if single else thematic.classes[0].labels
    entries = list(zip(labels, looks[:-1], strict=True))
    if any(thematic.without_data(each) for each in frames):
        entries.append((f"No data ({thematic.without_data(frame):,})" if single else "No data", looks[-1]))
    marks = thematic.mark_legend(frame if single else None)
    for label, dashes in zip(marks, MARK_DASHES, strict=False):
        entries.append(
            (label, {"facecolor": "none", "edgecolor": "black", "linewidth": 1.1, "linestyle": dashes})
        )
    return entries


def _selection_entry(
    thematic: ThematicMap, view: View, style: PrintStyle
) -> list[tuple[str, dict[str, Any]]]:
    if not view.selection:
        return []
    label, colour = f"{style.selection_label} ({len(view.selection):,})", selection_colour(style)
    if len(view.selection) > MOST_OUTLINED:
        label, colour = f"{label}: in full colour", "none"
    entries = [(label, {"facecolor": "none", "edgecolor": colour, "linewidth": 2.2})]
    if style.arrows and len(view.selection) == 1:
        entries += [
            (each.heading.partition(",")[0], arrow_look(each.inward, style)) for each in thematic.links
        ]
    return entries


def _draw_legend(
    figure: Any, title: str, entries: list[tuple[str, dict[str, Any]]], columns: int, top: float
) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    figure.legend(
        [Patch(**look) if "facecolor" in look else Line2D([], [], **look) for _, look in entries],
        [label for label, _ in entries],
        title=title,
        loc="upper center",
        bbox_to_anchor=(0.5, top),
        ncols=columns,
        frameon=False,
        fontsize=_LEGEND_SIZE,
        handlelength=1.5,
        columnspacing=1.4,
    )
