"""A map or a chart in each of its file formats."""

from collections.abc import Callable
from functools import partial

from sfcore.export.map_data import map_geojson, map_table
from sfcore.export.spreadsheets import csv_bytes
from sfcore.figures.charts.chart import Chart
from sfcore.figures.maps.print_map import to_image
from sfcore.figures.maps.print_style import PrintStyle
from sfcore.figures.maps.thematic import ThematicMap
from sfcore.figures.maps.view import View
from sfcore.figures.printing import PRINT_FORMATS

Writers = dict[str, Callable[[], bytes]]  # by file ending


def map_writers(thematic: ThematicMap, view: View, style: PrintStyle) -> Writers:
    return {
        **{kind: partial(to_image, thematic, view, kind, style=style) for kind in PRINT_FORMATS},
        "geojson": partial(map_geojson, thematic, view),
        "csv": lambda: csv_bytes(map_table(thematic, view)),
    }


def all_frames_csv(thematic: ThematicMap) -> bytes:
    return csv_bytes(map_table(thematic, View(tuple(thematic.frames))))


def chart_writers(chart: Chart) -> Writers:
    return {
        "html": lambda: chart.to_html().encode(),
        **{kind: partial(chart.to_image, kind) for kind in PRINT_FORMATS},
        "csv": lambda: csv_bytes(chart.table()),
    }
