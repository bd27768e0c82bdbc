"""A map or a chart in each of its file formats."""

from collections.abc import Callable, Sequence
from functools import partial

from sfcore.export.spreadsheets import csv_bytes
from sfcore.figures.charts.chart import Chart
from sfcore.figures.maps.print_map import to_image
from sfcore.figures.maps.print_style import PrintStyle
from sfcore.figures.maps.thematic import ThematicMap
from sfcore.figures.maps.web_map import to_html
from sfcore.figures.printing import PRINT_FORMATS

Writers = dict[str, Callable[[], bytes]]  # by file ending


def map_writers(thematic: ThematicMap, frames: Sequence[str], style: PrintStyle) -> Writers:
    """The page and the table hold every frame; the others hold `frames`."""
    return {
        "html": lambda: to_html(thematic).encode(),
        **{kind: partial(to_image, thematic, frames, kind, style=style) for kind in PRINT_FORMATS},
        "geojson": partial(thematic.geojson, frames),
        "csv": lambda: csv_bytes(thematic.table()),
    }


def chart_writers(chart: Chart) -> Writers:
    return {
        "html": lambda: chart.to_html().encode(),
        **{kind: partial(chart.to_image, kind) for kind in PRINT_FORMATS},
        "csv": lambda: csv_bytes(chart.table()),
    }
