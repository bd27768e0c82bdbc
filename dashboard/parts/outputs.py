"""Tables, charts and maps on the page, each with its downloads."""

import mimetypes
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
import streamlit as st

from dashboard.parts import text
from dashboard.parts.forms import Form, numbers_in
from dashboard.workspace import Workspace
from sfcore.errors import percent
from sfcore.export.figure_files import Writers, chart_writers, map_writers
from sfcore.export.spreadsheets import csv_bytes
from sfcore.figures.charts.chart import Chart
from sfcore.figures.classes import DIVERGING_PALETTES, PALETTES
from sfcore.figures.maps.thematic import MapStyle, ThematicMap
from sfcore.figures.maps.web_map import to_html
from sfcore.models.options import DEFAULT_LEVEL

_FORMAT_NAMES = {"html": "HTML (interactive)", "geojson": "GeoJSON", "csv": "CSV (the numbers)"}
_HEADINGS = {
    "std_error": "Std. error",
    "p_value": "p",
    "z": "z",
    "ci_low": "{level} from",
    "ci_high": "{level} to",
    "te": "Efficiency",
    "te_low": "{level} from",
    "te_high": "{level} to",
    "te_low_full": "{level} from",
    "te_high_full": "{level} to",
    "net_position": "Position",
    "net_performance": "Performance",
    "net_tfp_position": "Position",
    "net_tfp_performance": "Performance",
    "r_hat": "R-hat",
    "ess": "Effective draws",
    "df": "df",
    "lr": "LR",
    "aic": "AIC",
    "bic": "BIC",
    "loglik": "Log-likelihood",
    "n_params": "Parameters",
    "n_obs": "Observations",
    "sd": "SD",
    "mse": "MSE",
    "net_tfp": "Net TFP",
    "net_tc": "Technical",
    "net_rts": "Scale",
    "net_ec": "Efficiency",
    "nie": "Persistent",
    "nve": "Transient",
    "u_own": "Own",
    "u_received": "Received",
    "u_passed": "Passed on",
    "mean_te": "Mean efficiency",
    "moran_i": "Moran's I",
    "null": "Null hypothesis",
    "spatial": "Specification",
}
_SHOWN_ROWS = 20_000
_PLOTLY = {"displaylogo": False, "modeBarButtonsToRemove": ["toImage", "lasso2d", "select2d"]}


def download(label: str, write: Callable[[], bytes], name: str, **more: Any) -> None:
    """The file is made only when it is asked for."""
    kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
    st.download_button(label, write, name, kind, key=f"download:{name}:{label}", on_click="ignore", **more)


def _formats(name: str, writers: Writers) -> None:
    for ending, write in writers.items():
        download(_FORMAT_NAMES.get(ending, ending.upper()), write, f"{name}.{ending}", width="stretch")


def _digits(column: pd.Series) -> str:
    if (column.dropna() % 1 == 0).all():
        return "%.0f"
    if column.name != "p_value" and column.abs().max() < 0.01:
        return "%.6f"
    return "%.2f" if column.name in ("z", "aic", "bic", "lr", "wald", "loglik", "ess") else "%.4f"


def table(
    frame: pd.DataFrame,
    name: str,
    headings: bool = True,
    height: int = 390,
    level: float = DEFAULT_LEVEL,
    **more: Any,
) -> Any:
    """`headings` is False where the columns are the user's own. `level` is that of any intervals."""
    config: dict[str, Any] = {}
    for column in frame if headings else ():
        label = _HEADINGS.get(column, column.replace("_", " ").capitalize()).replace(
            "{level}", percent(level)
        )
        if frame[column].dtype == float:
            config[column] = st.column_config.NumberColumn(label, format=_digits(frame[column]))
        else:
            config[column] = label
    needed = 38 + 33 * len(frame)
    event = st.dataframe(
        frame[:_SHOWN_ROWS],
        hide_index=True,
        column_config=config,
        height="content" if needed <= height else height,
        placeholder="",
        **more,
    )
    cut = f" (all {len(frame):,} rows)" if len(frame) > _SHOWN_ROWS else ""
    download(
        f"Download CSV{cut}",
        lambda: csv_bytes(frame),
        f"{name}.csv",
        type="tertiary",
        icon=":material/download:",
    )
    return event


def figure(plotly_figure: Any, name: str) -> None:
    st.plotly_chart(plotly_figure, key=f"chart:{name}", config=_PLOTLY)


def chart(drawn: Chart, name: str, height: int = 380) -> None:
    figure(drawn.to_plotly(height), name)
    with st.popover("Export chart", type="tertiary", icon=":material/download:", key=f"export:{name}"):
        _formats(name, chart_writers(drawn))


def web_map(thematic: ThematicMap, frames: Sequence[str] | None = None, height: int = 520) -> None:
    st.iframe(to_html(thematic, frames, dark=st.context.theme.type == "dark"), height=height)


def map_export(workspace: Workspace, thematic: ThematicMap, name: str, together: bool = False) -> None:
    """With `together`, all the frames go side by side in one figure."""
    with st.popover("Export map", icon=":material/download:", key=f"export:{name}"):
        frames = thematic.frames
        if len(frames) > 1 and not together:
            frames = [
                Form(workspace, name).choose(
                    "printed", "Period for the image and GeoJSON", frames, frames[-1]
                )
            ]
        _formats(name, map_writers(thematic, frames))


def map_style(workspace: Workspace, scope: str, diverging: bool, common: bool = False) -> MapStyle:
    """`common` forces one set of classes, as maps side by side need."""
    form = Form(workspace, f"style:{scope}:{diverging}")
    with st.popover("Style", icon=":material/palette:"):
        left, right = st.columns(2)
        with left:
            schemes = {
                "quantile": "Quantiles",
                "equal-interval": "Equal intervals",
                "natural": "Natural breaks",
                "custom": "Custom breaks",
            }
            scheme = form.choose("scheme", "Classes", schemes)
            count = form.choose(
                "count",
                "Number of classes",
                [2, 4, 6, 8, 10] if diverging else list(range(2, 11)),
                6 if diverging else 5,
                disabled=scheme == "custom",
            )
            breaks = (
                form.line("custom", "Breaks", placeholder="0.8, 0.9, 0.95") if scheme == "custom" else None
            )
            pooled = form.flag("common", "Same classes in all periods", diverging, disabled=common)
            base_map = form.flag("base_map", "Base map (needs the internet)")
        with right:
            palette = form.choose("palette", "Palette", DIVERGING_PALETTES if diverging else PALETTES)
            title = form.line("title", "Title", placeholder="Automatic")
            width = form.number("width", "Printed width, cm", 18.0, 8.0, 60.0, step=1.0)
            equal_area = form.flag("equal_area", "Equal-area projection in print", True)
    custom = numbers_in(breaks)
    scheme = "quantile" if scheme == "custom" and not custom else scheme
    return MapStyle(
        scheme=scheme,
        count=count,
        palette=palette,
        custom=custom,
        common=pooled or common,
        title=title or "",
        base_map=base_map,
        equal_area=equal_area,
        width_cm=width or 18.0,
    )


def tabs(scope: str, views: Mapping[str, Callable[[], None]]) -> None:
    """Only the open tab does its work."""
    for tab, show in zip(
        st.tabs(list(views), key=f"tabs:{scope}", on_change="rerun"), views.values(), strict=True
    ):
        if tab.open:
            with tab, text.errors_shown():
                show()
