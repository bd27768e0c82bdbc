"""What if: change a term in some units, and see the change spread."""

import streamlit as st

from dashboard.parts import links, map_controls, measure_maps, outputs, steps, text
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.analysis.what_if.change import WhatIf, what_if
from sfcore.analysis.what_if.scenario import Scenario, changeable
from sfcore.design.labels import Labels
from sfcore.figures.maps.study_maps import canvas_of, what_if_map
from sfcore.study.project import SavedFit

_PARTS = {"received": "Received from others", "total": "Whole change"}


def show(workspace: Workspace) -> None:
    saved = steps.shown_fit(workspace, "What if")
    fit, labels, names = saved.result, Labels(saved.result.frontier), measure_maps.unit_names(saved)
    terms = {term: labels(term) for term in changeable(fit.frontier)}
    if not terms:
        links.missing("This model has no input or determinant to change.", "Model")
    design, form = saved.study.remembered(("design",), saved.study.design), Form(workspace, "what-if")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        amount = form.number(
            "amount", "Add", 0.1, -1e12, step=0.05, width=140, help="On a log, 0.1 is about 10% more."
        )
        term = form.choose("term", "to this variable", terms, width=240)
        units = form.several(
            "units", "in these units", design.units, format_func=lambda unit: names.get(unit, unit)
        )
    if not units or not amount:
        st.info("Choose the units that change. The map then shows what each of the others receives.")
        return
    outcome = what_if(fit, Scenario.of(design, term, amount, units))
    text.notices(outcome.notices)
    _map(workspace, saved, outcome)
    text.say(f"{outcome.heading}.")
    outputs.table(outcome.summary, "what-if-summary", level=fit.model.level)
    st.markdown("**Each unit and period.** Its own part is what its change alone would do to it.")
    outputs.table(outcome.changes.merge(outcome.intervals), "what-if", level=fit.model.level)


def _map(workspace: Workspace, saved: SavedFit, outcome: WhatIf) -> None:
    canvas = canvas_of(saved.study)
    if canvas is None:
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        part = Form(workspace, "what-if").switch("part", "Map", _PARTS)
        st.space("stretch")
        style = map_controls.style(workspace, "what-if", diverging=True, usual_scheme="natural")
        thematic = what_if_map(canvas, saved.result, outcome, part, style)
        map_controls.export(workspace, thematic, "what-if-map")
    outputs.web_map(thematic, height=460)
