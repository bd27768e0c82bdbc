"""Data: the panel, the map, their join, and what is missing."""

from dataclasses import replace

import streamlit as st

from dashboard.parts import explorer, links, map_exports, map_style, measure_maps, outputs, text
from dashboard.parts.forms import Form
from dashboard.views.data import map_form, panel_form
from dashboard.workspace import Workspace
from sfcore.data.panel import Panel
from sfcore.data.suggest import offered_terms
from sfcore.design.labels import Labels
from sfcore.errors import InputError, count
from sfcore.figures.charts.diagrams import coverage_grid
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.explorer.scenes import variable_explorer
from sfcore.figures.maps.study_maps import canvas_of, canvas_or_blank, coverage_map


def show(workspace: Workspace) -> None:
    text.title("Data")
    status = st.container()
    left, right = st.columns(2, border=True)
    panel, joined = None, False
    try:
        with left:
            panel = panel_form.form(workspace)
    except InputError as error:
        with status:
            text.error(error)
    with right, text.errors_shown():
        joined = map_form.form(workspace, panel)
    if workspace.settings.data is None:
        st.markdown(
            "Upload the panel as you keep it: "
            "titles, footnotes, decimal commas and years across the columns are all understood, "
            "and you can overrule whatever is detected. "
            "Countries, US states and US counties have built-in maps. "
            "Any other map needs a column with the same ids as the panel. "
            "Without a map, you can still link units by group or from a weights file."
        )
    if panel is None:
        return
    if joined:
        panel = workspace.study.joined_panel
        with status.container(horizontal=True, vertical_alignment="center"):
            st.success(text.plain(_size_of(panel, on_map=workspace.settings.geometry is not None)))
            links.link("Weights", "Next: Weights")
    text.notices(panel.notices)
    views = {
        "Panel as understood": lambda: outputs.table(panel.to_frame(), "panel", headings=False),
        "What is missing": lambda: _missing(workspace, panel, joined),
        "Summary statistics": lambda: _summary(panel),
    }
    if joined and panel.number_columns:
        views["Explore a variable"] = lambda: _variable(workspace, panel)
    outputs.tabs("data", views)


def _variable(workspace: Workspace, panel: Panel) -> None:
    study, frontier = workspace.study, workspace.settings.frontier
    canvas, (logs, plain) = canvas_or_blank(study), offered_terms(panel)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        form = Form(workspace, f"variable:{panel.name}")
        form.values.setdefault("term", (plain or panel.number_columns)[0])
        term = form.typed("term", "Variable, or an expression", [*plain, *logs], width=280)
        if not term:
            return
        groups = None if canvas.has_shapes else measure_maps.choose_groups(workspace, study)
        st.space("stretch")
        style, label = (
            map_style.choose(workspace, "variable", False),
            Labels(frontier)(term) if frontier else term,
        )
        on_page = explorer.prepared(
            "variable",
            panel,
            (term, label, style, getattr(groups, "name", None)),
            lambda: replace(variable_explorer(study, canvas, term, label, style), groups=groups),
        )
        map_exports.buttons(workspace, on_page, "variable-map")
    on_page.show()


def _size_of(panel: Panel, on_map: bool) -> str:
    units = count(len(panel.units), "unit")
    if on_map:
        units += ", each joined to its place on the map"
    periods = "one period"
    if panel.period_column:
        periods = f"{count(len(panel.periods), 'period')} ({panel.periods[0]} to {panel.periods[-1]})"
    return f"{units}; {periods}; {count(len(panel.frame), 'row')}."


def _summary(panel: Panel) -> None:
    if panel.number_columns:
        described = panel.frame[panel.number_columns].describe().T.reset_index(names="variable")
        outputs.table(described.rename(columns={"std": "sd", "50%": "median"}), "summary")
    if panel.faults:
        text.caption("Text columns: " + ", ".join(panel.faults))


def _missing(workspace: Workspace, panel: Panel, joined: bool) -> None:
    chosen = Form(workspace, "missing").several(
        "columns",
        "Count a row as complete when it has",
        panel.number_columns,
        placeholder="Every number column",
    )
    coverage = panel.coverage(chosen or panel.number_columns)
    gaps = int((~coverage).to_numpy().sum())
    text.say(
        f"{gaps:,} of {coverage.size:,} unit-periods are absent or incomplete."
        if gaps
        else "Nothing is missing: the panel is balanced."
    )
    canvas = canvas_of(workspace.study) if joined and workspace.settings.geometry else None
    columns = st.columns(2 if canvas else 1)
    if canvas:
        with columns[0]:
            on_page = explorer.prepared(
                "coverage", panel, chosen, lambda: Explorer(coverage_map(canvas, coverage), charts=False)
            )
            on_page.show("440px")
            with st.container(horizontal=True):
                map_exports.buttons(workspace, on_page, "coverage-map")
    with columns[-1]:
        outputs.figure(coverage_grid(coverage), "coverage")
