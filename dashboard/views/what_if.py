"""What if: pick units on the map, change a term in them, and see the change spread."""

from dataclasses import replace

import streamlit as st

from dashboard.parts import explorer, links, map_exports, map_style, outputs, steps, text
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.analysis.what_if.change import WhatIf, what_if
from sfcore.analysis.what_if.scenario import Scenario, changeable
from sfcore.design.labels import Labels
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.explorer.scenes import variable_explorer, what_if_explorer
from sfcore.figures.maps.study_maps import canvas_or_blank
from sfcore.figures.maps.thematic import MapStyle
from sfcore.models.terms import used_weights
from sfcore.study.project import SavedFit

_PARTS = {"received": "Received from others", "total": "Whole change"}
_SCOPE = "what-if"


def show(workspace: Workspace) -> None:
    saved = steps.shown_fit(workspace, "What if")
    study, fit, labels = saved.study, saved.result, Labels(saved.result.frontier)
    terms = {term: labels(term) for term in changeable(fit.frontier)}
    if not terms:
        links.missing("This model has no input or determinant to change.", "Model")
    design, form = study.remembered(("design",), study.design), Form(workspace, _SCOPE)
    picked = set(explorer.reported(_SCOPE).get("selection", ()))
    units, outcome, problems = [unit for unit in design.units if unit in picked], None, st.container()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        hint = "On a log, 0.1 is about 10% more."
        amount = form.number("amount", "Add", 0.1, -1e12, step=0.05, width=130, help=hint)
        term = form.choose("term", "to this variable", terms, width=210)
        part = form.switch(
            "part", "Map", _PARTS, "received" if used_weights(fit.model, fit.frontier) else "total"
        )
        st.space("stretch")
        style = map_style.choose(workspace, _SCOPE, diverging=True, usual_scheme="natural")
        if units and amount:
            with problems, text.errors_shown():
                key = (_SCOPE, term, amount, units, fit.frontier.labels)
                outcome = study.remembered(
                    key, lambda: what_if(fit, Scenario.of(design, term, amount, units))
                )
        choices = (term, outcome and (amount, units, part, style))
        on_page = explorer.prepared(
            _SCOPE, saved, choices, lambda: _explorer(saved, term, outcome, part, style)
        )
        map_exports.buttons(workspace, on_page, "what-if-map")
    on_page.show()
    if outcome:
        text.say(f"{outcome.heading}.")
        outputs.table(outcome.summary, "what-if-summary", level=fit.model.level)
        st.markdown("**Each unit and period.** Its own part is what its change alone would do to it.")
        outputs.table(outcome.table, "what-if", level=fit.model.level)


def _explorer(saved: SavedFit, term: str, outcome: WhatIf | None, part: str, style: MapStyle) -> Explorer:
    """Until units are picked, it shows the variable as it is."""
    canvas = canvas_or_blank(saved.study)
    if outcome:
        return what_if_explorer(saved.study, saved.result, canvas, outcome, part, style)
    label = Labels(saved.result.frontier)(term)
    style = MapStyle(
        palette="Blues", title=f"Pick the units in which {label} changes", base_map=style.base_map
    )
    return replace(variable_explorer(saved.study, canvas, term, label, style), picking=True)
