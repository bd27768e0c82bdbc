"""One frame of a thematic map, drawn on axes whose coordinates are points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sfcore.figures.classes import NO_DATA, border_on
from sfcore.figures.maps.canvas import single_parts
from sfcore.figures.maps.layout import Layout, layout_of
from sfcore.figures.maps.print_labels import SIZE, Room, draw_names, wrapped
from sfcore.figures.maps.print_style import PrintStyle
from sfcore.figures.maps.thematic import ThematicMap
from sfcore.figures.maps.view import MOST_OUTLINED, MOST_UNFADED
from sfcore.figures.printing import can_print
from sfcore.types import Array

MARK_DASHES = ("solid", (0, (1, 0.8)))
_MOST_FOR_NAMES, _SMALL_AREA = 120, 150  # units; square points
_NARROWEST_NAMED = 300
_INK, _FAINT = "#111111", "#8a929c"


def swatches(thematic: ThematicMap, frame: str, style: PrintStyle) -> list[tuple[str, str]]:
    """The fill and hatching of each class, and last those of no data."""
    classes = thematic.classes[thematic.frames.index(frame)]
    if not style.greyscale:
        return [(colour, "") for colour in (*classes.colours, NO_DATA)]
    hatches = ["//////" if side < 0 else "" for side in classes.sides or [0] * len(classes.colours)]
    return [*zip(classes.greys(), hatches, strict=True), ("#ffffff", "...." if 0 in classes.sides else "")]


def selection_colour(style: PrintStyle) -> str:
    return _INK if style.greyscale else "#e8590c"


def arrow_look(inward: bool, style: PrintStyle) -> dict[str, Any]:
    if style.greyscale:
        return {"color": _INK, "linewidth": 0.7, "linestyle": (0, (2, 1)) if inward else "solid"}
    return {"color": "#1c64b8" if inward else selection_colour(style), "linewidth": 0.8}


def _paler(colours: Array, chosen: Array) -> Array:
    def pale(colour: str) -> str:
        return "#" + bytes(round(255 - 0.22 * (255 - each)) for each in bytes.fromhex(colour[1:])).hex()

    return np.array([pale(colour) if fade else colour for colour, fade in zip(colours, chosen, strict=True)])


@dataclass(frozen=True)
class Panel:
    thematic: ThematicMap
    layout: Layout
    style: PrintStyle
    scale: float  # points for each unit of the layout
    selection: tuple[str, ...] = ()

    def _points(self, xy: Array) -> Array:
        return (np.reshape(xy, (-1, 2)) - self.layout.bounds[:2]) * self.scale

    @cached_property
    def size(self) -> Array:
        return self._points(self.layout.bounds[2:])[0]

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        pieces, feature = single_parts(self.layout.canvas.geometry)
        return shapely.orient_polygons(shapely.transform(pieces, self._points)), feature

    def draw(self, axes: Any, frame: str, keyed: bool) -> None:
        """`keyed` says that the page has this frame's key."""
        thematic, owners, (pieces, feature) = self.thematic, self.layout.canvas.owners, self._pieces
        fills, hatches = np.array(swatches(thematic, frame, self.style)).T
        number = thematic.class_numbers(frame).reindex(owners, fill_value=-1).to_numpy()[feature]
        marks = thematic.drawn_marks(frame).reindex(owners, fill_value=0).to_numpy()[feature]
        selected = pd.Index(owners, dtype=object).isin(self.selection)[feature]
        faded = ~selected & (len(self.selection) > MOST_UNFADED)
        border = 0.1 if len(owners) > 500 else 0.3
        dot = 2.5 if len(pieces) > 2000 else 4.5

        def fill(chosen: Array, zorder: int) -> None:
            for hatch in np.unique(hatches[number[chosen]]):
                which = chosen & (hatches[number] == hatch)
                colours = fills[number[which]]
                edges = np.array([border_on(each) for each in colours])
                colours, edges = (_paler(each, faded[which]) for each in (colours, edges))
                look = {"linewidths": border, "hatch": hatch or None, "zorder": zorder}
                _draw(axes, pieces[which], colours, list(edges), dot, look)

        fill((marks == 0) & ~selected, 1)
        # An outline lies under its unit, so that it hides none of even the smallest.
        for mark, dashes in enumerate(MARK_DASHES, 1):
            ink = [_INK] * int((marks == mark).sum())
            look = {"linewidths": 2.2, "linestyles": [dashes], "zorder": 2}
            _draw(axes, pieces[marks == mark], np.array(ink), ink, dot, look)
        if len(self.selection) <= MOST_OUTLINED:
            ink = [selection_colour(self.style)] * int(selected.sum())
            _draw(axes, pieces[selected], np.array(ink), ink, dot, {"linewidths": 4.0, "zorder": 1.5})
        fill((marks > 0) | selected, 3)
        if thematic.show_links:
            self._draw_links(axes, frame)
        if self.style.arrows and len(self.selection) == 1:
            self._draw_arrows(axes, frame, self.selection[0])
        self._draw_names(axes, frame, taken=self._draw_insets(axes), keyed=keyed)

    def _draw_links(self, axes: Any, frame: str) -> None:
        from matplotlib.collections import LineCollection

        centres = layout_of(self.thematic.canvas).canvas.centres  # also of the units that are cut off
        links = self.thematic.links[0].among(pd.Index(centres), frame).tocoo()
        points = self._points(np.array(list(centres.values())))
        segments = np.stack([points[links.row], points[links.col]], axis=1)
        colour = _INK if self.style.greyscale else "#c2410c"
        axes.add_collection(LineCollection(list(segments), colors=colour, linewidths=0.4, zorder=4))

    def _draw_arrows(self, axes: Any, frame: str, unit: str) -> None:
        """They bend to one side, so that giving and receiving between two units do not overlap."""
        from matplotlib.patches import FancyArrowPatch
        from matplotlib.patheffects import withStroke

        centres = layout_of(self.thematic.canvas).canvas.centres
        units, points = pd.Index(centres), self._points(np.array(list(centres.values())))
        for links in self.thematic.links if unit in centres else ():
            own = units.get_loc(unit)
            for other in links.among(units, frame)[[own]].indices:
                arrow = FancyArrowPatch(
                    *points[[other, own] if links.inward else [own, other]],
                    connectionstyle="arc3,rad=-0.25",
                    arrowstyle="-|>",
                    mutation_scale=6,
                    path_effects=[withStroke(linewidth=1.8, foreground="white")],
                    zorder=4,
                    **arrow_look(links.inward, self.style),
                )
                axes.add_patch(arrow)

    def _draw_insets(self, axes: Any) -> list[Array]:
        """Returns the boxes of their captions."""
        from matplotlib.patches import Rectangle

        captions = []
        box: dict[str, Any] = {"fill": False, "edgecolor": _FAINT, "linewidth": 0.4, "clip_on": False}
        if self.layout.cut is not None:
            axes.add_patch(Rectangle((0, 0), *self.size, zorder=4, **box))
        for inset in self.layout.insets:
            low, high = self._points(inset.box)
            low, high = np.maximum(low, 0), np.minimum(high, self.size)
            axes.add_patch(Rectangle(low, *(high - low), **box))
            size, room = min(SIZE - 1, 0.12 * (high - low)[1]), (high - low)[0] - 4
            lines = wrapped(inset.name if can_print(inset.name) else inset.unit, size, room)
            axes.text(low[0] + 2, high[1] - 2, "\n".join(lines), size=size, va="top", linespacing=1)
            axes.text(high[0] - 2, low[1] + 1, inset.scale, size=size, ha="right", va="bottom")
            captions.append(np.array([low[0], high[1] - size * len(lines) - 3, *high]))
        return captions

    def _name(self, unit: str) -> str:
        name = self.layout.canvas.names[unit]
        return name if can_print(name) else unit

    def _marked(self, frame: str) -> list[str]:
        if self.style.names == "none":
            return []
        selected = self.selection if len(self.selection) <= MOST_UNFADED else ()
        # In a small panel, ten names would each lie over another unit.
        marked = (
            self.thematic.drawn_marks(frame).index if self.size[0] > _NARROWEST_NAMED or self._crowded else ()
        )
        units = dict.fromkeys([*selected, *marked])
        return [unit for unit in units if unit in self.layout.canvas.centres]

    @property
    def _crowded(self) -> bool:
        return len(self.layout.canvas.centres) > _MOST_FOR_NAMES

    def key(self, frame: str) -> str:
        """On a crowded map, names would hide units, so the outlined ones get numbers."""
        numbered = enumerate(self._marked(frame) if self._crowded else [], 1)
        return "; ".join(
            f"{number} {self._name(unit)}".replace(" ", "\N{NO-BREAK SPACE}") for number, unit in numbered
        )

    def _draw_names(self, axes: Any, frame: str, taken: list[Array], keyed: bool) -> None:
        canvas, marked = self.layout.canvas, self._marked(frame)
        names = {unit: self._name(unit) for unit in marked}
        if self._crowded:
            names = {unit: str(number) for number, unit in enumerate(marked, 1)} if keyed else {}
        beside = len(names)
        if self.style.names == "all":
            names |= {unit: self._name(unit) for unit in canvas.centres if unit not in names}
        if not names:
            return
        small = shapely.area(canvas.geometry) * self.scale**2 < _SMALL_AREA
        middles = shapely.get_coordinates(shapely.centroid(canvas.geometry[small & canvas.has_data]))
        sites = shapely.get_coordinates(canvas.geometry) if canvas.of_points else middles
        anchors = self._points(np.array([canvas.centres[unit] for unit in names]))
        aside = (np.arange(len(names)) < beside) | canvas.of_points
        draw_names(axes, Room(self.size, self._points(sites), taken), list(names.values()), anchors, aside)

    def draw_scale_bar(self, axes: Any) -> None:
        """Under the map's left end: a round number of kilometres."""
        rough = self.size[0] / 5 / self.scale / 1000
        power = 10 ** np.floor(np.log10(rough))
        km = max(step for step in (1, 2, 5) if step * power <= rough) * power
        length = km * 1000 * self.scale
        axes.plot([2, 2, 2 + length, 2 + length], [-5, -8, -8, -5], color=_INK, linewidth=0.6, clip_on=False)
        axes.text(6 + length, -7, f"{km:,g} km", size=SIZE, va="center")

    def draw_north_arrow(self, axes: Any) -> None:
        """Under the middle of the main frame, pointing as north does there."""
        assert self.layout.projection
        corners = (self.layout.frame if self.layout.cut is None else self.layout.cut).reshape(2, 2)
        middle = corners.mean(axis=0)
        longitude, latitude = self.layout.projection(middle[0], middle[1], inverse=True)
        north = np.array(self.layout.projection(longitude, latitude + 1e-3)) - middle
        foot = np.array([self._points(middle)[0, 0], -12])
        tip = foot + 11 * north / np.hypot(*north)
        look = {"arrowstyle": "-|>", "color": _INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tip, foot, arrowprops=look, annotation_clip=False, size=6)
        axes.text(foot[0] + 5, -7, "N", size=SIZE, va="center")


def _draw(axes: Any, pieces: Array, fills: Array, edges: list[str], dot: float, look: dict[str, Any]) -> None:
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.path import Path

    dimension = shapely.get_dimensions(pieces)
    lines = [shapely.get_coordinates(line) for line in pieces[dimension == 1]]
    width = 1.2 + look["linewidths"]
    axes.add_collection(
        LineCollection(lines, colors=fills[dimension == 1], linewidths=width, zorder=look["zorder"])
    )
    paths = [
        Path.circle((piece.x, piece.y), dot / 2)
        if size == 0
        else Path.make_compound_path(
            *(Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(piece))
        )
        for piece, size in zip(pieces[dimension != 1], dimension[dimension != 1], strict=True)
    ]
    filled = {"facecolors": fills[dimension != 1], "edgecolors": np.array(edges)[dimension != 1]}
    axes.add_collection(PathCollection(paths, joinstyle="round", **filled, **look))
