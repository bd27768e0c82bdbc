"""Add and remove linear constraints on the slopes."""

import streamlit as st

from dashboard.parts import text
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.design.design import Design
from sfcore.design.labels import Labels
from sfcore.design.parameters import parameter_names
from sfcore.models.terms import constraints_of
from sfcore.settings.constraint import Constraint


def form(workspace: Workspace, design: Design | None) -> None:
    """Without a design, there is nothing to choose from, but a faulty constraint can still be removed."""
    model = workspace.settings.model
    if "constraints" not in model.description.options:
        return
    for index, each in enumerate(model.constraints):
        with st.container(horizontal=True, vertical_alignment="center"):
            text.say(each.in_words)
            if st.button("Remove", key=f"remove-constraint:{index}"):
                _keep(workspace, [*model.constraints[:index], *model.constraints[index + 1 :]])
    if design is None:
        return
    every = constraints_of(
        design, workspace.study.model.replace(constraints=(), constant_returns=False)
    ).every
    labels, entries = Labels(design.frontier), Form(workspace, "constraint")
    shown = {
        name: each._replace(term=labels(each.term)).label
        for each, name in parameter_names(every.parameters).items()
        if each.term != "const"
    }
    hint = "A weighted sum of these slopes is held at a value, and that is tested."
    chosen = entries.several(
        "slopes", "Constrain the slopes of", list(shown), format_func=shown.get, help=hint
    )
    if not chosen:
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        terms = {
            name: entries.number(f"times:{name}", f"{text.plain(shown[name])} times", 1.0, -1e12, width=130)
            for name in chosen
        }
        equals = entries.number("equals", "Sum to", 0.0, -1e12, width=110)
        if st.button("Add the constraint"):
            with text.errors_shown():
                added = Constraint.of(terms=terms, equals=equals)
                entries.values.clear()
                _keep(workspace, [*model.constraints, added])


def _keep(workspace: Workspace, constraints: list[Constraint]) -> None:
    workspace.change(model=workspace.settings.model.replace(constraints=constraints))
    workspace.reset_widgets()
    st.rerun()
