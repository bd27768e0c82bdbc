"""Tables, charts and maps on the page, each with its downloads."""

import mimetypes
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard.parts import text
from sfcore.export.figure_files import Writers, chart_writers
from sfcore.export.printed import (
    PrintedTable,
    decimals_of,
    heading,
    in_words,
    p_value,
    printed,
    printed_as_named,
)
from sfcore.export.spreadsheets import csv_bytes, for_excel
from sfcore.export.table_formats import TABLE_FORMATS
from sfcore.figures.charts.chart import Chart
from sfcore.models.options import DEFAULT_LEVEL

_FORMAT_NAMES = {"html": "HTML (interactive)", "geojson": "GeoJSON", "csv": "CSV (the numbers)"}
_SHOWN_ROWS = 20_000
_SORTED_BY_EYE = 200  # longer tables keep their p-values as numbers, so that the column sorts
_MOST_ROWS, _MOST_PRINTED_ROWS = {"Excel": 200_000}, 5_000
_PLOTLY = {"displaylogo": False, "modeBarButtonsToRemove": ["toImage", "lasso2d", "select2d"]}


def download(label: str, write: Callable[[], bytes], name: str, **more: Any) -> None:
    """The file is made only when it is asked for."""
    kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
    st.download_button(
        label,
        lambda: for_excel(name, write()),
        name,
        kind,
        key=f"download:{name}:{label}",
        on_click="ignore",
        **more,
    )


def formats(name: str, writers: Writers) -> None:
    for ending, write in writers.items():
        download(_FORMAT_NAMES.get(ending, ending.upper()), write, f"{name}.{ending}", width="stretch")


def table(
    frame: pd.DataFrame,
    name: str,
    headings: bool = True,
    height: int = 390,
    level: float = DEFAULT_LEVEL,
    labels: Callable[[str], str] = str,
    note: str = "",
    on_page: pd.DataFrame | None = None,
) -> None:
    """`headings` is False where the columns are the user's own. `level` is that of any intervals.

    `on_page` is shown in place of `frame`, which the downloads hold.
    """
    shown = (frame if on_page is None else on_page)[:_SHOWN_ROWS]
    shown = in_words(shown, labels) if headings else shown
    if headings and "p_value" in shown and len(shown) <= _SORTED_BY_EYE:
        shown["p_value"] = shown["p_value"].map(p_value)
    config: dict[str, Any] = {}
    for column in shown if headings else ():
        config[column] = heading(column, level)
        if shown[column].dtype == float:
            config[column] = st.column_config.NumberColumn(
                config[column], format=f"%.{decimals_of(frame[column])}f"
            )
        elif column == "p_value":
            config[column] = st.column_config.TextColumn(config[column], alignment="right")
        elif column == "stars":
            config[column] = st.column_config.TextColumn(config[column], width=10)
    st.dataframe(
        shown,
        hide_index=True,
        column_config=config,
        height="content" if 38 + 33 * len(shown) <= height else height,
        placeholder="",
    )
    if note:
        text.caption(note)
    cut = f" (all {len(frame):,} rows)" if len(frame) > _SHOWN_ROWS else ""
    make = (
        partial(printed, frame, labels, level, note) if headings else partial(printed_as_named, frame, note)
    )
    with st.container(horizontal=True):
        download(
            f"Download CSV{cut}",
            partial(csv_bytes, frame),
            f"{name}.csv",
            type="tertiary",
            icon=":material/download:",
        )
        with st.popover("Other formats", type="tertiary", key=f"formats:{name}"):
            table_downloads(make, name, len(frame), width="stretch")


def table_downloads(make: Callable[[], PrintedTable], name: str, rows: int, **more: Any) -> None:
    for label, (ending, write) in TABLE_FORMATS.items():
        most = _MOST_ROWS.get(label, _MOST_PRINTED_ROWS)
        why_not = f"This format takes up to {most:,} rows here. Use CSV." if rows > most else None
        written = partial(lambda write: write(make()), write)
        download(label, written, f"{name}{ending}", disabled=bool(why_not), help=why_not, **more)


def figure(plotly_figure: Any, name: str) -> None:
    st.plotly_chart(plotly_figure, key=f"chart:{name}", config=_PLOTLY)


def chart(drawn: Chart, name: str, height: int = 380) -> None:
    figure(drawn.to_plotly(height), name)
    with st.popover("Export chart", type="tertiary", icon=":material/download:", key=f"export:{name}"):
        formats(name, chart_writers(drawn))


def tabs(scope: str, views: Mapping[str, Callable[[], None]]) -> None:
    """Only the open tab does its work."""
    for tab, show in zip(
        st.tabs(list(views), key=f"tabs:{scope}", on_change="rerun"), views.values(), strict=True
    ):
        if tab.open:
            with tab, text.errors_shown():
                show()
