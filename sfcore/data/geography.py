"""Join a panel to its shapes by id."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from sfcore.data.builtin.maps import KEY, builtin_layer, builtin_notice, match_builtin
from sfcore.data.ids import Match, find_column, match_ids, texts
from sfcore.data.layers import read_layer
from sfcore.data.map_formats.layer import Layer
from sfcore.data.map_formats.stata import stata_layer
from sfcore.data.panel import Panel
from sfcore.data.shapes import Shapes, shapes_from_layer
from sfcore.data.tables.reading import read_table
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.files import Files, suffix
from sfcore.settings.data import GeometrySettings, TableSettings
from sfcore.types import Array


@dataclass(frozen=True)
class Geography:
    """`everything` is the whole map;
    `matched` the shapes with data, under the panel's ids and in its order.
    """

    everything: Shapes
    matched: Shapes
    unit_of_shape: dict[str, str]
    labels: dict[str, str]
    notices: list[Notice]
    builtin: str | None = None


def points(x: Array, y: Array) -> Array:
    located = shapely.points(np.nan_to_num(x), np.nan_to_num(y))
    located[np.isnan(x) | np.isnan(y)] = None
    return located


def read_map_layer(files: Files, settings: GeometrySettings) -> Layer:
    """The features of a map file, or the points of a table of coordinates."""
    assert settings.path
    if settings.x is None or settings.y is None:
        return read_layer(files, settings.path, layer=settings.layer, encoding=settings.encoding)
    if suffix(settings.path) == ".dta" and (
        polygons := stata_layer(files.read(settings.path), settings.path)
    ):
        return polygons
    options = TableSettings(path=settings.path, sheet=settings.layer, encoding=settings.encoding)
    table = read_table(files, options, [settings.x])
    axes = [find_column(table.frame, axis, quote(settings.path)) for axis in (settings.x, settings.y)]
    typed = table.typed(skip=[column for column in table.frame if column not in axes])
    if typed.faults:
        raise InputError(next(iter(typed.faults.values())))
    return Layer(table.frame, points(*typed.frame[axes].to_numpy().T), crs=None, notices=table.notices)


def read_shapes(files: Files, settings: GeometrySettings) -> Shapes:
    if settings.builtin:
        keyed = GeometrySettings(path=settings.builtin, key=KEY, centroid=settings.centroid)
        return shapes_from_layer(builtin_layer(settings.builtin), keyed, "the built-in map")
    return shapes_from_layer(read_map_layer(files, settings), settings, quote(settings.path))


def shapes_from_columns(panel: Panel, settings: GeometrySettings) -> Shapes:
    assert settings.x and settings.y
    x, y = (panel.per_unit(panel.numbers(axis), axis).to_numpy() for axis in (settings.x, settings.y))
    attributes = pd.DataFrame({"unit": panel.units})
    if settings.label:
        attributes[settings.label] = panel.per_unit(panel.text(settings.label), settings.label).to_numpy()
    layer = Layer(attributes, points(x, y), crs=None)
    return shapes_from_layer(layer, settings.replace(key="unit"), quote(panel.name))


def match_to_map(panel: Panel, shapes: Shapes, settings: GeometrySettings) -> Match:
    if settings.builtin:
        return match_builtin(settings.builtin, panel.units, shapes.ids, settings.matches)
    return match_ids(panel.units, shapes.ids, settings.matches)


def join(panel: Panel, shapes: Shapes, settings: GeometrySettings) -> Geography:
    match = match_to_map(panel, shapes, settings)
    if not match.pairs:
        where, key = (
            ("the built-in map", "builtin")
            if settings.builtin
            else (f"the map's column {quote(settings.key)}", "key")
        )
        raise InputError(
            f"No unit id matches {where}. "
            f"The panel has {listing(panel.units, 3)}; the map has {listing(shapes.ids, 3)}. "
            f"Choose another {quote(key)} or 'unit'."
        )
    label = settings.label or (KEY if settings.builtin else None)
    labels = _labels(shapes, label) if label else {}
    notices = [*shapes.notices, *_check_match(match, settings, labels)]
    units = [unit for unit in panel.units if unit in match.pairs]
    positions = pd.Index(shapes.ids).get_indexer([match.pairs[unit] for unit in units])
    return Geography(
        everything=shapes,
        matched=shapes.take(positions, units),
        unit_of_shape={key: unit for unit, key in match.pairs.items()},
        labels=labels,
        builtin=settings.builtin,
        notices=notices,
    )


def _check_match(match: Match, settings: GeometrySettings, labels: dict[str, str]) -> list[Notice]:
    """Notices of what matched loosely or not at all. A unit without a shape may be an error instead."""
    notices = []
    if match.left_only:
        message = (
            f"No shape matches {count(len(match.left_only), 'unit')} of the panel: {match.describe_left()}."
        )
        if settings.unmatched == "stop":
            spare = f"Shapes without data: {listing(match.right_only) or 'none'}."
            raise InputError(
                f"{message} {spare} Correct the ids, pair them under [geometry.matches], "
                'or set unmatched = "drop" in [geometry] to leave those units out.'
            )
        notices.append(Notice("unmatched-units", message, "They are left out."))
    if settings.builtin:  # few studies cover the whole of one, so shapes without data are no surprise
        notices.append(builtin_notice(settings.builtin, match))
    elif match.right_only:
        names = [labels.get(key) or key for key in match.right_only]
        message = f"No data for {count(len(names), 'shape')}: {listing(names)}."
        notices.append(
            Notice("unmatched-units", message, "Such shapes are grey on maps and left out of the weights.")
        )
    if match.loose:
        examples = ", ".join(f"{quote(unit)} to {quote(key)}" for unit, key in list(match.loose.items())[:3])
        message = (
            f"{count(len(match.loose), 'id')} matched apart from case, accents or punctuation, as {examples}."
        )
        notices.append(Notice("loose-matches", message))
    return notices


def _labels(shapes: Shapes, column: str) -> dict[str, str]:
    names = texts(shapes.attributes[find_column(shapes.attributes, column, "the map")])
    return {key: name for key, name in zip(shapes.ids, names, strict=True) if name}
