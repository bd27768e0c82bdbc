"""A fit's measure on the map or, for a study without one, by group."""

from collections.abc import Mapping, Sequence

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.parts import map_controls, outputs
from dashboard.parts.forms import Form, optional
from dashboard.workspace import Workspace
from sfcore.export.report import default_groups
from sfcore.figures.charts import study_charts
from sfcore.figures.maps.study_maps import canvas_of, measure_map
from sfcore.results.measures import MEASURES, by_frame
from sfcore.study.project import SavedFit


def unit_names(saved: SavedFit) -> Mapping[str, str]:
    canvas = canvas_of(saved.study)
    return canvas.names if canvas else {}


def show(
    workspace: Workspace,
    saved: SavedFit,
    toolbar: DeltaGenerator,
    measure: str,
    ranges: Mapping[str, Sequence[str]] | None,
    name: str,
) -> None:
    """Without `ranges`, one map with a period slider; with two, maps side by side on common classes."""
    study, fit, about = saved.study, saved.result, MEASURES[measure]
    has_sites = study.settings.geometry and any(
        each.kind == "overlap" for each in study.settings.weights.values()
    )
    with toolbar:
        sites = bool(has_sites) and Form(workspace, name).flag("sites", "Show sites", True)
    canvas = canvas_of(study, prefer_sites=sites)
    if canvas is None:
        values = by_frame(fit, measure, ranges)
        with toolbar:
            if ranges is None and values.shape[1] > 1:
                values = values[
                    [
                        Form(workspace, name).choose(
                            "period", "Period", list(values), values.columns[-1], width=125
                        )
                    ]
                ]
            groups = choose_groups(workspace, saved)
        outputs.chart(
            study_charts.by_group(values, groups, about.title, about.label), f"{name}-by-group", 440
        )
        return
    with toolbar:
        st.space("stretch")
        style = map_controls.style(
            workspace, name, about.net, common=ranges is not None, has_centers=about.net and not about.part
        )
        thematic = measure_map(study, fit, canvas, measure, style, ranges)
        map_controls.export(workspace, thematic, f"{name}-map", together=ranges is not None)
    if ranges is not None and len(ranges) > 1:
        for column, frame in zip(st.columns(len(ranges)), ranges, strict=True):
            with column:
                outputs.web_map(thematic, [frame], 500)
    else:
        outputs.web_map(thematic)


def choose_groups(workspace: Workspace, saved: SavedFit) -> pd.Series | None:
    panel = saved.study.panel

    def candidates() -> list[str]:
        steady = panel.frame.groupby(level=0, sort=False).nunique().max() <= 1
        return [
            column
            for column in panel.frame
            if steady[column] and 1 < panel.frame[column].nunique() <= len(panel.units) / 2
        ]

    columns, usual = saved.study.remembered(("group columns",), candidates), default_groups(saved.study)
    options = optional("No groups", columns)
    column = Form(workspace, "groups").choose(
        "column",
        "Group by",
        options,
        columns[0] if usual is None and columns else getattr(usual, "name", None),
        width=180,
    )
    return panel.per_unit(panel.categories(column), column).rename(column) if column else None
