"""What was made of the dropped files, and the shortest way from there to a map."""

from functools import partial

import streamlit as st

from dashboard.parts import explorer, jobs, links, steps, text
from dashboard.parts.builtin_maps import offer_builtin_maps
from dashboard.parts.forms import Form
from dashboard.parts.wording import for_a_page
from dashboard.workspace import Workspace
from sfcore.data.geography import match_to_map
from sfcore.data.panel import Panel
from sfcore.data.suggest import named_variables, offered_terms, usual_term
from sfcore.errors import InputError, count
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.maps.study_maps import canvas_of, coverage_map
from sfcore.settings.frontier import FrontierSettings
from sfcore.study.first_model import fit_first_model
from sfcore.study.project import SavedFit

_CONFIRMED_AT_ONCE = 10  # as many as the question shows


def show(workspace: Workspace, unused: dict[str, str]) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        st.markdown("**What was understood**")
        panel = _files(workspace)
        for name, reason in unused.items():
            text.caption(f"Not used: {name}. {for_a_page(reason)}")
        if panel:
            _first_model(workspace, panel)
        if st.button("Clear these files", type="tertiary"):
            workspace.amend(None)
            st.rerun()
    if panel and (canvas := canvas_of(workspace.study)):
        with right:
            coverage = Explorer(coverage_map(canvas, panel.coverage([])), charts=False)
            explorer.prepared("coverage", panel, None, lambda: coverage).show("420px")


def _files(workspace: Workspace) -> Panel | None:
    """The joined panel, unless something is left to settle on another page."""
    study, data, geometry = workspace.study, workspace.settings.data, workspace.settings.geometry
    page = "Data"
    try:
        if data is None:
            raise InputError("There is a map but no panel. Add one, or use the map's own table.")
        panel = study.panel
        periods = f"{count(len(panel.periods), 'period')}, {panel.periods[0]} to {panel.periods[-1]}"
        source = data.path + (f" and {count(len(data.files), 'more file')}" if data.files else "")
        source += f", sheet {data.sheet}".replace("sheet *", "all sheets") if data.sheet else ""
        when = f"in {periods}" if panel.period_column else "in one period"
        text.say(f"Panel: {source}, with {count(len(panel.units), 'unit')} by {panel.unit_column}, {when}.")
        if geometry is None:
            offer_builtin_maps(workspace, panel)
        else:
            if not _all_matched(workspace, panel):
                return None
            panel = study.joined_panel
            source = f"{geometry.path}, by {geometry.key}" if geometry.path else "built in"
            text.say(f"Map: {source}, with a shape for each unit.")
        page = "Weights"
        for name, each in workspace.settings.weights.items():
            if each.path:
                text.say(f"Weights: {each.path}, with {count(study.weights(name).matrix.nnz, 'link')}.")
    except InputError as error:
        st.info(f"**One thing to settle first.** {text.message(error)}")
        links.link(page)
        return None
    text.notices(panel.notices, folded=True)
    return panel


def _all_matched(workspace: Workspace, panel: Panel) -> bool:
    """If a few units have no shape, ask what to do with them."""
    shapes, geometry = workspace.study.shapes, workspace.settings.geometry
    assert shapes and geometry
    match = match_to_map(panel, shapes, geometry)
    if not match.left_only or geometry.unmatched == "drop":
        return True
    question = f"No shape matches {count(len(match.left_only), 'unit')}: {match.describe_left()}."
    st.info(f"**One thing to settle first.** {text.plain(question)}")
    likely, answer = match.suggestions(), None
    with st.container(horizontal=True, vertical_alignment="center"):
        if 0 < len(likely) == len(match.left_only) <= _CONFIRMED_AT_ONCE and st.button("Pair as suggested"):
            answer = geometry.replace(matches=geometry.matches | likely)
        if len(match.pairs) > len(match.left_only) and st.button("Leave them out"):
            answer = geometry.replace(unmatched="drop")
        links.link("Data", "Pair them by hand")
    if answer:
        workspace.change(geometry=answer)
        st.rerun()
    return False


def _first_model(workspace: Workspace, panel: Panel) -> None:
    """Variables are filled in only where their names say what they are."""
    output, inputs = named_variables(panel)
    logs, plain = offered_terms(panel)
    entries = Form(workspace, "first-model")
    if output:
        entries.values.setdefault("output", usual_term(panel, output))
    left, right = st.columns([2, 3])
    with left:
        chosen = entries.typed("output", "What is produced?", logs + plain, placeholder="Choose the output")
    with right:
        default = [usual_term(panel, each) for each in inputs]
        used = entries.several("inputs", "With which inputs?", logs + plain, default, typed=True)
    ready = bool(chosen and used) and not jobs.busy(workspace)
    with st.container(horizontal=True, vertical_alignment="center"):
        fit = st.button("Fit a first model", type="primary", disabled=not ready)
        if st.button("Set it up step by step", type="tertiary"):
            workspace.choices.pop("dropped")
            links.go("Data")
    if fit:
        workspace.change(frontier=FrontierSettings.of(output=chosen, inputs=used))
        steps.need_data(workspace)
        work = partial(fit_first_model, workspace.snapshot())
        jobs.start(workspace, "Fitting", work, partial(_keep, workspace), "Efficiency")


def _keep(workspace: Workspace, saved: SavedFit) -> None:
    workspace.change(model=saved.study.settings.model, frontier=saved.study.settings.frontier)
    workspace.keep_fit(saved.study, saved.result)
