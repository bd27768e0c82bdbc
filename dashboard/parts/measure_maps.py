"""A fit's measure in the explorer, with its toolbar."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.parts import explorer, map_exports, map_style, steps, text
from dashboard.parts.forms import Form, optional
from dashboard.parts.map_exports import Panels
from dashboard.workspace import Workspace
from sfcore.errors import InputError
from sfcore.figures.explorer.scenes import default_groups, measure_explorer
from sfcore.figures.maps.canvas import Canvas
from sfcore.figures.maps.study_maps import canvas_or_blank, measure_map
from sfcore.figures.maps.thematic import MapStyle, ThematicMap
from sfcore.figures.maps.view import View
from sfcore.narrative.cautions import cautions
from sfcore.results.measures import MEASURES, Ranges, on_one_scale, periods_of
from sfcore.study.project import SavedFit
from sfcore.study.study import Study


def show(
    workspace: Workspace,
    saved: SavedFit,
    toolbar: DeltaGenerator,
    measure: str,
    ranges: Ranges | None,
    name: str,
) -> View:
    """Without `ranges`, one map with a period slider; with two, maps side by side on common classes."""
    study, about = saved.study, MEASURES[measure]
    overlaps = any(each.kind == "overlap" for each in study.settings.weights.values())
    with toolbar:
        sites = bool(overlaps and study.settings.geometry) and Form(workspace, name).flag(
            "sites", "Show sites", True
        )
        canvas = canvas_or_blank(study, prefer_sites=sites)
        groups = None if canvas.has_shapes else choose_groups(workspace, study)
        st.space("stretch")
        style = map_style.choose(
            workspace, name, about.net, common=ranges is not None, has_centers=about.has_centers
        )
        on_page = explorer.prepared(
            "results",
            saved,
            (measure, ranges, style, sites, getattr(groups, "name", None)),
            lambda: replace(
                measure_explorer(study, saved.result, canvas, measure, style, ranges), groups=groups
            ),
        )
        others = _other_panels(workspace, saved, measure, partial(_map, canvas, style, ranges))
        map_exports.buttons(workspace, on_page, f"{name}-map", others)
    on_page.show()
    text.notices(each for each in cautions(saved.result, measure) if each.routine)
    return on_page.view


def _map(
    canvas: Canvas, style: MapStyle, ranges: Ranges | None, saved: SavedFit, measure: str
) -> ThematicMap:
    if not set(periods_of(saved.result, measure)).issuperset(chain(*(ranges or {}).values())):
        raise InputError("One of these maps lacks some of the chosen periods. Choose fewer periods or maps.")
    return measure_map(saved.study, saved.result, canvas, measure, style, ranges)


def _other_panels(
    workspace: Workspace, saved: SavedFit, measure: str, draw: Callable[[SavedFit, str], ThematicMap]
) -> dict[str, Panels]:
    """The measures that can share its classes, and the fits of the same panel that have it."""
    fits = workspace.project.fits
    measures = {
        MEASURES[each].title: partial(draw, saved, each)
        for each in on_one_scale(measure)
        if periods_of(saved.result, each)
    }
    alike = {
        name: partial(draw, fits[name], measure)
        for name in steps.fits_like_current(workspace)
        if periods_of(fits[name].result, measure)
    }
    return {
        "Measures": Panels(MEASURES[measure].title, measures),
        "Fits": Panels(str(workspace.project.current), alike),
    }


def choose_groups(workspace: Workspace, study: Study) -> pd.Series | None:
    panel = study.panel

    def candidates() -> list[str]:
        steady = panel.frame.groupby(level=0, sort=False).nunique().max() <= 1
        return [
            column
            for column in panel.frame
            if steady[column] and 1 < panel.frame[column].nunique() <= len(panel.units) / 2
        ]

    columns, usual = (
        study.remembered(("group columns", study.settings.data), candidates),
        default_groups(study),
    )
    options = optional("No groups", columns)
    column = Form(workspace, "groups").choose(
        "column",
        "Group by",
        options,
        columns[0] if usual is None and columns else getattr(usual, "name", None),
        width=180,
    )
    return panel.per_unit(panel.categories(column), column).rename(column) if column else None
