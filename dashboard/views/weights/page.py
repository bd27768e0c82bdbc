"""Weights: who counts as whose neighbour."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard.parts import explorer, links, map_exports, outputs, steps, text
from dashboard.parts.forms import Form
from dashboard.views.weights import form as weights_form
from dashboard.workspace import Workspace
from sfcore import limits
from sfcore.errors import InputError, quote
from sfcore.export.spreadsheets import csv_bytes
from sfcore.export.weights import WEIGHTS_FORMATS, is_numbered, key_table, write_weights
from sfcore.figures.charts import study_charts
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.maps.study_maps import canvas_of, unit_names, weights_map
from sfcore.models.settings import ModelSettings
from sfcore.settings.weights import NORMALISATIONS
from sfcore.study.study_file import weights_settings
from sfcore.weights.matrix import Weights


def show(workspace: Workspace) -> None:
    text.title("Weights")
    steps.need_data(workspace)
    left, right = st.columns([1, 2.2], gap="medium")
    weights = None
    with left:
        name = _choose_matrix(workspace)
        problem = None
        try:
            if weights_form.form(workspace, name):
                weights = workspace.study.weights(name)
        except InputError as error:
            problem = error
    with right:
        if problem:
            text.error(problem)
        elif weights is None:
            st.info(
                "Choose on the left how units are linked. A model without spatial terms needs no weights."
            )
            links.link("Model")
        else:
            _describe(workspace, weights)


def _choose_matrix(workspace: Workspace) -> str:
    """A new matrix has a name here before it has valid settings in the study."""
    view, defined = Form(workspace, "weights"), workspace.settings.weights
    names = list(dict.fromkeys([*defined, *view.values.get("drafts", [])])) or ["W"]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = view.choose("name", "Matrix", names)
        with st.popover("Manage"):
            _manage(view, name, names)
    return name


def _manage(view: Form, name: str, names: list[str]) -> None:
    """Add a matrix, or rename or delete the one called `name`."""
    workspace = view.workspace
    defined = workspace.settings.weights
    entered = st.text_input("Name", key=view.key("entered"), placeholder="such as nearest-5").strip()
    with st.container(horizontal=True), text.errors_shown():
        last_for_map = len(defined) == 1 and bool(workspace.settings.geometry)
        add = st.button("Add a matrix", disabled=not entered)
        rename = st.button("Rename", disabled=not entered or name not in defined)
        remove = st.button("Delete", disabled=name not in defined or last_for_map)
        if add or rename:
            _check_new_name(entered, names)
        if rename or remove:
            _rename(workspace, old=name, new=entered if rename else None)
        if add or rename or remove:
            workspace.choices.get("weights-drafts", {}).pop(entered if add else name, None)
            view.values |= {"name": entered, "drafts": [entered] if add else []}
            workspace.reset_widgets()
            st.rerun()


def _check_new_name(name: str, taken: list[str]) -> None:
    weights_settings(name, {"kind": "queen"})  # only to have the name checked
    if name in taken:
        raise InputError(f"There already is a matrix named {quote(name)}. Choose another name.")


def _rename(workspace: Workspace, old: str, new: str | None) -> None:
    """Without a new name, the matrix is deleted."""
    kept = {}
    for name, settings in workspace.settings.weights.items():
        if name != old:
            kept[name] = settings
        elif new:
            kept[new] = settings
    workspace.change(weights=kept, model=_following(workspace.settings.model, old, new))


def _following(model: ModelSettings, old: str, new: str | None) -> ModelSettings:
    used = model.weights
    if isinstance(used, str):
        return model.replace(weights=new if used == old else used)
    if isinstance(used, dict):
        by_term = {term: new if name == old else name for term, name in used.items() if new or name != old}
        return model.replace(weights=by_term or None)
    names = [new if name == old else name for name in used or () if new or name != old]
    return model.replace(weights=names or None)


def _describe(workspace: Workspace, every: Weights) -> None:
    """Weights that change over time are described in the period that the map shows."""
    canvas, on_page, period = canvas_of(workspace.study), None, ""
    if canvas:
        on_page = explorer.prepared(
            "weights", every, id(canvas), lambda: Explorer(weights_map(canvas, every), charts=False)
        )
        period = on_page.view.frames[0]
    elif every.by_period:
        period = Form(workspace, "weights").choose("period", "Period", list(every.by_period), width=160)
    weights = every.in_period(period)
    summary = weights.summary()
    with st.container(horizontal=True, vertical_alignment="center"):
        when = f"In {text.plain(period)}: " if period else ""
        st.markdown(f"{when}{_headline(summary)} · {NORMALISATIONS[weights.normalize]}", width="stretch")
        links.link("Model", "Next: Model")
    text.notices([*weights.island_notices(), *weights.notices], names=unit_names(workspace.study))
    if on_page:
        on_page.show("500px")
    with st.container(horizontal=True, horizontal_alignment="right"):
        if on_page:
            map_exports.buttons(workspace, on_page, "weights-map")
        with st.popover("Export weights", icon=":material/download:"):
            if period:
                name = f"{every.name}.csv"
                outputs.download(
                    "Edge list of all periods", partial(write_weights, every, ".csv"), name, width="stretch"
                )
                text.caption(f"Of {period} alone:")
            _downloads(replace(weights, name=f"{weights.name}-{period}") if period else weights)
    names = canvas.names if canvas else {}
    histogram, one_unit = st.columns(2)
    with histogram:
        outputs.chart(study_charts.neighbour_histogram(weights), "neighbour-histogram", height=280)
    with one_unit:
        _neighbours(workspace, weights, names)
    if summary["components"] > 1:
        with st.expander("Components: groups of units with no link between them"):
            _components(weights, names)


def _headline(summary: dict[str, Any]) -> str:
    islands = "island" if summary["islands"] == 1 else "islands"
    components = "component" if summary["components"] == 1 else "components"
    return (
        f"**{summary['units']:,}** units · **{summary['links']:,}** links · "
        f"**{summary['mean_neighbours']:.1f}** neighbours on average · "
        f"**{summary['islands']:,}** {islands} · **{summary['components']:,}** {components}"
    )


def _downloads(weights: Weights) -> None:
    for label, ending in WEIGHTS_FORMATS.items():
        too_large = ending in (".matrix.csv", ".xlsx", ".dta") and len(weights.ids) > limits.DENSE_UNITS
        outputs.download(
            label,
            write=partial(write_weights, weights, ending),
            name=weights.name + ending,
            width="stretch",
            disabled=too_large,
        )
    if is_numbered(weights):
        st.caption("GAL and GWT cannot hold ids with spaces, so they number the units.")
        outputs.download(
            "Key to the numbers (CSV)",
            lambda: csv_bytes(key_table(weights)),
            f"{weights.name}-key.csv",
            width="stretch",
        )


def _neighbours(workspace: Workspace, weights: Weights, names: dict[str, str]) -> None:
    options = {each: names.get(each, each) for each in weights.ids}
    unit = Form(workspace, "weights").choose("unit", "Neighbours of", options)
    row = weights.matrix[[weights.ids.index(unit)]]
    others = [options[weights.ids[each]] for each in row.indices]
    table = pd.DataFrame({"neighbour": others, "weight": row.data})
    outputs.table(table.sort_values("weight", ascending=False), "neighbours", height=210)


def _components(weights: Weights, names: dict[str, str]) -> None:
    members = pd.Series([names.get(each, each) for each in weights.ids]).groupby(weights.components + 1)
    table = pd.DataFrame({"units": members.size(), "members": members.agg(lambda part: ", ".join(part[:50]))})
    outputs.table(table.reset_index(names="component"), "components", height=260)
