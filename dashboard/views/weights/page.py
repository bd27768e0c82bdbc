"""Weights: who counts as whose neighbour."""

from functools import partial

import pandas as pd
import streamlit as st

from dashboard.parts import links, outputs, steps, text
from dashboard.parts.forms import Form
from dashboard.views.weights import form as weights_form
from dashboard.workspace import Workspace
from sfcore import limits
from sfcore.errors import InputError, quote
from sfcore.export.weights import WEIGHTS_FORMATS, write_weights
from sfcore.figures.charts import study_charts
from sfcore.figures.maps.study_maps import canvas_of, weights_map
from sfcore.models.settings import ModelSettings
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
            entered = st.text_input("Name", key=view.key("entered"), placeholder="such as nearest-5").strip()
            with st.container(horizontal=True), text.errors_shown():
                add, rename = (
                    st.button("Add a matrix", disabled=not entered),
                    st.button("Rename", disabled=not entered or name not in defined),
                )
                remove = st.button(
                    "Delete",
                    disabled=name not in defined or (len(defined) == 1 and bool(workspace.settings.geometry)),
                )
                if add or rename:
                    weights_settings(entered, {"kind": "queen"})
                    if entered in names:
                        raise InputError(
                            f"There already is a matrix named {quote(entered)}. Choose another name."
                        )
                if rename or remove:
                    kept = {
                        entered if each == name else each: value
                        for each, value in defined.items()
                        if rename or each != name
                    }
                    workspace.change(
                        weights=kept,
                        model=_following(workspace.settings.model, name, entered if rename else None),
                    )
                if add or rename or remove:
                    workspace.choices.get("weights-drafts", {}).pop(name if not add else entered, None)
                    view.values |= {"name": entered, "drafts": [entered] * add}
                    workspace.reset_widgets()
                    st.rerun()
    return name


def _following(model: ModelSettings, old: str, new: str | None) -> ModelSettings:
    used = model.weights
    if isinstance(used, dict):
        return model.replace(
            weights={term: new if name == old else name for term, name in used.items() if new or name != old}
            or None
        )
    names = [
        new if name == old else name
        for name in ([used] if isinstance(used, str) else used or ())
        if new or name != old
    ]
    return model.replace(weights=names[0] if isinstance(used, str) and names else names or None)


def _describe(workspace: Workspace, weights: Weights) -> None:
    summary = weights.summary()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            f"**{summary['units']:,}** units · **{summary['links']:,}** links · "
            f"**{summary['mean_neighbours']:.1f}** neighbours on average · "
            f"**{summary['islands']:,}** island{'s' * (summary['islands'] != 1)} · "
            f"**{summary['components']:,}** component{'s' * (summary['components'] != 1)}",
            width="stretch",
        )
        links.link("Model", "Next: Model")
    text.notices([*weights.island_notices(), *weights.notices])
    thematic = None
    if canvas := canvas_of(workspace.study):
        thematic = weights_map(canvas, weights)
        outputs.web_map(thematic, height=480)
    with st.container(horizontal=True, vertical_alignment="center"):
        if thematic:
            st.caption("Click a unit to see its neighbours.", width="stretch")
            outputs.map_export(workspace, thematic, "weights-map")
        with st.popover("Export weights", icon=":material/download:"):
            for label, ending in WEIGHTS_FORMATS.items():
                too_large = (
                    ending in (".matrix.csv", ".xlsx", ".dta") and len(weights.ids) > limits.DENSE_UNITS
                )
                outputs.download(
                    label,
                    partial(write_weights, weights, ending),
                    weights.name + ending,
                    width="stretch",
                    disabled=too_large,
                )
    histogram, one_unit = st.columns(2)
    with histogram:
        outputs.chart(study_charts.neighbour_histogram(weights), "neighbour-histogram", 280)
    with one_unit:
        names = canvas.names if canvas else {}
        unit = Form(workspace, "weights").choose(
            "unit", "Neighbours of", {each: names.get(each, each) for each in weights.ids}
        )
        row = weights.matrix[[weights.ids.index(unit)]]
        others = [names.get(weights.ids[each], weights.ids[each]) for each in row.indices]
        outputs.table(
            pd.DataFrame({"neighbour": others, "weight": row.data}).sort_values("weight", ascending=False),
            "neighbours",
            height=210,
        )
    if summary["components"] > 1:
        with st.expander("Components: groups of units with no link between them"):
            members = pd.Series([names.get(each, each) for each in weights.ids]).groupby(
                weights.components + 1
            )
            table = pd.DataFrame(
                {"units": members.size(), "members": members.agg(lambda part: ", ".join(part[:50]))}
            )
            outputs.table(table.reset_index(names="component"), "components", height=260)
